#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "calibrate/host/host.h"
#include "cli/command.h"
#include "cli/options.h"
#include "daemon/record/host.h"
#include "daemon/record/probes/source.h"
#include "report/report.h"

/* -1 if the kernel has no such setting. */
static long read_setting(const char *path)
{
	FILE *file = fopen(path, "re");
	char text[32];
	long value = file && fgets(text, sizeof(text), file) ? strtol(text, NULL, 10) : -1;

	if (file)
		fclose(file);
	return value;
}

__attribute__((format(printf, 2, 3))) static void row(const char *label, const char *format, ...)
{
	char text[2 * sizeof(struct error)];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	report_row(stdout, label, text);
}

static bool show_capture(void)
{
	long scope = read_setting("/proc/sys/kernel/yama/ptrace_scope");
	struct host_costs costs;
	struct error err;

	if (host_measure(&costs, &err)) {
		row("capture", "no: %s", err.text);
		return false;
	}
	if (scope > 2 || (scope == 2 && geteuid())) {
		row("capture",
		    "no: kernel.yama.ptrace_scope is %ld, and loading the agent needs 1 or 0",
		    scope);
		return false;
	}
	row("capture", "yes");
	row("fault cost",
	    "%.1f us a fault and %.1f us a system call; cheaper faults give a larger sample",
	    (double)costs.fault_ns / 1e3, (double)costs.trap_ns / 1e3);
	return true;
}

static void show_host(void)
{
	row("privileges", "%s",
	    !geteuid()		 ? "root"
	    : bpf_is_permitted() ? "an ordinary user who may load eBPF"
				 : "an ordinary user");
	row("BTF", "%s", access(KERNEL_BTF_PATH, R_OK) ? "no" : "yes");
	row("I/O counts", "%s",
	    access("/proc/self/io", F_OK)
		    ? "no: without probes, I/O will take no time; use a kernel "
		      "built with CONFIG_TASK_IO_ACCOUNTING"
		    : "yes");
}

static bool show_machine(void)
{
	const struct host_figures *figures;
	struct error err;
	struct host host;

	if (host_describe(&host, true, &err)) {
		row("host", "not measured: %s", err.text);
		return false;
	}
	figures = &host.figures;
	row("host", "%s at %.2f GHz; the time of a busy loop varies by %.0f%%", host.processor,
	    figures->clock_hz / 1e9, 100 * figures->noise);
	row("memory", "%.0f ns and %.1f GB/s for one core; %.1f MiB of last-level cache at %.0f ns",
	    figures->memory_ns, figures->core_bytes_per_s / 1e9, figures->cache_bytes / (1 << 20),
	    figures->cache_hit_ns);
	row("pages",
	    "%.0f ns a page walk and %.1f us a fresh page; `simnuma target show host` has all",
	    figures->page_walk_ns, figures->page_fault_ns / 1e3);
	return true;
}

static bool show_probes(const struct source_kind *kind)
{
	struct error err;
	struct source *source = kind->open(&err);

	if (!source) {
		row(kind->name, "no: %s", err.text);
		return false;
	}
	row(kind->name, "yes%s",
	    source->sees_pinning
		    ? ""
		    : ", but first touches by mlock() need a kernel with CONFIG_KPROBES");
	kind->close(source);
	return true;
}

static int doctor_main(int argc, char **argv)
{
	static const struct cli_option none[] = { { 0 } };
	const char *best = NULL;
	struct utsname host;
	struct error err;
	int operands = options_parse(argc, argv, none, &err);
	bool captures;

	if (operands > 0)
		error_format(&err, "doctor takes no arguments");
	if (operands)
		return command_misuse(&err, EXIT_MISUSE);
	uname(&host);
	row("kernel", "%s %s, %ld CPUs", host.sysname, host.release, sysconf(_SC_NPROCESSORS_ONLN));
	captures = show_machine();
	captures &= show_capture();
	show_host();
	for (const struct source_kind *const *kind = source_kinds; *kind; kind++)
		if (show_probes(*kind) && !best)
			best = (*kind)->name;
	if (best)
		row("probes", "--probes auto takes %s", best);
	else
		row("probes", "--probes auto takes none. Less exact: " LESS_EXACT_WITHOUT_PROBES);
	return captures ? EXIT_SUCCESS : EXIT_FAILURE;
}

/* clang-format off */
COMMAND(doctor, .name = "doctor", .main = doctor_main,
	.summary = "say what this host offers, and how to get the rest",
	.help = "usage: simnuma doctor\n"
		"\n"
		"Measures this host again, which is the target `host`. Tries each kind of kernel\n"
		"probe, and says how to get those that do not load. The exit status is 1 if programs\n"
		"cannot be captured.\n"
		"\n"
		"examples:\n"
		"  simnuma doctor\n"
		"  sudo simnuma doctor\n");
/* clang-format on */
