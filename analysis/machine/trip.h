/* Which queues of a target a transaction passes, and how long it takes when they are all empty. */
#pragma once

#include "base/array.h"
#include "target/target.h"
#include "target/traffic.h"

struct machine {
	const struct target *target;
	/*
	 * [to * vertices + vertex]: the channel on which a packet for node `to` leaves the vertex.
	 * Channel 2 * L is link L from `from` to `to`, and 2 * L + 1 is its other direction.
	 */
	const uint32_t *next_channel;
};

/* Stations are numbered kind by kind: one a node, and last one a channel. */
enum station_kind {
	STATION_MEMORY, /* its data bus */
	STATION_SEND, /* the two halves of a node controller */
	STATION_RECEIVE,
	STATION_BANK, /* one of a memory's banks, which stands for them all */
	STATION_CHANNEL,
	STATION_KINDS
};

struct stop {
	uint32_t station;
	bool waited; /* on the transaction's critical path */
	bool follows; /* the same message comes straight from the stop before */
	bool carries_line; /* over a channel */
	double service_ns;
};

/* A zeroed one is ready for use. */
struct trip {
	ARRAY(struct stop) stops;
	double idle_ns;
	/* In, or NULL. By channel, the share of its lines whose idle time has the link's step. */
	const double *stepped;
};

/* Returns 0, or -1 without memory. */
int trip_plan(struct trip *trip, const struct machine *machine, uint32_t requester,
	      struct transaction transaction);

/* One message between two nodes. */
int trip_plan_message(struct trip *trip, const struct machine *machine, uint32_t from, uint32_t to,
		      uint32_t bytes);

static inline uint32_t station_of(const struct target *target, enum station_kind kind,
				  uint32_t index)
{
	return kind * target->node_count + index;
}

static inline uint32_t station_count(const struct target *target)
{
	return station_of(target, STATION_CHANNEL, 2 * target->interconnect.link_count);
}

static inline enum station_kind station_kind(const struct target *target, uint32_t station)
{
	uint32_t kind = station / target->node_count;

	return kind < STATION_CHANNEL ? kind : STATION_CHANNEL;
}

static inline uint32_t station_index(const struct target *target, uint32_t station)
{
	return station - station_kind(target, station) * target->node_count;
}

/* 1 for any station but a link with banks, which stand for the link's own queue too. */
static inline uint32_t station_link_banks(const struct target *target, uint32_t station)
{
	uint32_t first = station_of(target, STATION_CHANNEL, 0);

	return station < first ? 1 : target->interconnect.links[(station - first) / 2].banks ?: 1;
}

/* The equal queues over which the station's visits spread. */
static inline uint32_t station_copies(const struct target *target, uint32_t station)
{
	uint32_t node = station - station_of(target, STATION_BANK, 0);

	return node < target->node_count ? target->nodes[node].memory.banks
					 : station_link_banks(target, station);
}

/* How long the stop holds one of those queues. Only service_ns is part of the idle latency. */
static inline double stop_busy_ns(const struct target *target, const struct stop *stop)
{
	return stop->service_ns * station_link_banks(target, stop->station);
}

/* The vertex at which the channel starts; it ends where its other direction, channel ^ 1, starts.
 */
static inline uint32_t machine_channel_start(const struct target *target, uint32_t channel)
{
	const struct target_link *link = &target->interconnect.links[channel / 2];

	return channel % 2 ? link->to : link->from;
}
