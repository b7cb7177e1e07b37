/*
 * A memory policy as Linux has it. The agent answers the program's questions from one, and the
 * replay places pages by one. Nodes are indices here, not the ids that the program sees.
 */
#pragma once

#include <linux/types.h>

#define SN_MAX_NODES 1024
#define SN_NODE_WORDS (SN_MAX_NODES / 64)

/* Linux's numbers. */
enum sn_policy_mode {
	SN_POLICY_DEFAULT,
	SN_POLICY_PREFERRED,
	SN_POLICY_BIND,
	SN_POLICY_INTERLEAVE,
	SN_POLICY_LOCAL,
	SN_POLICY_PREFERRED_MANY,
	SN_POLICY_WEIGHTED_INTERLEAVE,
	SN_POLICY_MODES
};

struct sn_nodes {
	__u64 bits[SN_NODE_WORDS];
};

struct sn_policy {
	__u32 mode;
	__u32 home; /* 1 + the node that stands in for the local one, or 0 */
	struct sn_nodes nodes;
};

static inline int sn_nodes_has(const struct sn_nodes *nodes, __u32 node)
{
	return (int)(nodes->bits[node / 64] >> (node % 64) & 1);
}

static inline void sn_nodes_add(struct sn_nodes *nodes, __u32 node)
{
	nodes->bits[node / 64] |= 1ULL << (node % 64);
}

/* How many are below `end`. */
static inline __u32 sn_nodes_below(const struct sn_nodes *nodes, __u32 end)
{
	__u32 count = 0;

	for (__u32 i = 0; i * 64 < end; i++)
		for (__u64 bits = nodes->bits[i]; bits; bits &= bits - 1)
			count += i * 64 + (__u32)__builtin_ctzll(bits) < end;
	return count;
}

static inline __u32 sn_nodes_count(const struct sn_nodes *nodes)
{
	return sn_nodes_below(nodes, SN_MAX_NODES);
}

/* Counts from 0, and round and round. 0 if the set is empty. */
static inline __u32 sn_nodes_nth(const struct sn_nodes *nodes, __u64 n)
{
	__u32 count = sn_nodes_count(nodes);

	n = count ? n % count : 0;
	for (__u32 i = 0; i < SN_NODE_WORDS; i++)
		for (__u64 bits = nodes->bits[i]; bits; bits &= bits - 1)
			if (!n--)
				return i * 64 + (__u32)__builtin_ctzll(bits);
	return 0;
}

static inline int sn_policy_interleaves(const struct sn_policy *policy)
{
	return policy->mode == SN_POLICY_INTERLEAVE ||
	       policy->mode == SN_POLICY_WEIGHTED_INTERLEAVE;
}

/* Each node's share of a weighted interleave, less one. As in Linux they hold for all programs. */
struct sn_weights {
	__u8 extra[SN_MAX_NODES];
};

static inline __u32 sn_weighted_node(const struct sn_nodes *nodes, const struct sn_weights *weights,
				     __u64 index)
{
	__u64 total = 0;

	for (int round = 0; round < 2; round++) {
		for (__u32 i = 0; i < SN_NODE_WORDS; i++) {
			for (__u64 bits = nodes->bits[i]; bits; bits &= bits - 1) {
				__u32 node = i * 64 + (__u32)__builtin_ctzll(bits);

				total += 1 + weights->extra[node];
				if (round && total > index)
					return node;
			}
		}
		index %= total ?: 1;
		total = 0;
	}
	return 0;
}

/* The search for a page's memory starts at this node and goes on to those nearest to it. */
static inline __u32 sn_policy_start(const struct sn_policy *policy,
				    const struct sn_weights *weights, __u64 page, __u32 local)
{
	if (policy->mode == SN_POLICY_WEIGHTED_INTERLEAVE)
		return sn_weighted_node(&policy->nodes, weights, page);
	if (sn_policy_interleaves(policy))
		return sn_nodes_nth(&policy->nodes, page);
	if (policy->mode == SN_POLICY_PREFERRED)
		return sn_nodes_nth(&policy->nodes, 0);
	return policy->home ? policy->home - 1 : local;
}

/* The nodes that the search tries first, or none if it takes any. */
static inline const struct sn_nodes *sn_policy_wanted(const struct sn_policy *policy)
{
	if (policy->mode == SN_POLICY_BIND || policy->mode == SN_POLICY_PREFERRED_MANY)
		return &policy->nodes;
	return 0;
}

/* Where migrate_pages() takes the pages of a node. */
static inline __u32 sn_migration_goal(const struct sn_nodes *from, const struct sn_nodes *to,
				      __u32 node)
{
	if (!sn_nodes_has(from, node) || !sn_nodes_count(to) ||
	    (sn_nodes_count(from) != sn_nodes_count(to) && sn_nodes_has(to, node)))
		return node;
	return sn_nodes_nth(to, sn_nodes_below(from, node));
}
