#include "daemon/replay/misses/batch.h"

#include <string.h>

/* A round of the host's turns by 16 threads in exact capture takes about half of this. */
#define MOST_BYTES (256UL << 20)

struct waiting_batch {
	struct waiting_batch *next;
	struct batch *batch; /* NULL if it is in the file */
	uint64_t offset;
	size_t bytes;
};

int batches_put(struct batches *batches, uint32_t thread, const struct batch *batch,
		struct error *err)
{
	struct waiting_batch *waiting =
		array_grow(&batches->threads, thread + 1UL) ? NULL : calloc(1, sizeof(*waiting));
	struct batch_queue *queue;

	if (!waiting)
		return error_no_memory(err);
	queue = &batches->threads.items[thread];
	*(queue->first ? &queue->last->next : &queue->first) = waiting;
	queue->last = waiting;
	waiting->bytes =
		sizeof(*batch) + batch->count * sizeof(struct access) + batch->trailer_bytes;
	if (batches->bytes > MOST_BYTES && queue->first != waiting) {
		waiting->offset = spill_append(&batches->spill, batch, waiting->bytes, err);
		return waiting->offset ? 0 : -1;
	}
	waiting->batch = malloc(waiting->bytes);
	if (!waiting->batch)
		return error_no_memory(err);
	memcpy(waiting->batch, batch, waiting->bytes);
	batches->bytes += waiting->bytes;
	return 0;
}

struct batch *batches_take(struct batches *batches, uint32_t thread, struct error *err)
{
	struct batch_queue *queue = &batches->threads.items[thread];
	struct waiting_batch waiting = *queue->first;

	free(queue->first);
	queue->first = waiting.next;
	if (waiting.batch) {
		batches->bytes -= waiting.bytes;
		return waiting.batch;
	}
	waiting.batch = malloc(waiting.bytes);
	if (waiting.batch ? !spill_read(&batches->spill, waiting.batch, waiting.bytes,
					waiting.offset, err)
			  : !error_no_memory(err))
		return waiting.batch;
	free(waiting.batch);
	return NULL;
}

void batches_clear(struct batches *batches)
{
	array_for_each(queue, &batches->threads) {
		for (struct waiting_batch *next; queue->first; queue->first = next) {
			next = queue->first->next;
			free(queue->first->batch);
			free(queue->first);
		}
	}
	array_free(&batches->threads);
	spill_close(&batches->spill);
}
