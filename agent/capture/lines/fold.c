#include "agent/capture/lines/fold.h"

#include "agent/capture/lines/rate.h"
#include "agent/capture/lines/sample.h"
#include "agent/capture/lines/sites.h"
#include "agent/events.h"
#include "agent/module.h"
#include "agent/numa/touches.h"
#include "agent/sync/sync.h"

#define TIME_SHIFT 16
/* A run may come with a pair for its code and one for its bytes. */
#define MOST_WORDS_PER_RUN 6
/*
 * The replay sees a line only at the start of a run, so an event stands for no more lines than a
 * core's own caches hold: 512 KiB. In a thin sample that would leave hardly any repeats to fold.
 */
#define LINES_PER_EVENT 8192
#define FEWEST_RUNS_PER_EVENT 32
/* SN_TURN_NS, as a power of two. */
#define COARSE_NS 64U
#define LONGEST_SPAN_NS (1U << 30)
/* No address of the program is higher, and a count that a fault cut short may be nonsense. */
#define ADDRESS_END (1ULL << 47)
#define LONGEST_STRING (1ULL << 40)

static uint16_t salt;

static uint64_t fraction(uint32_t ns, uint64_t per_ns)
{
	return ns * per_ns >> 32;
}

/* A line that is not hot needs no finer times than a core keeps it for, and these compress well. */
static uint64_t times_of(const struct open_run *run, bool hot, uint64_t per_ns)
{
	uint32_t first_ns = hot ? run->first_ns : run->first_ns & -COARSE_NS;
	bool repeats = run->turns > 1 && (hot || run->last_ns - run->first_ns >= COARSE_NS);
	uint64_t word = fraction(first_ns, per_ns) | (uint64_t)min(run->uses, (uint32_t)UINT8_MAX)
							     << SN_RUN_USES_SHIFT;

	word |= (uint64_t)run->quarter << SN_RUN_TIME_BITS;
	if (!repeats)
		return word | 1ULL << SN_RUN_TURNS_SHIFT;
	return word | (fraction(run->last_ns, per_ns) & ~SN_RUN_QUARTER_MASK) << SN_RUN_TIME_BITS |
	       (uint64_t)min(run->turns, SN_RUN_MOST_TURNS) << SN_RUN_TURNS_SHIFT;
}

/* A drain may fill several events, so half of the count is kept for the next. */
static uint64_t take_instruction_rate(struct fold *fold)
{
	uint64_t rate = fold->counted_ns > fold->uncounted_ns
				? min(fold->instructions * 1000 / fold->counted_ns + 1,
				      (uint64_t)UINT16_MAX)
				: 0;

	fold->instructions -= fold->instructions / 2;
	fold->counted_ns -= fold->counted_ns / 2;
	fold->uncounted_ns -= fold->uncounted_ns / 2;
	return rate;
}

void fold_flush(struct thread *thread)
{
	struct fold *fold = &thread->lines.fold;
	struct fold_room *room = &thread->fold_room;
	uint32_t words = fold->words;
	uint64_t span_ns, per_ns, transfers = 0;

	if (!words)
		return;
	/* Repeats reach to the end of the drain, so the next event's span may overlap this one's.
	 */
	fold_end(thread);
	span_ns = thread->clock.cpu_ns - fold->since_cpu_ns;
	per_ns = (1ULL << (32 + SN_RUN_TIME_BITS)) / (span_ns + 1);
	for (const struct open_run *run = room->runs; run < room->runs + fold->runs; run++) {
		uint64_t word = room->words[run->word];

		room->words[run->word + 1] =
			times_of(run, word & (SN_RUN_HOT | SN_RUN_ATOMIC), per_ns);
		if (word & SN_RUN_HOT && word & SN_RUN_WRITE)
			transfers +=
				min(run->turns, 1 + (run->last_ns - run->first_ns) / COARSE_NS);
	}
	pace_add_transfers(thread, transfers);
	room->words[SN_ACCESSES_SPAN_NS] = span_ns;
	room->words[SN_ACCESSES_SAMPLE] = fold->level | (uint64_t)salt << SN_SALT_SHIFT |
					  take_instruction_rate(fold) << SN_INSTRUCTION_RATE_SHIFT;
	rate_charge(thread, 0, fold->sampled_runs, 0);
	fold->words = fold->runs = fold->sampled_runs = 0;
	event_emit(thread, SN_ACCESSES, SN_WITH_QUARTERS, room->words, words);
	fold->level = sample_level();
}

