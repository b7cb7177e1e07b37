/* The calls that change the address space. They run under watch_lock, so that no page is closed
 * late. */
#include <linux/magic.h>
#include <linux/mman.h>
#include <sys/shm.h>
#include <sys/stat.h>
#include <sys/statfs.h>

#include "agent/capture/capture.h"
#include "agent/capture/faults/pages.h"
#include "agent/events.h"
#include "agent/hooks.h"
#include "agent/space/early.h"
#include "agent/space/space.h"
#include "agent/syscall/call.h"

#define HUGE_PAGE_SHIFT 21
#define DEV_ZERO 0x105
#ifndef MADV_COLLAPSE
#define MADV_COLLAPSE 25
#endif
#define MAX_UNINHERITED 1024
#define PROTECTIONS (PROT_READ | PROT_WRITE | PROT_EXEC)

static bool hits_agent(uint64_t start, uint64_t bytes)
{
	return start < SN_AGENT_END && start + bytes > SN_AGENT_BASE;
}

static uint64_t new_object(void)
{
	return scramble(__atomic_add_fetch(&exchange->objects, 1, __ATOMIC_RELAXED)) | 1;
}

/* A huge page cannot be closed in part, so ordinary memory takes the place of the kernel's. */
static void replace_huge_pages(uint64_t *arg, uint64_t start)
{
	uint64_t size_bits = (uint64_t)MAP_HUGE_MASK << MAP_HUGE_SHIFT;
	uint64_t page_bytes = 1ULL << ((arg[3] & size_bits) >> MAP_HUGE_SHIFT ?: HUGE_PAGE_SHIFT);

	arg[1] = (arg[1] + page_bytes - 1) & -page_bytes;
	arg[3] &= ~(MAP_HUGETLB | MAP_FIXED_NOREPLACE | size_bits);
	sys(SYS_mmap, start, arg[1], arg[2], arg[3] | MAP_FIXED, -1, 0);
	sys(SYS_madvise, start, arg[1], MADV_HUGEPAGE);
}

static uint8_t traits_of_file(const struct mapping *mapping, int fd)
{
	struct statfs system = { 0 };

	if (!mapping->shared && mapping->protection & PROT_WRITE)
		return SN_AREA_PRIVATE_FILE;
	if (mapping->shared && !sys(SYS_fstatfs, fd, &system) && system.f_type == TMPFS_MAGIC)
		return SN_AREA_SHARED_MEMORY;
	return system.f_type == HUGETLBFS_MAGIC ? SN_AREA_SHARED_MEMORY | SN_AREA_RESERVED_HUGE
						: SN_AREA_PAGE_CACHE;
}

static bool has_huge_pages(struct thread *thread, const struct stat *file, int fd)
{
	struct statfs system = { 0 };

	if (!captures_faults() || file->st_blksize < 1L << HUGE_PAGE_SHIFT ||
	    sys(SYS_fstatfs, fd, &system) || system.f_type != HUGETLBFS_MAGIC)
		return false;
	NOTICE(thread,
	       "maps a file of hugetlbfs, which cannot be watched by the page; its accesses are missing (use --capture lines)");
	return true;
}

static struct mapping describe_mmap(struct thread *thread, const uint64_t *arg, uint64_t start)
{
	uint64_t flags = arg[3];
	struct mapping mapping =
		plain_mapping(start, page_up(start + arg[1]), arg[2] & PROTECTIONS);
	struct stat file = { 0 };

