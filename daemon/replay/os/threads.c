#include "daemon/replay/os/threads.h"

#include <simnuma/event_sync.h>
#include <string.h>

#include "base/random.h"
#include "base/util.h"

/* The kernel's TASK_COMM_LEN, less the final zero. */
#define NAME_BYTES 15UL

static uint32_t usable_cores(const struct target_node *node, const uint64_t *mask)
{
	uint32_t count = 0;

	if (!mask)
		return node->cpus;
	for (uint32_t core = 0; core < node->cpus; core++)
		count += cpu_mask_has(mask, node->first_cpu + core);
	return count;
}

/* Hands out the CPUs of the mask in turn: node by node if compact, else one of each node a round.
 * Leaves in `nth` the turn within the node.
 */
static uint32_t node_in_turn(const struct target *target, const uint64_t *mask, uint32_t *nth,
			     bool compact)
{
	uint32_t cores[TARGET_MAX_NODES], total = 0, turn = *nth;

	for (uint32_t node = 0; node < target->node_count; node++) {
		cores[node] = usable_cores(&target->nodes[node], mask);
		total += cores[node];
	}
	if (!total)
		return 0;
	turn %= total;
	for (uint32_t round = 0;; round++) {
		for (uint32_t node = 0; node < target->node_count; node++) {
			uint32_t share = compact ? cores[node] : cores[node] > round;

			*nth = compact ? turn : round;
			if (turn < share)
				return node;
			turn -= share;
		}
	}
}

/* Compact threads fill one cache after another. Others take turns at them, as Linux spreads them.
 */
static uint32_t cache_in_turn(const struct target_node *node, const uint64_t *mask, uint32_t nth,
			      bool compact)
{
	uint16_t choices[TARGET_MAX_CORES];
	uint32_t count = 0;

	for (uint32_t core = 0; core < node->cores && node->caches > 1; core++) {
		uint32_t cache = target_cpu_cache(node, node->first_cpu + core) - node->first_cache;
		bool usable = false;

		for (uint32_t cpu = core; cpu < node->cpus; cpu += node->cores)
			usable |= cpu_mask_has(mask, node->first_cpu + cpu);
		if (usable && (compact || !count || choices[count - 1] != cache))
			choices[count++] = (uint16_t)cache;
	}
	return count ? choices[nth % count] : 0;
}

static uint32_t cpu_in_turn(const struct target_node *node, const uint64_t *mask, uint32_t nth)
{
	uint32_t cpu = node->first_cpu;

	for (nth %= max(usable_cores(node, mask), 1); !cpu_mask_has(mask, cpu) || nth--;)
		cpu++;
	return cpu;
}

static void settle(struct threads *threads, uint32_t number)
{
	const struct target *target = threads->target;
	struct thread *thread = &threads->all.items[number];
	struct place place = threads->place;
	bool compact = place.kind == PLACE_COMPACT;
	uint32_t nth = thread->turn;

	if (place.kind == PLACE_NODE && usable_cores(&target->nodes[place.node], thread->pinned))
		thread->node = place.node;
	else
		thread->node = node_in_turn(target, thread->pinned, &nth, compact);
	thread->cpu = cpu_in_turn(&target->nodes[thread->node], thread->pinned, nth);
	thread->cache = cache_in_turn(&target->nodes[thread->node], thread->pinned, nth, compact);
}

void threads_move(struct threads *threads, uint32_t number, uint32_t cpu)
{
	struct thread *thread = &threads->all.items[number];
	const struct target_node *node = threads->target->nodes;

	while (cpu >= node->first_cpu + node->cpus)
		node++;
	thread->node = (uint32_t)(node - threads->target->nodes);
	thread->cpu = cpu;
	thread->cache = target_cpu_cache(node, cpu) - node->first_cache;
}

static int admit(struct threads *threads, uint64_t number, struct error *err)
{
	size_t known = threads->all.count;

	if (number < known)
		return 0;
	if (number >= THREADS_MAX)
		return error_set(err, "the workload has more than %u threads, which is the limit",
				 THREADS_MAX);
	if (array_grow(&threads->all, number + 1))
		return error_no_memory(err);
	for (size_t i = known; i <= number; i++) {
		threads->all.items[i].parent = SN_NO_THREAD;
		threads->all.items[i].turn = i - threads->turns_saved;
		settle(threads, i);
	}
	return 0;
}

static int spawn(struct threads *threads, const struct sn_event *event, struct error *err)
{
	uint64_t number = sn_arg(event, 0);

	if (admit(threads, number, err))
		return -1;

	const struct thread *parent = &threads->all.items[event->thread];
	struct thread *child = &threads->all.items[number];

	if (child->started || child == parent)
		return 0;
	child->parent = event->thread;
	threads->turns_saved += parent->off_target && !child->off_target;
	child->off_target |= parent->off_target;
	child->pinned = parent->pinned;
	child->inherits_cpu = child->pinned;
	if (child->pinned)
		settle(threads, number);
	memcpy(child->name, parent->name, sizeof(child->name));
	return 0;
}

static int start(struct threads *threads, const struct sn_event *event, struct error *err)
{
	struct thread *thread = &threads->all.items[event->thread];
	struct map_entry *entry;

	thread->pid = sn_arg(event, 0);
	thread->tid = sn_arg(event, 1);
	thread->space = sn_arg(event, 2);
	if (!thread->started && sn_arg(event, 3) < event->thread)
		thread->parent = sn_arg(event, 3);
	thread->new_program = thread->started;
	thread->started = true;
	entry = map_insert(&threads->by_tid, thread->tid);
	if (!entry)
		return error_no_memory(err);
	entry->value = event->thread;
	return 0;
}

