/*
 * Block I/O, charged to the thread that waits for it. What a thread sends to a device before it
 * sleeps, or before its call returns, is in flight together and counts as one request.
 *
 * The agent tells of I/O too, from the kernel's accounting. Only what goes beyond the bytes seen
 * here is kept of that: reads from a network, or dirty pages that the kernel wrote before the
 * flush.
 */
#include <simnuma/event_kernel.h>
#include <simnuma/event_sync.h>
#include <sys/syscall.h>

#include "base/util.h"
#include "daemon/record/probes/translate.h"

/* Asynchronous I/O for which nobody has slept, this long after its call, is its submitter's. */
#define UNCLAIMED_NS 200000000

static bool is_pending(const struct task *task)
{
	return task->io[0].pending_bytes || task->io[1].pending_bytes;
}

static void unlist(struct translator *translator, struct task *task)
{
	for (size_t i = translator->submitters.count; task->submits && i--;) {
		if (translator->submitters.items[i] != task)
			continue;
		translator->submitters.items[i] =
			translator->submitters.items[--translator->submitters.count];
		task->submits = false;
	}
}

static void charge(struct translator *translator, struct task *sender, const struct task *waiter)
{
	if (waiter->thread == SN_NO_THREAD || !is_pending(sender))
		return;
	for (uint8_t write = 0; write < 2; write++) {
		if (sender->io[write].pending_bytes)
			TRANSLATOR_EMIT(translator, waiter->thread, SN_IO, write ? SN_WRITE : 0,
					sender->io[write].pending_bytes, 1);
		sender->io[write].pending_bytes = 0;
	}
	sender->charged_at_ns = translator->host_ns;
	unlist(translator, sender);
}

void io_sent(struct translator *translator, struct task *task, const struct sn_record *record)
{
	struct task_io *io = &task->io[record->type == SN_RECORD_WRITE];
	/* A thread without the agent, in a process that has it, is a worker of io_uring. */
	bool submits = record->call == SYS_io_submit || record->call == SYS_io_uring_enter ||
		       (task->thread == SN_NO_THREAD && task->process != task->number);

	if (!is_pending(task))
		task->returned_at_ns = 0;
	io->pending_bytes += record->value;
	io->credit_bytes += record->value;
	if (submits && !task->submits) {
		struct task **slot = array_push(&translator->submitters);

		if (slot)
			*slot = task;
		task->submits = slot;
	} else if (!submits && record->type == SN_RECORD_READ) {
		translator->last_reader = task;
	}
}

static void reap(struct translator *translator, struct task *waiter)
{
	for (size_t i = translator->submitters.count; i--;) {
		struct task *sender = translator->submitters.items[i];

		if (sender->process != waiter->process)
			continue;
		charge(translator, sender, waiter);
		waiter->reaped = true;
	}
}

/* A thread that waits for storage and has sent nothing wants a page that another is reading. */
static void follow_reader(struct translator *translator, const struct task *waiter, uint64_t off_ns)
{
	struct task *reader = translator->last_reader;

	if (!reader || reader == waiter || reader->thread == SN_NO_THREAD ||
	    waiter->thread == SN_NO_THREAD)
		return;
	charge(translator, reader, reader);
	if (translator->host_ns - reader->charged_at_ns <= off_ns)
		TRANSLATOR_EMIT(translator, reader->thread, SN_RELEASES, 0, waiter->thread);
}

void io_resumed(struct translator *translator, struct task *task, const struct sn_record *record)
{
	bool waits_for_completions = record->call == SYS_io_getevents ||
				     record->call == SYS_io_pgetevents ||
				     record->call == SYS_io_uring_enter;

	if (waits_for_completions && record->why == SN_WHY_SLEEP)
		reap(translator, task);
	else if (record->why == SN_WHY_STORAGE && !is_pending(task))
		follow_reader(translator, task, record->value);
	else if (record->why == SN_WHY_STORAGE && !task->submits)
		charge(translator, task, task);
}

static void reconcile(struct translator *translator, struct task *task,
		      const struct sn_event *event)
{
	struct task_io *io = &task->io[event->flags & SN_WRITE];
	uint64_t bytes = sn_arg(event, 0), known = min(bytes, io->credit_bytes);

	/* A flush also writes what the accounting never holds, such as inodes. */
	io->credit_bytes = event->flags & SN_WRITE ? 0 : io->credit_bytes - known;
	if (bytes > known)
		TRANSLATOR_EMIT(translator, task->thread, SN_IO, event->flags, bytes - known,
				sn_arg(event, 1));
}

bool io_before_event(struct translator *translator, struct task *task, const struct sn_event *event)
{
	bool reaped = task->reaped;

	task->reaped = false;
	if (!task->returned_at_ns)
		task->returned_at_ns = translator->host_ns;
	if (!task->submits || event->type == SN_EXIT ||
	    translator->host_ns - task->returned_at_ns > UNCLAIMED_NS)
		charge(translator, task, task);
	if (event->type == SN_IO)
		reconcile(translator, task, event);
	/* The agent takes a wait for another thread's I/O for one with no known cause. */
	return event->type == SN_IO || (reaped && event->type == SN_TAKE && !sn_arg(event, 0));
}

void io_ended(struct translator *translator, struct task *task)
{
	charge(translator, task, task);
	unlist(translator, task);
	if (translator->last_reader == task)
		translator->last_reader = NULL;
}
