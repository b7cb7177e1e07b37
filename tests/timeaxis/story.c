#include "tests/timeaxis/story.h"

#include <math.h>
#include <string.h>

struct story story;
static struct error err;

void story_event(uint32_t thread, uint8_t type, uint8_t flags, const uint64_t *args, size_t count)
{
	uint64_t words[16];
	struct sn_event *event = (struct sn_event *)words;

	if (array_grow(&story.cpu_ns, thread + 1) || array_grow(&story.spun_ns, thread + 1))
		FAIL("out of memory");
	*event = (struct sn_event){ ++story.host_ns, story.cpu_ns.items[thread],
				    thread,	     type,
				    flags,	     count };
	memcpy(event->arg, args, count * sizeof(*args));
	if (threads_observe(&story.threads, event, &err) ||
	    timeaxis_observe(story.axis, event, &err))
		FAIL("%s", err.text);
}

static uint32_t create(uint32_t parent, bool process)
{
	uint32_t child = story.threads.all.count;
	struct thread from = story.threads.all.items[parent];

	tell(parent, SN_SPAWN, child);
	tell(child, SN_START, process ? FIRST_TID + child : from.pid, FIRST_TID + child,
	     process ? child + 1 : from.space, parent);
	return child;
}

uint32_t story_spawn(uint32_t parent)
{
	return create(parent, false);
}

uint32_t story_fork(uint32_t parent)
{
	return create(parent, true);
}

static void story_clear(void)
{
	timeaxis_free(story.axis);
	target_free((struct target *)story.threads.target);
	threads_clear(&story.threads);
	result_clear(&story.result);
	array_free(&story.cpu_ns);
	array_free(&story.spun_ns);
	story = (struct story){ 0 };
}

void story_begin(uint32_t nodes, uint32_t cores, uint32_t workers)
{
	const char *yaml = test_format("nodes: %u\nnode: {cores: %u}\n", nodes, cores);
	struct target *target = target_parse(yaml, "story", NULL, 0, &err);

	if (!target)
		FAIL("%s", err.text);
	story_clear();
	target->time_slice_ps = MS * 1000;
	story.threads.target = target;
	story.axis = timeaxis_new(&story.threads, &err);
	tell(0, SN_START, FIRST_TID, FIRST_TID, 1, SN_NO_THREAD);
	while (workers--)
		story_spawn(0);
}

void idle(double ms)
{
	story.host_ns += llround(ms * MS);
}

void work(uint32_t thread, double ms)
{
	story.cpu_ns.items[thread] += llround(ms * MS);
	idle(ms);
	tell(thread, SN_TICK, 0);
}

void spin(uint32_t thread, double ms, uint32_t worker)
{
	story.cpu_ns.items[thread] += llround(ms * MS);
	story.spun_ns.items[thread] += llround(ms * MS);
	idle(ms);
	tell(thread, SN_SPUN, llround(ms * MS), worker);
}

void exec(uint32_t thread, const char *name)
{
	struct thread it = story.threads.all.items[thread];
	uint64_t words[2] = { 0 };

	memcpy(words, name, strnlen(name, sizeof(words) - 1));
	tell(thread, SN_START, it.pid, it.tid, 1000 + story.host_ns, it.parent);
	tell(thread, SN_NAME, words[0], words[1]);
}

void hold(uint32_t thread, uint64_t lock, double ms)
{
	tell(thread, SN_LOCK, lock);
	work(thread, ms);
	tell(thread, SN_UNLOCK, lock);
}

void join_all(void)
{
	for (uint32_t thread = 1; thread < story.threads.all.count; thread++) {
		tell(thread, SN_EXIT, 0);
		tell(0, SN_JOIN, FIRST_TID + thread);
	}
}

double life_ms(const struct time_parts *parts)
{
	return (parts->inst_s + parts->rmem_s + parts->io_s + parts->ready_s + parts->sync_s) * 1e3;
}

double story_play(void)
{
	struct stall *stall = stall_new(story.threads.target, &story.demand, 1, 1, &err);
	struct result *result = &story.result;
	double end_ms = 0, waits_ms = 0, margin_ms;

	result_clear(result);
	*result = (struct result){ .target = story.threads.target };
	if (!stall || timeaxis_run(story.axis, stall, result, &err))
		FAIL("%s", err.text);
	stall_free(stall);
	margin_ms = result->target_s * 1e-4 + 1e-6;
	for (size_t i = 0; i < result->threads.count; i++) {
		const struct result_thread *thread = &result->threads.items[i];
		uint64_t spun_ns = i < story.spun_ns.count ? story.spun_ns.items[i] : 0;

		EXPECT_NEAR((story.threads.all.items[i].cpu_ns - spun_ns) / 1e6,
			    thread->parts.inst_s * 1e3, margin_ms);
		end_ms = fmax(end_ms, thread->start_s * 1e3 + life_ms(&thread->parts));
	}
	EXPECT_NEAR(result->target_s * 1e3, end_ms, margin_ms);
	EXPECT_NEAR(result->target_s * 1e3, life_ms(&result->critical_path), margin_ms);
	array_for_each(wait, &result->waits)
		waits_ms += wait->seconds * 1e3;
	EXPECT(waits_ms <= result->target_s * 1e3 + margin_ms);
	return result->target_s * 1e3;
}