/* Takes over `mask` and returns the table's copy of it, or NULL without memory. */
static const uint64_t *intern_mask(struct threads *threads, uint64_t *mask, size_t words)
{
	struct map_entry *entry;
	uint64_t hash = 0;

	for (size_t i = 0; i < words; i++)
		hash = hash64(hash + mask[i] + 1);
	entry = map_insert(&threads->masks, hash >> 1);
	if (entry && !entry->pointer)
		return entry->pointer = mask;
	free(mask);
	return entry ? entry->pointer : NULL;
}

/*
 * Linux leaves a thread on a CPU that it may still use, but not two while others are idle. hwloc
 * visits every CPU and then widens its affinity, so all ranks of an MPI job would end on the last.
 */
static int linger(struct threads *threads, uint32_t number, struct error *err)
{
	struct thread *thread = &threads->all.items[number];
	struct map_entry *entry = map_insert(&threads->by_lingering, thread->cpu);
	const struct thread *other;

	if (!entry)
		return error_no_memory(err);
	other = &threads->all.items[entry->value];
	thread->lingers = !other->lingers || other->cpu != thread->cpu;
	if (thread->lingers)
		entry->value = number;
	return 0;
}

static int pin(struct threads *threads, const struct sn_event *event, struct error *err)
{
	const struct target *target = threads->target;
	uint32_t number = threads_pinned_by(threads, event), count = 0;
	size_t words = div_round_up(target->cpu_count, 64);
	const uint64_t *kept = NULL;
	struct thread *thread;
	uint64_t *mask;

	if (number == SN_NO_THREAD)
		return 0;
	mask = calloc(words, sizeof(*mask));
	if (!mask)
		return error_no_memory(err);
	for (uint32_t cpu = 0; cpu < target->cpu_count; cpu++) {
		uint64_t bit = sn_arg(event, 1 + cpu / 64) & 1ULL << cpu % 64;

		mask[cpu / 64] |= bit;
		count += bit != 0;
	}
	/* A replay's target may lack all the CPUs that were named: the thread is free then. */
	if (count && count < target->cpu_count) {
		kept = intern_mask(threads, mask, words);
		if (!kept)
			return error_no_memory(err);
	} else {
		free(mask);
	}
	thread = &threads->all.items[number];
	thread->pinned = kept;
	thread->lingers = false;
	if (!thread->inherits_cpu && cpu_mask_has(kept, thread->cpu) && count != 1 &&
	    linger(threads, number, err))
		return -1;
	if (!thread->lingers)
		settle(threads, number);
	thread->inherits_cpu = false;
	return 0;
}

bool outside_name_is(const char *names, const char *name)
{
	size_t length = min(strcspn(names, "/"), NAME_BYTES);

	return length && strlen(name) == length && !strncmp(names, name, length);
}

const char *outside_names_rest(const char *names)
{
	names = strchr(names, '/');
	return names ? names + 1 : NULL;
}

/* A process is named by its first thread. Only a new program brings it back onto the target. */
static void take_name(struct threads *threads, const struct sn_event *event)
{
	struct thread *thread = &threads->all.items[event->thread];
	const uint64_t name[2] = { sn_arg(event, 0), sn_arg(event, 1) };
	bool listed = false;

	memcpy(thread->name, name, sizeof(name));
	for (const char *names = threads->outside_names; names; names = outside_names_rest(names))
		listed |= thread->tid == thread->pid && outside_name_is(names, thread->name);
	if (listed && !thread->off_target) {
		thread->off_target = true;
		threads->turns_saved++;
	} else if (!listed && thread->off_target && thread->new_program) {
		thread->off_target = false;
		thread->turn = threads->all.count - threads->turns_saved--;
		settle(threads, event->thread);
	}
	thread->new_program = false;
}

int threads_observe(struct threads *threads, const struct sn_event *event, struct error *err)
{
	if (event->thread == SN_NO_THREAD)
		return 0;
	if (admit(threads, event->thread, err))
		return -1;

	struct thread *thread = &threads->all.items[event->thread];

	thread->cpu_ns = max(thread->cpu_ns, event->cpu_ns);
	switch (event->type) {
	case SN_SPAWN:
		return spawn(threads, event, err);
	case SN_START:
		return start(threads, event, err);
	case SN_PIN:
		return pin(threads, event, err);
	case SN_TICK:
	case SN_EXIT:
		thread->lingers &= event->type != SN_EXIT;
		thread->call_ns = max(thread->call_ns, sn_arg(event, 0));
		return 0;
	case SN_NAME:
		take_name(threads, event);
		return 0;
	case SN_RANK:
		thread->rank_plus_1 = (uint32_t)sn_arg(event, 0) + 1;
		return 0;
	default:
		return 0;
	}
}

uint32_t threads_find(const struct threads *threads, uint64_t tid)
{
	const struct map_entry *entry = map_find(&threads->by_tid, (uint32_t)tid);

	return entry ? entry->value : SN_NO_THREAD;
}

uint32_t threads_pinned_by(const struct threads *threads, const struct sn_event *event)
{
	return sn_arg(event, 0) < threads->all.count ? sn_arg(event, 0) : SN_NO_THREAD;
}

void threads_clear(struct threads *threads)
{
	map_for_each(entry, &threads->masks)
		free(entry->pointer);
	map_free(&threads->masks);
	map_free(&threads->by_tid);
	map_free(&threads->by_lingering);
	array_free(&threads->all);
}
