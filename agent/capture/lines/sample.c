#include "agent/capture/lines/sample.h"

#include "agent/space/space.h"

/* Measured with `perf`: a run's way through the recording and the replay. */
#define RUN_COST_NS 200
/* Each level may cost this much beyond the budget, so that a short run is sampled densely. */
#define ALLOWANCE_NS 4000000
/* Threads add to the shared debt only this often, or they would fight over its line. */
#define REPORT_NS 200000
/* The replay's cache keeps at least 16 sets of 16 ways. */
#define FEWEST_CACHE_LINES 256

/* Two sightings by chance are common in a working set of megabytes; four in turn are not. */
#define HOT_HANDOVERS 3
#define ATOMICS_PER_SIGHTING 8
/* Each makes the checks of one line in 65,536 fire, so all of them do for one in 32. */
#define MOST_HOT_LINES 2048
/* Work in which the host's scheduler gives about ten threads a turn. */
#define LEASE_NS 32000000
/* The tag of a hot line in shared memory, which has other high bits in each process. */
#define ANY_TAG UINT16_MAX

static struct sn_sample *const sample = &exchange->sample;

static uint16_t tag_of(uint64_t address)
{
	return (uint16_t)(scramble(address >> (SN_LINE_SHIFT + SN_TABLE_BITS)) % ANY_TAG);
}

bool sample_is_hot(uint64_t address)
{
	uint16_t tag = sample->hot_tags[(uint16_t)(address >> SN_LINE_SHIFT)];

	return tag == ANY_TAG || tag == tag_of(address);
}

/*
 * Keeps the hot lines that have the bit `needed`, with their bits in `kept`. No byte ever lacks a
 * bit that the sample needs. A promotion that is lost here comes again.
 */
static void rebuild(uint8_t needed, uint8_t kept)
{
	uint32_t level = sample_level(), hot_count = 0;
	uint16_t salt = sample_salt();
	uint8_t spans = 0;

	for (uint32_t line = SN_TABLE_LINES + 4; line--;) {
		uint8_t *byte = &sample->table[(uint16_t)line],
			hot = *byte & needed ? *byte & kept : 0;
		bool wanted =
			hot || sn_line_is_sampled((uint64_t)line << SN_LINE_SHIFT, salt, level);

		spans = (wanted ? SN_TABLE_SPANS : spans << 1) & SN_TABLE_SPANS;
		if (line < SN_TABLE_LINES && *byte != (spans | hot))
			*byte = spans | hot;
		hot_count += hot != 0;
	}
	sample->hot_count = hot_count;
}

/* Lines that have not moved during a lease go back to the sample. */
static void end_lease_if_due(uint64_t ns)
{
	if (sample->hot_count &&
	    __atomic_add_fetch(&sample->lease_ns, ns, __ATOMIC_RELAXED) > LEASE_NS &&
	    __atomic_exchange_n(&sample->lease_ns, 0, __ATOMIC_RELAXED) > LEASE_NS)
		rebuild(SN_TABLE_MOVED, SN_TABLE_HOT);
}

static bool may_halve(uint32_t level)
{
	return exchange->settings.capture == SN_CAPTURE_LINES && level < SN_MAX_LEVEL &&
	       exchange->settings.cache_lines >> (level + 1) >= FEWEST_CACHE_LINES;
}

void sample_charge(struct thread *thread, uint64_t logging_ns, uint32_t runs, uint64_t work_ns)
{
	struct fold *fold = &thread->lines.fold;
	/* The replay has one core for what the workload did on several. */
	uint64_t cores = max(min(exchange->live_threads, exchange->settings.host_cores), 1U);
	uint64_t cost_ns = logging_ns + (uint64_t)runs * RUN_COST_NS * cores;
	uint32_t level = fold->level;

	fold->debt_ns += (int64_t)(cost_ns - work_ns * exchange->settings.budget_permille / 1000);
	fold->unreported_ns += cost_ns + work_ns;
	if (fold->unreported_ns < REPORT_NS)
		return;
	if (may_halve(level) &&
	    __atomic_add_fetch(&sample->debt_ns, fold->debt_ns, __ATOMIC_RELAXED) > ALLOWANCE_NS &&
	    __atomic_compare_exchange_n(&sample->level, &level, level + 1, false, __ATOMIC_SEQ_CST,
					__ATOMIC_RELAXED)) {
		sample->debt_ns = 0;
		rebuild(SN_TABLE_HOT, SN_TABLE_HOT | SN_TABLE_MOVED);
	}
	end_lease_if_due(fold->unreported_ns);
	fold->debt_ns = 0;
	fold->unreported_ns = 0;
}

