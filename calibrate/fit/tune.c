/*
 * What only the simulator can tell. A closed loop of cores falls a little short of a nominal rate,
 * and the slope of the loaded latency comes from bank conflicts. So probe the draft, scale each
 * value by how far off it is, and do so again.
 */
#include <math.h>

#include "base/util.h"
#include "calibrate/fit/draft.h"
#include "calibrate/probe/probe.h"

#define ROUNDS 3
#define SEED 1
#define MAX_STEP 1.25 /* of a rate, in one round */
#define MAX_PROBES 32 /* of memories, and of links, in one round */
#define MAX_POINTS 6

/* Between these shares of the peak the curve's slope shows, and its end does not yet. */
#define LIGHT_LOAD 0.2
#define HEAVY_LOAD 0.86

struct round {
	struct draft *draft;
	const struct target *target;
	struct prober *prober;
};

static int find_factor(struct round *round, uint32_t from, uint32_t home, double wanted_gbs,
		       double *factor, struct error *err)
{
	double gbs;

	if (prober_bandwidth(round->prober, from, home, &gbs, err))
		return -1;
	*factor = clamp(wanted_gbs / gbs, 1 / MAX_STEP, MAX_STEP);
	return 0;
}

static bool can_probe(const struct round *round, uint32_t from, uint32_t home)
{
	return round->target->nodes[from].cores && round->target->nodes[home].memory.size_bytes;
}

static uint32_t best_reader(const struct draft *draft, uint32_t home)
{
	uint32_t best = home;

	for (uint32_t from = 0; from < draft->count && !draft->has_cpus[home]; from++) {
		double gbs = draft->survey->tables[TABLE_GBS][from][home];

		if (!isnan(gbs) && !(gbs <= draft->survey->tables[TABLE_GBS][best][home]))
			best = from;
	}
	return best;
}

/* Memories that are to deliver the same get the same factor, and so stay alike. */
static int tune_memories(struct round *round, struct error *err)
{
	struct draft *draft = round->draft;
	bool done[SURVEY_MAX_NODES] = { false };

	for (uint32_t home = 0, probes = 0; home < draft->count && probes < MAX_PROBES; home++) {
		uint32_t reader = best_reader(draft, home);
		double gbs = draft->memory_gbs[home], factor;

		if (done[home] || isnan(gbs) || !can_probe(round, reader, home))
			continue;
		if (find_factor(round, reader, home, gbs, &factor, err))
			return -1;
		probes++;
		for (uint32_t other = home; other < draft->count; other++) {
			if (draft->memory_gbs[other] == gbs) {
				draft->figures[NODE_MEMORY_BANDWIDTH][other] *= factor;
				done[other] = true;
			}
		}
	}
	return 0;
}

static bool are_alike(const struct draft_link *a, const struct draft_link *b)
{
	return a->role == b->role && a->gbs == b->gbs;
}

static int tune_links(struct round *round, struct error *err)
{
	const struct draft_link *probed[MAX_PROBES];
	size_t count = 0;

	array_for_each(link, &round->draft->links) {
		bool done = count == MAX_PROBES;
		double factor;

		for (size_t i = 0; i < count; i++)
			done |= are_alike(probed[i], link);
		if (done || link->reader < 0 || !can_probe(round, link->reader, link->home))
			continue;
		if (find_factor(round, link->reader, link->home, link->gbs, &factor, err))
			return -1;
		probed[count++] = link;
		array_for_each(other, &round->draft->links)
			if (are_alike(link, other))
				other->bits_per_s *= factor;
	}
	return 0;
}

/* Waiting grows in step with the banks' busy time: least squares on the relative errors. */
static int tune_banks(struct round *round, struct error *err)
{
	struct draft *draft = round->draft;
	double peak_gbs = 0, along = 0, norm = 0, busy_ps;
	struct probe_point idle, simulated;
	unsigned int points = 0;

	array_for_each(point, &draft->survey->loaded)
		peak_gbs = max(peak_gbs, point->gbs);
	if (!peak_gbs)
		return 0;
	if (prober_load(round->prober, PROBE_LOCAL, peak_gbs / 100, &idle, err))
		return -1;
	array_for_each(point, &draft->survey->loaded) {
		double wait;

		if (point->gbs < LIGHT_LOAD * peak_gbs || point->gbs > HEAVY_LOAD * peak_gbs ||
		    points++ >= MAX_POINTS)
			continue;
		if (prober_load(round->prober, PROBE_LOCAL, point->gbs, &simulated, err))
			return -1;
		wait = (simulated.measured_ns - idle.measured_ns) / point->ns;
		along += wait * (point->ns - idle.measured_ns) / point->ns;
		norm += wait * wait;
	}
	if (!(norm > 0))
		return 0;
	busy_ps = (double)round->target->nodes[0].memory.bank_busy_ps * clamp(along / norm, 0.3, 3);
	for (uint32_t i = 0; i < draft->count; i++)
		draft->figures[NODE_BANK_BUSY][i] = min(busy_ps, 1e6);
	draft->basis[NODE_BANK_BUSY] = "fitted to MLC's loaded latencies";
	return 0;
}

static int tune(struct draft *draft, int (*step)(struct round *round, struct error *err),
		struct error *err)
{
	struct target *target = draft_build(draft, err);
	struct round round = { draft, target, target ? prober_new(target, SEED, 1, err) : NULL };
	int status = round.prober ? step(&round, err) : -1;

	prober_free(round.prober);
	target_free(target);
	return status;
}

int draft_tune(struct draft *draft, struct error *err)
{
	for (int i = 0; i < ROUNDS && draft->survey->has_table[TABLE_GBS]; i++)
		if (tune(draft, tune_banks, err) || tune(draft, tune_memories, err) ||
		    tune(draft, tune_links, err))
			return -1;
	return 0;
}
