#include "agent/translate/groups.h"

/* From a group's first byte to one in its last line. The table answers for four lines. */
#define WIDEST_SPAN (3 * (int64_t)SN_LINE_BYTES)
#define MOST_REPEATS 63

/* A scalar is taken to be aligned, as nearly all are. */
static int64_t reach_of(const struct operand *operand)
{
	return operand->bytes > 8 && !operand->aligned ? operand->bytes - 1 : 0;
}

static int64_t stepped_by(const struct groups *groups, unsigned int position,
			  struct address address)
{
	const int32_t *steps = groups->steps[position];

	return (address.base == NO_REGISTER ? 0 : steps[address.base]) +
	       (address.index == NO_REGISTER ? 0 : (int64_t)steps[address.index] * address.scale);
}

static enum group_kind kind_of(const struct instruction *instruction, const struct operand *operand)
{
	if (instruction->repeats)
		return GROUP_STRING;
	if (operand->lanes)
		return GROUP_LANES;
	return instruction->atomic ? GROUP_ATOMIC : GROUP_PLAIN;
}

static bool takes(const struct group_plan *plan, const struct access *access)
{
	const struct address *address = &access->operand->address;

	return plan->open && plan->address.base == address->base &&
	       plan->address.index == address->index &&
	       (address->index == NO_REGISTER || plan->address.scale == address->scale) &&
	       max(plan->high, access->offset + reach_of(access->operand)) -
			       min(plan->low, access->offset) <=
		       WIDEST_SPAN;
}

/* `since` has, for each register, the first position from which it has only been stepped. */
static void add_access(struct groups *groups, const struct path *path, unsigned int step,
		       const struct operand *operand, const uint16_t *since, uint16_t block)
{
	enum group_kind kind = kind_of(path->steps[step].instruction, operand);
	struct access *access = &groups->accesses[groups->access_count++];
	struct address address = operand->address;
	struct group_plan *plan = groups->plans, *end = plan + groups->count;

	*access = (struct access){ .operand = operand, .step = (uint16_t)step };
	access->offset = operand->fixed ? (int64_t)operand->fixed
					: address.displacement + stepped_by(groups, step, address);
	while (plan < end &&
	       !(kind == GROUP_PLAIN ? takes(plan, access)
				     : kind == GROUP_STRING && plan->first_step == step))
		plan++;
	if (plan == end) {
		uint16_t earliest =
			max(block, max(address.base == NO_REGISTER ? 0 : since[address.base],
				       address.index == NO_REGISTER ? 0 : since[address.index]));

		groups->count++;
		*plan = (struct group_plan){ .kind = kind,
					     .address = address,
					     .low = access->offset,
					     .high = access->offset,
					     .first_step = (uint16_t)step,
					     .earliest = kind == GROUP_PLAIN ? earliest
									     : (uint16_t)step,
					     .latest = (uint16_t)step,
					     .open = kind == GROUP_PLAIN };
	}
	plan->low = min(plan->low, access->offset);
	plan->high = max(plan->high, access->offset + reach_of(operand));
	/* A check must not run before an exit that leaves some of its members out. */
	plan->earliest = max(plan->earliest, block);
	access->plan = (uint16_t)(plan - groups->plans);
}

/* Constants and tables of jumps that the code names itself are few, and stay cached. So does the
 * state that XSAVE and its kin write. */
static bool is_checked(const struct instruction *instruction, const struct operand *operand)
{
	return operand_is_data(operand) && reach_of(operand) <= WIDEST_SPAN &&
	       !(operand->fixed && !operand->writes &&
		 (instruction->flow != FLOW_ON || source_is_constant(operand->fixed)));
}

static void pass_step(struct groups *groups, const struct path *path, unsigned int index,
		      uint16_t *since)
{
	const struct instruction *instruction = path->steps[index].instruction;
	bool closes = step_ends_block(&path->steps[index]) &&
		      !(path->copies > 1 && index + 1 < path->count);
	uint32_t set = instruction->writes & ALL_REGISTERS;
	int32_t *steps = groups->steps[index + 1];

	memcpy(steps, groups->steps[index], sizeof(groups->steps[index]));
	if (instruction->stepped != NO_REGISTER) {
		steps[instruction->stepped] += instruction->step;
		set = 0;
	}
	for (uint32_t left = set; left; left &= left - 1) {
		steps[__builtin_ctz(left)] = 0;
		since[__builtin_ctz(left)] = (uint16_t)(index + 1);
	}
	for (struct group_plan *plan = groups->plans; plan < groups->plans + groups->count;
	     plan++) {
		plan->open &=
			!closes &&
			!(plan->address.base != NO_REGISTER && set & 1U << plan->address.base) &&
			!(plan->address.index != NO_REGISTER && set & 1U << plan->address.index);
		if (plan->open && index + 1 < path->count)
			plan->latest = (uint16_t)(index + 1);
	}
}

