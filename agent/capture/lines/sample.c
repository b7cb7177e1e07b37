#include "agent/capture/lines/sample.h"

#include "agent/space/space.h"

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

/* Sightings wear off, or any shared line would become hot in a run that is long enough. */
void sample_age(uint64_t ns)
{
	if (__atomic_add_fetch(&sample->lease_ns, ns, __ATOMIC_RELAXED) <= LEASE_NS ||
	    __atomic_exchange_n(&sample->lease_ns, 0, __ATOMIC_RELAXED) <= LEASE_NS)
		return;
	for (size_t i = 0; i < SN_BUSY_LINES; i++)
		if (sample->busy_lines[i].handovers)
			sample->busy_lines[i].handovers--;
	if (sample->hot_count)
		rebuild(SN_TABLE_MOVED, SN_TABLE_HOT);
}

void sample_halve(uint32_t level)
{
	if (!__atomic_compare_exchange_n(&sample->level, &level, level + 1, false, __ATOMIC_SEQ_CST,
					 __ATOMIC_RELAXED))
		return;
	sample->cost_ns = sample->work_ns = sample->runs = 0;
	memset(sample->handovers, 0, sizeof(sample->handovers));
	rebuild(SN_TABLE_HOT, SN_TABLE_HOT | SN_TABLE_MOVED);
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

	thread->sync.pace.atomic_cpu_ns = thread->clock.cpu_ns;
	if (*slot - count != tag && count >= times) {
		*slot -= times;
		return;
	}
	count = *slot - count == tag ? count + times : times - count - 1;
	*slot = tag + (count <= ATOMICS_PER_SIGHTING ? count : ATOMICS_PER_SIGHTING / 2);
	if (count > ATOMICS_PER_SIGHTING)
		sample_note_use(thread, address, true);
}