static void begin_at(struct thread *thread, uint64_t cpu_ns, uint64_t work_ns, uint64_t units)
{
	struct fold *fold = &thread->lines.fold;
	uint32_t level = sample_level();

	/* The checks may already have missed lines of the larger sample. */
	if (level != fold->level || cpu_ns + work_ns - fold->since_cpu_ns > LONGEST_SPAN_NS)
		fold_flush(thread);
	fold->level = level;
	fold->drain++;
	fold->now = cpu_ns << TIME_SHIFT;
	fold->end = fold->now + (work_ns << TIME_SHIFT);
	fold->unit = units ? (work_ns << TIME_SHIFT) / units : 0;
	fold->now += fold->unit / 2;
}

void fold_begin(struct thread *thread, uint64_t work_ns, uint64_t units)
{
	begin_at(thread, thread->clock.cpu_ns, thread->clock.paused ? 0 : work_ns, units);
}

void fold_end(struct thread *thread)
{
	thread->clock.cpu_ns = max(thread->clock.cpu_ns, thread->lines.fold.end >> TIME_SHIFT);
}

static uint64_t slot_for_code(struct thread *thread, const struct accesses *accesses)
{
	struct fold_room *room = &thread->fold_room;
	uint64_t name = accesses->code + accesses->stack_top * 0x9e3779b97f4a7c15ULL;
	uint64_t slot = (name ^ name >> 10) % SN_LINE_SLOTS;

	if (room->codes[slot] != name) {
		room->codes[slot] = name;
		room->words[thread->lines.fold.words++] =
			SN_LINE_NAMES_CODE | slot << SN_LINE_SLOT_SHIFT | accesses->code;
		room->words[thread->lines.fold.words++] = accesses->stack_top;
	}
	return slot;
}

static uint32_t ns_in_span(const struct fold *fold, uint32_t later_units)
{
	uint64_t then = min(fold->now + later_units * fold->unit, fold->end);

	return (uint32_t)min((then >> TIME_SHIFT) - fold->since_cpu_ns, (uint64_t)UINT32_MAX);
}

uint32_t fold_window(uint32_t level)
{
	return max(LINES_PER_EVENT >> level, FEWEST_RUNS_PER_EVENT);
}

static bool is_full(const struct fold *fold)
{
	return fold->words + 2 * MOST_WORDS_PER_RUN > SN_MAX_WORDS ||
	       fold->sampled_runs >= fold_window(fold->level);
}

/* Returns whether it is the zero page. The kernel's copies, which are no loads, may hold
 * watch_lock. */
static bool note_page(struct thread *thread, const struct accesses *accesses, uint64_t page)
{
	struct fold *fold = &thread->lines.fold;

	if (page == fold->last_page && !(fold->last_is_zeros && accesses->writes))
		return fold->last_is_zeros;
	fold->last_page = page;
	fold->last_is_zeros = accesses->loads && !accesses->writes &&
			      !touches_find(page >> SN_PAGE_SHIFT) &&
			      homes_is_zero_page(page >> SN_PAGE_SHIFT);
	if (!fold->last_is_zeros && touches_note(thread, page))
		thread->lines.fresh_cpu_ns = fold->end >> TIME_SHIFT;
	return fold->last_is_zeros;
}

