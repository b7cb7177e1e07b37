/* Reads the events that name single lines into batches, in host order. */
#include <math.h>

#include "base/random.h"
#include "base/util.h"
#include "daemon/replay/misses/state.h"

#define ID_BITS 44
#define ID_MASK ((1ULL << ID_BITS) - 1)
/* A prefetcher forgets a page after this many accesses to others. */
#define STREAM_MEMORY 128
/* A glimpse that a system call cut short says little of the time around it. */
#define SHORTEST_GLIMPSE_NS 300
/* Glimpses come with the kernel's ticks, at most 10 ms apart, unless their budget is used up. */
#define LONGEST_GLIMPSE_SPAN_NS 100000000

/* A bijection, so no two lines get the same number. */
static uint64_t scramble_id(uint64_t id)
{
	id = (id ^ id >> 22) * 0x9e3779b97f5ULL & ID_MASK;
	id = (id ^ id >> 22) * 0xbf58476d1cfULL & ID_MASK;
	return id ^ id >> 22;
}

/* A page goes to any of a cache's sets, as it would in a machine that has been up for a while. */
uint64_t first_line_of(uint64_t page_number)
{
	return scramble_id(page_number & ID_MASK) << (COHERENCE_LINE_BITS - ID_BITS);
}

/*
 * The lines that leave the sample at each level go to random sets in the upper half of what is
 * left of the cache. So the sample always fills the same share of the sets as it has of the lines.
 */
static uint64_t sampled_line(uint64_t id, uint32_t rank)
{
	unsigned int depth =
		min((unsigned int)__builtin_clz(rank << (32 - SN_TABLE_BITS) | 1), SN_MAX_LEVEL);
	uint64_t place = scramble_id(id & ID_MASK) << (COHERENCE_LINE_BITS - ID_BITS);

	return depth == SN_MAX_LEVEL ? place >> depth
				     : (place >> 1 | 1ULL << (COHERENCE_LINE_BITS - 1)) >> depth;
}

uint64_t line_of(const struct memory *memory, uint64_t frame_number, uint32_t line, uint32_t rank)
{
	return memory->samples_lines ? sampled_line(frame_number * SN_PAGE_LINES + line, rank)
				     : first_line_of(frame_number) + line;
}

/* A page is seen if the sample holds one of its lines. The salt only turns the ranks round. */
static double page_weight(struct memory *memory, uint32_t level)
{
	uint32_t seen = 0;

	if (memory->page_weights[level] > 0)
		return memory->page_weights[level];
	for (uint64_t page = 0; page < SN_TABLE_LINES; page += SN_PAGE_LINES) {
		bool any = false;

		for (uint64_t line = page; line < page + SN_PAGE_LINES && !any; line++)
			any = sn_line_is_sampled(line << SN_LINE_SHIFT, 0, level);
		seen += any;
	}
	return memory->page_weights[level] = (double)SN_TABLE_LINES / SN_PAGE_LINES / seen;
}

static struct recent_page *recent_of(struct memory *memory, uint32_t thread, uint64_t page)
{
	return &memory->recent[(page + memory->threads->all.items[thread].space * 4099UL) %
			       RECENT_PAGES];
}

static struct recent_page *look_up(struct memory *memory, uint32_t thread, uint64_t address)
{
	uint64_t page = address >> SN_PAGE_SHIFT;
	uint32_t space = memory->threads->all.items[thread].space;
	struct recent_page *recent = recent_of(memory, thread, page);
	struct frame *frame;

	if (recent->page == page && recent->space == space &&
	    recent->changes == memory->frames.changes + 1)
		return recent;
	frame = frames_get(&memory->frames, thread, address);
	if (!frame)
		return NULL;
	*recent = (struct recent_page){ .page = page,
					.changes = memory->frames.changes + 1,
					.space = space,
					.accessed_at = memory->accesses - STREAM_MEMORY,
					.frame = frame };
	return recent;
}

