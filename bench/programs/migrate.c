/*
 * Blocks travel round a ring of threads, each of which reads and rewrites LENGTH of them. All fit
 * the caches, so every miss after the first is a move from one node to the next.
 */
#include <semaphore.h>

#include "bench/programs/team.h"

#define BLOCK_WORDS 8192
#define BLOCKS_PER_THREAD 4
#define PASSES 32

struct inbox {
	sem_t blocks __attribute__((aligned(64)));
};

static double (*blocks)[BLOCK_WORDS];
static struct inbox *inboxes;

static double rewrite(double *block)
{
	for (size_t pass = 0; pass < PASSES; pass++)
		for (size_t i = 0; i < BLOCK_WORDS; i++)
			block[i] = 0.5 * block[i] + (double)pass;
	return block[0];
}

/* Blocks keep their order, so a thread needs only a count of those that wait for it. */
static double work(size_t thread)
{
	size_t first = thread * BLOCKS_PER_THREAD, count = team.threads * BLOCKS_PER_THREAD;
	size_t previous = (thread + team.threads - 1) % team.threads;
	double sum = 0;

	for (size_t block = first; block < first + BLOCKS_PER_THREAD; block++)
		for (size_t i = 0; i < BLOCK_WORDS; i++)
			blocks[block][i] = (double)i;
	for (size_t visit = 0; visit < team.length; visit++) {
		while (sem_wait(&inboxes[thread].blocks))
			continue;
		sum += rewrite(blocks[(first + visit) % count]);
		sem_post(&inboxes[previous].blocks);
	}
	return sum;
}

int main(int argc, char **argv)
{
	team_init(argc, argv);
	blocks = team_map(team.threads * BLOCKS_PER_THREAD * sizeof(*blocks));
	inboxes = team_map(team.threads * sizeof(*inboxes));
	for (size_t i = 0; i < team.threads; i++)
		sem_init(&inboxes[i].blocks, 0, BLOCKS_PER_THREAD);
	team_run(work);
	return 0;
}
