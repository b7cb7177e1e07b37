/*
 * The memory that the daemon shares with the agent in every process of the workload: settings, the
 * sample's window, and one ring of events for each live thread. Both come from one build, so this
 * layout has no version. The workload can write all of it: the daemon checks what it reads.
 */
#pragma once

#include <simnuma/event_memory.h>

/*
 * Just below 0x555555554000, where Linux begins to place position-independent executables at any
 * amount of randomisation. ThreadSanitizer, MemorySanitizer and AddressSanitizer, which reserve
 * most of the address space, all leave this range to the program.
 */
#define SN_AGENT_BASE 0x550000000000UL
#define SN_EXCHANGE_BASE (SN_AGENT_BASE + (1UL << 30))
#define SN_AGENT_HEAP (SN_AGENT_BASE + (1UL << 36))
#define SN_AGENT_END (SN_AGENT_BASE + (1UL << 38))
/* More than the agent maps in a process with a thousand threads. */
#define SN_AGENT_ADDRESS_SPACE (4UL << 30)

#define SN_RINGS 4096
#define SN_RING_WORDS 16384
#define SN_HANDOVER_BYTES 2048
#define SN_VIEW_BYTES (8 << 20)
#define SN_TSC_SHIFT 24

/*
 * The agent's image is shared and read-only, and begins with this. Its first act is to put private
 * memory in place of its data.
 */
struct sn_image {
	__u64 data_start, data_bytes;
	__u64 copy_start, copy_bytes; /* what the data begins with */
};

/* The daemon writes this much over a new program's entry point, to load the agent. */
#define SN_BOOTSTRAP_BYTES 128

enum sn_ring_state {
	SN_RING_FREE,
	SN_RING_CLAIMED,
	SN_RING_LIVE,
	SN_RING_CLOSED
};

/* A thread that is about to exec asks the daemon to put the agent into the new program. */
enum sn_exec_state {
	SN_EXEC_NONE,
	SN_EXEC_ASKED,
	SN_EXEC_TAKEN,
	SN_EXEC_TRACED,
	SN_EXEC_REFUSED
};

/* One writer and one reader. head and tail count words and never wrap. */
struct sn_ring {
	__u64 head __attribute__((aligned(64)));
	__u64 lost;
	__u64 faults;
	__u64 tail __attribute__((aligned(64)));
	__u32 drained; /* a futex: changes when the daemon has made room */
	__u32 writer_waits;
	__u32 state;
	__u32 exec; /* a futex */
	__u32 pid, tid; /* 0 where the daemon would not know them by these numbers */
	__u32 withdraw; /* a tracer asks the agent to leave the thread */
	__u32 uncaptured; /* the thread runs a program without the agent; the daemon tells its time
			   */
};

/* What a thread keeps across exec. */
struct sn_handover {
	__u64 signal_mask;
	__u64 cookie_address, cookie; /* prove that the tid names this very thread */
	__u64 cpu_ns, process_cpu_ns; /* its clock, and the kernel's for its process */
	__u32 thread;
	__u32 parent;
	__u8 rest[SN_HANDOVER_BYTES]; /* the agent's own; zeros in the first process */
};

enum sn_capture {
	SN_CAPTURE_FAULTS,
	SN_CAPTURE_LINES,
	SN_CAPTURE_EXACT
};

struct sn_settings {
	__u64 tsc_origin;
	__u64 monotonic_origin_ns; /* the same moment by CLOCK_MONOTONIC */
	__u64 ns_per_tsc; /* shifted left by SN_TSC_SHIFT */
	__u64 seed;
	__u64 cache_lines; /* of one node */
	__u32 nodes; /* with CPUs */
	__u32 budget_permille; /* the agent's time against the workload's */
	__u32 capture; /* enum sn_capture */
	__u32 host_cores;
	__u32 probes;
	__u32 daemon_pid;
};

