#include "analysis/machine/derive.h"

#include <math.h>

#include "base/util.h"

/* A station with more streams than this gains next to nothing from their spacing. */
#define MAX_STREAMS 8

/* The arrivals that come straight from one other station, at the rates of an empty network. */
struct stream {
	uint32_t source;
	double rate, gap_sum;
};

struct tally {
	size_t visit; /* 1 + the index of the station's latest visit */
	double rate;
	uint32_t stream_count;
	struct stream streams[MAX_STREAMS];
};

static void add_to_stream(struct tally *tally, const struct stop *source, double rate)
{
	uint32_t i = 0;

	while (i < tally->stream_count && tally->streams[i].source != source->station)
		i++;
	if (i == MAX_STREAMS)
		return;
	tally->stream_count = max(tally->stream_count, i + 1);
	tally->streams[i].source = source->station;
	tally->streams[i].rate += rate;
	tally->streams[i].gap_sum += rate * source->service_ns;
}

static int add_trip(struct derived *derived, struct tally *tallies, const struct chain *chain,
		    double count, double rate)
{
	const struct target *target = derived->machine.target;
	struct network *network = &derived->network;
	bool spaced = false; /* by the stop before; banks let packets leave at any distance */

	array_for_each(stop, &derived->trip.stops) {
		struct tally *tally = &tallies[stop->station];
		double busy_ns = stop_busy_ns(target, stop);
		bool single = busy_ns == stop->service_ns;

		if (tally->visit <= chain->first_visit) {
			if (!array_push(&network->visits))
				return -1;
			tally->visit = network->visits.count;
			network->visits.items[tally->visit - 1].station = stop->station;
		}
		struct visit *visit = &network->visits.items[tally->visit - 1];

		visit->count += count;
		visit->waited += stop->waited ? count : count / NETWORK_BACKGROUND_SLOTS;
		visit->demand += count * busy_ns;
		visit->square += count * busy_ns * busy_ns;
		tally->rate += rate;
		if (stop->follows && spaced && single)
			add_to_stream(tally, stop - 1, rate);
		spaced = single;
	}
	return 0;
}

/*
 * At a latency of L an access costs its core (1 - p) (g + (L - L0) / k) + p max(g, L / m), as
 * struct core_load has it. Each of the core's slots goes round once in that many accesses.
 */
static void pace_chain(const struct target *target, struct team *team, struct chain *chain)
{
	double local_ns = target_memory_latency_ps(target, team->node, team->node) * 1e-3;
	double p = team->prefetched, g = team->gap_ns;
	double m = target->nodes[team->node].misses_in_flight;
	double k = fmax(team->parallelism, 1);
	double slope = (1 - p) / k + p / m;

	chain->population = clamp(ceil(team->cores / slope - 1e-6), 1, 1e6);

	double slots = chain->population / team->cores;

	team->parallelism = k;
	team->exposure = slots * slope;
	chain->idle_cycle = slots * ((1 - p) * (g + (team->idle_ns - local_ns) / k) +
				     p * max(g, team->idle_ns / m));
	chain->idle_cycle = max(chain->idle_cycle, 1e-6);
	chain->hidden_limit = team->exposure * max(g * m - team->idle_ns, 0);
	chain->hidden_share = chain->hidden_limit > 0 ? p / m / slope : 0;
}

static int add_chain(struct derived *derived, struct tally *tallies, struct team *team)
{
	const struct target *target = derived->machine.target;
	struct network *network = &derived->network;
	struct chain *chain = array_push(&network->chains);

	if (!chain)
		return -1;
	chain->first_visit = network->visits.count;
	for (size_t i = 0; i < team->flow_count; i++) {
		const struct flow *flow = &derived->flows.items[team->first_flow + i];

		if (trip_plan(&derived->trip, &derived->machine, team->node, flow->transaction) ||
		    add_trip(derived, tallies, chain, flow->count,
			     flow->count * team->cores / team->gap_ns))
			return -1;
		if (transaction_is_access(flow->transaction))
			team->idle_ns += flow->count * derived->trip.idle_ns;
	}
	chain->visit_count = network->visits.count - chain->first_visit;
	pace_chain(target, team, chain);
	for (size_t v = chain->first_visit; v < network->visits.count; v++) {
		struct visit *visit = &network->visits.items[v];
		double share = 1.0 / station_copies(target, visit->station);

		visit->waited *= team->exposure;
		visit->count *= share;
		visit->demand *= share;
		visit->square *= share;
	}
	return 0;
}

