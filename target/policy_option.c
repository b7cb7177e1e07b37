#include "target/policy_option.h"

#include <ctype.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/util.h"

static const struct {
	const char *name;
	enum sn_policy_mode mode;
} policies[] = {
	{ "first-touch", SN_POLICY_LOCAL },
	{ "interleave", SN_POLICY_INTERLEAVE },
	{ "bind", SN_POLICY_BIND },
	{ "preferred", SN_POLICY_PREFERRED },
	{ "weighted", SN_POLICY_WEIGHTED_INTERLEAVE },
};

void nodes_with_memory(const struct target *target, struct sn_nodes *nodes)
{
	for (uint32_t node = 0; node < target->node_count; node++)
		if (target->nodes[node].memory.size_bytes)
			sn_nodes_add(nodes, node);
}

static uint32_t first_with_memory(const struct target *target)
{
	struct sn_nodes usable = { 0 };

	nodes_with_memory(target, &usable);
	return target->nodes[sn_nodes_nth(&usable, 0)].id;
}

static int add_node(unsigned long id, const struct target *target, struct sn_nodes *nodes,
		    struct error *err)
{
	int node = id < TARGET_MAX_NODES ? target_find_node(target, (uint32_t)id) : -1;

	if (node < 0)
		return error_set(err, "the target has no node %lu; its first is %u and its last %u",
				 id, target->nodes[0].id, target->nodes[target->node_count - 1].id);
	if (!target->nodes[node].memory.size_bytes)
		return error_set(err, "node %lu has no memory; name one that has, such as %u", id,
				 first_with_memory(target));
	sn_nodes_add(nodes, (uint32_t)node);
	return node;
}

/* Returns where the number ends, or NULL if there is none. */
static const char *read_number(const char *text, unsigned long *number)
{
	char *end;

	text += strspn(text, " ");
	*number = strtoul(text, &end, 10);
	return isdigit((unsigned char)*text) ? end + strspn(end, " ") : NULL;
}

/* One item of a list: "2", "0-3", and with weights "0=4" or "0-1=4". Returns where it ends. */
static const char *read_item(const char *text, unsigned long *range, unsigned long *weight)
{
	text = read_number(text, &range[0]);
	range[1] = range[0];
	if (text && *text == '-')
		text = read_number(text + 1, &range[1]);
	if (text && weight)
		text = *text == '=' ? read_number(text + 1, weight) : NULL;
	return text && range[0] <= range[1] && (!*text || *text == ',') ? text : NULL;
}

/* `weights` is NULL for a policy that has none. */
static int parse_list(const char *list, const char *name, const struct target *target,
		      struct sn_nodes *nodes, struct sn_weights *weights, struct error *err)
{
	do {
		unsigned long range[2], weight = 1;

		list = read_item(list, range, weights ? &weight : NULL);
		if (!list)
			return error_set(
				err,
				weights ? "give each node's weight, as in %s:%u=4"
					: "give a node's number or a list of them, as in %s:%u",
				name, first_with_memory(target));
		if (weight < 1 || weight > UINT8_MAX)
			return error_set(
				err,
				"a weight is from 1 to 255; leave out a node that is to get none");
		for (unsigned long id = range[0]; id <= range[1]; id++) {
			int node = add_node(id, target, nodes, err);

			if (node < 0)
				return -1;
			if (weights)
				weights->extra[node] = (uint8_t)(weight - 1);
		}
	} while (*list++);
	return 0;
}

/* Brackets keep a list together in a sweep. As for numactl, "!" names all other nodes. */
static int parse_nodes(const char *text, const char *name, const struct target *target,
		       struct sn_policy *policy, struct sn_weights *weights, struct error *err)
{
	bool weighted = policy->mode == SN_POLICY_WEIGHTED_INTERLEAVE;
	size_t length = strlen(text), brackets = text[0] == '[' && text[length - 1] == ']';
	struct sn_nodes all = { 0 };
	char list[POLICY_TEXT_BYTES];

	nodes_with_memory(target, &all);
	snprintf(list, sizeof(list), "%.*s", (int)(length - 2 * brackets), text + brackets);
	if (!weighted && !strcasecmp(list, "all"))
		policy->nodes = all;
	else if (parse_list(list + (!weighted && *list == '!'), name, target, &policy->nodes,
			    weighted ? weights : NULL, err))
		return -1;
	for (int i = 0; *list == '!' && i < SN_NODE_WORDS; i++)
		policy->nodes.bits[i] ^= all.bits[i];
	if (policy->mode == SN_POLICY_PREFERRED && sn_nodes_count(&policy->nodes) > 1)
		policy->mode = SN_POLICY_PREFERRED_MANY;
	return sn_nodes_count(&policy->nodes) ? 0
					      : error_set(err, "that leaves no node with memory");
}

int policy_parse(const char *text, const struct target *target, struct sn_policy *policy,
		 struct sn_weights *weights, struct error *err)
{
	size_t length;

	text = text ?: policies[0].name;
	length = strcspn(text, ":");
	*weights = (struct sn_weights){ 0 };
	if (strlen(text) >= POLICY_TEXT_BYTES)
		return error_set(err,
				 "--policy has more than %d characters; write ranges such as 0-15",
				 POLICY_TEXT_BYTES - 1);
	for (size_t i = 0; i < ARRAY_SIZE(policies); i++) {
		const char *nodes = text + length + (text[length] == ':');

		if (strlen(policies[i].name) != length ||
		    strncasecmp(text, policies[i].name, length) != 0)
			continue;
		*policy = (struct sn_policy){ .mode = policies[i].mode };
		if (policy->mode == SN_POLICY_LOCAL && text[length])
			break;
		if (policy->mode == SN_POLICY_INTERLEAVE && !text[length])
			nodes = "all";
		if (policy->mode != SN_POLICY_LOCAL &&
		    parse_nodes(nodes, policies[i].name, target, policy, weights, err))
			return error_prefix(err, "--policy %s", text);
		return 0;
	}
	return error_set(
		err,
		"--policy %s: use first-touch, interleave, bind:N or preferred:N, interleave:NODES or weighted:NODE=WEIGHT,...",
		text);
}
