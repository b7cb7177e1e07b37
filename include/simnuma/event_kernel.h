/*
 * What only the kernel knows. The daemon makes these events, and SN_IO, from the records of kernel
 * probes. They leave cpu_ns at 0, so each stands where its thread's last event did.
 */
#pragma once

#include <simnuma/event.h>

enum sn_kernel_event {
	/*
	 * The thread, or the kernel on its behalf, has faulted on pages. The first such event after
	 * a page is mapped names its first toucher. arg: first page (address >> 12), pages.
	 */
	SN_TOUCHED = SN_FAMILY_KERNEL,
	/* The thread ends another's sleep in the kernel. arg: that thread. May be SN_RECEIVER. */
	SN_RELEASES,
	/* The thread's latest wait has lasted longer because the host had no core. arg: ns. */
	SN_QUEUED,
	/*
	 * Context switches on the host since the thread's last such event. The agent emits it when
	 * there are no probes. arg: sleeps, preemptions, and with probes the ns in the run queue.
	 */
	SN_SWITCHES,
};

/* Of SN_TOUCHED. The agent tells of a call that populates a range. */
#define SN_BY_READ 1
#define SN_BY_CALL 2
/* Of SN_RELEASES: the other thread's call ends in an SN_TAKE, which says more. */
#define SN_RECEIVER 1
