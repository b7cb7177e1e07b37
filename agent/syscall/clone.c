/* New threads and processes, and their ends. The kernel dispatches no call of a child on its own.
 */
#include "agent/syscall/clone.h"

#include <linux/sched.h>

#include "agent/capture/faults/pages.h"
#include "agent/events.h"
#include "agent/syscall/call.h"
#include "agent/translate/cache.h"
#include "agent/usercopy.h"
#include "agent/withdraw.h"

#define MAX_PID_LEVELS 32

/* Any of the four calls, in the terms of clone3. */
struct request {
	struct clone_args args;
	uint64_t rsp; /* the child's, or 0 for the parent's */
	bool clears_handlers;
	bool is_clone3;
	int32_t tids[MAX_PID_LEVELS];
};

static long read_clone3(struct request *request, const struct call *call)
{
	struct clone_args *args = &request->args;

	if (call->arg[1] < CLONE_ARGS_SIZE_VER0)
		return -EINVAL;
	if (copy_from_program(args, call->arg[0], min(call->arg[1], sizeof(*args))))
		return -EFAULT;
	if (!args->stack != !args->stack_size || args->set_tid_size > MAX_PID_LEVELS)
		return -EINVAL;
	if (args->set_tid) {
		if (copy_from_program(request->tids, args->set_tid, args->set_tid_size * 4))
			return -EFAULT;
		args->set_tid = (uint64_t)request->tids;
	}
	request->is_clone3 = true;
	request->rsp = args->stack + args->stack_size;
	request->clears_handlers = args->flags & CLONE_CLEAR_SIGHAND;
	args->flags &= ~CLONE_CLEAR_SIGHAND;
	args->stack = args->stack_size = 0;
	return 0;
}

static long read_request(struct request *request, const struct call *call)
{
	struct clone_args *args = &request->args;

	if (call->number == SYS_clone3)
		return read_clone3(request, call);
	if (call->number == SYS_clone) {
		args->flags = (uint32_t)call->arg[0] & ~CSIGNAL;
		args->exit_signal = call->arg[0] & CSIGNAL;
		request->rsp = call->arg[1];
		args->pidfd = args->parent_tid = call->arg[2];
		args->child_tid = call->arg[3];
		args->tls = call->arg[4];
	} else {
		args->flags = call->number == SYS_vfork ? CLONE_VM | CLONE_VFORK : 0;
		args->exit_signal = SIGCHLD;
	}
	return 0;
}

/* With a `child`, that one starts on its agent stack. Without, both return here. */
static long issue(struct request *request, struct thread *child)
{
	struct clone_args *args = &request->args;
	uint64_t top = child ? ((uint64_t)child->birth - 256) & ~15UL : 0;
	uint64_t arg[6] = { args->flags | args->exit_signal, top, args->parent_tid, args->child_tid,
			    args->tls };
	long number = request->is_clone3 ? SYS_clone3 : SYS_clone;

	if (request->is_clone3) {
		args->stack_size = child ? SN_PAGE_BYTES : 0;
		args->stack = top - args->stack_size;
		arg[0] = (uint64_t)args;
		arg[1] = sizeof(*args);
	}
	return child ? gate_clone(number, arg, child)
		     : sys(number, arg[0], arg[1], arg[2], arg[3], arg[4]);
}

/* The kernel writes these words, some of them long after the call. */
static void keep_words_open(const struct clone_args *args)
{
	lock(&watch_lock);
	if (args->flags & CLONE_PIDFD)
		pages_exclude(args->pidfd, sizeof(int));
	if (args->flags & CLONE_PARENT_SETTID)
		pages_exclude(args->parent_tid, sizeof(int));
	if (args->flags & (CLONE_CHILD_SETTID | CLONE_CHILD_CLEARTID))
		pages_exclude(args->child_tid, sizeof(int));
	unlock(&watch_lock);
}

static void block_everything(void)
{
	const uint64_t all = ~0ULL;

	sys(SYS_rt_sigprocmask, SIG_SETMASK, &all, NULL, sizeof(all));
}

void thread_born(struct thread *thread)
{
	if (thread->clears_handlers)
		signals_clear_handlers(thread);
	thread_attach(thread);
	signals_hold(thread);
	signal_resume(thread, thread->birth);
}

static long clone_sharing(struct call *call, struct request *request, struct thread *child)
{
	uint64_t flags = request->args.flags;
	long result;

	child->borrows_memory = !(flags & CLONE_THREAD);
	child->parent_releases = flags & CLONE_VFORK;
	child->clears_handlers = request->clears_handlers;
	child->birth = thread_first_context(child, call->context);
	child->birth->uc_mcontext.gregs[REG_RAX] = 0;
	if (request->rsp)
		child->birth->uc_mcontext.gregs[REG_RSP] = (greg_t)request->rsp;
	signals_inherit(child, call->thread, flags);
	block_everything();
	clock_lap(call->thread);
	result = issue(request, child);
	clock_lap_call(call->thread);
	if (flags & CLONE_VFORK)
		withdraw_after_vfork(child);
	return result;
}

