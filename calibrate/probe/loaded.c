/* Measurements with cores that stream: prefetched reads, and write-backs, at a set rate. */
#include "base/map.h"
#include "base/util.h"
#include "calibrate/probe/prober.h"

#define MIN_ACCESSES 60000
#define ACCESSES_PER_SLOT 10
/* A core that asks for a line this often is held back by its misses in flight alone. */
#define FLAT_OUT_GAP_NS 1e-3

/* Where all lines are written: so many that the accesses beside them never set the pace. */
#define STORES_PER_ACCESS 4

/* Of the bandwidth at saturation. */
static const double curve_shares[] = { 0.001, 0.05, 0.1, 0.2, 0.3, 0.4,
				       0.5,   0.6,  0.7, 0.8, 0.9, 0.95 };

static int add_flow(struct prober *prober, uint32_t node, enum transaction_kind kind, uint32_t home,
		    double count, struct error *err)
{
	struct flow *flow = array_push(&prober->readers[node].flows);

	if (!flow)
		return error_no_memory(err);
	*flow = (struct flow){ { kind, home, node, 0 }, count };
	return 0;
}

/* Lines to and from memory. */
static double lines_per_access(const struct prober *prober)
{
	return prober->writes < 1 ? 1 / (1 - prober->writes) : STORES_PER_ACCESS;
}

/* Cores write back in step with their accesses. Without reads, those stay within the node. */
static int add_home(struct prober *prober, uint32_t node, uint32_t home, struct error *err)
{
	if (prober->writes < 1 ? add_flow(prober, node, TRANSACTION_MEMORY, home, 1, err)
			       : add_flow(prober, node, TRANSACTION_REMOTE_CACHE, node, 1, err))
		return -1;
	if (!prober->writes)
		return 0;
	return add_flow(prober, node, TRANSACTION_WRITEBACK, home,
			prober->writes * lines_per_access(prober), err);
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
		.prefetched = 1,
		.parallelism = 1,
		.flows = reader->flows.items,
		.flow_count = reader->flows.count,
	};
	size_t first = prober->loads.count, end = first + prober->target->nodes[node].cores;

	array_for_each(flow, &reader->flows)
		load.inst_ns += transaction_is_access(flow->transaction) ? gap_ns : 0;
	if (array_grow(&prober->loads, end))
		return error_no_memory(err);
	for (size_t core = first; core < end; core++)
		prober->loads.items[core] = load;
	reader->copies = 1;
	return footprint_take(&reader->footprint, prober->surveyor, &load, err);
}

/* Lists the cores that are simulated, and returns the accesses to measure, or 0 without memory. */
static uint64_t list_cores(struct prober *prober)
{
	uint64_t accesses = 0;

	prober->footprints.count = 0;
	array_for_each(load, &prober->loads) {
		const struct reader *reader = &prober->readers[load->node];

		if (!reader->copies)
			continue;
		if (!array_push(&prober->footprints))
			return 0;
		prober->footprints.items[prober->footprints.count - 1] = &reader->footprint;
		accesses += (uint64_t)ACCESSES_PER_SLOT * core_slot_count(&reader->footprint);
	}
	return max(accesses, MIN_ACCESSES);
}

static int measure(struct prober *prober, struct probe_point *point, struct error *err)
{
	struct slice_request request = { .accesses = list_cores(prober), .seed = prober->seed };
	double accesses = 0, latency_ns = 0, busiest_ps = 0;
	struct slice slice;

	if (!request.accesses)
		return error_no_memory(err);
	request.cores = prober->footprints.items;
	request.core_count = prober->footprints.count;
	if (slicer_run(prober->slicer, &request, &slice, err))
		return -1;
	for (size_t i = 0; i < request.core_count; i++) {
		double copies = prober->readers[request.cores[i]->load.node].copies;

		accesses += copies * slice.cores[i].figures.accesses;
		latency_ns += copies * slice.cores[i].figures.latency_ns;
	}
	for (size_t i = 0; i < slice.used_count; i++)
		busiest_ps = max(busiest_ps, slice.queues[slice.used[i]].busy_ps);
	*point = (struct probe_point){
		.bandwidth_gbs =
			accesses * lines_per_access(prober) * TARGET_LINE_BYTES / slice.duration_ns,
		.measured_ns = prober->writes < 1 ? latency_ns / accesses : NAN,
		.analytic_ns = NAN,
		.utilisation = fmin(busiest_ps * 1e-3 / slice.duration_ns, 1),
	};
	return 0;
}

/* Between two accesses of one core. */
static double gap_ns(const struct prober *prober, uint32_t cores, double offered_gbs)
{
	return fmax(TARGET_LINE_BYTES * lines_per_access(prober) * cores / offered_gbs,
		    FLAT_OUT_GAP_NS);
}

int prober_load_pair(struct prober *prober, uint32_t from, uint32_t to, double offered_gbs,
		     struct probe_point *point, struct error *err)
{
	double gap = gap_ns(prober, prober->target->nodes[from].cores, offered_gbs);

	prober->loads.count = prober->readers[from].flows.count = 0;
	if (add_home(prober, from, to, err) || start_reading(prober, from, gap, err))
		return -1;
	return measure(prober, point, err);
}

int prober_bandwidth(struct prober *prober, uint32_t from, uint32_t to, double *gbs,
		     struct error *err)
{
	struct probe_point point;

	if (prober_load_pair(prober, from, to, INFINITY, &point, err))
		return -1;
	*gbs = point.bandwidth_gbs;
	return 0;
}

/*
 * Nodes that keep to their own memories do not meet. Where they are too many for the least number
 * of accesses, the first of each kind stands for the others.
 */
static int merge_like_nodes(struct prober *prober, struct error *err)
{
	const struct target *target = prober->target;
	struct map firsts = { 0 }; /* one more than the node */

	for (uint32_t node = 0; node < target->node_count; node++)
		if (target->nodes[node].cores && !target->nodes[node].memory.size_bytes)
			return 0;
	if (list_cores(prober) <= MIN_ACCESSES)
		return 0;
	for (uint32_t index = 0; index < target->node_count; index++) {
		const struct target_node *node = &target->nodes[index];
		uint64_t kind = probe_mix(probe_mix_node(0, node), (double)node->memory.latency_ps);
		struct map_entry *first =
			node->cores ? map_insert(&firsts, hash64(kind) >> 1) : NULL;

		if (node->cores && !first) {
			map_free(&firsts);
			return error_no_memory(err);
		}
		if (first && first->value) {
			prober->readers[first->value - 1].copies++;
			prober->readers[index].copies = 0;
		} else if (first) {
			first->value = index + 1;
		}
	}
	map_free(&firsts);
	return 0;
}

int prober_load(struct prober *prober, enum probe_pattern pattern, double offered_gbs,
		struct probe_point *point, struct error *err)
{
	const struct target *target = prober->target;
	double gap = gap_ns(prober, target->core_count, offered_gbs);
	struct estimate estimate;

	prober->loads.count = 0;
	for (uint32_t node = 0; node < target->node_count; node++)
		if (target->nodes[node].cores && (choose_homes(prober, node, pattern, err) ||
						  start_reading(prober, node, gap, err)))
			return -1;
	if ((pattern == PROBE_LOCAL && merge_like_nodes(prober, err)) ||
	    measure(prober, point, err) ||
	    estimator_solve(prober->estimator, prober->loads.items, prober->loads.count, &estimate,
			    err))
		return -1;
	if (prober->writes < 1)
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
