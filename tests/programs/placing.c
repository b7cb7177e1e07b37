/*
 * placing WAY [USE MIB SWEEPS]
 * placing all LABEL
 *
 * Obtains an array in one of many ways. Four workers, one on each node, own its stripes in turn,
 * touch them, and then sweep in the region of interest. USE says which stripes they sweep, by
 * default their own. Without arguments it lists the ways.
 *
 * If ASK_KERNEL is set it prints where the last sweep's pages lie: the remote share and each node's
 * share, in percent. If BUSY_START is set it begins with so many accesses that a capture of lines
 * has thinned its sample before the array is obtained.
 */
#include <fcntl.h>
#include <pthread.h>
#include <simnuma/roi.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/shm.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include "tests/programs/numa_calls.h"

#define WORKERS 4
#define LINE 64
#define STRIPE (256L << 10)
#define MIB (1L << 20)
#define HUGE_PAGE (2 * MIB)
#define USUAL_BYTES (2 * HUGE_PAGE)
#define LAST_SHARE 50
#define BUSY_BUFFERS 12
#define READ_WRITE (PROT_READ | PROT_WRITE)
#define ANONYMOUS (MAP_PRIVATE | MAP_ANONYMOUS)
#define NODE(number) (1UL << (number))
#define COUNT(table) (sizeof(table) / sizeof((table)[0]))

/* All but `obtain` may be NULL. The main thread, on node 0, runs those that take no stripe. */
struct way {
	const char *name;
	void (*obtain)(void);
	void (*prepare)(void);
	void (*touch)(char *stripe);
	void (*change)(void);
	void (*touch_again)(char *stripe);
};

/* `late` is for the second half of the sweeps. */
struct use {
	const char *name;
	bool (*reads)(long worker, long stripe, bool late);
	bool unmet; /* the workers do not meet between sweeps */
};

static struct worker {
	pthread_t thread;
	long number;
	unsigned int node;
	long pages_on[WORKERS];
} workers[WORKERS];

static const struct way *way;
static const struct use *use;
static char *array;
static long bytes = USUAL_BYTES, sweeps = 1;
static int file = -1;
static pthread_barrier_t barrier;

static long checked(long result)
{
	must(result_of(result));
	return result;
}

static void pin_to_node(long node)
{
	pin_to_cpu(0, (int)(node * sysconf(_SC_NPROCESSORS_ONLN) / WORKERS));
}

static char *align(char *address)
{
	return address + -(uintptr_t)address % HUGE_PAGE;
}

static char *aligned_room(void)
{
	return align(
		(char *)checked((long)mmap(NULL, bytes + HUGE_PAGE, PROT_NONE, ANONYMOUS, -1, 0)));
}

static void map_anonymous(int protection, int flags)
{
	array = aligned_room();
	checked((long)mmap(array, bytes, protection, MAP_ANONYMOUS | MAP_FIXED | flags, -1, 0));
}

static void map_file(int protection, int flags)
{
	array = (char *)checked((long)mmap(NULL, bytes, protection, flags, file, 0));
}

static void private(void)
{
	map_anonymous(READ_WRITE, MAP_PRIVATE);
}

static void shared(void)
{
	map_anonymous(READ_WRITE, MAP_SHARED);
}

static void populated(void)
{
	map_anonymous(READ_WRITE, MAP_PRIVATE | MAP_POPULATE);
}

static void shared_populated(void)
{
	map_anonymous(READ_WRITE, MAP_SHARED | MAP_POPULATE);
}

static void locked(void)
{
	map_anonymous(READ_WRITE, MAP_PRIVATE | MAP_LOCKED);
}

/* The workers' stacks would exceed a user's limit. */
static void all_locked(void)
{
	array = aligned_room();
	checked(mlockall(MCL_FUTURE));
	checked((long)mmap(array, bytes, READ_WRITE, ANONYMOUS | MAP_FIXED, -1, 0));
	checked(munlockall());
}

static void reserved(void)
{
	map_anonymous(PROT_NONE, MAP_PRIVATE | MAP_NORESERVE);
}

