/* The rewritten leaves, as hwloc's x86 back end reads them from a dump of every CPU's answers. */
#include <hwloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "agent/numa/cpuid_leaves.h"
#include "base/util.h"
#include "daemon/record/view/cpus.h"
#include "tests/harness/harness.h"
#include "tests/harness/shell.h"

#define SUBLEAVES 6

/* What a host of one core answers; other leaves are zero. A leaf of 0 ends the list. */
struct answer {
	uint32_t leaf, subleaf, regs[4];
};

static const struct answer intel[] = {
	{ 0, 0, { 0x1f, 0x756e6547, 0x6c65746e, 0x49656e69 } },
	{ CPUID_EXTENDED, 0, { 0x80000008 } },
	{ 1, 0, { 0x806f8, 0x10800, 1 << 21, 0 } },
	{ 4, 0, { 0x121, 0x2c0003f, 63 } },
	{ 4, 1, { 0x143, 0x3c0003f, 2047 } },
	{ 4, 2, { 0x163, 0x380003f, 2047 } },
	{ 0 },
};

static const struct answer amd[] = {
	{ 0, 0, { 0x10, 0x68747541, 0x444d4163, 0x69746e65 } },
	{ CPUID_EXTENDED, 0, { 0x80000028 } },
	{ 1, 0, { 0xa10f11, 0x10800, 1 << 21, 0 } },
	{ 0x80000001, 0, { 0xa10f11, 0, 1 << 22, 0 } },
	{ 0x8000001d, 0, { 0x121, 0x1c0003f, 63 } },
	{ 0x8000001d, 1, { 0x143, 0x1c0003f, 2047 } },
	{ 0x8000001d, 2, { 0x163, 0x3c0003f, 32767 } },
	{ 0 },
};

static struct sn_view_cpu cpus[SN_MAX_CPUS];

static void ask(const struct answer *host, uint32_t cpu, uint32_t leaf, uint32_t subleaf,
		uint32_t regs[4])
{
	bool indexed = leaf == 4 || leaf == 0x8000001d;

	memset(regs, 0, 4 * sizeof(*regs));
	for (const struct answer *at = host; at == host || at->leaf; at++)
		if (at->leaf == leaf && (!indexed || at->subleaf == subleaf))
			memcpy(regs, at->regs, sizeof(at->regs));
	cpuid_rewrite(cpuid_host_of(host[0].regs, host[1].regs), &cpus[cpu], leaf, subleaf, regs);
}

static void dump(const struct answer *host, uint32_t cpu)
{
	FILE *out = fopen(test_format("dump/pu%u", cpu), "w");

	ASSERT(out);
	for (uint32_t i = 0; i < 2 * 0x30 * SUBLEAVES; i++) {
		uint32_t leaf = i / SUBLEAVES / 2 + i / SUBLEAVES % 2 * CPUID_EXTENDED, regs[4];
		bool indexed = leaf == 4 || leaf == 0xb || leaf == 0x1f || leaf == 0x8000001d ||
			       leaf == 0x80000026;

		if (!indexed && i % SUBLEAVES)
			continue;
		ask(host, cpu, leaf, i % SUBLEAVES, regs);
		fprintf(out, "%x %x 0 %x 0 => %x %x %x %x\n", indexed ? 5 : 1, leaf, i % SUBLEAVES,
			regs[EAX], regs[EBX], regs[ECX], regs[EDX]);
	}
	fclose(out);
}

static uint32_t describe(const char *yaml)
{
	struct error err;
	struct target *target = target_parse(yaml, "test", NULL, 0, &err);
	uint32_t count;

	if (!target)
		FAIL("%s", err.text);
	describe_cpus(cpus, target);
	count = target->cpu_count;
	target_free(target);
	return count;
}

static const char *cpus_around(hwloc_topology_t topology, hwloc_obj_type_t type, unsigned int cpu)
{
	hwloc_obj_t part = hwloc_get_ancestor_obj_by_type(
		topology, type, hwloc_get_pu_obj_by_os_index(topology, cpu));
	char text[64];

	ASSERT(part);
	hwloc_bitmap_list_snprintf(text, sizeof(text), part->cpuset);
	return test_format("%s", text);
}

/* Two sockets of two nodes, each with two caches of three cores. */
static void expect_topology(const struct answer *host)
{
	uint32_t count =
		describe("nodes: 4\nsockets: 2\n"
			 "node: {cores: 6, threads_per_core: 2, cache: 24 MiB, caches: 2}");
	hwloc_topology_t topology;

	mkdir("dump", 0700);
	write_file("dump/hwloc-cpuid-info", "Architecture: x86\n");
	for (uint32_t cpu = 0; cpu < count; cpu++)
		dump(host, cpu);
	setenv("HWLOC_COMPONENTS", "x86,stop", 1);
	setenv("HWLOC_CPUID_PATH", "dump", 1);
	ASSERT(!hwloc_topology_init(&topology) && !hwloc_topology_load(topology));
	ASSERT_EQ(48, hwloc_get_nbobjs_by_type(topology, HWLOC_OBJ_PU));
	EXPECT_EQ(24, hwloc_get_nbobjs_by_type(topology, HWLOC_OBJ_CORE));
	ASSERT_EQ(8, hwloc_get_nbobjs_by_type(topology, HWLOC_OBJ_L3CACHE));
	EXPECT_EQ(12 << 20,
		  hwloc_get_obj_by_type(topology, HWLOC_OBJ_L3CACHE, 7)->attr->cache.size);
	EXPECT_STREQ("40,46", cpus_around(topology, HWLOC_OBJ_CORE, 46));
	EXPECT_STREQ("40,46", cpus_around(topology, HWLOC_OBJ_L2CACHE, 46));
	EXPECT_STREQ("39-41,45-47", cpus_around(topology, HWLOC_OBJ_L3CACHE, 46));
	EXPECT_STREQ("24-47", cpus_around(topology, HWLOC_OBJ_PACKAGE, 46));
	hwloc_topology_destroy(topology);
}

TEST(cpuid_shows_the_target_on_an_intel_host)
{
	expect_topology(intel);
}

TEST(cpuid_shows_the_target_on_an_amd_host)
{
	expect_topology(amd);
}

TEST(cpuid_leaves_alone_what_the_host_lacks)
{
	uint32_t regs[4];

	describe("nodes: 2");
	ask(amd, 5, 0x1f, 1, regs);
	EXPECT_EQ(0, regs[EAX] | regs[EBX] | regs[ECX] | regs[EDX]);
	ask(intel, 5, 0x80000008, 0, regs);
	EXPECT_EQ(0, regs[ECX]);
	ask(amd, 5, 0x80000008, 0, regs);
	EXPECT_EQ(0x2003, regs[ECX]);
}
