/*
 * The random tester. Each write makes a new value, and values move only with the messages that
 * carry data, so a protocol that loses or keeps a stale copy shows at the next read.
 */
#include <string.h>

#include "base/random.h"
#include "coherence/machine.h"
#include "tests/coherence/machines.h"
#include "tests/harness/harness.h"

#define LINES 24
#define REQUIRE(condition, text)       \
	do {                           \
		if (!(condition))      \
			return (text); \
	} while (0)

struct trial {
	uint32_t nodes, remote_lines, steps;
	enum coherence_capacity capacity;
	const struct protocol *protocol;
	bool untraced; /* so no value moves, and none is checked */
};

struct tester {
	struct coherence *coherence;
	struct random random;
	uint64_t writes;
	uint64_t history; /* a hash of all outcomes and write-backs */
	uint64_t latest[LINES], memory[LINES], copies[TARGET_MAX_NODES][LINES];
};

static void move_data(void *context, uint64_t line, struct message message)
{
	struct tester *tester = context;

	if (message.type == MESSAGE_PUT_DIRTY || message.type == MESSAGE_COPY_BACK)
		tester->memory[line] = tester->copies[message.from][line];
	if (message.type == MESSAGE_DATA_SHARED || message.type == MESSAGE_DATA_EXCLUSIVE)
		tester->copies[message.to][line] = message.from_memory
							   ? tester->memory[line]
							   : tester->copies[message.from][line];
}

static struct tester last_tester;

static void note_transaction(void *context, uint64_t line, struct transaction transaction)
{
	struct tester *tester = context;
	uint64_t word;

	memcpy(&word, &transaction, sizeof(word));
	tester->history = hash64(hash64(tester->history + line) + word);
}

static const char *check_line(const struct tester *tester, uint64_t line)
{
	const struct coherence *coherence = tester->coherence;
	const struct directory *directory = &coherence->directory;
	uint32_t index = directory_find(directory, line);
	const struct directory_entry *entry = index ? directory_at(directory, index) : NULL;
	uint32_t in_state[LINE_STATES] = { 0 }, owners, holders;

	for (uint32_t node = 0; node < coherence->node_count; node++) {
		const uint64_t *tag = node_find(&coherence->nodes[node], line);

		in_state[tag ? tag_state(*tag) : LINE_INVALID]++;
		REQUIRE(!tag || tester->copies[node][line] == tester->latest[line], "latest value");
	}
	owners = in_state[LINE_EXCLUSIVE] + in_state[LINE_MODIFIED];
	holders = owners + in_state[LINE_SHARED];
	REQUIRE(!owners || holders == 1, "single writer");
	REQUIRE(in_state[LINE_MODIFIED] || tester->memory[line] == tester->latest[line],
		"latest value");
	if (!entry)
		return holders ? "directory against caches" : NULL;

	REQUIRE(holders && entry->state == (owners ? HOME_OWNED : HOME_SHARED),
		"directory against caches");
	directory_for_each_holder(node, directory, entry)
	{
		const struct node_caches *caches = &coherence->nodes[node];
		bool remote = cache_find(&caches->remote, line);

		REQUIRE(remote != !!cache_find(&caches->last_level, line),
			"directory against caches");
		REQUIRE(!remote || entry->home != node, "a local line in the remote cache");
		holders--;
	}
	return holders ? "directory against caches" : NULL;
}

static const char *step(struct tester *tester)
{
	struct coherence *coherence = tester->coherence;
	uint64_t line = random_below(&tester->random, LINES);
	uint64_t choice = random_below(&tester->random, 100);
	struct coherence_outcome outcome;
	struct coherence_request request = {
		.line = line,
		.node = (uint32_t)random_below(&tester->random, coherence->node_count),
		.home = (uint32_t)(hash64(line) % coherence->node_count),
		/* Some lines are mostly read, so that they gather many sharers. */
		.write = random_below(&tester->random, line % 3 ? 3 : 40) == 0,
	};

	if (choice == 0) {
		coherence_forget(coherence, line);
		tester->memory[line] = tester->latest[line];
		return NULL;
	}
	if (choice < 30)
		return coherence_evict(coherence, request.node, choice % 2, line) ? "stuck" : NULL;
	REQUIRE(!coherence_access(coherence, &request, &outcome), "stuck");
	REQUIRE(cache_find(&coherence->nodes[request.node].last_level, line),
		"the line never came");
	note_transaction(tester, outcome.hit + 2 * outcome.by_sharing, outcome.transaction);
	REQUIRE(tester->copies[request.node][line] == tester->latest[line], "latest value");
	if (request.write && coherence->on_message)
		tester->copies[request.node][line] = tester->latest[line] = ++tester->writes;
	return NULL;
}

