/* Drains the threads' rings and merges their events in host order. */
#pragma once

#include "base/array.h"
#include "daemon/record/shared.h"
#include "daemon/record/symbols/annotator.h"

struct batch_entry {
	uint64_t host_ns;
	size_t offset; /* in words */
};

struct collector {
	const struct shared *shared;
	struct recording_writer *writer;
	struct probes *probes;
	struct annotator annotator;
	ARRAY(uint64_t) words;
	ARRAY(struct batch_entry) batch;
	uint64_t faults, lost_events; /* of the rings that have been given back */
	uint64_t swept_at_ns;
	bool uncaptured; /* a program runs without the agent, so drain often */
};

/* Records all events up to now, and starts the execs that wait. */
int collector_drain(struct collector *collector, struct error *err);

/* Adds an event from outside the rings to the next drain. */
int collector_add(struct collector *collector, const struct sn_event *event, struct error *err);

/* The same for one of the daemon's own, stamped now. */
int collector_emit(struct collector *collector, uint8_t type, const uint64_t *arg, uint16_t words,
		   struct error *err);
int collector_notice(struct collector *collector, const char *text, struct error *err);

/* Records what has been added, without a look at the rings. */
int collector_flush(struct collector *collector, struct error *err);

void collector_totals(const struct collector *collector, uint64_t *faults, uint64_t *lost_events);
void collector_clear(struct collector *collector);
