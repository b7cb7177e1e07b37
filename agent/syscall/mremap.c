/*
 * mremap takes one of the kernel's mappings at a time. Closing a page splits a mapping, and the
 * kernel cannot always join the parts again, so the agent moves them one by one.
 */
#include "agent/capture/faults/pages.h"
#include "agent/space/space.h"
#include "agent/syscall/call.h"

struct remap {
	uint64_t start, bytes, new_bytes, flags, new_start;
};

/* Whether the program made the range as one mapping. */
static bool is_one_mapping(uint64_t start, uint64_t end)
{
	const struct mapping *first = mappings_find(start);

	if (!first)
		return false;
	for_mappings(mapping, start, end) {
		if (mapping->start > start || mapping->protection != first->protection ||
		    mapping->object != first->object || mapping->shared != first->shared)
			return false;
		start = mapping->end;
	}
	return start >= end;
}

/* How many bytes from `start` lie in one of the kernel's mappings. */
static uint64_t first_part(uint64_t start, uint64_t bytes)
{
	uint64_t known = SN_PAGE_BYTES, beyond = bytes + SN_PAGE_BYTES;

	/* Growing in place by more than can ever fit fails with EFAULT only across an end. */
	while (beyond - known > SN_PAGE_BYTES) {
		uint64_t middle = page_down((known + beyond) / 2);

		if (sys(SYS_mremap, start, middle, SN_AGENT_BASE, 0) == -EFAULT)
			beyond = middle;
		else
			known = middle;
	}
	return known;
}

static long move_in_parts(const struct remap *remap)
{
	uint64_t kept = min(remap->bytes, remap->new_bytes);
	uint64_t flags = MREMAP_MAYMOVE | MREMAP_FIXED | (remap->flags & MREMAP_DONTUNMAP);
	long to = (long)remap->new_start;

	if (!(remap->flags & MREMAP_FIXED))
		to = sys(SYS_mmap, 0, remap->new_bytes, PROT_READ | PROT_WRITE,
			 MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	for (uint64_t done = 0, part; !sys_failed(to) && done < kept; done += part) {
		long result;

		part = first_part(remap->start + done, kept - done);
		result =
			sys(SYS_mremap, remap->start + done, part,
			    done + part == kept ? remap->new_bytes - done : part, flags, to + done);
		if (sys_failed(result))
			return result;
	}
	if (!sys_failed(to) && remap->bytes > kept)
		sys(SYS_munmap, remap->start + kept, remap->bytes - kept);
	return to;
}

static long remap_in_parts(const struct remap *remap)
{
	uint64_t last = remap->start + remap->bytes - SN_PAGE_BYTES;
	long result = -ENOMEM;

	if (!(remap->flags & (MREMAP_FIXED | MREMAP_DONTUNMAP)))
		result = sys(SYS_mremap, last, SN_PAGE_BYTES,
			     SN_PAGE_BYTES + remap->new_bytes - remap->bytes, 0);
	if (!sys_failed(result))
		return (long)remap->start;
	return remap->flags & MREMAP_MAYMOVE ? move_in_parts(remap) : result;
}

static void follow(struct thread *thread, const struct remap *remap, uint64_t new_start)
{
	uint64_t kept = min(remap->bytes, remap->new_bytes);
	const struct mapping *last = mappings_find(remap->start + (kept ? kept - 1 : 0));
	struct mapping rest;

	if (!last)
		return;
	rest = *last;
	rest.level = NO_LEVEL;
	space_unmapped(thread, remap->start + kept, remap->start + remap->bytes);
	if (new_start != remap->start && kept)
		space_moved(thread, remap->start, remap->start + kept, new_start);
	if (remap->flags & MREMAP_DONTUNMAP) {
		rest.start = remap->start;
		rest.end = remap->start + kept;
		space_mapped(thread, &rest);
	} else if (remap->new_bytes > kept) {
		rest.start = new_start + kept;
		rest.end = new_start + remap->new_bytes;
		rest.index_shift -= (new_start >> SN_PAGE_SHIFT) - (remap->start >> SN_PAGE_SHIFT);
		space_mapped(thread, &rest);
	}
}

static long on_mremap(struct call *call)
{
	const struct remap remap = { call->arg[0], page_up(call->arg[1]), page_up(call->arg[2]),
				     call->arg[3], call->arg[4] };
	/* A part that grows passes its protection on, so the last page must be open. */
	uint64_t last = remap.start + max(remap.bytes, SN_PAGE_BYTES) - SN_PAGE_BYTES;
	uint64_t pinned = remap.flags & MREMAP_DONTUNMAP ? remap.start : last;
	uint64_t pinned_bytes = last + SN_PAGE_BYTES - pinned;
	bool whole;
	long result;

	lock(&watch_lock);
	whole = remap.bytes && is_one_mapping(remap.start, remap.start + remap.bytes);
	pages_pin(pinned, pinned_bytes);
	result = call_directly(call);
	if (result == -EFAULT && whole)
		result = remap_in_parts(&remap);
	if (!sys_failed(result)) {
		follow(call->thread, &remap, (uint64_t)result);
		pinned += remap.bytes ? (uint64_t)result - remap.start : 0;
	}
	/* A mapping that has shrunk has lost its last page. */
	if (sys_failed(result) || remap.new_bytes >= remap.bytes)
		pages_unpin(call->thread, pinned, pinned_bytes);
	unlock(&watch_lock);
	return result;
}
CALL_PERFORMER(on_mremap, SYS_mremap);
