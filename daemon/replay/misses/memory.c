/* The memory's life, and its work in host order. */
#include <math.h>
#include <string.h>

#include "base/util.h"
#include "daemon/replay/misses/pages/pages.h"

/* Student's t for 95% and SUBSAMPLES - 1 degrees of freedom. */
#define T_95 2.131
/*
 * How threads interleave differs from run to run, which moves a share of the remote count, and a
 * larger one of the transfers of hot lines. Measured with the simulator of bench/programs/team.h:
 * turns of 20 accesses instead of 100 give Barnes a third more transfers of its locks, and 1% more
 * other misses. Against it, exact capture is within 3% on programs without hot lines.
 */
#define ORDER_ERROR 0.03
#define HOT_ORDER_ERROR 0.33
/* A run folds repeats within about so many bytes, which a smaller cache would miss. */
#define SMALLEST_CACHE_BYTES (512 << 10)
#define FEWEST_SAMPLED_LINES 64
/* Wider than the order of the threads alone can make it. */
#define WIDE_INTERVAL (HOT_ORDER_ERROR + ORDER_ERROR)
#define NOTABLE_REMOTE_SHARE 0.05

static uint32_t advise(void *context, uint32_t thread, uint64_t address, double weight)
{
	const struct memory *memory = context;

	return attribution_place(memory->attribution, thread, address, weight);
}

static int start(struct memory *memory, struct error *err)
{
	const struct target *target = memory->threads->target;
	const struct target *host = memory->options.host;
	bool samples_pages =
		!memory->samples_lines && strcmp(memory->options.capture, "exact") != 0;

	memory->played.target = target;
	memory->frames.threads = memory->threads;
	memory->frames.host = host;
	memory->frames.reserves = !samples_pages;
	memory->frames.hooks = (struct frames_hooks){ memory, pages_frame_leaves, advise };
	memory->routes = frames_start(&memory->frames, memory->options.policy, err)
				 ? NULL
				 : routes_new(target, err);
	memory->surveyor = memory->routes ? surveyor_new(target, memory->routes, err) : NULL;
	if (memory->surveyor)
		memory->coherence =
			coherence_new(target, samples_pages ? COHERENCE_UNBOUNDED : COHERENCE_SIZED,
				      on_writeback, memory, err);
	if (!memory->coherence)
		return -1;
	memory->draft = malloc(sizeof(struct batch) + sizeof(struct batch_trailer) +
			       SN_MAX_WORDS * (sizeof(struct access) + sizeof(struct page_note)));
	memory->tally = (struct tally){ .accesses = &memory->result->accesses,
					.attribution = memory->attribution };
	segments_start(&memory->tally.segments, &memory->played, samples_pages,
		       memory->options.untimed);
	memory->result->accesses.matrix =
		calloc((size_t)target->node_count * target->node_count, sizeof(double));
	if (!memory->draft || !memory->result->accesses.matrix ||
	    (samples_pages && !(memory->pages = pages_new(memory))) ||
	    (host && (core_model_start(&memory->models[ON_TARGET], target, ON_TARGET, host) ||
		      core_model_start(&memory->models[ON_HOST], host, ON_HOST, host))))
		return error_no_memory(err);
	return 0;
}

struct memory *memory_new(struct threads *threads, struct attribution *attribution,
			  const struct memory_options *options, struct result *result,
			  struct error *err)
{
	struct memory *memory = calloc(1, sizeof(*memory));

	if (!memory) {
		error_no_memory(err);
		return NULL;
	}
	memory->threads = threads;
	memory->attribution = attribution;
	memory->options = *options;
	memory->result = result;
	memory->samples_lines = !strcmp(options->capture, "lines");
	if (!start(memory, err))
		return memory;
	memory_free(memory);
	return NULL;
}

