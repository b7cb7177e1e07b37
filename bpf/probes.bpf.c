/*
 * The eBPF probes. include/simnuma/record.h says whom they follow and what they emit.
 *
 * Members that point at a struct are read with BPF_CORE_READ(). For a plain read the verifier
 * searches all the kernel's types several times, which costs every run a millisecond.
 */
#define __FRAME_OFFSETS
#include <asm/ptrace-abi.h>
#include <linux/bpf.h>
#include <simnuma/record.h>
#include <stdbool.h>

#include <bpf/bpf_core_read.h>
#include <bpf/bpf_helpers.h>

#include "bpf/kernel.h"
#include "bpf/maps.h"

/* A program gets its tracepoint's arguments as an array of words. */
#define PROGRAM(section, name) \
	int name(__u64 *arg);  \
	SEC(section) int name(__u64 *arg)

/* The helpers that read kernel memory demand this. */
char licence[] SEC("license") = "GPL";

#define DEFINE_RING(index)                          \
	struct {                                    \
		__uint(type, BPF_MAP_TYPE_RINGBUF); \
	} ring##index SEC(".maps");

EACH_RING(DEFINE_RING)

/* Lives and dies with the task, so neither a PID namespace nor a reused pid can mislead. */
struct {
	__uint(type, BPF_MAP_TYPE_TASK_STORAGE);
	__uint(map_flags, BPF_F_NO_PREALLOC);
	__type(key, int);
	__type(value, struct sn_task);
} tasks SEC(".maps");

/* Not global variables: for those, Debian's bpftool writes calls that its libbpf does not have. */
struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(map_flags, BPF_F_MMAPABLE);
	__uint(max_entries, COUNTERS);
	__type(key, __u32);
	__type(value, __u64);
} counters SEC(".maps");

/* Returns the new count. */
static __u64 count(__u32 counter)
{
	__u64 *value = bpf_map_lookup_elem(&counters, &counter);

	return value ? __sync_fetch_and_add(value, 1) + 1 : 0;
}

static struct sn_task *armed(struct task_struct *task)
{
	return bpf_task_storage_get(&tasks, task, NULL, 0);
}

static struct sn_task *followed(struct task_struct *task)
{
	struct sn_task *state = armed(task);

	return state && state->number ? state : NULL;
}

static struct pt_regs *user_registers(struct task_struct *task)
{
	return (struct pt_regs *)bpf_task_pt_regs(task);
}

static __u8 why_of(struct task_struct *task, unsigned int state)
{
	struct pt_regs *registers = user_registers(task);

	return sn_why(state, (int)BPF_CORE_READ_BITFIELD(task, in_iowait), (long)registers->orig_ax,
		      registers->di);
}

static __u32 own_tid(struct task_struct *task)
{
	struct pid *pid = BPF_CORE_READ(task, thread_pid);
	const char *numbers = (const char *)pid + bpf_core_field_offset(pid->numbers);
	__u64 level = BPF_CORE_READ(pid, level);
	int tid = 0;

	bpf_probe_read_kernel(&tid, sizeof(tid), numbers + level * bpf_core_type_size(struct upid));
	return (__u32)tid;
}

static __always_inline struct sn_record
record_of(struct task_struct *task, const struct sn_task *state, __u8 type, __u64 value)
{
	return (struct sn_record){ .monotonic_ns = bpf_ktime_get_ns(),
				   .value = value,
				   .task = state->number,
				   .call = (__s32)user_registers(task)->orig_ax,
				   .type = type };
}

#define RING_CASE(index) \
	case index:      \
		return &ring##index;

static __always_inline void *own_ring(void)
{
	switch (bpf_get_smp_processor_id() % RINGS) {
	default:
		EACH_RING(RING_CASE)
	}
}

/* The daemon polls: a wake-up from here would be one more context switch. */
static int emit(struct sn_record *record)
{
	if (bpf_ringbuf_output(own_ring(), record, sizeof(*record), BPF_RB_NO_WAKEUP))
		count(COUNTER_LOST);
	return 0;
}

static __always_inline int emit_for(struct task_struct *task, __u8 type, __u64 value)
{
	struct sn_task *state = followed(task);
	struct sn_record record;

	if (!state)
		return 0;
	record = record_of(task, state, type, value);
	return emit(&record);
}

/* Unlike sched_process_fork, this also sees the workers of io_uring. */
PROGRAM("tp_btf/task_newtask", on_fork)
{
	struct task_struct *current = bpf_get_current_task_btf(), *task = (void *)arg[0];
	struct sn_task *parent = armed(current), *child;
	struct sn_record record;

	if (!parent)
		return 0;
	child = bpf_task_storage_get(&tasks, task, NULL, BPF_LOCAL_STORAGE_GET_F_CREATE);
	if (!child)
		count(COUNTER_LOST);
	if (!child || !parent->number)
		return 0;
	record = record_of(current, parent, SN_RECORD_FORK, own_tid(task));
	record.other = child->number = (__u32)count(COUNTER_TASKS);
	record.flags = arg[1] & CLONE_THREAD ? SN_RECORD_THREAD : 0;
	return emit(&record);
}