static void from_malloc(void)
{
	static char *block;

	block = malloc(bytes + 2 * HUGE_PAGE);
	must(block ? 0 : -ENOMEM);
	array = align(block + PAGE);
}

static void from_brk(void)
{
	array = align((char *)checked((long)sbrk(bytes + 2 * HUGE_PAGE)) + PAGE);
}

static void from_bss(void)
{
	static char room[USUAL_BYTES + 3 * HUGE_PAGE];

	must(bytes > USUAL_BYTES ? -ENOMEM : 0);
	array = align(room + PAGE);
}

static void system_v(void)
{
	int segment = (int)checked(shmget(IPC_PRIVATE, bytes, 0600));

	array = shmat(segment, NULL, 0);
	checked(shmctl(segment, IPC_RMID, NULL));
	checked((long)array);
}

static void open_tmpfs(void)
{
	char name[32];

	snprintf(name, sizeof(name), "/placing-%d", getpid());
	file = (int)checked(shm_open(name, O_RDWR | O_CREAT | O_EXCL, 0600));
	checked(shm_unlink(name));
}

static void open_on_disk(void)
{
	char name[] = "placing-XXXXXX";

	file = (int)checked(mkstemp(name));
	checked(unlink(name));
}

static void map_empty_file(void)
{
	checked(ftruncate(file, bytes));
	map_file(READ_WRITE, MAP_SHARED);
}

static void write_to_file(long offset)
{
	static char page[PAGE] = { 1 };

	for (long done = 0; done < STRIPE; done += PAGE)
		checked(pwrite(file, page, PAGE, offset + done));
}

static void fill_file(void)
{
	for (long offset = 0; offset < bytes; offset += STRIPE)
		write_to_file(offset);
}

static void posix_shm(void)
{
	open_tmpfs();
	map_empty_file();
}

static void memfd(void)
{
	file = (int)checked(memfd_create("placing", 0));
	map_empty_file();
}

static void tmpfs_written(void)
{
	open_tmpfs();
	fill_file();
	map_file(READ_WRITE, MAP_SHARED);
}

static void file_written(void)
{
	open_on_disk();
	fill_file();
	map_file(READ_WRITE, MAP_SHARED);
}

static void file_private(void)
{
	open_on_disk();
	fill_file();
	map_file(READ_WRITE, MAP_PRIVATE);
}

static void buffer_and_file(void)
{
	open_on_disk();
	fill_file();
	private();
}

static void write_stripe(char *stripe)
{
	touch_pages(stripe, STRIPE / PAGE);
}

static void read_every(const char *start, long length, long step)
{
	for (long offset = 0; offset < length; offset += step)
		(void)((const volatile char *)start)[offset];
}

static void read_stripe(char *stripe)
{
	read_every(stripe, STRIPE, PAGE);
}

static void set_stripe(char *stripe)
{
	memset(stripe, 1, STRIPE);
}

static void read_call(char *stripe)
{
	checked(pread(file, stripe, STRIPE, stripe - array));
}

static void write_call(char *stripe)
{
	write_to_file(stripe - array);
}

static void open_and_write(char *stripe)
{
	checked(mprotect(stripe, STRIPE, READ_WRITE));
	write_stripe(stripe);
}

static void populate_stripe(char *stripe)
{
	checked(madvise(stripe, STRIPE, MADV_POPULATE_WRITE));
}

static void discard_and_write(char *stripe)
{
	checked(madvise(stripe, STRIPE, MADV_DONTNEED));
	write_stripe(stripe);
}

static void unpin(char *stripe)
{
	(void)stripe;
	must(CALL(sched_setaffinity, 0, sizeof(long), MASK(~0UL)));
}

static void write_all(void)
{
	touch_pages(array, bytes / PAGE);
}

static void read_all(void)
{
	read_every(array, bytes, PAGE);
}

static void write_each_huge_page(void)
{
	for (long offset = 0; offset < bytes; offset += HUGE_PAGE)
		touch_pages(array + offset, 1);
}

