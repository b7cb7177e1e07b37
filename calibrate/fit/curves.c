#include "calibrate/fit/curves.h"

#include <math.h>

#include "base/util.h"

/* Between these shares of the peak a memory's slope shows, and the curve's end does not yet. */
#define LIGHT_LOAD 0.2
#define HEAVY_LOAD 0.86
#define JUDGED_LOAD 0.8 /* above it, a small error in the peak is a large one in latency */
#define IDLE_LOAD 0.01
#define MAX_SAMPLES 12
#define MEMORY_SAMPLES 6
#define MOST_BUSY_PS 1e6 /* the limit of a link's bank_busy */
#define MOST_STEP_PS 1e7 /* and of its step_latency */
#define MOST_UTILISATION 0.95
#define CLOSE_ENOUGH 0.1 /* of a latency: a link needs no step, and a curve no note */
#define RATE_STEP 1.1 /* between the rates at which a step is tried */

struct sample {
	double gbs, ns, simulated_ns;
};

struct samples {
	struct sample at[MAX_SAMPLES];
	size_t count;
};

static int simulate(struct prober *prober, const struct survey_curve *curve, double gbs, double *ns,
		    struct error *err)
{
	struct probe_point point;
	int status;

	prober_set_writes(prober, curve->writes);
	status = curve->from < 0
			 ? prober_load(prober, PROBE_LOCAL, gbs, &point, err)
			 : prober_load_pair(prober, curve->from, curve->home, gbs, &point, err);
	*ns = status ? NAN : point.measured_ns;
	return status;
}

/* Up to `most` of the points between two shares of the peak, evenly chosen. */
static int take_samples(struct prober *prober, const struct survey_curve *curve, double least,
			double most_share, size_t most, struct samples *samples, struct error *err)
{
	size_t within = 0, seen = 0;

	samples->count = 0;
	array_for_each(point, &curve->points)
		within += point->gbs >= least * curve->peak_gbs &&
			  point->gbs <= most_share * curve->peak_gbs;
	array_for_each(point, &curve->points) {
		struct sample *sample = &samples->at[samples->count];

		if (point->gbs < least * curve->peak_gbs ||
		    point->gbs > most_share * curve->peak_gbs ||
		    seen++ * most < samples->count * within || samples->count == most)
			continue;
		*sample = (struct sample){ point->gbs, point->ns, NAN };
		if (simulate(prober, curve, point->gbs, &sample->simulated_ns, err))
			return -1;
		samples->count++;
	}
	return 0;
}

static bool can_probe(const struct target *target, const struct survey_curve *curve)
{
	return curve->writes < 1 &&
	       (curve->from < 0 ||
		(target->nodes[curve->from].cores && target->nodes[curve->home].memory.size_bytes));
}

/* The nearest reader of a device tells of its memory, since the two cannot be told apart. */
static bool is_of_memory(const struct draft *draft, const struct survey_curve *curve)
{
	return curve->from == curve->home ||
	       (!draft->has_cpus[curve->home] &&
		draft->latency_ns[curve->from][curve->home] <=
			EQUALLY_NEAR * draft_nearest_ns(draft, curve->home));
}

/* Of the curves of one load, that with the fewest writes is fitted. */
static bool is_first_choice(const struct survey *survey, const struct survey_curve *curve)
{
	for (const struct survey_curve *other = survey->curves;
	     other < survey->curves + survey->curve_count; other++)
		if (other->from == curve->from && other->home == curve->home &&
		    (other->writes < curve->writes ||
		     (other->writes == curve->writes && other < curve)))
			return false;
	return true;
}

/* Waiting grows in step with the banks' busy time: least squares on the relative errors. */
static int find_bank_factor(struct prober *prober, const struct survey_curve *curve, double *factor,
			    struct error *err)
{
	double along = 0, norm = 0, idle_ns;
	struct samples samples;