void memory_free(struct memory *memory)
{
	if (!memory)
		return;
	frames_clear(&memory->frames);
	pages_free(memory->pages);
	array_for_each(reader, &memory->readers) {
		free(reader->codes);
		array_free(&reader->copies);
	}
	array_for_each(playing, &memory->playing) {
		free(playing->batch);
		runs_end(&memory->runs, &playing->runs, UINT64_MAX);
	}
	runs_clear(&memory->runs);
	array_free(&memory->readers);
	array_free(&memory->playing);
	batches_clear(&memory->batches);
	hot_clear(&memory->hot);
	segments_clear(&memory->tally.segments);
	for (int role = 0; role < MACHINE_ROLES; role++)
		core_model_clear(&memory->models[role]);
	threads_clear(&memory->played);
	coherence_free(memory->coherence);
	surveyor_free(memory->surveyor);
	routes_free(memory->routes);
	moves_clear(&memory->moves);
	free(memory->draft);
	free(memory);
}

/* Accesses of another kind than the header names are passed over. */
static int fill_draft(struct memory *memory, const struct sn_event *event)
{
	if (event->type == SN_GLIMPSE)
		return read_glimpse(memory, event);
	if (memory->pages)
		return pages_observe(memory->pages, event);
	if (event->type == SN_ACCESSES)
		return read_accesses(memory, event);
	return event->type == SN_LINES ? read_old_lines(memory, event) : 0;
}

static int put_draft(struct memory *memory, const struct sn_event *event, struct error *err)
{
	uint64_t *end_cpu_ns = &memory->readers.items[event->thread].batch_end_cpu_ns;
	uint64_t worked_ns = event->cpu_ns - min(*end_cpu_ns, event->cpu_ns);

	if (!memory->draft->outside)
		*end_cpu_ns = event->cpu_ns;
	if (memory->frames.migration->moves_pages &&
	    moves_seal(memory, event->thread, worked_ns, err))
		return -1;
	return batches_put(&memory->batches, event->thread, memory->draft, err);
}

int memory_observe(struct memory *memory, const struct sn_event *event, struct error *err)
{
	bool has_thread = event->thread != SN_NO_THREAD;

	memory->frames.migration->outside = memory->threads->outside;
	if (frames_observe(&memory->frames, event, err))
		return -1;
	if (!has_thread)
		return memory->pages && pages_observe(memory->pages, event) ? error_no_memory(err)
									    : 0;
	if (array_grow(&memory->readers, event->thread + 1UL))
		return error_no_memory(err);
	if (event->type == SN_EXIT) {
		free(memory->readers.items[event->thread].codes);
		memory->readers.items[event->thread].codes = NULL;
	}
	*memory->draft = (struct batch){
		.start_cpu_ns = memory_batch_start_ns(event),
		.node = memory->threads->all.items[event->thread].node,
		.cache = memory->pages ? 0 : memory->threads->all.items[event->thread].cache,
		.outside = memory->threads->outside
	};
	if ((!memory->threads->all.items[event->thread].off_target && fill_draft(memory, event)) ||
	    memory->models[ON_TARGET].failed || memory->models[ON_HOST].failed ||
	    kernel_charge(memory, event))
		return error_no_memory(err);
	return memory_takes(event) ? put_draft(memory, event, err) : 0;
}

/* Of threads that had ended by the time that their last accesses were told. */
static int play_rest(struct memory *memory, struct error *err)
{
	int more;

	while ((more = memory->options.source(memory->options.context, err)) > 0)
		continue;
	for (uint32_t thread = 0; !more && thread < memory->batches.threads.count; thread++) {
		while (batches_waiting(&memory->batches, thread)) {
			bool in_batch;

			if (memory_begin_batch(memory, thread, 0, err))
				return -1;
			while (memory_next_ns(memory, thread, &in_batch), in_batch)
				if (memory_play(memory, thread, 0) < 0)
					return error_no_memory(err);
		}
	}
	return more;
}