void access_locate(struct memory *memory, struct access *access, struct frame *frame,
		   uint32_t thread, uint64_t address, double weight)
{
	uint64_t line = address >> SN_LINE_SHIFT & (SN_PAGE_LINES - 1);
	bool write = access->flags & ACCESS_WRITE;

	if (frame_needs_home(frame, write)) {
		frames_touch(&memory->frames, frame, thread, address, write, weight);
		attribution_placed(memory->attribution, access->cell, frame->home);
	}
	frame_follow(frame, address >> SN_PAGE_SHIFT);
	access->line = line_of(memory, frame->number, (uint32_t)line, access->rank);
	access->home = frame->home;
	access->page = frame->placed;
	access->flags |= frame->home_if_huge != memory->draft->node ? ACCESS_REMOTE_IF_HUGE : 0;
	access->flags |= frame->touched_lines >> line & 1 ? 0 : ACCESS_FIRST_USE;
	if (access->flags & ACCESS_FIRST_USE && frame->cleared_in == memory->frames.events)
		access->flags |= ACCESS_CLEARED | ACCESS_PREFETCHED;
	frame->touched_lines |= 1ULL << line;
	if (memory->hot.glimpsed.count &&
	    hot_is_glimpsed(&memory->hot, memory->threads->all.items[thread].space, address))
		access->flags |= ACCESS_GLIMPSED;
}

/* The instruction in the slot that the word names. NULL without memory. */
static uint64_t *code_slot(struct memory *memory, uint32_t thread, uint64_t word)
{
	uint64_t **codes = &memory->readers.items[thread].codes;

	if (!*codes)
		*codes = calloc(SN_LINE_SLOTS, sizeof(**codes));
	return *codes ? &(*codes)[(word >> SN_LINE_SLOT_SHIFT) % SN_LINE_SLOTS] : NULL;
}

/* The host's threads are taken to keep to its cores in turn. */
static void charge_run(struct memory *memory, uint32_t number, struct access *access,
		       const struct recent_page *recent)
{
	const struct thread *thread = &memory->threads->all.items[number];
	const struct target_node *host = memory->options.host->nodes;
	struct batch *batch = memory->draft;
	struct core_use use = { .core = number % host->cores,
				.cache = target_cpu_cache(host, number % host->cores),
				.level = batch->level,
				.page = recent->page +
					((uint64_t)recent->space << (48 - SN_PAGE_SHIFT)),
				.huge = recent->frame->huge[ON_HOST] };

	core_model_access(&memory->models[ON_HOST], &use, *access, &batch->work.on[ON_HOST]);
	use.node = thread->node;
	use.core = target_cpu_core(&memory->threads->target->nodes[thread->node], thread->cpu);
	use.cache = memory->threads->target->nodes[thread->node].first_cache + thread->cache;
	use.huge = recent->frame->huge[ON_TARGET];
	access->flags |= core_model_reach(&memory->models[ON_TARGET], &use, access,
					  &batch->work.on[ON_TARGET]);
}

/* Takes the quarter out of the last time. Returns an address within it, or else the line's. */
static uint64_t take_quarter(const struct sn_event *event, struct access *access, uint64_t line)
{
	uint64_t quarter = access->last & SN_RUN_QUARTER_MASK;

	if (!(event->flags & SN_WITH_QUARTERS))
		return line;
	access->last -= quarter;
	if (access->turns > 1)
		access->last = max(access->last, access->first);
	return line + quarter * SN_QUARTER_BYTES + 1;
}

