/*
 * Wrappers for functions that shared libraries and the vDSO export. When a library is mapped, the
 * agent changes the function's address in its symbol table, so the dynamic linker binds the program
 * to the wrapper. Calls within the library, and static programs, go past it. Of several libraries
 * that define a name, the first to be mapped is hooked.
 *
 * A wrapper is ordinary code of the program: it runs on the program's stack, signals interrupt it,
 * and a burst may translate it. It may emit events and use its thread only between agent_enter()
 * and agent_leave(), and must call the real function outside of them. Vector registers are never
 * touched, so floating-point arguments and results pass through.
 */
#pragma once

#include "agent/module.h"

struct hook {
	const char *name;
	void (*wrapper)(void);
	void *real; /* the address of the pointer to the real function */
	bool locks; /* the function takes a lock or lets one go */
};

/*
 * HOOK(int, pthread_mutex_lock, (void *mutex)) { ... real_pthread_mutex_lock(mutex) ... }
 */
#define HOOK(type, function, parameters) HOOK_OF_KIND(type, function, parameters, false)
#define HOOK_OF_KIND(type, function, parameters, locks)                                          \
	__attribute__((used)) static type(*real_##function)                                      \
		parameters; /* NOLINT(bugprone-macro-parentheses) */                             \
	__attribute__((used)) static type wrap_##function parameters;                            \
	__attribute__((naked)) static void choose_##function(void)                               \
	{                                                                                        \
		__asm__("cmpb $0, hooks_bypassed(%rip); jne 1f; jmp wrap_" #function             \
			"; 1: jmp *real_" #function "(%rip)");                                   \
	}                                                                                        \
	TABLE_ENTRY(hooks, const struct hook, hook_of_##function) = { #function,                 \
								      choose_##function,         \
								      &real_##function, locks }; \
	static type wrap_##function parameters

#pragma GCC visibility push(hidden)

/* The program is bound to the wrappers for good, so after this they lead to the real functions. */
extern bool hooks_bypassed;

/* Defers signals and brings the thread's clock up to date. They do not nest. */
struct thread *agent_enter(void);
void agent_leave(struct thread *thread);

/* The C halves of those two. */
struct thread *hook_entered(void);
void hook_leaving(struct thread *thread);

#pragma GCC visibility pop

/*
 * Calls the function on the agent stack. Whatever takes watch_lock after agent_enter() needs this,
 * because the stack of a coroutine is watched like the rest of the heap.
 */
uint64_t hook_call_aside(uint64_t (*function)(uint64_t), uint64_t argument);

/* Whether a shared object begins at `base` and exports this function. */
bool hooks_library_defines(uint64_t base, const char *function);

/* Where the kernel has put the vDSO, once the auxiliary vector names a copy; until then 0. */
uint64_t hooks_real_vdso(void);

/* The dynamic linker has mapped the first page of a library from this descriptor. */
void hooks_library_mapped(struct thread *thread, uint64_t base, long fd);

/* Forgets the real functions in a range that is unmapped. */
void hooks_unmapped(uint64_t start, uint64_t end);
