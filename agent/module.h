/* How a part of the agent learns of the life of processes and threads. Any member may be NULL. */
#pragma once

#include "agent/thread.h"

struct module {
	/* In a new program, before its first instruction and after thread_starts. */
	void (*program_starts)(struct thread *thread);
	/* In the parent, after SN_SPAWN. Before a fork, `child` is a copy that the child takes
	 * over. */
	void (*spawns)(struct thread *parent, struct thread *child);
	/* In the child of a fork, where the other threads are gone, before thread_starts. */
	void (*forked)(struct thread *thread);
	/* After each SN_START. */
	void (*thread_starts)(struct thread *thread);
	/* Before SN_EXIT. */
	void (*thread_ends)(struct thread *thread);
	/* Every few milliseconds of CPU time; the context is the program's. */
	void (*tick)(struct thread *thread, const ucontext_t *context);
};

/* An entry of a table that the linker gathers from all files. */
#define TABLE_ENTRY(table, type, name) \
	__attribute__((used, section(#table), aligned(8))) static type name

#define MODULE(...) TABLE_ENTRY(modules, const struct module, this_module) = { __VA_ARGS__ }

extern const struct module __start_modules[], __stop_modules[];

#define MODULES_CALL(member, ...)                                                              \
	for (const struct module *module = __start_modules; module < __stop_modules; module++) \
		if (module->member)                                                            \
	module->member(__VA_ARGS__)
