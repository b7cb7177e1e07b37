/*
 * How `simnuma status` and `simnuma stop` reach a run. Each run keeps a small System V segment that
 * only its user may attach. It goes with the run, however that ends, so none is ever stale.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/array.h"
#include "base/error.h"

enum control_phase {
	CONTROL_CAPTURING,
	CONTROL_STOPPING,
	CONTROL_REPLAYING
};

/* Another layout takes another magic number. */
struct control {
	uint64_t magic;
	uint64_t started_ns; /* by CLOCK_BOOTTIME */
	uint64_t recorded_bytes;
	uint32_t phase;
	uint32_t threads; /* alive now */
	uint32_t replayed_percent;
	uint32_t stop; /* the only field that others write */
	char target[64], command[1024];
};

/* Returns NULL where the host has no such memory, which capture() then explains. */
struct control *control_publish(const char *target, const char *command);
void control_withdraw(struct control *control);

struct control_entry {
	int id;
	int pid; /* of `simnuma run` */
	double elapsed_s;
	struct control state;
};

struct control_entries {
	ARRAY(struct control_entry) runs;
};

/* This user's runs, oldest first. The caller frees the array. */
int control_list(struct control_entries *entries, struct error *err);

/* Asks the run to end its workload. One that has ended meanwhile is no error. */
void control_stop(const struct control_entry *entry);

/* Whether the run has written its report, or is gone for another reason. */
bool control_has_ended(const struct control_entry *entry);
