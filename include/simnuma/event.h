/*
 * The events that the agent and the kernel probes emit, and that a recording stores. They say what
 * the program did, never what a target makes of it.
 *
 * An event is a header and `words` 64-bit arguments. Numbers of types and the meaning of arguments
 * never change. A type may gain arguments at its end: read them with sn_arg(), and skip types that
 * you do not know.
 *
 * The daemon merges all threads' events in host order. An event that lets another thread go on
 * (an unlock, a post) is emitted before the real operation, and one that says that a thread went
 * on (a lock, a wait) after it, so that causes come first.
 */
#pragma once

#include <linux/types.h>

#define SN_PAGE_SHIFT 12
#define SN_PAGE_BYTES 4096UL
#define SN_LINE_SHIFT 6
#define SN_LINE_BYTES 64UL
#define SN_PAGE_LINES 64
#define SN_HUGE_SHIFT 9
#define SN_HUGE_PAGES 512UL

#define SN_MAX_WORDS 1024
#define SN_NO_THREAD 0xffffffffU

struct sn_event {
	__u64 host_ns; /* since the run began */
	__u64 cpu_ns; /* the thread's CPU time so far, less the agent's and less what it spun away
		       */
	__u32 thread; /* 0, 1, 2... in order of creation, over all processes */
	__u8 type;
	__u8 flags;
	__u16 words;
	__u64 arg[];
};

/* Each family of events has a header and a range of numbers. */
enum sn_event_family {
	SN_FAMILY_TASK = 0, /* below */
	SN_FAMILY_MEMORY = 32, /* event_memory.h */
	SN_FAMILY_SYNC = 64, /* event_sync.h */
	SN_FAMILY_NUMA = 96, /* event_numa.h */
	SN_FAMILY_KERNEL = 128, /* event_kernel.h */
	SN_FAMILY_CODE = 160, /* event_code.h */
};

enum sn_task_event {
	/* The emitter creates a thread or a process. arg: the new thread. */
	SN_SPAWN = SN_FAMILY_TASK + 1,
	/*
	 * A thread's first event, after its parent's SN_SPAWN; emitted again after exec, when the
	 * thread keeps its number and its clock. arg: pid, tid, address space (a number that is
	 * never used twice), parent thread or SN_NO_THREAD.
	 */
	SN_START,
	/* arg: two words that hold the thread's name, padded with zeros. */
	SN_NAME,
	/*
	 * The thread's last event. A thread that is killed has none. With SN_WHOLE_PROCESS the
	 * other threads of its process end here too. arg: as for SN_TICK.
	 */
	SN_EXIT,
	/*
	 * Brings cpu_ns up to date, every few milliseconds of it. May have an arg: the part of it
	 * that system calls took.
	 */
	SN_TICK,
	/* Something that the report must say. arg: text, ended by a zero. Has no thread. */
	SN_NOTICE,
	/* The run's last event; has no thread. arg: faults, lost events, the exit status. */
	SN_END,
	/* The marks of simnuma/roi.h. */
	SN_REGION_BEGIN,
	SN_REGION_END,
	/* Before the first SN_START; has no thread. arg: --delay, --duration or 0, in ns. */
	SN_REGION_TIMES,
};

#define SN_WHOLE_PROCESS 1

static inline __u64 sn_arg(const struct sn_event *event, unsigned int index)
{
	return index < event->words ? event->arg[index] : 0;
}

static inline __u64 sn_event_bytes(const struct sn_event *event)
{
	return sizeof(*event) + event->words * sizeof(__u64);
}
