#include "daemon/record/view/cpus.h"

#include "base/util.h"

struct socket {
	uint16_t cpus, cores, caches, nodes;
};

static uint8_t bits_for(uint32_t count)
{
	return count > 1 ? (uint8_t)(32 - __builtin_clz(count - 1)) : 0;
}

/* A core's place until the widths of the APIC id's fields are known. */
struct place {
	uint16_t cache; /* within its socket */
	uint16_t core; /* within its cache */
};

/* Counts the cores of a node into their sockets, and describes the first thread of each. */
static void place_cores(struct sn_view_cpu *cpus, struct place *places, struct socket *sockets,
			const struct target_node *node)
{
	uint32_t end = node->first_cpu + node->cores;

	for (uint32_t first = node->first_cpu, count; first < end; first += count) {
		uint32_t number = target_cpu_socket(node, first);
		struct socket *socket = &sockets[number];

		for (count = 1; first + count < end; count++)
			if (target_cpu_cache(node, first + count) != target_cpu_cache(node, first))
				break;
		for (uint32_t i = 0; i < count; i++) {
			places[first + i] = (struct place){ socket->caches, (uint16_t)i };
			cpus[first + i] = (struct sn_view_cpu){
				.cache_bytes = target_cache_bytes(node),
				.node_id = (uint16_t)node->id,
				.socket = (uint16_t)number,
				.core = socket->cores++,
				.cache_cpus = (uint16_t)(count * node->threads_per_core),
				.cache_ways = (uint8_t)node->cache_ways,
				.threads_per_core = (uint8_t)node->threads_per_core,
			};
		}
		socket->nodes +=
			first == node->first_cpu || target_cpu_socket(node, first - 1) != number;
		socket->cpus += cpus[first].cache_cpus;
		socket->caches++;
	}
}

/* The fields are as wide in every socket, and wide enough for the largest. */
static struct sn_view_cpu choose_shifts(const struct target *target, const struct socket *sockets)
{
	uint32_t threads = 1, cores = 1, caches = 1;
	struct sn_view_cpu shifts = { 0 };

	for (const struct target_node *node = target->nodes;
	     node < target->nodes + target->node_count; node++) {
		if (!node->cores)
			continue;
		threads = max(threads, node->threads_per_core);
		cores = max(cores, div_round_up(node->cores, node->caches));
		caches = max(caches, sockets[node->socket].caches);
	}
	shifts.core_shift = bits_for(threads);
	shifts.cache_shift = shifts.core_shift + bits_for(cores);
	shifts.socket_shift = shifts.cache_shift + bits_for(caches);
	return shifts;
}

void describe_cpus(struct sn_view_cpu *cpus, const struct target *target)
{
	const struct target_node *node, *end = target->nodes + target->node_count;
	struct socket sockets[TARGET_MAX_NODES] = { 0 };
	struct place places[SN_MAX_CPUS] = { 0 };
	struct sn_view_cpu shifts;

	for (node = target->nodes; node < end; node++)
		place_cores(cpus, places, sockets, node);
	shifts = choose_shifts(target, sockets);
	for (node = target->nodes; node < end; node++) {
		for (uint32_t number = node->first_cpu; number < node->first_cpu + node->cpus;
		     number++) {
			uint32_t thread = target_cpu_thread(node, number);
			uint32_t first = number - thread * node->cores;
			const struct socket *socket = &sockets[cpus[first].socket];
			struct sn_view_cpu *cpu = &cpus[number];

			*cpu = cpus[first];
			cpu->socket_cpus = socket->cpus;
			cpu->socket_cores = socket->cores;
			cpu->socket_caches = socket->caches;
			cpu->socket_nodes = socket->nodes;
			cpu->core_shift = shifts.core_shift;
			cpu->cache_shift = shifts.cache_shift;
			cpu->socket_shift = shifts.socket_shift;
			cpu->apic_id = (uint32_t)cpu->socket << shifts.socket_shift |
				       (uint32_t)places[first].cache << shifts.cache_shift |
				       (uint32_t)places[first].core << shifts.core_shift | thread;
		}
	}
}
