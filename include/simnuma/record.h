/*
 * What both kinds of kernel probe emit. A record names tasks, not the stream's threads, and holds
 * no judgement: daemon/record/probes/translate.h makes events of them. Records are never stored.
 *
 * Whoever opens the probes is armed, and so are its descendants. An armed task is followed from its
 * exec on, with all that it creates. Each followed task has a number that is not used twice.
 */
#pragma once

#include <simnuma/exchange.h>

enum sn_record_type {
	SN_RECORD_FORK = 1, /* `other` is new. value: its tid in its own PID namespace */
	SN_RECORD_EXEC, /* value: the task's tid from now on, likewise */
	SN_RECORD_EXIT,
	SN_RECORD_FAULT, /* on data, by the task or by the kernel for it. value: the address */
	SN_RECORD_SWITCH, /* back on a core. value: ns off it, `other` of them in the run queue */
	SN_RECORD_WAKE, /* of `other`, whom `why` and `call` describe. value: the waker's call */
	SN_RECORD_READ, /* sent to a block device. value: bytes */
	SN_RECORD_WRITE,
	SN_RECORD_TYPES
};

/* Why a task left its core. */
enum sn_why {
	SN_WHY_PREEMPTED,
	SN_WHY_SLEEP, /* a signal could end it: for another task, for time or for the outside */
	SN_WHY_STORAGE,
	SN_WHY_KERNEL, /* for one of the kernel's own locks, or stopped */
	SN_WHY_AGENT /* the program alone would have gone on */
};

/* Of SN_RECORD_FORK: the new task is in the same process. */
#define SN_RECORD_THREAD 1
/* Of SN_RECORD_FAULT. */
#define SN_RECORD_BY_READ 1
/* Of SN_RECORD_WAKE: from an interrupt, soft ones included, which may not be the task's doing. */
#define SN_RECORD_IN_INTERRUPT 1

struct sn_record {
	__u64 monotonic_ns;
	__u64 value;
	__u32 task, other;
	__s32 call; /* the system call that the task is in, or -1 */
	__u8 type, why;
	__u16 flags;
};

/* What the probes keep for an armed or followed task. */
struct sn_task {
	__u64 left_ns, woken_ns;
	__u32 number; /* 0 while it is only armed */
	__u32 why;
};

/* Linux's values, which neither BTF nor the headers for user space give. */
#define SN_STATE_INTERRUPTIBLE 1
#define SN_STATE_TRACED 8
#define SN_CALL_FUTEX 202

static inline int sn_is_agent_address(__u64 address)
{
	return address - SN_AGENT_BASE < SN_AGENT_END - SN_AGENT_BASE;
}

static inline int sn_is_program_address(__u64 address)
{
	return (__s64)address > 0 && !sn_is_agent_address(address);
}

static inline __u8 sn_why(unsigned int state, int in_iowait, long call, __u64 first_argument)
{
	if (!state)
		return SN_WHY_PREEMPTED;
	if (state & SN_STATE_TRACED ||
	    (call == SN_CALL_FUTEX && sn_is_agent_address(first_argument)))
		return SN_WHY_AGENT;
	if (state & SN_STATE_INTERRUPTIBLE)
		return SN_WHY_SLEEP;
	return in_iowait ? SN_WHY_STORAGE : SN_WHY_KERNEL;
}

/* Completes an SN_RECORD_SWITCH. A wake may come just before its task has left the core. */
static inline void sn_task_resumes(struct sn_task *task, struct sn_record *record)
{
	__u64 now_ns = record->monotonic_ns, queued_ns = 0;

	record->why = (__u8)task->why;
	record->value = now_ns > task->left_ns ? now_ns - task->left_ns : 0;
	if (task->why == SN_WHY_PREEMPTED)
		queued_ns = record->value;
	else if (task->woken_ns && now_ns > task->woken_ns)
		queued_ns = now_ns - task->woken_ns;
	if (queued_ns > record->value)
		queued_ns = record->value;
	record->other = queued_ns >> 32 ? ~0U : (__u32)queued_ns;
	task->woken_ns = 0;
}
