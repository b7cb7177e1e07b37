#include <stddef.h>

#include "target/keys.h"

#define NS 1e3
#define SECOND 1e12

/* clang-format off */
#define STORED(type, field) _Generic(((type *)0)->field, uint32_t: KEY_U32, uint64_t: KEY_U64, \
	double: KEY_DOUBLE, const char *: KEY_TEXT, struct tree *: KEY_TREE), offsetof(type, field)
#define NODE(field) STORED(struct target_node, field)
#define LINK(field) STORED(struct target_link, field)
#define LISTED(field) STORED(struct link_settings, field)
#define TOP(field) STORED(struct settings, field)

#define COUNT(low, high) QUANTITY_COUNT, low, high, NULL
#define BYTES(low, high) QUANTITY_BYTES, low, high, NULL
#define TIME(low, high) QUANTITY_PS, low, high, NULL
#define RATE QUANTITY_BYTES_PER_S, 1e6, 32e12, NULL
#define WORDS QUANTITY_REAL, 0, 0, NULL
#define CHOICE(name, field, fallback, help, words) \
	{ name, KEY_CHOICE, offsetof(struct settings, field), fallback, help, QUANTITY_REAL, 0, 0, words }
#define SECTION(name, offset, keys) { name, KEY_SECTION, offset, NULL, NULL, QUANTITY_REAL, 0, 0, keys }

static const struct key memory_keys[] = {
	{ "size", NODE(memory.size_bytes), "16 GiB", "0: the node has no memory", BYTES(0, 0x1p50) },
	{ "latency", NODE(memory.latency_ps), "80 ns", "idle, load to use, from the node's own cores", TIME(NS, 1e6 * NS) },
	{ "bandwidth", NODE(memory.bytes_per_s), "40 GB/s", "reads and writes together", RATE },
	{ "write_cost", NODE(memory.write_cost), "1", "a written line takes the bandwidth of this many read ones", QUANTITY_REAL, 0.1, 100, NULL },
	{ "bank_busy", NODE(memory.bank_busy_ps), "45 ns", "an access holds its bank this long; 0: no conflicts", TIME(0, 1e4 * NS) },
	{ "banks", NODE(memory.banks), "auto", "auto: 75% busy at full bandwidth", COUNT(1, 65536) },
	{ 0 },
};

const struct key node_keys[] = {
	{ "cores", NODE(cores), "4", "0: the node has no CPUs", COUNT(0, TARGET_MAX_CORES) },
	{ "threads_per_core", NODE(threads_per_core), "1", "each is a CPU to the program", COUNT(1, 8) },
	{ "socket", NODE(socket), "auto", "its number, for per_node; auto: see `sockets`", COUNT(0, TARGET_MAX_NODES - 1) },
	{ "clock", NODE(clock_hz), "auto", "auto: the host's", QUANTITY_HZ, 1e7, 2e10, NULL },
	{ "work_per_cycle", NODE(work_per_cycle), "auto", "against a Skylake core; auto: the host's", QUANTITY_REAL, 0.01, 100, NULL },
	{ "reorder_window", NODE(reorder_window), "auto", "in instructions; auto: the host's", COUNT(1, 65536) },
	{ "demand_misses", NODE(demand_misses), "auto", "in flight for one core, without prefetches; auto: the host's", COUNT(1, 1024) },
	{ "misses_in_flight", NODE(misses_in_flight), "24", "for one core, prefetches included", COUNT(1, 1024) },
	{ "tlb_entries", NODE(tlb_entries), "auto", "of one core; auto: the host's", COUNT(8, 1 << 20) },
	{ "page_walk", NODE(page_walk_ps), "auto", "when the private cache holds the page table; auto: 26 cycles", TIME(1, 1e6 * NS) },
	{ "private_cache", NODE(private_cache_bytes), "auto", "the largest of one core; auto: the host's", BYTES(4096, 0x1p30) },
	{ "cache", KEY_CACHE_SIZE, offsetof(struct target_node, cache_bytes), "8 MiB", "the last level of the whole node", BYTES(TARGET_LINE_BYTES, 0x1p36) },
	{ "caches", NODE(caches), "auto", "that `cache` is split into, each for some cores; auto: one a socket", COUNT(1, TARGET_MAX_CORES) },
	{ "cache_ways", NODE(cache_ways), "16", "lines are 64 bytes", COUNT(1, 64) },
	{ "cache_latency", NODE(cache_latency_ps), "20 ns", "to hand a line to another node or core, or invalidate it", TIME(0, 1e6 * NS) },
	{ "cache_hit", NODE(cache_hit_ps), "auto", "load to use from the last level; auto: cache_latency", TIME(1, 1e6 * NS) },
	{ "remote_cache", NODE(remote_cache_bytes), "0 B", "holds lines of other nodes; 0: none", BYTES(0, 0x1p38) },
	{ "remote_cache_latency", NODE(remote_cache_latency_ps), "80 ns", "load to use, on a hit", TIME(NS, 1e6 * NS) },
	{ "directory_latency", NODE(directory_latency_ps), "15 ns", "for a request that memory does not serve", TIME(0, 1e6 * NS) },
	SECTION("memory", 0, memory_keys),
	{ 0 },
};