static void read_call_for_all(void)
{
	checked(pread(file, array, bytes, 0));
}

static void lock(void)
{
	checked(mlock(array, bytes));
}

static void lock_on_fault(void)
{
	checked(mlock2(array, bytes, MLOCK_ONFAULT));
}

static void populate_read(void)
{
	checked(madvise(array, bytes, MADV_POPULATE_READ));
}

static void populate_write(void)
{
	checked(madvise(array, bytes, MADV_POPULATE_WRITE));
}

/* A kernel without huge pages refuses these two, and simnuma still follows them. */
static void advise_huge(void)
{
	madvise(array, bytes, MADV_HUGEPAGE);
}

static void advise_small(void)
{
	madvise(array, bytes, MADV_NOHUGEPAGE);
}

static void discard(void)
{
	checked(madvise(array, bytes, MADV_DONTNEED));
}

static void punch_hole(void)
{
	checked(fallocate(file, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 0, bytes));
}

static void truncate_and_grow(void)
{
	checked(ftruncate(file, 0));
	checked(ftruncate(file, bytes));
}

static void allocate_file(void)
{
	checked(fallocate(file, 0, 0, bytes));
}

static void map_again(void)
{
	checked(munmap(array, bytes));
	map_file(READ_WRITE, MAP_SHARED);
}

static void remap(void)
{
	array = (char *)checked(
		(long)mremap(array, bytes, bytes, MREMAP_MAYMOVE | MREMAP_FIXED, aligned_room()));
}

static void grown(void)
{
	private();
	touch_pages(array, bytes / 2 / PAGE);
	array = (char *)checked((long)mremap(array, bytes / 2, bytes, MREMAP_MAYMOVE | MREMAP_FIXED,
					     aligned_room()));
}

/* The child goes on, while the parent keeps its pages. */
static void write_and_fork(void)
{
	int status;

	write_all();
	if (!checked(fork()))
		return;
	checked(wait(&status));
	exit(status ? 1 : 0);
}

