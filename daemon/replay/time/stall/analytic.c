#include "base/util.h"
#include "daemon/replay/result/comparison.h"
#include "daemon/replay/time/stall/state.h"

/* A solution takes up to a millisecond, so these cost at most 2% of the workload's CPU time. */
#define BASE_MOMENTS 32
#define CPU_NS_PER_MOMENT 50e6
#define MOST_MOMENTS 400
#define FEWEST_MOMENTS 8
/* On a large machine each use of a queue costs as much as this many events of a slice. */
#define EVENTS_PER_USE 3

static double remote_rate(const struct member *member)
{
	return member->is_stream ? 0
				 : member->footprint.remote_count / member->footprint.load.inst_ns /
					   member->stretch;
}

/* The remote accesses from this moment to the next. */
static double spacing(const struct stall *stall)
{
	double uses = 1;

	array_for_each(member, &stall->running)
		uses += (double)(*member)->footprint.uses.count;
	return stall->budget.total_remote /
	       clamp(fmin(BASE_MOMENTS + stall->budget.total_cpu_ns / CPU_NS_PER_MOMENT,
			  stall->budget.events / (EVENTS_PER_USE * uses)),
		     FEWEST_MOMENTS, MOST_MOMENTS);
}

static int solve(struct stall *stall, struct analytic_moment *moment, double rate,
		 struct error *err)
{
	struct member *const *running = stall->running.items;
	struct estimate estimate;

	if (array_grow(&stall->loads, stall->running.count))
		return error_no_memory(err);
	for (size_t i = 0; i < stall->running.count; i++)
		stall->loads.items[i] = running[i]->footprint.load;
	if (estimator_solve(stall->estimator, stall->loads.items, stall->running.count, &estimate,
			    err))
		return -1;
	for (size_t i = 0; i < stall->running.count; i++) {
		double share = remote_rate(running[i]) / rate;

		if (!(share > 0))
			continue;
		moment->wait_ns +=
			share * (estimate.load_remote_ns[i] - running[i]->footprint.remote_idle_ns);
		moment->measured_wait_ns += share * running[i]->queueing.remote_wait_ns;
	}
	return 0;
}

void analytic_elapse(struct stall *stall, double target_ns)
{
	struct analytic *analytic = &stall->analytic;
	double rate = 0, step, marks;
	struct analytic_moment *moment;

	array_for_each(member, &stall->running)
		rate += remote_rate(*member);
	if (!(rate * target_ns > 0) || isinf(target_ns) || analytic->failed)
		return;
	analytic->due = analytic->due ?: spacing(stall) / 2;
	analytic->passed += rate * target_ns;
	if (analytic->passed < analytic->due)
		return;
	step = spacing(stall);
	marks = 1 + floor((analytic->passed - analytic->due) / step);
	analytic->due += marks * step;
	moment = array_push(&analytic->moments);
	if (moment)
		*moment = (struct analytic_moment){ .at_ns = stall->now_ns + target_ns / 2,
						    .accesses = marks * step };
	analytic->failed = moment ? solve(stall, moment, rate, &analytic->error)
				  : error_no_memory(&analytic->error);
}

/* Each window takes the moments within it, or else the nearest. */
static void add_to_windows(const struct analytic *analytic, struct result *result)
{
	const struct analytic_moment *next = analytic->moments.items;
	const struct analytic_moment *end = next + analytic->moments.count;

	array_for_each(window, &result->latency_windows) {
		double accesses = 0, sum_ns = 0, end_ns = window->end_s * 1e9;
		bool before;

		for (; next < end && next->at_ns < end_ns; next++) {
			accesses += next->accesses;
			sum_ns += next->accesses * next->wait_ns;
		}
		before = next == end || (next > analytic->moments.items &&
					 end_ns - next[-1].at_ns < next->at_ns - end_ns);
		window->analytic_ns += accesses > 0 ? sum_ns / accesses : next[-before].wait_ns;
	}
}

static int warn_of_disagreement(struct result *result, double error)
{
	double peak = 0;

	if (!(fabs(error) > NOTABLE_DIFFERENCE))
		return 0;
	array_for_each(resource, &result->resources)
		peak = fmax(peak, resource->peak_utilisation);
	return result_warn(
		result,
		"the analytic latency is %.0f%% %s the measured one, with the busiest resource %.0f%% busy at its peak%s; --model FILE shows where they part",
		100 * fabs(error), error > 0 ? "above" : "below", 100 * peak,
		peak > NEAR_SATURATION ? ", where waiting is very sensitive to load" : "");
}

int analytic_report(const struct analytic *analytic, struct result *result, struct error *err)
{
	double accesses = 0, wait_ns = 0, measured_ns = 0, idle_ns = result->remote_analytic_ns;

	if (analytic->failed)
		return error_set(err, "%s", analytic->error.text);
	array_for_each(moment, &analytic->moments) {
		accesses += moment->accesses;
		wait_ns += moment->accesses * moment->wait_ns;
		measured_ns += moment->accesses * moment->measured_wait_ns;
	}
	if (!(accesses > 0))
		return 0;
	add_to_windows(analytic, result);
	result->remote_analytic_ns += wait_ns / accesses;
	return warn_of_disagreement(
		       result, result->remote_analytic_ns / (idle_ns + measured_ns / accesses) - 1)
		       ? error_no_memory(err)
		       : 0;
}
