/* Three nodes with two last-level caches of four lines each. Every line's home is node 0. */
#include "coherence/coherence.h"
#include "tests/harness/harness.h"

static struct coherence *machine;
static struct transaction written_back;

static void note_writeback(void *context, uint64_t line, struct transaction writeback)
{
	(void)context;
	(void)line;
	written_back = writeback;
}

static void start(void)
{
	static struct target_node nodes[3];
	struct target target = { .node_count = 3, .nodes = nodes };
	struct error err;

	for (int i = 0; i < 3; i++)
		nodes[i] = (struct target_node){ .caches = 2,
						 .cache_bytes = 8 * TARGET_LINE_BYTES,
						 .cache_ways = 4 };
	machine = coherence_new(&target, COHERENCE_SIZED, note_writeback, NULL, &err);
	ASSERT(machine);
}

static struct coherence_outcome touch(uint32_t node, uint32_t cache, uint64_t line, bool write)
{
	struct coherence_request request = {
		.line = line, .node = node, .write = write, .cache = cache
	};
	struct coherence_outcome outcome;

	ASSERT_EQ(0, coherence_access(machine, &request, &outcome));
	return outcome;
}

TEST(a_core_has_only_its_own_cache_of_the_nodes)
{
	start();
	for (uint64_t line = 0; line < 5; line++)
		touch(1, 1, line, true);
	EXPECT(touch(1, 1, 4, false).hit);
	EXPECT(!touch(1, 1, 0, false).hit);
	EXPECT_EQ(TRANSACTION_WRITEBACK, written_back.kind);
	EXPECT_EQ(1, written_back.peer);
	coherence_free(machine);
}

TEST(a_line_from_the_next_cache_is_remote_only_if_its_home_is)
{
	struct coherence_outcome outcome;

	start();
	for (uint32_t node = 0; node < 2; node++) {
		touch(node, 0, node, true);
		outcome = touch(node, 1, node, false);
		EXPECT(!outcome.hit);
		EXPECT_EQ(TRANSACTION_FORWARD, outcome.transaction.kind);
		EXPECT_EQ(node, outcome.transaction.peer);
		EXPECT_EQ(node != 0, transaction_is_remote(outcome.transaction, node));
	}
	coherence_free(machine);
}

TEST(a_write_invalidates_every_cache_with_one_message_a_node)
{
	struct coherence_outcome outcome;

	start();
	for (uint32_t cache = 0; cache < 6; cache++)
		touch(cache / 2, cache % 2, 7, false);
	outcome = touch(0, 0, 7, true);
	EXPECT_EQ(TRANSACTION_UPGRADE, outcome.transaction.kind);
	EXPECT_EQ(1, outcome.transaction.peer);
	EXPECT_EQ(2, outcome.transaction.invalidations);
	for (uint32_t cache = 1; cache < 6; cache++)
		EXPECT(touch(cache / 2, cache % 2, 7, false).by_sharing);
	coherence_free(machine);
}
