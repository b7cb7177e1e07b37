/*
 * The replay of a recording, and every report of its result. The mutator changes events, not bytes,
 * so each input is a sound file: `simnuma replay` repeats what it finds.
 */
#include "daemon/replay/replay.h"

#include <simnuma/event_kernel.h>
#include <string.h>

#include "base/random.h"
#include "base/util.h"
#include "daemon/recording/layout.h"
#include "daemon/replay/os/threads.h"
#include "explore/advice/advice.h"
#include "explore/study/study.h"
#include "report/report.h"
#include "tests/fuzz/fuzz.h"

/* A longer recording is thinned, so that a run takes milliseconds. */
#define MOST_EVENTS 400
/* A replay rightly takes time in proportion to the run's time, threads and pages. */
#define LONGEST_NS (1U << 30)
#define MOST_THREADS 64
#define MOST_TOUCHED_PAGES 4096
#define TYPES_IN_A_FAMILY 16

size_t LLVMFuzzerMutate(uint8_t *data, size_t size, size_t max_size);
size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t max_size, unsigned int seed);

struct story {
	struct recording_header header;
	ARRAY(struct sn_event *) events;
	struct random random;
};

static const char *const targets[] = {
	"{nodes: 1, node: {cores: 1, cache: 64 KiB}}",
	"{nodes: 2, node: {cores: 1, cache: 64 KiB, memory: {size: 1 MiB}}}",
	"{nodes: 4, node: {cores: 2, cache: 64 KiB, remote_cache: 128 KiB}, interconnect: {topology: torus}}",
	"{nodes: 3, node: {cores: 2, cache: 1 MiB}, interconnect: {type: infiniband, topology: switch}}",
};
static const char *const policies[] = { "first-touch", "interleave", "bind:0", "preferred:1" };
static const char *const places[] = { "scatter", "compact", "node:0" };
static const char *const captures[] = { "lines", "faults", "exact" };
static const char *const probes[] = { "none", "bpf" };

#define BELOW(bound) random_below(&story->random, bound)
#define ONE_OF(choices) (choices)[BELOW(ARRAY_SIZE(choices))]

static void insert(struct story *story, size_t index, const struct sn_event *event)
{
	struct sn_event *copy = malloc(sn_event_bytes(event)), **at;

	if (!copy || !array_push(&story->events))
		abort();
	at = story->events.items + index;
	memmove(at + 1, at, (story->events.count - 1 - index) * sizeof(void *));
	*at = memcpy(copy, event, sn_event_bytes(event));
}

static void drop(struct story *story, size_t index)
{
	struct sn_event **at = story->events.items + index;

	free(*at);
	memmove(at, at + 1, (--story->events.count - index) * sizeof(void *));
}

/* Keeps the rare types whole, and the first events of the frequent ones. */
static void read_thinned(struct story *story, struct recording *recording)
{
	size_t of_type[256] = { 0 };
	const struct sn_event *event;
	struct error err;

	while (recording_next(recording, &event, &err) > 0)
		if (of_type[event->type]++ <
		    MOST_EVENTS / (story->events.count < MOST_EVENTS ? 4 : 16))
			insert(story, story->events.count, event);
}

/* A number that is nearly right, one that another event has, or one at a limit. */
static uint64_t changed(struct story *story, uint64_t value)
{
	const struct sn_event *other = story->events.items[BELOW(story->events.count)];

	switch (BELOW(6)) {
	case 0:
		return BELOW(8);
	case 1:
		return value + BELOW(9) - 4;
	case 2:
		return value ^ 1ULL << BELOW(64);
	case 3:
		return (UINT64_MAX >> BELOW(64)) + BELOW(2);
	case 4:
		return sn_arg(other, BELOW(4));
	default:
		LLVMFuzzerMutate((uint8_t *)&value, sizeof(value), sizeof(value));
		return value;
	}
}

/* A number beyond the limit stays, since it must be refused. */
static uint64_t few_threads(uint64_t number)
{
	return number < THREADS_MAX ? number % MOST_THREADS : number;
}