	mapping.shared = (flags & MAP_TYPE) != MAP_PRIVATE;
	mapping.traits = mapping.shared ? SN_AREA_SHARED_MEMORY : SN_AREA_ANONYMOUS;
	mapping.stack = flags & (MAP_STACK | MAP_GROWSDOWN);
	mapping.watchable = !mapping.stack;
	if (flags & MAP_ANONYMOUS) {
		mapping.object = mapping.shared ? new_object() : 0;
	} else {
		sys(SYS_fstat, (int)arg[4], &file);
		if (S_ISREG(file.st_mode))
			mapping.traits = traits_of_file(&mapping, (int)arg[4]);
		else if (mapping.shared || !S_ISCHR(file.st_mode) || file.st_rdev != DEV_ZERO)
			mapping.traits = 0;
		mapping.from_file = !mapping.shared && !(arg[2] & PROT_WRITE);
		/* A device's memory, or a ring that the kernel shares, is none of the target's. */
		mapping.watchable &=
			S_ISREG(file.st_mode) || (S_ISCHR(file.st_mode) && !mapping.shared);
		mapping.watchable &= !has_huge_pages(thread, &file, (int)arg[4]);
		if (S_ISREG(file.st_mode) && (mapping.shared || !(arg[2] & PROT_WRITE)))
			mapping.object = file_object(file.st_dev, file.st_ino);
	}
	if (mapping.object)
		mapping.index_shift = (flags & MAP_ANONYMOUS ? 0 : arg[5] >> SN_PAGE_SHIFT) -
				      (start >> SN_PAGE_SHIFT);
	/* The dynamic linker first maps a whole library read-only, then each segment over that. */
	if (flags & MAP_DENYWRITE && !(arg[2] & PROT_WRITE))
		mapping.watchable &= flags & MAP_FIXED && arg[1] >= SMALLEST_WATCHED_CONSTANTS;
	return mapping;
}

/*
 * The sample of lines goes by the low bits of an address. So that all processes sample the same
 * lines of a file or a segment, each is asked to map it where those bits are the offset's.
 */
