/* The inside of struct memory. */
#pragma once

#include "coherence/coherence.h"
#include "daemon/replay/misses/batch.h"
#include "daemon/replay/misses/core_model.h"
#include "daemon/replay/misses/hot.h"
#include "daemon/replay/misses/memory.h"
#include "daemon/replay/misses/moves.h"
#include "daemon/replay/misses/runs.h"
#include "daemon/replay/misses/tally.h"
#include "daemon/replay/os/frames.h"
#include "netsim/footprint.h"

#define RECENT_PAGES 2048
#define KNOWN_LATENCIES 1024
#define SUBSAMPLES 16

/* Spares most lookups of a frame. */
struct recent_page {
	uint64_t page;
	uint64_t changes; /* of the frames, plus one */
	uint32_t space;
	uint32_t accessed_at; /* these two find the streams in SN_LINES */
	struct sn_stream stream;
	struct frame *frame;
};

/* A thread in host order. */
struct reader {
	uint64_t *codes; /* SN_LINE_SLOTS instructions, or NULL */
	uint64_t glimpsed_cpu_ns;
	uint64_t batch_end_cpu_ns;
	/* What the kernel has done for it, and no batch has taken yet. */
	struct work faults;
	ARRAY(struct page_copy) copies;
};

/* A thread in target order. */
struct playing {
	struct batch *batch; /* NULL once it has been played */
	uint32_t next;
	uint64_t fights_until_cpu_ns; /* it has a run on a hot line, or on one that another took */
	double owed_ns; /* the stall of the lines outside the sample, not yet spread over its time
			 */
	struct thread_runs runs;
};

struct known_latency {
	uint64_t key; /* a hash of the node and the transaction */
	double idle_ns, local_ns;
};

struct memory {
	struct threads *threads;
	struct attribution *attribution;
	struct result *result;
	struct memory_options options;
	bool samples_lines;
	struct pages *pages; /* the estimator for a sample of pages, or NULL */

	/* In host order. */
	struct frames frames;
	ARRAY(struct reader) readers;
	struct recent_page recent[RECENT_PAGES];
	uint32_t accesses;
	uint32_t read_level; /* the highest so far */
	double page_weights[SN_MAX_LEVEL + 1]; /* 0 until they are needed */
	struct batch *draft; /* with room for SN_MAX_WORDS accesses */

	struct batches batches;
	struct core_model models[MACHINE_ROLES]; /* only if the host is known */
	struct hot_lines hot;
	struct moves moves; /* only if the kernel moves pages */

	/* In target order. */
	struct memory_clock clock;
	struct threads played; /* only nodes and CPU times */
	ARRAY(struct playing) playing;
	struct runs runs;
	struct coherence *coherence;
	struct tally tally;
	uint32_t level; /* the highest so far */
	uint32_t thread; /* whose access is at hand */
	double writeback_weight;
	double now_ns; /* at which the latest batch began */
	double remote_if_huge; /* the change in remote accesses with `huge_pages: always` */
	double subsamples[SUBSAMPLES]; /* of the remote accesses */
	struct routes *routes;
	struct surveyor *surveyor;
	struct known_latency latencies[KNOWN_LATENCIES];
};

#define for_each_bit(bit, mask)                                                     \
	for (uint64_t left_ = (mask), once_ = 1; once_; once_ = 0)                  \
		for (unsigned int(bit);                                             \
		     left_ && ((bit) = (unsigned int)__builtin_ctzll(left_), true); \
		     left_ &= left_ - 1)

/* lines.c. The first three fill the draft, and return 0, or -1 without memory. */
int read_accesses(struct memory *memory, const struct sn_event *event);
int read_old_lines(struct memory *memory, const struct sn_event *event);
int read_glimpse(struct memory *memory, const struct sn_event *event);
/* The number of a page's first line, for pages whose lines go to neighbouring sets. */
uint64_t first_line_of(uint64_t page_number);
/* What the caches know a line of this frame as. */
uint64_t line_of(const struct memory *memory, uint64_t frame_number, uint32_t line, uint32_t rank);
/* Fills in what depends on the frame, which is given a home if it needs one. */
void access_locate(struct memory *memory, struct access *access, struct frame *frame,
		   uint32_t thread, uint64_t address, double page_weight);

/* kernel.c: what the target's kernel does. Those that return an int return 0, or -1 without memory.
 */
/* After the event: its faults and moves go into the draft, or wait for the thread's next batch. */
int kernel_charge(struct memory *memory, const struct sn_event *event);
/* In target order. */
void kernel_play_copies(struct memory *memory, uint32_t thread, const struct page_copy *copies,
			size_t count);
/* The copies of the batch, and those of moves_play(). */
void kernel_play_moves(struct memory *memory, uint32_t thread, const struct batch *batch);
int kernel_report(struct memory *memory);

/* play.c */
void on_writeback(void *context, uint64_t line, struct transaction writeback);
/* The miss that an access of the thread at hand has come to. */
struct miss miss_of(const struct memory *memory, const struct access *access,
		    const struct coherence_outcome *outcome, double weight);
/* Counts it, with what huge pages would change. */
void miss_count(struct memory *memory, const struct access *access, const struct miss *miss);
/* False for one that a remedy takes away, or that glimpses count. */
bool miss_counts(const struct memory *memory, const struct access *access, const struct miss *miss);
