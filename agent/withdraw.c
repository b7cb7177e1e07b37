#include "agent/withdraw.h"

#include <fcntl.h>
#include <linux/prctl.h>
#include <simnuma/id_text.h>
#include <time.h>

#include "agent/capture/faults/pages.h"
#include "agent/events.h"
#include "agent/hooks.h"
#include "agent/start.h"

/* A thread answers once it gets a core. One that takes 5 s is held in the kernel. */
#define LOOK_EVERY_NS 1000000
#define MOST_LOOKS 5000

/* A child of vfork is alone with its signal actions, though not with its memory. */
static bool is_alone(const struct thread *thread)
{
	if (thread->borrows_memory)
		return thread->parent_releases &&
		       thread->signals.actions == thread->signals.private_actions;
	return threads_count() == 1;
}

bool withdraw_soon(struct thread *thread, const char *does)
{
	static const char consequence[] =
		", so it and the programs that it started ran without capture from then on";
	char text[200];

	if (!is_alone(thread))
		return false;
	memcpy(text, does, strlen(does) + 1);
	memcpy(text + strlen(does), consequence, sizeof(consequence));
	event_notice(thread, text);
	return thread->withdraws = true;
}

/* The state follows the last parenthesis, since the name may hold any character. */
static bool can_run(uint32_t tid)
{
	char text[64] = "/proc/";
	long fd, length;

	memcpy(sn_put_number(text + strlen(text), tid), "/stat", sizeof("/stat"));
	fd = sys(SYS_open, text, O_RDONLY | O_CLOEXEC);
	if (fd < 0)
		return false;
	length = sys(SYS_read, fd, text, sizeof(text));
	sys(SYS_close, fd);
	for (long i = length - 3; i >= 0; i--)
		if (text[i] == ')')
			return text[i + 2] == 'R' || text[i + 2] == 'S' || text[i + 2] == 'D';
	return false;
}

static bool has_agent(const struct sn_ring *ring)
{
	return ring->state == SN_RING_LIVE && !ring->uncaptured;
}

static struct sn_ring *ring_of(uint32_t tid)
{
	for (uint32_t i = 0; i < min(exchange->rings_used, SN_RINGS); i++)
		if (has_agent(&exchange->rings[i]) && exchange->rings[i].tid == tid)
			return &exchange->rings[i];
	return NULL;
}

static bool has_siblings(const struct sn_ring *ring)
{
	for (uint32_t i = 0; i < min(exchange->rings_used, SN_RINGS); i++)
		if (has_agent(&exchange->rings[i]) && exchange->rings[i].pid == ring->pid &&
		    &exchange->rings[i] != ring)
			return true;
	return false;
}

/* A stopped thread gets no signal, which its tracer would see. It finds the request as it goes on.
 */
void withdraw_from(struct thread *thread, uint32_t tid)
{
	const struct timespec pause = { 0, LOOK_EVERY_NS };
	siginfo_t alarm = { .si_signo = SIGSEGV, .si_code = SI_TIMER };
	struct sn_ring *ring = ring_of(tid);

	/* A tracer within its target's memory, as LeakSanitizer's, only holds the threads still. */
	if (!tid || !ring || thread->foreign_pids || thread->borrows_memory ||
	    ring->pid == thread->pid)
		return;
	if (has_siblings(ring)) {
		NOTICE(thread,
		       "traced a process with several threads, where it saw the agent's signals and code");
		return;
	}
	__atomic_store_n(&ring->withdraw, 1, __ATOMIC_RELAXED);
	alarm.si_value.sival_ptr = exchange;
	if (!can_run(tid) || sys(SYS_rt_tgsigqueueinfo, ring->pid, tid, SIGSEGV, &alarm))
		return;
	for (int looks = 0; looks < MOST_LOOKS && can_run(tid) &&
			    __atomic_load_n(&ring->withdraw, __ATOMIC_RELAXED);
	     looks++)
		sys(SYS_nanosleep, &pause);
}

static void stop_capture(struct thread *thread)
{
	MODULES_CALL(thread_ends, thread);
	sys(SYS_timer_delete, thread->timer);
	lock(&watch_lock);
	if (!thread->borrows_memory)
		pages_stop();
	else if (captures_faults())
		pages_pin_all();
	unlock(&watch_lock);
	hooks_bypassed |= !thread->borrows_memory;
	if (thread->ring == NO_RING)
		return;
	start_hand_over(thread);
	/* Pairs with the daemon's look at the ring: the handover is there before it. */
	__atomic_store_n(&exchange->rings[thread->ring].uncaptured, 1, __ATOMIC_RELEASE);
	daemon_wake();
}

bool withdraw_if_due(struct thread *thread, ucontext_t *context)
{
	bool asked = withdrawal_is_asked(thread);

	if (asked && !thread->withdraws)
		withdraw_soon(thread, "was traced");
	if (thread->withdraws) {
		signals_hold(thread);
		stop_capture(thread);
		signals_give_back(thread, context);
		sys(SYS_prctl, PR_SET_SYSCALL_USER_DISPATCH, PR_SYS_DISPATCH_OFF, 0, 0, 0);
	}
	if (asked)
		__atomic_store_n(&exchange->rings[thread->ring].withdraw, 0, __ATOMIC_RELAXED);
	return thread->withdraws;
}

void withdraw_after_vfork(const struct thread *child)
{
	if (!child->withdraws || !captures_faults())
		return;
	lock(&watch_lock);
	pages_unpin_all();
	unlock(&watch_lock);
}
