/* System calls and library functions that few programs use, and that meet the agent. */
#include <execinfo.h>
#include <fcntl.h>
#include <link.h>
#include <linux/io_uring.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>

#include "tests/programs/cases.h"

/* From Linux 6.5, 6.3 and 6.10. */
#define SETUP_NO_MMAP (1U << 14)
#define USER_ADDRESS_OFFSET 32
#define SET_MDWE 65
#define CALL_MSEAL 462

static void needs(int supported)
{
	if (!supported)
		exit(UNSUPPORTED);
}

CASE(mincore_of_4_gib)
{
	const size_t bytes = 4096 * MIB;

	work(4 * MIB);
	CHECK(!mincore(map_memory(bytes, MAP_PRIVATE | MAP_NORESERVE), bytes,
		       (unsigned char *)fresh(bytes / PAGE)));
}

/* Some of so many pages are closed. */
CASE(rings_in_own_memory)
{
	char *memory = fresh(MIB);

	for (char *page = memory; page < memory + MIB; page += 16 * PAGE) {
		struct io_uring_params layout = { .flags = SETUP_NO_MMAP };
		char *queues = page + PAGE;
		int ring;

		memcpy((char *)&layout.sq_off + USER_ADDRESS_OFFSET, &page, sizeof(page));
		memcpy((char *)&layout.cq_off + USER_ADDRESS_OFFSET, &queues, sizeof(queues));
		ring = (int)syscall(SYS_io_uring_setup, 8, &layout);
		needs(ring >= 0 || errno == EFAULT);
		CHECK(ring >= 0);
		/* An entry of zeros does nothing. */
		*(volatile uint32_t *)(queues + layout.sq_off.tail) = 1;
		CHECK(syscall(SYS_io_uring_enter, ring, 1, 1, IORING_ENTER_GETEVENTS, NULL, 0) ==
		      1);
		close(ring);
	}
}

CASE(no_room_for_files)
{
	char text[64];

	work(4 * MIB);
	CHECK(!setrlimit(RLIMIT_FSIZE, &(struct rlimit){ 0 }));
	CHECK(read(open("/proc/self/status", O_RDONLY), text, sizeof(text)) == sizeof(text));
}

CASE(sealed)
{
	char *memory = fresh(4 * MIB);

	needs(!syscall(CALL_MSEAL, memory, 4 * MIB, 0));
	printf("%lu %lu\n", digest(fill(memory, 4 * MIB), 4 * MIB), work(4 * MIB));
}

CASE(no_writable_code)
{
	needs(!prctl(SET_MDWE, 1, 0, 0, 0));
	printf("%lu\n", work(4 * MIB));
}

/* The search of libgcc before 12, whose data also begins with the address. */
static int has_unwind_table(struct dl_phdr_info *object, size_t size, void *address)
{
	int holds = 0, has_table = 0;

	(void)size;
	for (int i = 0; i < object->dlpi_phnum; i++) {
		const ElfW(Phdr) *segment = &object->dlpi_phdr[i];
		uintptr_t start = object->dlpi_addr + segment->p_vaddr;

		holds |= segment->p_type == PT_LOAD &&
			 *(uintptr_t *)address - start < segment->p_memsz;
		has_table |= segment->p_type == PT_GNU_EH_FRAME && *(const char *)start == 1;
	}
	return holds && has_table;
}

static int count_object(struct dl_phdr_info *object, size_t size, void *count)
{
	(void)object;
	(void)size;
	++*(int *)count;
	return 0;
}

static void find_all_frames(int number)
{
	void *frames[32];
	int count = backtrace(frames, 32), objects = 0;

	(void)number;
	for (int i = 0; i < count; i++)
		CHECK(dl_iterate_phdr(has_unwind_table, &frames[i]));
	dl_iterate_phdr(count_object, &objects);
	printf("%d objects\n", objects);
	exit(0);
}

/* The signal can be taken only once the first thread waits, and so has let the mutex go. */
static void *interrupt_wait(void *mutex)
{
	sigset_t all;

	sigfillset(&all);
	pthread_sigmask(SIG_BLOCK, &all, NULL);
	pthread_mutex_lock(mutex);
	kill(getpid(), SIGUSR1);
	return NULL;
}

CASE(old_unwinder)
{
	static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
	static pthread_cond_t never = PTHREAD_COND_INITIALIZER;
	void *frame;

	/* This loads the unwinder, which a handler could not. */
	backtrace(&frame, 1);
	work(4 * MIB);
	sigaction(SIGUSR1, &(struct sigaction){ .sa_handler = find_all_frames }, NULL);
	pthread_mutex_lock(&mutex);
	start_thread(interrupt_wait, &mutex);
	for (;;)
		pthread_cond_wait(&never, &mutex);
}

/* Linux sets rcx and r11 and leaves all else, also the flags. */
CASE(registers_of_a_call)
{
	for (long round = 0; round < 20000; round++) {
		long result = SYS_getppid, after, expected, kept, carry = 0;
		double vector = (double)round;

		__asm__ volatile("lea 1f(%%rip), %[expected]\n"
				 "mov %[round], %%r10\n"
				 "stc\n"
				 "syscall\n"
				 "1: adc $0, %[carry]\n"
				 "and $1, %%r11\n"
				 "add %%r11, %[carry]\n"
				 "mov %%r10, %[kept]"
				 : "+a"(result), "=&c"(after), [expected] "=&r"(expected),
				   [kept] "=&r"(kept), [carry] "+&r"(carry), "+x"(vector)
				 : [round] "r"(round)
				 : "r10", "r11", "cc");
		CHECK(result == getppid() && after == expected && kept == round && carry == 2);
		CHECK(vector == (double)round);
	}
	work(4 * MIB);
}
