#include "daemon/replay/misses/pages/lifetime.h"

#include <math.h>

#include "base/util.h"

#define FIRST_AGE_SHIFT 13
/* Chosen: fewer pages make hits miss by chance, and more lag behind a short phase. */
#define REMEMBERED_PAGES 32
/* Where no new page comes, the past fades in the time that the window takes to move on. */
#define LONGEST_MEMORY_NS 300e6
/* Resting lines are used less often than that says, so the others keep this share of the cache. */
#define LEAST_ROOM 0.25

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

static uint64_t start_ns(unsigned int age)
{
	return age ? age_ns(age - 1) : 0;
}

static void fade(struct reuse *reuse, double kept)
{
	for (unsigned int age = 0; age <= AGES; age++)
		reuse->accesses[age] *= kept;
	reuse->ns *= kept;
	reuse->resting_line_ns *= kept;
}

void reuse_advance(struct reuse *reuse, uint64_t now_ns)
{
	double ns = (double)(now_ns - min(reuse->at_ns, now_ns)), older = 0, lines = 0;

	reuse->ns += ns;
	reuse->resting_line_ns += reuse->resting_lines * ns;
	reuse->at_ns = max(reuse->at_ns, now_ns);
	if (reuse->ns > LONGEST_MEMORY_NS)
		fade(reuse, LONGEST_MEMORY_NS / reuse->ns);
	for (unsigned int age = 0; age <= AGES; age++)
		older += reuse->accesses[age];
	for (unsigned int age = 0; age < AGES; age++) {
		lines += fmax(older - reuse->accesses[age] / 2, 0) *
			 (double)(age_ns(age) - start_ns(age));
		older -= reuse->accesses[age];
		reuse->footprints[age] = lines / fmax(reuse->ns, 1);
	}
}

void reuse_add(struct reuse *reuse, uint64_t ns, double weight)
{
	reuse->accesses[age_of(ns)] += weight;
}

void reuse_meets_page(struct reuse *reuse)
{
	fade(reuse, 1 - 1.0 / REMEMBERED_PAGES);
}

static double room_in(const struct reuse *reuse, double cache_lines)
{
	return fmax(cache_lines - reuse->resting_line_ns / fmax(reuse->ns, 1),
		    LEAST_ROOM * cache_lines);
}

double reuse_turnovers(const struct reuse *reuse, uint64_t ns, double cache_lines)
{
	unsigned int age = min(age_of(ns), AGES - 1);
	double before = age ? reuse->footprints[age - 1] : 0;
	double part = (double)(ns - start_ns(age)) / (double)(age_ns(age) - start_ns(age));

	return (before + part * (reuse->footprints[age] - before)) / room_in(reuse, cache_lines);
}

uint64_t reuse_lifetime_ns(const struct reuse *reuse, double cache_lines)
{
	double room = room_in(reuse, cache_lines), before = 0;

	for (unsigned int age = 0; age < AGES; before = reuse->footprints[age++])
		if (reuse->footprints[age] > room)
			return start_ns(age) +
			       (uint64_t)((double)(age_ns(age) - start_ns(age)) * (room - before) /
					  (reuse->footprints[age] - before));
	return FOREVER;
}

/*
 * Lines fall into sets at random, so the wait for the last of `ways` has a gamma distribution. This
 * is Wilson and Hilferty's cube of a normal variable.
 */
double turnovers_to_evict(struct random *random, uint32_t ways)
{
	double normal =
		sqrt(random_exponential(random, 2)) * cos(2 * M_PI * random_uniform(random));
	double root = fmax(1 - 1 / (9.0 * ways) + normal / (3 * sqrt(ways)), 0);

	return root * root * root;
}