/* When there are too many, all start afresh, and those still in use come back. */
static void promote(uint64_t address, bool shared)
{
	uint16_t line = (uint16_t)(address >> SN_LINE_SHIFT);

	if (__atomic_add_fetch(&sample->hot_count, 1, __ATOMIC_RELAXED) == MOST_HOT_LINES) {
		rebuild(0, 0);
		sample->hot_count = 1;
	}
	sample->hot_tags[line] =
		shared || sample->table[line] & SN_TABLE_HOT ? ANY_TAG : tag_of(address);
	for (uint16_t back = 0; back < 4; back++)
		__atomic_fetch_or(&sample->table[(uint16_t)(line - back)],
				  (SN_TABLE_SPANS << back & SN_TABLE_SPANS) |
					  (back ? 0 : SN_TABLE_HOT | SN_TABLE_MOVED),
				  __ATOMIC_RELAXED);
}

static bool is_hot(uint64_t address)
{
	return sample_byte(address) & SN_TABLE_HOT && sample_is_hot(address);
}

void sample_note_hot(const struct thread *thread, uint64_t address, bool written)
{
	uint16_t line = (uint16_t)(address >> SN_LINE_SHIFT);
	uint8_t *user = &sample->hot_users[line], self = (uint8_t)(thread->id << 1);
	bool moves = (*user & ~1) != self && (written || *user & 1);

	if (sample->table[line] & SN_TABLE_MOVED)
		return;
	if (moves)
		__atomic_fetch_or(&sample->table[line], SN_TABLE_MOVED, __ATOMIC_RELAXED);
	if (moves || written)
		*user = self | written;
}

void sample_note_use(struct thread *thread, uint64_t address, bool written)
{
	struct sn_busy_line *slot;
	uint64_t shared, name;

	if (is_hot(address))
		return;
	shared = shared_name(address & -SN_LINE_BYTES);
	name = shared ?: scramble(process.space + 1) + (address & -SN_LINE_BYTES);
	slot = &sample->busy_lines[scramble(name) % SN_BUSY_LINES];
	if (slot->name != name) {
		if (written && slot->handovers)
			slot->handovers--;
		else if (written)
			*slot = (struct sn_busy_line){ .name = name,
						       .thread = thread->id,
						       .written = true };
		return;
	}
	/* A line that was written once and is only read since does not move. */
	if (slot->thread != thread->id && (written || slot->written)) {
		slot->handovers++;
		slot->written = false;
	}
	slot->thread = thread->id;
	slot->written |= written;
	if (slot->handovers < HOT_HANDOVERS)
		return;
	slot->handovers = 0;
	promote(address, shared);
}

/* A line keeps its slot while it has more than half of the instructions that fall there. */
void sample_note_atomic(struct thread *thread, uint64_t address, uint32_t times)
{
	uint32_t hash = (uint32_t)scramble(address >> SN_LINE_SHIFT),
		 tag = hash & ~(ATOMIC_SLOTS - 1U);
	uint32_t *slot = &thread->lines.atomics[hash % ATOMIC_SLOTS], count = *slot % ATOMIC_SLOTS;

	if (*slot - count != tag && count >= times) {
		*slot -= times;
		return;
	}
	count = *slot - count == tag ? count + times : times - count - 1;
	*slot = tag + (count <= ATOMICS_PER_SIGHTING ? count : ATOMICS_PER_SIGHTING / 2);
	if (count > ATOMICS_PER_SIGHTING)
		sample_note_use(thread, address, true);
}