static struct open_run *open_run(struct thread *thread, const struct accesses *accesses,
				 uint64_t word, uint32_t key)
{
	struct fold *fold = &thread->lines.fold;
	struct fold_room *room = &thread->fold_room;
	bool sweeps = !(word & SN_RUN_HOT) &&
		      sites_sweeps(room->sites, accesses->code + (word & SN_RUN_WRITE),
				   (word & SN_LINE_ADDRESS) >> SN_LINE_SHIFT, fold->level);
	struct open_run *run;

	if (!fold->words) {
		fold->words = SN_ACCESSES_HEAD_WORDS;
		fold->since_cpu_ns = fold->now >> TIME_SHIFT;
	}
	word |= note_page(thread, accesses, page_down(word)) ? SN_RUN_ZEROS : 0;
	fold->sampled_runs += !(word & SN_RUN_HOT);
	word |= slot_for_code(thread, accesses) << SN_LINE_SLOT_SHIFT |
		(accesses->atomic ? SN_RUN_ATOMIC : 0);
	word |= sites_describe(accesses->code, accesses->parallelism, word & SN_RUN_WRITE, sweeps);
	run = &room->runs[fold->runs++];
	*run = (struct open_run){ .key = key,
				  .first_ns = ns_in_span(fold, 0),
				  .code = (uint32_t)accesses->code,
				  .word = (uint16_t)fold->words,
				  .drain = fold->drain };
	room->words[fold->words] = word;
	fold->words += 2;
	if (word & SN_RUN_HOT) {
		sample_note_hot(thread, word & SN_LINE_ADDRESS, word & SN_RUN_WRITE);
		room->words[fold->words++] = 0;
		room->words[fold->words++] = 0;
	} else if (fold->level) {
		rate_note_run(thread, word >> SN_LINE_SHIFT & SN_LINE_ADDRESS >> SN_LINE_SHIFT,
			      sn_line_rank(word, salt), word & SN_RUN_WRITE);
	}
	return run;
}

static uint64_t bytes_within(uint64_t line, uint64_t start, uint64_t end)
{
	if (end <= line || start >= line + SN_LINE_BYTES)
		return 0;
	return ~0ULL << (max(start, line) - line) &
	       ~0ULL >> (line + SN_LINE_BYTES - min(end, line + SN_LINE_BYTES));
}

static uint64_t bytes_used(uint64_t line, const struct accesses *accesses)
{
	uint64_t bytes = 0, start = accesses->address;

	for (uint32_t i = 0; i < accesses->count; i++, start += (uint64_t)(int64_t)accesses->stride)
		bytes |= bytes_within(line, start, start + accesses->bytes);
	return bytes;
}

static uint32_t key_of(uint64_t word)
{
	return (uint32_t)(word >> (SN_LINE_SHIFT - 1)) | (word & SN_RUN_WRITE);
}

static uint16_t *slot_of(struct thread *thread, uint64_t word)
{
	return &thread->fold_room.slots[(uint32_t)(key_of(word) * 0x9e3779b9U) /
					(UINT32_MAX / FOLD_SLOTS + 1)];
}

static inline struct open_run *find_run(struct thread *thread, uint64_t word)
{
	struct fold_room *room = &thread->fold_room;
	uint16_t slot = *slot_of(thread, word);
	struct open_run *run = &room->runs[slot];

	return slot < thread->lines.fold.runs && run->key == key_of(word) &&
			       (room->words[run->word] & SN_LINE_ADDRESS &
				~(SN_RUN_ATOMIC | SN_RUN_PREFETCHED | SN_RUN_ZEROS)) == word
		       ? run
		       : NULL;
}

/*
 * A turn is what a core does while it has the line: a pass over its elements, or a lock with its
 * unlock. The next begins when an instruction comes back to bytes that this one has used, or
 * an atomic one to any.
 */
static inline void take(struct thread *thread, const struct accesses *accesses, uint64_t word,
			uint64_t bytes)
{
	struct fold *fold = &thread->lines.fold;
	struct fold_room *room = &thread->fold_room;
	struct open_run *run = find_run(thread, word);
	uint64_t site = 1ULL << (accesses->code ^ accesses->code >> 6) % 64;
	uint32_t turns = (1 + accesses->repeats) * (accesses->stride ? 1 : accesses->count);

	if (!run) {
		run = open_run(thread, accesses, word, key_of(word));
		run->quarter = (uint8_t)(__builtin_ctzll(bytes | 1ULL << 63) / SN_QUARTER_BYTES);
		*slot_of(thread, word) = (uint16_t)(run - room->runs);
	} else if (run->drain != fold->drain ||
		   ((accesses->atomic || run->turn_bytes & bytes) && run->turn_sites & site)) {
		run->earlier_turns = run->turns;
		run->drain = fold->drain;
		run->turn_bytes = run->turn_sites = 0;
	}
	run->turns = max(run->turns, run->earlier_turns + turns);
	run->uses += run->code == (uint32_t)accesses->code ? turns : 0;
	run->turn_bytes |= bytes;
	run->turn_sites |= site;
	run->last_ns = max(run->last_ns, ns_in_span(fold, accesses->repeat_units));
	if (word & SN_RUN_HOT)
		room->words[run->word + 2] |= bytes_used(word & -SN_LINE_BYTES, accesses);
}

