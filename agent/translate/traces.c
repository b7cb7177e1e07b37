#include "agent/translate/traces.h"

#include <sys/mman.h>

#include "agent/events.h"
#include "agent/translate/path.h"
#include "agent/translate/source.h"

#define CODE_BYTES (512UL << 20)
#define HOT_BYTES (CODE_BYTES / 4)
#define HUGE_BYTES (2UL << 20)
/* The faults of so many small pages cost as much as clearing a huge one. */
#define SMALL_BYTES (256UL << 10)
#define DATA_BYTES (512UL << 20)
#define MAX_TRACES (2UL << 20)
#define JUMP_TABLE_BYTES (JUMP_SLOTS * sizeof(void *))
#define OVERFLOW_FLAG 0x800

const uint8_t *traces_data;
static struct trace_area area;
/* In the order of their code. A search by `rip` need not touch them. */
static struct listed_trace {
	struct trace *trace;
	uint64_t rip;
} * traces;
static size_t trace_count;
/* Changes when code goes away, into which a thread's cached returns may still lead. */
static uint32_t generation = 1;

/* Returns where to begin in an area that grows, so that a small process gets no huge page. */
static uint8_t *begin_small(uint8_t *start, size_t bytes)
{
	sys(SYS_madvise, start + HUGE_BYTES, bytes - HUGE_BYTES, MADV_HUGEPAGE);
	return start + HUGE_BYTES - SMALL_BYTES;
}

static void start(void)
{
	const int writable = PROT_READ | PROT_WRITE;

	traces = agent_reserve(MAX_TRACES * sizeof(*traces), SN_PAGE_BYTES, writable);
	area.jump_tables =
		agent_reserve(TRACE_KINDS * JUMP_TABLE_BYTES, JUMP_TABLE_BYTES, writable);
	area.data_start = agent_reserve(DATA_BYTES, HUGE_BYTES, writable);
	if (traces && area.jump_tables && area.data_start)
		area.code = agent_reserve(CODE_BYTES, HUGE_BYTES, writable | PROT_EXEC);
	if (!area.code)
		return;
	area.code_start = area.code;
	area.cold_start = area.code_start + HOT_BYTES;
	area.code = begin_small(area.code_start, HOT_BYTES);
	area.cold = begin_small(area.cold_start, CODE_BYTES - HOT_BYTES);
	traces_data = area.data_start;
	/* That leaves the first offsets to stand for other ways out than an exit. */
	area.data = begin_small(area.data_start, DATA_BYTES);
	area.logs_all = exchange->settings.capture == SN_CAPTURE_EXACT;
	trace_area_start(&area);
}

static struct trace *find(uint64_t rip, enum trace_kind kind)
{
	return index_find(&area.by_rip[kind], rip);
}

struct trace *traces_find(uint64_t rip, enum trace_kind kind)
{
	struct trace *trace = find(rip, kind);

	return trace && trace->point_count ? trace : NULL;
}

bool traces_refused(uint64_t rip)
{
	const struct trace *trace = find(rip, TRACE_CHECKED);

	return trace && !trace->point_count;
}

static bool has_room(void)
{
	static bool tried;

	if (!tried)
		start();
	tried = true;
	return area.code && trace_count < MAX_TRACES &&
	       area.code + MAX_TRACE_CODE_BYTES < area.cold_start &&
	       area.cold + MAX_TRACE_CODE_BYTES < area.code_start + CODE_BYTES &&
	       area.data + MAX_TRACE_DATA_BYTES < area.data_start + DATA_BYTES;
}

static void add(uint64_t rip, enum trace_kind kind)
{
	struct source source;
	struct trace *trace;

	if (!source_find(rip, &source) || !has_room() || !index_reserve(&area.by_rip[kind]))
		return;
	trace = trace_translate(&area, rip, kind, &source);
	decoding_end();
	traces[trace_count] = (struct listed_trace){ trace, rip };
	/* Pairs with the acquiring load in trace_at(), which takes no lock. */
	__atomic_store_n(&trace_count, trace_count + 1, __ATOMIC_RELEASE);
	index_put(&area.by_rip[kind], rip, trace);
}

struct trace *traces_add(uint64_t rip, enum trace_kind kind)
{
	if (!find(rip, kind)) {
		lock(&cache_lock);
		if (!find(rip, kind))
			add(rip, kind);
		unlock(&cache_lock);
	}
	return traces_find(rip, kind);
}

static struct trace *trace_at(const uint8_t *address)
{
	size_t low = 0, high = __atomic_load_n(&trace_count, __ATOMIC_ACQUIRE);

	while (low < high) {
		size_t middle = (low + high) / 2;

		if ((address < area.cold_start ? traces[middle].trace->start
					       : traces[middle].trace->cold_start) <= address)
			low = middle + 1;
		else
			high = middle;
	}
	return traces[low - 1].trace;
}

static uint8_t **slot_for(const struct trace *trace)
{
	return &area.jump_tables[(size_t)trace->kind * JUMP_SLOTS + (uint16_t)trace->rip];
}

/* The slot's last owner is tried next, so that two busy targets do not keep ousting each other. */
static void list(struct trace *trace)
{
	uint8_t **slot = slot_for(trace);

	trace->collider = *slot ? trace_at(*slot) : NULL;
	aim(trace->mismatch, *slot ?: area.miss);
	trace->listed = true;
	__atomic_store_n(slot, trace->start, __ATOMIC_RELEASE);
}

static void empty_slot(uint8_t **slot)
{
	for (struct trace *trace = trace_at(*slot); trace; trace = trace->collider) {
		aim(trace->mismatch, area.miss);
		trace->listed = false;
	}
	*slot = NULL;
}

