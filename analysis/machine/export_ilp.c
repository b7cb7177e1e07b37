/* The parameters of Sorin, Lemon, Eager and Vernon, from measured loads and a target. */
#include <math.h>
#include <string.h>

#include "analysis/ilp/ilp.h"
#include "analysis/machine/export.h"
#include "analysis/model.h"
#include "base/text.h"
#include "base/util.h"

/* Counts of one load's flows. Where there are two, the second is for a remote home. */
struct census {
	double accesses, writes, upgrades, invalidations;
	double local, writebacks, local_writebacks;
	double lines[2], forwards[2], four_hops;
	double homes[TARGET_MAX_NODES];
};

/* Sums over all loads. */
struct system_census {
	double memory_reads, local_ns, bank_ns, modules;
	double remote_reads, crossing_ns, port_ns;
};

static double share(double part, double whole, double otherwise)
{
	return whole > 0 ? part / whole : otherwise;
}

static void count_flow(struct census *census, uint32_t node, const struct flow *flow)
{
	struct transaction transaction = flow->transaction;
	bool remote = transaction.home != node && transaction.kind != TRANSACTION_REMOTE_CACHE;

	census->homes[transaction.home] += remote ? flow->count : 0;
	if (transaction.kind == TRANSACTION_WRITEBACK) {
		census->writebacks += flow->count;
		census->local_writebacks += remote ? 0 : flow->count;
		return;
	}
	census->accesses += flow->count;
	census->local += remote ? 0 : flow->count;
	census->invalidations += flow->count * transaction.invalidations;
	if (transaction.kind == TRANSACTION_UPGRADE) {
		census->upgrades += flow->count;
		return;
	}
	census->lines[remote] += flow->count;
	census->writes += transaction.invalidations ? flow->count : 0;
	if (transaction.kind != TRANSACTION_FORWARD)
		return;
	census->forwards[remote] += flow->count;
	census->four_hops += remote && transaction.peer != transaction.home ? flow->count : 0;
}

static void print_mix(FILE *out, const struct census *census, uint32_t nodes)
{
	double local = census->local / census->accesses;
	double near = 1 - share(census->forwards[0], census->lines[0], 0);
	double far = 1 - share(census->forwards[1], census->lines[1], 0);
	const char *separator = "";

	fprintf(out,
		"    write: %.9g\n    upgrade: %.9g\n    writeback: %.6g\n    invalidations: %.6g\n"
		"    local: {read: %.6g, write: %.6g, upgrade: %.6g, writeback: %.6g}\n"
		"    from_memory: {read_local: %.6g, read_remote: %.6g, write_local: 1, write_remote: 1}\n"
		"    four_hop: %.6g\n    homes: {",
		census->writes / census->accesses, census->upgrades / census->accesses,
		fmin(share(census->writebacks, census->accesses - census->upgrades, 0), 1024),
		share(census->invalidations, census->writes + census->upgrades, 0), local, local,
		local, share(census->local_writebacks, census->writebacks, 1), near, far,
		share(census->four_hops, census->forwards[1], 0));
	for (uint32_t home = 0; home < nodes; home++) {
		if (census->homes[home] <= 0)
			continue;
		fprintf(out, "%s%u: %.4g", separator, home, census->homes[home] / census->accesses);
		separator = ", ";
	}
	fputs("}\n", out);
}

/* The model counts time in requests, at the thread's mean gap between them. */
static void print_locks(FILE *out, const struct thread_habits *habits, double gap_ns)
{
	double count = 0, held_ns = 0;

	for (size_t i = 0; i < habits->lock_count; i++) {
		count += habits->locks[i].count;
		held_ns += habits->locks[i].held_ns;
	}
	if (count <= 0)
		return;
	fprintf(out, "    between_locks: %.6g\n    locks:\n",
		fmax((habits->cpu_ns - held_ns) / count / gap_ns, 1e-9));
	for (const struct lock_share *use = habits->locks; use < habits->locks + habits->lock_count;
	     use++)
		fprintf(out, "      - {name: lock%u, share: %.9g, requests: %.6g}\n", use->lock,
			use->count / count, fmax(use->held_ns / use->count / gap_ns, 1e-9));
}

/* Tau leaves out the stalls at the local latency, which the measured gap includes. */
static void print_processor(FILE *out, const struct target *target, const struct core_load *load,
			    const struct thread_habits *habits)
{
	struct census census = { 0 };

	for (size_t i = 0; i < load->flow_count; i++)
		count_flow(&census, load->node, &load->flows[i]);
	if (census.accesses <= 0)
		return;
	double gap_ns = load->inst_ns / census.accesses, p = load->prefetched;
	double local_ns = target_memory_latency_ps(target, load->node, load->node) * 1e-3;
	double k = fmax(load->parallelism, 1);
	double in_flight = 1 / ((1 - p) / k + p / target->nodes[load->node].misses_in_flight);

	fprintf(out, "  - node: %u\n    tau: %.6g\n    tau_cv: %.4g\n    in_flight: %.4g\n",
		load->node, fmax(gap_ns - (1 - p) * local_ns / k, gap_ns / 100),
		fmin(habits->gap_cv, 1000), clamp(in_flight, 1, ILP_MAX_IN_FLIGHT));
	print_mix(out, &census, target->node_count);
	print_locks(out, habits, gap_ns);
}

