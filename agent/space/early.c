#include "agent/space/early.h"

#include <linux/falloc.h>
#include <linux/magic.h>
#include <simnuma/event_kernel.h>
#include <sys/stat.h>
#include <sys/statfs.h>

#include "agent/capture/faults/pages.h"
#include "agent/events.h"
#include "agent/space/space.h"
#include "agent/syscall/call.h"

/* MCL_FUTURE and MCL_ONFAULT, as the program has set them. */
static uint64_t future_locks;

void early_populated(struct thread *thread, uint64_t start, uint64_t end, bool write)
{
	for_mappings(mapping, start, end) {
		uint64_t from = max(page_down(start), mapping->start),
			 to = min(page_up(end), mapping->end);
		bool writes = write && mapping->protection & PROT_WRITE;

		if (mapping->protection)
			EMIT(thread, SN_TOUCHED, SN_BY_CALL | (writes ? 0 : SN_BY_READ),
			     from >> SN_PAGE_SHIFT, (to - from) >> SN_PAGE_SHIFT);
	}
}

void early_cached(struct thread *thread, uint64_t object, uint64_t offset, uint64_t bytes)
{
	uint64_t first = page_down(offset), end = page_up(offset + bytes);

	/* A small transfer within a page has most likely followed one that began it. */
	if (page_up(offset) < offset + bytes)
		EMIT(thread, SN_CACHED, 0, object, first >> SN_PAGE_SHIFT,
		     (end - first) >> SN_PAGE_SHIFT);
}

/* Memory without any access counts towards the limit, though the kernel cannot populate it. */
static long lock_range(struct thread *thread, uint64_t start, uint64_t end, bool on_fault)
{
	long result;

	pages_pin(start, end - start);
	clock_lap(thread);
	result = sys(SYS_mlock2, start, end - start, on_fault ? MLOCK_ONFAULT : 0);
	clock_lap_call(thread);
	pages_unpin(thread, start, end - start);
	if (!result && !on_fault)
		early_populated(thread, start, end, true);
	return result;
}

static long lock_mappings(struct thread *thread, uint64_t start, uint64_t end, bool on_fault)
{
	for_mappings(mapping, start, end) {
		long result = lock_range(thread, max(start, mapping->start), min(end, mapping->end),
					 true);

		if (result)
			return result;
		/* As in the kernel, a page that cannot be brought in is no failure. */
		if (!on_fault && mapping->protection)
			lock_range(thread, max(start, mapping->start), min(end, mapping->end),
				   false);
	}
	return 0;
}

long early_lock_new(struct thread *thread, uint64_t start, uint64_t end)
{
	return future_locks ? lock_mappings(thread, start, end, future_locks & MCL_ONFAULT) : 0;
}

static long on_mlock(struct call *call)
{
	long result = call_next(call);

	if (result || (call->number == SYS_mlock2 && call->arg[2] & MLOCK_ONFAULT))
		return result;
	lock(&watch_lock);
	early_populated(call->thread, call->arg[0], call->arg[0] + call->arg[1], true);
	unlock(&watch_lock);
	return 0;
}
CALL_HANDLER(on_mlock, SYS_mlock, SYS_mlock2);

/* The kernel's own would also lock the gigabytes that the agent has reserved. */
static long on_mlockall(struct call *call)
{
	uint32_t flags = (uint32_t)call->arg[0];
	long result;

	if (!(flags & (MCL_CURRENT | MCL_FUTURE)) ||
	    flags & ~(MCL_CURRENT | MCL_FUTURE | MCL_ONFAULT))
		return -EINVAL;
	/* This asks only for the permission. */
	result = sys(SYS_mlock, 0, 0);
	lock(&watch_lock);
	if (!result && flags & MCL_CURRENT &&
	    (result = lock_mappings(call->thread, 0, UINT64_MAX, flags & MCL_ONFAULT)))
		sys(SYS_munlockall);
	if (!result)
		future_locks = flags & MCL_FUTURE ? flags : 0;
	unlock(&watch_lock);
	return result;
}
CALL_PERFORMER(on_mlockall, SYS_mlockall);

static long on_munlockall(struct call *call)
{
	future_locks = 0;
	return call_next(call);
}
CALL_HANDLER(on_munlockall, SYS_munlockall);

static void forked(struct thread *thread)
{
	(void)thread;
	future_locks = 0;
}
MODULE(.forked = forked);

/* Only whole pages go. Those at the ends are cleared in place. */
static void tell_dropped(struct thread *thread, const struct stat *file, uint64_t start,
			 uint64_t end)
{
	uint64_t first = page_up(start), last = min(page_down(end), page_up(file->st_size));

	if (S_ISREG(file->st_mode) && first < last)
		EMIT(thread, SN_CACHED, SN_DROPPED, file_object(file->st_dev, file->st_ino),
		     first >> SN_PAGE_SHIFT, (last - first) >> SN_PAGE_SHIFT);
}

/* On a disk it takes blocks, and in a file system in memory it takes pages. */
static long on_fallocate(struct call *call)
{
	const uint64_t *arg = call->arg;
	long result = call_next(call);
	struct statfs system = { 0 };
	struct stat file = { 0 };

	if (result || sys(SYS_fstat, (int)arg[0], &file))
		return result;
	if (arg[1] & (FALLOC_FL_PUNCH_HOLE | FALLOC_FL_ZERO_RANGE))
		tell_dropped(call->thread, &file, arg[2], arg[2] + arg[3]);
	else if (!((int)arg[1] & ~FALLOC_FL_KEEP_SIZE) && !sys(SYS_fstatfs, (int)arg[0], &system) &&
		 system.f_type == TMPFS_MAGIC)
		early_cached(call->thread, file_object(file.st_dev, file.st_ino), arg[2], arg[3]);
	return 0;
}
CALL_HANDLER(on_fallocate, SYS_fallocate);

static long on_ftruncate(struct call *call)
{
	struct stat before = { 0 };
	long result;

	sys(SYS_fstat, (int)call->arg[0], &before);
	result = call_next(call);
	if (!result)
		tell_dropped(call->thread, &before, call->arg[1], UINT64_MAX);
	return result;
}
CALL_HANDLER(on_ftruncate, SYS_ftruncate);

/* A private, writable mapping shows the file's cached pages until they are written. */
static long on_private_file(struct call *call)
{
	const uint64_t *arg = call->arg;
	long result = call_next(call);
	struct stat file = { 0 };

	if (!sys_failed(result) && arg[2] & PROT_WRITE &&
	    (arg[3] & (MAP_TYPE | MAP_ANONYMOUS | MAP_DENYWRITE)) == MAP_PRIVATE &&
	    !sys(SYS_fstat, (int)arg[4], &file) && S_ISREG(file.st_mode))
		EMIT(call->thread, SN_MAP_OBJECT, 0, (uint64_t)result, page_up(arg[1]),
		     file_object(file.st_dev, file.st_ino), arg[5]);
	return result;
}
CALL_HANDLER(on_private_file, SYS_mmap);
