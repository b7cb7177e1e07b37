#include <math.h>
#include <string.h>

#include "base/util.h"
#include "daemon/replay/misses/state.h"

static struct batch_trailer *trailer_of(struct batch *batch)
{
	return (struct batch_trailer *)&batch->accesses[batch->count];
}

/* Ranks repeat after SN_TABLE_LINES. The lowest of 64 is far below the highest. */
uint16_t moves_lowest_rank(struct moves *moves, uint64_t address, uint64_t salt)
{
	uint32_t *known =
		&moves->lowest_ranks[(address >> SN_PAGE_SHIFT) % ARRAY_SIZE(moves->lowest_ranks)];
	uint32_t rank = UINT16_MAX;

	if (*known && *known >> 16 == (uint16_t)salt)
		return (uint16_t)(*known - 1);
	for (uint64_t line = 0; line < SN_PAGE_LINES; line++)
		rank = min(rank,
			   sn_line_rank((address & -SN_PAGE_BYTES) + line * SN_LINE_BYTES, salt));
	*known = (uint32_t)(uint16_t)salt << 16 | (rank + 1);
	return (uint16_t)rank;
}

void moves_note(struct memory *memory, const struct access *access, const struct frame *frame,
		uint32_t thread, uint64_t address, uint32_t lines, uint32_t level)
{
	uint64_t number = address >> SN_PAGE_SHIFT;

	if (!frame->page)
		return;
	page_hold(&memory->frames.pages, frame->page);
	memory->moves.notes[access - memory->draft->accesses] = (struct page_note){
		.page = frame->page,
		.number = number,
		.line = address >> SN_LINE_SHIFT,
		.lines = frame->lent ? 0 : lines,
		.level = level,
		.has_policy = !placement_is_default(memory->frames.placement,
						    memory->threads->all.items[thread].space,
						    number, thread),
	};
}

static int tick(struct memory *memory, const struct batch_trailer *trailer)
{
	struct migration *migration = memory->frames.migration;
	struct moves *moves = &memory->moves;
	double now_ns = os_clock_read(&moves->clock, memory->now_ns, memory->surveyor);

	/* The play's clock stands still outside the region of interest, but the kernel's goes on.
	 */
	moves->skipped_ns = max(moves->skipped_ns, trailer->skipped_ns);
	migration->now_ms = fmax(migration->now_ms, (now_ns + (double)moves->skipped_ns) / 1e6);
	return isnan(now_ns) ? -1 : 0;
}

static double seen_share(const struct memory *memory, const struct batch *batch,
			 const struct access *access, const struct page *page)
{
	if (memory->pages)
		return 0;
	if (access->flags & ACCESS_PREFETCHED)
		return 1;
	return 1.0 / (page->huge ? 1U << batch->level : min(1U << batch->level, SN_PAGE_LINES));
}

static void show_use(struct memory *memory, struct batch *batch, const struct access *access,
		     const struct page_note *note)
{
	const struct page_use_seen use = {
		.page = note->page,
		.number = note->number,
		.thread = trailer_of(batch)->user.thread,
		.node = batch->node,
		.lines = (double)((uint64_t)note->lines << note->level),
		.seen_share = seen_share(memory, batch, access, note->page),
		.leaves_core = access->flags & ACCESS_LEAVES_CORE || memory->pages ||
			       !memory->options.host,
		.has_policy = note->has_policy,
	};

	migration_note_use(memory->frames.migration, &use);
}

static void follow(const struct memory *memory, struct access *access, const struct page_note *note,
		   uint32_t node)
{
	const struct page *page = note->page;

	if (page->number) {
		access->line = line_of(memory, page_frame_number(page, note->number), note->line,
				       access->rank);
		access->home = page->home;
	}
	access->flags &= ~ACCESS_REMOTE_IF_HUGE;
	access->flags |= access->home != node ? ACCESS_REMOTE_IF_HUGE : 0;
}

