#include "netsim/slice.h"

#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>

#include "base/util.h"

#define MAX_TRIALS 8
/* Each trial pays for a warm-up, so it must measure enough to be worth that. */
#define TRIAL_ACCESSES 1500
#define TRIAL_ACCESSES_PER_SLOT 5
/* A core's own accesses count as much as the waits along its routes when it has this many. */
#define TRUSTED_ACCESSES 200
/* A core relies on the resources that it loads with this share of its heaviest use. */
#define RELIED_ON_SHARE 0.2

struct worker {
	struct slicer *slicer;
	struct fabric *fabric;
	pthread_t thread;
	bool has_thread;
	int status;
	struct error err;
};

struct slicer {
	const struct target *target;
	const struct routes *routes;
	uint32_t worker_count;
	struct worker workers[MAX_TRIALS];
	uint32_t trial_count;
	atomic_uint next_trial;
	struct trial trials[MAX_TRIALS];
	struct capacity *capacity;
	ARRAY(struct paced_core) paced;
	ARRAY(struct slice_core) cores;
	struct histogram remote_latencies;
	struct queue_figures *queues;
	uint32_t *used;
	size_t used_count;
};

struct slicer *slicer_new(const struct target *target, const struct routes *routes, uint32_t jobs,
			  struct error *err)
{
	struct slicer *slicer = calloc(1, sizeof(*slicer));

	if (slicer) {
		slicer->target = target;
		slicer->routes = routes;
		slicer->worker_count = clamp(jobs, 1, MAX_TRIALS);
		slicer->capacity = capacity_new(target, err);
		slicer->queues = calloc(resource_count(target), sizeof(*slicer->queues));
		slicer->used = calloc(resource_count(target), sizeof(*slicer->used));
		if (slicer->capacity && slicer->queues && slicer->used)
			return slicer;
	}
	slicer_free(slicer);
	error_no_memory(err);
	return NULL;
}

void slicer_free(struct slicer *slicer)
{
	if (!slicer)
		return;
	for (size_t i = 0; i < MAX_TRIALS; i++) {
		fabric_free(slicer->workers[i].fabric);
		trial_free(&slicer->trials[i]);
	}
	capacity_free(slicer->capacity);
	array_free(&slicer->paced);
	array_free(&slicer->cores);
	free(slicer->queues);
	free(slicer->used);
	free(slicer);
}

static void plan_trials(struct slicer *slicer, const struct slice_request *request)
{
	uint64_t least = TRIAL_ACCESSES;

	for (size_t i = 0; i < request->core_count; i++) {
		const struct footprint *footprint = request->cores[i];

		slicer->paced.items[i] =
			(struct paced_core){ footprint, footprint_stretch(footprint, 0) };
		least += TRIAL_ACCESSES_PER_SLOT * core_slot_count(footprint);
	}
	capacity_enforce(slicer->capacity, slicer->paced.items, request->core_count);
	slicer->trial_count = 1;
	while (slicer->trial_count < MAX_TRIALS &&
	       2 * least * slicer->trial_count <= request->accesses)
		slicer->trial_count *= 2;
	for (uint32_t i = 0; i < slicer->trial_count; i++) {
		struct trial *trial = &slicer->trials[i];

		trial->cores = slicer->paced.items;
		trial->core_count = request->core_count;
		trial->accesses = request->accesses / slicer->trial_count;
		trial->seed = hash64(hash64(request->seed) + i);
		trial->audit = request->audit;
	}
}

static void *work(void *argument)
{
	struct worker *worker = argument;
	struct slicer *slicer = worker->slicer;

	worker->status = 0;
	while (!worker->status) {
		uint32_t trial = atomic_fetch_add(&slicer->next_trial, 1);

		if (trial >= slicer->trial_count)
			break;
		if (!worker->fabric)
			worker->fabric = fabric_new(slicer->target, slicer->routes, &worker->err);
		worker->status = worker->fabric ? trial_run(&slicer->trials[trial], worker->fabric,
							    &worker->err)
						: -1;
	}
	return NULL;
}

/*
 * A trial lasts milliseconds, and a guest's kernel often leaves a new thread beside its parent for
 * longer than that, even with a CPU idle. So the worker is kept off the caller's CPU.
 */
static bool start_worker(struct worker *worker)
{
	int own = sched_getcpu();
	pthread_attr_t attributes;
	cpu_set_t cpus;
	bool started;

	if (pthread_attr_init(&attributes))
		return false;
	if (own >= 0 && !sched_getaffinity(0, sizeof(cpus), &cpus) && CPU_COUNT(&cpus) > 1) {
		CPU_CLR(own, &cpus);
		pthread_attr_setaffinity_np(&attributes, sizeof(cpus), &cpus);
	}
	started = !pthread_create(&worker->thread, &attributes, work, worker);
	pthread_attr_destroy(&attributes);
	return started;
}

/* A worker that gets no thread of its own runs on the caller's. */
static int run_trials(struct slicer *slicer, struct error *err)
{
	uint32_t count = min(slicer->worker_count, slicer->trial_count);
	int status = 0;

	slicer->next_trial = 0;
	for (uint32_t i = 0; i < count; i++) {
		struct worker *worker = &slicer->workers[i];

		worker->slicer = slicer;
		worker->has_thread = i && start_worker(worker);
	}
	for (struct worker *worker = slicer->workers; worker < slicer->workers + count; worker++) {
		if (worker->has_thread)
			pthread_join(worker->thread, NULL);
		else
			work(worker);
		if (worker->status) {
			*err = worker->err;
			status = -1;
		}
	}
	return status;
}