struct trace_exit *traces_exit_taken(const struct thread *thread)
{
	uint32_t offset = thread->gate.trace_exit;

	return offset > TRACE_MISSED ? (struct trace_exit *)(area.data_start + offset) : NULL;
}

void traces_link(struct trace_exit *exit, struct trace *trace)
{
	lock(&cache_lock);
	if (!trace->dropped && !exit && !trace->listed) {
		list(trace);
	} else if (!trace->dropped && exit && !exit->linked) {
		exit->linked = true;
		exit->next_incoming = trace->incoming;
		trace->incoming = exit;
		aim(exit->displacement, exit->parked ? trace->parked_entry : trace->entry);
	}
	unlock(&cache_lock);
}

static void drop(struct trace *trace)
{
	if (trace->dropped)
		return;
	trace->dropped = true;
	index_put(&area.by_rip[trace->kind], trace->rip, NULL);
	if (trace->listed)
		empty_slot(slot_for(trace));
	for (struct trace_exit *exit = trace->incoming; exit; exit = exit->next_incoming) {
		aim(exit->displacement, exit->stub);
		exit->linked = false;
	}
}

void traces_drop(const struct trace_exit *exit)
{
	lock(&cache_lock);
	if (exit->kind == TRACE_EXIT_GUESS && !exit->from->dropped)
		path_note_wrong_guess(exit->target);
	drop(exit->from);
	unlock(&cache_lock);
}

void traces_drop_range(uint64_t from, uint64_t end)
{
	for (size_t i = 0; i < trace_count; i++)
		if (traces[i].rip >= from && traces[i].rip < end)
			drop(traces[i].trace);
	generation++;
}

uint64_t traces_enter(struct thread *thread, const struct trace *trace)
{
	struct gate *gate = &thread->gate;

	if (gate->returns_generation != generation) {
		gate->returns_generation = generation;
		sys(SYS_madvise, (char *)gate + GATE_RETURNS, TRACE_KINDS * RETURNS_BYTES,
		    MADV_DONTNEED);
	}
	return (uint64_t)trace->entry;
}

uint64_t traces_resumption(const struct group *group)
{
	return (uint64_t)area.code_start + group->resume;
}

uint32_t traces_density(uint32_t one)
{
	return (uint32_t)((area.program_bytes + 1) * one / (area.checked_bytes + 1));
}

uint64_t traces_checked_bytes(void)
{
	return area.checked_bytes;
}

bool traces_hold(uint64_t address)
{
	return area.code_start && address - (uint64_t)area.code_start < CODE_BYTES;
}

static struct recovery_point point_at(const uint8_t *address, uint64_t *rip)
{
	const struct recovery_point *point;
	const uint8_t *start;
	const struct trace *trace;

	if (address < area.shared_end)
		return (struct recovery_point){ .borrowed = { NO_REGISTER, NO_REGISTER },
						.parked = { NO_REGISTER, NO_REGISTER },
						.bits = trace_shared_recovery(&area, address) };
	trace = trace_at(address);
	start = address < area.cold_start ? trace->start : trace->cold_start;
	point = trace->points +
		(address < area.cold_start ? trace->hot_points : trace->point_count) - 1;
	while (start + point->code_offset > address)
		point--;
	*rip = trace->rip + (uint64_t)(int64_t)point->rip_offset;
	return *point;
}

bool traces_recover(struct thread *thread, ucontext_t *context)
{
	greg_t *registers = context->uc_mcontext.gregs;
	struct gate *gate = &thread->gate;
	uint64_t rip = 0;
	struct recovery_point point = point_at((const uint8_t *)registers[REG_RIP], &rip);

	if (point.bits & RECOVER_LATER)
		return false;
	registers[REG_RIP] = point.bits & RECOVER_AT_R11 ? registers[REG_R11] : (greg_t)rip;
	registers[REG_RSP] += point.rsp_change;
	if (point.bits & RECOVER_HELPER)
		*context_register(context, point.helper) = (greg_t)gate->saved_base;
	for (int i = 0; i < 2; i++)
		if (point.borrowed[i] != NO_REGISTER)
			*context_register(context, point.borrowed[i]) = (greg_t)gate->borrowed[i];
	if (point.parked[PARKED_FOR_FUEL] != NO_REGISTER && point.bits & RECOVER_FUEL)
		gate->tanks[0] =
			(uint64_t)*context_register(context, point.parked[PARKED_FOR_FUEL]);
	for (int i = 0; i < 2; i++)
		if (point.parked[i] != NO_REGISTER)
			*context_register(context, point.parked[i]) = (greg_t)gate->parked[i];
	if (point.bits & RECOVER_PAIR) {
		registers[REG_RCX] = (greg_t)gate->saved_rcx;
		registers[REG_R11] = (greg_t)gate->saved_r11;
	}
	if (point.bits & RECOVER_RAX)
		registers[REG_RAX] = (greg_t)gate->saved_rax;
	if (point.bits & RECOVER_FLAGS)
		registers[REG_EFL] =
			(registers[REG_EFL] & ~ARITHMETIC_FLAGS) |
			(greg_t)(gate->saved_flags >> 8 & ARITHMETIC_FLAGS & UINT8_MAX) |
			(gate->saved_flags & 1 ? OVERFLOW_FLAG : 0);
	if (point.bits & RECOVER_STRING && gate->hit_cursor > gate->first_hit)
		gate_hits_end(gate)[-1].count -= (uint32_t)registers[REG_RCX];
	return true;
}
