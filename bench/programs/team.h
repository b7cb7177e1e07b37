/*
 * What the programs of `make bench B=parallel` share. Each is run as `NAME THREADS LENGTH`, and its
 * main thread is thread 0, so that --place scatter puts thread i on node i modulo the nodes.
 *
 * bench/parallel.csv holds their counts, which a change to a program's accesses makes stale. They
 * come from a simulator that shares no code with simnuma, and that interleaves the threads every
 * 100 accesses. It does not see stacks, and any access places a page; so shared data is mapped, and
 * written before it is read.
 */
#pragma once

#include <err.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>

#define TEAM_MOST_THREADS 1024
#define TEAM_MOST_LENGTH 1000000000

/* The items from `first` up to, but not including, `end`. */
struct range {
	size_t first, end;
};

static struct {
	pthread_barrier_t *barrier; /* apart, or each wait would invalidate the fields below */
	size_t threads, length;
	double (*work)(size_t thread);
	double results[TEAM_MOST_THREADS];
} team;

static inline size_t team_argument(const char *text, size_t most)
{
	char *end;
	size_t value = strtoul(text, &end, 10);

	if (*end || !value || value > most)
		errx(2, "'%s' is not a number from 1 to %zu", text, most);
	return value;
}

/* Whole pages that nobody has touched. */
static inline void *team_map(size_t bytes)
{
	void *start = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	if (start == MAP_FAILED)
		err(1, "cannot map %zu bytes", bytes);
	return start;
}

static inline void team_init(int argc, char **argv)
{
	if (argc != 3)
		errx(2, "expected THREADS LENGTH");
	team.threads = team_argument(argv[1], TEAM_MOST_THREADS);
	team.length = team_argument(argv[2], TEAM_MOST_LENGTH);
	team.barrier = team_map(sizeof(*team.barrier));
	pthread_barrier_init(team.barrier, NULL, (unsigned int)team.threads);
}

static inline struct range team_share(size_t thread, size_t items)
{
	return (struct range){ items * thread / team.threads, items * (thread + 1) / team.threads };
}

static inline void team_wait(void)
{
	pthread_barrier_wait(team.barrier);
}

static inline void *team_thread(void *number)
{
	team.results[(size_t)number] = team.work((size_t)number);
	return NULL;
}

/* Prints the sum of the threads' results, which keeps their work from the optimiser. */
static inline void team_run(double (*work)(size_t thread))
{
	pthread_t ids[TEAM_MOST_THREADS];
	size_t threads = team.threads;
	double sum;

	team.work = work;
	for (size_t i = 1; i < threads; i++)
		if (pthread_create(&ids[i], NULL, team_thread, (void *)i))
			errx(1, "cannot start thread %zu", i);
	sum = work(0);
	for (size_t i = 1; i < threads; i++) {
		pthread_join(ids[i], NULL);
		sum += team.results[i];
	}
	printf("%g\n", sum);
}
