/* How far a predicted time, and the difference of two, can be off. */
#pragma once

#include <math.h>
#include <stdbool.h>

/* How far the seed moves a simulated stall or latency, by `make bench B=network`. */
#define SLICE_NOISE 0.02

/* The half-widths of 95% intervals, by their causes. */
struct time_errors {
	double sample_s; /* the counts of accesses */
	double host_s; /* the host's changing speed */
	double model_s; /* the core's share of the time, which errs alike for one program */
};

/* The replays of one recording err the same way. `stall_s` is the larger of their stalls. */
static inline double time_difference_ci95_s(struct time_errors a, struct time_errors b,
					    bool one_recording, double stall_s)
{
	double own_s = one_recording
			       ? hypot(a.sample_s - b.sample_s, a.host_s - b.host_s)
			       : hypot(hypot(a.sample_s, b.sample_s), hypot(a.host_s, b.host_s));

	return hypot(hypot(own_s, a.model_s - b.model_s), SLICE_NOISE * stall_s);
}
