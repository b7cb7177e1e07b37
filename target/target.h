/*
 * One checked description of the target machine. Every value in it is resolved and within its
 * limits, so no other module needs a default or a check.
 *
 * Nodes are numbered 0 to node_count - 1 everywhere inside simnuma. Only users and workloads see
 * a node's `id`.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/error.h"

#define TARGET_MAX_NODES 1024
#define TARGET_MAX_SWITCHES 1024
#define TARGET_MAX_CPUS 65536
#define TARGET_MAX_CORES 4096 /* of one node */
#define TARGET_LINE_BYTES 64
#define HOST_TARGET_NAME "host"

struct target_memory {
	uint64_t size_bytes; /* 0: the node has no memory */
	uint64_t latency_ps; /* idle, load to use, from the node's own cores */
	double bytes_per_s;
	double write_cost; /* a written line takes the bandwidth of this many read ones */
	uint32_t banks;
	uint64_t bank_busy_ps; /* for which an access holds its bank; 0: banks never conflict */
};

/* In bytes a second. */
static inline double target_memory_rate(const struct target_memory *memory, bool writes)
{
	return writes ? memory->bytes_per_s / memory->write_cost : memory->bytes_per_s;
}

struct target_node {
	uint32_t id;
	uint32_t cores; /* 0: the node has no CPUs */
	uint32_t threads_per_core;
	uint32_t cpus; /* its hardware threads */
	/* CPUs, cores and last-level caches are numbered node by node. */
	uint32_t first_cpu, first_core, first_cache;
	uint32_t socket, sockets; /* its cores are in `sockets` of them, from this one on */
	uint32_t cache_ways;
	double clock_hz; /* 0: the host's */
	double work_per_cycle; /* against a Skylake core; 0: the host's */
	uint32_t reorder_window; /* instructions; 0: the host's, as for the next three */
	uint32_t demand_misses; /* that the core's own loads and stores keep in flight */
	uint64_t private_cache_bytes;
	uint32_t tlb_entries;
	uint64_t page_walk_ps; /* if the private cache holds the page table; 0: by the clock */
	uint32_t misses_in_flight; /* for one core, prefetches included */
	uint32_t caches; /* of the last level; 0 without cores */
	uint64_t cache_bytes; /* of them all */
	uint64_t cache_latency_ps; /* to hand a line to another node or core, or to invalidate it */
	uint64_t cache_hit_ps; /* load to use; 0: cache_latency_ps */
	uint64_t remote_cache_bytes; /* 0: none */
	uint64_t remote_cache_latency_ps;
	uint64_t directory_latency_ps; /* at the home, for a request that memory does not serve */
	struct target_memory memory;
};

/* One full-duplex link; the figures hold for each direction. */
struct target_link {
	uint32_t from, to; /* vertices: the nodes, then the switches */
	double bits_per_s; /* before line coding */
	bool per_lane; /* only while loading: bits_per_s is still that of one lane */
	uint32_t lanes, usual_lanes; /* as given, or 0; and those of its type */
	bool on_die; /* its ends are in one socket */
	double coding; /* the share of the bits that carry packets, such as 0.8 */
	uint64_t propagation_ps;
	uint32_t header_bytes; /* of each packet */
	uint32_t buffer_packets; /* at the receiver, for each virtual channel */
	uint64_t bank_busy_ps; /* as given: `banks` stands for it */
	uint32_t banks; /* a packet holds one for `banks` times its time on the link; 0, 1: none */
	/* The lines that exceed this rate arrive later by step_ps. */
	double step_bytes_per_s;
	uint64_t step_ps;
};

enum target_topology {
	TOPOLOGY_FULL,
	TOPOLOGY_SWITCH,
	TOPOLOGY_TORUS,
	TOPOLOGY_HYPERCUBE,
	TOPOLOGY_MESH,
	TOPOLOGY_GRAPH, /* any other shape: only `links` describes it */
};

/*
 * On an idle network a message of one packet takes
 *
 *	bytes / send_bytes_per_s + bytes / receive_bytes_per_s
 *	+ for each vertex on its way, both ends included: the controller's or the switch's latency
 *	+ for each link: (payload + header_bytes) * 8 / (bits_per_s * coding) + propagation_ps
 *
 * where `bytes` is its payload: request_bytes, or a line. A read from remote memory takes the
 * request, target_memory_latency_ps() and the reply.
 */
