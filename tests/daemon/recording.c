#include "daemon/recording/recording.h"

#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/random.h"
#include "tests/harness/harness.h"
#include "tests/harness/shell.h"

#define BLOCK_EVENTS 5

static const struct recording_header header = { "echo 'a=b'", "nodes: 2\n", "bind:1", "compact",
						"wrk/sh",     "faults",	    "none",   "nodes: 1\n",
						"0.1",	      UINT64_MAX,   0 };

static struct error err;

/* The same for the same number. Every field takes small and extreme values. */
static const struct sn_event *numbered_event(uint64_t number)
{
	static uint64_t room[3 + SN_MAX_WORDS];
	struct sn_event *event = (struct sn_event *)room;
	struct random random = { number };

	event->host_ns = random_next(&random) >> number % 64;
	event->cpu_ns = random_next(&random) >> number % 61;
	event->thread = number % 7 ? (uint32_t)random_below(&random, 600) : SN_NO_THREAD;
	event->type = (uint8_t)random_next(&random);
	event->flags = (uint8_t)random_next(&random);
	event->words = number % 100 == 99 ? SN_MAX_WORDS : number % 13;
	for (unsigned int i = 0; i < event->words; i++)
		event->arg[i] = random_next(&random) >> (number + i) % 64;
	return event;
}

static void record(const char *path, uint64_t count, uint64_t flush_every)
{
	struct recording_writer *writer = recording_create(path, &header, &err);

	ASSERT(writer);
	for (uint64_t i = 1; i <= count; i++)
		if (recording_write(writer, numbered_event(i), &err) ||
		    (i % flush_every == 0 && recording_flush(writer, &err)))
			FAIL("%s", err.text);
	ASSERT_EQ(0, recording_finish(writer, &err));
}

/* How many events the file has, or -1 if it is refused. A wrong event fails the test. */
static int64_t count_events(const char *path)
{
	struct recording *recording = recording_open(path, &err);
	const struct sn_event *event;
	int64_t count = 0;
	int status;

	if (!recording)
		return -1;
	while ((status = recording_next(recording, &event, &err)) > 0)
		if (memcmp(event, numbered_event(++count), sn_event_bytes(event)) != 0)
			FAIL("event %d differs", (int)count);
	if (!status)
		EXPECT(recording_progress(recording) == 1);
	recording_close(recording);
	return status ? -1 : count;
}

static long file_bytes(const char *path)
{
	struct stat file;

	ASSERT(!stat(path, &file));
	return file.st_size;
}

static void flip(const char *path, long offset, int bits)
{
	FILE *file = fopen(path, "r+");
	int byte;

	ASSERT(file && !fseek(file, offset, SEEK_SET));
	byte = getc(file);
	fseek(file, offset, SEEK_SET);
	putc(byte ^ bits, file);
	fclose(file);
}

static void expect_header(const char *path)
{
	struct recording *recording = recording_open(path, &err);

	ASSERT(recording);
	EXPECT_STREQ(header.command, recording_header(recording)->command);
	EXPECT_STREQ(header.target, recording_header(recording)->target);
	EXPECT_STREQ(header.policy, recording_header(recording)->policy);
	EXPECT_STREQ(header.place, recording_header(recording)->place);
	EXPECT_STREQ(header.capture, recording_header(recording)->capture);
	EXPECT_STREQ(header.probes, recording_header(recording)->probes);
	EXPECT_EQ(header.seed, recording_header(recording)->seed);
	recording_close(recording);
}

TEST(a_recording_gives_back_its_header_and_events)
{
	record("a.rec", 30000, 12345);
	expect_header("a.rec");
	EXPECT_EQ(30000, count_events("a.rec"));
}

/* The fixture also has a header key and a kind of block that no simnuma knows. */
TEST(a_recording_of_version_1_still_reads)
{
	expect_header(source_path("tests/fixtures/container-v1.rec"));
	EXPECT_EQ(20, count_events(source_path("tests/fixtures/container-v1.rec")));
}

TEST(a_recording_cut_anywhere_reads_to_its_last_whole_block)
{
	int64_t last = 3 * BLOCK_EVENTS;

	record("a.rec", 3 * BLOCK_EVENTS, BLOCK_EVENTS);
	for (long bytes = file_bytes("a.rec") - 1; bytes > 0; bytes--) {
		int64_t count;

		ASSERT(!truncate("a.rec", bytes));
		count = count_events("a.rec");
		EXPECT(count == last || count == (last ? last - BLOCK_EVENTS : -1));
		if (count < 0)
			EXPECT_CONTAINS("a.rec was cut short before its first event", err.text);
		last = count;
	}
	EXPECT_EQ(-1, last);
}

TEST(a_recording_with_any_byte_changed_is_refused_by_name)
{
	record("a.rec", 2 * BLOCK_EVENTS, BLOCK_EVENTS);
	for (long offset = 0; offset < file_bytes("a.rec"); offset++) {
		flip("a.rec", offset, 1 << offset % 8);
		EXPECT_EQ(-1, count_events("a.rec"));
		EXPECT_CONTAINS(offset < 12   ? "a.rec is not a simnuma recording"
				: offset < 16 ? "use a newer simnuma"
					      : "a.rec is damaged",
				err.text);
		flip("a.rec", offset, 1 << offset % 8);
	}
}

TEST(what_is_not_one_recording_is_refused)
{
	record("a.rec", 3, 100);
	shell("cat a.rec a.rec >two.rec; : >empty.rec; echo {} >result.json");
	EXPECT_EQ(-1, count_events("two.rec"));
	EXPECT_CONTAINS("more bytes follow", err.text);
	EXPECT_EQ(-1, count_events("empty.rec"));
	EXPECT_CONTAINS("empty.rec is empty", err.text);
	EXPECT_EQ(-1, count_events("result.json"));
	EXPECT_CONTAINS("result.json is not a simnuma recording", err.text);
	EXPECT_EQ(-1, count_events("absent.rec"));
	EXPECT_CONTAINS("absent.rec: No such file", err.text);
	EXPECT_EQ(-1, count_events("."));
	EXPECT_CONTAINS("Is a directory", err.text);
}

TEST(an_earlier_recording_is_kept_and_a_link_stays)
{
	record("a.rec", 3, 100);
	record("a.rec", 4, 100);
	EXPECT_EQ(3, count_events("a.rec.old"));
	ASSERT(!symlink("a.rec", "link.rec"));
	record("link.rec", 5, 100);
	EXPECT_EQ(4, count_events("a.rec.old"));
	EXPECT_EQ(5, count_events("a.rec"));
}

TEST(a_full_disk_is_an_error_and_the_recording_so_far_reads)
{
	struct rlimit limit = { 600000, 600000 };
	struct recording_writer *writer = recording_create("a.rec", &header, &err);
	int64_t written = 0;

	ASSERT(writer);
	signal(SIGXFSZ, SIG_IGN);
	ASSERT(!setrlimit(RLIMIT_FSIZE, &limit));
	while (!recording_write(writer, numbered_event(written + 1), &err))
		written++;
	EXPECT_CONTAINS("cannot write the recording a.rec: File too large; make room", err.text);
	EXPECT_EQ(-1, recording_finish(writer, &err));
	EXPECT_BETWEEN(written / 2.0, written, count_events("a.rec"));
}
