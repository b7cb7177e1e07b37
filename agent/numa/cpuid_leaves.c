#include "agent/numa/cpuid_leaves.h"

#define LINE_BYTES 64
#define VENDOR_AMD 0x68747541 /* "Auth" */
#define VENDOR_HYGON 0x6f677948 /* "Hygo" */

/* A value that is too large for its bits becomes the largest. */
static void put(uint32_t *reg, unsigned int high, unsigned int low, uint64_t value)
{
	uint32_t most = (2U << (high - low)) - 1;

	*reg = (*reg & ~(most << low)) | (value < most ? (uint32_t)value : most) << low;
}

static void identify(bool amd, const struct sn_view_cpu *cpu, uint32_t regs[4])
{
	put(&regs[EBX], 31, 24, cpu->apic_id & 0xff);
	put(&regs[EBX], 23, 16, amd ? cpu->socket_cpus : 1U << cpu->socket_shift);
	put(&regs[EDX], 28, 28, cpu->socket_shift > 0);
}

/* Intel counts the ids that sharers could have. AMD counts the sharers, and readers round that up.
 */
static uint32_t sharers(bool amd, uint32_t count, uint32_t shift)
{
	return amd && 2 * count > 1U << shift ? count : 1U << shift;
}

/* The inner levels keep the host's sizes, as in sysfs. */
static void describe_cache(bool amd, const struct sn_view_cpu *cpu, uint32_t regs[4])
{
	uint32_t type = regs[EAX] & 0x1f, level = regs[EAX] >> 5 & 7;

	if (!type)
		return;
	if (!amd)
		put(&regs[EAX], 31, 26, (1U << (cpu->socket_shift - cpu->core_shift)) - 1);
	if (level < 3) {
		put(&regs[EAX], 25, 14, sharers(amd, cpu->threads_per_core, cpu->core_shift) - 1);
		return;
	}
	put(&regs[EAX], 25, 14, sharers(amd, cpu->cache_cpus, cpu->cache_shift) - 1);
	regs[EBX] = (cpu->cache_ways - 1U) << 22 | (LINE_BYTES - 1);
	regs[ECX] = (uint32_t)(cpu->cache_bytes / LINE_BYTES / cpu->cache_ways) - 1;
}

struct level {
	uint32_t shift, cpus;
};

/* Levels have the types 1, 2 and so on, and those past the last have type 0. */
static void describe_level(const struct sn_view_cpu *cpu, const struct level *levels,
			   uint32_t count, uint32_t subleaf, uint32_t regs[4])
{
	bool exists = subleaf < count;

	regs[EAX] = exists ? levels[subleaf].shift : 0;
	regs[EBX] = exists ? levels[subleaf].cpus : 0;
	regs[ECX] = (exists ? subleaf + 1 : 0) << 8 | (subleaf & 0xff);
	regs[EDX] = cpu->apic_id;
}

static void rewrite_for_amd(const struct sn_view_cpu *cpu, uint32_t leaf, uint32_t subleaf,
			    uint32_t regs[4])
{
	/* Core, complex, die and socket. */
	const struct level levels[] = { { cpu->core_shift, cpu->threads_per_core },
					{ cpu->cache_shift, cpu->cache_cpus },
					{ cpu->cache_shift, cpu->cache_cpus },
					{ cpu->socket_shift, cpu->socket_cpus } };

	switch (leaf) {
	case 0x80000006: /* the socket's L3, in units of 512 KiB */
		put(&regs[EDX], 31, 18, cpu->cache_bytes * cpu->socket_caches >> 19);
		break;
	case 0x80000008:
		put(&regs[ECX], 15, 12, cpu->socket_shift);
		put(&regs[ECX], 7, 0, cpu->socket_cpus - 1U);
		break;
	case 0x8000001d:
		describe_cache(true, cpu, regs);
		break;
	case 0x8000001e:
		regs[EAX] = cpu->apic_id;
		put(&regs[EBX], 15, 8, cpu->threads_per_core - 1U);
		put(&regs[EBX], 7, 0, cpu->core & 0xff);
		put(&regs[ECX], 10, 8, cpu->socket_nodes - 1U);
		put(&regs[ECX], 7, 0, cpu->node_id & 0xff);
		break;
	case 0x80000026:
		describe_level(cpu, levels, 4, subleaf, regs);
		break;
	default:
		break;
	}
}

struct cpuid_host cpuid_host_of(const uint32_t basic[4], const uint32_t extended[4])
{
	return (struct cpuid_host){ basic[EAX], extended[EAX],
				    basic[EBX] == VENDOR_AMD || basic[EBX] == VENDOR_HYGON };
}

void cpuid_rewrite(struct cpuid_host host, const struct sn_view_cpu *cpu, uint32_t leaf,
		   uint32_t subleaf, uint32_t regs[4])
{
	/* The threads of a core, and the cores of a socket. */
	const struct level levels[] = { { cpu->core_shift, cpu->threads_per_core },
					{ cpu->socket_shift, cpu->socket_cpus } };

	if (leaf > (leaf < CPUID_EXTENDED ? host.last_basic : host.last_extended))
		return;
	if (leaf == 1)
		identify(host.amd, cpu, regs);
	else if (leaf == 0xb || leaf == 0x1f)
		describe_level(cpu, levels, 2, subleaf, regs);
	else if (host.amd)
		rewrite_for_amd(cpu, leaf, subleaf, regs);
	else if (leaf == 4)
		describe_cache(false, cpu, regs);
}
