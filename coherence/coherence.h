/*
 * The caches of all nodes and a full-map MESI directory at each home. An access starts an exchange
 * of protocol messages; the caller learns which transactions they amounted to.
 *
 * A line is a number that the caller chooses. Its high bits, as a fraction, say how far through a
 * cache its set lies, and its low six are added to that. So the lines of a page can go to
 * neighbouring sets, and a range of numbers to the same share of the sets of every cache.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "target/target.h"
#include "target/traffic.h"

#define COHERENCE_LINE_BITS 62

enum coherence_capacity {
	/* Set-associative caches of the target's sizes, with LRU replacement. */
	COHERENCE_SIZED,
	/* For a sample of lines: a line stays until coherence_evict(). A node's caches are one. */
	COHERENCE_UNBOUNDED,
};

enum coherence_level {
	COHERENCE_LAST_LEVEL,
	COHERENCE_REMOTE_CACHE
};

struct coherence_request {
	uint64_t line;
	uint32_t node;
	uint32_t home; /* the same for a line until it is forgotten */
	bool write;
	uint32_t cache; /* which of the node's last-level caches */
};

struct coherence_outcome {
	bool hit; /* in the last-level cache, with the right to do this */
	bool by_sharing; /* an upgrade, or a miss that another cache's write caused */
	struct transaction transaction; /* unless it hit */
};

/* Called for each dirty line that goes to memory, evicted or read by another node. */
typedef void coherence_writeback_fn(void *context, uint64_t line, struct transaction writeback);

struct coherence;

struct coherence *coherence_new(const struct target *target, enum coherence_capacity capacity,
				coherence_writeback_fn *on_writeback, void *context,
				struct error *err);
void coherence_free(struct coherence *coherence);

/* Runs one access to its end. Returns 0, or -1 without memory or for a line of too many bits. */
int coherence_access(struct coherence *coherence, const struct coherence_request *request,
		     struct coherence_outcome *outcome);

/*
 * Evicts the line if that level has it. A remote line that leaves the last level stays in the
 * remote cache, if there is one.
 */
int coherence_evict(struct coherence *coherence, uint32_t node, enum coherence_level level,
		    uint64_t line);

/*
 * Has the host fetch what an access will need. Each of the three steps needs the memory of the one
 * before, so ask for them in turn, some accesses apart. `which` is a request's cache.
 */
void coherence_prefetch(const struct coherence *coherence, uint32_t node, uint32_t which,
			uint64_t line, int step);

/* Drops a line from all caches and the directory, with no write-back. */
void coherence_forget(struct coherence *coherence, uint64_t line);