static void change_event(struct story *story, struct sn_event *event)
{
	size_t word = BELOW(BELOW(2) ? min(event->words, 4) : event->words);

	switch (BELOW(10)) {
	case 0:
		event->type = BELOW(SN_FAMILY_CODE / SN_FAMILY_MEMORY + 1) * SN_FAMILY_MEMORY +
			      BELOW(TYPES_IN_A_FAMILY);
		break;
	case 1:
		event->flags ^= 1U << BELOW(8);
		break;
	case 2:
		event->thread = BELOW(4) ? BELOW(6) : (uint32_t)changed(story, event->thread);
		break;
	case 3:
		event->host_ns = changed(story, event->host_ns) % LONGEST_NS;
		break;
	case 4:
		event->cpu_ns = changed(story, event->cpu_ns) % LONGEST_NS;
		break;
	case 5:
		event->words = BELOW(min(2 * event->words + 4, SN_MAX_WORDS + 1));
		break;
	default:
		event->arg[word] = changed(story, event->arg[word]);
	}
	event->thread = few_threads(event->thread);
	if (event->type == SN_SPAWN)
		event->arg[0] = few_threads(event->arg[0]);
	if (event->type == SN_TOUCHED)
		event->arg[1] %= MOST_TOUCHED_PAGES;
}

static void change_header(struct story *story)
{
	story->header.target = ONE_OF(targets);
	story->header.policy = ONE_OF(policies);
	story->header.place = ONE_OF(places);
	story->header.probes = ONE_OF(probes);
	story->header.capture = BELOW(8) ? story->header.capture : ONE_OF(captures);
	story->header.seed = BELOW(16);
}

/* Drops, moves, copies or changes one event. */
static void change_story(struct story *story)
{
	size_t index = BELOW(story->events.count);
	union event_room room = { .words = { 0 } };

	memcpy(&room, story->events.items[index], sn_event_bytes(story->events.items[index]));
	if (BELOW(4))
		drop(story, index);
	if (story->events.count && !BELOW(8))
		return;
	if (!BELOW(6))
		index = BELOW(story->events.count + 1);
	insert(story, index, &room.event);
	if (!BELOW(6))
		return;
	change_event(story, &room.event);
	drop(story, index);
	insert(story, index, &room.event);
}

/* Returns the new size. What does not fit is cut short. */
static size_t write_story(const struct story *story, uint8_t *data, size_t max_size)
{
	const char *path = file_with("", 0);
	struct error err;
	struct recording_writer *writer = recording_create(path, &story->header, &err);
	FILE *file = fopen(path, "r");
	size_t size;

	if (!writer || !file)
		abort();
	array_for_each(event, &story->events)
		recording_write(writer, *event, &err);
	if (recording_finish(writer, &err))
		abort();
	size = fread(data, 1, max_size, file);
	fclose(file);
	return size;
}

size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t max_size, unsigned int seed)
{
	struct story whole = { .header = { .command = "x",
					   .target = targets[0],
					   .policy = policies[0],
					   .place = places[0],
					   .outside = "",
					   .capture = captures[0],
					   .probes = probes[0],
					   .host = "",
					   .host_noise = "",
					   .seed = 1 },
			       .random = { seed } };
	struct error err;
	struct recording *recording = recording_open(file_with(data, size), &err);
	struct story *story = &whole;

	if (recording) {
		story->header = *recording_header(recording);
		read_thinned(story, recording);
	}
	if (!story->events.count)
		insert(story, 0, &(struct sn_event){ .type = SN_START });
	/* A real run's target is too large to be quick. */
	if (*story->header.target != '{' || !BELOW(8))
		change_header(story);
	for (uint64_t changes = 1 + BELOW(24); changes; changes--)
		change_story(story);
	size = write_story(story, data, max_size);
	recording_close(recording);
	array_for_each(event, &story->events)
		free(*event);
	array_free(&story->events);
	return size;
}

static void write_reports(const struct result *result)
{
	FILE *out = fopen("/dev/null", "w");
	struct error err;

	if (!out)
		abort();
	report_summary(out, result);
	fclose(out);
	if (report_html(result, "/dev/null", &err) || report_trace(result, "/dev/null", &err))
		abort();
}

/* The seed also chooses --advise and --model, which are slow. */
static int replay_as_recorded(struct recording *recording, const char *path, struct error *err)
{
	const struct recording_header *header = recording_header(recording);
	const struct replay_options options = { .policy = header->policy,
						.place = header->place,
						.seed = header->seed,
						.jobs = 1,
						.observer = header->seed == 14 ? &study_observer
									       : NULL };
	struct target *target = target_parse(header->target, "target", NULL, 0, err);
	struct result result = { 0 };
	int status = target ? replay_check(target, &options, err) : -1;

	if (!status && header->seed == 15)
		status = replay_with_advice(recording, path, target, &options, &result, err);
	else if (!status)
		status = replay(recording, target, &options, &result, err);
	if (!status)
		write_reports(&result);
	result_clear(&result);
	target_free(target);
	return status;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	const char *path = file_with(data, size);
	struct error err = { "" };
	struct recording *recording = recording_open(path, &err);

	if (!recording || replay_as_recorded(recording, path, &err))
		expect_reason(&err);
	recording_close(recording);
	return 0;
}