/* The defaults that are missing here and in interconnect_keys come from the link type. */
#define LINK_KEYS(AT, link_offset) \
	{ "bandwidth", KEY_LINK_RATE, link_offset, NULL, "each direction, before coding; in GT/s, of each lane", QUANTITY_BITS_PER_S, 1e6, 256e12, NULL }, \
	{ "lanes", AT(lanes), "auto", "for a bandwidth in GT/s; auto: the type's", COUNT(1, MAX_LANES) }, \
	{ "propagation", AT(propagation_ps), NULL, "one way", TIME(0, 1e6 * NS) }, \
	{ "coding", AT(coding), NULL, "the share of the bits that carry packets", QUANTITY_REAL, 0.01, 1, NULL }, \
	{ "header", AT(header_bytes), NULL, "of each packet", BYTES(0, 4096) }, \
	{ "bank_busy", AT(bank_busy_ps), NULL, "a line holds one of the link's banks this long; 0: no conflicts", TIME(0, 1e3 * NS) }, \
	{ "step_latency", AT(step_ps), NULL, "added to the lines that exceed step_rate", TIME(0, 1e4 * NS) }, \
	{ "step_rate", AT(step_bytes_per_s), "1 GB/s", "of the lines that cross without step_latency", RATE }, \
	{ "buffer", AT(buffer_packets), "auto", "packets a virtual channel; auto: keeps the link full", COUNT(1, 65536) }

const struct key link_keys[] = {
	LINK_KEYS(LINK, 0),
	{ 0 },
};

#define LISTED_LINK(field) LISTED(link.field)

const struct key listed_link_keys[] = {
	{ "from", LISTED(from), NULL, NULL, WORDS },
	{ "to", LISTED(to), NULL, NULL, WORDS },
	{ "type", LISTED(type), NULL, NULL, WORDS },
	LINK_KEYS(LISTED_LINK, offsetof(struct link_settings, link)),
	{ 0 },
};

static const struct key group_keys[] = {
	{ "nodes", TOP(group_nodes), "2", "of a socket or board; the topology joins their hubs", COUNT(1, 64) },
	{ "type", TOP(group_type), "qpi", "of the links within a group", WORDS },
	SECTION("link", offsetof(struct settings, group_link), link_keys),
	{ 0 },
};

static const struct key interconnect_keys[] = {
	{ "type", TOP(type), "qpi", "qpi, upi, infinity-fabric, cxl, infiniband or on-die", WORDS },
	{ "topology", TOP(topology), "full", "full, switch, ring, mesh, torus, mesh3d, torus3d, hypercube, fat-tree or graph", WORDS },
	{ "dimensions", TOP(dimensions), NULL, "of a mesh or torus", WORDS },
	{ "leaf_nodes", TOP(leaf_nodes), NULL, "under each leaf switch of a fat tree", COUNT(1, TARGET_MAX_NODES) },
	{ "spines", TOP(spines), NULL, "upper switches of a fat tree", COUNT(1, 256) },
	SECTION("link", offsetof(struct settings, link), link_keys),
	{ "controller_latency", TOP(interconnect.controller_latency_ps), NULL, "at each node on a packet's way, both ends included", TIME(0, 1e6 * NS) },
	{ "switch_latency", TOP(interconnect.switch_latency_ps), NULL, "at each switch or hub on its way", TIME(0, 1e6 * NS) },
	{ "send_rate", TOP(interconnect.send_bytes_per_s), "auto", "of a node controller; auto: 128 GB/s or twice the fastest link", RATE },
	{ "receive_rate", TOP(interconnect.receive_bytes_per_s), "auto", "likewise", RATE },
	{ "request", TOP(interconnect.request_bytes), "8 B", "the payload of a message without data", BYTES(1, 4096) },
	{ "max_payload", TOP(interconnect.max_payload_bytes), NULL, "of one packet", BYTES(8, 65536) },
	/* A section with help is optional: no default creates it. */
	{ "group", KEY_SECTION, 0, NULL, "nodes that share a hub", QUANTITY_REAL, 0, 0, group_keys },
	{ "links", TOP(links), NULL, "between node ids and named switches", WORDS },
	{ "extra_latency", TOP(extra_latency), NULL, "added to reads, by reader and then by home", WORDS },
	{ "pair_bandwidth", TOP(pair_bandwidth), NULL, "the most that a reader gets from a home", WORDS },
	{ 0 },
};

