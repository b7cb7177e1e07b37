/*
 * Tells in which call of the program a thread synchronises. The daemon needs the stack for that,
 * which is dear to send, so each thread remembers the calls that it has sent.
 */
#include <elf.h>

#include "agent/code/stack.h"
#include "agent/start.h"
#include "agent/sync/sync.h"
#include "agent/usercopy.h"

/* Sending and unwinding a stack takes about 2 us, so one in this much CPU time costs 1%. */
#define STACK_EVERY_NS 200000UL
/* The C library's functions for system calls have frames of less than so many words. */
#define TOP_WORDS 8
/* A word this close to the program's entry point may be a return address in the program. */
#define PROGRAM_BYTES (16UL << 20)

static uint64_t entry_point;

static uint64_t key_of(struct caller caller)
{
	uint64_t key = combine(caller.rip, caller.rsp), top[TOP_WORDS];

	if (caller.rip - entry_point + PROGRAM_BYTES < 2 * PROGRAM_BYTES ||
	    copy_from_program(top, caller.rsp, sizeof(top)))
		return key;
	for (size_t i = 0; i < TOP_WORDS; i++)
		if (top[i] - entry_point + PROGRAM_BYTES < 2 * PROGRAM_BYTES && top[i] >> 22)
			key = combine(key, top[i]);
	return key;
}

static void tell(struct thread *thread, struct caller caller)
{
	struct sync_calls *calls = &thread->sync.calls;
	uint64_t key = key_of(caller), slot = key % SN_CALL_SLOTS, now_ns = thread->clock.cpu_ns;

	if (key == calls->current)
		return;
	calls->current = key;
	if (calls->keys[slot] == key) {
		EMIT(thread, SN_SYNC_CALL_RAW, 0, slot);
	} else if (calls->credit_cpu_ns <= now_ns + SN_CALL_SLOTS * STACK_EVERY_NS) {
		calls->credit_cpu_ns = max(calls->credit_cpu_ns, now_ns) + STACK_EVERY_NS;
		calls->keys[slot] = key;
		stack_tell(thread, SN_SYNC_CALL_RAW, 0, slot, 0, caller);
	} else {
		event_emit(thread, SN_SYNC_CALL_RAW, 0, NULL, 0);
	}
}

/* The copy of the stack must not lie on the program's, which may be small. */
static uint64_t tell_frame(uint64_t frame)
{
	const uint64_t *words = (const uint64_t *)frame;

	tell(thread_self(), (struct caller){ words[1], frame + 2 * sizeof(*words), words[0] });
	return 0;
}

void tell_wrapped_call(const void *frame)
{
	hook_call_aside(tell_frame, (uint64_t)frame);
}

void tell_system_call(const struct call *call)
{
	if (!call->thread->sync.quiet && !call->thread->sync.mpi.in_call)
		tell(call->thread, caller_of(call));
}

/* It often ends a serial phase, and its system call cannot be unwound. */
HOOK(int, pthread_create, (void *a, void *b, void *c, void *d))
{
	struct thread *thread = agent_enter();

	tell_wrapped_call(WRAPPERS_FRAME);
	agent_leave(thread);
	return real_pthread_create(a, b, c, d);
}

static void program_starts(struct thread *thread)
{
	const uint64_t *entry = auxv_find(AT_ENTRY);

	(void)thread;
	entry_point = entry ? *entry : 0;
}

/* The daemon knows the child of a fork as a new thread. */
static void forked(struct thread *thread)
{
	thread->sync.calls = (struct sync_calls){ 0 };
}

MODULE(.program_starts = program_starts, .forked = forked);
