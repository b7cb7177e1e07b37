#include <simnuma/event.h>

#include "tests/memory/made_up.h"

#define MS 1000000ULL
#define DATA 0x10000000ULL
#define BARRIER 0x30000000ULL
#define BYTES (1ULL << 20)
#define LINES (BYTES / SN_LINE_BYTES)

static double remote_share(const char *balancing)
{
	struct error err;
	const struct target *target = target_parse("nodes: 2\nnode: {cores: 1, cache: 64 KiB}\n",
						   "test", &balancing, 1, &err);
	const struct result *result;

	ASSERT(target);
	result = replayed(target, "first-touch", "scatter");
	return result->accesses.remote / (result->accesses.remote + result->accesses.local);
}

/* Thread 1 reads for five seconds what thread 0 has filled, and only then does the region begin. */
TEST(balancing_goes_on_before_the_region_of_interest)
{
	const uint64_t traits = SN_AREA_ANONYMOUS | SN_AREA_WRITABLE;

	record_begin("lines", 2);
	RECORD(0, SN_AREA, 0, DATA, BYTES, traits, traits);
	record_sweep(0, MS, DATA, LINES, SN_RUN_WRITE);
	for (uint32_t thread = 0; thread < 2; thread++)
		RECORD(thread, SN_BARRIER, 0, BARRIER, 2);
	for (int round = 0; round < 10; round++)
		record_sweep(1, 500 * MS, DATA, LINES, 0);
	record_event(1, SN_REGION_BEGIN, 0, &traits, 0);
	for (int round = 0; round < 2; round++)
		record_sweep(1, MS, DATA, LINES, 0);
	record_event(1, SN_REGION_END, 0, &traits, 0);
	EXPECT_NEAR(1, remote_share("os.numa_balancing=off"), 0.01);
	EXPECT_NEAR(0, remote_share("os.numa_balancing=on"), 0.01);
}
