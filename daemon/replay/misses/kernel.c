/* What the target's kernel adds to the threads' work: page faults, and pages that move. */
#include <math.h>

#include "base/util.h"
#include "daemon/replay/misses/state.h"

/* Of the remote share. */
#define NOTABLE_CHANGE 0.1

static int take_moves(struct migration *migration, struct reader *reader)
{
	size_t known = reader->copies.count;

	reader->faults.on[ON_TARGET].fault_ns += migration->stall_ns;
	reader->faults.moved_pages += migration->moved_pages;
	if (migration->copies.count && array_grow(&reader->copies, known + migration->copies.count))
		return -1;
	array_for_each(copy, &migration->copies)
		reader->copies.items[known++] = *copy;
	return 0;
}

static void take_faults(struct memory *memory, struct reader *reader)
{
	for (int role = 0; memory->options.host && role < MACHINE_ROLES; role++)
		if (memory->frames.faults[role].count > 0)
			reader->faults.on[role].fault_ns += core_model_fault_ns(
				&memory->models[role], role == ON_HOST ? 0 : memory->draft->node,
				&memory->frames.faults[role]);
}

int kernel_charge(struct memory *memory, const struct sn_event *event)
{
	struct reader *reader = &memory->readers.items[event->thread];
	struct migration *migration = memory->frames.migration;
	struct batch *batch = memory->draft;

	if (!memory->threads->outside) {
		take_faults(memory, reader);
		if (take_moves(migration, reader))
			return -1;
	}
	memory->frames.faults[ON_TARGET] = memory->frames.faults[ON_HOST] =
		(struct page_faults){ 0 };
	migration_forget_costs(migration);
	if (!memory_takes(event) || batch->outside)
		return 0;
	work_add(&batch->work, &reader->faults);
	reader->faults = (struct work){ 0 };
	for (size_t i = 0; i < BATCH_COPIES && reader->copies.count; i++)
		batch->copies[i] = reader->copies.items[--reader->copies.count];
	return 0;
}

/* A thread reads the old page and writes the new. Reclaim runs on the old page's own node. */
void kernel_play_copies(struct memory *memory, uint32_t thread, const struct page_copy *copies,
			size_t count)
{
	uint16_t node = (uint16_t)memory->played.all.items[thread].node;

	for (const struct page_copy *copy = copies; copy < copies + count; copy++) {
		const struct miss read = { .thread = thread,
					   .transaction = { TRANSACTION_MEMORY, copy->from, node,
							    0 },
					   .weight = copy->pages * SN_PAGE_LINES,
					   .prefetched = true };

		if (!(copy->pages > 0))
			continue;
		if (copy->by_thread)
			segments_add_miss(&memory->tally.segments, &read);
		segments_add_flow(&memory->tally.segments, thread,
				  (struct transaction){ TRANSACTION_WRITEBACK, copy->to,
							copy->by_thread ? node : copy->from, 0 },
				  read.weight);
	}
}

void kernel_play_moves(struct memory *memory, uint32_t thread, const struct batch *batch)
{
	struct migration *migration = memory->frames.migration;

	kernel_play_copies(memory, thread, batch->copies, BATCH_COPIES);
	if (migration->copies.count)
		kernel_play_copies(memory, thread, migration->copies.items,
				   migration->copies.count);
	migration_forget_costs(migration);
}

static int warn_of_huge_pages(const struct memory *memory)
{
	const struct result_accesses *accesses = &memory->result->accesses;
	double all = accesses->local + accesses->remote;

	if (memory->threads->target->os.huge_pages == HUGE_PAGES_ALWAYS ||
	    !(fabs(memory->remote_if_huge) >= NOTABLE_CHANGE * all && all > 0))
		return 0;
	return result_warn(
		memory->result,
		"with transparent huge pages `always`, the default of Debian and Red Hat, about %.0f%% of the accesses would be remote and not %.0f%%; try --set os.huge_pages=always",
		100 * clamp((accesses->remote + memory->remote_if_huge) / all, 0, 1),
		100 * accesses->remote / all);
}

int kernel_report(struct memory *memory)
{
	if (memory->pages && memory->frames.migration->policy &&
	    result_warn(
		    memory->result,
		    "a sample of pages sees few of the hinting faults, so the migrations are rough; use --capture lines"))
		return -1;
	return frames_report(&memory->frames, memory->result) || warn_of_huge_pages(memory);
}
