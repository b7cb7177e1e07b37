#include "daemon/replay/attribution/serial.h"

#include "base/util.h"

/*
 * In a parallel loop the threads touch about as many pages each. One that fills half of the data
 * before four threads share the rest has five times as many as the next.
 */
#define SERIAL_LEAD 4
/* Under interleaving, half of the pages at most lie at their toucher; under first touch, all do. */
#define AT_TOUCHER 0.9
/* Well below the half that is remote when one of two nodes holds all of the data. */
#define NOTABLY_REMOTE 0.15

struct touch {
	uint32_t holder, space, thread, cell;
	double pages;
};

static int in_order(const void *untyped_a, const void *untyped_b)
{
	const struct touch *a = untyped_a, *b = untyped_b;

	if (a->holder != b->holder)
		return a->holder < b->holder ? -1 : 1;
	if (a->space != b->space)
		return a->space < b->space ? -1 : 1;
	if (a->thread != b->thread)
		return a->thread < b->thread ? -1 : 1;
	return (a->cell > b->cell) - (a->cell < b->cell);
}

/* A mapping, and memory without a name, may be one that processes share. */
static size_t list_touches(const struct attribution *attribution, struct touch *touches)
{
	size_t count = 0;

	map_for_each(entry, &attribution->first_touches) {
		uint32_t cell = entry->key >> 32, thread = (uint32_t)entry->key;
		uint32_t holder = attribution->cells.items[cell].holder;
		enum object_kind kind = attribution->holders.items[holder].kind;
		bool may_be_shared = kind == OBJECT_MAPPING || kind == OBJECT_OTHER;

		touches[count++] = (struct touch){
			holder, may_be_shared ? 0 : attribution->threads->all.items[thread].space,
			thread, cell, entry->real
		};
	}
	qsort(touches, count, sizeof(*touches), in_order);
	return count;
}

/* Takes the touches of one holder in one space, and returns the first after them. */
static const struct touch *judge_space(const struct touch *first, const struct touch *end,
				       struct serial_part *part)
{
	const struct touch *touch = first, *leader = first;
	double most = 0, next = 0;

	while (touch < end && touch->holder == first->holder && touch->space == first->space) {
		const struct touch *largest = touch;
		double pages = 0;

		for (; touch < end && touch->holder == first->holder &&
		       touch->thread == largest->thread;
		     touch++) {
			pages += touch->pages;
			largest = touch->pages > largest->pages ? touch : largest;
		}
		next = max(next, min(pages, most));
		leader = pages > most ? largest : leader;
		most = max(most, pages);
	}
	if (!(most > SERIAL_LEAD * next))
		return touch;
	part->pages += most;
	part->processes++;
	if (leader->pages > part->cell_pages) {
		part->cell_pages = leader->pages;
		part->thread = leader->thread;
		part->cell = leader->cell;
	}
	return touch;
}

static void keep_harmful(const struct attribution *attribution, struct serial_part *parts,
			 struct cell *sums)
{
	array_for_each(cell, &attribution->cells) {
		result_cost_add(&sums[cell->holder].cost, &cell->cost);
		sums[cell->holder].pages += cell->pages;
		sums[cell->holder].pages_at_toucher += cell->pages_at_toucher;
	}
	for (size_t i = 0; i < attribution->holders.count; i++) {
		const struct cell *sum = &sums[i];

		if (sum->pages > 0 && sum->pages_at_toucher >= AT_TOUCHER * sum->pages &&
		    sum->cost.remote > NOTABLY_REMOTE * (sum->cost.remote + sum->cost.local)) {
			parts[i].share = parts[i].pages / sum->pages;
			parts[i].cost = sum->cost;
		} else {
			parts[i] = (struct serial_part){ 0 };
		}
	}
}

struct serial_part *serial_parts(const struct attribution *attribution)
{
	struct touch *touches = calloc(attribution->first_touches.count + 1, sizeof(*touches));
	struct serial_part *parts = calloc(attribution->holders.count, sizeof(*parts));
	struct cell *sums = calloc(attribution->holders.count, sizeof(*sums));

	if (touches && parts && sums) {
		const struct touch *end = touches + list_touches(attribution, touches);

		for (const struct touch *touch = touches; touch < end;)
			touch = judge_space(touch, end, &parts[touch->holder]);
		keep_harmful(attribution, parts, sums);
	} else {
		free(parts);
		parts = NULL;
	}
	free(touches);
	free(sums);
	return parts;
}
