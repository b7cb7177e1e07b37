#include "bench/common/cores.h"

#include <err.h>
#include <sched.h>

static const cpu_set_t *allowed(void)
{
	static cpu_set_t cores;

	if (!CPU_COUNT(&cores) && sched_getaffinity(0, sizeof(cores), &cores))
		err(1, "sched_getaffinity");
	return &cores;
}

int host_cores(void)
{
	return CPU_COUNT(allowed());
}

void use_cores(int count)
{
	const cpu_set_t *all = allowed();
	cpu_set_t chosen;

	CPU_ZERO(&chosen);
	for (int cpu = 0; cpu < CPU_SETSIZE && CPU_COUNT(&chosen) < count; cpu++)
		if (CPU_ISSET(cpu, all))
			CPU_SET(cpu, &chosen);
	if (sched_setaffinity(0, sizeof(chosen), &chosen))
		err(1, "sched_setaffinity");
}
