#include "kmod/probes.h"

#include <linux/bio.h>
#include <linux/kprobes.h>
#include <linux/mm.h>
#include <linux/mutex.h>
#include <linux/pid_namespace.h>
#include <linux/sched/task_stack.h>
#include <linux/timekeeping.h>
#include <linux/tracepoint.h>
#include <linux/version.h>
#include <trace/events/block.h>
#include <trace/events/sched.h>
#include <trace/events/task.h>

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 1, 0) || !defined(CONFIG_X86_64)
#error "simnuma's module needs Linux 6.1 or later on x86-64"
#endif
#if !defined(CONFIG_KPROBES) || !defined(CONFIG_TRACEPOINTS)
#error "simnuma's module needs CONFIG_KPROBES and CONFIG_TRACEPOINTS"
#endif

#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 16, 0)
#define EXIT_PARAMETERS struct task_struct *task, bool group_dead
#else
#define EXIT_PARAMETERS struct task_struct *task
#endif

#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 18, 0)
#define CLONE_FLAGS_TYPE u64
#else
#define CLONE_FLAGS_TYPE unsigned long
#endif

/* Bounds the time in a probe, and the memory that the module holds. */
#define MOST_SESSIONS 32

static LIST_HEAD(sessions);
static DEFINE_MUTEX(sessions_lock);
static unsigned int session_count;

#define in_each_session(function, ...)                                                            \
	do {                                                                                      \
		struct session *session;                                                          \
                                                                                                  \
		rcu_read_lock();                                                                  \
		list_for_each_entry_rcu(session, &sessions, link) function(session, __VA_ARGS__); \
		rcu_read_unlock();                                                                \
	} while (0)

static struct sn_task *followed(const struct session *session, const struct task_struct *task)
{
	struct sn_task *state = session_find(session, task);

	return state && state->number ? state : NULL;
}

static u8 why_of(struct task_struct *task, unsigned int state)
{
	const struct pt_regs *registers = task_pt_regs(task);

	BUILD_BUG_ON(SN_STATE_INTERRUPTIBLE != TASK_INTERRUPTIBLE);
	BUILD_BUG_ON(SN_STATE_TRACED != __TASK_TRACED);
	return sn_why(state, task->in_iowait, registers->orig_ax, registers->di);
}

static u32 own_tid(struct task_struct *task)
{
	const struct pid *pid = task_pid(task);

	return pid->numbers[pid->level].nr;
}

static struct sn_record record_of(struct task_struct *task, const struct sn_task *state, u8 type,
				  u64 value)
{
	return (struct sn_record){ .monotonic_ns = ktime_get_mono_fast_ns(),
				   .value = value,
				   .task = state->number,
				   .call = (s32)task_pt_regs(task)->orig_ax,
				   .type = type };
}

static void emit_flagged(struct session *session, u8 type, u64 value, u8 flags)
{
	const struct sn_task *state = followed(session, current);
	struct sn_record record;

	if (!state)
		return;
	record = record_of(current, state, type, value);
	record.flags |= flags;
	session_emit(session, &record);
}

static void emit_for_current(struct session *session, u8 type, u64 value)
{
	emit_flagged(session, type, value, 0);
}

static void forks(struct session *session, struct task_struct *task, bool is_thread)
{
	const struct sn_task *parent = session_find(session, current);
	struct sn_task *child = parent ? session_arm(session, task) : NULL;
	struct sn_record record;

	if (!child || !parent->number)
		return;
	record = record_of(current, parent, SN_RECORD_FORK, own_tid(task));
	record.other = child->number = atomic_inc_return(&session->numbered);
	record.flags = is_thread ? SN_RECORD_THREAD : 0;
	session_emit(session, &record);
}

static void on_task_newtask(void *unused, struct task_struct *task, CLONE_FLAGS_TYPE flags)
{
	in_each_session(forks, task, flags & CLONE_THREAD);
}

static void exits(struct session *session, const struct task_struct *task)
{
	struct sn_task *state = session_find(session, task);

	if (!state)
		return;
	emit_for_current(session, SN_RECORD_EXIT, 0);
	session_forget(session, state);
}

static void on_sched_process_exit(void *unused, EXIT_PARAMETERS)
{
	in_each_session(exits, task);
}

/* A program that gains privileges leaves the session. */
static void execs(struct session *session, struct task_struct *task)
{
	struct sn_task *state = session_find(session, task);

	if (!state)
		return;
	if (!session_may_trace_current(session)) {
		exits(session, task);
		return;
	}
	if (!state->number)
		state->number = atomic_inc_return(&session->numbered);
	emit_for_current(session, SN_RECORD_EXEC, own_tid(task));
}

static void on_sched_process_exec(void *unused, struct task_struct *task, pid_t old_pid,
				  struct linux_binprm *program)
{
	in_each_session(execs, task);
}

static void switches(struct session *session, struct task_struct *previous,
		     struct task_struct *next, unsigned int previous_state)
{
	struct sn_task *state = followed(session, previous);
	struct sn_record record;

	if (state) {
		state->left_ns = ktime_get_mono_fast_ns();
		state->why = why_of(previous, previous_state);
	}
	state = followed(session, next);
	if (!state || !state->left_ns)
		return;
	record = record_of(next, state, SN_RECORD_SWITCH, 0);
	sn_task_resumes(state, &record);
	session_emit(session, &record);
}

