#include "daemon/record/collect.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "base/util.h"
#include "daemon/record/host.h"
#include "daemon/record/inject.h"

#define HEADER_WORDS (sizeof(struct sn_event) / sizeof(uint64_t))
#define CLOCK_GAP_NS 1000
#define SWEEP_NS 100000000
/* No clock is this far ahead; a stamp that is was overwritten. */
#define MOST_SKEW_NS 1000000000

/* Returns room for an event in the batch, or NULL. */
static uint64_t *append(struct collector *collector, uint64_t host_ns, size_t words)
{
	size_t offset = collector->words.count;
	struct batch_entry *entry;

	if (offset + words <= collector->words.capacity)
		collector->words.count += words;
	else if (array_grow(&collector->words, offset + words))
		return NULL;
	entry = array_push(&collector->batch);
	if (!entry)
		return NULL;
	*entry = (struct batch_entry){ host_ns, offset };
	return collector->words.items + offset;
}

int collector_add(struct collector *collector, const struct sn_event *event, struct error *err)
{
	uint64_t *room = append(collector, event->host_ns, HEADER_WORDS + event->words);

	if (!room)
		return error_no_memory(err);
	memcpy(room, event, sn_event_bytes(event));
	return 0;
}

int collector_emit(struct collector *collector, uint8_t type, const uint64_t *arg, uint16_t words,
		   struct error *err)
{
	struct sn_event header = { .host_ns = shared_host_ns(collector->shared),
				   .thread = SN_NO_THREAD,
				   .type = type,
				   .words = words };
	uint64_t *room = append(collector, header.host_ns, HEADER_WORDS + words);

	if (!room)
		return error_no_memory(err);
	memcpy(room, &header, sizeof(header));
	memcpy(room + HEADER_WORDS, arg, words * sizeof(*arg));
	return 0;
}

int collector_notice(struct collector *collector, const char *text, struct error *err)
{
	uint64_t words[64] = { 0 };

	snprintf((char *)words, sizeof(words), "%s", text);
	return collector_emit(collector, SN_NOTICE, words,
			      (uint16_t)(strlen((char *)words) / sizeof(*words) + 1), err);
}

static void copy_out(uint64_t *to, const __u64 *ring_words, uint64_t from, size_t words)
{
	size_t start = from % SN_RING_WORDS, first = min(words, SN_RING_WORDS - start);

	memcpy(to, ring_words + start, first * sizeof(*to));
	memcpy(to + first, ring_words, (words - first) * sizeof(*to));
}

/* Takes the events from before `until_ns`. An event that they caused cannot be among them. */
static int drain_ring(struct collector *collector, uint32_t index, uint64_t until_ns,
		      struct error *err)
{
	struct sn_ring *ring = &collector->shared->exchange->rings[index];
	const __u64 *words = collector->shared->exchange->words[index];
	/* Pairs with the writer's release: the words are there. */
	uint64_t head = __atomic_load_n(&ring->head, __ATOMIC_ACQUIRE), tail = ring->tail;
	uint64_t latest_ns = 0;

	while (tail != head) {
		uint64_t raw[HEADER_WORDS], *room;
		struct sn_event header;

		copy_out(raw, words, tail, HEADER_WORDS);
		memcpy(&header, raw, sizeof(header));
		if (head - tail > SN_RING_WORDS || HEADER_WORDS + header.words > head - tail ||
		    header.words > SN_MAX_WORDS ||
		    (header.host_ns >= until_ns &&
		     header.host_ns > shared_host_ns(collector->shared) + MOST_SKEW_NS)) {
			collector->lost_events++;
			tail = head;
			break;
		}
		if (header.host_ns >= until_ns)
			break;
		latest_ns = max(latest_ns, header.host_ns);
		room = append(collector, latest_ns, HEADER_WORDS + header.words);
		if (!room)
			return error_no_memory(err);
		memcpy(room, raw, sizeof(raw));
		copy_out(room + HEADER_WORDS, words, tail + HEADER_WORDS, header.words);
		tail += HEADER_WORDS + header.words;
	}
	/* The writer may reuse the words only after they are copied. */
	__atomic_store_n(&ring->tail, tail, __ATOMIC_RELEASE);
	__atomic_fetch_add(&ring->drained, 1, __ATOMIC_SEQ_CST);
	if (__atomic_exchange_n(&ring->writer_waits, 0, __ATOMIC_SEQ_CST))
		futex_wake(&ring->drained);
	return 0;
}

static void give_back(struct collector *collector, struct sn_ring *ring)
{
	collector->faults += ring->faults;
	collector->lost_events += ring->lost;
	ring->faults = ring->lost = ring->head = ring->tail = 0;
	ring->exec = SN_EXEC_NONE;
	ring->uncaptured = ring->withdraw = 0;
	__atomic_store_n(&ring->state, SN_RING_FREE, __ATOMIC_RELEASE);
}

/* A thread that is killed, or whose process ends, cannot close its ring. */
static bool has_vanished(const struct sn_ring *ring)
{
	return ring->tid && ring->exec == SN_EXEC_NONE &&
	       tgkill((pid_t)ring->pid, (pid_t)ring->tid, 0) && errno == ESRCH;
}

