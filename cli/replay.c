#include "cli/command.h"
#include "cli/replaying.h"

static int replay_file(struct replaying *replaying, const char *path)
{
	struct error err;
	struct recording *recording = recording_open(path, &err);
	const struct recording_header *stored = recording ? recording_header(recording) : NULL;
	int status = 0;

	if (!recording || replaying_load_target(replaying, stored, &err))
		status = command_fail(&err, EXIT_FAILURE);
	if (!status && replaying_resolve(replaying, stored, &err))
		status = command_misuse(&err, EXIT_MISUSE);
	if (!status && (replaying_check_outputs(replaying, path, &err) ||
			replaying_report(replaying, recording, stdout, &err)))
		status = command_fail(&err, EXIT_FAILURE);
	recording_close(recording);
	return status;
}

static int replay_main(int argc, char **argv)
{
	struct replaying replaying = { 0 };
	struct error err;
	int operands = options_parse(argc, argv, replaying_options(&replaying), &err), status;

	if (operands >= 0 && operands != 1)
		error_format(&err, "replay takes one recording, such as simnuma.rec");
	status = operands == 1 ? replay_file(&replaying, argv[1])
			       : command_misuse(&err, EXIT_MISUSE);
	replaying_clear(&replaying);
	return status;
}

/* clang-format off */
COMMAND(replay, .name = "replay", .main = replay_main,
	.summary = "simulate a recording again, on another target or with another placement",
	.help = "usage: simnuma replay RECORDING [-t TARGET] [options]\n"
		"\n"
		"What is not given here is as it was in the run that made the recording.\n"
		"\n"
		"  -t, --target TARGET  a YAML file, a preset, or host: the machine that recorded\n"
		REPLAYING_HELP
		"\n"
		"examples:\n"
		"  simnuma replay simnuma.rec --policy interleave\n"
		"  simnuma replay simnuma.rec --set interconnect.link.bandwidth=40Gb/s --json slow.json\n");
/* clang-format on */
