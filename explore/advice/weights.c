#include "explore/advice/weights.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/util.h"
#include "netsim/routes.h"

#define WEIGHTS_FOLDER "/sys/kernel/mm/mempolicy/weighted_interleave"
/* Linux's largest. */
#define MAX_WEIGHT 255
/* Imported machines have measured figures, which differ by a few percent between like nodes. */
#define LIKE_SHARE 0.1
/* Of all pages. Moving so many changes a run that is bound by bandwidth by the advice's 2%. */
#define RESOLUTION 0.02
#define GOLDEN 0.618034

struct kind {
	double bytes_per_s, latency_ps; /* of its first node */
	bool has_cpus;
	uint32_t nodes;
	double use; /* from 0 to 1: a node's weight over its bandwidth */
	unsigned int weight;
};

struct search {
	const char *path;
	struct replay_options options;
	const struct result *result;
	struct kind kinds[TARGET_MAX_NODES];
	uint32_t kind_count, nearest;
	uint16_t kind_of[TARGET_MAX_NODES];
	struct suggestion tried, *best;
	double best_s;
	bool too_long;
	struct error *err;
};

static bool is_like(double a, double b)
{
	return fabs(a - b) <= LIKE_SHARE * fmax(a, b);
}

/* The mean from the nodes that make the accesses. */
static double latency_to(const struct result *result, const struct routes *routes, uint32_t home)
{
	uint32_t count = result->target->node_count;
	double sum = 0, all = 0;

	for (uint32_t i = 0; i < count * count; i++) {
		if (!(result->accesses.matrix[i] > 0))
			continue;
		sum += result->accesses.matrix[i] *
		       (double)routes_idle_latency_ps(routes, i / count, home);
		all += result->accesses.matrix[i];
	}
	return all > 0 ? sum / all : 0;
}

static void classify(struct search *search, const struct routes *routes, uint32_t index)
{
	const struct target_node *node = &search->result->target->nodes[index];
	const struct kind own = { .bytes_per_s = node->memory.bytes_per_s,
				  .latency_ps = latency_to(search->result, routes, index),
				  .has_cpus = node->cores,
				  .use = 1 };
	struct kind *kind = search->kinds, *end = kind + search->kind_count;

	while (kind < end &&
	       !(kind->has_cpus == own.has_cpus && is_like(kind->bytes_per_s, own.bytes_per_s) &&
		 is_like(kind->latency_ps, own.latency_ps)))
		kind++;
	if (kind == end)
		search->kinds[search->kind_count++] = own;
	kind->nodes++;
	search->kind_of[index] = (uint16_t)(kind - search->kinds);
	if (kind->latency_ps < search->kinds[search->nearest].latency_ps)
		search->nearest = search->kind_of[index];
}

static double wanted(const struct kind *kind)
{
	return kind->use * kind->bytes_per_s;
}

static double all_wanted(const struct search *search)
{
	double sum = 0;

	for (uint32_t i = 0; i < search->kind_count; i++)
		sum += search->kinds[i].nodes * wanted(&search->kinds[i]);
	return sum;
}

/* The smallest weights that come near the shares, since small arrays need short turns. */
static void round_weights(struct search *search)
{
	struct kind *kinds = search->kinds, *end = kinds + search->kind_count;
	double most = 0, all = all_wanted(search), off = INFINITY;

	for (const struct kind *kind = kinds; kind < end; kind++)
		most = fmax(most, wanted(kind));
	for (unsigned int top = 1; top <= MAX_WEIGHT && off > RESOLUTION / 4; top++) {
		double sum = 0;

		off = 0;
		for (struct kind *kind = kinds; kind < end; kind++) {
			kind->weight = (unsigned int)fmax(round(top * wanted(kind) / most), 1);
			sum += kind->nodes * kind->weight;
		}
		for (const struct kind *kind = kinds; kind < end; kind++)
			off = fmax(off,
				   kind->nodes * fabs(kind->weight / sum - wanted(kind) / all));
	}
}

/* False if the nodes are too many to list. */
static bool describe(const struct search *search, struct suggestion *out)
{
	const struct target *target = search->result->target;
	size_t policy = 0, how = 0;

	*out = (struct suggestion){ 0 };
	for (uint32_t i = 0; i < target->node_count; i++) {
		unsigned int weight = search->kinds[search->kind_of[i]].weight,
			     id = target->nodes[i].id;

		if (!target->nodes[i].memory.size_bytes)
			continue;
		policy += (size_t)snprintf(out->policy + policy, sizeof(out->policy) - policy,
					   "%s%u=%u", policy ? "," : "weighted:", id, weight);
		how += (size_t)snprintf(out->how + how, sizeof(out->how) - how,
					"%secho %u > node%u; ",
					how ? "" : "(cd " WEIGHTS_FOLDER "; ", weight, id);
		if (policy >= sizeof(out->policy) || how >= sizeof(out->how) / 2)
			return false;
	}
	snprintf(out->how + how, sizeof(out->how) - how, "); numactl --weighted-interleave=all");
	snprintf(out->change, sizeof(out->change), "interleave pages by the weights %.90s",
		 strchr(out->policy, ':') + 1);
	return true;
}