static const struct key storage_keys[] = {
	{ "node", TOP(storage_node), "auto", "the id of the node that has the device; auto: the first", WORDS },
	{ "read_latency", TOP(storage.read_latency_ps), "100 us", NULL, TIME(0, 10 * SECOND) },
	{ "write_latency", TOP(storage.write_latency_ps), "100 us", NULL, TIME(0, 10 * SECOND) },
	{ "bandwidth", TOP(storage.bytes_per_s), "2 GB/s", NULL, RATE },
	{ 0 },
};

static const struct key scheduler_keys[] = {
	{ "time_slice", TOP(time_slice_ps), "3 ms", "when threads wait for a core", TIME(1e4 * NS, 10 * SECOND) },
	{ 0 },
};

static const struct key huge_page_words[] = {
	[HUGE_PAGES_NEVER] = { .name = "never" }, [HUGE_PAGES_MADVISE] = { .name = "madvise" }, [HUGE_PAGES_ALWAYS] = { .name = "always" }, { 0 },
};

static const struct key balancing_words[] = {
	{ .name = "off" }, [BALANCING_NODES] = { .name = "on" }, [BALANCING_TIERS] = { .name = "tiering" }, { .name = "both" }, { 0 },
};

static const struct key truth_words[] = { { .name = "false" }, { .name = "true" }, { 0 } };

/* The defaults from scan_delay on are Linux's. Those of a migration are after Yan et al., ASPLOS 2019. */
static const struct key os_keys[] = {
	CHOICE("huge_pages", os.huge_pages, "madvise", "transparent ones: never, madvise or always", huge_page_words),
	CHOICE("numa_balancing", os.numa_balancing, "off", "off, on, tiering or both; a node without CPUs is the slow tier", balancing_words),
	CHOICE("demotion", os.demotion, "false", "whether reclaim moves cold pages to the slow tier", truth_words),
	{ "migration_policy", TOP(os.migration_policy), "linux", "or ideal, which moves pages at no cost", WORDS },
	{ "page_fault", TOP(os.page_fault_ps), "1 us", "the kernel's work for one, without clearing the page", TIME(0, 1e7 * NS) },
	{ "page_migration", TOP(os.page_migration_ps), "2 us", "likewise, without the copy", TIME(0, 1e7 * NS) },
	{ "tlb_shootdown", TOP(os.tlb_shootdown_ps), "2 us", "for each page that a threaded process moves", TIME(0, 1e7 * NS) },
	{ "scan_delay", TOP(os.scan_delay_ps), "1 s", "before balancing first scans a process", TIME(0, 1e4 * SECOND) },
	{ "scan_period_min", TOP(os.scan_period_min_ps), "1 s", "for all of its memory", TIME(1e6 * NS, 1e4 * SECOND) },
	{ "scan_period_max", TOP(os.scan_period_max_ps), "60 s", NULL, TIME(1e6 * NS, 1e4 * SECOND) },
	{ "scan_size", TOP(os.scan_bytes), "256 MiB", "of one scan", BYTES(1 << 20, 0x1p50) },
	{ "hot_threshold", TOP(os.hot_threshold_ps), "1 s", "a page that is used so soon after its scan is promoted", TIME(1e6 * NS, 1e4 * SECOND) },
	{ "promote_rate_limit", TOP(os.promote_bytes_per_s), "64 GiB/s", "into one node that is short of room", RATE },
	{ 0 },
};

const struct key target_keys[] = {
	{ "version", TOP(version), "2", "of this format", COUNT(1, TARGET_FORMAT_VERSION) },
	{ "name", TOP(name), "unnamed", NULL, WORDS },
	{ "description", TOP(description), NULL, NULL, WORDS },
	{ "nodes", TOP(node_count), NULL, NULL, COUNT(1, TARGET_MAX_NODES) },
	{ "node_ids", TOP(node_ids), NULL, "as programs see them", WORDS },
	{ "sockets", TOP(socket_count), "auto", "auto: nodes that on-die links join are one", COUNT(1, TARGET_MAX_NODES) },
	SECTION("node", offsetof(struct settings, node), node_keys),
	{ "per_node", TOP(per_node), NULL, "where nodes differ from `node`, by id", WORDS },
	SECTION("interconnect", 0, interconnect_keys),
	SECTION("storage", 0, storage_keys),
	SECTION("os", 0, os_keys),
	SECTION("scheduler", 0, scheduler_keys),
	{ 0 },
};
/* clang-format on */