/* Returns the first rule that was broken, or "". */
static const char *run(struct trial trial, uint64_t seed)
{
	struct tester *tester = &last_tester;
	const char *fault = NULL;
	struct error err;

	memset(tester, 0, sizeof(*tester));
	tester->random.state = seed;
	tester->coherence = coherence_new(cache_target(trial.nodes, 6, 2, trial.remote_lines),
					  trial.capacity, note_transaction, tester, &err);
	ASSERT(tester->coherence);
	tester->coherence->on_message = trial.untraced ? NULL : move_data;
	tester->coherence->protocol = trial.protocol;
	for (uint32_t i = 0; i < trial.steps && !fault; i++) {
		fault = step(tester);
		for (uint64_t line = 0; line < LINES && !fault; line++)
			fault = check_line(tester, line);
	}
	coherence_free(tester->coherence);
	return fault ? fault : "";
}

TEST(random_accesses_keep_the_caches_coherent)
{
	static const uint32_t sizes[] = { 1, 2, 3, 8, 64, 65, 1024 };

	for (uint32_t i = 0; i < 4 * sizeof(sizes) / sizeof(*sizes); i++) {
		struct trial trial = {
			.nodes = sizes[i / 4],
			.remote_lines = i % 2 * 4,
			.steps = 1500 + 60000 / (sizes[i / 4] + 3),
			.capacity = i / 2 % 2,
			.protocol = &protocol_mesi,
		};
		uint64_t history;

		EXPECT_STREQ("", run(trial, i));
		/* The short cut for private lines changes nothing. */
		history = last_tester.history;
		trial.untraced = true;
		EXPECT_STREQ("", run(trial, i));
		EXPECT_EQ(history, last_tester.history);
	}
}

static const char *run_with(const struct protocol *protocol)
{
	return run((struct trial){ 4, 4, 20000, COHERENCE_SIZED, protocol, false }, 1);
}

TEST(the_tester_names_a_planted_fault)
{
	struct protocol faulty = protocol_mesi;

	faulty.cache[LINE_MODIFIED][MESSAGE_FORWARD_READ].next = LINE_MODIFIED;
	EXPECT_STREQ("single writer", run_with(&faulty));

	faulty = protocol_mesi;
	faulty.cache[LINE_MODIFIED][MESSAGE_EVICT].to_home = MESSAGE_PUT_CLEAN;
	EXPECT_STREQ("latest value", run_with(&faulty));

	faulty = protocol_mesi;
	faulty.cache[LINE_SHARED][MESSAGE_EVICT].to_home = SEND_NOTHING;
	EXPECT_STREQ("directory against caches", run_with(&faulty));
}

/* Also shows that the tester reaches every transition that sends something. */
TEST(the_tester_catches_any_message_that_is_left_out)
{
	struct protocol faulty = protocol_mesi;
	uint8_t *sends[2 * (LINE_STATES + HOME_STATES) * MESSAGE_TYPES];
	size_t count = 0;

	for (int type = 0; type < MESSAGE_TYPES; type++) {
		for (int state = 0; state < LINE_STATES; state++) {
			sends[count++] = &faulty.cache[state][type].to_home;
			sends[count++] = &faulty.cache[state][type].to_requester;
		}
		for (int state = 0; state < HOME_STATES; state++) {
			sends[count++] = &faulty.home[state][type].to_sender;
			sends[count++] = &faulty.home[state][type].to_holders;
		}
	}
	for (size_t i = 0; i < count; i++) {
		if (*sends[i] == SEND_NOTHING)
			continue;
		*sends[i] = SEND_NOTHING;
		EXPECT(*run_with(&faulty));
		faulty = protocol_mesi;
	}
}