static int read_run(struct memory *memory, const struct sn_event *event, const __u64 *word,
		    uint64_t code)
{
	struct batch *batch = memory->draft;
	struct access *access = &batch->accesses[batch->count];
	uint64_t address = word[0] & SN_LINE_ADDRESS & -SN_LINE_BYTES;
	struct recent_page *recent = look_up(memory, event->thread, address);
	uint64_t salt = event->arg[SN_ACCESSES_SAMPLE] >> SN_SALT_SHIFT;
	bool hot = word[0] & SN_RUN_HOT, balances = memory->frames.migration->moves_pages;
	double weight = hot ? 1 : page_weight(memory, batch->level);

	if (!recent)
		return -1;
	if (word[0] & SN_RUN_ZEROS &&
	    frames_read_zeros(&memory->frames, recent->frame, event->thread, address, weight))
		return 0;
	if (balances && recent->frame->home == NO_HOME)
		recent->frame->rank = moves_lowest_rank(&memory->moves, address, salt);
	batch->count++;
	*access = (struct access){
		.turns = word[1] >> SN_RUN_TURNS_SHIFT & SN_RUN_MOST_TURNS,
		.uses = clamp(word[1] >> SN_RUN_USES_SHIFT, 1, MOST_USES),
		.first = (uint16_t)word[1],
		.last = (uint16_t)(word[1] >> SN_RUN_TIME_BITS),
		.rank = (uint16_t)sn_line_rank(address, salt),
		.flags = word[0] & (SN_RUN_WRITE | SN_RUN_ATOMIC | SN_RUN_PREFETCHED | SN_RUN_HOT),
		.parallelism = word[0] >> SN_RUN_PARALLELISM_SHIFT & SN_MAX_PARALLELISM,
	};
	access->cell = attribution_cell(memory->attribution, event->thread,
					take_quarter(event, access, address), code);
	access_locate(memory, access, recent->frame, event->thread, address, weight);
	if (!hot && memory->options.host)
		charge_run(memory, event->thread, access, recent);
	if (balances)
		moves_note(memory, access, recent->frame, event->thread, address, 1,
			   hot ? 0 : batch->level);
	return hot ? hot_note(&memory->hot, access, event->thread, address, word[2]) : 0;
}

_Static_assert(SN_RUN_WRITE == ACCESS_WRITE && SN_RUN_ATOMIC == ACCESS_ATOMIC &&
		       SN_RUN_PREFETCHED == ACCESS_PREFETCHED && SN_RUN_HOT == ACCESS_HOT,
	       "flags");

/* In a thin sample nearly every run has a page of its own. Other words do no harm here. */
static void prefetch_frames(struct memory *memory, const struct sn_event *event)
{
	uint64_t pages[SN_MAX_WORDS / 2];
	size_t count = 0;

	for (size_t i = SN_ACCESSES_HEAD_WORDS; i + 1 < min(event->words, SN_MAX_WORDS); i += 2) {
		pages[count] = (event->arg[i] & SN_LINE_ADDRESS) >> SN_PAGE_SHIFT;
		__builtin_prefetch(recent_of(memory, event->thread, pages[count]));
		count += !count || pages[count] != pages[count - 1];
	}
	frames_prefetch(&memory->frames, event->thread, pages, count);
}

int read_accesses(struct memory *memory, const struct sn_event *event)
{
	const __u64 *end = event->arg + event->words;
	uint16_t rate = (uint16_t)(sn_arg(event, SN_ACCESSES_SAMPLE) >> SN_INSTRUCTION_RATE_SHIFT);

	memory->draft->span_ns =
		min(event->cpu_ns - memory->draft->start_cpu_ns, (uint64_t)UINT32_MAX);
	if (memory->samples_lines)
		memory->draft->level =
			(uint8_t)min(sn_arg(event, SN_ACCESSES_SAMPLE) & UINT8_MAX, SN_MAX_LEVEL);
	memory->draft->work.counted_ns = rate ? (double)memory->draft->span_ns : 0;
	memory->draft->work.rough_ns = rate ? 0 : (double)memory->draft->span_ns;
	memory->draft->work.instructions = (double)memory->draft->span_ns * rate / 1000;
	for (; memory->read_level < memory->draft->level; memory->read_level++)
		if (page_weight(memory, memory->read_level + 1) > 1)
			frames_thin(&memory->frames, SN_TABLE_LINES >> (memory->read_level + 1),
				    page_weight(memory, memory->read_level + 1) /
					    page_weight(memory, memory->read_level));
	prefetch_frames(memory, event);
	for (const __u64 *word = event->arg + SN_ACCESSES_HEAD_WORDS; end - word >= 2; word += 2) {
		uint64_t *code = code_slot(memory, event->thread, *word);

		if (!code)
			return -1;
		if (*word & SN_LINE_NAMES_CODE) {
			*code = *word & SN_LINE_ADDRESS;
			continue;
		}
		if (*word & SN_RUN_HOT && end - word < 4)
			break;
		if (read_run(memory, event, word, *code))
			return -1;
		word += *word & SN_RUN_HOT ? 2 : 0;
	}
	return 0;
}

