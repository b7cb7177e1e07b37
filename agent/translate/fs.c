#include "agent/translate/fs.h"

#include <asm/hwcap2.h>
#include <asm/prctl.h>
#include <elf.h>

#include "agent/start.h"
#include "agent/syscall/call.h"
#include "agent/usercopy.h"

#define WORDS_TO_GUARD 6

static bool changes_without_call;

/* A C library's record of a thread begins with a pointer to itself. */
static bool is_thread_record(uint64_t address)
{
	uint64_t words[WORDS_TO_GUARD];

	return address && !copy_from_program(words, address, sizeof(words)) && words[0] == address;
}

static void set_fs(uint64_t base)
{
	if (changes_without_call)
		__asm__ volatile("wrfsbase %0" : : "r"(base) : "memory");
	else
		sys(SYS_arch_prctl, ARCH_SET_FS, base);
}

bool fs_provide_guard(struct thread *thread)
{
	static uint64_t stand_in[WORDS_TO_GUARD];

	if (changes_without_call)
		__asm__ volatile("rdfsbase %0" : "=r"(thread->fs));
	else if (!thread->fs)
		sys(SYS_arch_prctl, ARCH_GET_FS, &thread->fs);
	if (is_thread_record(thread->fs))
		return false;
	set_fs((uint64_t)stand_in);
	return true;
}

void fs_restore(const struct thread *thread)
{
	set_fs(thread->fs);
}

static void forget(struct thread *thread)
{
	thread->fs = 0;
}

static long on_arch_prctl(struct call *call)
{
	forget(call->thread);
	return call_next(call);
}
CALL_HANDLER(on_arch_prctl, SYS_arch_prctl);

static void program_starts(struct thread *thread)
{
	const uint64_t *features = auxv_find(AT_HWCAP2);

	(void)thread;
	changes_without_call = features && *features & HWCAP2_FSGSBASE;
}

MODULE(.program_starts = program_starts, .thread_starts = forget);
