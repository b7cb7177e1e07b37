/* Nodes that are alike measure a little differently. A target is easier to edit if they agree. */
#include <math.h>

#include "calibrate/fit/draft.h"

/* Bisects on the values themselves, which needs no room for a sorted copy. */
double median(const double *values, size_t count)
{
	double low = -INFINITY, high = INFINITY;
	size_t known = 0;

	for (size_t i = 0; i < count; i++)
		known += !isnan(values[i]);
	for (size_t i = 0; i < count; i++) {
		size_t below = 0, equal = 0;

		if (!(values[i] > low && values[i] < high))
			continue;
		for (size_t j = 0; j < count; j++) {
			below += values[j] < values[i];
			equal += values[j] == values[i];
		}
		if (below > known / 2)
			high = values[i];
		else if (below + equal <= known / 2)
			low = values[i];
		else
			return values[i];
	}
	return NAN;
}

void snap(double *values, size_t count, double tolerance)
{
	double middle = median(values, count), sum = 0, near = 0;

	for (size_t i = 0; i < count; i++) {
		if (fabs(values[i] - middle) <= tolerance * middle) {
			sum += values[i];
			near++;
		}
	}
	for (size_t i = 0; i < count && near > 1; i++)
		if (fabs(values[i] - middle) <= tolerance * middle)
			values[i] = sum / near;
}

int snap_links(struct draft *draft, enum link_role role, size_t offset, double tolerance)
{
	double *values = calloc(draft->links.count + 1, sizeof(*values));
	size_t count = 0;

	if (!values)
		return -1;
	array_for_each(link, &draft->links)
		if (link->role == role)
			values[count++] = *(double *)((char *)link + offset);
	snap(values, count, tolerance);
	count = 0;
	array_for_each(link, &draft->links)
		if (link->role == role)
			*(double *)((char *)link + offset) = values[count++];
	free(values);
	return 0;
}

double draft_typical(const struct draft *draft, const double *by_node)
{
	double values[SURVEY_MAX_NODES];

	for (uint32_t i = 0; i < draft->count; i++)
		values[i] = draft->has_cpus[i] ? by_node[i] : NAN;
	return median(values, draft->count);
}

double draft_assume(struct draft *draft, enum node_figure figure, double usual, const char *basis)
{
	double common = draft_typical(draft, draft->figures[figure]);

	if (isnan(common)) {
		common = usual;
		draft->basis[figure] = basis;
	}
	for (uint32_t i = 0; i < draft->count; i++)
		if (isnan(draft->figures[figure][i]))
			draft->figures[figure][i] = common;
	return common;
}
