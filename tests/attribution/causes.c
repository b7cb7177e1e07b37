/* Made-up recordings of four threads on four nodes, whose arrays all come from line 6 of a.c. */
#include <simnuma/event_code.h>

#include "tests/attribution/common.h"
#include "tests/memory/made_up.h"

#define THREADS 4
#define CODE 0x400000
#define ARRAY_LINES 65536UL
#define ARRAY_BYTES (ARRAY_LINES * SN_LINE_BYTES)
#define PART_LINES (ARRAY_LINES / THREADS)
#define ARRAY_AT(index) (0x10000000 + (index)*ARRAY_BYTES)

static uint64_t text_word(const char text[8])
{
	uint64_t word;

	memcpy(&word, text, sizeof(word));
	return word;
}

static void begin(void)
{
	record_begin("lines", THREADS);
	record_level(3);
	RECORD(SN_NO_THREAD, SN_FILE, 0, 1, text_word("/a.out\0"));
	RECORD(0, SN_IMAGE, 0, CODE, SN_PAGE_BYTES, 1, CODE);
}

static void allocate(uint64_t array, uint64_t call)
{
	RECORD(0, SN_ALLOCATED, 0, ARRAY_AT(array), ARRAY_BYTES, CODE + call);
	RECORD(SN_NO_THREAD, SN_SOURCE, 0, 1, call, 6, text_word("f\0a.c\0\0"));
}

static void fill_alone(uint64_t array)
{
	record_sweep(0, ARRAY_LINES, ARRAY_AT(array), ARRAY_LINES, SN_RUN_WRITE);
}

/* Each thread takes the part that is `shift` after its own. */
static void use_in_parts(uint64_t array, uint32_t shift, uint64_t flags)
{
	for (uint32_t thread = 0; thread < THREADS; thread++)
		record_sweep(thread, PART_LINES,
			     ARRAY_AT(array) + (thread + shift) % THREADS * (ARRAY_BYTES / THREADS),
			     PART_LINES, flags);
}

static const struct result *replay_on_four_nodes(void)
{
	struct error err;
	const struct target *target =
		target_parse("nodes: 4\nnode: {cache: 512 KiB}", "t.yaml", NULL, 0, &err);

	ASSERT(target);
	return replayed(target, "first-touch", "scatter");
}

static const char *serial_cause(const struct result *result)
{
	array_for_each(cause, &result->details.causes)
		if (cause->kind == CAUSE_SERIAL_INITIALISATION)
			return cause->text;
	return "none";
}

static const struct result *use_two_arrays(uint64_t second_call, bool first_is_serial)
{
	begin();
	allocate(0, 16);
	allocate(1, second_call);
	if (first_is_serial)
		fill_alone(0);
	use_in_parts(0, 0, SN_RUN_WRITE);
	use_in_parts(1, 0, SN_RUN_WRITE);
	for (uint32_t round = 0; round < 8; round++)
		use_in_parts(round % 2, round / 2, 0);
	return replay_on_four_nodes();
}

TEST(a_serially_filled_array_is_found_beside_a_parallel_one_from_the_same_line)
{
	EXPECT_CONTAINS("touches 50% of allocation at a.c:6",
			serial_cause(use_two_arrays(32, true)));
	/* From one call, as in a loop: the main thread has the first array and a quarter of the
	 * second. */
	EXPECT_CONTAINS("touches 62% of allocation at a.c:6",
			serial_cause(use_two_arrays(16, true)));
}

TEST(arrays_that_all_threads_fill_are_not_blamed_however_remote_their_use)
{
	const struct result *result = use_two_arrays(32, false);

	EXPECT_BETWEEN(0.5, 0.75,
		       result->accesses.remote /
			       (result->accesses.remote + result->accesses.local));
	EXPECT_STREQ("none", serial_cause(result));
}

TEST(a_first_touch_before_the_region_of_interest_is_still_the_cause)
{
	begin();
	allocate(0, 16);
	fill_alone(0);
	RECORD(0, SN_REGION_BEGIN, 0, 0);
	for (int round = 0; round < 4; round++)
		use_in_parts(0, 0, 0);
	RECORD(0, SN_REGION_END, 0, 0);
	EXPECT_CONTAINS("touches allocation at a.c:6", serial_cause(replay_on_four_nodes()));
}

/* One line in 1,024 leaves 64 of the array, and 48 of those are read from afar, some before they
 * are written. */
TEST(no_cause_rests_on_a_handful_of_samples)
{
	const struct result *result;

	begin();
	record_level(10);
	allocate(0, 16);
	fill_alone(0);
	use_in_parts(0, 0, 0);
	result = replay_on_four_nodes();
	ASSERT(result->details.objects.count);
	EXPECT_BETWEEN(48, 2 * 48, (double)result->details.objects.items[0].cost.samples);
	EXPECT(result->threads.items[1].parts.rmem_s > result->threads.items[1].parts.inst_s);
	EXPECT_STREQ("none", serial_cause(result));
}