static double links_at(const struct target *target, uint32_t node)
{
	const struct target_interconnect *net = &target->interconnect;
	double links = 0;

	for (uint32_t l = 0; l < net->link_count; l++)
		links += net->links[l].from == node || net->links[l].to == node;
	return links;
}

/* A memory's modules are as many as give it its bandwidth. */
static void count_memory(struct system_census *census, const struct target_memory *memory,
			 double count)
{
	double line_ns = TARGET_LINE_BYTES * 1e9 / memory->bytes_per_s;
	double bank_ns = max(memory->bank_busy_ps * 1e-3, line_ns);

	census->memory_reads += count;
	census->local_ns += count * memory->latency_ps * 1e-3;
	census->bank_ns += count * bank_ns;
	census->modules +=
		count * (memory->bank_busy_ps ? fmin(bank_ns / line_ns, memory->banks) : 1);
}

/* Takes each access for a read of its home's memory. A node's links together are one port. */
static int count_system(struct system_census *census, const struct machine *machine,
			const struct core_load *load, struct trip *trip)
{
	const struct target *target = machine->target;
	double links = links_at(target, load->node);

	for (const struct flow *flow = load->flows; flow < load->flows + load->flow_count; flow++) {
		struct transaction read = { TRANSACTION_MEMORY, flow->transaction.home, load->node,
					    0 };
		const struct target_memory *memory = &target->nodes[read.home].memory;
		double rate = flow->count / load->inst_ns;

		count_memory(census, memory, rate);
		if (read.home == load->node)
			continue;
		if (trip_plan(trip, machine, load->node, read))
			return -1;
		census->remote_reads += rate;
		census->crossing_ns += rate * (trip->idle_ns - memory->latency_ps * 1e-3) / 2;
		array_for_each(stop, &trip->stops)
			if (station_kind(target, stop->station) == STATION_SEND)
				census->port_ns +=
					rate * max(stop->service_ns, stop[1].service_ns / links) /
					2;
	}
	return 0;
}

static void print_system(FILE *out, const struct target *target, const struct system_census *census)
{
	double bank_ns = census->bank_ns / census->memory_reads;
	double port_ns = share(census->port_ns, census->remote_reads, 0);

	fprintf(out,
		"# Measured from a workload at its typical moment. Times are nanoseconds, and nodes are\n"
		"# numbered from 0 without gaps. The system's figures are means over the accesses.\n"
		"version: %d\nkind: ilp\nvariables:\n"
		"  BusyIpc: 1    # not measured; with 1, ipc is the share of the time spent computing\n"
		"system:\n  nodes: %u\n  bus: 0\n  directory: 0\n  memory: %.6g\n  modules: %.0f\n"
		"  port: %.6g\n  network: %.6g\n  fixed: %.6g\n"
		"workload: {busy_ipc: BusyIpc}\nprocessors:\n",
		MODEL_VERSION, target->node_count, bank_ns,
		fmax(round(census->modules / census->memory_reads), 1), port_ns,
		fmax(share(census->crossing_ns, census->remote_reads, 0) - port_ns, 0),
		fmax(census->local_ns / census->memory_reads - bank_ns, 0));
}

char *export_ilp(const struct machine *machine, const struct core_load *loads,
		 const struct thread_habits *habits, size_t count, struct error *err)
{
	struct system_census census = { 0 };
	struct trip trip = { 0 };
	char *text = NULL;
	size_t size;
	int status = 0;

	if (count > ILP_MAX_PROCESSORS || count * machine->target->node_count > ILP_MAX_PAIRS) {
		error_format(
			err,
			"a model of kind ilp has at most %d processors, and %d processors times "
			"nodes; replay on a smaller target",
			ILP_MAX_PROCESSORS, ILP_MAX_PAIRS);
		return NULL;
	}
	for (size_t i = 0; i < count && !status; i++)
		status = count_system(&census, machine, &loads[i], &trip);
	array_free(&trip.stops);

	FILE *out = status ? NULL : open_memstream(&text, &size);

	if (out) {
		print_system(out, machine->target, &census);
		for (size_t i = 0; i < count; i++)
			print_processor(out, machine->target, &loads[i], &habits[i]);
		text = text_close(out, &text);
	}
	if (!text)
		error_no_memory(err);
	return text;
}