static void on_sched_switch(void *unused, bool preempted, struct task_struct *previous,
			    struct task_struct *next, unsigned int previous_state)
{
	in_each_session(switches, previous, next, preempted ? 0 : previous_state);
}

static void wakes(struct session *session, struct task_struct *task)
{
	struct sn_task *woken = followed(session, task);
	const struct sn_task *waker;
	struct sn_record record;

	if (!woken)
		return;
	record = record_of(task, woken, SN_RECORD_WAKE, 0);
	woken->woken_ns = record.monotonic_ns;
	waker = followed(session, current);
	if (!waker || task == current)
		return;
	record.value = task_pt_regs(current)->orig_ax;
	record.task = waker->number;
	record.other = woken->number;
	record.why = why_of(task, READ_ONCE(task->__state));
	record.flags = in_task() ? 0 : SN_RECORD_IN_INTERRUPT;
	session_emit(session, &record);
}

static void on_sched_waking(void *unused, struct task_struct *task)
{
	in_each_session(wakes, task);
}

/* A bio that is queued while another is being submitted is a piece or a copy of that one. */
static void on_block_bio_queue(void *unused, struct bio *bio)
{
	bool reads = bio_op(bio) == REQ_OP_READ;

	if ((reads || bio_op(bio) == REQ_OP_WRITE) && bio->bi_iter.bi_size && !current->bio_list)
		in_each_session(emit_for_current, reads ? SN_RECORD_READ : SN_RECORD_WRITE,
				bio->bi_iter.bi_size);
}

/*
 * Every way of bringing a page in leads to handle_mm_fault(vma, address, flags, regs), also mlock()
 * and direct I/O, which raise no exception. During an exec an address may belong to either program.
 */
static int on_fault(struct kprobe *kprobe, struct pt_regs *registers)
{
	const struct vm_area_struct *area = (void *)regs_get_kernel_argument(registers, 0);
	unsigned long address = regs_get_kernel_argument(registers, 1);
	unsigned long flags = regs_get_kernel_argument(registers, 2);

	if (area->vm_mm == current->mm && !(flags & FAULT_FLAG_INSTRUCTION) &&
	    !current->in_execve && sn_is_program_address(address))
		in_each_session(emit_flagged, SN_RECORD_FAULT, address,
				flags & FAULT_FLAG_WRITE ? 0 : SN_RECORD_BY_READ);
	return 0;
}

#define TRACEPOINTS(each)                                                                       \
	each(task_newtask) each(sched_process_exec) each(sched_process_exit) each(sched_switch) \
		each(sched_waking) each(block_bio_queue)
#define HOOK_ENTRY(name) { #name, on_##name },
/* A kernel that changes a tracepoint's parameters fails the build. */
#define CHECK_TYPE(name) check_trace_callback_type_##name(on_##name);

static struct hook {
	const char *name;
	void *probe;
	struct tracepoint *tracepoint;
} hooks[] = { TRACEPOINTS(HOOK_ENTRY) };

static struct kprobe fault_probe;

/* Most tracepoints are not exported by name. */
static void match(struct tracepoint *tracepoint, void *unused)
{
	for (size_t i = 0; i < ARRAY_SIZE(hooks); i++)
		if (!strcmp(hooks[i].name, tracepoint->name))
			hooks[i].tracepoint = tracepoint;
}

static void unhook(size_t count)
{
	while (count--)
		tracepoint_probe_unregister(hooks[count].tracepoint, hooks[count].probe, NULL);
	tracepoint_synchronize_unregister();
}

static int attach(void)
{
	size_t hooked;
	int problem = 0;

	TRACEPOINTS(CHECK_TYPE)
	for_each_kernel_tracepoint(match, NULL);
	for (hooked = 0; hooked < ARRAY_SIZE(hooks); hooked++) {
		const struct hook *hook = &hooks[hooked];

		problem = hook->tracepoint
				  ? tracepoint_probe_register(hook->tracepoint, hook->probe, NULL)
				  : -EOPNOTSUPP;
		if (problem)
			break;
	}
	if (!problem) {
		fault_probe = (struct kprobe){ .symbol_name = "handle_mm_fault",
					       .pre_handler = on_fault };
		problem = register_kprobe(&fault_probe);
	}
	if (problem)
		unhook(hooked);
	return problem;
}

int probes_add_session(struct session *session)
{
	int problem = 0;

	mutex_lock(&sessions_lock);
	if (session_count == MOST_SESSIONS)
		problem = -EBUSY;
	else if (!session_count)
		problem = attach();
	if (!problem) {
		list_add_rcu(&session->link, &sessions);
		session_count++;
	}
	mutex_unlock(&sessions_lock);
	return problem;
}

void probes_remove_session(struct session *session)
{
	mutex_lock(&sessions_lock);
	list_del_rcu(&session->link);
	if (!--session_count) {
		unregister_kprobe(&fault_probe);
		unhook(ARRAY_SIZE(hooks));
	}
	mutex_unlock(&sessions_lock);
	synchronize_rcu();
}
