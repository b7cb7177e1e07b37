/* The program's mappings as it made them, without the agent's protections. Under watch_lock. */
#pragma once

#include <elf.h>
#include <sys/mman.h>

#include "agent/sys.h"

#define NO_LEVEL UINT8_MAX

struct mapping {
	uint64_t start, end;
	/* A file or shared memory whose pages are the same for all who map it, or 0. */
	uint64_t object;
	/* Added to a page's number: its number in the object. It moves with the page. */
	uint64_t index_shift;
	uint8_t protection;
	uint8_t level; /* NO_LEVEL until the candidates are chosen */
	uint8_t traits; /* enum sn_area_trait, but for SN_AREA_WRITABLE */
	bool watchable;
	bool stack; /* by its flags */
	bool shared;
	bool from_file;
};

/* Never touch the program's memory while holding it. */
extern struct lock watch_lock;

/* The mapping that holds the address, or else the next one, or NULL. */
struct mapping *mappings_from(uint64_t address);
struct mapping *mappings_find(uint64_t address);

/* Afterwards no mapping crosses an end of the range. False if there is no room for that. */
bool mappings_split(uint64_t start, uint64_t end);
void mappings_remove(uint64_t start, uint64_t end);
/* Into a free range. */
void mappings_insert(const struct mapping *mapping);
/* Joins like neighbours in and around the range. */
void mappings_join(uint64_t start, uint64_t end);

/* After mappings_split(), these lie wholly in the range. */
#define for_mappings(mapping, from, to)                        \
	for (struct mapping * (mapping) = mappings_from(from); \
	     (mapping) && (mapping)->start < (to); (mapping) = mappings_from((mapping)->end))

static inline int segment_protection(Elf64_Word flags)
{
	return (flags & PF_R ? PROT_READ : 0) | (flags & PF_W ? PROT_WRITE : 0) |
	       (flags & PF_X ? PROT_EXEC : 0);
}
