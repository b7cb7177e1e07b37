#include "target/policy_option.h"

#include <ctype.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/util.h"

static const struct {
	const char *name;
	enum sn_policy_mode mode;
	bool has_node;
} policies[] = {
	{ "first-touch", SN_POLICY_LOCAL, false },
	{ "interleave", SN_POLICY_INTERLEAVE, false },
	{ "bind", SN_POLICY_BIND, true },
	{ "preferred", SN_POLICY_PREFERRED, true },
};

void nodes_with_memory(const struct target *target, struct sn_nodes *nodes)
{
	for (uint32_t node = 0; node < target->node_count; node++)
		if (target->nodes[node].memory.size_bytes)
			sn_nodes_add(nodes, node);
}

static int parse_node(const char *text, const char *number, const struct target *target,
		      struct sn_nodes *nodes, struct error *err)
{
	struct sn_nodes usable = { 0 };
	char *end;
	unsigned long id = strtoul(number, &end, 10);
	uint32_t example;

	nodes_with_memory(target, &usable);
	example = target->nodes[sn_nodes_nth(&usable, 0)].id;
	if (!isdigit((unsigned char)*number) || *end)
		return error_set(err, "--policy %s: give one node's number, as in %.*s:%u", text,
				 (int)strcspn(text, ":"), text, example);
	for (uint32_t node = 0; node < target->node_count; node++) {
		if (target->nodes[node].id != id)
			continue;
		if (!sn_nodes_has(&usable, node))
			return error_set(
				err,
				"--policy %s: node %lu has no memory; name one that has, such as %u",
				text, id, example);
		sn_nodes_add(nodes, node);
		return 0;
	}
	return error_set(
		err, "--policy %s: the target has no node %s; its first is %u and its last %u",
		text, number, target->nodes[0].id, target->nodes[target->node_count - 1].id);
}

int policy_parse(const char *text, const struct target *target, struct sn_policy *policy,
		 struct error *err)
{
	size_t length;

	if (!text)
		text = policies[0].name;
	length = strcspn(text, ":");
	for (size_t i = 0; i < ARRAY_SIZE(policies); i++) {
		if (strlen(policies[i].name) != length ||
		    strncasecmp(text, policies[i].name, length) != 0)
			continue;
		*policy = (struct sn_policy){ .mode = policies[i].mode };
		if (policies[i].has_node)
			return parse_node(text, text + length + (text[length] == ':'), target,
					  &policy->nodes, err);
		if (text[length])
			break;
		if (policy->mode == SN_POLICY_INTERLEAVE)
			nodes_with_memory(target, &policy->nodes);
		return 0;
	}
	return error_set(err, "--policy %s: use first-touch, interleave, bind:N or preferred:N",
			 text);
}