static uint64_t congruent_hint(uint64_t bytes, uint64_t offset)
{
	const uint64_t period = SN_TABLE_LINES * SN_LINE_BYTES;
	long room;

	if (exchange->settings.capture != SN_CAPTURE_LINES)
		return 0;
	room = sys(SYS_mmap, 0, bytes + period, PROT_NONE,
		   MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
	if (sys_failed(room))
		return 0;
	sys(SYS_munmap, room, bytes + period);
	return (uint64_t)room + (offset - (uint64_t)room) % period;
}

/* Some files refuse any hint, such as the rings of io_uring. */
static long map_congruently(struct call *call)
{
	struct call placed = *call;
	long result = -EINVAL;

	if (!call->arg[0] &&
	    !(call->arg[3] &
	      (MAP_ANONYMOUS | MAP_DENYWRITE | MAP_FIXED | MAP_FIXED_NOREPLACE | MAP_32BIT)) &&
	    (placed.arg[0] = congruent_hint(call->arg[1], call->arg[5])))
		result = call_directly(&placed);
	return sys_failed(result) ? call_directly(call) : result;
}

static long on_mmap(struct call *call)
{
	struct thread *thread = call->thread;
	const uint64_t *arg = call->arg;
	bool reserved = arg[3] & MAP_HUGETLB;
	struct mapping mapping = { 0 };
	long result;

	if (arg[3] & MAP_FIXED && hits_agent(arg[0], arg[1]))
		return -ENOMEM;
	lock(&watch_lock);
	result = map_congruently(call);
	if (!sys_failed(result)) {
		if (arg[3] & MAP_HUGETLB && arg[3] & MAP_ANONYMOUS && captures_faults())
			replace_huge_pages(call->arg, (uint64_t)result);
		mapping = describe_mmap(thread, arg, (uint64_t)result);
		mapping.traits |= reserved ? SN_AREA_RESERVED_HUGE : 0;
		space_mapped(thread, &mapping);
		if (arg[3] & MAP_LOCKED || (arg[3] & (MAP_POPULATE | MAP_NONBLOCK)) == MAP_POPULATE)
			early_populated(thread, mapping.start, mapping.end, true);
		if (arg[3] & MAP_POPULATE && !mapping.object && arg[2] & PROT_WRITE)
			capture_copied(thread, mapping.start, arg[1], true, call_site(call));
		if (arg[3] & MAP_DENYWRITE && !(arg[3] & MAP_ANONYMOUS) && !arg[5])
			hooks_library_mapped(thread, mapping.start, (int)arg[4]);
	}
	if (!sys_failed(result) && early_lock_new(thread, mapping.start, mapping.end)) {
		sys(SYS_munmap, mapping.start, mapping.end - mapping.start);
		space_unmapped(thread, mapping.start, mapping.end);
		result = -EAGAIN;
	}
	unlock(&watch_lock);
	return result;
}
CALL_PERFORMER(on_mmap, SYS_mmap);

static long on_munmap(struct call *call)
{
	long result;

	if (hits_agent(call->arg[0], call->arg[1]))
		return -EINVAL;
	lock(&watch_lock);
	result = call_directly(call);
	if (!result)
		space_unmapped(call->thread, call->arg[0], page_up(call->arg[0] + call->arg[1]));
	unlock(&watch_lock);
	return result;
}
CALL_PERFORMER(on_munmap, SYS_munmap);

static long on_mprotect(struct call *call)
{
	const uint64_t *arg = call->arg;
	uint64_t end = page_up(arg[0] + arg[1]);
	long result;

	if (hits_agent(arg[0], arg[1]))
		return -ENOMEM;
	lock(&watch_lock);
	result = call_directly(call);
	/* The kernel stops at the first hole, and leaves what it has done. */
	if (result == -ENOMEM && end > arg[0]) {
		uint64_t reached = arg[0];

		for_mappings(mapping, arg[0], end)
			if (mapping->start <= reached)
				reached = mapping->end;
		end = reached < end ? reached : arg[0];
	}
	if ((!result || result == -ENOMEM) && end > arg[0])
		space_protected(call->thread, arg[0], end, (int)arg[2] & PROTECTIONS);
	if (!result && arg[2] & PROT_WRITE)
		early_lock_new(call->thread, arg[0], end);
	unlock(&watch_lock);
	return result;
}
CALL_PERFORMER(on_mprotect, SYS_mprotect, SYS_pkey_mprotect);

static long on_brk(struct call *call)
{
	static uint64_t heap_end;
	uint64_t end;
	long result;

	lock(&watch_lock);
	if (!heap_end)
		heap_end = page_up((uint64_t)sys(SYS_brk, 0));
	result = call_directly(call);
	end = page_up((uint64_t)result);
	if (end > heap_end) {
		struct mapping mapping = plain_mapping(heap_end, end, PROT_READ | PROT_WRITE);

		space_mapped(call->thread, &mapping);
		early_lock_new(call->thread, heap_end, end);
	} else if (end < heap_end) {
		space_unmapped(call->thread, end, heap_end);
	}
	heap_end = end;
	unlock(&watch_lock);
	return result;
}
CALL_PERFORMER(on_brk, SYS_brk);

/* Ranges that were once marked MADV_DONTFORK. */
static struct {
	uint64_t start, end;
} uninherited[MAX_UNINHERITED];
static size_t uninherited_count;

static void forget_uninherited(struct thread *thread)
{
	(void)thread;
	for (size_t i = 0; i < min(uninherited_count, MAX_UNINHERITED); i++) {
		uint64_t start = uninherited[i].start, end = uninherited[i].end;

		if (sys(SYS_msync, start, end - start, MS_ASYNC) != -ENOMEM)
			continue;
		pages_unmapped(start, end);
		mappings_remove(start, end);
	}
	uninherited_count = 0;
}
MODULE(.forked = forget_uninherited);

/* The target may have huge pages where the host's kernel has none, and refuses the advice. */
static long advise_huge_pages(struct call *call)
{
	const uint64_t *arg = call->arg;
	const uint8_t both = SN_AREA_HUGE | SN_AREA_NO_HUGE;
	uint8_t trait = (int)arg[2] == MADV_HUGEPAGE ? SN_AREA_HUGE : SN_AREA_NO_HUGE;
	uint64_t end = arg[0] + page_up(arg[1]);
	long result = call_next(call);

	if (arg[0] % SN_PAGE_BYTES || end <= arg[0] || (result && result != -EINVAL))
		return result;
	lock(&watch_lock);
	mappings_split(arg[0], end);
	for_mappings(mapping, arg[0], end)
		mapping->traits = (mapping->traits & ~both) | trait;
	mappings_join(arg[0], end);
	EMIT(call->thread, SN_AREA, 0, arg[0], end - arg[0], both, trait);
	unlock(&watch_lock);
	return result;
}

static long on_madvise(struct call *call)
{
	const uint64_t *arg = call->arg;
	bool populates = (int)arg[2] == MADV_POPULATE_READ || (int)arg[2] == MADV_POPULATE_WRITE ||
			 (int)arg[2] == MADV_COLLAPSE;
	long result;

	if ((int)arg[2] == MADV_DONTFORK) {
		size_t slot = __atomic_fetch_add(&uninherited_count, 1, __ATOMIC_RELAXED);

		uninherited[slot % MAX_UNINHERITED].start = arg[0];
		uninherited[slot % MAX_UNINHERITED].end = page_up(arg[0] + arg[1]);
	}
	if ((int)arg[2] == MADV_HUGEPAGE || (int)arg[2] == MADV_NOHUGEPAGE)
		return advise_huge_pages(call);
	if (!populates && (int)arg[2] != MADV_DONTNEED)
		return call_next(call);
	lock(&watch_lock);
	if (populates)
		pages_pin(arg[0], arg[1]);
	result = call_directly(call);
	if (!result && populates)
		early_populated(call->thread, arg[0], arg[0] + arg[1],
				(int)arg[2] != MADV_POPULATE_READ);
	if (!result && (int)arg[2] == MADV_POPULATE_WRITE)
		capture_copied(call->thread, arg[0], arg[1], true, call_site(call));
	if (populates)
		pages_unpin(call->thread, arg[0], arg[1]);
	else if (!result)
		space_discarded(call->thread, arg[0], page_up(arg[0] + arg[1]));
	unlock(&watch_lock);
	return result;
}
CALL_PERFORMER(on_madvise, SYS_madvise);

/* Here an address is no hint, so a refusal of the agent's choice is not the program's. */
static long attach(struct call *call, uint64_t bytes)
{
	struct call placed = *call;
	long result = -EINVAL;

	if (!call->arg[1] && !(call->arg[2] & SHM_REMAP) &&
	    (placed.arg[1] = congruent_hint(bytes, 0)))
		result = call_directly(&placed);
	return sys_failed(result) ? call_directly(call) : result;
}

static long on_shmat(struct call *call)
{
	struct shmid_ds segment = { 0 };
	struct mapping mapping;
	long result;

	sys(SYS_shmctl, call->arg[0], IPC_STAT, &segment);
	lock(&watch_lock);
	result = attach(call, segment.shm_segsz);
	if (!sys_failed(result) && segment.shm_segsz) {
		mapping = plain_mapping((uint64_t)result,
					page_up((uint64_t)result + segment.shm_segsz),
					PROT_READ | (call->arg[2] & SHM_RDONLY ? 0 : PROT_WRITE) |
						(call->arg[2] & SHM_EXEC ? PROT_EXEC : 0));
		mapping.shared = true;
		mapping.traits = SN_AREA_SHARED_MEMORY;
		mapping.object = scramble(~(uint64_t)(uint32_t)call->arg[0]) | 1;
		mapping.index_shift = -(mapping.start >> SN_PAGE_SHIFT);
		space_mapped(call->thread, &mapping);
	}
	unlock(&watch_lock);
	return result;
}
CALL_PERFORMER(on_shmat, SYS_shmat);

static long on_shmdt(struct call *call)
{
	const struct mapping *first;
	uint64_t end = call->arg[0];
	long result;

	lock(&watch_lock);
	result = call_directly(call);
	first = mappings_find(end);
	if (!result && first) {
		for_mappings(mapping, end, UINT64_MAX) {
			if (mapping->object != first->object ||
			    mapping->index_shift != first->index_shift)
				break;
			end = mapping->end;
		}
		space_unmapped(call->thread, call->arg[0], end);
	}
	unlock(&watch_lock);
	return result;
}
CALL_PERFORMER(on_shmdt, SYS_shmdt);
