/*
 * What only the simulator can tell. A closed loop of cores falls a little short of a nominal rate,
 * and the slope of the loaded latency comes from bank conflicts. So probe the draft, scale each
 * value by how far off it is, and do so again.
 */
#include <math.h>

#include "base/util.h"
#include "calibrate/fit/curves.h"

#define ROUNDS 3
#define PAIR_SAMPLES 3 /* the fewest whose median survives one odd pair */
#define MAX_STEP 1.25 /* of a rate, in one round */
/* Memories or links of one role fall short alike if their rates are within this ratio. */
#define SAME_SHORTFALL 1.1

struct round {
	struct draft *draft;
	const struct target *target;
	struct prober *prober;
	double writes; /* of the table that the rates came from */
};

/* `share` turns the lines of the round's mix into reads. */
static int find_factor(struct round *round, uint32_t from, uint32_t home, double wanted_gbs,
		       double share, double *factor, struct error *err)
{
	double gbs;

	prober_set_writes(round->prober, round->writes);
	if (prober_bandwidth(round->prober, from, home, &gbs, err))
		return -1;
	*factor = clamp(wanted_gbs / (gbs * share), 1 / MAX_STEP, MAX_STEP);
	return 0;
}

/* Cores that --set has made too few would have a rate raised without end. */
static bool can_probe(const struct round *round, uint32_t from, uint32_t home)
{
	const struct target_node *reader = &round->target->nodes[from];

	return round->target->nodes[home].memory.size_bytes &&
	       (double)reader->cores * reader->misses_in_flight >=
		       draft_lines_needed(round->draft, from);
}

static bool are_near(double a, double b)
{
	return a < SAME_SHORTFALL * b && b < SAME_SHORTFALL * a;
}

/* Or -1, if no file gives a bandwidth for this memory. */
static int best_reader(const struct draft *draft, uint32_t home)
{
	int best = -1;

	if (draft->gbs[home][home] >= SLOWER * draft->memory_gbs[home])
		return (int)home;
	for (uint32_t from = 0; from < draft->count; from++)
		if (draft->gbs[from][home] > (best < 0 ? 0 : draft->gbs[best][home]))
			best = (int)from;
	return best;
}

/* Memories that are to deliver the same get the same factor, and so stay alike. */
static int tune_memories(struct round *round, struct error *err)
{
	struct draft *draft = round->draft;
	bool done[SURVEY_MAX_NODES] = { false };

	for (uint32_t home = 0; home < draft->count; home++) {
		int reader = best_reader(draft, home);
		double gbs = draft->memory_gbs[home], factor;

		if (done[home] || reader < 0 || !can_probe(round, reader, home))
			continue;
		if (find_factor(round, reader, home, gbs,
				draft_memory_share(draft, home, round->writes), &factor, err))
			return -1;
		for (uint32_t other = 0; other < draft->count; other++) {
			if (done[other] || !are_near(draft->memory_gbs[other], gbs) ||
			    (draft->has_cpus[other] != draft->has_cpus[home] &&
			     best_reader(draft, other) >= 0))
				continue;
			draft->figures[NODE_MEMORY_BANDWIDTH][other] *= factor;
			done[other] = true;
		}
	}
	return 0;
}

static int tune_links(struct round *round, struct error *err)
{
	struct draft_link *links = round->draft->links.items;
	size_t count = round->draft->links.count;
	bool *done = calloc(count + 1, sizeof(*done));
	int status = done ? 0 : error_no_memory(err);

	for (size_t i = 0; i < count && !status; i++) {
		double factor = 1;

		if (done[i] || links[i].reader < 0 ||
		    !can_probe(round, links[i].reader, links[i].home))
			continue;
		status = find_factor(round, links[i].reader, links[i].home, links[i].gbs,
				     draft_link_share(round->draft, round->writes), &factor, err);
		for (size_t other = 0; other < count; other++) {
			if (done[other] || links[other].role != links[i].role ||
			    !are_near(links[other].gbs, links[i].gbs))
				continue;
			links[other].figures[LINK_BANDWIDTH] *= factor;
			done[other] = true;
		}
	}
	free(done);
	return status;
}

/* The first few stand for all pairs that have a limit of their own. */
static int tune_pairs(struct round *round, struct error *err)
{
	struct draft *draft = round->draft;
	double factors[PAIR_SAMPLES];
	size_t count = 0;

	for (uint32_t cell = 0; cell < draft->count * draft->count && count < PAIR_SAMPLES;
	     cell++) {
		uint32_t from = cell / draft->count, home = cell % draft->count;

		if (draft->pair_gbs[from][home] && can_probe(round, from, home) &&
		    find_factor(round, from, home, draft->pair_gbs[from][home],
				draft_link_share(round->draft, round->writes), &factors[count++],
				err))
			return -1;
	}
	draft->pair_factor *= count ? median(factors, count) : 1;
	return 0;
}

enum step {
	MEMORY_CURVES,
	LINK_CURVES,
	MEMORY_RATES,
	LINK_RATES,
	STEPS
};

static bool has_work(const struct draft *draft, enum step step)
{
	bool pairs = false;

	for (uint32_t i = 0; i < draft->survey->curve_count; i++)
		pairs |= draft->survey->curves[i].from != draft->survey->curves[i].home;
	if (step == MEMORY_CURVES || step == LINK_CURVES)
		return step == LINK_CURVES ? pairs : draft->survey->curve_count > 0;
	return draft->gbs_measured;
}

static int take_step(struct round *round, struct walk *walk, enum step step, struct error *err)
{
	switch (step) {
	case MEMORY_CURVES:
		return curves_fit_memories(round->draft, walk, round->prober, err);
	case LINK_CURVES:
		return curves_fit_links(round->draft, walk, round->prober, err);
	case MEMORY_RATES:
		return tune_memories(round, err);
	default:
		return tune_links(round, err) ?: tune_pairs(round, err);
	}
}

static int tune(struct draft *draft, enum step step, struct error *err)
{
	struct round round = { .draft = draft,
			       .writes = draft->from_mix ? draft->survey->mixed_writes : 0 };
	struct walk walk;
	int status;

	if (walk_start(&walk, draft, err))
		return -1;
	round.target = walk.target;
	round.prober = prober_new(walk.target, DRAFT_SEED, 1, err);
	status = round.prober ? take_step(&round, &walk, step, err) : -1;
	prober_free(round.prober);
	walk_end(&walk);
	return status;
}

int draft_tune(struct draft *draft, struct error *err)
{
	for (int i = 0; i < ROUNDS * STEPS; i++) {
		if (draft->progress)
			draft->progress((i + 1.0) / (ROUNDS * STEPS + 1));
		if (has_work(draft, i % STEPS) && tune(draft, i % STEPS, err))
			return -1;
	}
	return 0;
}
