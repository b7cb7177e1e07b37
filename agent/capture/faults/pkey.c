#include "agent/capture/faults/pkey.h"

#include <cpuid.h>
#include <sys/mman.h>

#include "agent/module.h"
#include "agent/syscall/call.h"

/* From Intel's manual, volume 1, chapter 13: the register's place in an XSAVE area. */
#define XSAVE_LEAF 0xd
#define PKRU_COMPONENT 9
#define XSAVE_HEADER_OFFSET 512
/* From volume 3, section 4.7: of a page fault's error code. */
#define FAULT_WAS_BY_KEY 32

int watch_pkey;
static uint32_t pkru_offset;

static uint32_t denial(void)
{
	return (uint32_t)PKEY_DISABLE_ACCESS << 2 * watch_pkey;
}

void pkey_allow_in(ucontext_t *context, bool allowed)
{
	char *area = (char *)context->uc_mcontext.fpregs;
	uint64_t *components;
	uint32_t *pkru;

	/* Without this area the kernel loads its default, which denies every key. */
	if (!watch_pkey || sigframe_vector_bytes(context) < pkru_offset + sizeof(*pkru))
		return;
	components = (uint64_t *)(area + XSAVE_HEADER_OFFSET);
	pkru = (uint32_t *)(area + pkru_offset);
	*pkru = (*components >> PKRU_COMPONENT & 1 ? *pkru & ~(3 * denial()) : 0) |
		(allowed ? 0 : denial());
	*components |= 1U << PKRU_COMPONENT;
}

void pkey_deny(void)
{
	uint32_t pkru;

	if (!watch_pkey)
		return;
	__asm__ volatile("rdpkru" : "=a"(pkru) : "c"(0) : "rdx");
	__asm__ volatile("wrpkru" : : "a"(pkru | denial()), "c"(0), "d"(0) : "memory");
}

void pkey_hide_in(siginfo_t *info, ucontext_t *context)
{
	if (!watch_pkey || info->si_signo != SIGSEGV || info->si_code != SEGV_PKUERR ||
	    info->si_pkey != (uint32_t)watch_pkey)
		return;
	info->si_code = SEGV_ACCERR;
	info->si_pkey = 0;
	context->uc_mcontext.gregs[REG_ERR] &= ~FAULT_WAS_BY_KEY;
}

static long on_pkey_free(struct call *call)
{
	return watch_pkey && (int)call->arg[0] == watch_pkey ? -EINVAL : call_next(call);
}
CALL_HANDLER(on_pkey_free, SYS_pkey_free);

static void allocate(struct thread *thread)
{
	long key = captures_faults() ? sys(SYS_pkey_alloc, 0, PKEY_DISABLE_ACCESS) : 0;
	uint32_t bytes, unused;

	(void)thread;
	if (key <= 0)
		return;
	__cpuid_count(XSAVE_LEAF, PKRU_COMPONENT, bytes, pkru_offset, unused, unused);
	watch_pkey = (int)key;
}
MODULE(.program_starts = allocate);
