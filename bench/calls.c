/* What a system call costs under capture, beside the same call natively. */
#include <math.h>
#include <stdio.h>

#include "base/util.h"
#include "bench/common/measure.h"

#define CALLS 100000
#define PAIRS 3
#define MOST_ADDED_NS 2000

static double call_ns(const char *prefix, const char *kind)
{
	measure("{ %s calls %s %d >call.json; }", prefix, kind, CALLS);
	return result_number("call.json", "call", "ns");
}

/* Prints the row, and returns what the capture adds. */
static double compare_kind(const char *kind)
{
	double native[PAIRS], added[PAIRS], ratios[PAIRS];

	/* A shared host drifts, so each captured run is set against the native one just before. */
	for (int i = 0; i < PAIRS; i++) {
		native[i] = call_ns("", kind);
		added[i] = call_ns("simnuma run -t four-socket --", kind) - native[i];
		ratios[i] = 1 + added[i] / native[i];
	}
	printf("%-12s %10.2f %10.2f %7.1f\n", kind, median(native, PAIRS) / 1000,
	       median(added, PAIRS) / 1000, median(ratios, PAIRS));
	return median(added, PAIRS);
}

int main(void)
{
	static const char *const kinds[] = { "getppid",	   "read",	"stat",	      "futex",
					     "epoll_wait", "send+recv", "sigprocmask" };
	double worst_ns = 0;

	enter_scratch_folder();
	puts("A system call under line capture, medians of three");
	printf("%-12s %10s %10s %7s\n", "call", "native us", "added us", "ratio");
	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++)
		worst_ns = fmax(worst_ns, compare_kind(kinds[i]));
	printf("added: worst %.2f us, target %.2f us\n", worst_ns / 1000, MOST_ADDED_NS / 1000.0);
	return 0;
}
