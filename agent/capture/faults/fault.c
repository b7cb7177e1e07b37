#include "agent/capture/faults/fault.h"

#include "agent/capture/capture.h"
#include "agent/capture/faults/pages.h"
#include "agent/capture/faults/pkey.h"
#include "agent/capture/faults/visits.h"
#include "agent/capture/faults/window.h"
#include "agent/events.h"
#include "agent/translate/cache.h"
#include "agent/usercopy.h"

#define FAULT_WAS_WRITE 2
#define FAULT_WAS_FETCH 16
#define AGENT_REST_NS 100000
#define TICKS_PER_CALIBRATION 16

static int access_of(const ucontext_t *context)
{
	greg_t error = context->uc_mcontext.gregs[REG_ERR];

	if (error & FAULT_WAS_FETCH)
		return PROT_EXEC;
	return error & FAULT_WAS_WRITE ? PROT_WRITE : PROT_READ | PROT_WRITE;
}

/* Takes watch_lock and returns the closed page behind the fault. Or else sets *retry. */
static struct page *lock_faulted_page(struct thread *thread, const siginfo_t *info,
				      const ucontext_t *context, bool *retry)
{
	uint64_t address = (uint64_t)info->si_addr;
	const struct mapping *mapping;
	struct page *page;

	*retry = false;
	if (info->si_signo != SIGSEGV ||
	    (info->si_code != SEGV_ACCERR && info->si_code != SEGV_PKUERR) ||
	    is_agent_address(address))
		return NULL;
	lock(&watch_lock);
	page = pages_find(address);
	if (page && page->protection & access_of(context) &&
	    (page->applied != page->protection || page->bursts)) {
		if (thread->ring != NO_RING)
			exchange->rings[thread->ring].faults++;
		return page;
	}
	/* Another thread may have opened it since. If none has, the fault is real. */
	mapping = mappings_find(address);
	*retry = mapping && mapping->protection & access_of(context) &&
		 thread->retried_at != pages_generation();
	thread->retried_at = pages_generation();
	unlock(&watch_lock);
	return NULL;
}

static bool open_for_burst(struct thread *thread, const siginfo_t *info, ucontext_t *context,
			   uint64_t code, bool *retry)
{
	struct page *page = lock_faulted_page(thread, info, context, retry);
	uint64_t rsp = (uint64_t)context->uc_mcontext.gregs[REG_RSP];
	bool stack_is_watched;

	if (!page)
		return false;
	stack_is_watched = pages_find(rsp);
	clock_note_fault(thread, page->touched);
	visit_begin(thread, page, (uint64_t)info->si_addr, access_of(context) == PROT_WRITE, code);
	unlock(&watch_lock);
	thread->burst.undisturbed = false;
	thread->burst.has_key = watch_pkey;
	pkey_allow_in(context, true);
	if (!stack_is_watched && !(rsp % sizeof(rsp)))
		copy_from_program(&thread->burst.visits[thread->burst.visit_count - 1].stack_top,
				  rsp, sizeof(rsp));
	return true;
}

bool watch_fault(struct thread *thread, const siginfo_t *info, ucontext_t *context)
{
	bool retry;

	if (!open_for_burst(thread, info, context, (uint64_t)context->uc_mcontext.gregs[REG_RIP],
			    &retry))
		return retry;
	thread->clock.cost_ns += thread->burst.charged ? exchange->fault_ns / 2 : 0;
	if (!burst_begin(thread, context))
		visits_abandon(thread);
	return true;
}

bool watch_fault_in_burst(struct thread *thread, const siginfo_t *info, ucontext_t *context)
{
	bool retry;

	if (info->si_signo == SIGSEGV && thread->burst.visit_count == MAX_VISITS) {
		/* The instruction faults again, and starts a burst with room to spare. */
		capture_abort(thread, context);
		signal_resume(thread, context);
	}
	return open_for_burst(thread, info, context, cache_program_rip(context), &retry) || retry;
}

bool watch_fault_in_agent(struct thread *thread, const siginfo_t *info, const ucontext_t *context)
{
	bool retry;
	struct page *page = lock_faulted_page(thread, info, context, &retry);

	if (!page)
		return retry;
	/* An event from here could land in the middle of another, so the next review emits them. */
	page->lent = true;
	page_settle(page);
	pages_review_by(clock_host_ns() + AGENT_REST_NS);
	unlock(&watch_lock);
	return true;
}

void watch_follow(struct thread *thread)
{
	if (!captures_faults() || !pages_need_review())
		return;
	clock_lap(thread);
	lock(&watch_lock);
	if (daemon_listens())
		pages_review(thread);
	else
		pages_stop();
	unlock(&watch_lock);
	clock_lap_cost(thread);
}

/* Times the kernel's way into the handler and back, amid the program's own use of the caches. */
static void calibrate(void)
{
	static char *guard;
	uint64_t start_ns, ns, known_ns = exchange->fault_ns;
	char byte;

	if (!guard)
		guard = agent_reserve(SN_PAGE_BYTES, SN_PAGE_BYTES, PROT_NONE);
	start_ns = clock_host_ns();
	copy_from_program(&byte, (uint64_t)guard, 1);
	ns = min(clock_host_ns() - start_ns, 2 * known_ns);
	exchange->fault_ns = known_ns - known_ns / 16 + ns / 16;
}

void watch_tick(struct thread *thread)
{
	if (!(thread->ticks % TICKS_PER_CALIBRATION))
		calibrate();
	if (!captures_faults())
		return;
	window_steer(thread);
	watch_follow(thread);
}

void watch_give_up(struct thread *thread, const char *does)
{
	static const char consequence[] =
		", which protected pages would break; its accesses from then on are missing (use --capture lines)";
	static bool given_up;
	char text[200];

	if (!captures_faults() || given_up)
		return;
	lock(&watch_lock);
	pages_stop();
	given_up = true;
	unlock(&watch_lock);
	memcpy(text, does, strlen(does) + 1);
	memcpy(text + strlen(does), consequence, sizeof(consequence));
	event_notice(thread, text);
}
