#include "netsim/cores.h"

#include <string.h>

#include "base/util.h"
#include "netsim/transactions.h"

#define MAX_SLOTS 512
/* A core that misses less often is as good as idle, and longer gaps would overflow the clock. */
#define MAX_GAP_NS 1e6
#define MAX_WRITEBACKS_PER_ACCESS 16
/* How many rounds of its slots a prefetcher may fall behind and still catch up. */
#define MAX_ARREARS_ROUNDS 4
/* With fewer, the queues before a hot node have not settled. */
#define WARM_UP_TURNOVERS 4

struct progress {
	uint64_t completed;
	uint64_t in_flight;
	struct histogram *remote_latencies;
};

struct core {
	const struct footprint *footprint;
	struct core_figures *figures;
	struct progress *progress;
	uint32_t slot_count;
	uint32_t free_write_buffers;
	double writebacks_per_access;
	double gap_ns;
	double arrears_ns;
	struct timer *stalled; /* slots that wait for a write buffer */
};

struct slot {
	struct timer timer; /* its time is also when the access began */
	struct pending pending;
	struct core *core;
	uint64_t idle_ps;
};

struct writeback {
	struct pending pending;
	struct core *core;
};

uint32_t core_slot_count(const struct footprint *footprint)
{
	if (!footprint->accesses.list.count)
		return 0;
	return (uint32_t)fmin(ceil(footprint_window(footprint) - 1e-9), MAX_SLOTS);
}

static const struct choice *draw(const struct choices *choices, struct random *random)
{
	double mark = random_uniform(random) * choices->count;
	const struct choice *choice = choices->list.items;

	for (size_t left = choices->list.count; left > 1; left -= left / 2)
		choice += choice[left / 2 - 1].cumulative <= mark ? left / 2 : 0;
	return choice;
}

static void written_back(struct fabric *fabric, struct pending *pending)
{
	struct core *core = ((struct writeback *)pending)->core;
	struct timer *stalled = core->stalled;

	fabric_release(fabric, pending);
	core->free_write_buffers++;
	if (stalled) {
		core->stalled = stalled->next;
		fabric_schedule(fabric, stalled, fabric_now_ps(fabric));
	}
}

static void write_back(struct fabric *fabric, struct core *core)
{
	struct random *random = fabric_random(fabric);
	uint32_t count = (uint32_t)(core->writebacks_per_access + random_uniform(random));

	for (; count && core->free_write_buffers; count--) {
		struct writeback *writeback = fabric_alloc(fabric);

		if (!writeback)
			return;
		core->free_write_buffers--;
		writeback->core = core;
		writeback->pending = (struct pending){
			.transaction = draw(&core->footprint->writebacks, random)->transaction,
			.requester = core->footprint->load.node,
			.done = written_back,
		};
		transaction_start(fabric, &writeback->pending);
	}
}

static void issue(struct fabric *fabric, struct timer *timer)
{
	struct slot *slot = (struct slot *)timer;
	struct core *core = slot->core;
	const struct choice *choice;

	if (core->free_write_buffers < core->writebacks_per_access) {
		timer->next = core->stalled;
		core->stalled = timer;
		return;
	}
	choice = draw(&core->footprint->accesses, fabric_random(fabric));
	slot->pending.transaction = choice->transaction;
	slot->idle_ps = choice->idle_ps;
	core->progress->in_flight++;
	transaction_start(fabric, &slot->pending);
	if (core->writebacks_per_access > 0)
		write_back(fabric, core);
}

/*
 * A round of the slots takes slot_count times the cost of an access. A prefetcher that an access
 * has held up makes that good later, when it would otherwise run ahead of the core.
 */
static double mean_think_ns(struct core *core, double latency_ns)
{
	const struct footprint *footprint = core->footprint;
	double prefetching = core->slot_count * footprint->load.prefetched;
	double waiting = core->slot_count - prefetching;
	double fetch_ns = latency_ns / footprint->misses_in_flight;
	double waited_ns =
		core->gap_ns + (latency_ns - footprint->local_ns) / footprint->parallelism;
	double ahead_ns = prefetching * (core->gap_ns - fetch_ns) - core->arrears_ns;
	double think_ns = waiting * waited_ns + prefetching * fetch_ns - latency_ns;

	core->arrears_ns = clamp(
		-ahead_ns, 0, MAX_ARREARS_ROUNDS * prefetching * core->slot_count * core->gap_ns);
	return max(think_ns + max(ahead_ns, 0), 0);
}

static void think(struct fabric *fabric, struct slot *slot, double first_ns, double mean_ns)
{
	if (mean_ns > 0)
		first_ns += random_exponential(fabric_random(fabric), mean_ns);
	fabric_schedule(fabric, &slot->timer, fabric_now_ps(fabric) + (uint64_t)(first_ns * 1000));
}

