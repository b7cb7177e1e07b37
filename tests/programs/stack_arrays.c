/*
 * stack_arrays main|thread ROUNDS: a solver whose two work arrays of 16 MiB are automatic. Their
 * owner fills them, and then it and three other threads each sweep a quarter.
 */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define THREADS 4
#define COUNT ((16L << 20) / (long)sizeof(double))
#define OWNERS_STACK_BYTES (64 << 20)

struct part {
	double *a;
	const double *b;
	pthread_t thread;
};

static pthread_barrier_t barrier;
static long rounds;

static void *relax(void *untyped)
{
	const struct part *part = untyped;

	for (long round = 0; round < rounds; round++) {
		for (long i = 0; i < COUNT / THREADS; i++)
			part->a[i] = 0.5 * part->a[i] + part->b[i];
		pthread_barrier_wait(&barrier);
	}
	return NULL;
}

__attribute__((noinline)) static void *solve(void *unused)
{
	double a[COUNT], b[COUNT];
	struct part parts[THREADS];

	for (long i = 0; i < COUNT; i++) {
		a[i] = 1;
		b[i] = 2;
	}
	for (long i = 0; i < THREADS; i++) {
		parts[i] =
			(struct part){ .a = a + i * COUNT / THREADS, .b = b + i * COUNT / THREADS };
		if (i && pthread_create(&parts[i].thread, NULL, relax, &parts[i]))
			exit(1);
	}
	relax(parts);
	for (long i = 1; i < THREADS; i++)
		pthread_join(parts[i].thread, NULL);
	printf("%g\n", a[COUNT / 2]);
	return unused;
}

int main(int argc, char **argv)
{
	pthread_attr_t large;
	pthread_t owner;

	if (argc != 3 || pthread_barrier_init(&barrier, NULL, THREADS))
		return 2;
	rounds = strtol(argv[2], NULL, 10);
	if (!strcmp(argv[1], "main"))
		return solve(NULL) != NULL;
	return pthread_attr_init(&large) || pthread_attr_setstacksize(&large, OWNERS_STACK_BYTES) ||
	       pthread_create(&owner, &large, solve, NULL) || pthread_join(owner, NULL);
}
