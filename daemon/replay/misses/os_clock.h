/*
 * The time by which the target's kernel scans and promotes. Pages move during the first play, whose
 * clock has the host's speed and an idle network. This one corrects that, window by window, for the
 * target's cores and local memory and for the bandwidth of its busiest resource.
 */
#pragma once

#include "base/map.h"
#include "daemon/replay/result/work.h"
#include "netsim/footprint.h"

/* A zeroed one stands at 0. */
struct os_clock {
	double began_ns, played_ns; /* the window's start, by this clock and by the play's */
	double factor; /* of the last window, or 0 */
	/* In the window. */
	double cpu_ns, core_ns, stall_ns;
	struct map lines; /* by requester and home */
};

/* A batch takes this CPU time. `scale` is the host's speed over the target's. */
void os_clock_add_work(struct os_clock *clock, double cpu_ns, const struct work *work,
		       double scale);

/* The play knows of so much of that work's stall. */
static inline void os_clock_add_known(struct os_clock *clock, double stall_ns)
{
	clock->cpu_ns += stall_ns;
}

/* `remote_ns` is the stall that the play knows of. Returns 0, or -1 without memory. */
int os_clock_add_miss(struct os_clock *clock, uint32_t node, uint32_t home, double weight,
		      const struct memory_costs *local, double remote_ns);

/* The time on the target when the play has come to this one, or NAN without memory. */
double os_clock_read(struct os_clock *clock, double played_ns, struct surveyor *surveyor);

void os_clock_clear(struct os_clock *clock);
