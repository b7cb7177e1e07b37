#include "report/compare.h"

#include "cli/command.h"
#include "cli/options.h"
#include "cli/outputs.h"

static int compare(const char *const names[2], const struct output_file *page, json_t *results[2],
		   struct error *err)
{
	if (outputs_check_apart(page, 1, names, 2, err) || outputs_check_writable(page, 1, err))
		return -1;
	for (int side = 0; side < 2; side++) {
		results[side] = compare_load(names[side], err);
		if (!results[side])
			return -1;
	}
	compare_print(outputs_take_stdout(page, 1) ? stderr : stdout, names, results);
	return page->path ? compare_html(names, results, page->path, err) : 0;
}

static int compare_main(int argc, char **argv)
{
	struct output_file page = { "--html", NULL };
	const struct cli_option options[] = { { page.option, .text = &page.path }, { 0 } };
	json_t *results[2] = { NULL, NULL };
	struct error err;
	int operands = options_parse(argc, argv, options, &err), status = 0;

	if (operands >= 0 && operands != 2)
		error_format(&err, "compare takes two results, as --json writes them");
	if (operands != 2)
		return command_misuse(&err, EXIT_MISUSE);
	if (compare((const char *const *)argv + 1, &page, results, &err))
		status = command_fail(&err, EXIT_FAILURE);
	json_decref(results[0]);
	json_decref(results[1]);
	return status;
}

/* clang-format off */
COMMAND(compare, .name = "compare", .main = compare_main,
	.summary = "set two results side by side",
	.help = "usage: simnuma compare A.json B.json [--html FILE]\n"
		"\n"
		"Shows what differs between two results of run or replay, and which differences\n"
		"are within the noise.\n"
		"\n"
		"  --html FILE  also as one page, with the causes, code and data of both\n"
		"\n"
		"examples:\n"
		"  simnuma replay simnuma.rec --json a.json\n"
		"  simnuma replay simnuma.rec --policy interleave --json b.json\n"
		"  simnuma compare a.json b.json\n");
/* clang-format on */
