#include "daemon/replay/time/stall/contention.h"

#include <math.h>

#include "base/util.h"
#include "daemon/replay/misses/sharing.h"

#define STEADY_NS 20000
/* A longer wait thins the traffic that causes it, so a whole step would swing to and fro. */
#define WAIT_STEP 0.25
#define NEAR_WAIT 0.05
#define NEAR_WAIT_NS 5
#define MOST_WARNED 3
#define WORTH_A_WARNING 0.05
/* The model is coarse: a real core keeps a contended line for half to twice a turn. */
#define UNCERTAINTY 0.5

/* One running thread on one line. */
struct party {
	uint32_t line, node, runner;
	uint32_t owner; /* from which it gets the line */
	double turns, writes;
	double need; /* the share of its work that would wait for the line if none overlapped */
	double misses, stall; /* for each ns of its work, later for each ns of the target */
};

struct thread_state {
	size_t period;
	double extra_stretch;
};

struct line_total {
	double transfers, stall_ns;
};

struct contention {
	const struct sharing *sharing;
	const struct target *target;
	const struct routes *routes;
	struct thread_state *threads;
	struct line_total *totals;
	struct map transfers; /* by node and home */
	ARRAY(struct party) parties;
	ARRAY(struct transfer) traffic;
	double *wait_ns; /* by node */
	double solved_at_ns;
};

struct contention *contention_new(const struct sharing *sharing, const struct target *target,
				  const struct routes *routes, struct error *err)
{
	struct contention *contention = calloc(1, sizeof(*contention));

	if (contention) {
		*contention = (struct contention){
			.sharing = sharing,
			.target = target,
			.routes = routes,
			.threads = calloc(1 + (sharing ? sharing->threads.count : 0),
					  sizeof(struct thread_state)),
			.totals = calloc(1 + (sharing ? sharing->lines.count : 0),
					 sizeof(struct line_total)),
			.wait_ns = calloc(target->node_count, sizeof(double)),
			.solved_at_ns = -STEADY_NS,
		};
		if (contention->threads && contention->totals && contention->wait_ns)
			return contention;
	}
	contention_free(contention);
	error_no_memory(err);
	return NULL;
}

void contention_free(struct contention *contention)
{
	if (!contention)
		return;
	free(contention->threads);
	free(contention->totals);
	map_free(&contention->transfers);
	array_free(&contention->parties);
	array_free(&contention->traffic);
	free(contention->wait_ns);
	free(contention);
}

static double transfer_ns(const struct contention *contention, uint32_t node, uint32_t home,
			  uint32_t owner)
{
	const struct target *target = contention->target;
	const struct routes *routes = contention->routes;
	uint32_t request_bytes = target->interconnect.request_bytes;

	return (double)(routes_message_ps(routes, node, home, request_bytes) +
			target->nodes[home].directory_latency_ps +
			routes_message_ps(routes, home, owner, request_bytes) +
			target->nodes[owner].cache_latency_ps +
			routes_message_ps(routes, owner, node, TARGET_LINE_BYTES)) /
	       1000;
}

/* The thread's period at this point of its work, or NULL after the last. */
static const struct sharing_period *period_of(struct contention *contention,
					      const struct runner *runner)
{
	const struct thread_sharing *thread;
	size_t *index;

	if (runner->thread >= contention->sharing->threads.count)
		return NULL;
	thread = &contention->sharing->threads.items[runner->thread];
	index = &contention->threads[runner->thread].period;
	while (*index < thread->periods.count &&
	       thread->periods.items[*index].end_cpu_ns <= runner->cpu_ns)
		++*index;
	return *index < thread->periods.count ? &thread->periods.items[*index] : NULL;
}

static int compare_parties(const void *untyped_a, const void *untyped_b)
{
	const struct party *a = untyped_a, *b = untyped_b;

	if (a->line != b->line)
		return a->line < b->line ? -1 : 1;
	if (a->node != b->node)
		return a->node < b->node ? -1 : 1;
	return (a->runner > b->runner) - (a->runner < b->runner);
}

static int gather(struct contention *contention, const struct runner *runners, size_t count)
{
	contention->parties.count = 0;
	for (uint32_t i = 0; i < count; i++) {
		const struct sharing_period *period = period_of(contention, &runners[i]);

		if (!period)
			continue;
		contention->threads[runners[i].thread].extra_stretch = 0;
		for (uint32_t n = 0; n < period->use_count; n++) {
			const struct line_use *use =
				&contention->sharing->threads.items[runners[i].thread]
					 .uses.items[period->first_use + n];
			struct party *party = array_push(&contention->parties);

			if (!party)
				return -1;
			*party = (struct party){ .line = use->line,
						 .node = period->node,
						 .runner = i,
						 .turns = use->turns,
						 .writes = use->writes };
		}
	}
	if (contention->parties.count)
		qsort(contention->parties.items, contention->parties.count, sizeof(struct party),
		      compare_parties);
	return 0;
}

