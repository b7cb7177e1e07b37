/* The observer's table of objects. It is bounded: a program may make new locks for ever. */
#include "base/random.h"
#include "base/util.h"
#include "daemon/replay/time/observer.h"

#define OBJECTS_KEPT 65536

uint64_t sync_object_key(const struct life *life, const struct sn_event *event, unsigned int arg)
{
	uint64_t scope = event->flags & SN_GLOBAL ? 0 : life->space + 1ULL;

	return hash64(hash64(scope) ^ sn_arg(event, arg)) >> 2 | 1ULL << 62;
}

struct object *sync_object_find(const struct timeaxis *axis, uint64_t key)
{
	const struct map_entry *entry = map_find(&axis->objects, key);

	return entry ? entry->pointer : NULL;
}

struct object *sync_object_get(struct timeaxis *axis, uint64_t key)
{
	struct object *object = sync_object_find(axis, key);

	if (!object) {
		struct map_entry *entry;

		object = calloc(1, sizeof(*object));
		entry = object ? map_insert(&axis->objects, key) : NULL;
		if (!entry) {
			free(object);
			axis_out_of_memory(axis);
			return NULL;
		}
		entry->pointer = object;
		object->key = key;
		object->generation = ++axis->generations;
	}
	object->used_at = ++axis->look_ups;
	return object;
}

static void object_clear(struct object *object)
{
	array_free(&object->waiters);
	array_free(&object->tokens);
	array_free(&object->units);
}

/* A plain lock that is free holds nothing worth keeping; the rest stays for a while. */
static bool worth_keeping(const struct timeaxis *axis, const struct object *object)
{
	uint64_t age = axis->look_ups - object->used_at;

	if (object->owned || object->waiters.count)
		return true;
	if (object->balance || object->route)
		return age < 16 * OBJECTS_KEPT;
	return (object->conditions[0] || object->last.steps) && age < OBJECTS_KEPT / 2;
}

void sync_objects_sweep(struct timeaxis *axis)
{
	ARRAY(struct object *) idle = { 0 };

	if (axis->objects.count < max(axis->sweep_at, (uint64_t)OBJECTS_KEPT))
		return;
	map_for_each(entry, &axis->objects) {
		struct object **slot =
			worth_keeping(axis, entry->pointer) ? NULL : array_push(&idle);

		if (slot)
			*slot = entry->pointer;
	}
	array_for_each(object, &idle) {
		map_remove(&axis->objects, (*object)->key);
		object_clear(*object);
		free(*object);
	}
	array_free(&idle);
	axis->sweep_at = 2 * axis->objects.count;
}

void sync_objects_free(struct timeaxis *axis)
{
	map_for_each(entry, &axis->objects) {
		object_clear(entry->pointer);
		free(entry->pointer);
	}
	map_free(&axis->objects);
	object_clear(&axis->anything);
}
