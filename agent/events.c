#include "agent/events.h"

#include <linux/futex.h>
#include <simnuma/event_sync.h>
#include <time.h>

#include "agent/capture/lines/fold.h"

#define HEADER_WORDS (sizeof(struct sn_event) / sizeof(uint64_t))
#define WAIT_NS 20000000
/* A daemon that is stopped, not dead, must not hold the workload for ever. */
#define WAITS_BEFORE_LOSS 500

bool daemon_listens(void)
{
	return !__atomic_load_n(&exchange->stopped, __ATOMIC_RELAXED) &&
	       !(__atomic_load_n(&exchange->daemon_alive[0], __ATOMIC_RELAXED) & FUTEX_OWNER_DIED);
}

void daemon_wake(void)
{
	__atomic_fetch_add(&exchange->doorbell, 1, __ATOMIC_RELEASE);
	sys(SYS_futex, &exchange->doorbell, FUTEX_WAKE, 1);
}

uint32_t ring_claim(void)
{
	for (uint32_t index = 0; index < SN_RINGS; index++) {
		uint32_t expected = SN_RING_FREE, used;

		if (!__atomic_compare_exchange_n(&exchange->rings[index].state, &expected,
						 SN_RING_CLAIMED, false, __ATOMIC_ACQUIRE,
						 __ATOMIC_RELAXED))
			continue;
		do
			used = __atomic_load_n(&exchange->rings_used, __ATOMIC_RELAXED);
		while (used <= index &&
		       !__atomic_compare_exchange_n(&exchange->rings_used, &used, index + 1, false,
						    __ATOMIC_RELEASE, __ATOMIC_RELAXED));
		return index;
	}
	return NO_RING;
}

void ring_open(const struct thread *thread)
{
	struct sn_ring *ring;

	if (thread->ring == NO_RING)
		return;
	ring = &exchange->rings[thread->ring];
	ring->pid = thread->foreign_pids ? 0 : thread->pid;
	ring->tid = thread->foreign_pids ? 0 : thread->tid;
	__atomic_store_n(&ring->state, SN_RING_LIVE, __ATOMIC_RELEASE);
}

void ring_close(struct thread *thread)
{
	if (thread->ring != NO_RING)
		__atomic_store_n(&exchange->rings[thread->ring].state, SN_RING_CLOSED,
				 __ATOMIC_RELEASE);
	thread->ring = NO_RING;
}

/* The acquire pairs with the daemon's release of `tail`: it has copied the words that we reuse. */
static uint64_t words_used(struct sn_ring *ring)
{
	return ring->head - __atomic_load_n(&ring->tail, __ATOMIC_ACQUIRE);
}

static bool wait_for_room(struct sn_ring *ring, size_t words)
{
	const struct timespec pause = { 0, WAIT_NS };

	for (int waits = 0; waits < WAITS_BEFORE_LOSS && daemon_listens(); waits++) {
		uint32_t drained = __atomic_load_n(&ring->drained, __ATOMIC_ACQUIRE);

		if (words_used(ring) + words <= SN_RING_WORDS)
			return true;
		/* The daemon clears this, so it is still set if the last wait ended in a loss. */
		if (!waits && ring->lost && __atomic_load_n(&ring->writer_waits, __ATOMIC_RELAXED))
			return false;
		__atomic_store_n(&ring->writer_waits, 1, __ATOMIC_SEQ_CST);
		daemon_wake();
		sys(SYS_futex, &ring->drained, FUTEX_WAIT, drained, &pause);
	}
	return false;
}

void event_emit(struct thread *thread, uint8_t type, uint8_t flags, const uint64_t *arg,
		size_t words)
{
	size_t total = HEADER_WORDS + words;
	struct sn_ring *ring;
	uint64_t head, used;
	__u64 *data;

	if (!daemon_listens())
		return;
	/* No run of accesses reaches across an event, but for one that orders nothing. */
	if (thread->lines.fold.words && type != SN_HELD)
		fold_flush(thread);
	if (thread->ring == NO_RING) {
		__atomic_fetch_add(&exchange->lost, 1, __ATOMIC_RELAXED);
		return;
	}
	ring = &exchange->rings[thread->ring];
	data = exchange->words[thread->ring];
	used = words_used(ring);
	if (used + total > SN_RING_WORDS && !wait_for_room(ring, total)) {
		ring->lost += daemon_listens();
		return;
	}
	head = ring->head;
	/* The clock must not be read before what the event reports has happened. */
	__asm__ volatile("lfence" ::: "memory");
	data[head++ % SN_RING_WORDS] = clock_host_ns();
	data[head++ % SN_RING_WORDS] = thread->told_cpu_ns = thread->clock.cpu_ns;
	data[head++ % SN_RING_WORDS] =
		thread->id | (uint64_t)type << 32 | (uint64_t)flags << 40 | (uint64_t)words << 48;
	for (size_t i = 0; i < words; i++)
		data[head++ % SN_RING_WORDS] = arg[i];
	/* The daemon sees the words before the head that covers them. */
	__atomic_store_n(&ring->head, head, __ATOMIC_RELEASE);
	if (used < SN_RING_WORDS / 2 && used + total >= SN_RING_WORDS / 2)
		daemon_wake();
}

void event_notice(struct thread *thread, const char *text)
{
	uint64_t words[48] = { thread->name[0], thread->name[1] };
	char *line = (char *)words;
	size_t used = strlen(line), length = min(strlen(text), sizeof(words) - used - 3);

	line[used++] = ':';
	line[used++] = ' ';
	memcpy(line + used, text, length);
	line[used + length] = '\0';
	event_emit(thread, SN_NOTICE, 0, words, (used + length) / sizeof(uint64_t) + 1);
}