struct rates {
	double turns, writes;
};

static struct rates rates_of(const struct party *first, const struct party *end)
{
	struct rates rates = { 0 };

	for (const struct party *party = first; party < end; party++) {
		rates.turns += party->turns;
		rates.writes += party->writes;
	}
	return rates;
}

static double node_misses(struct rates own, struct rates others)
{
	double lost = others.writes / (own.turns + others.writes);
	double reads = fmax(others.turns - others.writes, 0);

	return own.turns * lost +
	       (own.writes > 0 ? own.writes * (1 - lost) * reads / (own.writes + reads) : 0);
}

/*
 * Returns the share of the time for which the line is on its way to this party from its own node's
 * other cores. That only limits how often the line can move. It adds no stall of its own, since
 * what a fight on the host costs is in the threads' work already.
 */
static double hand_over_within_node(const struct contention *contention, struct party *party,
				    struct rates all)
{
	const struct rates own = { party->turns, party->writes };
	double misses = node_misses(
		own, (struct rates){ all.turns - own.turns, fmax(all.writes - own.writes, 0) });
	double share = fmax(misses - party->misses, 0) *
		       (double)contention->target->nodes[party->node].cache_latency_ps / 1000;

	party->need += share;
	return share * own.writes / own.turns;
}

/* The threads of a node share its cache: one fetches the line, and the others wait for it too. */
static void play_line(struct contention *contention, struct party *first, struct party *end)
{
	uint32_t home = contention->sharing->lines.items[first->line].home;
	struct rates all = rates_of(first, end);
	double busy = 0;

	for (struct party *group = first, *next = first; group < end; group = next) {
		struct rates own;
		double misses, ns;
		uint32_t owner;

		while (next < end && next->node == group->node)
			next++;
		own = rates_of(group, next);
		misses = node_misses(own, (struct rates){ all.turns - own.turns,
							  fmax(all.writes - own.writes, 0) });
		owner = (next < end ? next : first)->node;
		ns = transfer_ns(contention, group->node, home, owner) +
		     contention->wait_ns[group->node];
		busy += misses * ns * own.writes / own.turns;
		for (struct party *party = group; party < next; party++) {
			party->owner = owner;
			party->misses = misses * party->turns / own.turns;
			party->need = party->stall = party->misses * ns;
			busy += hand_over_within_node(contention, party, all);
		}
	}
	/* Past saturation all wait for the line, each as far as its work depends on it. */
	for (struct party *party = first; party < end && busy > 1; party++)
		party->stall = fmax(party->stall, (busy - 1) * fmin(party->need, 1));
}

/* Books what has happened since the lines were last worked out. */
static int book(struct contention *contention, double now_ns)
{
	double ns = now_ns - contention->solved_at_ns;

	contention->solved_at_ns = now_ns;
	array_for_each(party, &contention->parties) {
		uint32_t home = contention->sharing->lines.items[party->line].home;
		struct map_entry *cell =
			map_insert(&contention->transfers,
				   (uint64_t)party->node * contention->target->node_count + home);

		if (!cell)
			return -1;
		cell->real += party->misses * ns;
		contention->totals[party->line].transfers += party->misses * ns;
		contention->totals[party->line].stall_ns += party->stall * ns;
	}
	return 0;
}

static void play(struct contention *contention, const struct runner *runners)
{
	struct party *parties = contention->parties.items;

	for (size_t first = 0, end = 0; first < contention->parties.count; first = end) {
		while (end < contention->parties.count && parties[end].line == parties[first].line)
			end++;
		play_line(contention, parties + first, parties + end);
	}
	array_for_each(party, &contention->parties)
		contention->threads[runners[party->runner].thread].extra_stretch += party->stall;
	array_for_each(party, &contention->parties) {
		const struct runner *runner = &runners[party->runner];
		double stretch =
			runner->stretch + contention->threads[runner->thread].extra_stretch;

		party->misses /= stretch;
		party->stall /= stretch;
	}
}

static int list_traffic(struct contention *contention)
{
	contention->traffic.count = 0;
	array_for_each(party, &contention->parties) {
		uint32_t home = contention->sharing->lines.items[party->line].home;
		struct transfer *transfer;

		if (!(party->misses > 0))
			continue;
		transfer = array_push(&contention->traffic);
		if (!transfer)
			return -1;
		transfer->node = party->node;
		transfer->flow = (struct flow){ { TRANSACTION_FORWARD, home, party->owner, 0 },
						party->misses };
	}
	return 0;
}

