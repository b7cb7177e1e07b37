#include "daemon/replay/time/stall/latencies.h"

#include "base/util.h"

#define FIRST_WINDOW_NS 1000

static void add_sums(struct latency_sums *to, const struct latency_sums *from, double share)
{
	to->accesses += share * from->accesses;
	to->measured_ns += share * from->measured_ns;
	to->local += share * from->local;
	to->moved_pages += share * from->moved_pages;
	to->idle_ns += share * from->idle_ns;
	to->interpolated_ns += share * from->interpolated_ns;
}

int latencies_add_slice(struct latencies *latencies, const struct histogram *seen)
{
	struct slice_latencies *slice = array_push(&latencies->slices);

	if (slice)
		slice->seen = *seen;
	return slice ? 0 : -1;
}

static void widen_windows(struct latencies *latencies, double end_ns)
{
	latencies->window_ns = max(latencies->window_ns, FIRST_WINDOW_NS);
	while (end_ns >= latencies->window_ns * (LATENCY_WINDOWS - 1)) {
		for (size_t i = 1; i < LATENCY_WINDOWS; i++) {
			add_sums(&latencies->windows[i / 2], &latencies->windows[i], 1);
			latencies->windows[i] = (struct latency_sums){ 0 };
		}
		latencies->window_ns *= 2;
	}
}

static void add_to_windows(struct latencies *latencies, const struct latency_sums *sums,
			   double begin_ns, double end_ns)
{
	double per_ns = 1 / (end_ns - begin_ns);

	widen_windows(latencies, end_ns);
	for (size_t i = begin_ns / latencies->window_ns; begin_ns < end_ns; i++) {
		double until_ns = clamp((i + 1) * latencies->window_ns, begin_ns, end_ns);

		add_sums(&latencies->windows[i], sums, (until_ns - begin_ns) * per_ns);
		begin_ns = until_ns;
	}
}

void latencies_add(struct latencies *latencies, const struct footprint *footprint,
		   const struct queueing *queueing, double moved_pages, double cpu_ns,
		   double begin_ns, double end_ns)
{
	double measured_ns = footprint->remote_idle_ns + queueing->remote_wait_ns, accesses;
	double share = cpu_ns / footprint->load.inst_ns;
	struct histogram *means = &latencies->unsliced;
	struct latency_sums sums;

	if (!(end_ns > begin_ns) || isinf(end_ns))
		return;
	accesses = share * footprint->remote_count;
	sums = (struct latency_sums){
		.accesses = accesses,
		.measured_ns = accesses * measured_ns,
		.idle_ns = accesses * footprint->remote_idle_ns,
		.local = share * footprint->accesses.count - accesses,
		.moved_pages = share * moved_pages,
		.interpolated_ns = queueing->simulated ? 0 : accesses * queueing->remote_wait_ns,
	};
	add_to_windows(latencies, &sums, begin_ns, end_ns);
	if (!(accesses > 0))
		return;
	if (queueing->slice)
		means = &latencies->slices.items[queueing->slice - 1].stood_for;
	means->counts[histogram_bin(measured_ns)] += accesses;
}

/* The shortest latency that any slice saw. */
static double shortest_seen_ns(const struct latencies *latencies)
{
	int lowest = HISTOGRAM_BINS - 1;

	array_for_each(slice, &latencies->slices)
		for (int bin = 0; bin < lowest; bin++)
			if (slice->seen.counts[bin] > 0)
				lowest = bin;
	return histogram_latency_ns(lowest + 0.5);
}

/*
 * A slice gives the shape. Its part above the shortest latency is stretched to the mean of the
 * accesses that the slice stood for, so that none comes out faster than an idle one.
 */
static void add_shapes(double *counts, const struct slice_latencies *slice, double shortest_ns)
{
	double seen = 0, seen_above_ns = 0;

	for (int bin = 0; bin < HISTOGRAM_BINS; bin++) {
		seen += slice->seen.counts[bin];
		seen_above_ns +=
			slice->seen.counts[bin] * (histogram_latency_ns(bin + 0.5) - shortest_ns);
	}
	for (int mean = 0; mean < HISTOGRAM_BINS; mean++) {
		double accesses = slice->stood_for.counts[mean];
		double above_ns = histogram_latency_ns(mean + 0.5) - shortest_ns;

		if (!accesses || above_ns <= 0 || seen_above_ns <= 0) {
			counts[mean] += accesses;
			continue;
		}
		for (int bin = 0; bin < HISTOGRAM_BINS; bin++) {
			double ns = histogram_latency_ns(bin + 0.5) - shortest_ns;

			if (slice->seen.counts[bin] > 0)
				counts[histogram_bin(shortest_ns +
						     ns * above_ns * seen / seen_above_ns)] +=
					accesses * slice->seen.counts[bin] / seen;
		}
	}
}

static int report_distribution(const struct latencies *latencies, struct result *result)
{
	double counts[HISTOGRAM_BINS], total = 0, shortest_ns = shortest_seen_ns(latencies);

	for (size_t bin = 0; bin < HISTOGRAM_BINS; bin++)
		counts[bin] = latencies->unsliced.counts[bin];
	array_for_each(slice, &latencies->slices)
		add_shapes(counts, slice, shortest_ns);
	for (size_t bin = 0; bin < HISTOGRAM_BINS; bin++)
		total += counts[bin];
	for (size_t bin = 0; bin < HISTOGRAM_BINS; bin++) {
		struct latency_bin *entry;

		if (!(counts[bin] > 0))
			continue;
		entry = array_push(&result->remote_latencies);
		if (!entry)
			return -1;
		*entry = (struct latency_bin){ histogram_latency_ns(bin),
					       histogram_latency_ns(bin + 1), counts[bin] / total };
	}
	return 0;
}

static double mean_of(double sum, double count)
{
	return count > 0 ? sum / count : NAN;
}

int latencies_report(const struct latencies *latencies, struct result *result, struct error *err)
{
	struct latency_sums total = { 0 };
	double window_s = latencies->window_ns * 1e-9;

	for (size_t i = 0; i < LATENCY_WINDOWS; i++) {
		const struct latency_sums *sums = &latencies->windows[i];
		struct latency_window *window;

		add_sums(&total, sums, 1);
		if (!window_s || !(i * window_s < result->target_s))
			continue;
		window = array_push(&result->latency_windows);
		if (!window)
			return error_no_memory(err);
		*window = (struct latency_window){
			fmin((i + 1) * window_s, result->target_s),
			mean_of(sums->measured_ns, sums->accesses),
			mean_of(sums->idle_ns, sums->accesses),
			mean_of(sums->accesses, sums->accesses + sums->local), total.moved_pages
		};
	}
	if (!(total.accesses > 0))
		array_free(&result->latency_windows);
	result->remote_measured_ns = mean_of(total.measured_ns, total.accesses);
	result->remote_analytic_ns = mean_of(total.idle_ns, total.accesses);
	result->interpolated_share = mean_of(total.interpolated_ns, total.measured_ns);
	return report_distribution(latencies, result) ? error_no_memory(err) : 0;
}

void latencies_free(struct latencies *latencies)
{
	array_free(&latencies->slices);
}
