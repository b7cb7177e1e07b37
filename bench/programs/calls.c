/* calls KIND COUNT: makes system calls of one kind, and prints the nanoseconds that each took. */
#include <fcntl.h>
#include <linux/futex.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

/* So many that one is short beside the time slice of a busy host. */
#define BATCHES 1001

static int zero, poller, pair[2];
static char message[64];

/* Each returns how many calls it has made, or 0 if one has failed. */
static int ask_parent(void)
{
	return getppid() >= 0;
}

static int read_zeros(void)
{
	return read(zero, message, sizeof(message)) > 0;
}

static int stat_file(void)
{
	struct stat status;

	return !stat("/dev/zero", &status);
}

static int wake_nobody(void)
{
	static int word;

	return !syscall(SYS_futex, &word, FUTEX_WAKE_PRIVATE, 1);
}

static int poll_nothing(void)
{
	struct epoll_event event;

	return !epoll_wait(poller, &event, 1, 0);
}

static int send_and_receive(void)
{
	return 2 * (send(pair[0], message, sizeof(message), 0) > 0 &&
		    recv(pair[1], message, sizeof(message), 0) > 0);
}

static int block_and_unblock(void)
{
	sigset_t all, old;

	sigfillset(&all);
	return 2 * (!sigprocmask(SIG_BLOCK, &all, &old) && !sigprocmask(SIG_SETMASK, &old, NULL));
}

static const struct kind {
	const char *name;
	int (*make)(void);
} kinds[] = {
	{ "getppid", ask_parent },
	{ "read", read_zeros },
	{ "stat", stat_file },
	{ "futex", wake_nobody },
	{ "epoll_wait", poll_nothing },
	{ "send+recv", send_and_receive },
	{ "sigprocmask", block_and_unblock },
};

static double now_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (double)now.tv_sec * 1e9 + (double)now.tv_nsec;
}

static int compare(const void *a, const void *b)
{
	return (*(const double *)a > *(const double *)b) -
	       (*(const double *)a < *(const double *)b);
}

/* The median of the batches leaves out those in which the host took the core away. */
static int time_kind(const struct kind *kind, long count)
{
	double ns[BATCHES];

	for (int batch = 0; batch < BATCHES; batch++) {
		double start_ns = now_ns();
		long calls = 0;

		while (calls <= count / BATCHES) {
			int made = kind->make();

			if (!made)
				return 1;
			calls += made;
		}
		ns[batch] = (now_ns() - start_ns) / (double)calls;
	}
	qsort(ns, BATCHES, sizeof(*ns), compare);
	printf("{\"call\": {\"ns\": %.1f}}\n", ns[BATCHES / 2]);
	return 0;
}

int main(int argc, char **argv)
{
	zero = open("/dev/zero", O_RDONLY);
	poller = epoll_create1(0);
	if (argc != 3 || socketpair(AF_UNIX, SOCK_STREAM, 0, pair))
		return 2;
	for (size_t i = 0; i < sizeof(kinds) / sizeof(*kinds); i++)
		if (!strcmp(argv[1], kinds[i].name))
			return time_kind(&kinds[i], strtol(argv[2], NULL, 10));
	return 2;
}