struct target_interconnect {
	enum target_topology topology;
	uint32_t dimensions[3]; /* torus and mesh: node = x + X * (y + Y * z); unused ones are 1 */
	uint32_t switch_count;
	uint32_t link_count;
	struct target_link *links; /* for every topology */
	uint64_t controller_latency_ps;
	uint64_t switch_latency_ps;
	double send_bytes_per_s; /* at which a node controller splits messages into packets */
	double receive_bytes_per_s;
	uint32_t request_bytes; /* the payload of a message without data */
	uint32_t max_payload_bytes; /* of one packet */
	int64_t *extra_latency_ps; /* [from * node_count + home], or NULL; 0 within a node */
	int64_t *pair_bytes_per_s; /* likewise; 0: only links and memory limit the pair */
};

struct target_storage {
	uint32_t node;
	uint64_t read_latency_ps;
	uint64_t write_latency_ps;
	double bytes_per_s;
};

enum huge_pages {
	HUGE_PAGES_NEVER,
	HUGE_PAGES_MADVISE,
	HUGE_PAGES_ALWAYS,
};

#define BALANCING_NODES 1
#define BALANCING_TIERS 2

/* The settings of the target's kernel. */
struct target_os {
	uint32_t huge_pages; /* enum huge_pages */
	uint32_t numa_balancing; /* the bits below, as in the sysctl */
	uint32_t demotion;
	const char *migration_policy;
	uint64_t page_fault_ps; /* without clearing the page */
	uint64_t page_migration_ps, tlb_shootdown_ps; /* the first without the copy */
	uint64_t scan_delay_ps, scan_period_min_ps, scan_period_max_ps, scan_bytes;
	uint64_t hot_threshold_ps;
	double promote_bytes_per_s;
};

struct tree;

struct target {
	char *name;
	uint32_t node_count;
	uint32_t cpu_count, core_count, cache_count, socket_count;
	struct target_node *nodes;
	struct target_interconnect interconnect;
	struct target_storage storage;
	struct target_os os;
	uint64_t time_slice_ps; /* of the scheduler, when threads wait for a core */
	char *description;
	char *source; /* see target_source() */
	struct tree *settings; /* every key, with defaults filled in and its help as the comment */
	char **switch_names;
};

/* How long the memory of `home` takes over a read from node `from`, idle and without the network.
 */
static inline uint64_t target_memory_latency_ps(const struct target *target, uint32_t from,
						uint32_t home)
{
	const int64_t *extra_ps = target->interconnect.extra_latency_ps;

	return target->nodes[home].memory.latency_ps +
	       (uint64_t)(extra_ps ? extra_ps[from * target->node_count + home] : 0);
}

/*
 * So many bytes of lines for `reader` hold the last link of their way for at least this long. That
 * limits the pair's bandwidth, and adds nothing to its idle latency.
 */
static inline double target_pair_hold_ps(const struct target *target, uint32_t reader,
					 uint32_t sender, uint32_t bytes)
{
	const int64_t *rates = target->interconnect.pair_bytes_per_s;
	int64_t rate = rates ? rates[reader * target->node_count + sender] : 0;

	return rate ? bytes * 1e12 / (double)rate : 0;
}

/*
 * Where a CPU of a node is, as numbers in the whole machine. A node's CPUs are the first threads of
 * its cores, then the second ones. Its caches and sockets share its cores out in order.
 */
static inline uint32_t target_cpu_thread(const struct target_node *node, uint32_t cpu)
{
	return (cpu - node->first_cpu) / node->cores;
}

static inline uint32_t target_cpu_core(const struct target_node *node, uint32_t cpu)
{
	return node->first_core + (cpu - node->first_cpu) % node->cores;
}

static inline uint32_t target_cpu_cache(const struct target_node *node, uint32_t cpu)
{
	return node->first_cache +
	       (cpu - node->first_cpu) % node->cores * node->caches / node->cores;
}

static inline uint32_t target_cpu_socket(const struct target_node *node, uint32_t cpu)
{
	return node->socket + (cpu - node->first_cpu) % node->cores * node->sockets / node->cores;
}

/* Of one of the node's last-level caches. */
static inline uint64_t target_cache_bytes(const struct target_node *node)
{
	return node->caches ? node->cache_bytes / node->caches : 0;
}

/* `name` is a file, a preset, or NULL for the default. Each of `sets` is "KEY=VALUE". */
struct target *target_load(const char *name, const char *const *sets, size_t set_count,
			   struct error *err);

/* The same from YAML in memory; errors name `origin` as the file. */
struct target *target_parse(const char *yaml, const char *origin, const char *const *sets,
			    size_t set_count, struct error *err);

/* The settings as they were given, --set included, for target_parse(). The caller frees it. */
char *target_source(const struct target *target);

/* The node with this id, or -1. */
int target_find_node(const struct target *target, uint32_t id);

/* "node 8" or "switch s0", in `name`, which is returned. */
const char *target_vertex_name(const struct target *target, uint32_t vertex, char *name,
			       size_t size);

void target_free(struct target *target);
