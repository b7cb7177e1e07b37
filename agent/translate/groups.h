/* Sorts a path's accesses into groups, and finds a place for each group's check. */
#pragma once

#include "agent/translate/path.h"
#include "agent/translate/trace.h"

#define MAX_ACCESSES (MAX_OPERANDS * MAX_PATH_STEPS)
#define GENERAL_REGISTERS 16

struct access {
	const struct operand *operand;
	int64_t offset; /* from what its registers held when they were last set anew */
	uint16_t step, plan;
};

/* Positions lie between steps, and have the number of the step that follows. */
struct group_plan {
	enum group_kind kind;
	struct address address; /* its displacement has no meaning */
	int64_t low, high; /* the offsets of its bytes, and of those that decide its lines */
	uint16_t first_step;
	uint16_t earliest, latest; /* positions at which its registers say where it is */
	uint16_t position;
	bool open;
};

struct groups {
	unsigned int access_count, count;
	struct access accesses[MAX_ACCESSES];
	struct group_plan plans[MAX_ACCESSES];
	/* At each position: what has been added to each register since it was set anew. */
	int32_t steps[MAX_PATH_STEPS + 1][GENERAL_REGISTERS];
};

void groups_plan(struct groups *groups, const struct path *path);

/*
 * Writes the record of a group as it is checked at `position`, with the members from before step
 * `until`. Returns the bytes from its first to the start of its last line, or -1 without members.
 */
int groups_describe(const struct groups *groups, const struct path *path, unsigned int plan,
		    unsigned int position, unsigned int until, struct group *group);