/* Returns the run's time with this use of the kind, or NAN. */
static double try_use(struct search *search, struct kind *kind, double use, double *best_use)
{
	struct result outcome = { 0 };
	struct recording *recording;
	double seconds = NAN;

	kind->use = use;
	round_weights(search);
	search->too_long = !describe(search, &search->tried);
	if (!search->too_long && !strcmp(search->tried.policy, search->best->policy))
		return search->best_s;
	recording = search->too_long ? NULL : recording_open(search->path, search->err);
	if (recording &&
	    !replay(recording, search->result->target, &search->options, &outcome, search->err))
		seconds = outcome.target_s;
	result_clear(&outcome);
	if (recording)
		recording_close(recording);
	if (seconds < search->best_s) {
		search->best_s = seconds;
		*search->best = search->tried;
		*best_use = use;
	}
	return seconds;
}

static double share_at(struct search *search, struct kind *kind, double use)
{
	kind->use = use;
	return kind->nodes * wanted(kind) / all_wanted(search);
}

/* The others keep their uses. Sections never reach an end of the range, so that is tried last. */
static int search_kind(struct search *search, struct kind *kind)
{
	double best_use = kind->use, low = 0, high = 1, left = 1 - GOLDEN, right = GOLDEN;
	double left_s = try_use(search, kind, left, &best_use);
	double right_s = isnan(left_s) ? NAN : try_use(search, kind, right, &best_use);

	while (!isnan(left_s + right_s) &&
	       share_at(search, kind, high) - share_at(search, kind, low) > 2 * RESOLUTION) {
		if (left_s <= right_s) {
			high = right;
			right = left;
			right_s = left_s;
			left = high - GOLDEN * (high - low);
			left_s = try_use(search, kind, left, &best_use);
		} else {
			low = left;
			left = right;
			left_s = right_s;
			right = low + GOLDEN * (high - low);
			right_s = try_use(search, kind, right, &best_use);
		}
	}
	if (isnan(left_s + right_s) || (low == 0 && isnan(try_use(search, kind, 0, &best_use))) ||
	    (high == 1 && isnan(try_use(search, kind, 1, &best_use))))
		return -1;
	kind->use = best_use;
	return 0;
}

/* A kind that has far too many pages hides what the others would gain, so several go twice. */
static int search_all(struct search *search)
{
	for (int round = 0; round < (search->kind_count > 2 ? 2 : 1); round++)
		for (uint32_t i = search->kind_count; i--;)
			if (i != search->nearest && search_kind(search, &search->kinds[i]))
				return search->too_long ? 0 : -1;
	return search->kind_count > 1;
}

/* Like sockets have nothing to weigh that the other advice does not try. */
static bool memories_differ(const struct target *target)
{
	double least = INFINITY, most = 0;

	for (uint32_t i = 0; i < target->node_count; i++) {
		const struct target_node *node = &target->nodes[i];

		if (!node->memory.size_bytes)
			continue;
		if (!node->cores)
			return true;
		least = fmin(least, node->memory.bytes_per_s);
		most = fmax(most, node->memory.bytes_per_s);
	}
	return !is_like(least, most);
}

int weights_suggest(const char *path, const struct replay_options *options,
		    const struct result *result, struct suggestion *suggestion, struct error *err)
{
	struct search search = { .path = path,
				 .options = { .policy = search.tried.policy,
					      .place = result->place,
					      .outside = options->outside,
					      .seed = options->seed,
					      .jobs = options->jobs,
					      .progress = options->progress },
				 .result = result,
				 .best = suggestion,
				 .best_s = INFINITY,
				 .err = err };
	struct routes *routes;

	if (!memories_differ(result->target))
		return 0;
	routes = routes_new(result->target, err);
	if (!routes)
		return -1;
	for (uint32_t i = 0; i < result->target->node_count; i++)
		if (result->target->nodes[i].memory.size_bytes)
			classify(&search, routes, i);
	routes_free(routes);
	*suggestion = (struct suggestion){ 0 };
	return search_all(&search);
}
