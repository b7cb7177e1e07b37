#include "target/place_option.h"

#include <ctype.h>
#include <stdlib.h>
#include <strings.h>

static int parse_node(const char *text, const char *digits, const struct target *target,
		      struct place *place, struct error *err)
{
	char *end;
	unsigned long id = strtoul(digits, &end, 10);

	if (!isdigit((unsigned char)*digits) || *end)
		return error_set(err, "thread placement '%s' needs a node's number, as in node:0",
				 text);
	for (uint32_t node = 0; node < target->node_count; node++) {
		if (target->nodes[node].id != id)
			continue;
		if (!target->nodes[node].cores)
			return error_set(err,
					 "thread placement '%s': node %lu has no CPUs; "
					 "choose one that has",
					 text, id);
		*place = (struct place){ PLACE_NODE, node };
		return 0;
	}
	return error_set(err,
			 "thread placement '%s': the target has no node %s; "
			 "'simnuma target show' lists its nodes",
			 text, digits);
}

int place_parse(const char *text, const struct target *target, struct place *place,
		struct error *err)
{
	if (!strncasecmp(text, "node:", 5))
		return parse_node(text, text + 5, target, place, err);
	if (!strcasecmp(text, "scatter"))
		*place = (struct place){ .kind = PLACE_SCATTER };
	else if (!strcasecmp(text, "compact"))
		*place = (struct place){ .kind = PLACE_COMPACT };
	else
		return error_set(
			err, "unknown thread placement '%s'; use scatter, compact or node:N", text);
	return 0;
}
