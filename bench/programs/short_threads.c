/*
 * The main thread fills a table, and each thread reads its own MiB of it once, hashing every word
 * LENGTH times. The threads live for milliseconds, too briefly for a capture that must warm up.
 */
#include "base/random.h"
#include "bench/programs/team.h"

#define SLICE_WORDS (1UL << 17)

static uint64_t *table;

static double work(size_t thread)
{
	const uint64_t *slice = table + thread * SLICE_WORDS;
	size_t hashes = team.length;
	uint64_t digest = 0;

	for (size_t i = 0; i < SLICE_WORDS; i++) {
		digest += slice[i];
		for (size_t round = 0; round < hashes; round++)
			digest = hash64(digest);
	}
	return (double)digest;
}

int main(int argc, char **argv)
{
	team_init(argc, argv);
	table = team_map(team.threads * SLICE_WORDS * sizeof(*table));
	for (size_t i = 0; i < team.threads * SLICE_WORDS; i++)
		table[i] = i;
	team_run(work);
	return 0;
}
