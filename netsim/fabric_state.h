/* What fabric.c, with the queues and the clock, shares with packets.c. */
#pragma once

#include "netsim/fabric.h"

/* A server that knows when it will be free, so a visitor learns its turn as it arrives. */
struct queue {
	uint64_t free_at_ps;
	uint64_t step_due_ps; /* of a link: when its lines so far would have passed at the step's
				 rate */
	struct queue_figures figures;
	uint64_t counted_at_ps;
	int32_t length;
	bool used;
};

/* One virtual channel of one channel. */
struct lane {
	uint32_t credits_taken;
	struct timer *last_blocked; /* a circular list of the packets that wait for a credit */
};

struct fabric {
	const struct target *target;
	const struct routes *routes;
	uint64_t now_ps;
	struct random random;
	bool auditing;
	bool out_of_memory;
	struct queue *queues; /* by resource */
	uint32_t *used;
	size_t used_count;
	struct lane *lanes; /* [channel * lanes_per_channel + virtual channel] */
	uint32_t lanes_per_channel;
	uint64_t **bank_free_at_ps; /* by resource; NULL until a bank of it is used */
	ARRAY(char *) chunks;
	size_t carved; /* objects, from the chunks in order */
	struct timer *released;
	struct wheel wheel;
};

/* Holds one of the resource's banks, from `time_ps` on or when it is free; returns that time. */
uint64_t hold_bank(struct fabric *fabric, uint32_t resource, uint32_t count, uint64_t time_ps,
		   uint64_t busy_ps);

void queue_count(struct fabric *fabric, struct queue *queue, int change);
void queue_count_departure(struct fabric *fabric, struct queue *queue, uint64_t time_ps);

static inline struct queue *queue_join(struct fabric *fabric, enum port_kind kind, uint32_t index)
{
	uint32_t resource = resource_of(fabric->target, kind, index);
	struct queue *queue = &fabric->queues[resource];

	if (!queue->used) {
		queue->used = true;
		fabric->used[fabric->used_count++] = resource;
	}
	if (fabric->auditing)
		queue_count(fabric, queue, 1);
	return queue;
}

/* Takes the server's next free time, and returns when that starts. */
static inline uint64_t queue_reserve(const struct fabric *fabric, struct queue *queue,
				     uint64_t service_ps)
{
	uint64_t start_ps = queue->free_at_ps > fabric->now_ps ? queue->free_at_ps : fabric->now_ps;

	queue->free_at_ps = start_ps + service_ps;
	queue->figures.busy_ps += service_ps;
	return start_ps;
}

static inline void queue_leave(struct fabric *fabric, struct queue *queue, uint64_t joined_ps,
			       uint64_t start_ps)
{
	queue->figures.visits++;
	queue->figures.wait_ps += start_ps > joined_ps ? start_ps - joined_ps : 0;
	if (fabric->auditing)
		queue_count_departure(fabric, queue, start_ps);
}
