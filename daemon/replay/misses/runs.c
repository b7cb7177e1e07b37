#include "daemon/replay/misses/runs.h"

#include "base/util.h"

/* A thinned run keeps so many turns, which makes the error at its ends about 1.5%. */
#define FEWEST_TURNS 32

int runs_add(struct runs *runs, struct thread_runs *own, const struct batch *batch,
	     const struct access *access, uint32_t thread)
{
	struct run *run = runs->spare ?: calloc(1, sizeof(*run)),
		   **bucket = runs_near(runs, access->line);

	if (!run)
		return -1;
	runs->spare = run->next;
	*run = (struct run){ .access = *access,
			     .first_cpu_ns = batch_cpu_ns(batch, access->first),
			     .last_cpu_ns = batch_cpu_ns(batch, access->last),
			     .thread = thread,
			     .node = batch->node,
			     .cache = batch->cache,
			     .outside = batch->outside,
			     .next = *bucket,
			     .link = bucket,
			     .next_of_thread = own->all };
	run->access.flags &= ~ACCESS_FIRST_USE;
	if (run->next)
		run->next->link = &run->next;
	*bucket = own->all = run;
	return 0;
}

void runs_end(struct runs *runs, struct thread_runs *own, uint64_t cpu_ns)
{
	if (cpu_ns == UINT64_MAX)
		event_queue_free(&own->turns);
	for (struct run **link = &own->all, *run; (run = *link);) {
		if (cpu_ns != UINT64_MAX && (run->weight || run->last_cpu_ns > cpu_ns)) {
			link = &run->next_of_thread;
			continue;
		}
		*link = run->next_of_thread;
		*run->link = run->next;
		if (run->next)
			run->next->link = run->link;
		run->next = runs->spare;
		runs->spare = run;
	}
}

uint32_t run_thinning(const struct access *access)
{
	return max(access->turns / FEWEST_TURNS, 1);
}

int run_wake(struct run *run, struct thread_runs *own, uint64_t cpu_ns, uint32_t weight)
{
	uint64_t length_ns = run->last_cpu_ns - run->first_cpu_ns, gaps = run->access.turns - 1,
		 turn;

	if (cpu_ns >= run->last_cpu_ns)
		return 0;
	/* The times of turns are rounded down, so one that has just been played lies 1 ns further.
	 */
	turn = ((cpu_ns + 1 - min(run->first_cpu_ns, cpu_ns + 1)) * gaps / length_ns / weight + 1) *
	       weight;
	if (turn > gaps)
		return 0;
	if (event_queue_push(&own->turns,
			     2 * (run->first_cpu_ns + turn * length_ns / gaps) +
				     (run->access.flags & ACCESS_WRITE),
			     (uintptr_t)run))
		return -1;
	run->weight = weight;
	return 1;
}

void runs_clear(struct runs *runs)
{
	for (struct run *next; runs->spare; runs->spare = next) {
		next = runs->spare->next;
		free(runs->spare);
	}
}
