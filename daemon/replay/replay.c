#include "daemon/replay/replay.h"

#include <math.h>
#include <simnuma/event_kernel.h>
#include <simnuma/event_sync.h>
#include <stdio.h>
#include <string.h>

#include "daemon/replay/attribution/causes.h"
#include "daemon/replay/misses/core_model.h"
#include "daemon/replay/misses/memory.h"
#include "daemon/replay/os/placement.h"
#include "daemon/replay/processes.h"
#include "daemon/replay/region.h"
#include "daemon/replay/time/interval.h"
#include "daemon/replay/time/retime.h"
#include "daemon/replay/time/timeaxis.h"

#define EVENTS_PER_PROGRESS 1024
#define MOST_NOTICES 50

/* One way through the events, in host order. */
struct pass {
	struct threads threads;
	struct region region;
	uint64_t events;
};

struct replayer {
	struct recording *recording;
	const struct replay_options *options;
	struct result *result;
	struct target *host; /* NULL if the recording does not describe it */
	struct pass waits; /* the first finds what each thread waited for */
	struct pass accesses; /* the second keeps just ahead of the time axis */
	bool met_mark; /* unforeseen, so the first pass is void */
	struct attribution *attribution;
	struct memory *memory;
	struct timeaxis *axis;
	struct stall *stall;
	const struct replay_observer *observer;
	void *observed; /* its state, or NULL */
	uint64_t first_ns, last_ns;
};

int replay_check(const struct target *target, const struct replay_options *options,
		 struct error *err)
{
	struct place place;

	return place_parse(options->place, target, &place, err)
		       ?: placement_check(options->policy, target, err);
}

/* The result outlives the recording, so it takes the constant that equals the header's word. */
static const char *constant_for(const char *word)
{
	static const char *const constants[] = { "lines", "faults", "exact", "none",
						 "bpf",	  "kmod",   NULL };

	for (const char *const *constant = constants; *constant; constant++)
		if (!strcmp(*constant, word))
			return *constant;
	return "unknown";
}

static int describe_run(struct result *result, const struct recording_header *header,
			const struct target *target, const struct replay_options *options)
{
	*result = (struct result){ .target = target,
				   .command = strdup(header->command),
				   .outside = strdup(options->outside ?: ""),
				   .seed = options->seed,
				   .exit_status = -1,
				   .capture = { .mode = constant_for(header->capture),
						.probes = constant_for(header->probes),
						.line_rate = NAN },
				   .host.queued_s = strcmp(header->probes, "none") != 0 ? 0 : NAN,
				   .remote_measured_ns = NAN,
				   .remote_analytic_ns = NAN,
				   .interpolated_share = NAN };
	snprintf(result->policy, sizeof(result->policy), "%s", options->policy);
	snprintf(result->place, sizeof(result->place), "%s", options->place);
	return result->command && result->outside ? 0 : -1;
}

static void count_host(struct result *result, const struct sn_event *event)
{
	if (event->type == SN_SWITCHES) {
		result->host.sleeps += sn_arg(event, 0);
		result->host.preemptions += sn_arg(event, 1);
		result->host.queued_s += (double)sn_arg(event, 2) / 1e9;
	} else if (event->type == SN_IO && event->flags & SN_WRITE) {
		result->host.written_bytes += sn_arg(event, 0);
	} else if (event->type == SN_IO) {
		result->host.read_bytes += sn_arg(event, 0);
	}
}

static int observe_run(struct replayer *replayer, const struct sn_event *event)
{
	struct result *result = replayer->result;

	count_host(result, event);
	if (event->type == SN_START && !replayer->first_ns)
		replayer->first_ns = event->host_ns;
	if (event->host_ns > replayer->last_ns)
		replayer->last_ns = event->host_ns;
	if (event->type == SN_END) {
		result->capture.faults = sn_arg(event, 0);
		result->capture.lost_events = sn_arg(event, 1);
		result->exit_status = (int)(sn_arg(event, 2) & 255);
	} else if (event->type == SN_NOTICE && result->warnings.count < MOST_NOTICES) {
		return result_warn(result, "%.*s", (int)(event->words * sizeof(uint64_t)),
				   (const char *)event->arg);
	}
	return 0;
}

/* Returns 1 and the event as the region of interest tells it, 0 at the end, or -1. */
static int next_event(struct replayer *replayer, struct pass *pass, const struct sn_event **event,
		      struct error *err)
{
	int more = recording_next(replayer->recording, event, err);
	uint32_t thread;

	if (more <= 0)
		return more;
	if (pass == &replayer->waits && observe_run(replayer, *event))
		return error_no_memory(err);
	thread = (*event)->thread;
	replayer->met_mark = (*event)->type == SN_REGION_BEGIN && !pass->region.marked;
	if (replayer->met_mark || region_observe(&pass->region, &pass->threads, event, err) ||
	    threads_observe(&pass->threads, *event, err))
		return -1;
	if (thread != SN_NO_THREAD)
		pass->threads.all.items[thread].skipped_ns =
			region_skipped_ns(&pass->region, thread);
	return 1;
}

static int read_waits(struct replayer *replayer, struct error *err)
{
	const struct sn_event *event;
	int more;

	while ((more = next_event(replayer, &replayer->waits, &event, err)) > 0)
		if ((replayer->observed &&
		     replayer->observer->observe(replayer->observed, event, err)) ||
		    timeaxis_observe(replayer->axis, event, err))
			return -1;
	return more;
}

