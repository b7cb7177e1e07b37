#include "daemon/replay/time/stall/budget.h"

#include <math.h>

#include "base/util.h"

/* An event takes some 30 ns, so slices cost at most about 3% of the workload's CPU time. */
#define BASE_EVENTS 600e3
#define CPU_NS_PER_EVENT 1500
/* Past this many events the curves are well known, and a run earns a tenth as fast. */
#define PLENTY_EVENTS 20e6
/* A run with this doubt throughout spends all its events. */
#define AFFORDABLE_DOUBT 0.02
#define LEAST_DOUBT 0.001
/* With this doubt a slice is due after little regret, and may borrow a share of the run's events.
 */
#define GRAVE_DOUBT 0.25
#define GRAVE_REGRET 0.004
#define CREDIT 0.25
/* Wrong numbers are worse than a slow replay: this regret buys a slice whatever it costs. */
#define INTOLERABLE_REGRET 0.03
#define SLICES_PER_RUN 24
#define MIN_SLICE_EVENTS 60e3
#define MIN_ACCESSES 1000
#define MAX_ACCESSES 200000
#define EVENTS_PER_VISIT 1.5
#define FLOOR_USES_PER_EVENT 4

static double remote_accesses(const struct core_load *load)
{
	double count = 0;

	for (const struct flow *flow = load->flows; flow < load->flows + load->flow_count; flow++)
		if (transaction_is_access(flow->transaction) &&
		    transaction_is_remote(flow->transaction, load->node))
			count += flow->count;
	return count;
}

void budget_init(struct budget *budget, const struct demand *demand)
{
	double events;

	*budget = (struct budget){ .total_cpu_ns = 1, .longest_cpu_ns = 1 };
	array_for_each(thread, &demand->threads) {
		double cpu_ns = 0;

		array_for_each(segment, &thread->segments) {
			cpu_ns += segment->load.flow_count ? segment->load.inst_ns : 0;
			budget->total_remote += remote_accesses(&segment->load);
		}
		budget->total_cpu_ns += cpu_ns;
		budget->longest_cpu_ns = fmax(budget->longest_cpu_ns, cpu_ns);
	}
	events = budget->total_cpu_ns / CPU_NS_PER_EVENT;
	budget->events = BASE_EVENTS + fmin(events, PLENTY_EVENTS + events / 10);
}

/* A stretch of time matters for its share of the CPU time, of the critical path, or of the traffic.
 */
void budget_set_activity(struct budget *budget, const struct activity *activity)
{
	double progress = activity->cpu_ns / budget->total_cpu_ns;

	budget->earning_per_ns = progress * budget->events;
	if (activity->threads > 0)
		progress = max(progress,
			       activity->cpu_ns / activity->threads / budget->longest_cpu_ns);
	if (budget->total_remote > 0)
		progress = max(progress, activity->remote_accesses / budget->total_remote);
	budget->progress_per_ns = progress;
	budget->doubt = activity->threads > 0 ? max(activity->doubt, LEAST_DOUBT) : 0;
}

void budget_elapse(struct budget *budget, double target_ns)
{
	budget->earned += budget->earning_per_ns * target_ns;
	budget->regret += budget->doubt * budget->progress_per_ns * target_ns;
}

static double regret_limit(const struct budget *budget)
{
	double cost = max(budget->last_events, MIN_SLICE_EVENTS);

	return fmin(AFFORDABLE_DOUBT * cost / budget->events,
		    budget->doubt >= GRAVE_DOUBT ? GRAVE_REGRET : INTOLERABLE_REGRET);
}

bool budget_slice_is_due(const struct budget *budget)
{
	double credit = budget->doubt >= GRAVE_DOUBT ? CREDIT * budget->events : 0;

	if (!budget->doubt)
		return false;
	if (!budget->slices || budget->regret >= INTOLERABLE_REGRET)
		return true;
	return budget->regret >= regret_limit(budget) && budget->spent <= budget->earned + credit;
}

/* Once a slice is wanted but cannot be paid for, it looks again after a little of the run. */
double budget_patience_ns(const struct budget *budget)
{
	double missing = regret_limit(budget) - budget->regret;

	if (!budget->doubt || !budget->progress_per_ns)
		return INFINITY;
	return (missing > 0 ? 1.01 * missing / budget->doubt : GRAVE_REGRET) /
	       budget->progress_per_ns;
}

uint64_t budget_slice_accesses(const struct budget *budget, double visits_per_access)
{
	double events = max(budget->events / SLICES_PER_RUN, MIN_SLICE_EVENTS);
	double accesses = events / (EVENTS_PER_VISIT * (visits_per_access + 1));

	return (uint64_t)clamp(accesses, MIN_ACCESSES, MAX_ACCESSES);
}

void budget_pay(struct budget *budget, uint64_t events)
{
	budget->slices++;
	budget->regret = 0;
	budget->last_events = (double)events;
	budget->spent += budget->last_events;
}

bool budget_allows_floor(const struct budget *budget)
{
	return budget->checked_uses <=
	       FLOOR_USES_PER_EVENT * (budget->earned + CREDIT * budget->events);
}
