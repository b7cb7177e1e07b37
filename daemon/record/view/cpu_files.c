#include <stdio.h>
#include <unistd.h>

#include "base/util.h"
#include "daemon/record/view/files.h"

/* On a larger target, the files of each core's own caches would take seconds to write. */
#define MAX_CPUS_WITH_CORE_CACHES 256

struct cache_files {
	const char *type;
	uint32_t level, ways;
	uint64_t bytes;
};

/* The program runs on the host's cores, so it should suit its blocks of work to their caches. */
struct core_caches {
	struct cache_files items[3];
	uint32_t count;
};

static void add_host_cache(struct core_caches *caches, const char *type, uint32_t level,
			   int size_name, int ways_name)
{
	long bytes = sysconf(size_name), ways = sysconf(ways_name);

	if (bytes > 0)
		caches->items[caches->count++] =
			(struct cache_files){ type, level, (uint32_t)max(ways, 1),
					      (uint64_t)bytes };
}

static void write_cache(struct folder *folder, const struct cache_files *cache, uint32_t id,
			const struct id_set *cpus)
{
	folder_file(folder, "id", "%u\n", id);
	folder_file(folder, "type", "%s\n", cache->type);
	folder_file(folder, "level", "%u\n", cache->level);
	folder_file(folder, "size", "%luK\n", cache->bytes >> 10);
	folder_file(folder, "ways_of_associativity", "%u\n", cache->ways);
	folder_file(folder, "number_of_sets", "%lu\n",
		    cache->bytes / TARGET_LINE_BYTES / cache->ways);
	folder_file(folder, "coherency_line_size", "%u\n", TARGET_LINE_BYTES);
	folder_file(folder, "physical_line_partition", "1\n");
	folder_set(folder, "shared_cpu_list", "shared_cpu_map", cpus);
}

/* A CPU, and those that share a part with it. */
struct siblings {
	const struct target_node *node;
	const struct sn_view_cpu *cpu;
	uint32_t number;
	struct id_set core, cache, socket;
};

static struct id_set sharing(const struct target *target, const struct sn_view_cpu *cpus,
			     uint32_t number, uint32_t shift)
{
	struct id_set set = { .width = target->cpu_count };

	for (uint32_t other = 0; other < target->cpu_count; other++)
		if (cpus[other].apic_id >> shift == cpus[number].apic_id >> shift)
			id_set_add(&set, other);
	return set;
}

static uint32_t first_of(const struct id_set *set)
{
	uint32_t word = 0;

	while (!set->bits[word])
		word++;
	return 64 * word + (uint32_t)__builtin_ctzll(set->bits[word]);
}

/* The first CPU of a cache has its folder, and the others a link to that. */
static void place_cache(struct folder *folder, const struct cache_files *cache, uint32_t id,
			uint32_t index, uint32_t cpu, const struct id_set *cpus)
{
	char first[64];

	if (cpu == first_of(cpus)) {
		folder_enter(folder, CPU_FOLDER "/cpu%u/cache/index%u", cpu, index);
		write_cache(folder, cache, id, cpus);
		return;
	}
	snprintf(first, sizeof(first), "../../cpu%u/cache", first_of(cpus));
	folder_enter(folder, CPU_FOLDER "/cpu%u/cache", cpu);
	folder_link_to(folder, first, "index", index);
}

static void write_caches(struct folder *folder, const struct siblings *siblings,
			 const struct core_caches *own)
{
	struct cache_files last_level = { "Unified", 3, siblings->cpu->cache_ways,
					  siblings->cpu->cache_bytes };
	uint32_t cpu = siblings->number;

	for (uint32_t i = 0; i < own->count; i++)
		place_cache(folder, &own->items[i], target_cpu_core(siblings->node, cpu), i, cpu,
			    &siblings->core);
	place_cache(folder, &last_level, target_cpu_cache(siblings->node, cpu), own->count, cpu,
		    &siblings->cache);
}

static void write_cpu(struct folder *folder, const struct siblings *siblings)
{
	folder_enter(folder, CPU_FOLDER "/cpu%u", siblings->number);
	folder_file(folder, "online", "1\n");
	folder_link_to(folder, "../../node", "node", siblings->node->id);
	folder_enter(folder, CPU_FOLDER "/cpu%u/topology", siblings->number);
	folder_file(folder, "physical_package_id", "%u\n", siblings->cpu->socket);
	folder_file(folder, "die_id", "0\n");
	folder_file(folder, "core_id", "%u\n", siblings->cpu->core);
	folder_set(folder, "thread_siblings_list", "thread_siblings", &siblings->core);
	folder_set(folder, "core_cpus_list", "core_cpus", &siblings->core);
	folder_set(folder, "core_siblings_list", "core_siblings", &siblings->socket);
	folder_set(folder, "package_cpus_list", "package_cpus", &siblings->socket);
	folder_set(folder, "die_cpus_list", "die_cpus", &siblings->socket);
}

static void write_summary(struct folder *folder, const struct target *target)
{
	struct id_set all = id_range(0, target->cpu_count, target->cpu_count);
	bool threads = target->cpu_count > target->core_count;

	folder_enter(folder, CPU_FOLDER);
	folder_set(folder, "possible", NULL, &all);
	folder_set(folder, "present", NULL, &all);
	folder_set(folder, "online", NULL, &all);
	folder_file(folder, "offline", "\n");
	folder_file(folder, "isolated", "\n");
	folder_file(folder, "kernel_max", "%u\n", SN_MAX_CPUS - 1);
	folder_enter(folder, CPU_FOLDER "/smt");
	folder_file(folder, "active", "%d\n", threads);
	folder_file(folder, "control", "%s\n", threads ? "on" : "notsupported");
	folder_enter(folder, "sys/bus/cpu/devices");
	for (uint32_t cpu = 0; cpu < target->cpu_count; cpu++)
		folder_link_to(folder, "../../../devices/system/cpu", "cpu", cpu);
}

void write_cpu_files(struct folder *folder, const struct target *target,
		     const struct sn_view_cpu *cpus)
{
	struct core_caches own = { 0 };

	if (target->cpu_count <= MAX_CPUS_WITH_CORE_CACHES) {
		add_host_cache(&own, "Data", 1, _SC_LEVEL1_DCACHE_SIZE, _SC_LEVEL1_DCACHE_ASSOC);
		add_host_cache(&own, "Instruction", 1, _SC_LEVEL1_ICACHE_SIZE,
			       _SC_LEVEL1_DCACHE_ASSOC);
		add_host_cache(&own, "Unified", 2, _SC_LEVEL2_CACHE_SIZE, _SC_LEVEL2_CACHE_ASSOC);
	}
	write_summary(folder, target);
	for (uint32_t i = 0; i < target->node_count; i++) {
		const struct target_node *node = &target->nodes[i];

		for (uint32_t cpu = node->first_cpu; cpu < node->first_cpu + node->cpus; cpu++) {
			struct siblings siblings = {
				.node = node,
				.cpu = &cpus[cpu],
				.number = cpu,
				.core = sharing(target, cpus, cpu, cpus[cpu].core_shift),
				.cache = sharing(target, cpus, cpu, cpus[cpu].cache_shift),
				.socket = sharing(target, cpus, cpu, cpus[cpu].socket_shift),
			};

			write_cpu(folder, &siblings);
			write_caches(folder, &siblings, &own);
		}
	}
}
