#include "daemon/replay/misses/pages/lifetime.h"

#include <math.h>

#include "base/util.h"

#define FIRST_AGE_SHIFT 13
#define CLIFF_MARGIN 1.25
#define CLIFF_AGES 4

uint64_t age_ns(unsigned int age)
{
	return (age & 1 ? 3ULL : 2ULL) << (FIRST_AGE_SHIFT - 1 + age / 2);
}

unsigned int age_of(uint64_t ns)
{
	unsigned int octave, age;

	if (ns <= age_ns(0))
		return 0;
	octave = 63 - (unsigned int)__builtin_clzll(ns - 1);
	age = 2 * (octave - FIRST_AGE_SHIFT) + 1 + (unsigned int)((ns - 1) >> (octave - 1) & 1);
	return min(age, AGES);
}

void footprint_add(struct footprint *footprint, const double *lines, unsigned int known_ages,
		   uint64_t elapsed_ns, const double *memory_ns)
{
	footprint->known_ages = known_ages;
	for (unsigned int age = 0; age < known_ages; age++) {
		double share = (double)elapsed_ns / ((double)elapsed_ns + memory_ns[age]);

		footprint->certainty[age] += share * (1 - footprint->certainty[age]);
		footprint->lines[age] +=
			(lines[age] - footprint->lines[age]) * share / footprint->certainty[age];
	}
}

uint64_t footprint_lifetime_ns(const struct footprint *footprint, double cache_lines)
{
	double shorter_lines = 0, shorter_ns = 0;

	for (unsigned int age = 0; age < footprint->known_ages; age++) {
		double lines = fmax(footprint->lines[age], shorter_lines), ns = (double)age_ns(age);

		if (lines > cache_lines)
			return (uint64_t)(shorter_ns + (ns - shorter_ns) *
							       (cache_lines - shorter_lines) /
							       (lines - shorter_lines));
		shorter_lines = lines;
		shorter_ns = ns;
	}
	return FOREVER;
}

bool footprint_is_at_cliff(const struct footprint *footprint, double cache_lines)
{
	for (unsigned int age = 0; age + CLIFF_AGES < footprint->known_ages; age++)
		if (footprint->lines[age] > cache_lines / CLIFF_MARGIN)
			return footprint->lines[age + CLIFF_AGES] < cache_lines * CLIFF_MARGIN;
	return false;
}