	if (simulate(prober, curve, IDLE_LOAD * curve->peak_gbs, &idle_ns, err) ||
	    take_samples(prober, curve, LIGHT_LOAD, HEAVY_LOAD, MEMORY_SAMPLES, &samples, err))
		return -1;
	for (const struct sample *at = samples.at; at < samples.at + samples.count; at++) {
		double wait = (at->simulated_ns - idle_ns) / at->ns;

		along += wait * (at->ns - idle_ns) / at->ns;
		norm += wait * wait;
	}
	*factor = norm > 0 ? clamp(along / norm, 0.3, 3) : NAN;
	return 0;
}

int curves_fit_memories(struct draft *draft, struct walk *walk, struct prober *prober,
			struct error *err)
{
	const struct survey *survey = draft->survey;
	bool has_own[SURVEY_MAX_NODES] = { false };

	for (const struct survey_curve *curve = survey->curves;
	     curve < survey->curves + survey->curve_count; curve++) {
		uint32_t home = max(curve->home, 0);
		double factor, busy_ps;

		if (!can_probe(walk->target, curve) || !is_of_memory(draft, curve) ||
		    !is_first_choice(survey, curve))
			continue;
		while (curve->home < 0 && home + 1 < draft->count && !draft->has_cpus[home])
			home++;
		if (find_bank_factor(prober, curve, &factor, err))
			return -1;
		if (isnan(factor))
			continue;
		busy_ps = (double)walk->target->nodes[home].memory.bank_busy_ps * factor;
		for (uint32_t i = 0; i < draft->count; i++)
			if ((int)i == curve->home ||
			    (!has_own[i] && draft->has_cpus[i] && draft->has_cpus[home]))
				draft->figures[NODE_BANK_BUSY][i] = fmin(busy_ps, MOST_BUSY_PS);
		has_own[home] |= curve->home >= 0;
		draft->basis[NODE_BANK_BUSY] = "fitted to MLC's loaded latencies";
	}
	return 0;
}

/* What a link adds under load, as docs/network.md gives it. */
struct link_model {
	double busy_ns, step_ns, step_gbs;
};

/* `lines` is the share of the curve's traffic that comes back over the link. */
struct link_load {
	struct samples samples;
	double lines, link_gbs;
	double wanted_ns[MAX_SAMPLES];
};

static double bank_share(const struct link_load *load, size_t i)
{
	double used =
		fmin(load->samples.at[i].gbs * load->lines / load->link_gbs, MOST_UTILISATION);

	return used / (2 * (1 - used));
}

static double step_share(const struct link_load *load, size_t i, double step_gbs)
{
	return fmax(1 - step_gbs / (load->samples.at[i].gbs * load->lines), 0);
}

static double added_ns(const struct link_load *load, size_t i, struct link_model model)
{
	return model.busy_ns * bank_share(load, i) +
	       model.step_ns * step_share(load, i, model.step_gbs);
}

static double worst_error(const struct link_load *load, struct link_model model)
{
	double worst = 0;

	for (size_t i = 0; i < load->samples.count; i++)
		worst = fmax(worst, fabs(added_ns(load, i, model) - load->wanted_ns[i]) /
					    load->samples.at[i].ns);
	return worst;
}

/* Least squares on the relative errors, without negative times. An infinite rate has no step. */
static struct link_model solve(const struct link_load *load, double step_gbs)
{
	double bb = 0, bs = 0, ss = 0, bw = 0, sw = 0, step_ns = 0;

	for (size_t i = 0; i < load->samples.count; i++) {
		double ns = load->samples.at[i].ns, wanted = load->wanted_ns[i] / ns;
		double bank = bank_share(load, i) / ns, step = step_share(load, i, step_gbs) / ns;

		bb += bank * bank;
		bs += bank * step;
		ss += step * step;
		bw += bank * wanted;
		sw += step * wanted;
	}
	if (bb * ss > bs * bs)
		step_ns = clamp((bb * sw - bs * bw) / (bb * ss - bs * bs), 0, fmax(sw / ss, 0));
	return (struct link_model){ fmax((bw - step_ns * bs) / bb, 0), step_ns, step_gbs };
}

static struct link_model choose_model(const struct link_load *load, double peak_gbs)
{
	struct link_model best = solve(load, INFINITY);
	int rates = (int)(log(JUDGED_LOAD / IDLE_LOAD) / log(RATE_STEP));