static int add_feeds(struct network *network, uint32_t station, const struct tally *tally)
{
	for (uint32_t i = 0; i < tally->stream_count; i++) {
		const struct stream *stream = &tally->streams[i];
		double share = stream->rate / tally->rate;
		struct feed *feed = array_push(&network->feeds);

		if (!feed)
			return -1;
		*feed = (struct feed){
			station, share, share * share, 0, stream->gap_sum / stream->rate, false
		};
	}
	return 0;
}

/* Adds the lines that a team sends over each channel in a nanosecond, on an empty network. */
static int count_lines(struct derived *derived, struct team team, double *lines_per_ns)
{
	const struct target *target = derived->machine.target;
	const struct flow *flows = &derived->flows.items[team.first_flow];
	struct chain chain;

	for (const struct flow *flow = flows; flow < flows + team.flow_count; flow++) {
		if (trip_plan(&derived->trip, &derived->machine, team.node, flow->transaction))
			return -1;
		if (transaction_is_access(flow->transaction))
			team.idle_ns += flow->count * derived->trip.idle_ns;
	}
	pace_chain(target, &team, &chain);
	for (const struct flow *flow = flows; flow < flows + team.flow_count; flow++) {
		if (trip_plan(&derived->trip, &derived->machine, team.node, flow->transaction))
			return -1;
		array_for_each(stop, &derived->trip.stops)
			if (stop->carries_line)
				lines_per_ns[station_index(target, stop->station)] +=
					flow->count * chain.population / chain.idle_cycle;
	}
	return 0;
}

/* A link's step is no queue. It delays the share of the lines that exceeds its rate. */
static int find_steps(struct derived *derived)
{
	const struct target_interconnect *net = &derived->machine.target->interconnect;
	bool any = false;

	derived->trip.stepped = NULL;
	derived->stepped.count = 0;
	for (uint32_t i = 0; i < net->link_count; i++)
		any |= net->links[i].step_ps > 0;
	if (!any)
		return 0;
	if (array_grow(&derived->stepped, 2 * (size_t)net->link_count))
		return -1;
	array_for_each(team, &derived->teams)
		if (count_lines(derived, *team, derived->stepped.items))
			return -1;
	for (size_t channel = 0; channel < derived->stepped.count; channel++) {
		double bytes_per_s = derived->stepped.items[channel] * TARGET_LINE_BYTES * 1e9;
		double free_bytes_per_s = net->links[channel / 2].step_bytes_per_s;

		derived->stepped.items[channel] =
			bytes_per_s > free_bytes_per_s ? 1 - free_bytes_per_s / bytes_per_s : 0;
	}
	derived->trip.stepped = derived->stepped.items;
	return 0;
}

int derive_network(struct derived *derived, const struct core_load *loads, size_t count,
		   struct error *err)
{
	struct network *network = &derived->network;

	network->station_count = station_count(derived->machine.target);
	network->chains.count = network->visits.count = network->feeds.count = 0;

	struct tally *tallies = calloc(network->station_count, sizeof(*tallies));
	int status = tallies && !derive_teams(derived, loads, count) ? find_steps(derived) : -1;

	for (size_t t = 0; t < derived->teams.count && !status; t++)
		status = add_chain(derived, tallies, &derived->teams.items[t]);
	for (uint32_t s = 0; s < network->station_count && !status; s++)
		status = add_feeds(network, s, &tallies[s]);
	free(tallies);
	return status ? error_no_memory(err) : 0;
}

void derived_free(struct derived *derived)
{
	network_free(&derived->network);
	array_free(&derived->teams);
	array_free(&derived->flows);
	array_free(&derived->team_of);
	array_free(&derived->trip.stops);
	array_free(&derived->stepped);
	array_free(&derived->load_remote_ns);
	array_free(&derived->pairs);
	array_free(&derived->resources);
}
