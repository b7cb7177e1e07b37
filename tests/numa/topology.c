/* Every way of counting CPUs and nodes gives the target's. */
#include <string.h>
#include <unistd.h>

#include "tests/numa/simulate.h"

#define UNEVEN "--set 'per_node={1: {cores: 0}, 2: {memory: {size: 0 B}}}'"

TEST(cpus_are_counted_as_the_target_has_them)
{
	write_file("count.sh",
		   "nproc; nproc --all; getconf _NPROCESSORS_ONLN; getconf _NPROCESSORS_CONF\n"
		   "grep -c ^processor /proc/cpuinfo; grep -c '^cpu[0-9]' /proc/stat\n"
		   "ls -d /sys/devices/system/cpu/cpu[0-9]* | wc -l\n"
		   "cd /proc; grep -c ^processor ./cpuinfo\n"
		   "find /sys/devices/system -maxdepth 2 -name 'cpu[0-9]*' | wc -l\n");
	EXPECT_STREQ("20\n20\n20\n20\n20\n20\n20\n20\n20\n",
		     output_with("--set node.cores=5", "env -i sh count.sh"));
	EXPECT_STREQ("8388608\n", output_of("getconf LEVEL3_CACHE_SIZE"));
}

TEST(the_status_file_shows_the_targets_cpus_and_nodes)
{
	const char *status = output_with(UNEVEN, "taskset -c 1-3,9 cat /proc/self/status");

	EXPECT_CONTAINS("Cpus_allowed:\t20e\nCpus_allowed_list:\t1-3,9\n", status);
	EXPECT_CONTAINS(",0000000b\nMems_allowed_list:\t0-1,3\nvoluntary_ctxt_switches", status);
}

TEST(numactl_shows_the_target)
{
	const char *hardware = output_with(UNEVEN, "numactl -H");

	EXPECT_CONTAINS("available: 4 nodes (0-3)\nnode 0 cpus: 0 1 2 3\nnode 0 size: 16384 MB",
			hardware);
	EXPECT_CONTAINS("node 1 cpus:\n", hardware);
	EXPECT_CONTAINS("node 2 cpus: 4 5 6 7\nnode 2 size: 0 MB", hardware);
	/* This preset's remote memory is about 75% slower than its local. */
	hardware = shell("simnuma run -t xeon5600-2s -- numactl -H").out;
	EXPECT(strstr(hardware, "0:  10  17") || strstr(hardware, "0:  10  18"));
}

TEST(lscpu_and_lstopo_show_the_target)
{
	const char *cpus = output_of("sh -c 'LC_ALL=C lscpu | tr -s \" \"'");
	const char *map = output_of("lstopo-no-graphics --no-io");

	EXPECT_CONTAINS("CPU(s): 16\nOn-line CPU(s) list: 0-15\n", cpus);
	EXPECT_CONTAINS("Core(s) per socket: 4\nSocket(s): 4\n", cpus);
	EXPECT_CONTAINS("L3 cache: 32 MiB (4 instances)", cpus);
	EXPECT_CONTAINS("NUMA node3 CPU(s): 12-15\n", cpus);
	EXPECT_CONTAINS("Machine (64GB total)", map);
	EXPECT_CONTAINS("Package L#3\n    NUMANode L#3 (P#3 16GB)\n    L3 L#3 (8192KB)", map);
	EXPECT_CONTAINS("PU L#15 (P#15)", map);
	EXPECT(!strstr(map, "PU L#16"));
}

#define CHIPLETS "--set sockets=2 --set node.threads_per_core=2 --set node.caches=2"

TEST(sockets_threads_and_caches_within_a_node_are_shown)
{
	const char *cpus = output_with(CHIPLETS, "sh -c 'LC_ALL=C lscpu | tr -s \" \"'");

	EXPECT_CONTAINS("Thread(s) per core: 2\nCore(s) per socket: 8\nSocket(s): 2\n", cpus);
	EXPECT_CONTAINS("L3 cache: 32 MiB (8 instances)", cpus);
	EXPECT_CONTAINS("NUMA node3 CPU(s): 24-31\n", cpus);
	write_file("parts.sh",
		   "for part in core:15 l3:7 package:1; do\n"
		   "hwloc-calc --po -I pu $part; done\n"
		   "grep -E '^(physical id|siblings|core id|cpu cores)' /proc/cpuinfo | tail -4\n");
	EXPECT_STREQ("27,31\n26,30,27,31\n16,20,17,21,18,22,19,23,24,28,25,29,26,30,27,31\n"
		     "physical id\t: 1\nsiblings\t: 16\ncore id\t\t: 7\ncpu cores\t: 8\n",
		     output_with(CHIPLETS, "sh parts.sh"));
	EXPECT_STREQ("4194304\n", output_with(CHIPLETS, "getconf LEVEL3_CACHE_SIZE"));
	EXPECT_CONTAINS(
		"Socket(s): 2\n",
		shell("LC_ALL=C simnuma run -t xeon6980p-2s-snc3 -- lscpu | tr -s ' '").out);
}