/* A use from before the program moved its page keeps the home that it was read with. */
static void show_uses(struct memory *memory, struct batch *batch, uint32_t read_node)
{
	const struct batch_trailer *trailer = trailer_of(batch);
	bool thread_moved = read_node != batch->node;

	for (uint32_t i = 0; i < batch->count; i++) {
		const struct page_note *note = &trailer->notes[i];
		struct page *page = note->page;

		if (!page)
			continue;
		if (page->moved_in < trailer->event) {
			if (thread_moved && !page->played && !note->has_policy &&
			    page->home == read_node)
				migration_place_anew(memory->frames.migration, page, batch->node);
			if (note->lines)
				show_use(memory, batch, &batch->accesses[i], note);
			if (page->number || thread_moved)
				follow(memory, &batch->accesses[i], note, batch->node);
		}
		page_let_go(&memory->frames.pages, page);
	}
}

static int show(struct memory *memory, struct batch *batch, struct error *err)
{
	struct migration *migration = memory->frames.migration;
	const struct thread *thread = migration_note_user(migration, &trailer_of(batch)->user);
	uint32_t read_node = batch->node;

	if (!thread || tick(memory, trailer_of(batch)))
		return error_no_memory(err);
	if (thread->balanced) {
		batch->node = thread->node;
		batch->cache = memory->pages ? 0 : thread->cache;
	}
	migration->outside = batch->outside;
	show_uses(memory, batch, read_node);
	if (batch->outside)
		migration_forget_costs(migration);
	return memory->frames.failed ? error_no_memory(err) : 0;
}

/* Those outside the region of interest that were read before this event. */
static int show_outside(struct memory *memory, uint32_t event, struct error *err)
{
	struct moves *moves = &memory->moves;

	while (moves->next_outside || batches_waiting(&moves->outside, 0)) {
		if (!moves->next_outside &&
		    !(moves->next_outside = batches_take(&moves->outside, 0, err)))
			return -1;
		if (trailer_of(moves->next_outside)->event > event)
			break;
		if (show(memory, moves->next_outside, err))
			return -1;
		free(moves->next_outside);
		moves->next_outside = NULL;
	}
	return 0;
}

int moves_seal(struct memory *memory, uint32_t number, uint64_t worked_ns, struct error *err)
{
	const struct thread *thread = &memory->threads->all.items[number];
	struct batch *batch = memory->draft;
	struct moves *moves = &memory->moves;
	size_t bytes = batch->count * sizeof(struct page_note);
	int status;

	*trailer_of(batch) = (struct batch_trailer){
		.user = { number, thread->space, thread->cpu,
			  frames_has_siblings(&memory->frames, number), thread->pinned },
		.event = memory->frames.events,
		.worked_ns = worked_ns,
		.skipped_ns = memory->threads->skipped_ns,
	};
	memcpy(trailer_of(batch)->notes, moves->notes, bytes);
	memset(moves->notes, 0, bytes);
	batch->trailer_bytes = (uint32_t)(sizeof(struct batch_trailer) + bytes);
	if (!batch->outside) {
		moves->inside_waiting++;
		return 0;
	}
	status = moves->inside_waiting ? batches_put(&moves->outside, 0, batch, err)
				       : show_outside(memory, UINT32_MAX, err) ?: show(memory, batch, err);
	batch->trailer_bytes = 0;
	return status;
}

int moves_play(struct memory *memory, struct batch *batch, struct error *err)
{
	const struct batch_trailer *trailer = trailer_of(batch);
	struct migration *migration = memory->frames.migration;
	struct moves *moves = &memory->moves;

	if (show_outside(memory, trailer->event, err) || show(memory, batch, err))
		return -1;
	moves->inside_waiting--;
	batch->work.on[ON_TARGET].fault_ns += migration->stall_ns;
	batch->work.moved_pages += migration->moved_pages;
	if (!memory->options.host)
		return 0;
	os_clock_add_work(&moves->clock, (double)trailer->worked_ns, &batch->work,
			  memory->models[ON_HOST].specs->speed /
				  memory->models[ON_TARGET].specs[batch->node].speed);
	/* A thread that takes the faults falls behind, and another comes first to the next pages.
	 */
	if (!memory->pages) {
		memory->playing.items[trailer->user.thread].owed_ns += migration->stall_ns;
		os_clock_add_known(&moves->clock, migration->stall_ns);
	}
	return 0;
}

void moves_clear(struct moves *moves)
{
	os_clock_clear(&moves->clock);
	batches_clear(&moves->outside);
	free(moves->next_outside);
}
