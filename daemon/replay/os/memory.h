/* How full each node's memory is, and where a page goes when the node that it asks for is full. */
#pragma once

#include <simnuma/policy.h>
#include <stdbool.h>
#include <stdint.h>

#include "daemon/replay/result/result.h"
#include "target/policy_option.h"

struct node_memory {
	double used_bytes;
	double spilled_bytes; /* that asked for this node, or were bound to it, and went elsewhere
			       */
	double if_huge_bytes; /* how many more it would hold with `huge_pages: always` */
	bool overflowed; /* though pages were bound to it */
	const uint16_t *nearest; /* every node with memory, the nearest first */
};

struct target_memories {
	const struct target *target;
	struct node_memory *nodes;
	uint32_t count; /* of the nodes with memory */
	struct sn_nodes with_memory;
	uint16_t *nearest;
	bool spilled, exhausted;
};

int memories_init(struct target_memories *memories, const struct target *target, struct error *err);
void memories_clear(struct target_memories *memories);

/* The first node that memories_take() tries. */
uint32_t memories_nearest(const struct target_memories *memories, uint32_t from,
			  const struct sn_nodes *wanted);

/*
 * Charges the node nearest to `from` that has room, and returns it. The nodes of `wanted`
 * (NULL: all) come first. `bound` says that Linux would not go beyond them.
 */
uint32_t memories_take(struct target_memories *memories, uint32_t from,
		       const struct sn_nodes *wanted, bool bound, double bytes);

/* The node that memories_take() would find with `huge_pages: always`. */
uint32_t memories_find_if_huge(const struct target_memories *memories, uint32_t from,
			       const struct sn_nodes *wanted, double bytes);

/* Charges `to` in place of `from` if it has room. Returns the one that is charged now. */
uint32_t memories_move(struct target_memories *memories, uint32_t from, uint32_t to, double bytes);
void memories_give_back(struct target_memories *memories, uint32_t node, double bytes);

/* Returns 0, or -1 without memory. */
int memories_report(const struct target_memories *memories, struct result *result);
