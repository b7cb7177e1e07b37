/*
 * Finds a translation by a key. Readers need no lock, and writers hold cache_lock. A reader may
 * miss an entry that is being added, or find one that is being removed.
 */
#pragma once

#include "agent/sys.h"

struct index_slot {
	uint64_t key; /* 0: free */
	void *value; /* NULL: removed */
};

struct index_table {
	uint64_t mask, count;
	struct index_slot slots[];
};

/* A zeroed one is empty. */
struct index {
	struct index_table *table;
};

/* The key's slot, or the free one where it belongs. The loads pair with index_put()'s stores. */
static inline struct index_slot *index_probe(struct index_table *table, uint64_t key)
{
	for (uint64_t i = scramble(key);; i++) {
		struct index_slot *slot = &table->slots[i & table->mask];
		uint64_t found = __atomic_load_n(&slot->key, __ATOMIC_ACQUIRE);

		if (!found || found == key)
			return slot;
	}
}

static inline void *index_find(const struct index *index, uint64_t key)
{
	struct index_table *table = __atomic_load_n(&index->table, __ATOMIC_ACQUIRE);
	const struct index_slot *slot = table ? index_probe(table, key) : NULL;

	/* A free slot may be taken for another key meanwhile. */
	return slot && __atomic_load_n(&slot->key, __ATOMIC_ACQUIRE) == key
		       ? __atomic_load_n(&slot->value, __ATOMIC_ACQUIRE)
		       : NULL;
}

/* Makes room for one more key. False without memory. */
bool index_reserve(struct index *index);

/* A value of NULL removes the key. */
void index_put(struct index *index, uint64_t key, void *value);
