#include "daemon/replay/result/timeline.h"

#include <math.h>
#include <stdbool.h>

#include "base/util.h"

#define ALL_SPANS 65536
#define FEWEST_SPANS 16
#define MOST_SPANS 4096
#define ALIKE_WITHIN 0.01

void time_parts_add(struct time_parts *sum, const struct time_parts *more)
{
	sum->inst_s += more->inst_s;
	sum->rmem_s += more->rmem_s;
	sum->io_s += more->io_s;
	sum->ready_s += more->ready_s;
	sum->sync_s += more->sync_s;
	sum->local_s += more->local_s;
	sum->kernel_s += more->kernel_s;
	sum->doubt_s += more->doubt_s;
	sum->asleep_s += more->asleep_s;
	sum->cpu_s += more->cpu_s;
}

static bool may_join(const struct timeline *timeline, const struct time_parts *a,
		     const struct time_parts *b)
{
	double a_s = time_parts_sum(a), b_s = time_parts_sum(b);

	return a_s + b_s < timeline->shortest_s ||
	       fabs(a->inst_s * b_s - b->inst_s * a_s) + fabs(a->rmem_s * b_s - b->rmem_s * a_s) +
			       fabs(a->io_s * b_s - b->io_s * a_s) +
			       fabs(a->ready_s * b_s - b->ready_s * a_s) +
			       fabs(a->sync_s * b_s - b->sync_s * a_s) <=
		       ALIKE_WITHIN * a_s * b_s;
}

/* Afterwards any two neighbours are as long as four spans were on average, so half are gone. */
static void coarsen(struct timeline *timeline)
{
	struct time_parts *spans = timeline->spans.items;
	double life_s = 0;
	size_t last = 0;

	array_for_each(span, &timeline->spans)
		life_s += time_parts_sum(span);
	timeline->shortest_s = 4 * life_s / (double)timeline->spans.count;
	for (size_t i = 1; i < timeline->spans.count; i++) {
		if (may_join(timeline, &spans[last], &spans[i]))
			time_parts_add(&spans[last], &spans[i]);
		else
			spans[++last] = spans[i];
	}
	timeline->spans.count = last + 1;
}

int timeline_append(struct timeline *timeline, const struct time_parts *span, size_t threads)
{
	size_t count = timeline->spans.count;
	struct time_parts *slot;

	if (count && may_join(timeline, &timeline->spans.items[count - 1], span)) {
		time_parts_add(&timeline->spans.items[count - 1], span);
		return 0;
	}
	if (count >= clamp(ALL_SPANS / threads, FEWEST_SPANS, MOST_SPANS))
		coarsen(timeline);
	slot = array_push(&timeline->spans);
	if (!slot)
		return -1;
	*slot = *span;
	return 0;
}

double timeline_stall_s(const struct timeline *timeline, double cpu_s)
{
	double stall_s = 0;

	array_for_each(span, &timeline->spans) {
		if (span->cpu_s > cpu_s)
			return stall_s + span->rmem_s * cpu_s / span->cpu_s;
		cpu_s -= span->cpu_s;
		stall_s += span->rmem_s;
	}
	return stall_s;
}
