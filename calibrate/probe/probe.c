#include "calibrate/probe/prober.h"

const char *const probe_pattern_names[PROBE_PATTERNS] = {
	[PROBE_LOCAL] = "local",
	[PROBE_UNIFORM] = "uniform",
	[PROBE_HOTSPOT] = "hotspot",
};

static int build(struct prober *prober, uint32_t jobs, struct error *err)
{
	const struct target *target = prober->target;

	prober->readers = calloc(target->node_count, sizeof(*prober->readers));
	if (!prober->readers)
		return error_no_memory(err);
	prober->routes = routes_new(target, err);
	if (!prober->routes)
		return -1;
	prober->fabric = fabric_new(target, prober->routes, err);
	prober->estimator = estimator_new(target, prober->routes, err);
	prober->surveyor = surveyor_new(target, prober->routes, err);
	prober->slicer = slicer_new(target, prober->routes, jobs, err);
	return prober->fabric && prober->estimator && prober->surveyor && prober->slicer ? 0 : -1;
}

struct prober *prober_new(const struct target *target, uint64_t seed, uint32_t jobs,
			  struct error *err)
{
	struct prober *prober = calloc(1, sizeof(*prober));

	if (!prober) {
		error_no_memory(err);
		return NULL;
	}
	*prober = (struct prober){ .target = target, .seed = seed };
	if (!build(prober, jobs, err))
		return prober;
	prober_free(prober);
	return NULL;
}

void prober_free(struct prober *prober)
{
	if (!prober)
		return;
	for (uint32_t node = 0; prober->readers && node < prober->target->node_count; node++) {
		array_free(&prober->readers[node].flows);
		footprint_free(&prober->readers[node].footprint);
	}
	free(prober->readers);
	array_free(&prober->footprints);
	array_free(&prober->loads);
	slicer_free(prober->slicer);
	surveyor_free(prober->surveyor);
	estimator_free(prober->estimator);
	fabric_free(prober->fabric);
	routes_free(prober->routes);
	free(prober);
}

void prober_set_writes(struct prober *prober, double writes)
{
	prober->writes = writes;
}

int prober_run(struct prober *prober, enum probe_pattern pattern, void (*progress)(double done),
	       struct probe_result *result, struct error *err)
{
	*result = (struct probe_result){
		.target = prober->target,
		.pattern = pattern,
		.seed = prober->seed,
		.writes = prober->writes,
	};
	prober->progress = progress;
	return probe_matrices(prober, result, err) || probe_curve(prober, result, err) ? -1 : 0;
}

void probe_result_clear(struct probe_result *result)
{
	free(result->idle_latency_ns);
	free(result->bandwidth_gbs);
	free(result->writer_homed_ns);
	free(result->reader_homed_ns);
	array_free(&result->loaded);
	*result = (struct probe_result){ 0 };
}