int read_old_lines(struct memory *memory, const struct sn_event *event)
{
	memory->draft->untimed = true;
	for (const __u64 *word = event->arg; word < event->arg + min(event->words, SN_MAX_WORDS);
	     word++) {
		uint64_t *code = code_slot(memory, event->thread, *word),
			 address = *word & SN_LINE_ADDRESS & -SN_LINE_BYTES;
		int line = address >> SN_LINE_SHIFT & (SN_PAGE_LINES - 1);
		struct recent_page *recent;
		struct access *access;

		if (code && *word & SN_LINE_NAMES_CODE) {
			*code = *word & SN_LINE_ADDRESS;
			continue;
		}
		recent = code ? look_up(memory, event->thread, address) : NULL;
		if (!recent)
			return -1;
		access = &memory->draft->accesses[memory->draft->count++];
		*access = (struct access){ .cell = attribution_cell(memory->attribution,
								    event->thread, address, *code),
					   .flags = *word & SN_LINE_WRITE ? ACCESS_WRITE : 0,
					   .parallelism = *word >> SN_LINE_PARALLELISM_SHIFT &
							  SN_MAX_PARALLELISM };
		if (line != recent->stream.line && sn_stream_follows(&recent->stream, line) &&
		    memory->accesses - recent->accessed_at < STREAM_MEMORY)
			access->flags |= ACCESS_PREFETCHED;
		recent->accessed_at = memory->accesses++;
		access_locate(memory, access, recent->frame, event->thread, address, 1);
	}
	return 0;
}

static void add_glimpsed_run(struct batch *batch, struct access access, double turns)
{
	access.turns = (uint32_t)min(turns, (double)UINT32_MAX);
	if (access.turns)
		batch->accesses[batch->count++] = access;
}

static int read_glimpsed_line(struct memory *memory, const struct sn_event *event,
			      const __u64 *word, double scale)
{
	uint64_t address = word[SN_GLIMPSE_ADDRESS], counts = word[SN_GLIMPSE_TURNS];
	double turns = (uint16_t)counts, writes = (uint16_t)(counts >> 16);
	bool atomic = (uint16_t)(counts >> 32);
	struct access access = {
		/* No frame has such a line: there are 64 to a page. */
		.line = first_line_of(word[SN_GLIMPSE_NAME]) + SN_PAGE_LINES,
		.cell = attribution_cell(memory->attribution, event->thread, address,
					 word[SN_GLIMPSE_CODE]),
		.page = UINT32_MAX,
		.last = UINT16_MAX,
		.home = (uint16_t)frames_likely_home(&memory->frames, event->thread, address),
		.flags = ACCESS_HOT | ACCESS_ATOMIC |
			 (word[SN_GLIMPSE_BYTES_WRITTEN] ? ACCESS_WRITE : 0),
		.parallelism = 1,
	};
	int followed = hot_note_glimpse(&memory->hot, &access, event->thread,
					memory->threads->all.items[event->thread].space, word);

	if (followed <= 0)
		return followed;
	/* Bytes that several threads write plainly are under a lock, which takes two atomic
	 * instructions. */
	if (!atomic && hot_is_written_twice(&memory->hot, access.hot)) {
		turns = min(turns, (double)sn_arg(event, 1) / 2);
		writes = min(writes, turns);
	}
	add_glimpsed_run(memory->draft, access, writes * scale);
	access.flags &= ~ACCESS_WRITE;
	add_glimpsed_run(memory->draft, access, max(turns - writes, 0) * scale);
	return 0;
}

/* What a glimpse shows is taken to go on until the next. */
int read_glimpse(struct memory *memory, const struct sn_event *event)
{
	uint64_t *last_ns = &memory->readers.items[event->thread].glimpsed_cpu_ns;
	struct batch *batch = memory->draft;

	batch->glimpse = true;
	batch->span_ns =
		min(2 * (event->cpu_ns - min(*last_ns, event->cpu_ns)), LONGEST_GLIMPSE_SPAN_NS);
	*last_ns = event->cpu_ns;
	for (size_t i = SN_GLIMPSE_HEAD_WORDS; i + SN_GLIMPSE_LINE_WORDS <= event->words;
	     i += SN_GLIMPSE_LINE_WORDS)
		if (read_glimpsed_line(memory, event, event->arg + i,
				       (double)batch->span_ns /
					       (double)max(sn_arg(event, 0), SHORTEST_GLIMPSE_NS)))
			return -1;
	return 0;
}
