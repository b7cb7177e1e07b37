/* A range loses its policy and its pages their homes when it is unmapped; mremap takes them along.
 */
#include "agent/capture/faults/pages.h"
#include "agent/numa/homes.h"
#include "agent/syscall/call.h"

static uint64_t pages_in(uint64_t bytes)
{
	return page_up(bytes) >> SN_PAGE_SHIFT;
}

static void forget(struct thread *thread, uint64_t start, uint64_t bytes)
{
	lock(&watch_lock);
	homes_unmapped(thread, pages_in(start), pages_in(start) + pages_in(bytes));
	unlock(&watch_lock);
}

/* Beforehand, since afterwards another thread may have the range. */
static long on_munmap(struct call *call)
{
	if (call->arg[0] == page_down(call->arg[0]) && call->arg[1] < SN_AGENT_BASE)
		forget(call->thread, call->arg[0], call->arg[1]);
	return call_next(call);
}
CALL_HANDLER(on_munmap, SYS_munmap);

static long on_mmap(struct call *call)
{
	uint64_t bytes = call->arg[1];
	long start = call_next(call);

	if (!sys_failed(start))
		forget(call->thread, (uint64_t)start, bytes);
	return start;
}
CALL_HANDLER(on_mmap, SYS_mmap);

static long on_brk(struct call *call)
{
	static uint64_t last_end;
	long end = call_next(call);

	if (sys_failed(end))
		return end;
	if (page_up((uint64_t)end) < last_end)
		forget(call->thread, (uint64_t)end, last_end - page_up((uint64_t)end));
	last_end = page_up((uint64_t)end);
	return end;
}
CALL_HANDLER(on_brk, SYS_brk);

static long on_mremap(struct call *call)
{
	uint64_t first = pages_in(call->arg[0]), count = pages_in(call->arg[1]);
	uint64_t new_count = pages_in(call->arg[2]);
	long start = call_next(call);

	if (sys_failed(start))
		return start;
	lock(&watch_lock);
	homes_remapped(call->thread, first, count, pages_in((uint64_t)start), new_count);
	unlock(&watch_lock);
	return start;
}
CALL_HANDLER(on_mremap, SYS_mremap);

static long on_madvise(struct call *call)
{
	uint64_t start = call->arg[0], bytes = call->arg[1];
	bool discards = (int)call->arg[2] == MADV_DONTNEED;
	long result = call_next(call);

	if (result || !discards)
		return result;
	lock(&watch_lock);
	for_mappings(mapping, start, start + bytes)
		if (!mapping->shared)
			homes_fix(pages_in(max(start, mapping->start)),
				  pages_in(min(start + bytes, mapping->end)), 0);
	unlock(&watch_lock);
	return 0;
}
CALL_HANDLER(on_madvise, SYS_madvise);
