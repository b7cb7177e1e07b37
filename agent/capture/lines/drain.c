#include "agent/capture/lines/drain.h"

#include <simnuma/event_kernel.h>

#include "agent/capture/lines/fold.h"
#include "agent/capture/lines/rate.h"
#include "agent/capture/lines/sample.h"
#include "agent/capture/lines/sites.h"
#include "agent/events.h"
#include "agent/numa/touches.h"
#include "agent/translate/traces.h"

#define SIGHTED_SLOTS 256
/* The filter folds as an event does. A line takes several hits, one for each group and address. */
#define HITS_PER_LINE 4
/*
 * The hits of a drain share its time evenly. Logs are short after a wait and grow by this share, so
 * that a burst there keeps its length to within as much. A drain costs about as much as 8 hits.
 */
#define FEWEST_HITS 32U
#define LOG_GROWTH 4

static const struct hit *next_hit(const struct hit *hit)
{
	return hit + 1 + (traces_group_kind(hit) == GROUP_LANES ? HITS_PER_VECTOR : 0);
}

static struct accesses accesses_of(const struct hit *hit, const struct group *group,
				   const struct member *member, uint64_t address)
{
	return (struct accesses){ .address = address + (uint64_t)(int64_t)member->offset,
				  .bytes = member->bytes,
				  .stride = member->stride,
				  .count = member->count,
				  .code = member->rip,
				  .stack_top = group->tells_caller ? hit->stack_top : 0,
				  .loads = member->loads,
				  .writes = member->writes,
				  .atomic = group->kind == GROUP_ATOMIC };
}

static void add_lanes(struct thread *thread, struct accesses lane, const void *indices,
		      uint8_t index_bytes, uint8_t scale, uint8_t lanes)
{
	uint64_t base = lane.address;

	lane.parallelism = lanes;
	for (unsigned int i = 0; i < lanes; i++) {
		lane.address = base + lane_index(indices, index_bytes, i) * scale;
		fold_add(thread, &lane);
	}
}

static void add_string(struct thread *thread, const struct hit *hit, const struct group *group)
{
	struct accesses written = accesses_of(hit, group, group->members, 0), read;

	written.address = hit->base;
	written.bytes *= hit->count;
	written.loads = false;
	written.writes = true;
	written.parallelism = PARALLELISM_OF_STRING;
	read = written;
	read.address = hit->index;
	read.writes = false;
	fold_add_string(thread, &written, group->member_count > 1 ? &read : NULL);
}

/* Returns whether a smaller sample might have spared the hit. */
static bool add_hit(struct thread *thread, const struct hit *hit, const struct group *group)
{
	uint64_t address = group->displacement + (group->has_base ? hit->base : 0);

	if (group->kind == GROUP_STRING) {
		add_string(thread, hit, group);
		return false;
	}
	if (group->kind == GROUP_LANES) {
		add_lanes(thread, accesses_of(hit, group, group->members, address), hit + 1,
			  group->index_bytes, group->scale, group->lanes);
		return false;
	}
	address += hit->index * group->scale;
	if (group->kind == GROUP_ATOMIC && !is_agent_address(address))
		sample_note_atomic(thread, address, 1 + hit->count);
	for (const struct member *member = group->members;
	     member < group->members + group->member_count; member++) {
		struct accesses accesses = accesses_of(hit, group, member, address);

		accesses.repeats = hit->count;
		accesses.repeat_units = hit->count ? hit->last - hit->first : 0;
		fold_add(thread, &accesses);
	}
	return group->kind == GROUP_PLAIN && !(sample_byte(address) & SN_TABLE_HOT);
}

static void empty_log(struct thread *thread)
{
	struct gate *gate = &thread->gate;
	uint32_t hits = min(HITS_PER_LINE * fold_window(sample_level()), (uint32_t)MOST_HITS);

	hits = (uint32_t)min(max(thread->lines.hits / LOG_GROWTH, FEWEST_HITS), hits);
	gate->first_hit = gate->hit_cursor = -(int64_t)(hits * sizeof(struct hit));
	gate->fired = 0;
}

