#include "calibrate/host/measure.h"

#include <math.h>
#include <simnuma/event.h>
#include <stdlib.h>
#include <sys/mman.h>

#include "base/random.h"
#include "base/util.h"
#include "daemon/record/host.h"

#define MIB (1UL << 20)
#define HUGE_BYTES (2 * MIB)
/* The median of so many is not moved by a few interrupts. */
#define REPEATS 9
/* Every second-level TLB since Haswell holds the pages of this much. */
#define NEAR_BYTES (4 * MIB)
#define NEAR_PAGES (NEAR_BYTES / SN_PAGE_BYTES)
#define LARGEST_BUFFER (160 * MIB)
/* Four times the largest TLB. Their page table still fits a private cache. */
#define WALKED_PAGES 16384UL
#define LOADS 4096
/* For each of the two parts that touch fresh pages, whose faults take up to 40 us. */
#define TOUCHING_NS 200000000
#define MULTIPLY_CYCLES 3
#define LOOP_ROUNDS 20000
#define NOISE_SAMPLES 64

struct bench {
	char *buffer;
	size_t bytes; /* that have been touched */
	size_t private_bytes;
	uint32_t offsets[WALKED_PAGES];
	struct random random;
	double logs, log_squares; /* of the times of a busy loop, between the other measurements */
	unsigned int samples;
};

static int by_value(const void *a, const void *b)
{
	return (*(const double *)a > *(const double *)b) -
	       (*(const double *)a < *(const double *)b);
}

static double median_of(double *values)
{
	qsort(values, REPEATS, sizeof(*values), by_value);
	return values[REPEATS / 2];
}

static double ns_since(uint64_t start_ns)
{
	return (double)max(host_monotonic_ns() - start_ns, 1);
}

/* Each product waits for the last. Additions would not do, since some cores fold them. */
static double time_cycle(void)
{
	uint64_t start_ns = host_monotonic_ns(), x = 3;

	for (int i = 0; i < LOOP_ROUNDS; i++)
		__asm__ volatile(".rept 4; imul %0, %0; .endr" : "+r"(x));
	return ns_since(start_ns) / (4.0 * MULTIPLY_CYCLES * LOOP_ROUNDS);
}

/* This loop fills the core, so it also feels another thread on it. */
static double time_busy_loop(void)
{
	uint64_t start_ns = host_monotonic_ns(), a = 1, b = 2, c = 3, d = 4;

	for (int i = 0; i < LOOP_ROUNDS; i++)
		__asm__ volatile(".rept 4; add %0, %0; add %1, %1; add %2, %2; add %3, %3; .endr"
				 : "+r"(a), "+r"(b), "+r"(c), "+r"(d));
	return ns_since(start_ns);
}

static double median_time(double (*time)(void))
{
	double ns[REPEATS];

	for (int i = 0; i < REPEATS; i++)
		ns[i] = time();
	return median_of(ns);
}

static void sample_noise(struct bench *bench)
{
	double value = log(median_time(time_busy_loop));

	bench->logs += value;
	bench->log_squares += value * value;
	bench->samples++;
}

/* Memory that reads as zeros makes each load wait for the last, at addresses of our choice. */
static double time_load(const char *base, const uint32_t *offsets, size_t count)
{
	uint64_t start_ns = host_monotonic_ns(), zero = 0;

	for (size_t i = 0; i < count; i++)
		zero = *(const volatile uint64_t *)(base + offsets[i] + zero);
	return ns_since(start_ns) / (double)count;
}

/* A random line of each of `count` equal parts, in random order. */
static void draw_lines(struct bench *bench, size_t bytes, size_t count)
{
	size_t lines = bytes / count / SN_LINE_BYTES;

	for (size_t i = 0; i < count; i++) {
		size_t other = random_below(&bench->random, i + 1);

		bench->offsets[i] = bench->offsets[other];
		bench->offsets[other] =
			(uint32_t)((i * lines + random_below(&bench->random, lines)) *
				   SN_LINE_BYTES);
	}
}

static void flush_drawn(const struct bench *bench, size_t count)
{
	for (size_t i = 0; i < count; i++)
		__builtin_ia32_clflush(bench->buffer + bench->offsets[i]);
	__builtin_ia32_mfence();
}

static void read_lines(const char *start, size_t bytes)
{
	for (size_t at = 0; at < bytes; at += SN_LINE_BYTES)
		(void)*(const volatile char *)(start + at);
}

static double measure_memory(struct bench *bench)
{
	double ns[REPEATS];

	for (int i = 0; i < REPEATS; i++) {
		draw_lines(bench, NEAR_BYTES, NEAR_PAGES);
		flush_drawn(bench, NEAR_PAGES);
		ns[i] = time_load(bench->buffer, bench->offsets, NEAR_PAGES);
	}
	return median_of(ns);
}

/* The lines are pushed out of the private cache by twice its size of others. */
static double measure_cache_hit(struct bench *bench)
{
	size_t others = min(2 * bench->private_bytes, bench->bytes - MIB);
	double ns[REPEATS];

	for (int i = 0; i < REPEATS; i++) {
		draw_lines(bench, MIB, NEAR_PAGES);
		read_lines(bench->buffer, MIB + others);
		read_lines(bench->buffer, MIB + others);
		ns[i] = time_load(bench->buffer, bench->offsets, NEAR_PAGES);
	}
	return median_of(ns);
}

