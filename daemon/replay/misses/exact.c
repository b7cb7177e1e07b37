/* Exact capture: every access goes through caches of the target's sizes, and counts once. */
#include "base/util.h"
#include "daemon/replay/misses/model.h"

#define RECENT_PAGES 65536
#define LOOK_AHEAD 5

/* Spares most lookups of a frame, and remembers the page's stream for the prefetcher. */
struct recent_page {
	uint64_t page;
	uint64_t changes; /* of the frames, plus one */
	uint32_t thread;
	uint32_t accessed_at;
	struct sn_stream stream;
	uint64_t first_line;
	struct frame *frame;
};

struct access {
	uint64_t word, code, line;
	struct frame *frame;
	bool foreseen;
};

/* A prefetcher forgets a page after this many accesses to others. */
#define STREAM_MEMORY 128

struct exact {
	struct model model;
	uint32_t accesses;
	struct recent_page recent[RECENT_PAGES];
	struct access batch[SN_MAX_WORDS];
	struct map code_tables; /* SN_LINE_SLOTS addresses for each live thread */
};

static void on_writeback(void *context, uint64_t line, struct transaction writeback)
{
	struct model *model = context;

	(void)line;
	tally_writeback(&model->tally, model->thread, writeback, 1);
}

/* The lines of a freed page just grow old, as in a real cache. */
static void on_frame_leaving(void *model, struct frame *frame, bool moved)
{
	if (moved)
		model_forget_frame(model, frame);
}

static struct recent_page *recent_slot(struct exact *exact, uint64_t address)
{
	return &exact->recent[((address >> SN_PAGE_SHIFT) + exact->model.thread * 4099UL) %
			      RECENT_PAGES];
}

static struct recent_page *look_up(struct exact *exact, uint64_t address)
{
	struct model *model = &exact->model;
	struct recent_page *recent = recent_slot(exact, address);
	uint64_t page = address >> SN_PAGE_SHIFT;
	struct frame *frame;

	if (recent->page == page && recent->thread == model->thread &&
	    recent->changes == model->frames.changes + 1)
		return recent;
	frame = frames_get(&model->frames, model->thread, address);
	if (!frame)
		return NULL;
	*recent = (struct recent_page){ .page = page,
					.changes = model->frames.changes + 1,
					.thread = model->thread,
					.accessed_at = exact->accesses - STREAM_MEMORY,
					.first_line = frame_line(frame, 0),
					.frame = frame };
	return recent;
}

/* Finds the access's frame, and whether a prefetcher foresees it. */
static int prepare(struct exact *exact, struct access *access)
{
	struct recent_page *recent = look_up(exact, access->word);
	int line = access->word >> SN_LINE_SHIFT & (SN_PAGE_LINES - 1);

	if (!recent)
		return -1;
	access->frame = recent->frame;
	access->line = recent->first_line + (uint64_t)line;
	access->foreseen = line != recent->stream.line &&
			   sn_stream_follows(&recent->stream, line) &&
			   exact->accesses - recent->accessed_at < STREAM_MEMORY;
	recent->accessed_at = exact->accesses++;
	return 0;
}

static int replay_access(struct model *model, uint32_t node, uint64_t stamp,
			 const struct access *access)
{
	struct frame *frame = access->frame;
	uint64_t bit = 1ULL << access->line % SN_PAGE_LINES;
	struct coherence_request request = { .line = access->line,
					     .stamp = stamp,
					     .node = node,
					     .write = access->word & SN_LINE_WRITE };
	struct coherence_outcome outcome;
	struct miss miss;

	if (frame_needs_home(frame, request.write))
		frames_touch(&model->frames, frame, model->thread, access->word, request.write, 1);
	request.home = frame->home;
	if (coherence_access(model->coherence, &request, &outcome))
		return -1;
	if (outcome.hit)
		return 0;
	miss = (struct miss){ .thread = model->thread,
			      .transaction = outcome.transaction,
			      .cause = cause_of(&outcome, !(frame->touched_lines & bit)),
			      .weight = 1,
			      .address = access->word & -SN_LINE_BYTES,
			      .code = access->code,
			      .prefetched = access->foreseen,
			      .parallelism = access->word >> SN_LINE_PARALLELISM_SHIFT &
					     SN_MAX_PARALLELISM };
	if (!is_counted_apart(model, &miss))
		tally_miss(&model->tally, &miss);
	frame->touched_lines |= bit;
	return 0;
}

