/* The judge is Debian's kernel in QEMU, which tells by move_pages() where it has put each page. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/util.h"
#include "tests/placement/shares.h"

#define MARGIN_POINTS 3

/* As `predict` names its files. Line capture costs more here, so it has each setting only once. */
static const struct capture {
	const char *name, *settings[4];
} captures[] = {
	{ "exact.auto", { "always", "madvise", "never" } },
	{ "exact.none", { "always", "madvise", "never" } },
	{ "lines.auto", { "madvise" } },
	{ "lines.none", { "always", "never" } },
};

struct prediction {
	const char *way, *setting, *capture;
	struct shares shares;
};

static struct shares seen_in_guest(const char *console, const struct prediction *prediction)
{
	const char *label = test_format("\n%s %s: ", prediction->way, prediction->setting);
	const char *line = strstr(console, label);
	struct shares shares;
	char *next;

	if (!line)
		FAIL("the guest did not print%s\n%s", label, console);
	shares.remote = strtod(line + strlen(label), &next);
	for (int node = 0; node < NODES; node++)
		shares.on[node] = strtod(next, &next);
	if (*next != '\n')
		FAIL("the guest failed at%s\n%s", label, console);
	return shares;
}

static const char *describe(struct shares shares)
{
	return test_format("%.1f%% remote, by node %.1f %.1f %.1f %.1f", shares.remote,
			   shares.on[0], shares.on[1], shares.on[2], shares.on[3]);
}

/* Most wrong placements have the same remote share, so each node's share must also agree. */
static double compare(const struct prediction *prediction, struct shares real)
{
	double points = fabs(prediction->shares.remote - real.remote);

	for (int node = 0; node < NODES; node++)
		points = fmax(points, fabs(prediction->shares.on[node] - real.on[node]));
	harness_check(HERE, points <= MARGIN_POINTS, "%s, huge pages %s, %s: %s; Linux has %s",
		      prediction->way, prediction->setting, prediction->capture,
		      describe(prediction->shares), describe(real));
	return points;
}

static double judge(const char *console, const char *way, const struct capture *capture)
{
	double points = 0;

	for (const char *const *setting = capture->settings; *setting; setting++) {
		json_t *result =
			read_json(test_format("%s.%s.%s.json", way, capture->name, *setting));
		const struct prediction prediction = { way, *setting, capture->name,
						       shares_of(result) };

		if (!strncmp(capture->name, "lines", strlen("lines")))
			EXPECT(number_at(result, "capture.line_rate") <= 0.25);
		points = fmax(points, compare(&prediction, seen_in_guest(console, &prediction)));
	}
	return points;
}

TEST_TIMEOUT(pages_lie_where_linux_puts_them_however_they_are_obtained, 600)
{
	FILE *guest = popen(
		"\"$SOURCE/tests/placement/boot\" >console 2>complaint; echo $? >status", "r");
	char *ways = test_format("%s", shell("placing").out);
	double worst_points[ARRAY_SIZE(captures)] = { 0 };
	struct outcome predicted;
	const char *console;
	long status;

	ASSERT(guest);
	predicted =
		shell("placing | xargs -P 2 -I WAY \"$SOURCE/tests/placement/predict\" WAY '%s'",
		      SMALL_TARGET);
	pclose(guest);
	if (predicted.status)
		FAIL("%s", predicted.err);
	status = strtol(read_file("status"), NULL, 10);
	if (status == HARNESS_SKIPPED)
		SKIP(read_file("complaint"));
	console = read_file("console");
	if (status)
		FAIL("the guest ended with %ld: %s%s", status, read_file("complaint"), console);
	for (const char *way; (way = strsep(&ways, "\n")) && *way;)
		for (size_t i = 0; i < ARRAY_SIZE(captures); i++)
			worst_points[i] = fmax(worst_points[i], judge(console, way, &captures[i]));
	for (size_t i = 0; i < ARRAY_SIZE(captures); i++)
		printf("%s: the worst is off by %.2f points\n", captures[i].name, worst_points[i]);
}
