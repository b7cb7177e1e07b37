#include "target/import/kernel_settings.h"

#include <string.h>

#include "target/target.h"
#include "tests/harness/harness.h"
#include "tests/harness/shell.h"

TEST(a_kernels_settings_become_keys_and_missing_ones_keep_their_defaults)
{
	const char *sets[MAX_KERNEL_SETTINGS];
	struct kernel_settings settings;
	struct target *target;
	struct error err;

	shell("mkdir -p sys/kernel/mm/numa sys/kernel/mm/transparent_hugepage proc/sys/kernel "
	      "sys/kernel/debug/sched/numa_balancing");
	write_file("sys/kernel/mm/transparent_hugepage/enabled", "[always] madvise never\n");
	write_file("sys/kernel/mm/numa/demotion_enabled", "true\n");
	write_file("sys/kernel/debug/sched/numa_balancing/scan_size_mb", "2\n");
	write_file("proc/sys/kernel/numa_balancing", "2\n");
	write_file("proc/sys/kernel/numa_balancing_promote_rate_limit_MBps", "100\n");
	kernel_settings_read(".", &settings);
	ASSERT_EQ(5, settings.count);
	for (size_t i = 0; i < settings.count; i++)
		sets[i] = settings.sets[i];
	target = target_parse("nodes: 2", "test", sets, settings.count, &err);
	ASSERT(target);
	EXPECT_EQ(HUGE_PAGES_ALWAYS, target->os.huge_pages);
	EXPECT_EQ(BALANCING_TIERS, target->os.numa_balancing);
	EXPECT(target->os.demotion);
	EXPECT_EQ(2 << 20, target->os.scan_bytes);
	EXPECT_EQ(100 << 20, target->os.promote_bytes_per_s);
	EXPECT_EQ(1000000000000, target->os.scan_delay_ps);
	target_free(target);
}

TEST(importing_this_host_takes_its_huge_pages_unless_they_are_set)
{
	const char *word =
		shell("sed 's/.*\\[//; s/\\].*//' /sys/kernel/mm/transparent_hugepage/enabled").out;

	ASSERT_EQ(0, shell("simnuma target import --host -o a.yaml && simnuma target import --host "
			   "--set os.huge_pages=never -o b.yaml")
			     .status);
	if (*word)
		EXPECT_CONTAINS(test_format("huge_pages: %.*s", (int)strlen(word) - 1, word),
				read_file("a.yaml"));
	EXPECT_CONTAINS("huge_pages: never", read_file("b.yaml"));
}
