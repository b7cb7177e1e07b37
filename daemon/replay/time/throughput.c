/* How much faster than under capture the target does the work that a timer has ended. */
#include <string.h>

#include "daemon/replay/time/player.h"

/* A load generator has more than this share of the CPU time, and a housekeeper less. */
#define LEAST_SHARE 0.02

static bool was_timed(const struct actor *actor)
{
	return actor->life->timed.ended_there && actor->timed_until_ns > actor->timed_from_ns;
}

/* One thread may end at a deadline by chance, but not most of those that have its name. */
static bool ended_with_its_like(const struct player *player, size_t number)
{
	const struct thread *threads = player->axis->threads->all.items;
	double lead_ns = 0;

	for (size_t i = 0; i < player->actor_count; i++)
		if (!strcmp(threads[i].name, threads[number].name))
			lead_ns +=
				(was_timed(&player->actors[i]) ? 1 : -1) * player->actors[i].cpu_ns;
	return lead_ns > 0;
}

/* Threads count by their work, so that a helper that merely ends with them does not. */
struct result_timer player_timer(const struct player *player)
{
	const struct actor *busiest = NULL;
	double cpu_ns = 0, all_ns = 0, ratios = 0;

	for (size_t i = 0; i < player->actor_count; i++) {
		const struct actor *actor = &player->actors[i];

		all_ns += actor->cpu_ns;
		if (!was_timed(actor))
			continue;
		if (!busiest || actor->cpu_ns > busiest->cpu_ns)
			busiest = actor;
		cpu_ns += actor->cpu_ns;
		ratios += actor->cpu_ns * (double)actor->life->timed.host_ns /
			  (actor->timed_until_ns - actor->timed_from_ns);
	}
	if (!busiest || cpu_ns <= LEAST_SHARE * all_ns ||
	    !ended_with_its_like(player, busiest->life->number))
		return (struct result_timer){ 0 };
	return (struct result_timer){ (double)busiest->life->timed.deadline.length_ns * 1e-9,
				      ratios / cpu_ns };
}