static int read_for_memory(void *context, struct error *err)
{
	struct replayer *replayer = context;
	const struct sn_event *event;
	int more = next_event(replayer, &replayer->accesses, &event, err);

	if (more <= 0)
		return more;
	if (replayer->options->progress && !(++replayer->accesses.events % EVENTS_PER_PROGRESS))
		replayer->options->progress(recording_progress(replayer->recording));
	if (attribution_observe(replayer->attribution, event))
		return error_no_memory(err);
	return memory_observe(replayer->memory, event, err) ?: 1;
}

static int warn_of_gaps(struct result *result)
{
	if (result->capture.lost_events)
		result->untrusted = "events were lost";
	if (result->exit_status < 0 &&
	    result_warn(
		    result,
		    "the recording ends before the workload did; this is the run up to its last whole block"))
		return -1;
	return result->capture.lost_events
		       ? result_warn(result,
				     "%lu events were lost, so counts and times are too low",
				     result->capture.lost_events)
		       : 0;
}

static int read_host(struct replayer *replayer, struct error *err)
{
	const char *yaml = recording_header(replayer->recording)->host;

	replayer->result->retimed = *yaml;
	if (!*yaml)
		return result_warn(
			       replayer->result,
			       "the recording does not describe its host, so instruction time is the host's CPU time: the target's cores, local memory and page faults do not change it; record it again")
			       ? error_no_memory(err)
			       : 0;
	replayer->host = target_parse(yaml, "the recording's host", NULL, 0, err);
	if (replayer->host && !core_is_described(replayer->host->nodes))
		return error_set(err, "the recording is damaged: its host has no whole core");
	return replayer->host ? 0 : -1;
}

static int start(struct replayer *replayer, struct error *err)
{
	const struct replay_options *options = replayer->options;
	const struct memory_options memory = {
		options->policy, replayer->result->capture.mode,
		replayer->host,	 read_for_memory,
		replayer,	 recording_header(replayer->recording)->version == 1
	};

	if (place_parse(options->place, replayer->result->target, &replayer->waits.threads.place,
			err) ||
	    (replayer->observer &&
	     !(replayer->observed = replayer->observer->start(&replayer->waits.threads, err))))
		return -1;
	replayer->accesses = replayer->waits;
	replayer->attribution =
		attribution_new(&replayer->accesses.threads, options->survey, options->remedy);
	if (!replayer->attribution)
		return error_no_memory(err);
	replayer->memory = memory_new(&replayer->accesses.threads, replayer->attribution, &memory,
				      replayer->result, err);
	replayer->axis = replayer->memory ? timeaxis_new(&replayer->waits.threads, err) : NULL;
	return replayer->axis ? 0 : -1;
}

static int run(struct replayer *replayer, struct error *err)
{
	const struct replay_options *options = replayer->options;
	struct result *result = replayer->result;
	struct demand *demand;

	if (read_host(replayer, err) || start(replayer, err) || read_waits(replayer, err))
		return -1;
	result->host_s = (double)(replayer->last_ns - replayer->first_ns) / 1e9;
	if (warn_of_gaps(result) || region_report(&replayer->waits.region, result))
		return error_no_memory(err);
	if (recording_rewind(replayer->recording, err) ||
	    timeaxis_merge(replayer->axis, replayer->memory, err))
		return -1;
	demand = memory_finish(replayer->memory, err);
	if (!demand)
		return -1;
	retime(demand, &replayer->accesses.threads, replayer->host);
	replayer->stall = stall_new(result->target, demand, options->seed, options->jobs, err);
	if (replayer->observed && replayer->stall)
		replayer->observer->watch(replayer->observed, replayer->stall);
	if (!replayer->stall || timeaxis_run(replayer->axis, replayer->stall, result, err))
		return -1;
	if (stall_report(replayer->stall, result, err) ||
	    (replayer->observed && replayer->observer->report(replayer->observed, result, err)) ||
	    attribution_report(replayer->attribution, result, err))
		return -1;
	result->time_errors = interval_of(
		result, fmin(strtod(recording_header(replayer->recording)->host_noise, NULL), 1));
	if (memory_report(replayer->memory) ||
	    processes_report(&replayer->waits.threads, replayer->attribution, result) ||
	    causes_find(result))
		return error_no_memory(err);
	return 0;
}

static void pass_clear(struct pass *pass)
{
	threads_clear(&pass->threads);
	region_clear(&pass->region);
}

/* Sets *marked if it fails because the program turns out to mark a region of interest. */
static int attempt(struct recording *recording, const struct target *target,
		   const struct replay_options *options, bool *marked, struct result *result,
		   struct error *err)
{
	struct replayer replayer = { .recording = recording,
				     .options = options,
				     .result = result,
				     .observer = options->observer,
				     .waits = { .threads.target = target,
						.threads.outside_names = options->outside,
						.region.marked = *marked } };
	int status;

	if (describe_run(result, recording_header(recording), target, options))
		return error_no_memory(err);
	status = run(&replayer, err);
	if (replayer.observed)
		replayer.observer->end(replayer.observed);
	stall_free(replayer.stall);
	timeaxis_free(replayer.axis);
	memory_free(replayer.memory);
	attribution_free(replayer.attribution);
	target_free(replayer.host);
	pass_clear(&replayer.waits);
	pass_clear(&replayer.accesses);
	*marked = replayer.met_mark;
	return status;
}

int replay(struct recording *recording, const struct target *target,
	   const struct replay_options *options, struct result *result, struct error *err)
{
	bool marked = false;
	int status = attempt(recording, target, options, &marked, result, err);

	if (!marked)
		return status;
	result_clear(result);
	return recording_rewind(recording, err)
		       ?: attempt(recording, target, options, &marked, result, err);
}