static double measure_stream(struct bench *bench)
{
	double rates[REPEATS];

	for (int i = 0; i < REPEATS; i++) {
		uint64_t start_ns;

		for (size_t at = 0; at < HUGE_BYTES; at += SN_LINE_BYTES)
			__builtin_ia32_clflush(bench->buffer + at);
		__builtin_ia32_mfence();
		start_ns = host_monotonic_ns();
		read_lines(bench->buffer, HUGE_BYTES);
		rates[i] = 1e9 * HUGE_BYTES / ns_since(start_ns);
		sample_noise(bench);
	}
	return median_of(rates);
}

/*
 * A guest has only a part of the cache that it is told of. After a pass over the buffer, the share
 * of its lines that hit says how many stayed. The same lines once flushed give the time of all
 * misses.
 */
static double measure_capacity(struct bench *bench, const struct host_figures *figures)
{
	double shares[REPEATS];

	for (int i = 0; i < REPEATS; i++) {
		double warm_ns;

		draw_lines(bench, bench->bytes, LOADS);
		read_lines(bench->buffer, bench->bytes);
		warm_ns = time_load(bench->buffer, bench->offsets, LOADS);
		flush_drawn(bench, LOADS);
		shares[i] = (time_load(bench->buffer, bench->offsets, LOADS) - warm_ns) /
			    fmax(figures->memory_ns - figures->cache_hit_ns, 1);
		sample_noise(bench);
	}
	return median_of(shares) * (double)bench->bytes;
}

/* All pages that are only read are one page, so only the walks differ between few and many. */
static double measure_walk(struct bench *bench, const char *zeros)
{
	double ns[REPEATS];

	for (size_t page = 0; page < WALKED_PAGES; page++)
		(void)*(const volatile char *)(zeros + page * SN_PAGE_BYTES);
	for (int i = 0; i < REPEATS; i++) {
		draw_lines(bench, WALKED_PAGES * SN_PAGE_BYTES, WALKED_PAGES);
		ns[i] = time_load(zeros, bench->offsets, WALKED_PAGES);
		for (size_t page = 0; page < WALKED_PAGES; page++)
			bench->offsets[page] %= NEAR_BYTES / 4;
		ns[i] -= time_load(zeros, bench->offsets, WALKED_PAGES);
		sample_noise(bench);
	}
	return fmax(median_of(ns), 1);
}

/* Returns how many bytes there was time for: the near ones at least. */
static size_t touch(char *start, size_t bytes)
{
	uint64_t start_ns = host_monotonic_ns();
	size_t at = 0;

	while (at < bytes && (at < NEAR_BYTES || ns_since(start_ns) < TOUCHING_NS))
		for (size_t end = at + HUGE_BYTES; at < end; at += SN_PAGE_BYTES)
			*(volatile char *)(start + at) = 0;
	return at;
}

static double measure_fault(char *fresh)
{
	uint64_t start_ns = host_monotonic_ns();
	size_t bytes = touch(fresh, 4 * NEAR_BYTES);

	return ns_since(start_ns) * SN_PAGE_BYTES / (double)bytes;
}

static void measure_all(struct bench *bench, char *small_pages, uint64_t shared_bytes,
			struct host_figures *figures)
{
	size_t wanted = clamp(shared_bytes + shared_bytes / 4, 2 * NEAR_BYTES, LARGEST_BUFFER);
	double mean;

	bench->bytes = touch(bench->buffer, wanted & -HUGE_BYTES);
	figures->memory_ns = measure_memory(bench);
	figures->cache_hit_ns = fmin(measure_cache_hit(bench), figures->memory_ns);
	figures->core_bytes_per_s = measure_stream(bench);
	figures->cache_bytes = measure_capacity(bench, figures);
	/* If nearly all of a short buffer stayed, the cache may be as large as it is said to be. */
	if (figures->cache_bytes > fmin(0.8 * (double)bench->bytes, (double)shared_bytes))
		figures->cache_bytes = (double)shared_bytes;
	figures->cache_bytes = fmax(figures->cache_bytes, 2.0 * (double)bench->private_bytes);
	figures->page_fault_ns = measure_fault(small_pages);
	madvise(small_pages, WALKED_PAGES * SN_PAGE_BYTES, MADV_DONTNEED);
	/* Where the kernel has this, it spares a fault for each page. */
	madvise(small_pages, WALKED_PAGES * SN_PAGE_BYTES, MADV_POPULATE_READ);
	figures->page_walk_ns = measure_walk(bench, small_pages);
	while (bench->samples < NOISE_SAMPLES)
		sample_noise(bench);
	figures->clock_hz = 1e9 / median_time(time_cycle);
	mean = bench->logs / bench->samples;
	figures->noise = sqrt(fmax(bench->log_squares / bench->samples - mean * mean, 0));
}

int host_figures_measure(uint64_t private_bytes, uint64_t shared_bytes,
			 struct host_figures *figures, struct error *err)
{
	const size_t small_bytes = WALKED_PAGES * SN_PAGE_BYTES;
	const size_t bytes = small_bytes + HUGE_BYTES + LARGEST_BUFFER;
	char *room = mmap(NULL, bytes, PROT_READ | PROT_WRITE,
			  MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
	struct bench *bench = room == MAP_FAILED ? NULL : calloc(1, sizeof(*bench));
	int status = bench ? 0 : error_errno(err, "cannot measure this host");

	if (bench) {
		bench->buffer = room + small_bytes + (-(uintptr_t)room & (HUGE_BYTES - 1));
		bench->private_bytes = private_bytes;
		madvise(room, small_bytes, MADV_NOHUGEPAGE);
		madvise(bench->buffer, LARGEST_BUFFER, MADV_HUGEPAGE);
		measure_all(bench, room, shared_bytes, figures);
	}
	if (room != MAP_FAILED)
		munmap(room, bytes);
	free(bench);
	return status;
}
