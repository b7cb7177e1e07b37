/*
 * The target as the program sees it, in the memory that all its processes share. The daemon fills
 * in everything but `threads`, which is the agents'.
 */
#pragma once

#include <simnuma/policy.h>

/* Linux's own limit. */
#define SN_MAX_CPUS 8192
#define SN_CPU_WORDS (SN_MAX_CPUS / 64)
#define SN_VIEW_THREADS 4097
#define SN_FOLDER_BYTES 256

enum sn_place {
	SN_PLACE_SCATTER,
	SN_PLACE_COMPACT,
	SN_PLACE_NODE
};

struct sn_view_node {
	__u32 id; /* the number that the program knows it by */
	__u32 first_cpu, cpus;
	__u64 memory_pages;
};

/* Where a CPU is. Cores and caches are counted within its socket. */
struct sn_view_cpu {
	__u64 cache_bytes; /* of its last-level cache */
	__u32 apic_id;
	__u16 node_id, socket, core;
	__u16 cache_cpus, socket_cpus, socket_cores, socket_caches, socket_nodes;
	__u8 cache_ways, threads_per_core;
	/* The low bits of apic_id that tell the CPUs of one core, cache and socket apart. */
	__u8 core_shift, cache_shift, socket_shift;
};

/* Any thread may set another's affinity, also in another process. */
struct sn_view_thread {
	__u64 identity; /* (its number + 1) << 32 | its tid, which is 0 until it is known; or 0 */
	__u32 pid;
	__u32 foreign_pids; /* in another PID namespace than the daemon */
	__u32 cpu, node;
	__u16 inherits_cpu, lingers; /* as in the replay's struct thread */
	__u32 moved_by_other; /* at a time that it does not know */
	__u64 cpus[SN_CPU_WORDS];
};

struct sn_view {
	__u32 cpu_count;
	__u32 node_count;
	__u32 node_ids; /* the highest, plus one */
	__u32 place, place_node;
	__u32 huge_always, huge_advised; /* whether those kinds of memory get huge pages */
	struct sn_policy policy; /* the run's */
	struct sn_weights weights;
	struct sn_nodes with_memory;
	char folder[SN_FOLDER_BYTES]; /* holds the target's files, under sys/, proc/ and cgroup/ */
	struct sn_view_node nodes[SN_MAX_NODES];
	struct sn_view_cpu cpus[SN_MAX_CPUS];
	/* For each node, all those with memory, the nearest first; node_count items apart. */
	__u16 nearest[SN_MAX_NODES * SN_MAX_NODES];
	struct sn_view_thread threads[SN_VIEW_THREADS];
};
