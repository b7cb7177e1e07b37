#include "report/waits_text.h"

#include <math.h>
#include <simnuma/event.h>

#include "report/figures.h"
#include "report/report.h"

/* Of the predicted time for a wait, and of all CPU time for a process. */
#define WORTH_A_LINE 0.05
#define SOURCE_COLUMNS 32

void print_distrust(FILE *out, const struct result *result)
{
	char text[160];

	if (!result->untrusted)
		return;
	snprintf(text, sizeof(text), "the predicted time cannot be trusted: %s", result->untrusted);
	report_row(out, "caution", text);
}

void print_throughput(FILE *out, const struct result *result)
{
	char text[256];

	if (!(result->timer.seconds > 0))
		return;
	snprintf(text, sizeof(text),
		 "a timer of %s seems to set the run's length; the target has %.3g times the "
		 "throughput that the program reports",
		 figure_seconds(result->timer.seconds).text, result->timer.throughput);
	report_row(out, "throughput", text);
}

static void print_wait(FILE *out, const char *title, const struct result_wait *wait)
{
	const char *place = wait->kind == WAIT_SERIAL ? " before " : " in ";
	char text[400], thread[32] = "";
	bool placed = wait->source.function;

	if (wait->awaited != SN_NO_THREAD)
		snprintf(thread, sizeof(thread), ", for thread %u", wait->awaited);
	snprintf(text, sizeof(text), "%s %s%s%s%s", figure_seconds(wait->seconds).text,
		 wait_kind_name(wait->kind), placed ? place : "",
		 placed ? result_source_within(&wait->source, SOURCE_COLUMNS).text : "", thread);
	report_row(out, title, text);
}

/* To join threads that work is no loss of time. */
void print_waits(FILE *out, const struct result *result, size_t most)
{
	size_t count = 0;

	array_for_each(wait, &result->waits)
		if (wait->kind != WAIT_JOIN && wait->seconds > WORTH_A_LINE * result->target_s &&
		    count < most)
			print_wait(out, count++ ? "" : "waits", wait);
}

/* The busiest process on the target that comes after `above`, or after none for NULL. */
static const struct result_process *next_busiest(const struct result *result,
						 const struct result_process *above)
{
	const struct result_process *best = NULL;

	array_for_each(process, &result->processes) {
		bool is_after = !above || process->cpu_s < above->cpu_s ||
				(process->cpu_s == above->cpu_s && process > above);

		if (is_after && !process->off_target && (!best || process->cpu_s > best->cpu_s))
			best = process;
	}
	return best;
}

static void print_process(FILE *out, const char *title, const struct result *result,
			  const struct result_process *process)
{
	double known = result->accesses.samples ? 1 : NAN;
	char text[200], rank[32] = "";

	if (process->rank >= 0)
		snprintf(rank, sizeof(rank), ", rank %ld", process->rank);
	snprintf(text, sizeof(text), "%s (%u%s): %s CPU, %s remote, %s local", process->name,
		 process->pid, rank, figure_seconds(process->cpu_s).text,
		 figure_count(known * process->remote).text,
		 figure_count(known * process->local).text);
	report_row(out, title, text);
}

void print_processes(FILE *out, const struct result *result, size_t most)
{
	const struct result_process *process = next_busiest(result, NULL);
	double all_s = 0;

	array_for_each(each, &result->processes)
		all_s += each->cpu_s;
	if (!process || process->cpu_s >= (1 - WORTH_A_LINE) * all_s)
		return;
	for (size_t i = 0; process && i < most; i++, process = next_busiest(result, process))
		print_process(out, i ? "" : "processes", result, process);
}
