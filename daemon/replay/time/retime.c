#include "daemon/replay/time/retime.h"

#include <math.h>
#include <string.h>

#include "base/util.h"

/*
 * Where memory takes most of the time, the CPU time less the modelled stall is mostly the error of
 * the model. The instruction count is then the better guide. Both are weighed by how far they can
 * be off, as the standard deviations of logarithms.
 *
 * SPEC CPU2017's programs that stay in the caches run at one to three instructions a cycle on
 * Skylake.
 */
#define USUAL_CPI 0.55
#define CPI_SPREAD 0.55
#define MOST_IPC 4.0
/* A guest's latency moves by a third with its neighbours, and its faults by a factor of three. */
#define STALL_SPREAD 0.3
#define FAULT_SPREAD 1.0
/* Of the time of code that is too large for trials, from `make bench B=servers`. */
#define ROUGH_SPREAD 0.35
/* An overlap of k can be as low as 1, which is taken for four deviations. */
#define OVERLAP_DEVIATIONS 4

/* The core's share of the time is tried at equal steps of its logit, from 1/3,000 to 2,999/3,000.
 */
#define SHARES 65
#define LOGIT_STEP 0.25
#define LEAST_SHARE (1.0 / 1000)

/* Student's t with three degrees of freedom: loops of divisions or atomics are far out. */
static double heavy_tailed(double z)
{
	return 1 / ((1 + z * z / 3) * (1 + z * z / 3));
}

static double share_at(double step)
{
	return 1 / (1 + exp(((SHARES - 1) / 2.0 - step) * LOGIT_STEP));
}

/* The step below which this part of the weight lies. */
static double quantile(const double *weights, double total, double part)
{
	double left = part * total;
	int step = 0;

	for (; step < SHARES - 1 && left > weights[step]; step++)
		left -= weights[step];
	return step - 0.5 + (weights[step] > 0 ? fmin(left / weights[step], 1) : 0.5);
}

/* All are shares of the CPU time, which is stalled * slowness + max(core, streamed * slowness). */
struct evidence {
	double stalled, streamed, spread;
	double usual_core, least_core;
};

static double slowness_at(const struct evidence *seen, double core)
{
	return fmin((1 - core) / seen->stalled, 1 / (seen->stalled + seen->streamed));
}

/*
 * Memory can look much faster than its model, if misses overlap in ways that the model does not
 * know, but not much slower.
 */
static double weight_at(const struct evidence *seen, double core)
{
	double slowness = slowness_at(seen, core), z = log(slowness) / seen->spread;

	return heavy_tailed(log(core / seen->usual_core) / CPI_SPREAD) *
	       (z < 0 ? heavy_tailed(z) : exp(-z * z / 2)) *
	       (core < seen->streamed * slowness ? 1 - core : 1);
}

static void weigh(const struct evidence *seen, double *core, double *doubt)
{
	double weights[SHARES], total = 0;

	for (int step = 0; step < SHARES; step++) {
		double share = share_at(step);

		weights[step] = share < seen->least_core ? 0 : weight_at(seen, share);
		total += weights[step];
	}
	if (!(total > 0))
		return;
	*core = share_at(quantile(weights, total, 0.5));
	*doubt = (share_at(quantile(weights, total, 0.84)) -
		  share_at(quantile(weights, total, 0.16))) /
		 2;
}

static double doubt_of(const struct memory_costs *host)
{
	double overlap = host->waited_ns > 0 ? fmax(host->serial_ns / host->waited_ns, 1) : 1;

	return hypot(hypot(STALL_SPREAD * (host->waited_ns + host->streamed_ns),
			   log(overlap) / OVERLAP_DEVIATIONS * host->waited_ns),
		     FAULT_SPREAD * host->fault_ns);
}

/*
 * The share of the core's work that adds to its waits. While k misses overlap, the instructions in
 * the reorder window run in their shadow, but for one k-th that depends on the last of them.
 */
static double exposed_share(double cpu_ns, const struct work *work, enum machine_role role,
			    const struct core_spec *core)
{
	const struct memory_costs *costs = &work->on[role];
	double shadowed = costs->waited_ns / core->memory_ns * core->reorder_window;

	if (!(work->instructions > 0 && costs->serial_ns > 0))
		return 1;
	return 1 - fmin(shadowed / (cpu_ns * work->instructions / work->counted_ns), 1) *
			   fmax(1 - costs->waited_ns / costs->serial_ns, 0);
}