static inline void add_line(struct thread *thread, const struct accesses *accesses, uint64_t line,
			    uint64_t bytes)
{
	uint8_t byte = sample_byte(line);

	if (line >= ADDRESS_END || is_agent_address(line))
		return;
	if (is_full(&thread->lines.fold))
		fold_flush(thread);
	if (byte & SN_TABLE_HOT && sample_is_hot(line))
		line |= SN_RUN_HOT;
	else if (!sn_line_is_sampled(line, salt, thread->lines.fold.level))
		return;
	/* Without a lock the load and the store are two requests. */
	if (!accesses->writes || (accesses->loads && !accesses->atomic))
		take(thread, accesses, line, bytes);
	if (accesses->writes)
		take(thread, accesses, line | SN_RUN_WRITE, bytes);
}

void fold_add(struct thread *thread, const struct accesses *accesses)
{
	int64_t reach = (int64_t)(accesses->count - 1) * accesses->stride;
	uint64_t start = accesses->address + (uint64_t)min(reach, 0);
	uint64_t end = accesses->address + (uint64_t)max(reach, 0) + accesses->bytes;

	for (uint64_t line = start & -SN_LINE_BYTES; line < end && line < ADDRESS_END;
	     line += SN_LINE_BYTES)
		if (sample_byte(line) & 1)
			add_line(thread, accesses, line, bytes_within(line, start, end));
}

uint64_t fold_string_units(uint64_t bytes)
{
	return 1 + (bytes < LONGEST_STRING ? bytes >> (SN_LINE_SHIFT + sample_level()) : 0);
}

static void add_string_line(struct thread *thread, const struct accesses *range, uint64_t offset)
{
	uint64_t line = range ? (range->address & -SN_LINE_BYTES) + offset : 0;

	if (range && sample_byte(line) & 1 && line < range->address + range->bytes)
		add_line(thread, range, line,
			 bytes_within(line, range->address, range->address + range->bytes));
}

void fold_add_string(struct thread *thread, const struct accesses *written,
		     const struct accesses *read)
{
	struct fold *fold = &thread->lines.fold;
	uint64_t bytes = (written ?: read)->bytes;
	uint32_t level = fold->level;

	for (uint64_t offset = 0; bytes && bytes < LONGEST_STRING && offset < bytes + SN_LINE_BYTES;
	     offset += SN_LINE_BYTES) {
		add_string_line(thread, read, offset);
		add_string_line(thread, written, offset);
		if (offset && !(offset & ((SN_LINE_BYTES << level) - 1)))
			fold_advance(fold, 1);
	}
}

/* The copy has ended, so the clock is put back for the events that it fills. */
void fold_copy(struct thread *thread, uint64_t start, uint64_t bytes, bool write, uint64_t code)
{
	const struct accesses range = { .address = start,
					.bytes = bytes,
					.count = 1,
					.code = code,
					.stack_top = start,
					.writes = write,
					.parallelism = PARALLELISM_OF_STRING };
	uint64_t end_ns = thread->clock.cpu_ns;

	if (!thread->lines.fold.words)
		thread->clock.cpu_ns = min(end_ns, thread->told_cpu_ns);
	begin_at(thread, thread->clock.cpu_ns, end_ns - thread->clock.cpu_ns,
		 fold_string_units(bytes));
	fold_add_string(thread, write ? &range : NULL, write ? NULL : &range);
	fold_end(thread);
}

static void thread_starts(struct thread *thread)
{
	if (captures_faults())
		return;
	salt = sample_salt();
	thread->lines.fold = (struct fold){ 0 };
	memset(thread->fold_room.codes, 0, sizeof(thread->fold_room.codes));
}
MODULE(.thread_starts = thread_starts);
