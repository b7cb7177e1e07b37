#include "daemon/record/probes/translate.h"

#include <simnuma/event_kernel.h>
#include <string.h>
#include <sys/syscall.h>

#include "base/util.h"

#define MOST_WORDS 3
#define COUNTS_EVERY_NS 100000000
/* A wake-up takes about this long on an idle host too. */
#define NOTABLE_QUEUE_NS 50000

enum call_traits {
	/* The agent tells what this wait means, and the host's order would only mislead. */
	CALL_EXPLAINED = 1,
	CALL_RECEIVES = 2,
	/* A local socket's peer is woken by a soft interrupt inside this call. */
	CALL_SENDS = 4,
};

static const uint8_t traits[] = {
	[SYS_futex] = CALL_EXPLAINED,
	[SYS_nanosleep] = CALL_EXPLAINED,
	[SYS_clock_nanosleep] = CALL_EXPLAINED,
	[SYS_read] = CALL_RECEIVES,
	[SYS_readv] = CALL_RECEIVES,
	[SYS_preadv2] = CALL_RECEIVES,
	[SYS_recvfrom] = CALL_RECEIVES,
	[SYS_recvmsg] = CALL_RECEIVES,
	[SYS_recvmmsg] = CALL_RECEIVES,
	[SYS_copy_file_range] = CALL_RECEIVES,
	[SYS_io_getevents] = CALL_RECEIVES,
	[SYS_io_pgetevents] = CALL_RECEIVES,
	[SYS_io_uring_enter] = CALL_RECEIVES,
	[SYS_splice] = CALL_RECEIVES | CALL_SENDS,
	[SYS_write] = CALL_SENDS,
	[SYS_writev] = CALL_SENDS,
	[SYS_sendto] = CALL_SENDS,
	[SYS_sendmsg] = CALL_SENDS,
	[SYS_sendmmsg] = CALL_SENDS,
	[SYS_sendfile] = CALL_SENDS,
	[SYS_connect] = CALL_SENDS,
	[SYS_shutdown] = CALL_SENDS,
	[SYS_close] = CALL_SENDS,
};

static bool call_is(int64_t call, enum call_traits trait)
{
	return (uint64_t)call < ARRAY_SIZE(traits) && traits[call] & trait;
}

static void write_event(struct translator *translator, const struct sn_event *event)
{
	if (!translator->failed)
		translator->failed =
			translator->sink->write(translator->sink->context, event, translator->err);
}

void translator_emit(struct translator *translator, uint32_t thread, uint8_t type, uint8_t flags,
		     const uint64_t *arg, uint16_t words)
{
	union {
		struct sn_event event;
		char bytes[sizeof(struct sn_event) + MOST_WORDS * sizeof(uint64_t)];
	} room = { .event = { translator->host_ns, 0, thread, type, flags, words } };

	memcpy(room.bytes + sizeof(room.event), arg, min(words, MOST_WORDS) * sizeof(*arg));
	if (thread != SN_NO_THREAD)
		write_event(translator, &room.event);
}

static struct task *find(const struct map *map, uint32_t key)
{
	const struct map_entry *entry = map_find(map, key);

	return entry ? entry->pointer : NULL;
}

static bool enter(struct translator *translator, struct map *map, uint32_t key, struct task *task)
{
	struct map_entry *entry = task ? map_insert(map, key) : NULL;

	if (entry)
		entry->pointer = task;
	else
		translator->failed = error_no_memory(translator->err);
	return entry;
}

static void withdraw(struct map *map, uint32_t key, const struct task *task)
{
	if (find(map, key) == task)
		map_remove(map, key);
}

static struct task *task_of(struct translator *translator, uint32_t number)
{
	struct task *task = find(&translator->tasks, number);

	if (task)
		return task;
	task = malloc(sizeof(*task));
	if (!enter(translator, &translator->tasks, number, task)) {
		free(task);
		return NULL;
	}
	*task = (struct task){ .number = number, .process = number, .thread = SN_NO_THREAD };
	return task;
}

static void tell_switches(struct translator *translator, struct task *task)
{
	if (task->sleeps || task->preemptions)
		TRANSLATOR_EMIT(translator, task->thread, SN_SWITCHES, 0, task->sleeps,
				task->preemptions, task->queued_ns);
	task->sleeps = task->preemptions = task->queued_ns = 0;
	task->told_at_ns = translator->host_ns;
}

static void tell_touched(struct translator *translator)
{
	if (translator->touched.count)
		TRANSLATOR_EMIT(translator, translator->touched.thread, SN_TOUCHED,
				translator->touched.by_read ? SN_BY_READ : 0,
				translator->touched.first, translator->touched.count);
	translator->touched.count = 0;
}

static void part_from_thread(struct translator *translator, struct task *task)
{
	tell_switches(translator, task);
	withdraw(&translator->by_thread, task->thread, task);
	withdraw(&translator->unclaimed, task->own_tid, task);
	task->thread = SN_NO_THREAD;
}

static void await_start(struct translator *translator, struct task *task, uint64_t own_tid)
{
	part_from_thread(translator, task);
	task->own_tid = (uint32_t)own_tid;
	enter(translator, &translator->unclaimed, task->own_tid, task);
}

typedef void record_fn(struct translator *translator, struct task *task,
		       const struct sn_record *record);

static void on_fork(struct translator *translator, struct task *task,
		    const struct sn_record *record)
{
	struct task *child = task_of(translator, record->other);

	if (!child)
		return;
	if (record->flags & SN_RECORD_THREAD)
		child->process = task->process;
	await_start(translator, child, record->value);
}

