#include <signal.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "base/text.h"
#include "base/units.h"
#include "base/util.h"
#include "calibrate/host/host.h"
#include "cli/caller.h"
#include "cli/command.h"
#include "cli/progress.h"
#include "cli/replaying.h"
#include "daemon/record/capture.h"
#include "report/report.h"

#define LONGEST_PS 1e19

/* Of this process's run, for the replay's progress. */
static struct control *control;

struct run {
	struct replaying replaying;
	struct capture_options capture;
	struct capture_remains remains;
	struct host host;
	const char *overhead, *delay, *duration;
	bool left_root;
	char own_path[64];
};

static int read_overhead(struct run *run, struct error *err)
{
	size_t length = strlen(run->overhead);
	char number[64];

	snprintf(number, sizeof(number), "%.*s", (int)length - (run->overhead[length - 1] == '%'),
		 run->overhead);
	if (units_parse_within(number, QUANTITY_REAL, 1, 10000, &run->capture.overhead_percent,
			       err))
		return error_prefix(err, "--overhead");
	return 0;
}

/* A bare number counts seconds, as for sleep and timeout. */
static int read_time(const char *name, const char *text, double least_ps, uint64_t *ns,
		     struct error *err)
{
	char with_unit[64];
	double ps;

	if (!text)
		return 0;
	snprintf(with_unit, sizeof(with_unit), "%s%s", text,
		 units_parse(text, QUANTITY_REAL, &ps, err) ? "" : " s");
	if (units_parse_within(with_unit, QUANTITY_PS, least_ps, LONGEST_PS, &ps, err))
		return error_prefix(err, "%s", name);
	*ns = (uint64_t)(ps / 1000);
	return 0;
}

static int read_capture_options(struct run *run, struct error *err)
{
	static const char *const modes[] = { "lines", "faults", "exact" };
	static const char *const probes[] = { "auto", "none", "bpf", "kmod" };
	struct recording_header *header = &run->capture.header;

	if (!header->capture)
		header->capture = run->overhead ? "faults" : "lines";
	if (read_time("--delay", run->delay, 0, &run->capture.delay_ns, err) ||
	    read_time("--duration", run->duration, 1e6, &run->capture.duration_ns, err) ||
	    option_choice("--capture", &header->capture, modes, ARRAY_SIZE(modes), err) ||
	    option_choice("--probes", &header->probes, probes, ARRAY_SIZE(probes), err))
		return -1;
	return run->overhead ? read_overhead(run, err) : 0;
}

/* This comes before any file is touched, so that all are the calling user's. */
static int open_probes(struct run *run, struct error *err)
{
	struct capture_options *options = &run->capture;
	int changed;

	if (probes_open(options->header.probes, &options->probes, err))
		return -1;
	options->header.probes = probes_name(options->probes);
	changed = caller_become(err);
	run->left_root = changed > 0;
	return min(changed, 0);
}

/* Two runs that shared a name would each move the other's recording away, and replay the wrong one.
 */
static int choose_recording(struct run *run, struct error *err)
{
	const char *path = run->capture.path ? run->capture.path : "simnuma.rec";
	const char *target_name = run->replaying.target_name;
	struct stat status;

	if (!strcmp(path, "-") || (!stat(path, &status) && !S_ISREG(status.st_mode)))
		return error_set(err,
				 "the recording is read back, so %s must be a regular file; "
				 "name one with -o",
				 path);
	if (target_name && file_same(path, target_name))
		return error_set(err, "-o would overwrite %s; choose another name", target_name);
	if (file_check_writable(path, err))
		return error_prefix(
			err, "no place for the recording (-o names one%s)",
			run->left_root ? "; under sudo it is written as the calling user" : "");
	if (!file_claim(path)) {
		if (run->capture.path)
			return error_set(
				err, "another run is recording to %s; give -o another name", path);
		snprintf(run->own_path, sizeof(run->own_path), "simnuma.%d.rec", getpid());
		path = run->own_path;
	}
	run->capture.path = path;
	return 0;
}

static int record(struct run *run, int *status, struct error *err)
{
	struct capture_options *options = &run->capture;
	char *command = text_shell_words(options->argv);
	char *source = target_source(run->replaying.target);
	int failed;

	options->target = run->replaying.target;
	options->header.command = command;
	options->header.target = source;
	options->header.host = run->host.yaml;
	options->header.host_noise = run->host.noise;
	options->header.policy = run->replaying.options.policy;
	options->header.place = run->replaying.options.place;
	options->header.outside = run->replaying.options.outside;
	options->header.seed = run->replaying.options.seed;
	options->control = control = control_publish(options->target->name, command ?: "");
	failed = command && source ? capture(options, &run->remains, status, err)
				   : error_no_memory(err);
	free(command);
	free(source);
	return failed;
}

