/*
 * The packet-level simulator: node controllers, links and memory controllers.
 *
 * A message queues for its node's send port and is split into packets. Each packet is stored and
 * forwarded link by link. It may enter a link only with a credit for the buffer of its virtual
 * channel at the far end, and gives the credit back when it leaves that buffer. When the last
 * packet is in, the message queues for the receive port. Every queue is first come, first served.
 * A node takes in whatever arrives, so requests cannot block replies.
 */
#pragma once

#include "base/random.h"
#include "netsim/resource.h"
#include "netsim/routes.h"
#include "netsim/wheel.h"

#define FABRIC_OBJECT_BYTES 64

/* What a queue saw since fabric_start_measuring(). */
struct queue_figures {
	uint64_t visits;
	uint64_t busy_ps;
	uint64_t wait_ps; /* service left out */
	/* With fabric_audit(): the number waiting, counted as they come and go, over time. */
	int64_t length_ps;
};

/* Allocate it with fabric_alloc(). Its timer fires at the destination. */
struct message {
	struct timer timer;
	void (*arrived)(struct fabric *fabric, struct timer *timer);
	void *context;
	uint64_t handling_ps; /* at the destination, before `arrived` is called */
	uint32_t bytes;
	uint32_t packets_left;
	uint16_t from, to;
};

struct fabric *fabric_new(const struct target *target, const struct routes *routes,
			  struct error *err);
void fabric_free(struct fabric *fabric);

/* Back to an idle network at time 0; all objects are gone. */
void fabric_reset(struct fabric *fabric, uint64_t seed);

/* Also count the length of every queue, for a check of Little's law. It lasts until a reset. */
void fabric_audit(struct fabric *fabric);

const struct target *fabric_target(const struct fabric *fabric);
struct random *fabric_random(struct fabric *fabric);
uint64_t fabric_now_ps(const struct fabric *fabric);

/* An object of up to FABRIC_OBJECT_BYTES. Without memory it is NULL and the next step fails. */
void *fabric_alloc(struct fabric *fabric);
void fabric_release(struct fabric *fabric, void *object);

void fabric_schedule(struct fabric *fabric, struct timer *timer, uint64_t time_ps);

/* Sends it now. Within a node that takes no time. */
void fabric_send(struct fabric *fabric, struct message *message);

/* A line is read or written now; returns how long it queues, which adds to the latency. */
uint64_t fabric_access_memory(struct fabric *fabric, uint32_t node, bool writes);

/* Fires the next event. Returns 1, 0 if there is none, or -1 if memory ran out. */
int fabric_step(struct fabric *fabric);

void fabric_start_measuring(struct fabric *fabric);

/* The resources that were used since the reset. */
const uint32_t *fabric_used(const struct fabric *fabric, size_t *count);
struct queue_figures fabric_figures(const struct fabric *fabric, uint32_t resource);
