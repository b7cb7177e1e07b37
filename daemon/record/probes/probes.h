/*
 * Kernel probes, of either kind. They follow the programs that the opener's descendants exec from
 * then on, and nothing else. What they see is merged into the agent's events.
 */
#pragma once

#include <simnuma/event.h>
#include <stdbool.h>
#include <stdint.h>

#include "base/error.h"

/* Where merged events go. */
struct event_sink {
	int (*write)(void *context, const struct sn_event *event, struct error *err);
	void *context;
};

struct probes;

/*
 * `kind` is "auto", "none", "bpf" or "kmod". Fails if a named kind cannot load. For none, which
 * auto may come to, *probes is NULL; every function here accepts that.
 */
int probes_open(const char *kind, struct probes **probes, struct error *err);

/* Leaves them to a child that has inherited them, so that they end with it. Only closing remains.
 */
void probes_leave(struct probes *probes);
void probes_close(struct probes *probes);

const char *probes_name(const struct probes *probes);

/* Whether they see the pages that mlock() or direct I/O bring in. */
bool probes_see_pinning(const struct probes *probes);

uint64_t probes_lost(const struct probes *probes);

/* One moment, by the clock of the records and by that of the events. */
struct moment {
	uint64_t monotonic_ns, host_ns;
};

/* Takes what the kernel has. The two clocks drift, so each call says where they are. */
int probes_read(struct probes *probes, struct moment now, struct error *err);

/* Writes what the probes saw before this event of the agent, then the event or what is left of it.
 */
int probes_merge(struct probes *probes, const struct sn_event *event, const struct event_sink *sink,
		 struct error *err);

/* No more events from before `host_ns` will come. */
int probes_advance(struct probes *probes, uint64_t host_ns, const struct event_sink *sink,
		   struct error *err);
