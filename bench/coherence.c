/* What an access costs in the cache simulation and in the recording. */
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "base/random.h"
#include "base/util.h"
#include "coherence/coherence.h"
#include "daemon/recording/recording.h"

#define ACCESSES (1U << 23)
#define NODES 4

struct pattern {
	const char *name;
	uint64_t lines;
	bool random, shared;
	uint64_t cache_bytes;
};

static const struct pattern patterns[] = {
	{ "hits, 64 KiB at random", 1 << 10, true, false, 8 << 20 },
	{ "hits, 4 MiB in order", 1 << 16, false, false, 8 << 20 },
	{ "private misses in order", 1 << 30, false, false, 8 << 20 },
	{ "the same, 12 MiB cache", 1 << 30, false, false, 12 << 20 },
	{ "private misses at random", 1 << 30, true, false, 8 << 20 },
	{ "four nodes share 64 KiB", 1 << 10, true, true, 8 << 20 },
};

static double cpu_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
	return (double)now.tv_sec * 1e9 + (double)now.tv_nsec;
}

static uint64_t line_at(const struct pattern *pattern, uint64_t i)
{
	return (pattern->random ? hash64(i) : i) & (pattern->lines - 1);
}

/* As in a replay, each page goes to sets of its own choosing. */
static uint64_t cache_line_at(const struct pattern *pattern, uint64_t i)
{
	uint64_t line = line_at(pattern, i);

	return hash64(line / 64) >> (64 - COHERENCE_LINE_BITS + 6) << 6 | line % 64;
}

static double time_caches(const struct pattern *pattern, enum coherence_capacity capacity)
{
	struct target_node nodes[NODES];
	struct target target = { .node_count = NODES, .nodes = nodes };
	uint64_t lines = pattern->cache_bytes / TARGET_LINE_BYTES;
	struct coherence_outcome outcome;
	struct coherence *coherence;
	struct error err;
	double start_ns = cpu_ns();

	for (int i = 0; i < NODES; i++)
		nodes[i] = (struct target_node){ .cache_bytes = pattern->cache_bytes,
						 .cache_ways = 16 };
	coherence = coherence_new(&target, capacity, NULL, NULL, &err);
	if (!coherence)
		exit(1);
	for (uint64_t i = 0; i < ACCESSES; i++) {
		struct coherence_request request = {
			.line = cache_line_at(pattern, i),
			.node = pattern->shared ? i % NODES : 0,
			.write = i % 3 == 0,
		};

		if (coherence_access(coherence, &request, &outcome) ||
		    (capacity == COHERENCE_UNBOUNDED && i >= lines &&
		     coherence_evict(coherence, 0, COHERENCE_LAST_LEVEL,
				     cache_line_at(pattern, i - lines))))
			exit(1);
	}
	coherence_free(coherence);
	return (cpu_ns() - start_ns) / ACCESSES;
}

static int write_accesses(const struct pattern *pattern, const char *path, struct error *err)
{
	static uint64_t room[3 + SN_MAX_WORDS];
	struct sn_event *event = (struct sn_event *)room;
	struct recording_writer *writer =
		recording_create(path, &(struct recording_header){ 0 }, err);
	int status = 0;

	if (!writer)
		return -1;
	event->words = 256;
	for (uint64_t i = 0; i < ACCESSES && !status; i += event->words) {
		event->host_ns = event->cpu_ns = i;
		for (unsigned int word = 0; word < event->words; word++)
			event->arg[word] = line_at(pattern, i + word) * TARGET_LINE_BYTES;
		status = recording_write(writer, event, err);
	}
	return recording_finish(writer, err) | status;
}

static int time_recording(const struct pattern *pattern, const char *path, struct error *err)
{
	double start_ns = cpu_ns(), written_ns;
	const struct sn_event *event;
	struct recording *recording;
	struct stat file;
	int status;

	if (truncate(path, 0) || write_accesses(pattern, path, err) || stat(path, &file))
		return -1;
	written_ns = cpu_ns();
	recording = recording_open(path, err);
	if (!recording)
		return -1;
	while ((status = recording_next(recording, &event, err)) > 0)
		continue;
	recording_close(recording);
	printf(" %9.1f %8.1f %7.2f\n", (written_ns - start_ns) / ACCESSES,
	       (cpu_ns() - written_ns) / ACCESSES, (double)file.st_size / ACCESSES);
	return status;
}

int main(void)
{
	char path[] = "/tmp/simnuma-bench-XXXXXX";
	struct error err = { "cannot use a temporary file" };
	int status = close(mkstemp(path));

	printf("%-26s %8s %8s %9s %8s %7s\n", "for each access", "sized ns", "aged ns", "record ns",
	       "read ns", "bytes");
	for (size_t i = 0; i < ARRAY_SIZE(patterns) && !status; i++) {
		printf("%-26s %8.1f", patterns[i].name, time_caches(&patterns[i], COHERENCE_SIZED));
		printf(" %8.1f", time_caches(&patterns[i], COHERENCE_UNBOUNDED));
		status = time_recording(&patterns[i], path, &err);
	}
	unlink(path);
	if (status)
		fprintf(stderr, "\n%s\n", err.text);
	return status ? 1 : 0;
}