struct core_share core_share_of(double cpu_ns, const struct work *work,
				const struct core_spec *spec)
{
	const struct memory_costs *host = &work->on[ON_HOST];
	double stalled_ns = host->waited_ns + host->fault_ns,
	       all_ns = stalled_ns + host->streamed_ns;
	double doubt_ns = doubt_of(host);
	double core = fmax(1 - stalled_ns / cpu_ns, LEAST_SHARE),
	       doubt = fmin(doubt_ns / cpu_ns, 0.5);
	struct evidence seen = { .stalled = fmax(stalled_ns / cpu_ns, LEAST_SHARE),
				 .streamed = host->streamed_ns / cpu_ns };

	if (work->instructions > 0 && all_ns > LEAST_SHARE * cpu_ns) {
		double cycles = work->instructions / work->counted_ns / spec->speed *
				exposed_share(cpu_ns, work, ON_HOST, spec);

		seen.spread = doubt_ns / all_ns;
		seen.usual_core = cycles * USUAL_CPI;
		seen.least_core = fmin(cycles / MOST_IPC, 0.5);
		weigh(&seen, &core, &doubt);
	}
	return (struct core_share){ core * cpu_ns, doubt * cpu_ns,
				    all_ns > LEAST_SHARE * cpu_ns ? slowness_at(&seen, core) : 1 };
}

static double accesses_of(const struct core_load *load)
{
	double count = 0;

	for (const struct flow *flow = load->flows; flow < load->flows + load->flow_count; flow++)
		count += transaction_is_access(flow->transaction) ? flow->count : 0;
	return count;
}

/* The CPU time is taken to hold the target's local memory, so misses overlap enough to fit it. */
static void keep_time(struct demand_segment *segment, const struct target *target)
{
	struct core_load *load = &segment->load;
	double local_ns = (double)target->nodes[load->node].memory.latency_ps / 1e3;

	load->parallelism =
		fmax(load->parallelism,
		     local_ns * accesses_of(load) / (load->inst_ns + segment->contended_ns));
}

/* The host as a target is as slow as it was during the run. Another machine is as its keys say. */
static void retime_segment(struct demand_segment *segment, const struct target *target,
			   const struct target *host, double call_share)
{
	const struct memory_costs *costs = &segment->work.on[ON_TARGET];
	const struct core_spec from = core_spec_of(host->nodes, host);
	const struct core_spec to = core_spec_of(&target->nodes[segment->load.node], host);
	double cpu_ns = segment->load.inst_ns;
	double scale = from.speed / to.speed *
		       exposed_share(cpu_ns, &segment->work, ON_TARGET, &to) /
		       exposed_share(cpu_ns, &segment->work, ON_HOST, &from);
	struct core_share share = core_share_of(cpu_ns, &segment->work, &from);
	bool is_host = !strcmp(target->name, host->name) &&
		       !strcmp(target->description, host->description);
	double slowness = is_host ? share.slowness : 1, core_ns = share.ns * scale;
	double fault_ns = slowness * (is_host ? &segment->work.on[ON_HOST] : costs)->fault_ns;

	segment->core_ns = core_ns;
	segment->local_ns =
		slowness * costs->waited_ns + fmax(slowness * costs->streamed_ns - core_ns, 0);
	segment->kernel_ns = fault_ns + call_share * core_ns;
	segment->doubt_ns = is_host || costs->streamed_ns > core_ns ? 0 : share.doubt_ns * scale;
	segment->doubt_ns =
		hypot(segment->doubt_ns,
		      ROUGH_SPREAD * core_ns * fmin(segment->work.rough_ns / cpu_ns, 1));
	segment->load.inst_ns = core_ns + segment->local_ns + fault_ns;
}

void retime(struct demand *demand, const struct threads *threads, const struct target *host)
{
	for (size_t i = 0; i < demand->threads.count; i++) {
		const struct thread *thread = &threads->all.items[i];
		double call_share =
			fmin((double)thread->call_ns /
				     (double)max(thread->cpu_ns + thread->skipped_ns, 1),
			     1);

		array_for_each(segment, &demand->threads.items[i].segments) {
			if (host)
				retime_segment(segment, threads->target, host, call_share);
			else
				keep_time(segment, threads->target);
		}
	}
}
