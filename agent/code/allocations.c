/*
 * Tells the daemon of allocations, with the top of the stack for it to unwind, and of their ends.
 *
 * Large blocks are all told, unless they come in a flood. A small block matters only if an access
 * to it is logged, so it is told if the sample holds one of its lines. The first blocks of each
 * call are told as well, since locks and counters are among them, and their lines may become hot. A
 * block that one call gets again and again is told once in a while: it stays in the thread's own
 * cache.
 */
#include <sys/mman.h>

#include "agent/capture/lines/sample.h"
#include "agent/code/stack.h"
#include "agent/events.h"
#include "agent/hooks.h"

/* A wrapper's time counts as the program's, and in translated code a call costs 20 instructions. */
#define IN_WRAPPER inline __attribute__((always_inline))
#define GOLDEN 0x9e3779b97f4a7c15ULL
/* From 16 KiB on, even the thinnest sample has a line in one block of four. */
#define FIRST_LARGE_CLASS 14
/* A counter for each thread of a machine with 256 CPUs, as nearly as a byte counts. */
#define FIRST_OF_A_CALL UINT8_MAX
/* Slots for calls and for recent blocks. Both tables together fit a first-level cache. */
#define SLOT_BITS 13
#define TAG_BITS 16
/* Ticks come every few milliseconds, so a block that is used again is told about ten times a
 * second. */
#define TICKS_PER_ROUND 32
/* Allocators align to 16 bytes, and glibc's arenas to 64 MiB. */
#define ALIGNMENT_SHIFT 4
#define ARENA_SHIFT 26
/* A bit for each 16 bytes of 1 GiB. */
#define TOLD_BITS (1UL << 26)

/* So many blocks may be told at once, and then one at each interval. */
struct budget {
	uint64_t at_once, every_ns;
	uint64_t due_ns;
};

enum {
	BUDGET_FIRST, /* the places of the small classes serve for these two */
	BUDGET_SAMPLED,
	BUDGETS = 64
};

/*
 * A block and its end take about 6 us, measured with the daemon's part and the replay's. So each
 * budget costs at most 6% of a core in the long run. At once it allows for every call of a large
 * server, for the sampled lines of some 30 million blocks, or for 4,096 large ones of a class.
 */
#define EVERY_NS 100000
static struct budget budgets[BUDGETS] = {
	[BUDGET_FIRST] = { 1 << 14, EVERY_NS, 0 },
	[BUDGET_SAMPLED] = { 1 << 19, EVERY_NS, 0 },
	[FIRST_LARGE_CLASS... BUDGETS - 1] = { 1 << 12, EVERY_NS, 0 },
};

/* Threads race for these without a lock; a lost update only tells one block more. */
static bool spent[BUDGETS]; /* until the next tick */
static uint8_t told_of_call[1 << SLOT_BITS];
static uint16_t recent[1 << SLOT_BITS]; /* tags of a block, its call and the round */
static uint32_t ticks, round_number;

/* Where the blocks that were told begin. Neighbours share a word, so free() seldom misses it. */
static uint64_t told[TOLD_BITS / 64];

static inline unsigned int class_of(size_t bytes)
{
	return 63 - (unsigned int)__builtin_clzl(bytes | 1);
}

static bool is_overdrawn(const struct budget *budget, uint64_t now_ns)
{
	return budget->due_ns > now_ns + budget->at_once * budget->every_ns;
}

static void spend(unsigned int index)
{
	struct budget *budget = &budgets[index];
	uint64_t now_ns = clock_host_ns();

	budget->due_ns = max(budget->due_ns, now_ns) + budget->every_ns;
	if (is_overdrawn(budget, now_ns))
		spent[index] = true;
}

static void refill(struct thread *thread, const ucontext_t *context)
{
	(void)thread;
	(void)context;
	if (!(++ticks % TICKS_PER_ROUND))
		round_number++;
	for (size_t i = 0; i < BUDGETS; i++)
		if (spent[i])
			spent[i] = is_overdrawn(&budgets[i], clock_host_ns());
}
MODULE(.tick = refill);

/* Each arena begins at a place of its own. */
static inline uint64_t bit_of(uint64_t block)
{
	return ((block >> ALIGNMENT_SHIFT) + (block >> ARENA_SHIFT) * (uint32_t)GOLDEN) % TOLD_BITS;
}

static inline bool was_told(uint64_t block)
{
	return told[bit_of(block) / 64] >> bit_of(block) % 64 & 1;
}

/* `frame` holds the rbp and the return address of the allocator's caller. */
static __attribute__((noinline)) void tell(uint64_t block, size_t bytes, const uint64_t *frame,
					   unsigned int budget)
{
	struct thread *thread = agent_enter();

	spend(budget);
	__atomic_fetch_or(&told[bit_of(block) / 64], 1ULL << bit_of(block) % 64, __ATOMIC_RELAXED);
	stack_tell(thread, SN_ALLOCATED_RAW, 0, block, bytes,
		   (struct caller){ frame[1], (uint64_t)(frame + 2), frame[0] });
	agent_leave(thread);
}