/* Returns the number of accesses, or -1. */
static int unpack(struct exact *exact, const struct sn_event *event)
{
	struct map_entry *entry = map_insert(&exact->code_tables, event->thread);
	uint64_t *codes;
	int count = 0;

	if (entry && !entry->pointer)
		entry->pointer = calloc(SN_LINE_SLOTS, sizeof(*codes));
	codes = entry ? entry->pointer : NULL;
	if (!codes)
		return -1;
	for (const __u64 *word = event->arg; word < event->arg + min(event->words, SN_MAX_WORDS);
	     word++) {
		uint64_t *code = &codes[(*word >> SN_LINE_SLOT_SHIFT) % SN_LINE_SLOTS];

		if (*word & SN_LINE_NAMES_CODE) {
			*code = *word & SN_LINE_ADDRESS;
			continue;
		}
		exact->batch[count++] =
			(struct access){ .word = *word & SN_LINE_ADDRESS, .code = *code };
		__builtin_prefetch(recent_slot(exact, *word & SN_LINE_ADDRESS));
	}
	return count;
}

static int follow_thread(struct model *model, uint32_t thread, uint64_t *stamp)
{
	struct node_cores *cores;
	struct stint stint;

	if (cores_follow(&model->cores, thread, &stint))
		return -1;
	cores = &model->cores.nodes[stint.node];
	cores_advance(cores, stint.core, stint.ns);
	/* With one core the order of use says the same, for less. */
	if (cores->count > 1)
		coherence_set_clocks(model->coherence, stint.node, cores->clocks_ns);
	*stamp = stamp_now(cores->clocks_ns, stint.core);
	return 0;
}

/* The model's tables outgrow the host's caches, so it works in stages and asks for them ahead. */
static int replay_lines(struct exact *exact, const struct sn_event *event)
{
	struct model *model = &exact->model;
	uint32_t node = model->threads->all.items[event->thread].node;
	int count = unpack(exact, event);
	uint64_t stamp;

	if (follow_thread(model, event->thread, &stamp))
		return -1;
	for (int i = 0; i < count; i++) {
		if (prepare(exact, &exact->batch[i]))
			return -1;
		__builtin_prefetch(exact->batch[i].frame);
	}
	for (int i = -3 * LOOK_AHEAD; i < count; i++) {
		for (int step = 0; step < 3; step++) {
			int later = i + (3 - step) * LOOK_AHEAD;

			if (later >= 0 && later < count && !exact->batch[later].foreseen)
				coherence_prefetch(model->coherence, node, exact->batch[later].line,
						   step);
		}
		if (i >= 0 && replay_access(model, node, stamp, &exact->batch[i]))
			return -1;
	}
	tally_census(&model->tally, event->thread);
	return count < 0 ? -1 : 0;
}

static int observe(struct model *model, const struct sn_event *event)
{
	struct exact *exact = (struct exact *)model;
	const struct map_entry *table;

	if (event->thread == SN_NO_THREAD)
		return 0;
	if (event->type == SN_LINES)
		return replay_lines(exact, event);
	table = event->type == SN_EXIT ? map_find(&exact->code_tables, event->thread) : NULL;
	if (table) {
		free(table->pointer);
		map_remove(&exact->code_tables, event->thread);
	}
	return 0;
}

static int finish(struct model *model)
{
	const uint64_t smallest_bytes = 4 * SN_FILTER_LINES * SN_LINE_BYTES;
	const struct target *target = model->threads->target;

	for (const struct target_node *node = target->nodes;
	     node < target->nodes + target->node_count; node++)
		if (node->cores && node->cache_bytes < smallest_bytes &&
		    result_warn(
			    model->result,
			    "exact capture leaves out the repeats that a core's own caches serve, so it misses too little in a last level of under %lu KiB",
			    smallest_bytes >> 10))
			return -1;
	return result_warn(
		model->result,
		"exact capture slows the program, so its instruction time is an estimate: the time in translated code less that of logging. Trust the counts, and take times from a default run");
}

static void clear(struct model *model)
{
	struct exact *exact = (struct exact *)model;

	map_for_each(table, &exact->code_tables)
		free(table->pointer);
	map_free(&exact->code_tables);
}

const struct model_kind exact_model = { sizeof(struct exact),
					COHERENCE_SIZED,
					on_writeback,
					on_frame_leaving,
					observe,
					finish,
					clear };
