#include "agent/numa/cpuid.h"

#include "agent/numa/cpuid_leaves.h"
#include "agent/numa/numa.h"
#include "agent/usercopy.h"

#define CPUID_OPCODE 0xa20f
#define NODE_SHIFT 12 /* Linux's VDSO_CPUNODE_BITS */

static void ask_host(uint32_t leaf, uint32_t subleaf, uint32_t regs[4])
{
	__asm__ volatile("cpuid"
			 : "=a"(regs[EAX]), "=b"(regs[EBX]), "=c"(regs[ECX]), "=d"(regs[EDX])
			 : "a"(leaf), "c"(subleaf));
}

/* Asked once, since a hypervisor takes microseconds over each. Threads that race store the same. */
static struct cpuid_host host(void)
{
	static struct cpuid_host known;
	static bool is_known;
	uint32_t basic[4], extended[4];

	if (!__atomic_load_n(&is_known, __ATOMIC_ACQUIRE)) {
		ask_host(0, 0, basic);
		ask_host(CPUID_EXTENDED, 0, extended);
		known = cpuid_host_of(basic, extended);
		/* Pairs with the load above: whoever sees the flag sees `known`. */
		__atomic_store_n(&is_known, true, __ATOMIC_RELEASE);
	}
	return known;
}

bool cpuid_is_at(uint64_t rip)
{
	uint16_t opcode;

	return !copy_from_program(&opcode, rip, sizeof(opcode)) && opcode == CPUID_OPCODE;
}

bool cpuid_step(struct thread *thread, ucontext_t *context)
{
	greg_t *registers = context->uc_mcontext.gregs;
	uint32_t leaf = (uint32_t)registers[REG_RAX], subleaf = (uint32_t)registers[REG_RCX],
		 regs[4];

	if (!cpuid_is_at((uint64_t)registers[REG_RIP]))
		return false;
	ask_host(leaf, subleaf, regs);
	cpuid_rewrite(host(), &view->cpus[slot_of(thread)->cpu], leaf, subleaf, regs);
	registers[REG_RAX] = regs[EAX];
	registers[REG_RBX] = regs[EBX];
	registers[REG_RCX] = regs[ECX];
	registers[REG_RDX] = regs[EDX];
	registers[REG_RIP] += sizeof(uint16_t);
	return true;
}

uint32_t rdtscp_answer(struct thread *thread)
{
	uint32_t cpu = slot_of(thread)->cpu;

	return (uint32_t)view->cpus[cpu].node_id << NODE_SHIFT | cpu;
}