TEST(openmp_finds_its_places_among_sockets_caches_and_cores)
{
	static const char *const places[][2] = {
		{ "sockets", "OMP_PLACES = '{0:16},{16:16}'" },
		/* libgomp reads only the first CPU's cache, on real machines too. */
		{ "ll_caches", "OMP_PLACES = '{0:2,4:2}" },
		{ "cores", "OMP_PLACES = '{0,4},{1,5},{2,6},{3,7},{8,12}," },
	};

	for (size_t i = 0; i < sizeof(places) / sizeof(*places); i++)
		EXPECT_CONTAINS(
			places[i][1],
			output_with(
				CHIPLETS,
				test_format(
					"sh -c 'OMP_DISPLAY_ENV=true OMP_PLACES=%s numa_openmp 2>&1'",
					places[i][0])));
}

/* An APIC id has one bit for the thread, one for the core, two for the cache, and the socket. */
TEST(translated_code_gets_the_targets_answers_from_the_processor)
{
	static const char *const captures[] = { "lines", "exact" };

	for (size_t i = 0; i < sizeof(captures) / sizeof(*captures); i++)
		EXPECT_STREQ("cpu 0 node 0 apic 0 of 16\ncpu 13 node 1 apic 11 of 16\n"
			     "cpu 31 node 3 apic 31 of 16\n",
			     output_with(test_format(CHIPLETS " --capture %s", captures[i]),
					 "numa_processor 0 13 31"));
}

TEST(hwloc_finds_the_target_by_cpuid_alone)
{
	const char *count = "env HWLOC_COMPONENTS=x86,stop sh -c "
			    "'for part in package l3 core pu; do hwloc-calc -N $part all; done'";

	EXPECT_STREQ("2\n8\n16\n32\n", output_with(CHIPLETS " --capture lines", count));
}

TEST(the_jvm_sees_the_target)
{
	const char *log =
		output_of("java -XX:+UseG1GC -XX:+UseNUMA -Xmx64m -Xlog:gc+init -version");

	EXPECT_CONTAINS("CPUs: 16 total, 16 available", log);
	EXPECT_CONTAINS("NUMA Nodes: 4", log);
}

TEST(go_sees_the_target)
{
	write_file("cpus.go", "package main\nimport \"runtime\"\n"
			      "func main() { println(runtime.NumCPU(), runtime.GOMAXPROCS(0)) }\n");
	ASSERT_EQ(0, shell("GOCACHE=$PWD/cache GOPATH=$PWD/go go build cpus.go").status);
	EXPECT_STREQ("16 16\n", output_of("sh -c 'env -u GOMAXPROCS ./cpus 2>&1'"));
}

TEST(openmp_binds_its_threads_to_the_targets_cpus)
{
	EXPECT_STREQ(
		"16 0000111122223333\n",
		output_of(
			"env -u OMP_NUM_THREADS OMP_PLACES=cores OMP_PROC_BIND=close numa_openmp"));
	EXPECT_STREQ(
		"4 0123\n",
		output_of(
			"env OMP_NUM_THREADS=4 OMP_PLACES=sockets OMP_PROC_BIND=spread numa_openmp"));
}

TEST(the_targets_files_are_gone_afterwards)
{
	char *folder =
		test_format("%s", output_of("sh -c 'cd /sys/devices/system/node && env pwd -P'"));

	EXPECT_CONTAINS("simnuma-view-", folder);
	folder[strcspn(folder, "\n")] = 0;
	EXPECT_EQ(-1, access(folder, F_OK));
}

/* The workload's parent is simnuma. `cat` ends when the daemon, the pipe's last writer, does. */
TEST(the_targets_files_are_gone_after_simnuma_is_killed)
{
	shell("simnuma run -- sh -c 'cd /sys/devices/system/node; env pwd -P; kill -9 $PPID' 2>&1 >folder | cat");
	EXPECT_CONTAINS("simnuma-view-", read_file("folder"));
	EXPECT_EQ(1, shell("test -e \"$(cat folder)\"").status);
}

TEST(numastat_shows_each_nodes_memory_and_what_the_program_uses)
{
	const char *text = shell("simnuma run -t four-socket -- numastat -m").out;

	EXPECT_CONTAINS("Node 3", text);
	EXPECT_CONTAINS(" 16384.00        65536.00\n", text);
	EXPECT_CONTAINS("\nnuma_hit ", shell("simnuma run -t four-socket -- numastat").out);
}

TEST(the_kernels_settings_are_the_targets)
{
	EXPECT_STREQ(
		"[always] madvise never\n2\ntrue\n",
		shell("simnuma run --set os.huge_pages=always --set os.numa_balancing=tiering "
		      "--set os.demotion=true -- cat /sys/kernel/mm/transparent_hugepage/enabled "
		      "/proc/sys/kernel/numa_balancing /sys/kernel/mm/numa/demotion_enabled")
			.out);
}