/* A program without the agent goes on its thread's clock with the CPU time of its process. */
static int tell_time(struct collector *collector, uint32_t index, uint64_t now_ns,
		     struct error *err)
{
	const struct sn_exchange *exchange = collector->shared->exchange;
	const struct sn_handover *handover = &exchange->handovers[index];
	struct sn_event tick = { .host_ns = now_ns, .thread = handover->thread, .type = SN_TICK };
	struct timespec used;
	uint64_t used_ns;
	clockid_t clock;

	if (!exchange->rings[index].pid ||
	    clock_getcpuclockid((pid_t)exchange->rings[index].pid, &clock) ||
	    clock_gettime(clock, &used))
		return 0;
	collector->uncaptured = true;
	used_ns = (uint64_t)used.tv_sec * 1000000000 + (uint64_t)used.tv_nsec;
	tick.cpu_ns = handover->cpu_ns + used_ns - min(used_ns, handover->process_cpu_ns);
	return collector_add(collector, &tick, err);
}

static int visit_rings(struct collector *collector, uint64_t now_ns, struct error *err)
{
	struct sn_exchange *exchange = collector->shared->exchange;
	uint32_t used = __atomic_load_n(&exchange->rings_used, __ATOMIC_ACQUIRE), live = 0;
	bool sweep = now_ns - collector->swept_at_ns > SWEEP_NS;

	collector->uncaptured = false;
	for (uint32_t index = 0; index < min(used, SN_RINGS); index++) {
		struct sn_ring *ring = &exchange->rings[index];
		uint32_t state = __atomic_load_n(&ring->state, __ATOMIC_ACQUIRE);

		if (state != SN_RING_LIVE && state != SN_RING_CLOSED)
			continue;
		if (__atomic_load_n(&ring->exec, __ATOMIC_ACQUIRE) == SN_EXEC_ASKED)
			inject_start(collector->shared, index);
		if (sweep && state == SN_RING_LIVE && has_vanished(ring))
			state = ring->state = SN_RING_CLOSED;
		if (drain_ring(collector, index, now_ns, err))
			return -1;
		if (ring->uncaptured && tell_time(collector, index, now_ns, err))
			return -1;
		if (state == SN_RING_CLOSED && ring->head == ring->tail)
			give_back(collector, ring);
		live += state == SN_RING_LIVE;
	}
	exchange->live_threads = live;
	if (sweep)
		collector->swept_at_ns = now_ns;
	return 0;
}

static int compare_entries(const void *untyped_a, const void *untyped_b)
{
	const struct batch_entry *a = untyped_a, *b = untyped_b;

	if (a->host_ns != b->host_ns)
		return a->host_ns < b->host_ns ? -1 : 1;
	return a->offset < b->offset ? -1 : 1;
}

static bool is_sorted(const struct collector *collector)
{
	for (size_t i = 1; i < collector->batch.count; i++)
		if (collector->batch.items[i].host_ns < collector->batch.items[i - 1].host_ns)
			return false;
	return true;
}

static int write_event(void *context, const struct sn_event *event, struct error *err)
{
	struct collector *collector = context;

	return annotator_write(&collector->annotator, collector->writer, event, err);
}

/* A pair of readings that nothing came between. */
static struct moment read_clocks(const struct shared *shared)
{
	struct moment now;
	uint64_t gap_ns = UINT64_MAX;

	for (int tries = 0; tries < 5 && gap_ns > CLOCK_GAP_NS; tries++) {
		now = (struct moment){ .host_ns = shared_host_ns(shared) };
		now.monotonic_ns = host_monotonic_ns();
		gap_ns = shared_host_ns(shared) - now.host_ns;
	}
	now.host_ns += gap_ns / 2;
	return now;
}

int collector_drain(struct collector *collector, struct error *err)
{
	const struct event_sink sink = { write_event, collector };
	struct moment now;
	char notice[256];

	while (inject_take_notice(notice, sizeof(notice)))
		if (collector_notice(collector, notice, err))
			return -1;
	now = read_clocks(collector->shared);
	if (visit_rings(collector, now.host_ns, err) || probes_read(collector->probes, now, err))
		return -1;
	return collector_flush(collector, err)
		       ?: probes_advance(collector->probes, now.host_ns, &sink, err);
}

int collector_flush(struct collector *collector, struct error *err)
{
	const struct event_sink sink = { write_event, collector };

	if (!is_sorted(collector))
		qsort(collector->batch.items, collector->batch.count, sizeof(struct batch_entry),
		      compare_entries);
	array_for_each(entry, &collector->batch)
		if (probes_merge(collector->probes,
				 (const struct sn_event *)(collector->words.items + entry->offset),
				 &sink, err))
			return -1;
	collector->batch.count = collector->words.count = 0;
	return 0;
}

void collector_totals(const struct collector *collector, uint64_t *faults, uint64_t *lost_events)
{
	const struct sn_exchange *exchange = collector->shared->exchange;

	*faults = collector->faults;
	*lost_events = collector->lost_events + exchange->lost + probes_lost(collector->probes);
	for (uint32_t index = 0; index < min(exchange->rings_used, SN_RINGS); index++) {
		*faults += exchange->rings[index].faults;
		*lost_events += exchange->rings[index].lost;
	}
}

void collector_clear(struct collector *collector)
{
	annotator_clear(&collector->annotator);
	array_free(&collector->words);
	array_free(&collector->batch);
}
