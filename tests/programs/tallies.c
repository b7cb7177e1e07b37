/* Four threads count, each in its own word of one line, or with an argument all in the same word.
 */
#include <pthread.h>

#define THREADS 4
/* Page sampling looks for shared lines at ticks, and a busy host gives a short thread few. */
#define STEPS 24000000

long tallies[8] __attribute__((aligned(64)));

static void *count(void *tally)
{
	for (long i = 0; i < STEPS; i++)
		__atomic_fetch_add((long *)tally, 1, __ATOMIC_RELAXED);
	return NULL;
}

int main(int argc, char **argv)
{
	pthread_t threads[THREADS];

	(void)argv;
	for (int i = 0; i < THREADS; i++)
		pthread_create(&threads[i], NULL, count, &tallies[argc > 1 ? 0 : i]);
	for (int i = 0; i < THREADS; i++)
		pthread_join(threads[i], NULL);
	return tallies[0] + tallies[1] + tallies[2] + tallies[3] != THREADS * STEPS;
}
