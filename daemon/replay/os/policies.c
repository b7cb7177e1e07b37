#include "daemon/replay/os/policies.h"

#include <simnuma/ranges.h>
#include <string.h>

#include "base/random.h"

struct space_policies {
	uint32_t pid;
	struct sn_ranges ranges; /* their values point at distinct policies */
	ARRAY(struct sn_range) room;
};

/* *kept is NULL for the default mode. */
static int intern(struct policies *policies, const struct sn_policy *policy,
		  struct sn_policy **kept)
{
	uint64_t hash = (uint64_t)policy->home << 32 | policy->mode;

	*kept = NULL;
	if (policy->mode == SN_POLICY_DEFAULT)
		return 0;
	for (int i = 0; i < SN_NODE_WORDS; i++)
		hash = hash64(hash) + policy->nodes.bits[i];
	for (;; hash += 2) {
		struct map_entry *entry = map_insert(&policies->distinct, hash >> 1);

		if (!entry)
			return -1;
		if (!entry->pointer) {
			entry->pointer = malloc(sizeof(*policy));
			if (!entry->pointer)
				return -1;
			memcpy(entry->pointer, policy, sizeof(*policy));
		}
		*kept = entry->pointer;
		if (!memcmp(*kept, policy, sizeof(*policy)))
			return 0;
	}
}

static void *pointer_at(const struct map *map, uint64_t key)
{
	const struct map_entry *entry = map_find(map, key);

	return entry ? entry->pointer : NULL;
}

static int give_to_thread(struct policies *policies, uint32_t thread, struct sn_policy *kept)
{
	struct map_entry *entry;

	if (!kept) {
		map_remove(&policies->of_threads, thread);
		return 0;
	}
	entry = map_insert(&policies->of_threads, thread);
	if (!entry)
		return -1;
	entry->pointer = kept;
	return 0;
}

int policies_set_thread(struct policies *policies, uint32_t thread, const struct sn_policy *policy)
{
	struct sn_policy *kept;

	return intern(policies, policy, &kept) ? -1 : give_to_thread(policies, thread, kept);
}

int policies_inherit(struct policies *policies, uint32_t parent, uint32_t child)
{
	return give_to_thread(policies, child, pointer_at(&policies->of_threads, parent));
}

int policies_set_range(struct policies *policies, uint32_t space, uint32_t pid, uint64_t first,
		       uint64_t end, const struct sn_policy *policy)
{
	struct map_entry *entry = map_insert(&policies->of_spaces, space);
	struct space_policies *own;
	struct sn_policy *kept;

	if (!entry || intern(policies, policy, &kept))
		return -1;
	own = entry->pointer;
	if (!own) {
		own = entry->pointer = calloc(1, sizeof(*own));
		if (!own)
			return -1;
		own->pid = pid;
	}
	if (array_grow(&own->room, own->ranges.count + SN_RANGES_SPARE))
		return -1;
	own->ranges.items = own->room.items;
	sn_ranges_set(&own->ranges, first, end, (uintptr_t)kept);
	return 0;
}

const struct sn_policy *policies_find(const struct policies *policies, uint32_t space,
				      uint64_t page, uint32_t thread)
{
	const struct space_policies *own = pointer_at(&policies->of_spaces, space);
	uintptr_t of_range = own ? sn_ranges_get(&own->ranges, page) : 0;

	return of_range ? (void *)of_range : pointer_at(&policies->of_threads, thread);
}

static void free_space(struct space_policies *own)
{
	if (own)
		array_free(&own->room);
	free(own);
}

void policies_leave_space(struct policies *policies, uint32_t space, uint32_t pid)
{
	struct space_policies *own = pointer_at(&policies->of_spaces, space);

	if (!own || own->pid != pid)
		return;
	free_space(own);
	map_remove(&policies->of_spaces, space);
}

void policies_clear(struct policies *policies)
{
	map_for_each(entry, &policies->of_spaces)
		free_space(entry->pointer);
	map_for_each(entry, &policies->distinct)
		free(entry->pointer);
	map_free(&policies->of_spaces);
	map_free(&policies->of_threads);
	map_free(&policies->distinct);
}