/* What all threads have done, or a decaying sum of that over the window's last steps. */
struct sn_activity {
	__u64 work_ns, cost_ns;
	__u64 new_lines; /* scaled to all pages */
	__u64 visits;
	__u64 active; /* pages that were in use, counted once in each step */
	__u64 entries; /* pages that came into the window */
};

/* The agents steer this together; agent/capture/faults/window.c says how. */
struct sn_window {
	__u64 low, width;
	__u64 epoch; /* changes when they do */
	__u64 generation; /* changes when half a cache's worth of distinct lines has gone by */
	__u64 generation_lines;
	__u64 steering_since_ns; /* host time, or 0: a lock that outlasts no dead holder */
	struct sn_activity since_step, recent;
	__u64 recent_exposure; /* width times microseconds of work */
	__u64 recent_widths, recent_advance;
	__u64 round; /* the steps for which a thread waits for its next turn, on average */
	__u64 warm_up_ns; /* the most work after which a watched page has lately still been cold */
	__u64 debt_ns; /* cost beyond the budget, as of the last step */
};

/* A line that a glimpse has seen written. Races on it only cost a sample. */
struct sn_written_line {
	__u64 name;
	__u32 writer;
	__u16 written_at; /* host time, in units of 2^24 ns */
	__u16 standing; /* not 0 once another thread has used it; wears off as other lines want the
			   slot */
};

#define SN_WRITTEN_LINES 8192

/* A byte of the table has bit N set if its line or one of the N after it is wanted. */
#define SN_TABLE_SPANS 0x0f
#define SN_TABLE_HOT 0x80
#define SN_TABLE_MOVED 0x40 /* the hot line has changed hands during this lease */

/* A line that some thread has used often. Races on it only delay its promotion. */
struct sn_busy_line {
	__u64 name;
	__u32 thread; /* that was seen on it last */
	__u8 handovers;
	__u8 written;
};

#define SN_BUSY_LINES 8192
#define SN_SUBSAMPLES 16

/* Line capture's sample, which the agents keep together; agent/capture/lines/sample.c says how. */
struct sn_sample {
	__u8 table[SN_TABLE_LINES] __attribute__((aligned(4096)));
	__u16 hot_tags[SN_TABLE_LINES];
	__u8 hot_users[SN_TABLE_LINES]; /* twice the last thread's number, plus one if it wrote */
	__u32 level;
	__u32 hot_count;
	/* At this level. */
	__u64 cost_ns __attribute__((aligned(64)));
	__u64 work_ns, runs;
	__u32 handovers[SN_SUBSAMPLES];
	__u16 writers[SN_TABLE_LINES]; /* by a hash of the line: a tag, and who wrote it last */
	__u64 lease_ns; /* of work since the hot lines were last reviewed */
	struct sn_busy_line busy_lines[SN_BUSY_LINES] __attribute__((aligned(64)));
};

struct sn_exchange {
	struct sn_settings settings;
	/* A robust mutex that the daemon holds, so the kernel marks its first word if that dies. */
	__u32 daemon_alive[16] __attribute__((aligned(64)));
	__u32 stopped; /* the daemon wants no more events */
	__u32 doorbell; /* a futex: wakes the daemon */
	__u32 rings_used; /* none past this has ever been claimed */
	__u32 threads, spaces, objects; /* numbers given out */
	__u32 live_threads;
	__u64 lost; /* by threads that found no ring */
	__u64 fault_ns, trap_ns; /* the kernel's way into a handler and back */
	__u64 call_excess_ns; /* what dispatching and timing add to a system call */
	struct sn_window window __attribute__((aligned(64)));
	__u8 view[SN_VIEW_BYTES]
		__attribute__((aligned(64))); /* the target as the program sees it */
	struct sn_written_line written_lines[SN_WRITTEN_LINES];
	struct sn_sample sample;
	struct sn_ring rings[SN_RINGS];
	struct sn_handover handovers[SN_RINGS];
	__u64 words[SN_RINGS][SN_RING_WORDS] __attribute__((aligned(4096)));
};
