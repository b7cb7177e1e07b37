#include <string.h>

#include "base/util.h"
#include "netsim/fabric_state.h"

#define CHUNK_OBJECTS 512

struct departure {
	struct timer timer;
	struct queue *queue;
};

struct fabric *fabric_new(const struct target *target, const struct routes *routes,
			  struct error *err)
{
	struct fabric *fabric = calloc(1, sizeof(*fabric));
	size_t channels = 2 * (size_t)target->interconnect.link_count;

	if (fabric) {
		fabric->target = target;
		fabric->routes = routes;
		fabric->lanes_per_channel = routes_virtual_channel_count(routes);
		fabric->queues = calloc(resource_count(target), sizeof(*fabric->queues));
		fabric->used = calloc(resource_count(target), sizeof(*fabric->used));
		fabric->lanes =
			calloc(channels * fabric->lanes_per_channel + 1, sizeof(*fabric->lanes));
		fabric->bank_free_at_ps = calloc(resource_count(target), sizeof(uint64_t *));
		if (fabric->queues && fabric->used && fabric->lanes && fabric->bank_free_at_ps)
			return fabric;
	}
	fabric_free(fabric);
	error_no_memory(err);
	return NULL;
}

void fabric_free(struct fabric *fabric)
{
	if (!fabric)
		return;
	fabric_reset(fabric, 0);
	array_for_each(chunk, &fabric->chunks)
		free(*chunk);
	array_free(&fabric->chunks);
	free(fabric->queues);
	free(fabric->used);
	free(fabric->lanes);
	free(fabric->bank_free_at_ps);
	free(fabric);
}

static void reset_resource(struct fabric *fabric, uint32_t resource)
{
	enum port_kind kind = resource_port(fabric->target, resource);
	size_t index = resource_index(fabric->target, resource);

	fabric->queues[resource] = (struct queue){ 0 };
	if (kind == PORT_CHANNEL)
		memset(&fabric->lanes[index * fabric->lanes_per_channel], 0,
		       fabric->lanes_per_channel * sizeof(struct lane));
	free(fabric->bank_free_at_ps[resource]);
	fabric->bank_free_at_ps[resource] = NULL;
}

void fabric_reset(struct fabric *fabric, uint64_t seed)
{
	while (fabric->used_count)
		reset_resource(fabric, fabric->used[--fabric->used_count]);
	wheel_clear(&fabric->wheel);
	fabric->now_ps = 0;
	fabric->random.state = seed;
	fabric->auditing = false;
	fabric->out_of_memory = false;
	fabric->carved = 0;
	fabric->released = NULL;
}

void fabric_audit(struct fabric *fabric)
{
	fabric->auditing = true;
}

const struct target *fabric_target(const struct fabric *fabric)
{
	return fabric->target;
}

struct random *fabric_random(struct fabric *fabric)
{
	return &fabric->random;
}

uint64_t fabric_now_ps(const struct fabric *fabric)
{
	return fabric->now_ps;
}

static int add_chunk(struct fabric *fabric)
{
	char *chunk = aligned_alloc(FABRIC_OBJECT_BYTES, CHUNK_OBJECTS * FABRIC_OBJECT_BYTES);
	char **slot = chunk ? array_push(&fabric->chunks) : NULL;

	if (!slot) {
		free(chunk);
		fabric->out_of_memory = true;
		return -1;
	}
	*slot = chunk;
	return 0;
}

void *fabric_alloc(struct fabric *fabric)
{
	struct timer *object = fabric->released;
	size_t chunk = fabric->carved / CHUNK_OBJECTS;

	if (object) {
		fabric->released = object->next;
		return object;
	}
	if (chunk == fabric->chunks.count && add_chunk(fabric))
		return NULL;
	return fabric->chunks.items[chunk] + fabric->carved++ % CHUNK_OBJECTS * FABRIC_OBJECT_BYTES;
}

void fabric_release(struct fabric *fabric, void *object)
{
	((struct timer *)object)->next = fabric->released;
	fabric->released = object;
}

void fabric_schedule(struct fabric *fabric, struct timer *timer, uint64_t time_ps)
{
	timer->time_ps = time_ps;
	if (wheel_add(&fabric->wheel, timer))
		fabric->out_of_memory = true;
}

int fabric_step(struct fabric *fabric)
{
	struct timer *timer = wheel_pop(&fabric->wheel);

	if (timer) {
		fabric->now_ps = timer->time_ps;
		timer->fire(fabric, timer);
	}
	return fabric->out_of_memory ? -1 : timer != NULL;
}

/* The bank is chosen at random, as addresses are not known. */
uint64_t hold_bank(struct fabric *fabric, uint32_t resource, uint32_t count, uint64_t time_ps,
		   uint64_t busy_ps)
{
	uint64_t **banks = &fabric->bank_free_at_ps[resource], *free_at_ps;

	if (!*banks)
		*banks = calloc(count, sizeof(**banks));
	if (!*banks) {
		fabric->out_of_memory = true;
		return time_ps;
	}
	free_at_ps = &(*banks)[random_below(&fabric->random, count)];
	time_ps = max(time_ps, *free_at_ps);
	*free_at_ps = time_ps + busy_ps;
	return time_ps;
}

uint64_t fabric_access_memory(struct fabric *fabric, uint32_t node, bool writes)
{
	const struct target_memory *memory = &fabric->target->nodes[node].memory;
	struct queue *bus = queue_join(fabric, PORT_MEMORY, node);
	uint64_t start_ps = queue_reserve(
		fabric, bus, transfer_ps(TARGET_LINE_BYTES, target_memory_rate(memory, writes)));

	if (memory->bank_busy_ps)
		start_ps = hold_bank(fabric, resource_of(fabric->target, PORT_MEMORY, node),
				     memory->banks, start_ps, memory->bank_busy_ps);
	queue_leave(fabric, bus, fabric->now_ps, start_ps);
	return start_ps - fabric->now_ps;
}

void queue_count(struct fabric *fabric, struct queue *queue, int change)
{
	queue->figures.length_ps +=
		queue->length * (int64_t)(fabric->now_ps - queue->counted_at_ps);
	queue->counted_at_ps = fabric->now_ps;
	queue->length += change;
}

static void depart(struct fabric *fabric, struct timer *timer)
{
	queue_count(fabric, ((struct departure *)timer)->queue, -1);
	fabric_release(fabric, timer);
}

void queue_count_departure(struct fabric *fabric, struct queue *queue, uint64_t time_ps)
{
	struct departure *departure = fabric_alloc(fabric);

	if (!departure)
		return;
	*departure = (struct departure){ .timer.fire = depart, .queue = queue };
	fabric_schedule(fabric, &departure->timer, time_ps);
}

void fabric_start_measuring(struct fabric *fabric)
{
	for (size_t i = 0; i < fabric->used_count; i++) {
		struct queue *queue = &fabric->queues[fabric->used[i]];

		queue->figures = (struct queue_figures){ 0 };
		queue->counted_at_ps = fabric->now_ps;
	}
}

const uint32_t *fabric_used(const struct fabric *fabric, size_t *count)
{
	*count = fabric->used_count;
	return fabric->used;
}

struct queue_figures fabric_figures(const struct fabric *fabric, uint32_t resource)
{
	const struct queue *queue = &fabric->queues[resource];
	struct queue_figures figures = queue->figures;

	figures.length_ps += queue->length * (int64_t)(fabric->now_ps - queue->counted_at_ps);
	return figures;
}
