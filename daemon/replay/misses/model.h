/* What the two ways from events to misses have in common. */
#pragma once

#include "coherence/coherence.h"
#include "daemon/replay/misses/cores.h"
#include "daemon/replay/misses/sharing.h"
#include "daemon/replay/misses/tally.h"
#include "daemon/replay/os/frames.h"

#define for_each_bit(bit, mask)                                                     \
	for (uint64_t left_ = (mask), once_ = 1; once_; once_ = 0)                  \
		for (unsigned int(bit);                                             \
		     left_ && ((bit) = (unsigned int)__builtin_ctzll(left_), true); \
		     left_ &= left_ - 1)

struct model {
	const struct threads *threads;
	struct result *result;
	struct cores cores;
	struct frames frames;
	struct tally tally;
	struct sharing sharing;
	struct coherence *coherence;
	uint32_t thread; /* of the event at hand */
};

/* One for exact capture and one for sampled. Each one's state begins with a struct model. */
struct model_kind {
	size_t state_bytes;
	enum coherence_capacity capacity;
	coherence_writeback_fn *writeback;
	void (*frame_leaves)(void *model, struct frame *frame, bool moved);
	/* These return 0, or -1 without memory. */
	int (*observe)(struct model *model, const struct sn_event *event);
	int (*finish)(struct model *model);
	void (*clear)(struct model *model);
};

extern const struct model_kind exact_model, sampled_model;

static inline uint64_t frame_line(const struct frame *frame, unsigned int line)
{
	return frame->number * SN_PAGE_LINES + line;
}

static inline void model_forget_frame(struct model *model, const struct frame *frame)
{
	for_each_bit(line, frame->touched_lines)
		coherence_forget(model->coherence, frame_line(frame, line));
}

/* The timer sample counts these, in the target's time and not in the host's order. */
static inline bool is_counted_apart(const struct model *model, const struct miss *miss)
{
	return miss->cause == MISS_COHERENCE &&
	       sharing_follows(&model->sharing, model->threads->all.items[miss->thread].space,
			       miss->address);
}

/* Another node's cache had the line, or had taken it away. */
static inline enum miss_cause cause_of(const struct coherence_outcome *outcome, bool first_use)
{
	if (outcome->by_sharing || outcome->transaction.kind == TRANSACTION_FORWARD)
		return MISS_COHERENCE;
	return first_use ? MISS_COLD : MISS_CAPACITY;
}
