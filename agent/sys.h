/* System calls of the agent's own. They return -errno, and the kernel does not dispatch them. */
#pragma once

#include <errno.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include <simnuma/exchange.h>
#include <simnuma/syscall.h>

#define ARRAY_SIZE(a) (sizeof(a) / sizeof((a)[0]))
#define min(a, b) ((a) < (b) ? (a) : (b))
#define max(a, b) ((a) > (b) ? (a) : (b))
#define barrier() __asm__ volatile("" ::: "memory")

#define exchange ((struct sn_exchange *)SN_EXCHANGE_BASE)

/* Otherwise threads always run from translated code. */
static inline bool captures_faults(void)
{
	return exchange->settings.capture == SN_CAPTURE_FAULTS;
}

static inline bool sys_failed(long result)
{
	return (unsigned long)result > -4096UL;
}

static inline uint64_t page_down(uint64_t address)
{
	return address & ~(SN_PAGE_BYTES - 1);
}

static inline uint64_t page_up(uint64_t address)
{
	return page_down(address + SN_PAGE_BYTES - 1);
}

static inline bool is_agent_address(uint64_t address)
{
	return address >= SN_AGENT_BASE && address < SN_AGENT_END;
}

static inline uint64_t scramble(uint64_t x)
{
	x = (x ^ (x >> 32)) * 0xd6e8feb86659fd93ULL;
	x = (x ^ (x >> 32)) * 0xd6e8feb86659fd93ULL;
	return x ^ (x >> 32);
}

/* Zeroed memory apart from the workload's, which costs nothing until it is touched. Or NULL. */
void *agent_reserve(size_t bytes, size_t alignment, int protection);

/* Between the threads of one process. Hold one only inside the agent. */
struct lock {
	uint32_t word;
};

void lock(struct lock *mutex);
void unlock(struct lock *mutex);
