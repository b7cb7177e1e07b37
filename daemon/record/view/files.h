/* The target's files, in the formats of Linux's own. */
#pragma once

#include "daemon/record/view/folder.h"
#include "netsim/routes.h"
#include "target/target.h"

#define CPU_FOLDER "sys/devices/system/cpu"
#define NODE_FOLDER "sys/devices/system/node"

/* `cpus` is from describe_cpus(). */
void write_cpu_files(struct folder *folder, const struct target *target,
		     const struct sn_view_cpu *cpus);
void write_node_files(struct folder *folder, const struct target *target,
		      const struct routes *routes);

/* /proc/cpuinfo, and the files of a control group that sets no limit. */
void write_process_files(struct folder *folder, const struct target *target,
			 const struct sn_view_cpu *cpus);

/* The settings of huge pages, balancing and demotion. */
void write_kernel_files(struct folder *folder, const struct target_os *os);

static inline struct id_set cpus_of_node(const struct target *target,
					 const struct target_node *node)
{
	return id_range(node->first_cpu, node->cpus, target->cpu_count);
}

/* The ids of the nodes that have at least this many cores and bytes of memory. */
struct id_set nodes_having(const struct target *target, uint32_t cores, uint64_t memory_bytes);
