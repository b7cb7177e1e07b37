#include "agent/capture/capture.h"

#include "agent/capture/faults/pages.h"
#include "agent/capture/lines/fold.h"
#include "agent/capture/lines/run.h"
#include "agent/translate/cache.h"
#include "agent/translate/traces.h"

void capture_resume(struct thread *thread, ucontext_t *context)
{
	if (captures_faults())
		burst_resume(thread, context);
	else
		lines_resume(thread, context);
	thread->stay_native = false;
}

void capture_tick(struct thread *thread, const ucontext_t *context)
{
	if (captures_faults())
		glimpse_ask(thread, (uint64_t)context->uc_mcontext.gregs[REG_RSP]);
	else
		lines_tick(thread, (uint64_t)context->uc_mcontext.gregs[REG_RIP]);
}

void capture_dispatch(struct thread *thread, greg_t *registers)
{
	if (captures_faults())
		burst_dispatch(thread);
	else
		lines_dispatch(thread, registers);
}

void capture_end(struct thread *thread)
{
	if (captures_faults())
		burst_end(thread);
	else
		lines_end(thread);
}

void capture_interrupt(struct thread *thread, ucontext_t *context)
{
	if (thread->gate.bursting && traces_hold((uint64_t)context->uc_mcontext.gregs[REG_RIP]) &&
	    traces_recover(thread, context))
		lines_interrupted(thread);
}

void capture_abort(struct thread *thread, ucontext_t *context)
{
	if (traces_hold((uint64_t)context->uc_mcontext.gregs[REG_RIP])) {
		capture_interrupt(thread, context);
		return;
	}
	cache_recover(thread, context, !captures_faults());
	capture_end(thread);
}

void capture_copied(struct thread *thread, uint64_t start, uint64_t bytes, bool write,
		    uint64_t code)
{
	if (captures_faults())
		pages_copied(thread, start, bytes, write, code);
	else
		fold_copy(thread, start, bytes, write, code);
}
