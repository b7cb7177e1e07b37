/* Measurements with cores that stream: prefetched reads at a set rate. */
#include "base/util.h"
#include "calibrate/probe/prober.h"

#define MIN_ACCESSES 60000
#define ACCESSES_PER_SLOT 10
/* A core that asks for a line this often is held back by its misses in flight alone. */
#define FLAT_OUT_GAP_NS 1e-3

/* Of the bandwidth at saturation. */
static const double curve_shares[] = { 0.001, 0.05, 0.1, 0.2, 0.3, 0.4,
				       0.5,   0.6,  0.7, 0.8, 0.9, 0.95 };

static int add_home(struct prober *prober, uint32_t node, uint32_t home, struct error *err)
{
	struct flow *flow = array_push(&prober->readers[node].flows);

	if (!flow)
		return error_no_memory(err);
	*flow = (struct flow){ { TRANSACTION_MEMORY, home, node, 0 }, 1 };
	return 0;
}

static uint32_t nearest_memory(const struct prober *prober, uint32_t node)
{
	uint64_t least_ps = UINT64_MAX;
	uint32_t nearest = node;

	if (prober->target->nodes[node].memory.size_bytes)
		return node;
	for (uint32_t home = 0; home < prober->target->node_count; home++) {
		uint64_t latency_ps = routes_idle_latency_ps(prober->routes, node, home);

		if (prober->target->nodes[home].memory.size_bytes && latency_ps < least_ps) {
			least_ps = latency_ps;
			nearest = home;
		}
	}
	return nearest;
}

static int choose_homes(struct prober *prober, uint32_t node, enum probe_pattern pattern,
			struct error *err)
{
	prober->readers[node].flows.count = 0;
	if (pattern == PROBE_LOCAL)
		return add_home(prober, node, nearest_memory(prober, node), err);
	for (uint32_t home = 0; home < prober->target->node_count; home++) {
		if (!prober->target->nodes[home].memory.size_bytes)
			continue;
		if (add_home(prober, node, home, err))
			return -1;
		if (pattern == PROBE_HOTSPOT)
			break;
	}
	return 0;
}

static int start_reading(struct prober *prober, uint32_t node, double gap_ns, struct error *err)
{
	struct reader *reader = &prober->readers[node];
	struct core_load load = {
		.node = node,
		.inst_ns = gap_ns * reader->flows.count,
		.prefetched = 1,
		.parallelism = 1,
		.flows = reader->flows.items,
		.flow_count = reader->flows.count,
	};
	size_t first = prober->loads.count, end = first + prober->target->nodes[node].cores;

	if (array_grow(&prober->loads, end) || array_grow(&prober->footprints, end))
		return error_no_memory(err);
	for (size_t core = first; core < end; core++) {
		prober->loads.items[core] = load;
		prober->footprints.items[core] = &reader->footprint;
	}
	return footprint_take(&reader->footprint, prober->surveyor, &load, err);
}

static int measure(struct prober *prober, struct probe_point *point, struct error *err)
{
	struct slice_request request = {
		.cores = prober->footprints.items,
		.core_count = prober->loads.count,
		.seed = prober->seed,
	};
	double accesses = 0, latency_ns = 0, busiest_ps = 0;
	struct slice slice;

	for (size_t i = 0; i < request.core_count; i++)
		request.accesses += ACCESSES_PER_SLOT * core_slot_count(request.cores[i]);
	request.accesses = max(request.accesses, MIN_ACCESSES);
	if (slicer_run(prober->slicer, &request, &slice, err))
		return -1;
	for (size_t i = 0; i < request.core_count; i++) {
		accesses += slice.cores[i].figures.accesses;
		latency_ns += slice.cores[i].figures.latency_ns;
	}
	for (size_t i = 0; i < slice.used_count; i++)
		busiest_ps = max(busiest_ps, slice.queues[slice.used[i]].busy_ps);
	*point = (struct probe_point){
		.bandwidth_gbs = accesses * TARGET_LINE_BYTES / slice.duration_ns,
		.measured_ns = latency_ns / accesses,
		.utilisation = fmin(busiest_ps * 1e-3 / slice.duration_ns, 1),
	};
	return 0;
}

int prober_bandwidth(struct prober *prober, uint32_t from, uint32_t to, double *gbs,
		     struct error *err)
{
	struct probe_point point;

	prober->loads.count = prober->readers[from].flows.count = 0;
	if (add_home(prober, from, to, err) || start_reading(prober, from, FLAT_OUT_GAP_NS, err) ||
	    measure(prober, &point, err))
		return -1;
	*gbs = point.bandwidth_gbs;
	return 0;
}

int prober_load(struct prober *prober, enum probe_pattern pattern, double offered_gbs,
		struct probe_point *point, struct error *err)
{
	const struct target *target = prober->target;
	double gap_ns = fmax(TARGET_LINE_BYTES * target->cpu_count / offered_gbs, FLAT_OUT_GAP_NS);
	struct estimate estimate;

	prober->loads.count = 0;
	for (uint32_t node = 0; node < target->node_count; node++)
		if (target->nodes[node].cores && (choose_homes(prober, node, pattern, err) ||
						  start_reading(prober, node, gap_ns, err)))
			return -1;
	if (measure(prober, point, err) || estimator_solve(prober->estimator, prober->loads.items,
							   prober->loads.count, &estimate, err))
		return -1;
	point->analytic_ns = estimate.mean_ns;
	return 0;
}

int probe_curve(struct prober *prober, struct probe_result *result, struct error *err)
{
	struct probe_point *peak;

	if (array_grow(&result->loaded, ARRAY_SIZE(curve_shares) + 1))
		return error_no_memory(err);
	peak = &result->loaded.items[ARRAY_SIZE(curve_shares)];
	if (prober_load(prober, result->pattern, INFINITY, peak, err))
		return -1;
	for (size_t i = 0; i < ARRAY_SIZE(curve_shares); i++) {
		if (prober->progress)
			prober->progress(0.5 + 0.5 * (i + 1) / result->loaded.count);
		if (prober_load(prober, result->pattern, curve_shares[i] * peak->bandwidth_gbs,
				&result->loaded.items[i], err))
			return -1;
	}
	return 0;
}