/* The parent goes on, while a child keeps the pages for as long. */
static void write_and_keep_child(void)
{
	int ends[2];
	char byte = 0;

	write_all();
	checked(socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
	if (!checked(fork())) {
		close(ends[0]);
		checked(write(ends[1], &byte, 1));
		_exit((int)read(ends[1], &byte, 1));
	}
	checked(read(ends[0], &byte, 1));
}

/* The pages are the parent's alone again when it writes them. */
static void write_and_outlive_child(void)
{
	write_all();
	if (!checked(fork()))
		_exit(0);
	checked(wait(NULL));
}

static void write_in_child(void)
{
	if (!checked(fork())) {
		pin_to_node(2);
		write_all();
		_exit(0);
	}
	checked(wait(NULL));
}

static void mbind_bind(void)
{
	bind_pages(array, bytes / PAGE, MPOL_BIND, NODE(2), 0);
}

static void mbind_half(void)
{
	bind_pages(array, bytes / 2 / PAGE, MPOL_PREFERRED, NODE(1), 0);
}

static void mbind_interleave(void)
{
	bind_pages(array, bytes / PAGE, MPOL_INTERLEAVE, NODE(1) | NODE(2), 0);
}

static void mbind_move(void)
{
	bind_pages(array, bytes / PAGE, MPOL_BIND, NODE(2), MPOL_MF_MOVE);
}

static void mbind_and_remap(void)
{
	mbind_bind();
	remap();
}

static void mbind_and_map_again(void)
{
	mbind_bind();
	map_again();
}

static void mbind_default(void)
{
	bind_pages(array, bytes / PAGE, MPOL_DEFAULT, 0, 0);
}

static void mbind_and_default(void)
{
	mbind_bind();
	mbind_default();
}

static void mbind_and_default_elsewhere(void)
{
	mbind_and_map_again();
	mbind_default();
}

static void mbind_and_fork(void)
{
	mbind_bind();
	write_and_fork();
}

static void policy_bind(void)
{
	set_policy(MPOL_BIND, NODE(1));
}

static void policy_preferred(void)
{
	set_policy(MPOL_PREFERRED, NODE(2));
}

static void policy_interleave(void)
{
	set_policy(MPOL_INTERLEAVE, NODE(0) | NODE(2));
}

static void mbind_local_over_policy(void)
{
	policy_bind();
	bind_pages(array, bytes / PAGE, MPOL_LOCAL, 0, 0);
}

static void migrate(void)
{
	must(CALL(migrate_pages, 0, MAX_NODE, MASK(NODE(3)), MASK(NODE(1))));
}

static const struct way ways[] = {
	{ "mmap", private, .touch = write_stripe },
	{ "memset", private, .touch = set_stripe },
	{ "malloc", from_malloc, .touch = write_stripe },
	{ "brk", from_brk, .touch = write_stripe },
	{ "bss", from_bss, .touch = write_stripe },
	{ "serial", private, write_all, .touch = write_stripe },
	{ "serial-only", private, .prepare = write_all },
	{ "serial-sparse", private, write_each_huge_page, .touch = write_stripe },
	{ "read-first", private, read_all, .touch = write_stripe },
	{ "mprotect", reserved, .touch = open_and_write },
	{ "unpin", private, .touch = write_stripe, .touch_again = unpin },
	{ "map-populate", populated, .touch = write_stripe },
	{ "map-locked", locked, .touch = write_stripe },
	{ "mlock", private, lock, .touch = write_stripe },
	{ "mlockall", all_locked, .touch = write_stripe },
	{ "mlock-on-fault", private, lock_on_fault, .touch = write_stripe },
	{ "populate-read", private, populate_read, .touch = write_stripe },
	{ "populate-write", private, populate_write, .touch = write_stripe },
	{ "populate-stripes", private, .touch = populate_stripe },
	{ "hugepage", private, advise_huge, .touch = write_stripe },
	{ "nohugepage", private, advise_small, .touch = write_stripe },
	{ "dontneed", populated, discard, .touch = write_stripe },
	{ "dontneed-stripes", private, write_all, .touch = discard_and_write },
	{ "read-call", buffer_and_file, .touch = read_call },
	{ "read-call-serial", buffer_and_file, read_call_for_all, .touch = write_stripe },
	{ "mremap-move", private, .touch = write_stripe, .change = remap },
	{ "mremap-grow", grown, .touch = write_stripe },
	{ "fork-write", private, write_and_fork, .touch = write_stripe },
	{ "fork-read", private, write_and_fork, .touch = read_stripe },
	{ "fork-read-write", private, write_and_fork, read_stripe, .touch_again = write_stripe },
	{ "fork-parent", private, write_and_keep_child, .touch = write_stripe },
	{ "fork-ended", private, write_and_outlive_child, .touch = write_stripe },
	{ "fork-shared", shared, write_in_child, .touch = write_stripe },
	{ "shared", shared, .touch = write_stripe },
	{ "shared-read-first", shared, read_all, .touch = write_stripe },
	{ "shared-populate", shared_populated, .touch = write_stripe },
	{ "system-v", system_v, .touch = write_stripe },
	{ "posix-shm", posix_shm, .touch = write_stripe },
	{ "memfd", memfd, .touch = write_stripe, .change = map_again },
	{ "fallocate", memfd, allocate_file, .touch = write_stripe },
	{ "punch-hole", tmpfs_written, punch_hole, .touch = write_stripe },
	{ "truncate", tmpfs_written, truncate_and_grow, .touch = write_stripe },
	{ "tmpfs-written", tmpfs_written, .touch = write_stripe },
	{ "tmpfs-stripes", posix_shm, .touch = write_call },
	{ "file-written", file_written, .touch = read_stripe },
	{ "file-private-read", file_private, .touch = read_stripe },
	{ "file-private-write", file_private, read_all, .touch = write_stripe },
	{ "mbind-bind", private, mbind_bind, .touch = write_stripe },
	{ "mbind-half", private, mbind_half, .touch = write_stripe },
	{ "mbind-interleave", private, mbind_interleave, .touch = write_stripe },
	{ "mbind-local", private, mbind_local_over_policy, .touch = write_stripe },
	{ "mbind-late", private, .touch = write_stripe, .change = mbind_bind },
	{ "mbind-move", private, .touch = write_stripe, .change = mbind_move },
	{ "mbind-mremap", private, mbind_and_remap, .touch = write_stripe },
	{ "mbind-fork", private, mbind_and_fork, .touch = write_stripe },
	{ "mbind-shm", posix_shm, mbind_and_map_again, .touch = write_stripe },
	{ "mbind-shm-default", posix_shm, mbind_and_default, .touch = write_stripe },
	{ "mbind-shm-default-later", posix_shm, mbind_and_default_elsewhere,
	  .touch = write_stripe },
	{ "policy-bind", private, policy_bind, .touch = write_stripe },
	{ "policy-preferred", private, policy_preferred, .touch = write_stripe },
	{ "policy-interleave", private, policy_interleave, .touch = write_stripe },
	{ "migrate-pages", private, .touch = write_stripe, .change = migrate },
};

static bool reads_own(long worker, long stripe, bool late)
{
	(void)late;
	return stripe % WORKERS == worker;
}

static bool reads_all(long worker, long stripe, bool late)
{
	(void)worker, (void)stripe, (void)late;
	return true;
}

static bool reads_with_partner(long worker, long stripe, bool late)
{
	(void)late;
	return stripe % 2 == worker / 2;
}

static bool reads_neighbours_late(long worker, long stripe, bool late)
{
	return reads_own((worker + late) % WORKERS, stripe, late);
}

static bool reads_last_tenth(long worker, long stripe, bool late)
{
	return reads_own(worker, stripe, late) && stripe >= bytes / STRIPE * 9 / 10;
}

static const struct use uses[] = {
	{ "private", reads_own, false },
	{ "shared", reads_all, false },
	{ "pairs", reads_with_partner, false },
	{ "changing", reads_neighbours_late, false },
	{ "hot-tenth", reads_last_tenth, false },
	{ "private-unmet", reads_own, true },
	{ "pairs-unmet", reads_with_partner, true },
};

/* Returns when the main thread and all workers have come. */
static void meet(void)
{
	pthread_barrier_wait(&barrier);
}

/* One at a time, the last first, so that a huge page's node is certain and not the main thread's.
 */
static void take_turns(long number, void (*touch)(char *stripe))
{
	for (long turn = WORKERS; touch && turn--; meet())
		for (long at = turn * STRIPE; turn == number && at < bytes; at += WORKERS * STRIPE)
			touch(array + at);
}

static void sweep(const struct worker *worker, bool late)
{
	for (long stripe = 0; stripe < bytes / STRIPE; stripe++)
		if (use->reads(worker->number, stripe, late))
			read_every(array + stripe * STRIPE, STRIPE, LINE);
}

/*
 * A result counts the accesses of this function apart, and so shows where the pages have ended.
 * The workers begin far from each other, since a line from another's cache would count as remote.
 */
static __attribute__((noinline)) void last_sweeps(const struct worker *worker)
{
	long stripes = bytes / STRIPE;

	for (long i = 0; i < stripes; i++) {
		long stripe = (i + stripes * (worker->number * 2 + worker->number / 2) / WORKERS) %
			      stripes;
		const volatile char *start = array + stripe * STRIPE;

		if (use->reads(worker->number, stripe, true))
			for (long offset = 0; offset < STRIPE; offset += LINE)
				(void)start[offset];
	}
}

static bool meets_after(long round)
{
	return !use->unmet || round >= sweeps - sweeps / LAST_SHARE - 1;
}

static void ask_kernel(struct worker *worker)
{
	char *pages[STRIPE / PAGE];
	int nodes[STRIPE / PAGE];

	for (long stripe = 0; stripe < bytes / STRIPE; stripe++) {
		if (!use->reads(worker->number, stripe, true))
			continue;
		for (size_t i = 0; i < COUNT(pages); i++)
			pages[i] = array + stripe * STRIPE + i * PAGE;
		must(CALL(move_pages, 0, COUNT(pages), pages, NULL, nodes, 0));
		for (size_t i = 0; i < COUNT(pages); i++)
			if (nodes[i] >= 0 && nodes[i] < WORKERS)
				worker->pages_on[nodes[i]]++;
	}
}

static void *work(void *argument)
{
	struct worker *worker = argument;

	pin_to_node(worker->number);
	must(CALL(getcpu, NULL, &worker->node, NULL));
	meet();
	take_turns(worker->number, way->touch);
	meet();
	take_turns(worker->number, way->touch_again);
	meet();
	meet();
	for (long round = 0; round < sweeps; round++) {
		if (round >= sweeps - sweeps / LAST_SHARE)
			last_sweeps(worker);
		else
			sweep(worker, round >= sweeps / 2);
		if (meets_after(round))
			meet();
	}
	meet();
	if (getenv("ASK_KERNEL"))
		ask_kernel(worker);
	return NULL;
}

static void run_workers(void)
{
	pthread_barrier_init(&barrier, NULL, WORKERS + 1);
	for (long i = 0; i < WORKERS; i++) {
		workers[i].number = i;
		must(-pthread_create(&workers[i].thread, NULL, work, &workers[i]));
	}
	meet();
	take_turns(-1, way->touch);
	if (way->change)
		way->change();
	meet();
	take_turns(-1, way->touch_again);
	meet();
	simnuma_roi_begin();
	meet();
	for (long round = 0; round < sweeps; round++)
		if (meets_after(round))
			meet();
	simnuma_roi_end();
	meet();
	for (long i = 0; i < WORKERS; i++)
		pthread_join(workers[i].thread, NULL);
}

static void print_shares(void)
{
	double on[WORKERS] = { 0 }, all = 0, remote = 0;

	for (const struct worker *worker = workers; worker < workers + WORKERS; worker++) {
		for (unsigned int node = 0; node < WORKERS; node++) {
			on[node] += (double)worker->pages_on[node];
			all += (double)worker->pages_on[node];
			remote += node == worker->node ? 0 : (double)worker->pages_on[node];
		}
	}
	printf("%.2f", 100 * remote / all);
	for (int node = 0; node < WORKERS; node++)
		printf(" %.2f", 100 * on[node] / all);
	printf("\n");
}

static void start_busily(void)
{
	for (int round = 0; round < BUSY_BUFFERS; round++) {
		char *buffer = (char *)checked((long)mmap(NULL, MIB, READ_WRITE, ANONYMOUS, -1, 0));

		memset(buffer, 1, MIB);
		read_every(buffer, MIB, LINE);
		checked(munmap(buffer, MIB));
	}
}

static void run_way(void)
{
	pin_to_node(0);
	if (getenv("BUSY_START"))
		start_busily();
	way->obtain();
	if (way->prepare)
		way->prepare();
	run_workers();
	if (getenv("ASK_KERNEL"))
		print_shares();
}

/* An emulator forks much faster than it starts a program. */
static void run_all_ways(const char *label)
{
	for (way = ways; way < ways + COUNT(ways); way++) {
		printf("%s %s: ", way->name, label);
		fflush(stdout);
		if (!checked(fork())) {
			run_way();
			return;
		}
		checked(wait(NULL));
	}
}

int main(int argc, char **argv)
{
	for (size_t i = 0; i < COUNT(ways); i++) {
		if (argc == 1)
			puts(ways[i].name);
		else if (!strcmp(argv[1], ways[i].name))
			way = &ways[i];
	}
	for (size_t i = 0; i < COUNT(uses); i++)
		if (!strcmp(argc == 5 ? argv[2] : "private", uses[i].name))
			use = &uses[i];
	if (argc == 5) {
		bytes = strtol(argv[3], NULL, 10) * MIB;
		sweeps = strtol(argv[4], NULL, 10);
	}
	if (argc == 3 && !strcmp(argv[1], "all"))
		run_all_ways(argv[2]);
	else if (way && use)
		run_way();
	else
		return argc > 1;
	return 0;
}
