/*
 * "lists": the main thread builds two lists of small blocks in turn, so that they share cache
 * lines, and frees a third kind at once. Threads then walk one list. "churn" allocates and frees
 * two million times. Prints the lines that allocate.
 */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define NODES 100000
#define THREADS 4
#define ROUNDS 10
#define CHURNS 2000000

struct node {
	struct node *next;
	long values[4];
};

static int walked_line, idle_line;

static __attribute__((noinline)) struct node *xmalloc(struct node *next)
{
	struct node *node = malloc(sizeof(*node));

	if (!node)
		abort();
	node->next = next;
	return node;
}

static void *walk(void *list)
{
	for (int round = 0; round < ROUNDS; round++)
		for (volatile struct node *node = list; node; node = node->next)
			continue;
	return NULL;
}

static void churn(size_t bytes)
{
	void *volatile block = malloc(bytes);

	free(block);
}

int main(int argc, char **argv)
{
	static struct node *volatile walked, *volatile idle;
	pthread_t threads[THREADS];

	if (argc > 1 && !strcmp(argv[1], "churn")) {
		for (size_t i = 0; i < CHURNS; i++)
			churn(16 + i % 200);
		return 0;
	}
	for (int i = 0; i < NODES; i++) {
		churn(sizeof(struct node));
		walked = (walked_line = __LINE__, xmalloc(walked));
		idle = (idle_line = __LINE__, xmalloc(idle));
	}
	for (int i = 0; i < THREADS; i++)
		pthread_create(&threads[i], NULL, walk, walked);
	for (int i = 0; i < THREADS; i++)
		pthread_join(threads[i], NULL);
	printf("{\"walked\": %d, \"idle\": %d}\n", walked_line, idle_line);
	return 0;
}
