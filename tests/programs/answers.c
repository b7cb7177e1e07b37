/*
 * Kernels whose time on a target can be worked out by hand. The region of interest is the kernel.
 *
 *	answers KERNEL MIB COUNT [THREADS] [huge]
 *
 * chase: COUNT dependent loads round a random ring. stream: COUNT passes that read each line.
 * compute: COUNT dependent multiplications. fill: writes fresh memory. gather: COUNT independent
 * loads. Each thread has memory of its own, in huge pages if the last word is given.
 */
#include <pthread.h>
#include <simnuma/roi.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>

#define LINE_WORDS 8
#define HUGE_BYTES (2UL << 20)
#define MOST_THREADS 64

static size_t lines, count;
static bool huge;
static pthread_barrier_t barrier;

static uint64_t next_random(uint64_t *state, uint64_t bound)
{
	*state = *state * 6364136223846793005ULL + 1442695040888963407ULL;
	return (*state >> 32) * bound >> 32;
}

static uint64_t fill(uint64_t *words)
{
	for (size_t i = 0; i < lines * LINE_WORDS; i++)
		words[i] = i;
	return words[1];
}

/* Sattolo's shuffle leaves one cycle. */
static uint64_t link_ring(uint64_t *words)
{
	uint64_t state = 1;

	fill(words);
	for (size_t i = lines - 1; i > 0; i--) {
		uint64_t *other = &words[next_random(&state, i) * LINE_WORDS], kept = *other;

		*other = words[i * LINE_WORDS];
		words[i * LINE_WORDS] = kept;
	}
	return 0;
}

static uint64_t chase(uint64_t *words)
{
	uint64_t at = 0;

	for (size_t i = 0; i < count; i++)
		at = ((volatile uint64_t *)words)[at];
	return at;
}

static uint64_t stream(uint64_t *words)
{
	uint64_t sum = 0;

	for (size_t pass = 0; pass < count; pass++)
		for (size_t i = 0; i < lines * LINE_WORDS; i += LINE_WORDS)
			sum += ((volatile uint64_t *)words)[i];
	return sum;
}

static uint64_t gather(uint64_t *words)
{
	uint64_t state = 1, sum = 0;

	for (size_t i = 0; i < count; i++)
		sum += ((volatile uint64_t *)words)[next_random(&state, lines) * LINE_WORDS];
	return sum;
}

static uint64_t compute(uint64_t *words)
{
	uint64_t x = (uintptr_t)words | 3;

	for (size_t i = 0; i < count; i += 4)
		__asm__ volatile(".rept 4; imul %0, %0; .endr" : "+r"(x));
	return x;
}

static const struct kernel {
	const char *name;
	uint64_t (*prepare)(uint64_t *words);
	uint64_t (*run)(uint64_t *words);
} kernels[] = { { "chase", link_ring, chase }, { "stream", fill, stream },
		{ "gather", fill, gather },    { "compute", NULL, compute },
		{ "fill", NULL, fill },	       { NULL, NULL, NULL } };
static const struct kernel *kernel = kernels;

static double now_s(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

/* The first thread sets the marks and prints the seconds between them. */
static void *work(void *is_first)
{
	size_t bytes = lines * LINE_WORDS * sizeof(uint64_t);
	char *room = mmap(NULL, bytes + HUGE_BYTES, PROT_READ | PROT_WRITE,
			  MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	uint64_t *words = (uint64_t *)(room + (-(uintptr_t)room & (HUGE_BYTES - 1)));
	double start_s;

	if (room == MAP_FAILED)
		abort();
	if (huge)
		madvise(words, bytes, MADV_HUGEPAGE);
	if (kernel->prepare)
		kernel->prepare(words);
	pthread_barrier_wait(&barrier);
	if (is_first)
		simnuma_roi_begin();
	start_s = now_s();
	pthread_barrier_wait(&barrier);
	kernel->run(words);
	pthread_barrier_wait(&barrier);
	if (is_first) {
		simnuma_roi_end();
		printf("%f\n", now_s() - start_s);
	}
	return NULL;
}

int main(int argc, char **argv)
{
	size_t threads = argc > 4 ? strtoul(argv[4], NULL, 10) : 1;
	pthread_t others[MOST_THREADS];

	while (argc > 3 && kernel->name && strcmp(kernel->name, argv[1]) != 0)
		kernel++;
	if (argc < 4 || !kernel->name || !threads || threads > MOST_THREADS)
		return 2;
	lines = strtoul(argv[2], NULL, 10) << 14;
	count = strtoul(argv[3], NULL, 10);
	huge = argc > 5;
	pthread_barrier_init(&barrier, NULL, (unsigned int)threads);
	for (size_t i = 1; i < threads; i++)
		pthread_create(&others[i], NULL, work, NULL);
	work(&barrier);
	for (size_t i = 1; i < threads; i++)
		pthread_join(others[i], NULL);
	return 0;
}
