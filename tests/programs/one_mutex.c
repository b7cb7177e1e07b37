/* Eight threads hold one mutex for half of their work, 160 ms in all. It builds with any C library.
 */
#include <pthread.h>

#include "tests/programs/burn.h"

#define THREADS 8

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_barrier_t barrier;

static void *work(void *unused)
{
	pthread_barrier_wait(&barrier);
	for (int round = 0; round < 20; round++) {
		pthread_mutex_lock(&mutex);
		burn(1);
		pthread_mutex_unlock(&mutex);
		burn(1);
	}
	return unused;
}

int main(void)
{
	pthread_t threads[THREADS];

	pthread_barrier_init(&barrier, NULL, THREADS);
	for (int i = 0; i < THREADS; i++)
		pthread_create(&threads[i], NULL, work, NULL);
	for (int i = 0; i < THREADS; i++)
		pthread_join(threads[i], NULL);
	return 0;
}