static void on_exec(struct translator *translator, struct task *task,
		    const struct sn_record *record)
{
	task->process = task->number;
	await_start(translator, task, record->value);
}

static void on_end(struct translator *translator, struct task *task, const struct sn_record *record)
{
	(void)record;
	io_ended(translator, task);
	part_from_thread(translator, task);
	map_remove(&translator->tasks, task->number);
	free(task);
}

static void on_fault(struct translator *translator, struct task *task,
		     const struct sn_record *record)
{
	uint64_t page = record->value >> SN_PAGE_SHIFT, past = page - translator->touched.first;
	bool by_read = record->flags & SN_RECORD_BY_READ;

	if (task->thread == SN_NO_THREAD)
		return;
	if (translator->touched.thread == task->thread && translator->touched.by_read == by_read &&
	    past <= translator->touched.count) {
		translator->touched.count += past == translator->touched.count;
		return;
	}
	tell_touched(translator);
	translator->touched.thread = task->thread;
	translator->touched.first = page;
	translator->touched.count = 1;
	translator->touched.by_read = by_read;
}

static void on_switch(struct translator *translator, struct task *task,
		      const struct sn_record *record)
{
	if (record->why == SN_WHY_AGENT || task->thread == SN_NO_THREAD)
		return;
	task->preemptions += record->why == SN_WHY_PREEMPTED;
	task->sleeps += record->why != SN_WHY_PREEMPTED;
	task->queued_ns += record->other;
	io_resumed(translator, task, record);
	if (record->why == SN_WHY_SLEEP && record->other >= NOTABLE_QUEUE_NS)
		TRANSLATOR_EMIT(translator, task->thread, SN_QUEUED, 0, record->other);
}

static void on_wake(struct translator *translator, struct task *task,
		    const struct sn_record *record)
{
	const struct task *woken = find(&translator->tasks, record->other);
	int64_t wakers_call = (int64_t)record->value;

	if (!woken || woken->thread == SN_NO_THREAD || record->why != SN_WHY_SLEEP ||
	    call_is(record->call, CALL_EXPLAINED))
		return;
	/* Outside a call, a task only happens to be where an interrupt arrives. */
	if (wakers_call < 0 ||
	    (record->flags & SN_RECORD_IN_INTERRUPT && !call_is(wakers_call, CALL_SENDS)))
		return;
	TRANSLATOR_EMIT(translator, task->thread, SN_RELEASES,
			call_is(record->call, CALL_RECEIVES) ? SN_RECEIVER : 0, woken->thread);
}

static record_fn *const handlers[SN_RECORD_TYPES] = {
	[SN_RECORD_FORK] = on_fork,	[SN_RECORD_EXEC] = on_exec,  [SN_RECORD_EXIT] = on_end,
	[SN_RECORD_FAULT] = on_fault,	[SN_RECORD_WAKE] = on_wake,  [SN_RECORD_READ] = io_sent,
	[SN_RECORD_SWITCH] = on_switch, [SN_RECORD_WRITE] = io_sent,
};

static void begin(struct translator *translator, uint64_t host_ns, const struct event_sink *sink,
		  struct error *err)
{
	translator->host_ns = max(translator->host_ns, host_ns);
	translator->sink = sink;
	translator->err = err;
}

int translate_record(struct translator *translator, const struct sn_record *record,
		     uint64_t host_ns, const struct event_sink *sink, struct error *err)
{
	struct task *task;

	begin(translator, host_ns, sink, err);
	task = task_of(translator, record->task);
	if (task && record->type < SN_RECORD_TYPES && handlers[record->type])
		handlers[record->type](translator, task, record);
	return translator->failed;
}

static void claim(struct translator *translator, const struct sn_event *start)
{
	struct task *task = find(&translator->unclaimed, (uint32_t)sn_arg(start, 1));

	if (!task || !enter(translator, &translator->by_thread, start->thread, task))
		return;
	map_remove(&translator->unclaimed, task->own_tid);
	task->thread = start->thread;
}

/* A fault that the agent has caused comes just before the visit that it leads to. */
static bool was_agents_fault(const struct translator *translator, const struct sn_event *event)
{
	return event->type == SN_VISIT && translator->touched.count == 1 &&
	       translator->touched.thread == event->thread &&
	       translator->touched.first == sn_arg(event, SN_VISIT_PAGE) >> SN_PAGE_SHIFT;
}

int translate_event(struct translator *translator, const struct sn_event *event,
		    const struct event_sink *sink, struct error *err)
{
	struct task *task = find(&translator->by_thread, event->thread);

	begin(translator, event->host_ns, sink, err);
	if (was_agents_fault(translator, event))
		translator->touched.count = 0;
	tell_touched(translator);
	if (task && io_before_event(translator, task, event))
		return translator->failed;
	if (task && event->type == SN_EXIT)
		part_from_thread(translator, task);
	else if (task && translator->host_ns - task->told_at_ns > COUNTS_EVERY_NS)
		tell_switches(translator, task);
	write_event(translator, event);
	if (event->type == SN_START)
		claim(translator, event);
	return translator->failed;
}

void translator_clear(struct translator *translator)
{
	map_for_each(entry, &translator->tasks)
		free(entry->pointer);
	map_free(&translator->tasks);
	map_free(&translator->by_thread);
	map_free(&translator->unclaimed);
	array_free(&translator->submitters);
}