/* In instructions: keeping the flags takes nine, and borrowing a register one or two. */
static unsigned int cost_at(const struct path *path, unsigned int position)
{
	struct live live = path->steps[position].before;

	return (live.flags ? 9 : 0) + (live.registers == ALL_REGISTERS ? 2 : 0);
}

/* Of the cheapest places the earliest is best, since its branch is resolved soonest. */
static void place(struct group_plan *plan, const struct path *path)
{
	plan->position = plan->earliest;
	for (uint16_t position = plan->earliest; position <= plan->latest; position++) {
		if (cost_at(path, position) < cost_at(path, plan->position))
			plan->position = position;
		if (position > plan->first_step && step_ends_block(&path->steps[position]))
			break;
	}
}

void groups_plan(struct groups *groups, const struct path *path)
{
	uint16_t since[GENERAL_REGISTERS] = { 0 }, block = 0;

	groups->access_count = groups->count = 0;
	memset(groups->steps[0], 0, sizeof(groups->steps[0]));
	for (unsigned int i = 0; i < path->count; i++) {
		const struct instruction *instruction = path->steps[i].instruction;

		if (path->steps[i].self_check_bytes)
			block = (uint16_t)i;
		for (unsigned int n = 0; n < instruction->operand_count; n++)
			if ((instruction->atomic || !path->source->only_atomics) &&
			    is_checked(instruction, &instruction->operands[n]))
				add_access(groups, path, i, &instruction->operands[n], since,
					   block);
		pass_step(groups, path, i, since);
		if (step_ends_block(&path->steps[i]))
			block = (uint16_t)(i + 1);
	}
	for (unsigned int i = 0; i < groups->count; i++)
		place(&groups->plans[i], path);
}

/* The copies of an unrolled loop make one member. */
static bool extend(struct group *group, const struct member *more)
{
	for (struct member *member = group->members; member < group->members + group->member_count;
	     member++) {
		int32_t stride = member->count > 1 ? member->stride : more->offset - member->offset;

		if (member->rip != more->rip || member->writes != more->writes ||
		    member->count == MOST_REPEATS || stride > (int32_t)SN_LINE_BYTES ||
		    -stride > (int32_t)SN_LINE_BYTES ||
		    more->offset != member->offset + member->count * stride)
			continue;
		member->stride = (int8_t)stride;
		member->count++;
		return true;
	}
	return false;
}

static void add_member(struct group *group, const struct access *access, uint64_t rip)
{
	const struct member member = { .rip = rip,
				       .offset = (int32_t)(access->offset -
							   (int64_t)group->displacement),
				       .bytes = access->operand->bytes,
				       .count = 1,
				       .loads = access->operand->reads,
				       .writes = access->operand->writes };

	group->lanes = access->operand->lanes;
	group->index_bytes = access->operand->index_bytes;
	if (!extend(group, &member))
		group->members[group->member_count++] = member;
}

int groups_describe(const struct groups *groups, const struct path *path, unsigned int plan,
		    unsigned int position, unsigned int until, struct group *group)
{
	const struct access *end = groups->accesses + groups->access_count, *access;
	struct address address = groups->plans[plan].address;
	int64_t low = INT64_MAX, high = INT64_MIN;

	for (access = groups->accesses; access < end && access->step < until; access++) {
		if (access->plan != plan)
			continue;
		low = min(low, access->offset);
		high = max(high, access->offset + reach_of(access->operand));
	}
	if (low > high)
		return -1;
	*group = (struct group){ .displacement = (uint64_t)low,
				 .kind = groups->plans[plan].kind,
				 .has_base = address.base != NO_REGISTER,
				 .tells_caller = path->source->is_c_library };
	if (address.index != NO_REGISTER || group->kind == GROUP_LANES)
		group->scale = address.scale;
	for (access = groups->accesses; access < end && access->step < until; access++)
		if (access->plan == plan)
			add_member(group, access, path->steps[access->step].rip);
	group->displacement -= (uint64_t)stepped_by(groups, position, address);
	return (int)(high - low);
}
