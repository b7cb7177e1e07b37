#include "daemon/replay/region.h"

#include <simnuma/event_kernel.h>
#include <simnuma/event_memory.h>
#include <simnuma/event_sync.h>
#include <string.h>

#include "base/util.h"

/* The clocks at the thread's latest event. */
struct region_thread {
	uint64_t host_ns, inside_ns;
	uint64_t cpu_ns, inside_cpu_ns;
};

/* The argument, counted from 1, that tells a length of time that has just passed. */
static const uint8_t lengths[UINT8_MAX + 1] = {
	[SN_SLEEP] = 1, [SN_WOKEN] = 1,	 [SN_HELD] = 2,	    [SN_POST] = 3,
	[SN_TAKE] = 3,	[SN_QUEUED] = 1, [SN_ACCESSES] = 1,
};

static bool is_used(const struct region *region)
{
	return region->marked || region->delay_ns || region->duration_ns;
}

static bool marks_are_open(const struct region *region)
{
	return !region->marked || region->depth;
}

/* How much of this host time the delay and the duration let in. */
static uint64_t let_in_ns(const struct region *region, uint64_t from_ns, uint64_t to_ns)
{
	uint64_t opens_ns = region->start_ns + region->delay_ns;

	from_ns = max(from_ns, opens_ns);
	if (region->duration_ns)
		to_ns = min(to_ns, opens_ns + region->duration_ns);
	return region->start_ns ? to_ns - min(from_ns, to_ns) : 0;
}

/* How much of the time that has just passed lay inside, as far back as the marks are known. */
static double recent_share(const struct region *region, uint64_t length_ns)
{
	uint64_t from_ns = region->host_ns - min(length_ns, region->host_ns);
	struct region_mark mark = { .open = !region->marked };
	uint64_t back = 1;

	for (; back <= min(region->mark_count, REGION_MARKS); back++) {
		mark = region->marks[(region->mark_count - back) % REGION_MARKS];
		if (mark.host_ns <= from_ns)
			break;
	}
	if (back > region->mark_count)
		mark = (struct region_mark){ .open = !region->marked };
	from_ns = max(from_ns, mark.host_ns);
	if (mark.open)
		mark.inside_ns += let_in_ns(region, mark.host_ns, from_ns);
	return (double)(region->inside_ns - mark.inside_ns) /
	       (double)max(region->host_ns - from_ns, 1);
}

static void follow(struct region *region, const struct sn_event *event)
{
	if (event->type == SN_REGION_TIMES) {
		region->delay_ns = sn_arg(event, 0);
		region->duration_ns = sn_arg(event, 1);
	} else if (event->type == SN_REGION_BEGIN) {
		region->depth++;
	} else if (event->type == SN_REGION_END && region->depth) {
		region->depth--;
	} else if (event->type == SN_REGION_END) {
		region->stray_ends++;
	}
	if (event->type == SN_REGION_BEGIN || event->type == SN_REGION_END)
		region->marks[region->mark_count++ % REGION_MARKS] =
			(struct region_mark){ region->host_ns, region->inside_ns,
					      marks_are_open(region) };
}

/* What a thread did between two events is taken to be spread evenly over that time. */
static void rewrite(struct region *region, struct sn_event *event, bool inside)
{
	struct region_thread *thread = &region->threads.items[event->thread];
	uint64_t span_ns = region->host_ns - thread->host_ns;
	uint64_t work_ns = event->cpu_ns - min(thread->cpu_ns, event->cpu_ns);
	unsigned int length = lengths[event->type];
	double share = inside;

	if (thread->host_ns && span_ns)
		share = (double)(region->inside_ns - thread->inside_ns) / (double)span_ns;
	event->cpu_ns = thread->inside_cpu_ns + (uint64_t)(share * (double)work_ns);
	*thread = (struct region_thread){ region->host_ns, region->inside_ns,
					  thread->cpu_ns + work_ns, event->cpu_ns };
	if (length && length <= event->words) {
		__u64 *ns = &event->arg[length - 1];

		share = event->type == SN_HELD || event->type == SN_ACCESSES
				? share
				: recent_share(region, *ns);
		*ns = share < 1 ? (uint64_t)(share * (double)*ns) : *ns;
	}
	if (!inside && (event->type == SN_IO || event->type == SN_GLIMPSE)) {
		event->type = SN_TICK;
		event->words = 0;
	}
}

int region_observe(struct region *region, struct threads *threads, const struct sn_event **event,
		   struct error *err)
{
	const struct sn_event *seen = *event;
	uint64_t now_ns = max(region->host_ns, seen->host_ns);

	if (!region->start_ns && seen->thread != SN_NO_THREAD)
		region->start_ns = now_ns;
	if (marks_are_open(region))
		region->inside_ns += let_in_ns(region, region->host_ns, now_ns);
	region->host_ns = now_ns;
	follow(region, seen);
	if (!is_used(region))
		return 0;
	threads->outside = !marks_are_open(region) || !let_in_ns(region, now_ns, now_ns + 1);
	if (!region->copy)
		region->copy = malloc(sizeof(*seen) + UINT16_MAX * sizeof(uint64_t));
	if (!region->copy ||
	    (seen->thread < THREADS_MAX && array_grow(&region->threads, seen->thread + 1UL)))
		return error_no_memory(err);
	*event = memcpy(region->copy, seen, sn_event_bytes(seen));
	region->copy->host_ns = region->inside_ns;
	if (seen->thread >= THREADS_MAX)
		return 0;
	rewrite(region, region->copy, !threads->outside);
	threads->skipped_ns = max(threads->skipped_ns, region_skipped_ns(region, seen->thread));
	return 0;
}

uint64_t region_skipped_ns(const struct region *region, uint32_t thread)
{
	if (thread >= region->threads.count)
		return 0;
	return region->threads.items[thread].cpu_ns - region->threads.items[thread].inside_cpu_ns;
}

int region_report(const struct region *region, struct result *result)
{
	int failed = 0;

	result->has_region = is_used(region);
	result->region_host_s = (double)region->inside_ns / 1e9;
	if (region->stray_ends)
		failed |= result_warn(
			result,
			"unbalanced marks of the region of interest: ends without a begin were ignored (%lu)",
			region->stray_ends);
	if (region->depth)
		failed |= result_warn(
			result,
			"unbalanced marks of the region of interest: begins without an end last to the end of the run (%lu)",
			region->depth);
	if (is_used(region) && !region->inside_ns)
		failed |= result_warn(
			result,
			"the region of interest is empty, so nothing was counted; the whole run took %.3g s here",
			result->host_s);
	return failed;
}

void region_clear(struct region *region)
{
	array_free(&region->threads);
	free(region->copy);
}
