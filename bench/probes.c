/* What kernel probes add to a run, and whether they keep up with the host's context switches. */
#include <err.h>
#include <sched.h>
#include <stdio.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/util.h"
#include "bench/common/measure.h"
#include "daemon/record/host.h"
#include "daemon/record/probes/source.h"

#define PAIRS 7
#define ROUNDS "300000"
/* As often as the daemon looks. */
#define POLL_US 20000

static const struct {
	const char *title, *command;
} workloads[] = {
	{ "start and end alone", "true" },
	{ "compression", "gzip -k -f text" },
	{ "sorting, four threads", "sort --parallel=4 -o sorted text text text" },
	{ "page faults", "kernel_cases touch 128 itself" },
	{ "direct reads", "sh -c 'for i in 1 2 3 4 5 6; do kernel_cases direct data; done'" },
	{ "context switches", "kernel_cases rally 30000" },
};

static double run_s(const char *probes, const char *command)
{
	return measure("simnuma run --probes %s --json r.json -- %s", probes, command).wall_s;
}

static void compare(const char *probes, size_t workload)
{
	double without_s[PAIRS], added_s[PAIRS], base_s, extra_s, lost = 0;
	const char *command = workloads[workload].command;

	for (int i = 0; i < PAIRS; i++) {
		/* Each goes first in turn, since a run leaves work to the kernel. */
		if (i % 2)
			without_s[i] = run_s("none", command);
		added_s[i] = run_s(probes, command);
		lost += result_number("r.json", "capture", "lost_events");
		if (!(i % 2))
			without_s[i] = run_s("none", command);
		added_s[i] -= without_s[i];
	}
	base_s = median(without_s, PAIRS);
	extra_s = median(added_s, PAIRS);
	printf("%-6s %-22s %10.0f %+10.0f %+8.1f%% %+7.0f to %+4.0f %6.0f\n", probes,
	       workloads[workload].title, base_s * 1e3, extra_s * 1e3, 100 * extra_s / base_s,
	       added_s[1] * 1e3, added_s[PAIRS - 2] * 1e3, lost);
}

/* Two threads a core, with no agent to slow them. Returns how many pairs. */
static int start_rallies(void)
{
	cpu_set_t allowed, one;

	sched_getaffinity(0, sizeof(allowed), &allowed);
	for (int cpu = 0; cpu < CPU_SETSIZE; cpu++) {
		if (!CPU_ISSET(cpu, &allowed) || fork())
			continue;
		CPU_ZERO(&one);
		CPU_SET(cpu, &one);
		sched_setaffinity(0, sizeof(one), &one);
		_exit(execlp("kernel_cases", "kernel_cases", "rally", ROUNDS, NULL));
	}
	return CPU_COUNT(&allowed);
}

static void flood(struct source *source)
{
	uint64_t start_ns = host_monotonic_ns(), seen = 0, counted = 0;
	struct records records = { 0 };
	struct rusage usage;

	for (int running = start_rallies(); running;) {
		usleep(POLL_US);
		for (; running && wait4(-1, NULL, WNOHANG, &usage) > 0; running--)
			counted += usage.ru_nvcsw + usage.ru_nivcsw;
		if (source->kind->read(source, &records))
			errx(1, "out of memory");
		array_for_each(record, &records.list)
			seen += record->type == SN_RECORD_SWITCH;
		records.list.count = 0;
	}
	printf("%-6s flat out: %.0f switches a second, %lu seen of the kernel's %lu, %lu records lost\n",
	       source->kind->name, 1e9 * (double)seen / (double)(host_monotonic_ns() - start_ns),
	       seen, counted, source->kind->lost(source));
	array_free(&records.list);
}

int main(void)
{
	enter_scratch_folder();
	unsetenv("SUDO_UID");
	printf("Kernel probes: wall time of `simnuma run`, medians of %d pairs\n", PAIRS);
	printf("%-6s %-22s %10s %10s %9s %15s %6s\n", "probes", "workload", "none, ms", "added, ms",
	       "", "middle pairs", "lost");
	for (const struct source_kind *const *kind = source_kinds; *kind; kind++) {
		struct error error;
		struct source *source = (*kind)->open(&error);

		if (!source) {
			printf("%-6s not measured: %s\n", (*kind)->name, error.text);
			continue;
		}
		flood(source);
		(*kind)->close(source);
		write_text("text", 12 << 20);
		measure("kernel_cases flush data 256");
		for (size_t i = 0; i < ARRAY_SIZE(workloads); i++)
			compare((*kind)->name, i);
	}
	return 0;
}
