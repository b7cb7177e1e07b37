#include "daemon/record/view/view.h"

#include <simnuma/view.h>
#include <unistd.h>

#include "tests/harness/harness.h"
#include "tests/harness/shell.h"

static struct sn_view shared;
static struct error err;

static struct view *create(const char *yaml)
{
	const struct target *target = target_parse(yaml, "test", NULL, 0, &err);

	if (!target)
		FAIL("%s", err.text);
	return view_create(target, "scatter", "first-touch", &shared, sizeof(shared), &err);
}

static const char *node_file(const char *name)
{
	return read_file(test_format("%s/sys/devices/system/node/%s", shared.folder, name));
}

TEST(the_view_writes_sets_as_linux_does_and_leaves_nothing_behind)
{
	struct view *view = create("nodes: 4\nnode_ids: [0, 1, 2, 7]\nnode: {cores: 14}\n"
				   "per_node: {1: {cores: 0}, 2: {memory: {size: 0 B}}}\n");

	ASSERT(view);
	EXPECT_STREQ("0-2,7\n", node_file("online"));
	EXPECT_STREQ("0,2,7\n", node_file("has_cpu"));
	EXPECT_STREQ("0-1,7\n", node_file("has_memory"));
	EXPECT_STREQ("28-41\n", node_file("node7/cpulist"));
	EXPECT_STREQ("3ff,f0000000\n", node_file("node7/cpumap"));
	EXPECT_STREQ("\n", node_file("node1/cpulist"));
	EXPECT_STREQ("000,00000000\n", node_file("node1/cpumap"));
	EXPECT_STREQ("2\n", node_file("node7/cpu41/topology/physical_package_id"));
	view_remove(view);
	EXPECT_EQ(-1, access(shared.folder, F_OK));
}

TEST(the_view_shows_1024_nodes)
{
	struct view *view =
		create("nodes: 1024\nnode: {cores: 1}\ninterconnect: {topology: hypercube}\n");

	ASSERT(view);
	EXPECT_STREQ("1023\n", node_file("node1023/cpulist"));
	EXPECT_STREQ("1024\n", shell("grep -c ^processor %s/proc/cpuinfo", shared.folder).out);
	view_remove(view);
}

TEST(more_cpus_than_linux_can_show_are_refused)
{
	EXPECT(!create("nodes: 64\nnode: {cores: 129}\n"));
	EXPECT_CONTAINS("8256 CPUs", err.text);
}
