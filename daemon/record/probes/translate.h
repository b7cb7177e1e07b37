/*
 * Turns the records of kernel probes into events. It sees them in one order with the agent's
 * events, which tell it each task's thread, and what the agent has already explained.
 */
#pragma once

#include <simnuma/record.h>

#include "base/array.h"
#include "base/map.h"
#include "daemon/record/probes/probes.h"

/* Of reads, or of writes. */
struct task_io {
	uint64_t pending_bytes; /* sent to a device, and not yet charged to a thread */
	uint64_t credit_bytes; /* seen here, and not yet in the agent's accounting */
};

struct task {
	uint32_t number;
	uint32_t process; /* the number of its first task */
	uint32_t own_tid;
	uint32_t thread; /* SN_NO_THREAD while the agent is not in it */
	uint64_t sleeps, preemptions, queued_ns, told_at_ns;
	struct task_io io[2];
	bool submits; /* it has started its pending I/O without waiting for it */
	bool reaped; /* its call has been charged with such I/O */
	uint64_t returned_at_ns; /* from the call that began its pending I/O, or 0 */
	uint64_t charged_at_ns;
};

/* A zeroed one is ready. */
struct translator {
	struct map tasks, by_thread;
	struct map unclaimed; /* tasks that wait for their SN_START, by their own tid */
	ARRAY(struct task *) submitters;
	struct task *last_reader;
	struct {
		uint32_t thread;
		uint64_t first, count;
		bool by_read;
	} touched; /* pages that are not yet written */
	uint64_t host_ns;
	const struct event_sink *sink;
	struct error *err;
	int failed;
};

int translate_record(struct translator *translator, const struct sn_record *record,
		     uint64_t host_ns, const struct event_sink *sink, struct error *err);
int translate_event(struct translator *translator, const struct sn_event *event,
		    const struct event_sink *sink, struct error *err);
void translator_clear(struct translator *translator);

/* The rest is between translate.c and io.c. A failure is kept in the translator. */

void translator_emit(struct translator *translator, uint32_t thread, uint8_t type, uint8_t flags,
		     const uint64_t *arg, uint16_t words);

#define TRANSLATOR_EMIT(translator, thread, type, flags, ...)                                 \
	do {                                                                                  \
		const uint64_t words_[] = { __VA_ARGS__ };                                    \
		translator_emit(translator, thread, type, flags, words_, ARRAY_SIZE(words_)); \
	} while (0)

void io_sent(struct translator *translator, struct task *task, const struct sn_record *record);
void io_resumed(struct translator *translator, struct task *task, const struct sn_record *record);
/* Before an event of the task's thread. Returns true if the event has been replaced. */
bool io_before_event(struct translator *translator, struct task *task,
		     const struct sn_event *event);
void io_ended(struct translator *translator, struct task *task);
