/*
 * The program's NUMA calls, once they have succeeded. Pages are addresses >> SN_PAGE_SHIFT, and
 * nodes are indices. Affinity is SN_PIN, in event_sync.h.
 */
#pragma once

#include <simnuma/event.h>
#include <simnuma/policy.h>

enum sn_numa_event {
	/* The emitter's policy, which its later children inherit. arg: a policy. */
	SN_SET_POLICY = SN_FAMILY_NUMA + 1,
	/*
	 * The policy of a range; the default mode takes it away. Also comes when such a range is
	 * unmapped or remapped, and in the child of a fork. arg: first page, pages, a policy.
	 */
	SN_BIND,
	/* arg: a thread of the address space, first page, pages, the node that they move to. */
	SN_MOVE_PAGES,
	/* arg: a thread of the address space, the nodes to leave, the nodes to go to. */
	SN_MIGRATE,
};

/* Of SN_BIND: pages that are not on the policy's nodes move. */
#define SN_BIND_MOVES 1
/* The program has taken the policy away, so shared memory loses it too. It outlasts an unmapping.
 */
#define SN_BIND_CLEARS 2

/* A set of nodes is SN_NODE_WORDS words. A policy is its mode, its `home`, and its nodes. */
#define SN_POLICY_WORDS (2 + SN_NODE_WORDS)
