/*
 * Each thread makes LENGTH thousand updates to random buckets, each under its own mutex, with
 * private work between them. With a core for each thread most updates find the bucket on another
 * node; in the long turns of a small host they would find it in their own cache.
 */
#include "base/random.h"
#include "base/util.h"
#include "bench/programs/team.h"

#define BUCKETS 1024
#define PRIVATE_WORDS 4096
#define WORDS_PER_UPDATE 1024

/* Two lines: the mutex, and what it guards. */
struct bucket {
	pthread_mutex_t mutex;
	char padding[64 - sizeof(pthread_mutex_t)];
	uint64_t sums[8];
};

static struct bucket *buckets;

static uint64_t next_key(uint64_t *words, uint64_t key)
{
	uint64_t *part = words + key % (PRIVATE_WORDS / WORDS_PER_UPDATE) * WORDS_PER_UPDATE;

	for (size_t i = 0; i < WORDS_PER_UPDATE; i++)
		key = key * 5 + part[i];
	return hash64(key);
}

static double work(size_t thread)
{
	uint64_t *words = team_map(PRIVATE_WORDS * sizeof(*words)), key = thread;
	struct random random = { thread };

	for (size_t i = 0; i < PRIVATE_WORDS; i++)
		words[i] = random_next(&random);
	team_wait();
	for (size_t left = team.length * 1000; left; left--) {
		struct bucket *bucket;

		key = next_key(words, key + left);
		bucket = &buckets[key / PRIVATE_WORDS % BUCKETS];
		pthread_mutex_lock(&bucket->mutex);
		bucket->sums[key % ARRAY_SIZE(bucket->sums)] += key;
		pthread_mutex_unlock(&bucket->mutex);
	}
	return (double)key;
}

int main(int argc, char **argv)
{
	team_init(argc, argv);
	buckets = team_map(BUCKETS * sizeof(*buckets));
	for (size_t i = 0; i < BUCKETS; i++) {
		pthread_mutex_init(&buckets[i].mutex, NULL);
		buckets[i].sums[0] = 0;
	}
	team_run(work);
	return 0;
}
