/*
 * The two System V segments of a run: the agent's image and the exchange. A process attaches them
 * by number, so the workload holds no descriptor of ours and needs no file. Both are marked for
 * removal from the start, and go when their last user does.
 */
#pragma once

#include <simnuma/exchange.h>
#include <stdint.h>
#include <sys/types.h>

#include "daemon/record/capture.h"

struct shared {
	int image_id, exchange_id;
	void *image;
	uint64_t agent_entry;
	struct sn_exchange *exchange;
	struct view *view;
	struct sn_settings settings; /* the daemon's own copy, which the workload cannot change */
};

int shared_create(struct shared *shared, const struct capture_options *options, struct error *err);
void shared_destroy(struct shared *shared);

/* Lets a process of this user attach the exchange. Anyone may read the image, and none change it.
 */
int shared_hand_to(const struct shared *shared, uid_t user);

/* The clock of the events. */
uint64_t shared_host_ns(const struct shared *shared);

void shared_wake_daemon(const struct shared *shared);

void futex_wake(uint32_t *word);
void futex_wait(uint32_t *word, uint32_t seen, uint64_t timeout_ns);
