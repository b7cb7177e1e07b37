#include "daemon/replay/time/path.h"

#include <string.h>

/* A wait that is shorter than this share of the run is rounding, or of no interest. */
#define LEAST_SHARE 1e-4

void path_add_wait(struct path_waits *path, enum wait_kind kind, uint32_t call, uint32_t awaited,
		   double ns)
{
	struct path_wait *wait = path->waits, *end = wait + path->count, *shortest = wait;

	if (!(ns > 0))
		return;
	path->counted_ns += ns;
	path->outside_ns += kind == WAIT_OUTSIDE ? ns : 0;
	for (; wait < end && (wait->kind != kind || wait->call != call); wait++)
		shortest = wait->ns < shortest->ns ? wait : shortest;
	if (wait == end) {
		wait = path->count < PATH_WAITS ? &path->waits[path->count++] : shortest;
		*wait = (struct path_wait){ .kind = kind, .call = call };
	}
	wait->ns += ns;
	if ((float)ns >= wait->longest_ns) {
		wait->longest_ns = (float)ns;
		wait->awaited = awaited;
	}
}

double path_wait_ns(const struct path_waits *path, enum wait_kind kind, uint32_t call)
{
	for (const struct path_wait *wait = path->waits; wait < path->waits + path->count; wait++)
		if (wait->kind == kind && wait->call == call)
			return wait->ns;
	return 0;
}

void path_copy(struct path_waits *to, const struct path_waits *from)
{
	memmove(to, from, offsetof(struct path_waits, waits) + from->count * sizeof(*from->waits));
}

static int longest_first(const void *untyped_a, const void *untyped_b)
{
	const struct result_wait *a = untyped_a, *b = untyped_b;

	if (a->seconds != b->seconds)
		return a->seconds > b->seconds ? -1 : 1;
	if (a->kind != b->kind)
		return a->kind < b->kind ? -1 : 1;
	return (a->location > b->location) - (a->location < b->location);
}

int path_report(const struct path_waits *path, const uint64_t *locations, struct result *result)
{
	for (const struct path_wait *wait = path->waits; wait < path->waits + path->count; wait++) {
		struct result_wait *out;

		if (wait->ns * 1e-9 < LEAST_SHARE * result->target_s)
			continue;
		out = array_push(&result->waits);
		if (!out)
			return -1;
		*out = (struct result_wait){ .kind = wait->kind,
					     .location = wait->call ? locations[wait->call] : 0,
					     .awaited = wait->awaited,
					     .seconds = wait->ns * 1e-9 };
	}
	if (result->waits.count)
		qsort(result->waits.items, result->waits.count, sizeof(struct result_wait),
		      longest_first);
	return 0;
}