/*
 * Nobody can take a line from the workload's only thread, so its repeats do not matter. The filter
 * then acts as its own cache, and lasts until the next system call or signal.
 */
void drain_reset(struct thread *thread)
{
	struct gate *gate = &thread->gate;
	bool lasts = exchange->settings.capture == SN_CAPTURE_EXACT && exchange->threads == 1;

	empty_log(thread);
	gate->filter_epoch = thread_random(thread) << 32;
	gate->repeats_go_to = lasts ? -(int64_t)((MOST_HITS + 1) * sizeof(struct hit)) : 0;
}

const struct group *drain_hits(struct thread *thread, uint64_t work_ns, uint64_t firing_ns,
			       bool trace_goes_on)
{
	struct gate *gate = &thread->gate;
	const struct hit *end = gate_hits_end(gate), *hit, *last = NULL;
	const struct group *group = NULL;
	uint64_t units = gate->fired, hits = (uint64_t)(end - gate_hits(gate));
	uint64_t sampled_hits = 0, sampled_firings = 0;
	uint32_t fired = 0;
	bool stays;

	for (hit = gate_hits(gate); hit < end; hit = next_hit(last = hit)) {
		group = traces_group(hit);
		__builtin_prefetch(group);
		__builtin_prefetch(&group->members[1]);
		if (traces_group_kind(hit) == GROUP_STRING)
			units += fold_string_units((uint64_t)hit->count * group->members[0].bytes) -
				 1;
	}
	stays = trace_goes_on && group && group->kind == GROUP_STRING;
	if (stays) {
		end = last;
		units -= fold_string_units((uint64_t)last->count * group->members[0].bytes);
	}
	fold_begin(thread, work_ns, units);
	for (hit = gate_hits(gate); hit < end; hit = next_hit(hit)) {
		fold_advance(&thread->lines.fold, hit->first - fired);
		fired = hit->first;
		if (add_hit(thread, hit, traces_group(hit))) {
			sampled_hits++;
			sampled_firings += 1 + hit->count;
		}
	}
	fold_end(thread);
	thread->lines.hits += hits;
	rate_charge(thread,
		    sampled_hits ? clock_lap(thread) * sampled_hits / hits +
					   firing_ns * sampled_firings / (gate->fired + 1)
				 : 0,
		    0, work_ns);
	if (gate->repeats_go_to && trace_goes_on)
		empty_log(thread);
	else
		drain_reset(thread);
	if (stays) {
		*gate_hits(gate) = *last;
		gate_hits(gate)->first = (uint32_t)gate->fired++;
		gate->hit_cursor += sizeof(struct hit);
	}
	return group;
}

struct block_drain {
	uint32_t fresh_pages;
	uint64_t touched_first, touched_count; /* fresh pages that are yet to be told */
	uint8_t touched_flags;
	bool has_first_touch;
	uint64_t written_page, read_page;
	uint32_t sighted[SIGHTED_SLOTS];
};

static void tell_touched(struct thread *thread, struct block_drain *drain)
{
	if (drain->touched_count)
		EMIT(thread, SN_TOUCHED, drain->touched_flags, drain->touched_first,
		     drain->touched_count);
	drain->touched_count = 0;
}

/* Whoever touches only one line of a page is seldom in the sample. Kernel probes see him anyway. */
static bool tells_touches(const struct thread *thread)
{
	return !exchange->settings.probes && thread->lines.fold.level;
}

static void add_touch(struct thread *thread, struct block_drain *drain, uint64_t page,
		      uint8_t flags)
{
	drain->fresh_pages++;
	if (!tells_touches(thread))
		return;
	if (page != drain->touched_first + drain->touched_count || flags != drain->touched_flags)
		tell_touched(thread, drain);
	drain->touched_flags = flags;
	drain->touched_first = page - drain->touched_count++;
}

