#include "report/waits_text.h"

#include <string.h>

#include "report/precision.h"
#include "report/report.h"
#include "report/verdict.h"

/* Of the predicted time for a wait, and of all CPU time for a program. Less is within the interval.
 */
#define WORTH_A_LINE 0.05
/* Half of a row, so that most waits take one. */
#define SOURCE_COLUMNS 32

static void print_wait(FILE *out, const char *title, const struct result *result,
		       const struct result_wait *wait)
{
	static const char *const manners[WAIT_KINDS] = {
		[WAIT_LOCK] = "at a lock",
		[WAIT_BARRIER] = "at a barrier",
		[WAIT_CONDITION] = "until woken",
		[WAIT_SEMAPHORE] = "at a semaphore",
		[WAIT_MESSAGE] = "until a message",
		[WAIT_POLL] = "polling",
		[WAIT_JOIN] = "to end",
		[WAIT_SPIN] = "spinning",
		[WAIT_SLEEP] = "asleep",
		[WAIT_OUTSIDE] = "for outside input",
		[WAIT_SERIAL] = "running alone",
	};
	struct sentence row = { "" };

	sentence_add(&row, "%s ", part_seconds(result, wait->seconds).text);
	if (wait->awaited < result->threads.count)
		sentence_add(&row, "for thread %u, ", wait->awaited);
	sentence_add(&row, "%s", manners[wait->kind]);
	if (wait->source.function)
		sentence_add(&row, " %s %s", wait->kind == WAIT_SERIAL ? "before" : "in",
			     result_source_within(&wait->source, SOURCE_COLUMNS).text);
	report_row(out, title, row.text);
}

/* To join threads that work is no loss of time. */
void print_waits(FILE *out, const struct result *result, size_t most)
{
	size_t count = 0;

	array_for_each(wait, &result->waits)
		if (wait->kind != WAIT_JOIN && wait->seconds > WORTH_A_LINE * result->target_s &&
		    count < most)
			print_wait(out, count++ ? "" : "waits", result, wait);
}

/* The processes on the target that have one name. */
struct program {
	struct result_process sum;
	size_t processes, threads;
};

static int busiest_first(const void *untyped_a, const void *untyped_b)
{
	const struct program *a = untyped_a, *b = untyped_b;

	return (a->sum.cpu_s < b->sum.cpu_s) - (a->sum.cpu_s > b->sum.cpu_s)
		       ?: strcmp(a->sum.name, b->sum.name);
}

static struct program *program_of(struct program *programs, const struct result_process *process)
{
	while (programs->processes && strcmp(programs->sum.name, process->name) != 0)
		programs++;
	return programs;
}

/* `programs` is zeroed, and has room for each process. */
static void gather_programs(const struct result *result, struct program *programs)
{
	array_for_each(process, &result->processes) {
		struct program *program = program_of(programs, process);

		if (process->off_target)
			continue;
		if (!program->processes++) {
			program->sum = *process;
			continue;
		}
		program->sum.cpu_s += process->cpu_s;
		program->sum.local += process->local;
		program->sum.remote += process->remote;
	}
	array_for_each(thread, &result->threads)
		if (!result->processes.items[thread->process].off_target)
			program_of(programs, &result->processes.items[thread->process])->threads++;
	qsort(programs, result->processes.count, sizeof(*programs), busiest_first);
}

static void print_program(FILE *out, const char *title, const struct result *result,
			  const struct program *program)
{
	const struct result_process *sum = &program->sum;
	struct sentence row = { "" };

	sentence_add(&row, "%s, ", sum->name);
	if (program->processes > 1)
		sentence_add(&row, "%zu %s, ", program->processes,
			     sum->rank < 0 ? "processes" : "MPI ranks");
	sentence_add(&row, "%zu thread%s: %s CPU", program->threads,
		     program->threads == 1 ? "" : "s", part_seconds(result, sum->cpu_s).text);
	if (sum->remote + sum->local > 0)
		sentence_add(&row, ", %s remote (%s)", part_count(result, sum->remote).text,
			     figure_share(sum->remote / (sum->remote + sum->local)).text);
	report_row(out, title, row.text);
}

void print_processes(FILE *out, const struct result *result, size_t most)
{
	struct program *programs;
	double all_s = 0, busiest_s = 0;

	array_for_each(process, &result->processes) {
		all_s += process->cpu_s;
		busiest_s = fmax(busiest_s, process->off_target ? 0 : process->cpu_s);
	}
	if (busiest_s >= (1 - WORTH_A_LINE) * all_s)
		return;
	programs = calloc(result->processes.count + 1, sizeof(*programs));
	if (!programs)
		return;
	gather_programs(result, programs);
	for (size_t i = 0; i < most && programs[i].sum.cpu_s > WORTH_A_LINE * all_s; i++)
		print_program(out, i ? "" : "processes", result, &programs[i]);
	free(programs);
}