static __attribute__((noinline)) void tell_end(uint64_t block)
{
	struct thread *thread = agent_enter();

	__atomic_fetch_and(&told[bit_of(block) / 64], ~(1ULL << bit_of(block) % 64),
			   __ATOMIC_RELAXED);
	EMIT(thread, SN_FREED, 0, block);
	agent_leave(thread);
}

/* A byte of the sample's table speaks for up to four lines. */
static inline bool has_sampled_line(uint64_t block, size_t bytes)
{
	uint64_t more = (block % SN_LINE_BYTES + bytes - !!bytes) / SN_LINE_BYTES;

	for (; more > 3; more -= 4, block += 4 * SN_LINE_BYTES)
		if (sample_byte(block) >> 3 & 1)
			return true;
	return sample_byte(block) >> more & 1;
}

/* Behind a wrapper such as operator new, the depth of the stack tells most callers apart. */
static IN_WRAPPER void consider_small(uint64_t block, size_t bytes, const uint64_t *frame)
{
	uint64_t depth = (uint64_t)frame % SN_PAGE_BYTES;
	uint64_t call = (frame[1] + (depth << 32) + ((uint64_t)class_of(bytes) << 24)) * GOLDEN;
	uint8_t *count = &told_of_call[call >> (64 - SLOT_BITS)];
	bool is_first = *count < FIRST_OF_A_CALL && !spent[BUDGET_FIRST];
	uint64_t name;

	if (!is_first && (!has_sampled_line(block, bytes) || spent[BUDGET_SAMPLED]))
		return;
	name = (call + block + round_number) * GOLDEN >> (64 - SLOT_BITS - TAG_BITS);
	if (recent[name >> TAG_BITS] == (uint16_t)name)
		return;
	recent[name >> TAG_BITS] = (uint16_t)name;
	if (is_first)
		*count = (uint8_t)min(*count + 1, FIRST_OF_A_CALL);
	tell(block, bytes, frame, is_first ? BUDGET_FIRST : BUDGET_SAMPLED);
}

static IN_WRAPPER void allocated(const void *block, size_t bytes, const uint64_t *frame)
{
	if (block && class_of(bytes) < FIRST_LARGE_CLASS)
		consider_small((uint64_t)block, bytes, frame);
	else if (block && !spent[class_of(bytes)])
		tell((uint64_t)block, bytes, frame, class_of(bytes));
}

#define HOOK_ALLOCATOR(function, bytes)                              \
	HOOK(void *, function, (size_t a, size_t b))                 \
	{                                                            \
		void *block = real_##function(a, b);                 \
                                                                     \
		allocated(block, bytes, __builtin_frame_address(0)); \
		return block;                                        \
	}

HOOK_ALLOCATOR(malloc, a)
HOOK_ALLOCATOR(valloc, a)
HOOK_ALLOCATOR(calloc, (a) * (b))
HOOK_ALLOCATOR(memalign, b)
HOOK_ALLOCATOR(aligned_alloc, b)

HOOK(void *, realloc, (void *old, size_t bytes))
{
	void *block;

	if (old && was_told((uint64_t)old))
		tell_end((uint64_t)old);
	block = real_realloc(old, bytes);
	allocated(block, bytes, __builtin_frame_address(0));
	return block;
}

HOOK(int, posix_memalign, (void **block, size_t alignment, size_t bytes))
{
	int error = real_posix_memalign(block, alignment, bytes);

	if (!error)
		allocated(*block, bytes, __builtin_frame_address(0));
	return error;
}

HOOK(void, free, (void *block))
{
	if (was_told((uint64_t)block) && block)
		tell_end((uint64_t)block);
	real_free(block);
}

/* Reservations and libraries are not the program's data. A thread's stack is opened afterwards. */
static long on_mmap(struct call *call)
{
	const uint64_t *arg = call->arg;
	long result = call_next(call);
	bool is_stack = arg[3] & (MAP_STACK | MAP_GROWSDOWN);
	bool is_data = arg[2] & PROT_READ && !(arg[2] & PROT_EXEC) && !(arg[3] & MAP_DENYWRITE);
	unsigned int class = max(class_of(arg[1]), FIRST_LARGE_CLASS);

	if (sys_failed(result))
		return result;
	if (is_stack) {
		stack_tell_range(call->thread, (uint64_t)result, page_up(arg[1]));
	} else if (is_data && !spent[class]) {
		spend(class);
		stack_tell(call->thread, SN_ALLOCATED_RAW, SN_MAPPED, (uint64_t)result,
			   page_up(arg[1]), caller_of(call));
	}
	return result;
}
CALL_HANDLER(on_mmap, SYS_mmap);
