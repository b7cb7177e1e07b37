#include "daemon/replay/misses/pages/confidence.h"

#include <math.h>
#include <simnuma/event.h>
#include <stdlib.h>

#define Z_95 1.96
/* Measured: what is left against an independent simulator where the sample is large. */
#define METHOD_ERROR 0.08
/* More than a process has candidates, so only mappings that come and go fill the table. */
#define MOST_PAGES 16384

/* Chosen: from where a doubt is worth the reader's attention. */
#define WIDE_INTERVAL 0.35
#define FEW_PAGES 100
#define WORTH_A_WARNING 0.2
#define MANY_BORDERLINE 0.3

static double square(double value)
{
	return value * value;
}

static int by_address(const void *a, const void *b)
{
	const struct map_entry *first = a, *second = b;

	return (first->key > second->key) - (first->key < second->key);
}

/*
 * Pages are drawn whole, so each one's total over all its watches is one observation. They lie
 * evenly over the addresses, so the variance is that between each and its neighbour.
 */
static int take_pages(struct spread *spread)
{
	struct map_entry *sorted = calloc(spread->pages.count + 1, sizeof(*sorted));
	size_t count = 0;

	if (!sorted)
		return -1;
	map_for_each(entry, &spread->pages)
		sorted[count++] = *entry;
	qsort(sorted, count, sizeof(*sorted), by_address);
	for (size_t i = 0; i <= count; i++)
		spread->variance += square(sorted[i].real - (i ? sorted[i - 1].real : 0)) / 2;
	spread->page_count += count;
	map_free(&spread->pages);
	free(sorted);
	return 0;
}

int confidence_add(struct confidence *confidence, uint64_t address, bool first_touch,
		   const struct page_part *part)
{
	struct spread *spread =
		first_touch ? &confidence->first_touches : &confidence->later_visits;
	struct map_entry *page = map_insert(&spread->pages, address >> SN_PAGE_SHIFT);

	if (!page)
		return -1;
	page->real += part->remote;
	spread->remote += part->remote;
	confidence->later_uses += first_touch ? 0 : part->uses;
	confidence->later_misses += first_touch ? 0 : part->unseen_misses;
	return spread->pages.count == MOST_PAGES ? take_pages(spread) : 0;
}

/*
 * A sample that has met too few of the pages that matter also shows too little variance. So the
 * variance is taken to grow with the true count, as in the score interval of a Poisson mean.
 */
static double sampling_error(const struct spread *spread)
{
	double skew = spread->remote > 0 ? square(Z_95) * spread->variance / spread->remote / 2 : 0;

	return skew + sqrt(square(Z_95) * spread->variance + square(skew));
}

/*
 * With threads on several nodes, a kind of page that the sample never met could still be as common
 * as three of its pages (the rule of three). It may miss as the others do, or change hands in each
 * phase, though not more often than pages are used.
 */
static double unseen(const struct confidence *confidence)
{
	double pages = (double)confidence->later_visits.page_count;
	double handed_over = (confidence->page_weight - 1) * SN_PAGE_LINES * confidence->phases;

	if (!confidence->several_nodes)
		return 0;
	if (pages > 0)
		handed_over = fmin(handed_over, confidence->later_uses / pages);
	return 3 * fmax(confidence->later_misses / fmax(pages, 3), handed_over);
}

/* What was extrapolated, or could not be told from a hit, may be off by half. */
static double half_width(const struct confidence *confidence, double remote)
{
	double squares =
		square(sampling_error(&confidence->first_touches)) +
		square(sampling_error(&confidence->later_visits)) + square(METHOD_ERROR * remote) +
		square(confidence->borderline.remote / 2) + square(confidence->hidden.remote / 2) +
		square(confidence->overlapped.remote / 2) + square(confidence->glimpsed / 2);

	return fmax(sqrt(squares) + confidence->unsure.remote / 2, unseen(confidence));
}

static int warn_of_size(const struct confidence *confidence, struct result *result, double total)
{
	const struct result_accesses *accesses = &result->accesses;
	uint64_t later_pages = confidence->later_visits.page_count;
	uint64_t pages = confidence->first_touches.page_count + later_pages;
	bool thin =
		later_pages < FEW_PAGES / 2 && confidence->later_misses > WORTH_A_WARNING * total;

	if (pages < FEW_PAGES || thin)
		return result_warn(
			result,
			"the sample holds only %lu pages, so the counts are rough; use a longer run or --capture lines",
			thin ? later_pages : pages);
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

static int warn_of_sharing(const struct confidence *confidence, struct result *result)
{
	double many = WORTH_A_WARNING * result->accesses.remote;

	if (!confidence->several_nodes)
		return 0;
	if (confidence->glimpsed + confidence->overlapped.remote > many)
		return result_warn(
			result,
			"threads share hot lines, which a sample of pages sees only in part, so their transfers are estimates; use --capture lines");
	/* Programs that share nothing still take some locks as each thread starts. */
	if (confidence->locks > fmax(many, FEW_PAGES * SN_PAGE_LINES))
		return result_warn(
			result,
			"threads take %.0f locks, and a sample of pages can miss the lines that move with them; use --capture lines",
			confidence->locks);
	return 0;
}

int confidence_report(struct confidence *confidence, struct result *result)
{
	double total = result->accesses.local + result->accesses.remote;

	if (take_pages(&confidence->first_touches) || take_pages(&confidence->later_visits))
		return -1;
	result->accesses.remote_ci95 = half_width(confidence, result->accesses.remote);
	if (!result->accesses.samples)
		return result_warn(
			result,
			"no access was sampled: the run was too short or too small; use --capture lines");
	return warn_of_size(confidence, result, total) ||
			       warn_of_method(confidence, result, total) ||
			       warn_of_sharing(confidence, result)
		       ? -1
		       : 0;
}

void confidence_clear(struct confidence *confidence)
{
	map_free(&confidence->first_touches.pages);
	map_free(&confidence->later_visits.pages);
}
