/* A link type is nothing but a row of defaults. docs/target.md says where the figures come from. */
#include <stdio.h>
#include <string.h>

#include "base/util.h"
#include "target/keys.h"

static const struct link_type {
	const char *name, *bandwidth, *coding, *header, *propagation;
	const char *controller_latency, *switch_latency, *max_payload;
	uint32_t lanes;
} link_types[] = {
	{ "qpi", "80 Gb/s", "0.8", "8 B", "5 ns", "10 ns", "25 ns", "64 B", 20 },
	{ "upi", "208 Gb/s", "0.8", "8 B", "5 ns", "10 ns", "25 ns", "64 B", 20 },
	{ "infinity-fabric", "288 Gb/s", "0.89", "8 B", "15 ns", "15 ns", "25 ns", "64 B", 16 },
	{ "cxl", "512 Gb/s", "0.927", "16 B", "10 ns", "20 ns", "70 ns", "64 B", 16 },
	{ "infiniband", "40 Gb/s", "0.8", "26 B", "25 ns", "100 ns", "100 ns", "2 KiB", 4 },
	{ "on-die", "1024 Gb/s", "1", "0 B", "1 ns", "2 ns", "2 ns", "64 B", 512 },
};

void link_type_mark(const char *type, struct target_link *link)
{
	for (size_t i = 0; i < ARRAY_SIZE(link_types); i++)
		if (!strcmp(type, link_types[i].name))
			link->usual_lanes = link_types[i].lanes;
	link->on_die = !strcmp(type, "on-die");
}

struct tree *link_type_defaults(struct tree *type, struct error *err)
{
	const char *names[ARRAY_SIZE(link_types)];
	const struct link_type *row;
	char yaml[256];
	int index;

	for (size_t i = 0; i < ARRAY_SIZE(link_types); i++)
		names[i] = link_types[i].name;
	index = word_choose(type->text, names, ARRAY_SIZE(names), err);
	if (index < 0) {
		error_format_prefix(err, "link type");
		tree_locate(type, err);
		return NULL;
	}
	row = &link_types[index];
	memcpy(type->text, row->name, strlen(type->text));
	snprintf(yaml, sizeof(yaml),
		 "link: {bandwidth: %s, coding: %s, header: %s, propagation: %s, bank_busy: 0 ns,"
		 " step_latency: 0 ns}\n"
		 "controller_latency: %s\nswitch_latency: %s\nmax_payload: %s\n",
		 row->bandwidth, row->coding, row->header, row->propagation,
		 row->controller_latency, row->switch_latency, row->max_payload);
	return tree_parse(yaml, row->name, err);
}
