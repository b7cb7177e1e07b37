#include "daemon/replay/result/comparison.h"

void comparison_free(struct comparison *comparison)
{
	if (!comparison)
		return;
	free(comparison->network.yaml);
	free(comparison->ilp.yaml);
	array_free(&comparison->pairs);
	array_free(&comparison->resources);
	free(comparison);
}
