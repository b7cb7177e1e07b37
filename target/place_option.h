/* Where threads go, as --place gives it. */
#pragma once

#include "target/target.h"

enum place_kind {
	PLACE_SCATTER,
	PLACE_COMPACT,
	PLACE_NODE
};

/* Where unpinned threads go, in order of creation. PLACE_NODE also keeps them there. */
struct place {
	enum place_kind kind;
	uint32_t node;
};

/* Reads "scatter", "compact" or "node:N". */
int place_parse(const char *text, const struct target *target, struct place *place,
		struct error *err);
