/* Built with each sanitizer: two threads add up arrays under a mutex. */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#define ELEMENTS 200000

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static long sum;

static void *add(void *unused)
{
	volatile long *array = calloc(ELEMENTS, sizeof(*array));

	for (long i = 0; i < ELEMENTS; i++)
		array[i] = i;
	pthread_mutex_lock(&mutex);
	for (long i = 0; i < ELEMENTS; i++)
		sum += array[i];
	pthread_mutex_unlock(&mutex);
	free((void *)array);
	return unused;
}

int main(void)
{
	pthread_t thread;

	if (pthread_create(&thread, NULL, add, NULL))
		return 1;
	add(NULL);
	pthread_join(thread, NULL);
	printf("%ld\n", sum);
	return 0;
}