static void note_write(struct thread *thread, struct block_drain *drain, uint64_t address)
{
	uint64_t page = address >> SN_PAGE_SHIFT;
	enum touch touch;

	if (page == drain->written_page || is_agent_address(address))
		return;
	drain->written_page = page;
	touch = touches_note_write(thread, address);
	drain->has_first_touch |= touch == TOUCH_FIRST;
	if (touch != TOUCH_KNOWN)
		add_touch(thread, drain, page, 0);
}

/* As for a call that populates, the host may have mapped the page in its neighbour's fault. */
static void note_read(struct thread *thread, struct block_drain *drain, uint64_t address)
{
	uint64_t page = address >> SN_PAGE_SHIFT;

	if (page == drain->read_page || is_agent_address(address))
		return;
	drain->read_page = page;
	if (touches_note_read(thread, address))
		add_touch(thread, drain, page, SN_BY_READ | SN_BY_CALL);
}

static void sight(struct thread *thread, struct block_drain *drain, uint64_t address, bool written)
{
	uint32_t key = (uint32_t)(address >> SN_LINE_SHIFT) * 2 + written;
	uint32_t *slot = &drain->sighted[scramble(key) % SIGHTED_SLOTS];

	if (*slot != key && !is_agent_address(address))
		sample_note_use(thread, address, written);
	*slot = key;
}

static void add_site(struct thread *thread, struct block_drain *drain, const uint64_t *entry,
		     const struct site *site)
{
	const uint64_t *next = log_next(entry);
	struct accesses accesses = { .address = site_address(site, next),
				     .bytes = site_bytes(site, next),
				     .count = 1,
				     .code = site->rip,
				     .stack_top = log_stack_top(entry),
				     .loads = site->loads,
				     .writes = site->write,
				     .atomic = site->atomic };

	if (site->lanes) {
		add_lanes(thread, accesses, lane_indices(site, next), site->index_bytes,
			  site->scale, site->lanes);
	} else if (site->repeats) {
		accesses.parallelism = PARALLELISM_OF_STRING;
		fold_add_string(thread, &accesses, NULL);
	} else {
		if (site->write)
			note_write(thread, drain, accesses.address);
		else if (tells_touches(thread))
			note_read(thread, drain, accesses.address);
		if (site->atomic && !is_agent_address(accesses.address))
			sample_note_atomic(thread, accesses.address, 1);
		else if (thread->lines.looks)
			sight(thread, drain, accesses.address, site->write);
		fold_add(thread, &accesses);
	}
}

uint32_t drain_blocks(struct thread *thread, uint64_t ran_ns)
{
	const uint64_t *log = thread->burst.log, *end = thread->gate.cursor, *entry;
	uint64_t logging_ns = (uint64_t)(end - log) * LOG_WORD_PS / 1000, units = 0, steps = 0,
		 work_ns;
	struct block_drain drain = { 0 };

	for (entry = log; entry < end; entry = log_next(entry)) {
		const struct block *block = log_block(entry);

		steps += block->step_count;
		units++;
		for (const struct site *site = block->sites;
		     site < block->sites + block->site_count; site++)
			units += site->repeats
					 ? fold_string_units(site_bytes(site, log_next(entry)))
					 : 0;
	}
	work_ns = max(ran_ns - min(ran_ns, logging_ns),
		      steps * (ran_ns ? FASTEST_STEP_PS : STEP_PS) / 1000);
	sites_learn(log, end);
	fold_count(&thread->lines.fold, steps, work_ns);
	fold_begin(thread, work_ns, units);
	for (entry = log; entry < end; entry = log_next(entry)) {
		const struct block *block = log_block(entry);

		for (const struct site *site = block->sites;
		     site < block->sites + block->site_count; site++)
			if (site->atomic || !block->only_atomics)
				add_site(thread, &drain, entry, site);
		fold_advance(&thread->lines.fold, 1);
	}
	fold_end(thread);
	if (drain.has_first_touch)
		thread->lines.fresh_cpu_ns = thread->clock.cpu_ns;
	tell_touched(thread, &drain);
	rate_charge(thread, 0, 0, work_ns);
	thread->gate.cursor = thread->burst.log;
	return drain.fresh_pages;
}