static void show_progress(double done)
{
	progress_update(done);
	control->replayed_percent = (uint32_t)(100 * done);
}

static int report(struct run *run, struct error *err)
{
	struct recording *recording = recording_open(run->capture.path, err);
	int status;

	if (!recording)
		return -1;
	if (control) {
		control->phase = CONTROL_REPLAYING;
		control->threads = 0;
		run->replaying.options.progress = show_progress;
	}
	signal(SIGXFSZ, SIG_IGN);
	fputc('\n', stderr);
	status = replaying_report(&run->replaying, recording, stderr, err);
	recording_close(recording);
	if (!status)
		report_row(stderr, "note",
			   "the program's own timers show the host, not the target");
	if (run->own_path[0])
		fprintf(stderr, "simnuma: another run had simnuma.rec, so this recording is %s\n",
			run->own_path);
	return status;
}

static int simulate(struct run *run)
{
	struct replaying *replaying = &run->replaying;
	int status = CAPTURE_FAILED;
	struct error err;

	if (read_capture_options(run, &err) || open_probes(run, &err) ||
	    replaying_load_target(replaying, NULL, &err) ||
	    replaying_resolve(replaying, NULL, &err) || choose_recording(run, &err) ||
	    replaying_check_outputs(replaying, run->capture.path, &err) ||
	    host_describe(&run->host, false, &err) || record(run, &status, &err))
		return command_fail(&err, status);
	return report(run, &err) ? command_fail(&err, CAPTURE_FAILED) : status;
}

static int run_main(int argc, char **argv)
{
	struct run run = { .capture.header = { .probes = "auto" } };
	bool help = false;
	const struct cli_option options[] = {
		{ "common", .more = replaying_options(&run.replaying) },
		{ "--output", 'o', .text = &run.capture.path },
		{ "--capture", .text = &run.capture.header.capture },
		{ "--probes", .text = &run.capture.header.probes },
		{ "--overhead", .text = &run.overhead },
		{ "--delay", .text = &run.delay },
		{ "--duration", .text = &run.duration },
		{ "--help", 'h', .flag = &help },
		{ 0 },
	};
	struct error err;
	int first = options_parse_leading(argc, argv, options, &err), status;

	if (first == argc)
		error_format(&err, "run needs a program, as in `simnuma run -- sort big.txt`");
	if (help) {
		status = command_help();
	} else if (first < 0 || first == argc) {
		status = command_misuse(&err, CAPTURE_FAILED);
	} else {
		run.capture.argv = argv + first;
		status = simulate(&run);
	}
	capture_clear(&run.remains);
	probes_close(run.capture.probes);
	replaying_clear(&run.replaying);
	control_withdraw(control);
	return status;
}

/* clang-format off */
COMMAND(run, .name = "run", .main = run_main, .runs_program = true,
	.summary = "run a program, and predict its time and memory traffic on a target",
	.help = "usage: simnuma run [-t TARGET] [options] -- COMMAND [ARG...]\n"
		"\n"
		"The program keeps its standard streams; the summary goes to standard error.\n"
		"\n"
		"  -t, --target TARGET  a YAML file, a preset or host (default xeon5600-2s)\n"
		REPLAYING_HELP
		"  -o, --output FILE    the recording (default simnuma.rec); an earlier one is kept\n"
		"                       as FILE.old\n"
		"  --capture MODE       lines (default) follows a sample of cache lines, and exact all\n"
		"                       of them; faults samples pages, which is cheaper and rougher\n"
		"  --overhead PERCENT   how much the sampling may slow the program; without --capture\n"
		"                       it selects faults\n"
		"  --delay TIME         count nothing until the program has run this long here\n"
		"  --duration TIME      count only this long; the program runs on to its end\n"
		"  --probes PROBES      kernel probes: auto (default) takes the best that works, of\n"
		"                       kmod, bpf and none. Under sudo the program runs as you\n"
		"\n"
		"The exit status is the program's, or 128 + N after signal N. It is 125 if simnuma\n"
		"fails, 126 if the program cannot be run and 127 if it is not found.\n"
		"\n"
		"examples:\n"
		"  simnuma run -t four-socket -- xz -T4 -k big.tar\n"
		"  simnuma run -t qpi-torus --set nodes=64 --json result.json -- ./solver\n");
/* clang-format on */
