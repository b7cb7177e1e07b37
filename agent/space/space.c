#include "agent/space/space.h"

#include "agent/capture/faults/pages.h"
#include "agent/events.h"
#include "agent/hooks.h"
#include "agent/start.h"
#include "agent/translate/cache.h"

struct mapping plain_mapping(uint64_t start, uint64_t end, int protection)
{
	return (struct mapping){ .start = start,
				 .end = end,
				 .protection = (uint8_t)protection,
				 .level = NO_LEVEL,
				 .traits = SN_AREA_ANONYMOUS,
				 .watchable = true };
}

void mapping_announce(struct thread *thread, const struct mapping *mapping)
{
	if (mapping->traits)
		EMIT(thread, SN_AREA, 0, mapping->start, mapping->end - mapping->start, UINT8_MAX,
		     mapping->traits | (mapping->protection & PROT_WRITE ? SN_AREA_WRITABLE : 0));
	if (mapping->object)
		EMIT(thread, SN_MAP_OBJECT, 0, mapping->start, mapping->end - mapping->start,
		     mapping->object, mapping->start + (mapping->index_shift << SN_PAGE_SHIFT));
}

uint64_t shared_name(uint64_t address)
{
	const struct mapping *mapping;
	uint64_t name = 0;

	lock(&watch_lock);
	mapping = mappings_find(address);
	if (mapping && mapping->shared && mapping->object)
		name = mapping->object + address + (mapping->index_shift << SN_PAGE_SHIFT);
	unlock(&watch_lock);
	return name;
}

/* Code is never watched: a burst reads it, and its fetches are not data accesses. */
static bool can_be_watched(const struct mapping *mapping)
{
	return mapping->watchable && mapping->protection && !(mapping->protection & PROT_EXEC);
}

static void forget_code(uint64_t start, uint64_t end)
{
	for_mappings(mapping, start, end) {
		/* A trace may have looked at any part of its mapping. */
		if (mapping->protection & PROT_EXEC && mapping->from_file)
			cache_invalidate(mapping->start, mapping->end);
	}
}

void space_unmapped(struct thread *thread, uint64_t start, uint64_t end)
{
	const struct mapping *first = mappings_from(start);

	if (!first || first->start >= end)
		return;
	forget_code(start, end);
	hooks_unmapped(start, end);
	pages_unmapped(start, end);
	mappings_remove(start, end);
	EMIT(thread, SN_UNMAP, 0, start, end - start);
}

void space_mapped(struct thread *thread, const struct mapping *mapping)
{
	struct mapping added = *mapping;

	space_unmapped(thread, added.start, added.end);
	mapping_announce(thread, &added);
	if (can_be_watched(&added))
		pages_choose(thread, &added);
	else
		added.level = NO_LEVEL;
	mappings_insert(&added);
	mappings_join(added.start, added.end);
}

void space_protected(struct thread *thread, uint64_t start, uint64_t end, int protection)
{
	forget_code(start, end);
	mappings_split(start, end);
	pages_protected(start, end, protection);
	EMIT(thread, SN_AREA, 0, start, end - start, SN_AREA_WRITABLE,
	     protection & PROT_WRITE ? SN_AREA_WRITABLE : 0);
	for_mappings(mapping, start, end) {
		mapping->protection = (uint8_t)protection;
		/* Code that was once writable may change at any time. */
		mapping->from_file &= !(protection & PROT_WRITE);
		if (mapping->level == NO_LEVEL && can_be_watched(mapping))
			pages_choose(thread, mapping);
	}
	mappings_join(start, end);
}

void space_discarded(struct thread *thread, uint64_t start, uint64_t end)
{
	for_mappings(mapping, start, end) {
		uint64_t from = max(start, mapping->start), to = min(end, mapping->end);

		if (mapping->object)
			continue;
		pages_discarded(from, to);
		EMIT(thread, SN_DISCARD, 0, from, to - from);
	}
}

void space_moved(struct thread *thread, uint64_t start, uint64_t end, uint64_t new_start)
{
	const struct mapping *old;

	space_unmapped(thread, new_start, new_start + end - start);
	forget_code(start, end);
	mappings_split(start, end);
	while ((old = mappings_from(start)) && old->start < end) {
		struct mapping moved = *old;

		mappings_remove(moved.start, moved.end);
		moved.start += new_start - start;
		moved.end += new_start - start;
		moved.index_shift -= (new_start >> SN_PAGE_SHIFT) - (start >> SN_PAGE_SHIFT);
		mappings_insert(&moved);
	}
	pages_moved(start, end, new_start);
	EMIT(thread, SN_MOVE, 0, start, end - start, new_start);
}

/* The kernel has mapped the executable. The program headers say where. */
static void map_executable(struct thread *thread)
{
	const Elf64_Phdr *segments = (const Elf64_Phdr *)*auxv_find(AT_PHDR);
	uint64_t count = *auxv_find(AT_PHNUM), bias = 0;
	Elf64_Phdr copies[32];

	if (!segments || count > ARRAY_SIZE(copies)) {
		NOTICE(thread, "has unusual program headers, so its global data was not watched");
		return;
	}
	memcpy(copies, segments, count * sizeof(*segments));
	/* The headers follow the ELF header, in the segment that starts the file. */
	for (uint64_t i = 0; i < count; i++)
		if (copies[i].p_type == PT_LOAD && !copies[i].p_offset)
			bias = page_down((uint64_t)segments) - copies[i].p_vaddr;
	for (uint64_t i = 0; i < count; i++)
		if (copies[i].p_type == PT_PHDR)
			bias = (uint64_t)segments - copies[i].p_vaddr;
	lock(&watch_lock);
	for (const Elf64_Phdr *segment = copies; segment < copies + count; segment++) {
		struct mapping mapping =
			plain_mapping(page_down(bias + segment->p_vaddr),
				      page_up(bias + segment->p_vaddr + segment->p_memsz),
				      segment_protection(segment->p_flags));

		mapping.from_file = !(segment->p_flags & PF_W);
		mapping.traits = mapping.from_file ? 0 : SN_AREA_ANONYMOUS;
		mapping.watchable =
			!mapping.from_file || segment->p_memsz >= SMALLEST_WATCHED_CONSTANTS;
		if (segment->p_type == PT_LOAD && segment->p_memsz)
			space_mapped(thread, &mapping);
	}
	unlock(&watch_lock);
}
MODULE(.program_starts = map_executable);
