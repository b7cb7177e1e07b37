/* shapes SHAPE THREADS: programs whose time on a machine with enough cores is known. */
#include <errno.h>
#include <limits.h>
#include <linux/futex.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "tests/programs/burn.h"

static long threads;
static pthread_barrier_t barrier;
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t condition = PTHREAD_COND_INITIALIZER;
static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
static pthread_spinlock_t spin_lock;
static sem_t semaphore;
static long count;
static unsigned int generation;
static bool done;
static _Thread_local long self;

static void even(void)
{
	burn(30);
}

static void meet_at_barrier(void)
{
	pthread_barrier_wait(&barrier);
}

static void amdahl(void)
{
	if (!self)
		burn(40);
	for (int phase = 0; phase < 4; phase++) {
		meet_at_barrier();
		burn(5);
	}
}

static void stragglers_at(void (*meet)(void))
{
	for (long phase = 0; phase < 8; phase++) {
		burn(self == phase * 5 % threads ? 10 : 1);
		meet();
	}
}

static void meet_at_condition(void)
{
	unsigned int mine;

	pthread_mutex_lock(&mutex);
	mine = generation;
	if (++count % threads == 0) {
		generation++;
		pthread_cond_broadcast(&condition);
	}
	while (generation == mine)
		pthread_cond_wait(&condition, &mutex);
	pthread_mutex_unlock(&mutex);
}

static void meet_at_futex(void)
{
	unsigned int mine = __atomic_load_n(&generation, __ATOMIC_SEQ_CST);

	if (__atomic_add_fetch(&count, 1, __ATOMIC_SEQ_CST) % threads == 0) {
		__atomic_fetch_add(&generation, 1, __ATOMIC_SEQ_CST);
		syscall(SYS_futex, &generation, FUTEX_WAKE_PRIVATE, INT_MAX);
	}
	while (__atomic_load_n(&generation, __ATOMIC_SEQ_CST) == mine)
		syscall(SYS_futex, &generation, FUTEX_WAIT_PRIVATE, mine, NULL);
}

static void stragglers(void)
{
	stragglers_at(meet_at_barrier);
}

static void condition_barrier(void)
{
	stragglers_at(meet_at_condition);
}

static void futex_barrier(void)
{
	stragglers_at(meet_at_futex);
}

static void mutexes(void)
{
	for (int i = 0; i < 4; i++) {
		burn(3);
		pthread_mutex_lock(&mutex);
		burn(1);
		pthread_mutex_unlock(&mutex);
	}
}

/* Some 300,000 holds a second, for a quarter of the time. */
static void brief_mutexes(void)
{
	for (int i = 0; i < 12000; i++) {
		burn_rounds(2400);
		pthread_mutex_lock(&mutex);
		burn_rounds(800);
		pthread_mutex_unlock(&mutex);
	}
}

static void spin_locks(void)
{
	for (int i = 0; i < 4; i++) {
		burn(3);
		pthread_spin_lock(&spin_lock);
		burn(1);
		pthread_spin_unlock(&spin_lock);
	}
}

static void rwlocks(void)
{
	pthread_rwlock_rdlock(&rwlock);
	burn(10);
	pthread_rwlock_unlock(&rwlock);
	pthread_rwlock_wrlock(&rwlock);
	burn(2);
	pthread_rwlock_unlock(&rwlock);
}

static void semaphores(void)
{
	sem_wait(&semaphore);
	burn(10);
	sem_post(&semaphore);
}

static void queue(void)
{
	for (bool more = true; more;) {
		pthread_mutex_lock(&mutex);
		more = count++ < threads * 60;
		pthread_mutex_unlock(&mutex);
		if (more)
			burn(0.5);
	}
}

static void atomic_queue(void)
{
	while (__atomic_fetch_add(&count, 1, __ATOMIC_RELAXED) < threads * 62)
		burn(0.5);
}

/* Long beside the start of a thread, which takes a millisecond under exact capture. */
static void silent_queue(void)
{
	while (__atomic_fetch_add(&count, 1, __ATOMIC_RELAXED) < threads * 300)
		burn_rounds(120000);
}

/* Makes no call, and leaves the core's own cache at each step. */
static void roam(long steps)
{
	static char lines[1 << 13][64];

	for (long i = 0; i < steps; i++)
		(void)*(volatile char *)lines[i * 67 % (1 << 13)];
}

/* Long enough that a turn of 4 ms, which a thread may get too many, is a small part of its work. */
static void roaming_queue(void)
{
	while (__atomic_fetch_add(&count, 1, __ATOMIC_RELAXED) < threads * 500)
		roam(300000);
}

/* On one core, counts the turns that the threads get. */
static void roaming_alone(void)
{
	static volatile long runner;
	long turns = 0;

	while (burn_cpu_ms() < 40) {
		for (int i = 0; i < 3000; i++) {
			turns += runner != self;
			runner = self;
			roam(8192);
		}
	}
	__atomic_fetch_add(&count, turns, __ATOMIC_RELAXED);
}

