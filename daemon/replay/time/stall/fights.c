/*
 * The transfers of contended lines as traffic. Those that one node asks for are a member of the
 * crowd, so they load the links, count in the remote latency, and wait behind other traffic.
 * Their rate is contention.c's, which that wait feeds back into.
 */
#include <string.h>

#include "base/random.h"
#include "base/util.h"
#include "daemon/replay/time/stall/state.h"

/* A smaller change of a node's rate is not worth pacing the crowd again. */
#define NOTICED_RATE 0.05
/* Slots for each transfer in flight: so many that the member's rate hardly depends on its wait. */
#define SPARE_SLOTS 8

struct fight {
	struct member member;
	ARRAY(struct flow) flows; /* for each ns of target time */
	double rate, new_rate;
	uint64_t kinds, new_kinds; /* a hash of the transactions */
	bool changed;
};

static void add_up(struct stall *stall, const struct transfer *transfers, size_t count)
{
	for (size_t i = 0; i < count; i++) {
		const struct transfer *transfer = &transfers[i];
		struct fight *fight = &stall->fights[transfer->node];
		uint64_t key;

		memcpy(&key, &transfer->flow.transaction, sizeof(key));
		fight->new_rate += transfer->flow.count;
		fight->new_kinds += hash64(key);
	}
}

/* Takes the members whose traffic has changed out of the crowd. Returns whether there were any. */
static bool drop_changed(struct stall *stall)
{
	bool any = false;

	for (uint32_t node = 0; node < stall->target->node_count; node++) {
		struct fight *fight = &stall->fights[node];

		fight->changed = fight->new_kinds != fight->kinds ||
				 fabs(fight->new_rate - fight->rate) > NOTICED_RATE * fight->rate;
		if (fight->changed) {
			fight->rate = fight->new_rate;
			fight->kinds = fight->new_kinds;
			fight->member.stream_end_ns = stall->now_ns;
			fight->flows.count = 0;
			any = true;
		}
		fight->new_rate = 0;
		fight->new_kinds = 0;
	}
	if (any)
		members_drop(stall);
	return any;
}

static int join(struct stall *stall, uint32_t node, struct error *err)
{
	struct fight *fight = &stall->fights[node];
	struct member *member = &fight->member;
	struct footprint *footprint = &member->footprint;
	const struct core_load load = {
		.node = node,
		.inst_ns = 1,
		.flows = fight->flows.items,
		.flow_count = fight->flows.count,
	};

	member_close_segment(stall, member);
	if (!load.flow_count)
		return 0;
	if (footprint_take(footprint, stall->surveyor, &load, err))
		return -1;
	footprint->local_ns = footprint->idle_ns; /* the rate already allows for the trip */
	footprint->parallelism = footprint->load.parallelism =
		fmax(SPARE_SLOTS * fight->rate * footprint->idle_ns, 1);
	profile_take(&member->profile, stall->target, footprint);
	member->is_stream = member->is_fight = true;
	member->stream_end_ns = INFINITY;
	member->stretch = 1;
	member->curve_slices = UINT64_MAX;
	return member_join(stall, member, err);
}

int fights_follow(struct stall *stall, struct error *err)
{
	size_t count, stayers;
	const struct transfer *transfers = contention_transfers(stall->contention, &count);

	if (!stall->fights)
		stall->fights = calloc(stall->target->node_count, sizeof(*stall->fights));
	if (!stall->fights)
		return error_no_memory(err);
	add_up(stall, transfers, count);
	if (!drop_changed(stall))
		return 0;
	for (const struct transfer *transfer = transfers; count && transfer < transfers + count;
	     transfer++) {
		struct fight *fight = &stall->fights[transfer->node];

		if (!fight->changed)
			continue;
		if (!array_push(&fight->flows))
			return error_no_memory(err);
		fight->flows.items[fight->flows.count - 1] = transfer->flow;
	}
	stayers = stall->running.count;
	for (uint32_t node = 0; node < stall->target->node_count; node++)
		if (stall->fights[node].changed && join(stall, node, err))
			return -1;
	return stall_pace(stall, stayers, err) ?: 1;
}

bool fights_tell_waits(const struct stall *stall)
{
	bool unsettled = false;

	for (uint32_t node = 0; stall->fights && node < stall->target->node_count; node++) {
		const struct member *member = &stall->fights[node].member;

		if (member->running)
			unsettled |= contention_set_wait(stall->contention, node,
							 member->queueing.wait_ns);
	}
	return unsettled;
}

void fights_end(struct stall *stall)
{
	for (uint32_t node = 0; stall->fights && node < stall->target->node_count; node++) {
		struct member *member = &stall->fights[node].member;

		if (member->running)
			member_settle(stall, member);
		member_close_segment(stall, member);
	}
}

void fights_free(struct stall *stall)
{
	for (uint32_t node = 0; stall->fights && node < stall->target->node_count; node++) {
		footprint_free(&stall->fights[node].member.footprint);
		array_free(&stall->fights[node].flows);
	}
	free(stall->fights);
}
