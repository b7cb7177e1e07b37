/* Follows the watches in host order, and weighs each visit. */
#include <math.h>
#include <simnuma/event_sync.h>

#include "base/util.h"
#include "daemon/replay/misses/pages/state.h"

/* A thread's time is known only from its own events, which may be this far apart. */
#define TICK_NS 4500000

struct pages *pages_new(struct memory *memory)
{
	const struct target *target = memory->threads->target;
	struct pages *pages = calloc(1, sizeof(*pages));

	if (!pages)
		return NULL;
	pages->memory = memory;
	pages->nodes = calloc(target->node_count, sizeof(*pages->nodes));
	if (!pages->nodes || evening_start(&pages->evening, target)) {
		pages_free(pages);
		return NULL;
	}
	for (uint32_t i = 0; i < target->node_count; i++)
		pages->nodes[i].lifetimes_ns[0] = pages->nodes[i].lifetimes_ns[1] = FOREVER;
	return pages;
}

void pages_free(struct pages *pages)
{
	if (!pages)
		return;
	while (pages->watches)
		watch_release(pages, pages->watches);
	array_for_each(epochs, &pages->epochs)
		free(*epochs);
	array_free(&pages->epochs);
	evening_clear(&pages->evening);
	confidence_clear(&pages->confidence);
	free(pages->nodes);
	free(pages);
}

void pages_frame_leaves(void *memory, struct frame *frame)
{
	watch_release(((struct memory *)memory)->pages, frame->watch);
	frame->watch = NULL;
}

static uint64_t cpu_ns_of(const struct pages *pages, uint32_t thread)
{
	return pages->memory->threads->all.items[thread].cpu_ns;
}

static int note_epoch(struct pages *pages, const struct sn_event *event)
{
	struct thread_epochs **slot = array_grow(&pages->epochs, event->thread + 1UL)
					      ? NULL
					      : &pages->epochs.items[event->thread],
			     *epochs;
	uint32_t *threads = &pages->nodes[pages->memory->draft->node].threads;

	if (slot && event->type == SN_EXIT) {
		*threads -= *slot && *threads;
		free(*slot);
		*slot = NULL;
		return 0;
	}
	if (slot && !*slot && (*slot = calloc(1, sizeof(**slot))))
		++*threads;
	epochs = slot ? *slot : NULL;
	if (!epochs)
		return -1;
	if (!epochs->count ||
	    epochs->ring[(epochs->count - 1) % REMEMBERED_EPOCHS].epoch != pages->chances.epoch)
		epochs->count++;
	epochs->ring[(epochs->count - 1) % REMEMBERED_EPOCHS].epoch = pages->chances.epoch;
	epochs->ring[(epochs->count - 1) % REMEMBERED_EPOCHS].cpu_ns =
		cpu_ns_of(pages, event->thread);
	return 0;
}

/* The first epoch in which the thread ran within so much of its CPU time, or 0 if that is
 * forgotten. */
static uint32_t epoch_before(const struct pages *pages, uint32_t thread, uint64_t ago_ns)
{
	const struct thread_epochs *epochs = pages->epochs.items[thread];
	uint64_t now_ns = cpu_ns_of(pages, thread);

	for (uint32_t back = 2; back <= min(epochs->count, REMEMBERED_EPOCHS); back++)
		if (now_ns - epochs->ring[(epochs->count - back) % REMEMBERED_EPOCHS].cpu_ns >
		    ago_ns)
			return epochs->ring[(epochs->count - back + 1) % REMEMBERED_EPOCHS].epoch;
	return 0;
}

/* The threads whose time adds up to the node's busy time. */
uint32_t running_threads(const struct pages *pages, uint32_t node)
{
	return max(
		min(pages->nodes[node].threads, pages->memory->threads->target->nodes[node].cores),
		1);
}

static double weight_since(const struct pages *pages, const struct watch *watch, uint32_t epoch)
{
	double chance = chance_since(&pages->chances, epoch, watch->level);

	return watch->since_epoch <= epoch && chance > 0 ? 1 / chance : 0;
}

/*
 * Returns the epoch since which the page must have been watched for this visit to count. The
 * lifetime is the one that target order has come to, which is at most a few turns behind.
 */
static uint32_t weigh_visit(const struct pages *pages, const struct frame *frame, uint32_t thread,
			    struct page_event *visit)
{
	uint32_t node = pages->memory->draft->node;
	uint64_t lifetime_ns =
		pages->nodes[node].lifetimes_ns[frame->home == node ? COHERENCE_LAST_LEVEL
								    : COHERENCE_REMOTE_CACHE];
	uint32_t needed =
		max(epoch_before(pages, thread, lifetime_ns / running_threads(pages, node)),
		    frame->born_epoch);
	uint32_t epoch = max(needed, chances_reach(&pages->chances, frame->watch->level));

	visit->weight = weight_since(pages, frame->watch, epoch);
	visit->sure = frame->watch->since_epoch <= needed;
	/* Nothing is ever evicted then, so the first toucher's node has kept its lines. */
	visit->all_fits = frame->first_node == node &&
			  pages->memory->frames.live_pages * SN_PAGE_BYTES <=
				  (double)pages->memory->threads->target->nodes[node].cache_bytes;
	return epoch;
}