/* Only a runner with a period ends a stale solution; without one it could stand for any time. */
bool contention_is_due(struct contention *contention, const struct runner *runners, size_t count,
		       double now_ns)
{
	if (now_ns - contention->solved_at_ns >= STEADY_NS)
		return true;
	for (const struct runner *runner = runners; runner < runners + count; runner++)
		if (period_of(contention, runner))
			return false;
	return contention->traffic.count > 0;
}

bool contention_set_wait(struct contention *contention, uint32_t node, double wait_ns)
{
	double missing_ns = wait_ns - contention->wait_ns[node];
	bool far = fabs(missing_ns) > fmax(NEAR_WAIT * wait_ns, NEAR_WAIT_NS);

	contention->wait_ns[node] += far ? WAIT_STEP * missing_ns : missing_ns;
	return far;
}

int contention_solve(struct contention *contention, const struct runner *runners, size_t count,
		     double now_ns)
{
	if (book(contention, now_ns) || gather(contention, runners, count))
		return -1;
	play(contention, runners);
	return list_traffic(contention);
}

const struct transfer *contention_transfers(const struct contention *contention, size_t *count)
{
	*count = contention->traffic.count;
	return contention->traffic.items;
}

double contention_stall_of(struct contention *contention, const struct runner *runner)
{
	return period_of(contention, runner) ? contention->threads[runner->thread].extra_stretch
					     : 0;
}

void contention_slow(struct contention *contention, struct runner *runners, size_t count,
		     bool stale)
{
	for (struct runner *runner = runners; runner < runners + count; runner++) {
		const struct sharing_period *period = period_of(contention, runner);

		if (!period)
			continue;
		runner->stretch += contention->threads[runner->thread].extra_stretch;
		runner->until_cpu_ns = min(runner->until_cpu_ns, period->end_cpu_ns);
		if (stale)
			runner->until_cpu_ns =
				min(runner->until_cpu_ns, runner->cpu_ns + STEADY_NS);
	}
}

static int compare_lines(const void *untyped_a, const void *untyped_b)
{
	const struct result_shared_line *a = untyped_a, *b = untyped_b;

	if (a->stall_s != b->stall_s)
		return a->stall_s > b->stall_s ? -1 : 1;
	return (a->address > b->address) - (a->address < b->address);
}

static int list_lines(const struct contention *contention, struct result *result)
{
	for (size_t i = 0; i < contention->sharing->lines.count; i++) {
		const struct shared_line *line = &contention->sharing->lines.items[i];
		const struct line_total *total = &contention->totals[i];
		struct result_shared_line *listed;

		if (!(total->transfers > 0 || total->stall_ns > 0))
			continue;
		listed = array_push(&result->shared_lines);
		if (!listed)
			return -1;
		*listed = (struct result_shared_line){ line->thread,
						       line->parties,
						       line->address,
						       line->code,
						       line_is_falsely_shared(line),
						       total->transfers,
						       total->stall_ns / 1e9 };
	}
	if (result->shared_lines.count)
		qsort(result->shared_lines.items, result->shared_lines.count,
		      sizeof(struct result_shared_line), compare_lines);
	return 0;
}

static int warn_of_lines(struct result *result)
{
	double running_s = 0;

	array_for_each(thread, &result->threads)
		running_s += thread->parts.inst_s + thread->parts.rmem_s;
	for (size_t i = 0; i < min(result->shared_lines.count, MOST_WARNED); i++) {
		const struct result_shared_line *line = &result->shared_lines.items[i];
		double share = fmin(line->stall_s / running_s, 1);

		if (share >= WORTH_A_WARNING &&
		    result_warn(
			    result,
			    "%s sharing: %u threads fight over the line at %#lx, for about %.0f%% of their running time; %s",
			    line->false_sharing ? "false" : "true", line->thread_count,
			    line->address, 100 * share,
			    line->false_sharing
				    ? "they use different bytes, so pad those to 64 bytes each"
				    : "give each thread a copy, or update it less often"))
			return -1;
	}
	return 0;
}

int contention_report(struct contention *contention, double now_ns, struct result *result)
{
	struct result_accesses *accesses = &result->accesses;
	double transfers = 0;

	if (!contention->sharing)
		return 0;
	if (book(contention, now_ns))
		return -1;
	map_for_each(cell, &contention->transfers) {
		accesses->matrix[cell->key] += cell->real;
		transfers += cell->real;
	}
	accesses->remote += transfers;
	accesses->coherence += transfers;
	accesses->remote_ci95 = hypot(accesses->remote_ci95, UNCERTAINTY * transfers);
	return list_lines(contention, result) ?: warn_of_lines(result);
}
