#include "tests/memory/made_up.h"

#include <string.h>

#include "base/util.h"

#define PATH "made-up.rec"
#define LINES_PER_EVENT 256

static struct {
	struct recording_writer *writer;
	ARRAY(uint64_t) cpu_ns;
	uint64_t host_ns;
	uint32_t level;
} made;

static struct error err;

void record_event(uint32_t thread, uint8_t type, uint8_t flags, const uint64_t *args, size_t words)
{
	static uint64_t room[sizeof(struct sn_event) / sizeof(uint64_t) + SN_MAX_WORDS];
	struct sn_event *event = (struct sn_event *)room;

	*event =
		(struct sn_event){ .host_ns = ++made.host_ns,
				   .cpu_ns = thread == SN_NO_THREAD ? 0 : made.cpu_ns.items[thread],
				   .thread = thread,
				   .type = type,
				   .flags = flags,
				   .words = (uint16_t)words };
	memcpy(event->arg, args, words * sizeof(*args));
	if (recording_write(made.writer, event, &err))
		FAIL("%s", err.text);
}

void record_begin(const char *capture, uint32_t threads)
{
	record_begin_on("", capture, threads);
}

void record_begin_on(const char *yaml, const char *capture, uint32_t threads)
{
	const struct recording_header header = { .command = "made-up",
						 .target = "",
						 .policy = "first-touch",
						 .place = "scatter",
						 .capture = capture,
						 .probes = "none",
						 .host = yaml,
						 .host_noise = test_format("%g", MADE_UP_NOISE) };

	array_free(&made.cpu_ns);
	made.host_ns = made.level = 0;
	made.writer = recording_create(PATH, &header, &err);
	ASSERT(made.writer && !array_grow(&made.cpu_ns, threads));
	RECORD(0, SN_START, 0, FIRST_TID, FIRST_TID, 1, SN_NO_THREAD);
	for (uint32_t thread = 1; thread < threads; thread++) {
		RECORD(0, SN_SPAWN, 0, thread);
		RECORD(thread, SN_START, 0, FIRST_TID, FIRST_TID + thread, 1, 0);
	}
}

void record_work(uint32_t thread, uint64_t ns)
{
	made.cpu_ns.items[thread] += ns;
	made.host_ns += ns;
}

void record_level(uint32_t level)
{
	made.level = level;
}

static void record_part(uint32_t thread, uint64_t ns, uint64_t word, uint64_t lines)
{
	uint64_t args[SN_ACCESSES_HEAD_WORDS + 2 * LINES_PER_EVENT] = { ns, made.level };
	size_t words = SN_ACCESSES_HEAD_WORDS;

	for (uint64_t i = 0; i < lines; i++, word += SN_LINE_BYTES) {
		if (!sn_line_is_sampled(word & SN_LINE_ADDRESS, 0, made.level))
			continue;
		args[words++] = word;
		args[words++] = (i << SN_RUN_TIME_BITS) / lines | 1ULL << SN_RUN_TURNS_SHIFT;
	}
	record_work(thread, ns);
	record_event(thread, SN_ACCESSES, 0, args, words);
}

void record_sweep(uint32_t thread, uint64_t ns, uint64_t address, uint64_t lines, uint64_t flags)
{
	for (uint64_t done = 0, end; done < lines; done = end) {
		end = min(done + LINES_PER_EVENT, lines);
		record_part(thread, ns * end / lines - ns * done / lines,
			    (address + done * SN_LINE_BYTES) | flags, end - done);
	}
}

void record_turns(uint32_t thread, uint64_t ns, uint64_t address, uint32_t turns, uint64_t flags,
		  uint64_t bytes)
{
	const uint64_t args[] = { ns,
				  made.level,
				  address | flags | (bytes ? SN_RUN_HOT : 0),
				  (uint64_t)UINT16_MAX << SN_RUN_TIME_BITS |
					  (uint64_t)turns << SN_RUN_TURNS_SHIFT,
				  bytes,
				  0 };

	record_work(thread, ns);
	record_event(thread, SN_ACCESSES, 0, args, ARRAY_SIZE(args) - (bytes ? 0 : 2));
}

const char *record_end(void)
{
	for (uint32_t thread = (uint32_t)made.cpu_ns.count; thread--;)
		RECORD(thread, SN_EXIT, 0, 0);
	RECORD(SN_NO_THREAD, SN_END, 0, 0, 0, 0);
	if (recording_finish(made.writer, &err))
		FAIL("%s", err.text);
	made.writer = NULL;
	return PATH;
}

const struct result *replayed(const struct target *target, const char *policy, const char *place)
{
	const struct replay_options options = { .policy = policy, .place = place, .jobs = 1 };
	static struct result result;
	struct recording *recording;

	if (made.writer)
		record_end();
	result_clear(&result);
	recording = recording_open(PATH, &err);
	if (!recording || replay(recording, target, &options, &result, &err))
		FAIL("%s", err.text);
	recording_close(recording);
	return &result;
}