/* The child of a fork goes on in its parent's block, under the name that `child` holds. */
static void become(struct thread *thread, struct thread *child, const struct request *request)
{
	thread->id = child->id;
	thread->parent = child->parent;
	thread->ring = child->ring;
	thread->foreign_pids = child->foreign_pids;
	thread->children_foreign = thread->borrows_memory = thread->parent_releases = false;
	thread->numa = child->numa;
	thread->sync = child->sync;
	thread->clock = child->clock;
	thread->robust_list = 0;
	process.space = __atomic_fetch_add(&exchange->spaces, 1, __ATOMIC_RELAXED);
	MODULES_CALL(forked, thread);
	if (request->clears_handlers)
		signals_clear_handlers(thread);
	thread_attach(thread);
	lock(&watch_lock);
	pages_announce(thread);
	unlock(&watch_lock);
}

static long clone_copying(struct call *call, struct request *request, struct thread *child)
{
	long result;

	block_everything();
	lock(&cache_lock);
	lock(&watch_lock);
	threads_before_fork();
	clock_lap(call->thread);
	result = issue(request, NULL);
	threads_after_fork(result ? NULL : call->thread);
	unlock(&watch_lock);
	unlock(&cache_lock);
	if (result) {
		clock_lap_call(call->thread);
		return result;
	}
	become(call->thread, child, request);
	if (request->rsp)
		call->context->uc_mcontext.gregs[REG_RSP] = (greg_t)request->rsp;
	return 0;
}

static long on_clone(struct call *call)
{
	struct thread *parent = call->thread, *child;
	struct request request = { 0 };
	long result = read_request(&request, call);
	uint64_t flags = request.args.flags;

	if (result)
		return result;
	if (!signals_hold(parent))
		return CALL_RESTART;
	child = thread_new();
	if (!child)
		return -ENOMEM;
	child->parent = parent->id;
	child->numa = parent->numa;
	child->tid_address = flags & CLONE_CHILD_CLEARTID ? request.args.child_tid : 0;
	child->foreign_pids =
		parent->foreign_pids || parent->children_foreign || flags & CLONE_NEWPID;
	call->child = child->id;
	EMIT(parent, SN_SPAWN, 0, child->id);
	MODULES_CALL(spawns, parent, child);
	keep_words_open(&request.args);
	result = flags & CLONE_VM ? clone_sharing(call, &request, child)
				  : clone_copying(call, &request, child);
	signals_hold(parent);
	if (result < 0)
		ring_close(child);
	if (result < 0 || (flags & (CLONE_VM | CLONE_VFORK)) != CLONE_VM)
		__atomic_store_n(&child->released, 1, __ATOMIC_RELEASE);
	return result;
}
CALL_PERFORMER(on_clone, SYS_clone, SYS_clone3, SYS_fork, SYS_vfork);

/* The kernel walks the robust mutexes that an ending thread holds. */
static bool holds_robust_mutexes(const struct thread *thread)
{
	uint64_t first;

	return thread->robust_list &&
	       !copy_from_program(&first, thread->robust_list, sizeof(first)) &&
	       first != thread->robust_list;
}

static void open_robust_mutexes(const struct thread *thread)
{
	uint64_t head[2], entry;

	if (!holds_robust_mutexes(thread) ||
	    copy_from_program(head, thread->robust_list, sizeof(head)))
		return;
	entry = head[0] & ~1UL;
	for (int count = 0; count < 2048 && entry != thread->robust_list; count++) {
		lock(&watch_lock);
		pages_exclude(entry, sizeof(entry));
		pages_exclude(entry + head[1], sizeof(int));
		unlock(&watch_lock);
		if (copy_from_program(&entry, entry, sizeof(entry)))
			return;
		entry &= ~1UL;
	}
}

static long on_exit_call(struct call *call)
{
	struct thread *thread = call->thread;
	bool whole = call->number == SYS_exit_group;
	uint32_t unused;

	if (!signals_hold(thread))
		return CALL_RESTART;
	open_robust_mutexes(thread);
	thread_detach(thread, whole ? SN_WHOLE_PROCESS : 0);
	block_everything();
	if (whole)
		sys(SYS_exit_group, call->arg[0]);
	gate_exit((long)call->arg[0], thread->parent_releases ? &unused : &thread->released);
}
CALL_PERFORMER(on_exit_call, SYS_exit, SYS_exit_group);

static long on_thread_word(struct call *call)
{
	*(call->number == SYS_set_tid_address ? &call->thread->tid_address
					      : &call->thread->robust_list) = call->arg[0];
	lock(&watch_lock);
	pages_exclude(call->arg[0], 3 * sizeof(uint64_t));
	unlock(&watch_lock);
	return call_directly(call);
}
CALL_PERFORMER(on_thread_word, SYS_set_tid_address, SYS_set_robust_list);

static long on_namespace(struct call *call)
{
	uint64_t flags = call->arg[call->number == SYS_setns];
	long result = call_next(call);

	if (!result && (flags & CLONE_NEWPID || (call->number == SYS_setns && !flags)))
		call->thread->children_foreign = true;
	return result;
}
CALL_HANDLER(on_namespace, SYS_unshare, SYS_setns);