/* A write settles where its line is, so the line's accesses need no watch from before that. */
static void weigh_lines(const struct pages *pages, struct watch *watch, uint32_t warm_epoch)
{
	struct batch *batch = pages->memory->draft;

	for (struct access *access = batch->accesses; access < batch->accesses + batch->count;
	     access++) {
		uint32_t *written = &watch->written_epochs[access->line % SN_PAGE_LINES];

		access->weight =
			(float)(*written > warm_epoch ? weight_since(pages, watch, *written)
						      : batch->page.weight);
		access->flags |= *written ? ACCESS_SETTLED : 0;
		if (access->flags & ACCESS_WRITE)
			*written = pages->chances.epoch;
	}
}

/* Half of a rest counts when it ends. A page that is visited soon was in use for the other half
 * too. */
static uint64_t rest_made_good(const struct pages *pages, struct watch *watch, uint32_t thread)
{
	uint64_t now_ns = cpu_ns_of(pages, watch->thread),
		 rest_ns = watch->woke_at_ns - watch->rested_at_ns;
	bool in_use = watch->woke_at_ns && now_ns - watch->woke_at_ns <= rest_ns / 2 + TICK_NS;

	rest_ns = in_use ? now_ns - watch->woke_at_ns + rest_ns / 2 + 1 : 0;
	watch->woke_at_ns = 0;
	if (!watch->rests)
		watch->thread = thread;
	return rest_ns;
}

static void read_lines(struct pages *pages, const struct sn_event *event, struct frame *frame,
		       double page_weight)
{
	struct memory *memory = pages->memory;
	uint64_t page = sn_arg(event, SN_VISIT_PAGE) & -SN_PAGE_BYTES,
		 written = sn_arg(event, SN_VISIT_WRITTEN);
	bool seen_from_birth = !frame->watch || frame->watch->since_epoch <= frame->born_epoch;

	for_each_bit(line, sn_arg(event, SN_VISIT_READ) | written) {
		struct access *access = &memory->draft->accesses[memory->draft->count++];
		uint64_t address = page + line * SN_LINE_BYTES;

		*access = (struct access){
			.weight = (float)page_weight,
			.cell = attribution_cell(memory->attribution, event->thread, address,
						 sn_arg(event, SN_VISIT_CODE)),
			.flags = (written >> line & 1 ? ACCESS_WRITE : 0) |
				 (sn_arg(event, SN_VISIT_SEQUENTIAL) >> line & 1 ? ACCESS_PREFETCHED
										 : 0),
			.parallelism = (uint8_t)min(sn_arg(event, SN_VISIT_PARALLELISM),
						    SN_MAX_PARALLELISM),
		};
		/* A page that is copied on a write moves before any of its lines is played. */
		if (written && frame_needs_home(frame, true)) {
			frames_touch(&memory->frames, frame, event->thread, page, true,
				     page_weight);
			attribution_placed(memory->attribution, access->cell, frame->home);
		}
		access_locate(memory, access, frame, event->thread, address, page_weight);
		if (!seen_from_birth && !(event->flags & SN_FIRST_TOUCH))
			access->flags &= ~ACCESS_FIRST_USE;
		/* A line that is read and then written is fetched shared, and then upgraded. */
		if ((written & sn_arg(event, SN_VISIT_READ)) >> line & 1 && frame->watch &&
		    !(access->flags & ACCESS_FIRST_USE)) {
			memory->draft->accesses[memory->draft->count++] = *access;
			access->flags &= ~ACCESS_WRITE;
		}
	}
}

/* The first access stands for the whole visit, so that all find the page on one node. */
static void show_to_kernel(struct pages *pages, const struct sn_event *event,
			   const struct frame *frame, unsigned int level)
{
	uint64_t lines = sn_arg(event, SN_VISIT_READ) | sn_arg(event, SN_VISIT_WRITTEN);
	struct memory *memory = pages->memory;

	for (uint32_t i = 0; memory->frames.migration->moves_pages && i < memory->draft->count; i++)
		moves_note(memory, &memory->draft->accesses[i], frame, event->thread,
			   (sn_arg(event, SN_VISIT_PAGE) & -SN_PAGE_BYTES) +
				   memory->draft->accesses[i].line % SN_PAGE_LINES * SN_LINE_BYTES,
			   i ? 0 : __builtin_popcountll(lines), level);
}

static void read_visit(struct pages *pages, const struct sn_event *event, struct frame *frame,
		       struct page_event *visit)
{
	unsigned int level = (unsigned int)min(sn_arg(event, SN_VISIT_LEVEL), 32);
	double page_weight = ldexp(1, (int)level);