/* Each subsample is a sample of the same design, so their spread is the sample's own. */
static double half_width(const struct memory *memory)
{
	double mean = 0, squares = 0, hot = 0;

	for (size_t i = 0; i < SUBSAMPLES; i++)
		mean += memory->subsamples[i] / SUBSAMPLES;
	for (size_t i = 0; i < SUBSAMPLES; i++)
		squares += (memory->subsamples[i] - mean) * (memory->subsamples[i] - mean);
	array_for_each(line, &memory->hot.lines)
		hot += line->transfers;
	return hypot(T_95 * sqrt(squares * SUBSAMPLES / (SUBSAMPLES - 1)),
		     memory->played.all.count > 1
			     ? hypot(ORDER_ERROR * memory->result->accesses.remote,
				     HOT_ORDER_ERROR * hot)
			     : 0);
}

static int warn_of_few_lines(struct result *result)
{
	const struct result_accesses *accesses = &result->accesses;

	if (accesses->remote < NOTABLE_REMOTE_SHARE * (accesses->remote + accesses->local) ||
	    accesses->remote_ci95 <= WIDE_INTERVAL * accesses->remote)
		return 0;
	return result_warn(
		result,
		"the count of remote accesses rests on few lines, and is uncertain by %.0f%%; use --capture lines with an --overhead of 400 or more",
		100 * accesses->remote_ci95 / accesses->remote);
}

static int finish_lines(struct memory *memory)
{
	const struct target *target = memory->threads->target;
	struct result *result = memory->result;

	result->capture.line_rate = ldexp(1, -(int)memory->level);
	result->accesses.remote_ci95 = half_width(memory);
	if (memory->level && warn_of_few_lines(result))
		return -1;
	for (const struct target_node *node = target->nodes;
	     node < target->nodes + target->node_count; node++) {
		if (node->cores && target_cache_bytes(node) < SMALLEST_CACHE_BYTES &&
		    result_warn(
			    result,
			    "the capture leaves out the repeats that a core's own caches serve, so it misses too little in a last level of under %u KiB",
			    SMALLEST_CACHE_BYTES >> 10))
			return -1;
		if (node->cores && memory->level &&
		    target_cache_bytes(node) / SN_LINE_BYTES >> memory->level <
			    FEWEST_SAMPLED_LINES &&
		    result_warn(
			    result,
			    "the sample of lines is too thin for a cache of this size, so the counts are rough; record on this target"))
			return -1;
	}
	return memory->samples_lines
		       ? 0
		       : result_warn(
				 result,
				 "exact capture slows the program, so its instruction time is an estimate: the time in translated code less that of logging. Trust the counts, and take times from a default run");
}

struct demand *memory_finish(struct memory *memory, struct error *err)
{
	int failed;

	if (play_rest(memory, err))
		return NULL;
	failed = array_grow(&memory->played.all, memory->threads->all.count);
	for (size_t i = 0; !failed && i < memory->threads->all.count; i++) {
		memory->played.all.items[i].cpu_ns = memory->threads->all.items[i].cpu_ns;
		memory->played.all.items[i].node = memory->threads->all.items[i].node;
		if (i >= memory->readers.count)
			continue;
		segments_add_work(&memory->tally.segments, (uint32_t)i,
				  &memory->readers.items[i].faults, 0);
		kernel_play_copies(memory, (uint32_t)i, memory->readers.items[i].copies.items,
				   memory->readers.items[i].copies.count);
	}
	memory->played.outside = false;
	failed = failed || (memory->pages ? pages_finish(memory->pages) : finish_lines(memory));
	segments_finish(&memory->tally.segments);
	if (failed || memory->tally.segments.failed || hot_finish(&memory->hot, memory->result) ||
	    kernel_report(memory)) {
		error_no_memory(err);
		return NULL;
	}
	return &memory->tally.segments.demand;
}

int memory_report(const struct memory *memory)
{
	for (size_t i = 0; i < min(memory->result->threads.count, memory->threads->all.count); i++)
		if (memory->threads->all.items[i].balanced)
			memory->result->threads.items[i].node = memory->threads->all.items[i].node;
	return hot_warn(memory->result);
}
