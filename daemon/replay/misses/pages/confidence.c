#include "daemon/replay/misses/pages/confidence.h"

#include <math.h>
#include <simnuma/event.h>
#include <stdlib.h>

#define Z_95 1.96
/* What the approximation of LRU adds, which no sample's spread can show. */
#define METHOD_ERROR 0.08
#define WIDE_INTERVAL 0.35
#define FEW_PAGES 100
#define WORTH_A_WARNING 0.2
#define MANY_BORDERLINE 0.3

static int by_address(const void *a, const void *b)
{
	const struct page_part *first = a, *second = b;

	return (first->address > second->address) - (first->address < second->address);
}

/*
 * Pages are drawn whole, so each one's total is one observation. Those of one time lie evenly over
 * the addresses, so the variance is that between each and its neighbour.
 */
static void take_waiting(struct spread *spread)
{
	qsort(spread->waiting, spread->count, sizeof(*spread->waiting), by_address);
	for (uint32_t i = 0; i < spread->count; i++) {
		double step = spread->waiting[i].remote - spread->last;

		spread->variance += step * step / 2;
		spread->last = spread->waiting[i].remote;
	}
	spread->count = 0;
}

void spread_add(struct spread *spread, uint64_t address, double remote)
{
	spread->waiting[spread->count++] = (struct page_part){ address, remote };
	if (spread->count == SPREAD_PAGES)
		take_waiting(spread);
}

static double variance_of(struct spread *spread)
{
	take_waiting(spread);
	return spread->variance + spread->last * spread->last / 2;
}

static double square(double value)
{
	return value * value;
}

/*
 * With threads on several nodes, a kind of page that the sample never met could still be as common
 * as three of its pages (the rule of three). It may miss as the others do, or change hands in each
 * phase.
 */
static double unseen(const struct confidence *confidence)
{
	if (!confidence->several_nodes)
		return 0;
	return fmax(confidence->later_misses * fmin(3 / ((double)confidence->later_pages + 1), 1),
		    3 * (confidence->page_weight - 1) * SN_PAGE_LINES * confidence->phases);
}

static double half_width(struct confidence *confidence, double remote)
{
	double squares = square(Z_95) * (variance_of(&confidence->first_touches) +
					 variance_of(&confidence->later_visits)) +
			 square(METHOD_ERROR * remote) + square(confidence->borderline.remote / 2) +
			 square(confidence->hidden.remote / 2) + square(confidence->glimpsed / 2);

	return fmax(sqrt(squares) + confidence->unsure.remote / 2, unseen(confidence));
}

static int warn_of_size(const struct confidence *confidence, struct result *result, double total)
{
	const struct result_accesses *accesses = &result->accesses;
	bool thin = confidence->later_pages < FEW_PAGES / 2 &&
		    confidence->later_misses > WORTH_A_WARNING * total;

	if (confidence->pages < FEW_PAGES || thin)
		return result_warn(
			result,
			"the sample holds only %lu pages, so the counts are rough; use a longer run or --capture lines",
			thin ? confidence->later_pages : confidence->pages);
	if (accesses->remote > WORTH_A_WARNING * total &&
	    accesses->remote_ci95 > WIDE_INTERVAL * accesses->remote)
		return result_warn(
			result,
			"the count of remote accesses is uncertain by %.0f%%; use a longer run, a larger --overhead or --capture lines",
			100 * accesses->remote_ci95 / accesses->remote);
	if (accesses->remote_ci95 > WIDE_INTERVAL * total)
		return result_warn(
			result,
			"the sample can miss a few pages through which threads share data; use --capture lines");
	return 0;
}

static int warn_of_method(const struct confidence *confidence, struct result *result, double total)
{
	int failed = 0;

	if (confidence->unsure.all > WORTH_A_WARNING * total)
		failed |= result_warn(
			result,
			"%.0f%% of the accesses may have been hits: pages were not watched for as long as this cache keeps a line; record on this target, or use --capture lines",
			100 * confidence->unsure.all / total);
	if (confidence->borderline.all > MANY_BORDERLINE * total)
		failed |= result_warn(
			result,
			"the working set is often about the size of the cache, where a sample can be wrong many times over; use --capture lines");
	if (confidence->hidden.all > 2 * WORTH_A_WARNING * total)
		failed |= result_warn(
			result,
			"pages are reused too fast to follow, so the counts may be off by half or more; use --capture lines");
	return failed;
}

int confidence_report(struct confidence *confidence, struct result *result)
{
	double total = result->accesses.local + result->accesses.remote;

	result->accesses.remote_ci95 = half_width(confidence, result->accesses.remote);
	if (!result->accesses.samples)
		return result_warn(
			result,
			"no access was sampled: the run was too short or too small; use --capture lines");
	return warn_of_size(confidence, result, total) ?: warn_of_method(confidence, result, total);
}