/* Thread 0 makes 60 items at 1 ms each, and the others need 8 ms for one. */
static void producer(void)
{
	for (int i = 0; !self && i < 60; i++) {
		burn(1);
		pthread_mutex_lock(&mutex);
		count++;
		done = i == 59;
		(done ? pthread_cond_broadcast : pthread_cond_signal)(&condition);
		pthread_mutex_unlock(&mutex);
	}
	for (bool got = self; got;) {
		pthread_mutex_lock(&mutex);
		while (!count && !done)
			pthread_cond_wait(&condition, &mutex);
		got = count;
		count -= got;
		pthread_mutex_unlock(&mutex);
		if (got)
			burn(8);
	}
}

static int wait_ms(long ms)
{
	struct timespec deadline;

	clock_gettime(CLOCK_REALTIME, &deadline);
	deadline.tv_nsec += ms * 1000000;
	deadline.tv_sec += deadline.tv_nsec / 1000000000;
	deadline.tv_nsec %= 1000000000;
	return pthread_cond_timedwait(&condition, &mutex, &deadline);
}

static void sleeps(void)
{
	burn(10);
	usleep(40000);
	pthread_mutex_lock(&mutex);
	while (wait_ms(30) != ETIMEDOUT)
		;
	pthread_mutex_unlock(&mutex);
}

/* Thread 0 wakes every 25 ms until the others are done. */
static void watchdog(void)
{
	if (self)
		burn(30);
	pthread_mutex_lock(&mutex);
	if (self && ++count == threads - 1)
		pthread_cond_signal(&condition);
	while (!self && count < threads - 1)
		wait_ms(25);
	pthread_mutex_unlock(&mutex);
}

static void hammer(void)
{
	for (long i = 0; i < 8000000 / threads; i++) {
		pthread_mutex_lock(&mutex);
		count++;
		pthread_mutex_unlock(&mutex);
	}
}

/* Counts the microseconds that one instruction takes to fill fresh memory. */
static void one_long_fill(void)
{
	static char memory[32 << 20];
	size_t bytes = sizeof(memory);
	char *to = memory;
	double start_ms = burn_cpu_ms();

	__asm__ volatile("rep stosb" : "+D"(to), "+c"(bytes) : "a"(1) : "memory");
	count = (long)((burn_cpu_ms() - start_ms) * 1e3);
}

static void own_spinning(void)
{
	if (!self) {
		burn(300);
		__atomic_store_n(&done, true, __ATOMIC_RELEASE);
	}
	while (!__atomic_load_n(&done, __ATOMIC_ACQUIRE))
		__builtin_ia32_pause();
}

static void bare_spinning(void)
{
	if (!self) {
		burn(300);
		__atomic_store_n(&done, true, __ATOMIC_RELEASE);
	}
	while (!__atomic_load_n(&done, __ATOMIC_ACQUIRE))
		continue;
}

static void bare_spin_lock(void)
{
	static int taken;

	while (__atomic_exchange_n(&taken, 1, __ATOMIC_ACQUIRE))
		continue;
	burn(80);
	__atomic_store_n(&taken, 0, __ATOMIC_RELEASE);
}

static const struct shape {
	const char *name;
	void (*body)(void);
} shapes[] = {
	{ "even", even },
	{ "amdahl", amdahl },
	{ "stragglers", stragglers },
	{ "condition_barrier", condition_barrier },
	{ "futex_barrier", futex_barrier },
	{ "mutexes", mutexes },
	{ "brief_mutexes", brief_mutexes },
	{ "spin_locks", spin_locks },
	{ "rwlocks", rwlocks },
	{ "semaphores", semaphores },
	{ "queue", queue },
	{ "atomic_queue", atomic_queue },
	{ "silent_queue", silent_queue },
	{ "roaming_queue", roaming_queue },
	{ "roaming_alone", roaming_alone },
	{ "producer", producer },
	{ "sleeps", sleeps },
	{ "watchdog", watchdog },
	{ "hammer", hammer },
	{ "one_long_fill", one_long_fill },
	{ "own_spinning", own_spinning },
	{ "bare_spinning", bare_spinning },
	{ "bare_spin_lock", bare_spin_lock },
	{ 0 },
};
static const struct shape *shape = shapes;

/* All begin together, so that the answer counts from the start of the last. */
static void *run(void *number)
{
	self = (long)number;
	meet_at_barrier();
	shape->body();
	return NULL;
}

int main(int argc, char **argv)
{
	static pthread_t ids[1024];

	threads = argc == 3 ? atol(argv[2]) : 0;
	if (threads < 1 || threads > 1024)
		return 2;
	while (shape->name && strcmp(argv[1], shape->name) != 0)
		shape++;
	if (!shape->name)
		return 2;
	pthread_barrier_init(&barrier, NULL, threads);
	pthread_spin_init(&spin_lock, PTHREAD_PROCESS_PRIVATE);
	sem_init(&semaphore, 0, 4);
	for (long i = 0; i < threads; i++)
		if (pthread_create(&ids[i], NULL, run, (void *)i))
			return 1;
	for (long i = 0; i < threads; i++)
		pthread_join(ids[i], NULL);
	printf("%ld\n", count);
	return 0;
}
