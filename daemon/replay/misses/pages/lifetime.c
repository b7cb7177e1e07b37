#include "daemon/replay/misses/pages/lifetime.h"

#include <math.h>

#include "base/util.h"

#define FIRST_AGE_SHIFT 13
/* Fewer pages make hits miss by chance; more lag behind a short phase. */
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

static void fade(struct reuse *reuse, double kept)
{
	for (unsigned int age = 0; age <= AGES; age++)
		reuse->accesses[age] *= kept;
	reuse->ns *= kept;
	reuse->resting_line_ns *= kept;
}

void reuse_advance(struct reuse *reuse, uint64_t now_ns)
{
	double ns = (double)(now_ns - min(reuse->at_ns, now_ns));

	reuse->ns += ns;
	reuse->resting_line_ns += reuse->resting_lines * ns;
	reuse->at_ns = max(reuse->at_ns, now_ns);
	if (reuse->ns > LONGEST_MEMORY_NS)
		fade(reuse, LONGEST_MEMORY_NS / reuse->ns);
}

void reuse_add(struct reuse *reuse, uint64_t ns, double weight)
{
	reuse->accesses[age_of(ns)] += weight;
}

void reuse_meets_page(struct reuse *reuse)
{
	fade(reuse, 1 - 1.0 / REMEMBERED_PAGES);
}

uint64_t reuse_lifetime_ns(const struct reuse *reuse, double cache_lines)
{
	double room = fmax(cache_lines * reuse->ns - reuse->resting_line_ns,
			   LEAST_ROOM * cache_lines * reuse->ns);
	double older = 0, shorter_ns = 0;

	for (unsigned int age = 0; age <= AGES; age++)
		older += reuse->accesses[age];
	for (unsigned int age = 0; age < AGES && older > 0; age++) {
		double width_ns = (double)age_ns(age) - shorter_ns;
		double lines = (older - reuse->accesses[age] / 2) * width_ns;

		if (lines > room)
			return (uint64_t)(shorter_ns + width_ns * room / lines);
		room -= lines;
		older -= reuse->accesses[age];
		shorter_ns += width_ns;
	}
	return FOREVER;
}