static void completed(struct fabric *fabric, struct pending *pending)
{
	struct slot *slot = (struct slot *)((char *)pending - offsetof(struct slot, pending));
	struct core *core = slot->core;
	uint64_t latency_ps = fabric_now_ps(fabric) - slot->timer.time_ps;
	double wait_ns = (int64_t)(latency_ps - slot->idle_ps) * 1e-3;

	core->figures->accesses++;
	core->figures->latency_ns += latency_ps * 1e-3;
	core->figures->wait_ns += wait_ns;
	if (transaction_is_remote(pending->transaction, pending->requester)) {
		core->figures->remote_accesses++;
		core->progress->remote_latencies->counts[histogram_bin(latency_ps * 1e-3)]++;
		core->figures->remote_wait_ns += wait_ns;
	}
	core->progress->completed++;
	core->progress->in_flight--;
	think(fabric, slot, 0, mean_think_ns(core, latency_ps * 1e-3));
}

/* Each slot starts at a random point of its cycle, which shortens the warm-up. */
static void start_core(struct fabric *fabric, struct core *core, struct slot *slots, bool starved)
{
	double idle_ns = core->footprint->idle_ns;
	double think_ns = starved ? 0 : mean_think_ns(core, idle_ns);

	for (uint32_t i = 0; i < core->slot_count; i++) {
		double phase_ns = random_uniform(fabric_random(fabric)) * (idle_ns + think_ns);

		slots[i] = (struct slot){
			.timer.fire = issue,
			.pending = { .requester = core->footprint->load.node, .done = completed },
			.core = core,
		};
		think(fabric, &slots[i], phase_ns < idle_ns ? phase_ns : 0, think_ns);
	}
}

static void start_cores(struct trial *trial, struct fabric *fabric, struct core *cores,
			struct slot *slots, struct progress *progress)
{
	for (size_t i = 0; i < trial->core_count; i++) {
		const struct footprint *footprint = trial->cores[i].footprint;
		struct core *core = &cores[i];

		core->slot_count = core_slot_count(footprint);
		if (!core->slot_count)
			continue;
		core->footprint = footprint;
		core->figures = &trial->figures.items[i];
		core->progress = progress;
		core->gap_ns = fmin(footprint->gap_ns, MAX_GAP_NS);
		core->writebacks_per_access =
			fmin(footprint->writebacks.count / footprint->accesses.count,
			     MAX_WRITEBACKS_PER_ACCESS);
		core->free_write_buffers = 2 * fmax(core->slot_count, footprint->misses_in_flight) *
					   fmax(ceil(core->writebacks_per_access), 1);
		start_core(fabric, core, slots,
			   trial->cores[i].stretch > footprint_stretch(footprint, 0));
		slots += core->slot_count;
	}
}

/* Runs until this many accesses are done, and more if that is too few to turn the queues over. */
static int run_for(struct trial *trial, struct fabric *fabric, struct progress *progress,
		   uint64_t accesses, uint64_t turnovers, struct error *err)
{
	progress->completed = 0;
	while (progress->completed < max(accesses, turnovers * progress->in_flight)) {
		int status = fabric_step(fabric);

		if (status < 0)
			return error_no_memory(err);
		if (!status)
			return error_set(err, "the simulated network is deadlocked");
		trial->events++;
	}
	return 0;
}

static int measure(struct trial *trial, struct fabric *fabric, struct progress *progress,
		   struct error *err)
{
	const uint32_t *used;
	uint64_t start_ps;
	size_t count;

	if (run_for(trial, fabric, progress, trial->accesses / 5, WARM_UP_TURNOVERS, err))
		return -1;
	start_ps = fabric_now_ps(fabric);
	fabric_start_measuring(fabric);
	trial->remote_latencies = (struct histogram){ 0 };
	memset(trial->figures.items, 0, trial->core_count * sizeof(*trial->figures.items));
	if (run_for(trial, fabric, progress, trial->accesses, 1, err))
		return -1;
	trial->duration_ns = (fabric_now_ps(fabric) - start_ps) * 1e-3;
	used = fabric_used(fabric, &count);
	if (array_grow(&trial->queues, count))
		return error_no_memory(err);
	for (size_t i = 0; i < count; i++)
		trial->queues.items[i] =
			(struct used_queue){ used[i], fabric_figures(fabric, used[i]) };
	return 0;
}

int trial_run(struct trial *trial, struct fabric *fabric, struct error *err)
{
	struct progress progress = { .remote_latencies = &trial->remote_latencies };
	size_t slot_count = 0;
	struct core *cores;
	struct slot *slots;
	int status;

	trial->duration_ns = 0;
	trial->remote_latencies = (struct histogram){ 0 };
	trial->events = trial->figures.count = trial->queues.count = 0;
	if (array_grow(&trial->figures, trial->core_count))
		return error_no_memory(err);
	for (size_t i = 0; i < trial->core_count; i++)
		slot_count += core_slot_count(trial->cores[i].footprint);
	if (!slot_count)
		return 0;
	cores = calloc(trial->core_count, sizeof(*cores));
	slots = calloc(slot_count, sizeof(*slots));
	if (cores && slots) {
		fabric_reset(fabric, trial->seed);
		if (trial->audit)
			fabric_audit(fabric);
		start_cores(trial, fabric, cores, slots, &progress);
		status = measure(trial, fabric, &progress, err);
	} else {
		status = error_no_memory(err);
	}
	free(cores);
	free(slots);
	return status;
}

void trial_free(struct trial *trial)
{
	array_free(&trial->figures);
	array_free(&trial->queues);
}