static void add_trial(struct slicer *slicer, const struct trial *trial, struct slice *slice)
{
	slice->duration_ns += trial->duration_ns;
	slice->events += trial->events;
	for (size_t bin = 0; bin < HISTOGRAM_BINS; bin++)
		slicer->remote_latencies.counts[bin] += trial->remote_latencies.counts[bin];
	for (size_t i = 0; i < trial->core_count; i++) {
		const struct core_figures *seen = &trial->figures.items[i];
		struct core_figures *sum = &slicer->cores.items[i].figures;

		sum->accesses += seen->accesses;
		sum->remote_accesses += seen->remote_accesses;
		sum->latency_ns += seen->latency_ns;
		sum->wait_ns += seen->wait_ns;
		sum->remote_wait_ns += seen->remote_wait_ns;
	}
	array_for_each(seen, &trial->queues) {
		struct queue_figures *sum = &slicer->queues[seen->resource];

		if (!seen->figures.visits)
			continue;
		if (!sum->visits)
			slicer->used[slicer->used_count++] = seen->resource;
		sum->visits += seen->figures.visits;
		sum->busy_ps += seen->figures.busy_ps;
		sum->wait_ps += seen->figures.wait_ps;
		sum->length_ps += seen->figures.length_ps;
	}
}

static double blend(double own_sum_ns, double own_count, double along_routes_ns)
{
	return fmax(0, own_sum_ns + TRUSTED_ACCESSES * along_routes_ns) /
	       (own_count + TRUSTED_ACCESSES);
}

/*
 * One core draws few accesses in a slice, so its own mean is blended with the mean waits of all
 * visitors to the queues on its routes. Waits overlap where packets travel side by side, so those
 * are first scaled to what all accesses together met.
 */
static void estimate_waits(struct slicer *slicer)
{
	double met_ns = 0, along_routes_ns = 0, scale;

	for (size_t i = 0; i < slicer->cores.count; i++) {
		struct slice_core *core = &slicer->cores.items[i];

		array_for_each(use, &slicer->paced.items[i].footprint->uses) {
			double wait_ns = queue_wait_ns(&slicer->queues[use->resource]);

			core->wait_ns += use->visits * wait_ns;
			core->remote_wait_ns += use->remote_visits * wait_ns;
		}
		met_ns += core->figures.wait_ns;
		along_routes_ns += core->figures.accesses * core->wait_ns;
	}
	scale = along_routes_ns > 0 ? met_ns / along_routes_ns : 1;
	array_for_each(core, &slicer->cores) {
		const struct core_figures *own = &core->figures;

		core->wait_ns = blend(own->wait_ns, own->accesses, scale * core->wait_ns);
		core->remote_wait_ns = blend(own->remote_wait_ns, own->remote_accesses,
					     scale * core->remote_wait_ns);
	}
}

static double bottleneck(const struct capacity *capacity, const struct footprint *footprint)
{
	double heaviest = 0, highest = 0;

	array_for_each(use, &footprint->uses)
		heaviest = max(heaviest, use->utilisation);
	array_for_each(use, &footprint->uses)
		if (use->utilisation >= RELIED_ON_SHARE * heaviest)
			highest = fmax(highest, capacity_utilisation(capacity, use->resource));
	return highest;
}

static void pace_cores(struct slicer *slicer)
{
	struct paced_core *paced = slicer->paced.items;
	struct slice_core *cores = slicer->cores.items;

	for (size_t i = 0; i < slicer->cores.count; i++)
		paced[i].stretch = footprint_stretch(paced[i].footprint, cores[i].wait_ns);
	capacity_enforce(slicer->capacity, paced, slicer->cores.count);
	for (size_t i = 0; i < slicer->cores.count; i++) {
		cores[i].stretch = paced[i].stretch;
		cores[i].bottleneck = bottleneck(slicer->capacity, paced[i].footprint);
	}
}

int slicer_run(struct slicer *slicer, const struct slice_request *request, struct slice *slice,
	       struct error *err)
{
	while (slicer->used_count)
		slicer->queues[slicer->used[--slicer->used_count]] = (struct queue_figures){ 0 };
	slicer->cores.count = 0;
	slicer->remote_latencies = (struct histogram){ 0 };
	if (array_grow(&slicer->paced, request->core_count) ||
	    array_grow(&slicer->cores, request->core_count))
		return error_no_memory(err);
	plan_trials(slicer, request);
	if (run_trials(slicer, err))
		return -1;
	*slice = (struct slice){
		.cores = slicer->cores.items,
		.remote_latencies = &slicer->remote_latencies,
		.queues = slicer->queues,
		.used = slicer->used,
		.capacity = slicer->capacity,
	};
	for (uint32_t i = 0; i < slicer->trial_count; i++)
		add_trial(slicer, &slicer->trials[i], slice);
	slice->used_count = slicer->used_count;
	estimate_waits(slicer);
	pace_cores(slicer);
	return 0;
}
