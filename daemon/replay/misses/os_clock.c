#include "daemon/replay/misses/os_clock.h"

#include <math.h>

#include "base/util.h"

/* A tenth of Linux's shortest scan period. */
#define WINDOW_NS 10e6

void os_clock_add_work(struct os_clock *clock, double cpu_ns, const struct work *work, double scale)
{
	const struct memory_costs *host = &work->on[ON_HOST], *target = &work->on[ON_TARGET];

	clock->cpu_ns += cpu_ns;
	clock->core_ns += scale * (cpu_ns - host->waited_ns - host->streamed_ns - host->fault_ns);
	clock->stall_ns += target->waited_ns + target->streamed_ns + target->fault_ns;
}

int os_clock_add_miss(struct os_clock *clock, uint32_t node, uint32_t home, double weight,
		      const struct memory_costs *local, double remote_ns)
{
	struct map_entry *entry = map_insert(&clock->lines, (uint64_t)node << 32 | home);

	if (!entry)
		return -1;
	entry->real += weight;
	clock->cpu_ns += remote_ns;
	clock->stall_ns += remote_ns + local->waited_ns + local->streamed_ns;
	return 0;
}

static int add_uses(struct map *busy, const struct map_entry *lines, struct surveyor *surveyor)
{
	uint16_t node = (uint16_t)(lines->key >> 32);
	const struct flow flow = { { TRANSACTION_MEMORY, (uint16_t)lines->key, node, 0 },
				   lines->real };
	const struct core_load load = {
		.node = node, .inst_ns = 1, .flows = &flow, .flow_count = 1
	};
	struct footprint footprint = { 0 };
	struct error err;
	int status = footprint_take(&footprint, surveyor, &load, &err);

	array_for_each(use, &footprint.uses) {
		struct map_entry *sum = status ? NULL : map_insert(busy, use->resource);

		if (sum)
			sum->real += use->utilisation;
		else
			status = -1;
	}
	footprint_free(&footprint);
	return status;
}

static double busiest_ns(const struct os_clock *clock, struct surveyor *surveyor)
{
	struct map busy = { 0 };
	double ns = 0;

	map_for_each(entry, &clock->lines)
		if (add_uses(&busy, entry, surveyor))
			ns = NAN;
	map_for_each(entry, &busy)
		ns = entry->real > ns ? entry->real : ns;
	map_free(&busy);
	return ns;
}

double os_clock_read(struct os_clock *clock, double played_ns, struct surveyor *surveyor)
{
	double length_ns = fmax(played_ns - clock->played_ns, 0), busy_ns, own_ns, floor_ns;

	if (length_ns < WINDOW_NS)
		return clock->began_ns + length_ns * (clock->factor ?: 1);
	/* While no thread runs, both clocks go alike. */
	busy_ns = fmin(clock->cpu_ns, length_ns);
	own_ns = length_ns - busy_ns +
		 busy_ns * (fmax(clock->core_ns, 0) + clock->stall_ns) / fmax(clock->cpu_ns, 1);
	floor_ns = busiest_ns(clock, surveyor);
	own_ns = own_ns > floor_ns ? own_ns : floor_ns;
	map_free(&clock->lines);
	*clock = (struct os_clock){ .began_ns = clock->began_ns + own_ns,
				    .played_ns = played_ns,
				    .factor = own_ns / length_ns };
	return clock->began_ns;
}

void os_clock_clear(struct os_clock *clock)
{
	map_free(&clock->lines);
}
