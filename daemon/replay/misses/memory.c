#include "daemon/replay/misses/memory.h"

#include "daemon/replay/misses/model.h"

struct memory {
	const struct model_kind *kind;
	struct model *model;
};

static uint32_t advise(void *context, uint32_t thread, uint64_t address, double weight)
{
	const struct model *model = context;

	return attribution_place(model->tally.attribution, thread, address, weight);
}

static int start(struct memory *memory, const char *policy, struct error *err)
{
	struct model *model = memory->model;

	model->frames.threads = model->threads;
	model->frames.hooks = (struct frames_hooks){ model, memory->kind->frame_leaves, advise };
	model->frames.placement = placement_new(policy, model->threads, err);
	if (!model->frames.placement)
		return -1;
	model->coherence = coherence_new(model->threads->target, memory->kind->capacity,
					 memory->kind->writeback, model, err);
	if (!model->coherence)
		return -1;
	return cores_start(&model->cores, model->threads) ||
			       tally_start(&model->tally, model->threads, &model->result->accesses)
		       ? error_no_memory(err)
		       : 0;
}

struct memory *memory_new(const struct threads *threads, struct attribution *attribution,
			  const char *policy, bool exact, struct result *result, struct error *err)
{
	struct memory *memory = calloc(1, sizeof(*memory));

	if (memory) {
		memory->kind = exact ? &exact_model : &sampled_model;
		memory->model = calloc(1, memory->kind->state_bytes);
	}
	if (!memory || !memory->model) {
		error_no_memory(err);
		free(memory);
		return NULL;
	}
	memory->model->threads = threads;
	memory->model->result = result;
	if (!start(memory, policy, err)) {
		memory->model->tally.attribution = attribution;
		return memory;
	}
	memory_free(memory);
	return NULL;
}

void memory_free(struct memory *memory)
{
	if (!memory)
		return;
	frames_clear(&memory->model->frames);
	memory->kind->clear(memory->model);
	cores_clear(&memory->model->cores);
	tally_clear(&memory->model->tally);
	sharing_clear(&memory->model->sharing);
	coherence_free(memory->model->coherence);
	placement_free(memory->model->frames.placement);
	free(memory->model);
	free(memory);
}

int memory_observe(struct memory *memory, const struct sn_event *event, struct error *err)
{
	struct model *model = memory->model;

	model->thread = event->thread;
	if (frames_observe(&model->frames, event, err))
		return -1;
	if (event->type == SN_GLIMPSE && sharing_observe(&model->sharing, &model->frames, event))
		return error_no_memory(err);
	return memory->kind->observe(model, event) || model->tally.failed ? error_no_memory(err)
									  : 0;
}

const struct demand *memory_finish(struct memory *memory, struct error *err)
{
	struct model *model = memory->model;
	int failed;

	if (sharing_finish(&model->sharing))
		model->tally.demand.sharing = &model->sharing;
	failed = memory->kind->finish(model);
	tally_finish(&model->tally);
	if (failed || model->tally.failed ||
	    placement_report(model->frames.placement, model->result)) {
		error_no_memory(err);
		return NULL;
	}
	return &model->tally.demand;
}