PROGRAM("tp_btf/sched_process_exec", on_exec)
{
	struct task_struct *task = (void *)arg[0];
	struct sn_task *state = armed(task);

	if (!state)
		return 0;
	if (!state->number)
		state->number = (__u32)count(COUNTER_TASKS);
	return emit_for(task, SN_RECORD_EXEC, own_tid(task));
}

PROGRAM("tp_btf/sched_process_exit", on_exit)
{
	struct sn_task *state = followed((void *)arg[0]);

	if (!state)
		return 0;
	emit_for((void *)arg[0], SN_RECORD_EXIT, 0);
	state->number = 0;
	return 0;
}

PROGRAM("tp_btf/sched_switch", on_switch)
{
	struct task_struct *previous = (void *)arg[1], *next = (void *)arg[2];
	struct sn_task *leaving = followed(previous), *coming = followed(next);
	struct sn_record record = { 0 };

	if (coming && coming->left_ns) {
		record = record_of(next, coming, SN_RECORD_SWITCH, 0);
		sn_task_resumes(coming, &record);
		emit(&record);
	}
	if (leaving) {
		leaving->left_ns = record.monotonic_ns ?: bpf_ktime_get_ns();
		leaving->why = why_of(previous, (bool)arg[0] ? 0 : (unsigned int)arg[3]);
	}
	return 0;
}

/* Interrupts have a stack of their own, and a tracepoint's arguments lie on the one in use. */
static bool in_interrupt(struct task_struct *current, const __u64 *arg)
{
	return (const void *)arg < current->stack ||
	       (const void *)arg > (const void *)user_registers(current);
}

PROGRAM("tp_btf/sched_waking", on_waking)
{
	struct task_struct *current = bpf_get_current_task_btf(), *task = (void *)arg[0];
	struct sn_task *woken = followed(task), *waker;
	struct sn_record record;

	if (!woken)
		return 0;
	record = record_of(task, woken, SN_RECORD_WAKE, user_registers(current)->orig_ax);
	woken->woken_ns = record.monotonic_ns;
	waker = followed(current);
	if (!waker || task == current)
		return 0;
	record.task = waker->number;
	record.other = woken->number;
	record.why = why_of(task, task->__state);
	record.flags = in_interrupt(current, arg) ? SN_RECORD_IN_INTERRUPT : 0;
	return emit(&record);
}

/* A bio that is queued while another is being submitted is a piece or a copy of that one. */
PROGRAM("tp_btf/block_bio_queue", on_bio)
{
	struct task_struct *current = bpf_get_current_task_btf();
	const struct bio *bio = (void *)arg[0];
	unsigned int operation = bio->bi_opf & REQ_OP_MASK;

	if (operation > REQ_OP_WRITE || !bio->bi_iter.bi_size || BPF_CORE_READ(current, bio_list))
		return 0;
	return emit_for(current, operation == REQ_OP_READ ? SN_RECORD_READ : SN_RECORD_WRITE,
			bio->bi_iter.bi_size);
}

/* During an exec an address may belong to either program. */
static int fault(__u64 address, bool write)
{
	struct task_struct *current = bpf_get_current_task_btf();
	struct sn_task *state = followed(current);
	struct sn_record record;

	if (!state || !sn_is_program_address(address) || BPF_CORE_READ_BITFIELD(current, in_execve))
		return 0;
	record = record_of(current, state, SN_RECORD_FAULT, address);
	record.flags = write ? 0 : SN_RECORD_BY_READ;
	return emit(&record);
}

PROGRAM("tp_btf/page_fault_user", on_user_fault)
{
	return arg[2] & X86_PF_INSTR ? 0 : fault(arg[0], arg[2] & X86_PF_WRITE);
}

PROGRAM("tp_btf/page_fault_kernel", on_kernel_fault)
{
	return fault(arg[0], arg[2] & X86_PF_WRITE);
}

/*
 * mlock(), MAP_POPULATE and direct I/O bring pages in with no exception, so no tracepoint names
 * them. They alone call handle_mm_fault() without registers. Here `arg` is the kprobe's registers.
 */
PROGRAM("kprobe/handle_mm_fault", on_pin)
{
	const struct vm_area_struct *area = (void *)arg[RDI / 8];
	struct task_struct *current = bpf_get_current_task_btf();

	if (arg[RCX / 8] || BPF_CORE_READ(area, vm_mm) != BPF_CORE_READ(current, mm))
		return 0;
	return fault(arg[RSI / 8], arg[RDX / 8] & FAULT_FLAG_WRITE);
}