	visit->first_touch = event->flags & SN_FIRST_TOUCH;
	if (!frame->watch && !visit->first_touch)
		return;
	pages->candidates += visit->first_touch;
	pages->touched_pages += visit->first_touch ? page_weight : 0;
	if (frame->home == NO_HOME && visit->first_touch)
		frame->born_epoch = frame->watch ? frame->watch->since_epoch : pages->chances.epoch;
	/* Later writes may go unseen, so only the first touch is known to find the zero page. */
	if (visit->first_touch && !sn_arg(event, SN_VISIT_WRITTEN) &&
	    frames_read_zeros(&pages->memory->frames, frame, event->thread, visit->address,
			      page_weight))
		return;
	read_lines(pages, event, frame, page_weight);
	show_to_kernel(pages, event, frame, level);
	visit->interleaved = frame->interleaved;
	visit->weight = page_weight;
	visit->sure = true;
	if (!frame->watch)
		return;
	frame->watch->level = (uint8_t)level;
	visit->rested_ns = rest_made_good(pages, frame->watch, event->thread);
	weigh_lines(pages, frame->watch,
		    visit->first_touch ? UINT32_MAX
				       : weigh_visit(pages, frame, event->thread, visit));
	visit->twice = event->flags & SN_AFTER_OPENING;
}

/*
 * All processes share the window, so a shared page's watch begins with the first one's word and
 * ends with the first one's. A process that exits says nothing: its watch ends when the window has
 * left.
 */
static int start_watch(struct pages *pages, struct frame *frame, const struct sn_event *event)
{
	struct watch *watch = frame->watch;

	if (watch && chance_since(&pages->chances, watch->since_epoch, watch->level) > 0)
		return 0;
	if (watch)
		watch_release(pages, watch);
	watch = frame->watch = calloc(1, sizeof(*watch));
	if (!watch)
		return -1;
	*watch = (struct watch){ .next = pages->watches,
				 .link = &pages->watches,
				 .address = sn_arg(event, 0),
				 .users = 1,
				 .since_epoch = pages->chances.epoch,
				 .thread = event->thread };
	if (watch->next)
		watch->next->link = &watch->next;
	pages->watches = watch;
	return 0;
}

static void read_rest(const struct pages *pages, struct watch *watch, struct page_event *event)
{
	uint64_t now_ns = cpu_ns_of(pages, watch->thread);

	if (event->type == SN_REST && !watch->rests)
		watch->rested_at_ns = now_ns;
	if (event->type != SN_REST && watch->rests) {
		event->rested_ns =
			(now_ns - watch->rested_at_ns) / (event->type == SN_REST_ENDS ? 2 : 1);
		watch->woke_at_ns = max(now_ns, 1);
	}
	watch->rests = event->type == SN_REST;
}

static int observe_page(struct pages *pages, const struct sn_event *event)
{
	struct frame *frame = frames_get(&pages->memory->frames, event->thread, sn_arg(event, 0));
	struct page_event *page = &pages->memory->draft->page;

	if (!frame)
		return -1;
	if (event->type == SN_WATCH)
		return start_watch(pages, frame, event);
	*page = (struct page_event){ .watch = frame->watch,
				     .address = sn_arg(event, 0),
				     .type = event->type };
	if (event->type == SN_VISIT)
		read_visit(pages, event, frame, page);
	else if (frame->watch)
		read_rest(pages, frame->watch, page);
	if (event->type == SN_UNWATCH)
		frame->watch = NULL;
	else if (frame->watch)
		frame->watch->users++;
	return 0;
}

static void count_synchronisation(struct pages *pages, const struct sn_event *event)
{
	if (event->type == SN_BARRIER || event->type == SN_TAKE || event->type == SN_WAIT)
		pages->waits++;
	else if (event->type == SN_LOCK || event->type == SN_HELD)
		pages->confidence.locks += event->type == SN_HELD ? (double)sn_arg(event, 2) : 1;
}

int pages_observe(struct pages *pages, const struct sn_event *event)
{
	if (event->type == SN_WINDOW)
		chances_move(&pages->chances, sn_arg(event, 0), sn_arg(event, 1));
	if (event->thread == SN_NO_THREAD)
		return 0;
	if (note_epoch(pages, event))
		return -1;
	if (!pages->memory->threads->outside)
		count_synchronisation(pages, event);
	return event->type >= SN_WATCH && event->type <= SN_VISIT ? observe_page(pages, event) : 0;
}

int pages_finish(struct pages *pages)
{
	struct memory *memory = pages->memory;
	struct confidence *confidence = &pages->confidence;

	for (struct watch *watch = pages->watches; watch; watch = watch->next)
		if (watch->rests && !memory->threads->outside)
			count_hidden(pages, watch,
				     cpu_ns_of(pages, watch->thread) - watch->rested_at_ns);
	array_for_each(thread, &memory->threads->all)
		confidence->several_nodes |= thread->node != memory->threads->all.items[0].node;
	array_for_each(line, &memory->hot.lines)
		confidence->glimpsed += line->transfers;
	confidence->phases = (double)pages->waits / fmax((double)memory->threads->all.count, 1);
	confidence->page_weight = pages->touched_pages / fmax((double)pages->candidates, 1);
	return confidence_report(confidence, memory->result);
}