	if (worst_error(load, best) <= CLOSE_ENOUGH)
		return best;
	for (int i = 0; i < rates; i++) {
		struct link_model model = solve(load, IDLE_LOAD * peak_gbs * pow(RATE_STEP, i));

		if (worst_error(load, model) < worst_error(load, best))
			best = model;
	}
	return best;
}

/* Links of the same role that have no curve of their own are taken to be like this one. */
static void apply(struct draft *draft, struct draft_link *link, struct link_model model)
{
	link->has_curve = true;
	array_for_each(other, &draft->links) {
		if (other != link &&
		    (other->has_curve || other->role != link->role || link->role == LINK_DEVICE))
			continue;
		other->figures[LINK_BANK_BUSY] = fmin(model.busy_ns * 1e3, MOST_BUSY_PS);
		other->figures[LINK_STEP_LATENCY] = fmin(model.step_ns * 1e3, MOST_STEP_PS);
		other->figures[LINK_STEP_RATE] =
			model.step_ns ? fmax(model.step_gbs * 1e9, 1e6) : NAN;
	}
}

static int fit_link(struct draft *draft, struct walk *walk, struct prober *prober,
		    const struct survey_curve *curve, struct error *err)
{
	struct link_load load = { .lines = 1 - curve->writes };
	const struct target_link *built;
	struct draft_link *link;

	walk_to(walk, curve->from, curve->home);
	link = walk_last_fitted(walk);
	built = &walk->target->interconnect.links[link - draft->links.items];
	load.link_gbs = link_lines_gbs(built);
	if (take_samples(prober, curve, 0, HEAVY_LOAD, MAX_SAMPLES, &load.samples, err))
		return -1;
	for (size_t i = 0; i < load.samples.count; i++)
		load.wanted_ns[i] = load.samples.at[i].ns - load.samples.at[i].simulated_ns +
				    added_ns(&load, i,
					     (struct link_model){ (double)built->bank_busy_ps / 1e3,
								  (double)built->step_ps / 1e3,
								  built->step_bytes_per_s / 1e9 });
	if (load.samples.count)
		apply(draft, link, choose_model(&load, curve->peak_gbs));
	return 0;
}

int curves_fit_links(struct draft *draft, struct walk *walk, struct prober *prober,
		     struct error *err)
{
	const struct survey *survey = draft->survey;

	for (const struct survey_curve *curve = survey->curves;
	     curve < survey->curves + survey->curve_count; curve++)
		if (can_probe(walk->target, curve) && !is_of_memory(draft, curve) &&
		    is_first_choice(survey, curve) && fit_link(draft, walk, prober, curve, err))
			return -1;
	return 0;
}

int curves_review(struct draft *draft, const struct target *target, struct prober *prober,
		  struct error *err)
{
	const struct survey *survey = draft->survey;

	for (const struct survey_curve *curve = survey->curves;
	     curve < survey->curves + survey->curve_count; curve++) {
		struct samples samples = { 0 };
		const struct sample *worst = samples.at;

		if (can_probe(target, curve) &&
		    take_samples(prober, curve, 0, JUDGED_LOAD, MEMORY_SAMPLES, &samples, err))
			return -1;
		for (const struct sample *at = samples.at; at < samples.at + samples.count; at++)
			if (fabs(at->simulated_ns / at->ns - 1) >
			    fabs(worst->simulated_ns / worst->ns - 1))
				worst = at;
		if (!samples.count)
			notes_add(
				draft->notes,
				"Left out: the latencies of the curve at %s:%u, which has no reads at a "
				"light load.",
				base_name(curve->origin), curve->line);
		else if (fabs(worst->simulated_ns / worst->ns - 1) > CLOSE_ENOUGH)
			notes_add(
				draft->notes,
				"Not matched: the curve at %s:%u has %.0f ns at %.1f GB/s; this target "
				"gives %.0f.",
				base_name(curve->origin), curve->line, worst->ns, worst->gbs,
				worst->simulated_ns);
	}
	return 0;
}
