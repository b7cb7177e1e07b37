/* Why the critical path is as long as it is, and what each process has done. */
#pragma once

#include "daemon/replay/result/result_details.h"

enum wait_kind {
	WAIT_LOCK,
	WAIT_BARRIER,
	WAIT_CONDITION,
	WAIT_SEMAPHORE,
	WAIT_MESSAGE,
	WAIT_POLL,
	WAIT_JOIN,
	WAIT_SPIN,
	WAIT_SLEEP,
	WAIT_OUTSIDE,
	WAIT_SERIAL, /* all other cores wait for one thread */
	WAIT_KINDS
};

/* No moment of the critical path counts for two of them. */
struct result_wait {
	enum wait_kind kind;
	uint64_t location; /* of the call, as in daemon/recording/layout.h */
	struct result_source source;
	uint32_t awaited; /* the thread behind the longest of these waits, or SN_NO_THREAD */
	double seconds;
};

struct result_process {
	uint32_t pid;
	char name[17];
	int64_t rank; /* -1 outside MPI */
	bool off_target;
	double cpu_s, local, remote;
};

/* A timer has ended the threads' work. All is 0 if none has. */
struct result_timer {
	double seconds;
	double throughput; /* on the target, as a multiple of that under capture */
};

const char *wait_kind_name(enum wait_kind kind);
