#include "daemon/replay/processes.h"

#include <string.h>

/* Process ids are used again, so a thread belongs to its parent's process or begins one. */
static struct result_process *process_of(const struct threads *threads, struct result *result,
					 uint32_t number)
{
	const struct thread *thread = &threads->all.items[number];
	uint32_t *index = &result->threads.items[number].process;
	struct result_process *process;

	if (thread->parent < number &&
	    (!thread->started || threads->all.items[thread->parent].pid == thread->pid)) {
		*index = result->threads.items[thread->parent].process;
		return &result->processes.items[*index];
	}
	*index = result->processes.count;
	process = array_push(&result->processes);
	if (process) {
		*process = (struct result_process){ .pid = thread->pid,
						    .rank = -1,
						    .off_target = thread->off_target };
		memcpy(process->name, thread->name, sizeof(process->name));
	}
	return process;
}

/* The result's totals are evened out between like threads, and may differ a little. */
static void fit_to_totals(struct result *result)
{
	double local = 0, remote = 0;

	array_for_each(process, &result->processes) {
		local += process->local;
		remote += process->remote;
	}
	array_for_each(process, &result->processes) {
		process->local *= local > 0 ? result->accesses.local / local : 0;
		process->remote *= remote > 0 ? result->accesses.remote / remote : 0;
	}
}

static int warn_of_unused_names(struct result *result)
{
	for (const char *names = result->outside; names && *names;
	     names = outside_names_rest(names)) {
		bool used = false;

		array_for_each(process, &result->processes)
			used |= outside_name_is(names, process->name);
		if (!used && result_warn(result, "--outside %.*s: no process ended with that name",
					 (int)strcspn(names, "/"), names))
			return -1;
	}
	return 0;
}

int processes_report(const struct threads *threads, const struct attribution *attribution,
		     struct result *result)
{
	for (uint32_t number = 0; number < result->threads.count; number++) {
		const struct time_parts *parts = &result->threads.items[number].parts;
		struct result_process *process = process_of(threads, result, number);
		struct result_cost cost = attribution_thread_cost(attribution, number);

		if (!process)
			return -1;
		if (threads->all.items[number].rank_plus_1)
			process->rank = threads->all.items[number].rank_plus_1 - 1;
		process->cpu_s += parts->inst_s + parts->rmem_s;
		process->local += cost.local;
		process->remote += cost.remote;
	}
	fit_to_totals(result);
	return warn_of_unused_names(result);
}
