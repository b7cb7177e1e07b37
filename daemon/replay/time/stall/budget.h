/*
 * When a slice is worth its cost. The run earns simulator events in proportion to its CPU time.
 * Regret is the doubt about the present stretches times the share of the run that passes under
 * them; a slice is due when enough has built up. So a state that lasts gets one, and one that
 * flits by is met in proportion to its time. Nothing here reads a clock, so a replay repeats.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "daemon/replay/misses/demand.h"

/* The threads that run now, for each nanosecond of target time. */
struct activity {
	double cpu_ns;
	double threads;
	double remote_accesses;
	double doubt;
};

struct budget {
	double total_cpu_ns, longest_cpu_ns, total_remote;
	double events; /* for the whole run */
	double earned, spent; /* events */
	double checked_uses; /* by the bandwidth floor, between slices */
	double last_events;
	double regret;
	uint64_t slices;
	double earning_per_ns, progress_per_ns, doubt;
};

void budget_init(struct budget *budget, const struct demand *demand);
void budget_set_activity(struct budget *budget, const struct activity *activity);
void budget_elapse(struct budget *budget, double target_ns);

bool budget_slice_is_due(const struct budget *budget);

/* The target time after which to ask again, or INFINITY. */
double budget_patience_ns(const struct budget *budget);

/* How many accesses the next slice should measure, if each visits this many queues. */
uint64_t budget_slice_accesses(const struct budget *budget, double visits_per_access);

void budget_pay(struct budget *budget, uint64_t events);

bool budget_allows_floor(const struct budget *budget);
