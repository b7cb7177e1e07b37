#include "agent/translate/index.h"

#include <sys/mman.h>

#define FIRST_SLOTS 4096
#define GROWTH 4

/* A table that is outgrown stays mapped, since a reader may still be in it. */
bool index_reserve(struct index *index)
{
	const struct index_table *old = index->table;
	uint64_t slots = old ? (old->mask + 1) * GROWTH : FIRST_SLOTS;
	struct index larger;

	if (old && old->count < old->mask / 2)
		return true;
	larger.table = agent_reserve(sizeof(*old) + slots * sizeof(struct index_slot),
				     SN_PAGE_BYTES, PROT_READ | PROT_WRITE);
	if (!larger.table)
		return false;
	larger.table->mask = slots - 1;
	for (uint64_t i = 0; old && i <= old->mask; i++)
		if (old->slots[i].value)
			index_put(&larger, old->slots[i].key, old->slots[i].value);
	__atomic_store_n(&index->table, larger.table, __ATOMIC_RELEASE);
	return true;
}

void index_put(struct index *index, uint64_t key, void *value)
{
	struct index_slot *slot = index_probe(index->table, key);

	index->table->count += !slot->key;
	__atomic_store_n(&slot->value, value, __ATOMIC_RELEASE);
	__atomic_store_n(&slot->key, key, __ATOMIC_RELEASE);
}
