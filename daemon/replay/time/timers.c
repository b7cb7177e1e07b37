/* A binary heap in which an actor's timer can be moved, as it is whenever its speed changes. */
#include "daemon/replay/time/player.h"

static bool earlier(const struct timer *a, const struct timer *b)
{
	return a->at_ns < b->at_ns || (a->at_ns == b->at_ns && a->sequence < b->sequence);
}

static void put(struct player *player, size_t index, struct timer timer)
{
	player->timers[index] = timer;
	timer.actor->timer_index = index + 1;
}

/* Moves the hole at `index` to where the timer belongs. */
static void sift(struct player *player, size_t index, struct timer timer)
{
	const struct timer *heap = player->timers;

	for (; index && earlier(&timer, &heap[(index - 1) / 2]); index = (index - 1) / 2)
		put(player, index, heap[(index - 1) / 2]);
	for (size_t child; (child = 2 * index + 1) < player->timer_count; index = child) {
		child += child + 1 < player->timer_count && earlier(&heap[child + 1], &heap[child]);
		if (!earlier(&heap[child], &timer))
			break;
		put(player, index, heap[child]);
	}
	put(player, index, timer);
}

void timer_set(struct player *player, struct actor *actor, double at_ns)
{
	size_t index = actor->timer_index ? actor->timer_index - 1 : player->timer_count++;

	sift(player, index, (struct timer){ at_ns, player->timers_set++, actor });
}

void timer_cancel(struct player *player, struct actor *actor)
{
	size_t index = actor->timer_index;

	actor->timer_index = 0;
	if (index && index - 1 != --player->timer_count)
		sift(player, index - 1, player->timers[player->timer_count]);
}
