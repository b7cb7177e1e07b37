/*
 * Rewrites an answer of cpuid so that it describes a CPU of the target. The fields are those of
 * Intel's SDM, volume 2A, and of AMD's APM, volume 3, appendix E. It needs nothing else of the
 * agent.
 */
#pragma once

#include <simnuma/view.h>
#include <stdbool.h>
#include <stdint.h>

#define CPUID_EXTENDED 0x80000000U

enum {
	EAX,
	EBX,
	ECX,
	EDX
};

struct cpuid_host {
	uint32_t last_basic, last_extended; /* leaves */
	bool amd; /* or Hygon */
};

/* From the answers for leaf 0 and for CPUID_EXTENDED. */
struct cpuid_host cpuid_host_of(const uint32_t basic[4], const uint32_t extended[4]);

/* `regs` holds the host's answer. A leaf that the host lacks stays as it is. */
void cpuid_rewrite(struct cpuid_host host, const struct sn_view_cpu *cpu, uint32_t leaf,
		   uint32_t subleaf, uint32_t regs[4]);
