/* The judge is Debian's kernel in QEMU, which tells by move_pages() where it has put each page. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/array.h"
#include "base/util.h"
#include "tests/placement/shares.h"

#define MARGIN_POINTS 3

static const char *const settings[] = { "always", "madvise", "never" };

struct prediction {
	const char *way, *setting, *probes;
	struct shares shares;
};

static ARRAY(struct prediction) predictions;

/*
 * One recording answers for every setting. Returns the probes that it had. The sampled capture is
 * blind for 150 us now and then, which is as long as a sweep of so small an array.
 */
static const char *predict(const char *way, const char *probes)
{
	for (size_t i = 0; i < ARRAY_SIZE(settings); i++) {
		const char *option = test_format("--set os.huge_pages=%s", settings[i]);
		json_t *result = i ? simulate("replay simnuma.rec", option)
				   : simulate("run --capture exact " SMALL_TARGET,
					      test_format("%s --probes %s -- placing %s", option,
							  probes, way));
		struct prediction *prediction = array_push(&predictions);

		ASSERT(prediction);
		probes = test_format("%s", json_string_value(json_at(result, "capture.probes")));
		*prediction = (struct prediction){ way, settings[i], probes, shares_of(result) };
	}
	return probes;
}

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
	harness_check(HERE, points <= MARGIN_POINTS,
		      "%s, huge pages %s, probes %s: %s; Linux has %s", prediction->way,
		      prediction->setting, prediction->probes, describe(prediction->shares),
		      describe(real));
	return points;
}

TEST_TIMEOUT(pages_lie_where_linux_puts_them_however_they_are_obtained, 600)
{
	FILE *guest = popen(
		"\"$SOURCE/tests/placement/boot\" >console 2>complaint; echo $? >status", "r");
	char *ways = test_format("%s", shell("placing").out);
	double worst_points = 0;
	const char *console;
	long status;

	ASSERT(guest);
	for (const char *way; (way = strsep(&ways, "\n")) && *way;)
		if (strcmp(predict(way, "auto"), "none") != 0)
			predict(way, "none");
	pclose(guest);
	status = strtol(read_file("status"), NULL, 10);
	if (status == HARNESS_SKIPPED)
		SKIP(read_file("complaint"));
	console = read_file("console");
	if (status)
		FAIL("the guest ended with %ld: %s%s", status, read_file("complaint"), console);
	array_for_each(prediction, &predictions)
		worst_points =
			fmax(worst_points, compare(prediction, seen_in_guest(console, prediction)));
	printf("%zu comparisons, the worst off by %.2f points\n", predictions.count, worst_points);
}
