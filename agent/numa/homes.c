#include "agent/numa/homes.h"

#include <linux/sched.h>
#include <simnuma/event_numa.h>
#include <simnuma/ranges.h>

#include "agent/capture/faults/pages.h"
#include "agent/events.h"
#include "agent/numa/numa.h"
#include "agent/numa/policy.h"
#include "agent/numa/touches.h"
#include "agent/syscall/call.h"
#include "agent/usercopy.h"

#define MAX_RANGES (1UL << 20)
#define CHUNK_PAGES 4096
#define ASKED_PAGES 128
/* The gaps between a mapping's candidates are shorter than this many times their mean. */
#define SEARCH_GAPS 4
/* What a process may spend on knowing every origin, in pages looked at. */
#define FIXING_BUDGET_PAGES (1L << 23)
#define FIXING_COST_OF_MAPPING 256

static struct sn_ranges fixed, policies;
/* Of every resident page that is not in `fixed`, or 0 if they differ. */
static origin_t sole_origin;
static int64_t fixing_budget_pages = FIXING_BUDGET_PAGES;

static bool set_range(struct sn_ranges *ranges, uint64_t first, uint64_t end, uint64_t value)
{
	if (!value && !sn_ranges_overlap(ranges, first, end))
		return true;
	if (!ranges->items)
		ranges->items =
			agent_reserve((MAX_RANGES + SN_RANGES_SPARE) * sizeof(struct sn_range),
				      SN_PAGE_BYTES, PROT_READ | PROT_WRITE);
	/* Removing may add one item, so it stays possible a while after adding has stopped. */
	if (!ranges->items || ranges->count > (value ? MAX_RANGES / 2 : MAX_RANGES))
		return false;
	sn_ranges_set(ranges, first, end, value);
	return true;
}

origin_t origin_of_thread(const struct thread *thread)
{
	return origin_make(thread->numa.given.number, slot_of(thread)->node);
}

origin_t origin_on_node(uint32_t node)
{
	return origin_make(POLICY_LOCAL_NUMBER, node);
}

static uint32_t origin_node(origin_t origin)
{
	return origin & (ORIGIN_HUGE - 1);
}

static const struct sn_policy *origin_policy(origin_t origin)
{
	uint32_t number = (origin & ~(ORIGIN_VALID | ORIGIN_GUESSED)) >> ORIGIN_POLICY_SHIFT;

	return number ? &policy_numbered(number)->policy : &view->policy;
}

uint32_t origin_home(origin_t origin, uint64_t page)
{
	const struct sn_policy *policy = origin_policy(origin);
	const struct sn_nodes *wanted = sn_policy_wanted(policy);
	const __u16 *nearest =
		&view->nearest[sn_policy_start(policy, &view->weights,
					       origin & ORIGIN_HUGE ? page >> SN_HUGE_SHIFT : page,
					       origin_node(origin)) *
			       view->node_count];

	for (uint32_t i = 0; wanted && i < view->node_count; i++)
		if (sn_nodes_has(wanted, nearest[i]))
			return nearest[i];
	return nearest[0];
}

/* Steps from *page to the first touched candidate, or to `last` and then returns 0. */
static origin_t step_to_candidate(uint64_t *page, uint64_t last)
{
	for (;; *page += *page < last ? 1 : -1) {
		origin_t origin = touches_find(*page);

		if (origin || *page == last)
			return origin;
	}
}

static void look_around(struct home_search *search, uint64_t page)
{
	const struct mapping *mapping = mappings_find(page << SN_PAGE_SHIFT);
	uint64_t reach;

	*search = (struct home_search){ search->thread, page, page, 0, 0 };
	if (!mapping || (captures_faults() && mapping->level == NO_LEVEL))
		return;
	if (captures_faults())
		reach = (uint64_t)SEARCH_GAPS << mapping->level;
	else
		reach = SEARCH_GAPS +
			((uint64_t)SEARCH_GAPS << exchange->sample.level) / SN_PAGE_LINES;
	search->low_origin = step_to_candidate(
		&search->low, page - min(reach, page - (mapping->start >> SN_PAGE_SHIFT)));
	search->high_origin = step_to_candidate(
		&search->high, min(page + reach, (mapping->end >> SN_PAGE_SHIFT) - 1));
}

static origin_t first_toucher(struct home_search *search, uint64_t page)
{
	if (sole_origin && !slot_of(search->thread)->moved_by_other)
		return sole_origin;
	if (page < search->low || page > search->high)
		look_around(search, page);
	if (search->low_origin &&
	    (!search->high_origin || page - search->low <= search->high - page))
		return search->low_origin | (page == search->low ? 0 : ORIGIN_GUESSED);
	if (search->high_origin)
		return search->high_origin | (page == search->high ? 0 : ORIGIN_GUESSED);
	return origin_of_thread(search->thread) | ORIGIN_GUESSED;
}

static bool depends_on_toucher(const struct sn_policy *policy)
{
	const struct sn_nodes *wanted = sn_policy_wanted(policy);

	return policy->mode == SN_POLICY_LOCAL ||
	       (wanted && !policy->home && sn_nodes_count(wanted) > 1);
}

/* That of the first touch in its range, if the target has a huge page there; else 0. */
static origin_t huge_origin(uint64_t page)
{
	uint64_t start = (page & -SN_HUGE_PAGES) << SN_PAGE_SHIFT;
	const struct mapping *mapping = view->huge_advised ? mappings_find(start) : NULL;

	if (!mapping || mapping->end < start + SN_HUGE_PAGES * SN_PAGE_BYTES ||
	    (mapping->traits & (SN_AREA_ANONYMOUS | SN_AREA_NO_HUGE)) != SN_AREA_ANONYMOUS ||
	    !(view->huge_always || mapping->traits & SN_AREA_HUGE))
		return 0;
	return touches_first_in_range(page);
}

/* Linux accepts a policy for a shared mapping of a file on a disk, and ignores it. */
static uint32_t policy_in_force(uint64_t page)
{
	uint32_t number = (uint32_t)sn_ranges_get(&policies, page);
	const struct mapping *mapping = number ? mappings_find(page << SN_PAGE_SHIFT) : NULL;

	return mapping && mapping->traits & SN_AREA_PAGE_CACHE ? 0 : number;
}

origin_t homes_find(struct home_search *search, uint64_t page)
{
	origin_t origin = (origin_t)sn_ranges_get(&fixed, page);
	uint32_t number;

	if (origin)
		return origin;
	number = policy_in_force(page);
	origin = huge_origin(page);
	if (origin)
		return (number ? origin_make(number, origin_node(origin)) : origin) | ORIGIN_HUGE;
	if (number && !depends_on_toucher(&policy_numbered(number)->policy))
		return origin_make(number, 0);
	origin = first_toucher(search, page);
	return number ? origin_make(number, origin_node(origin)) | (origin & ORIGIN_GUESSED)
		      : origin;
}

/* Takes the zero page out of mincore's answer. The host's own move_pages knows it, if it has one.
 */
static void drop_zero_pages(uint64_t first, uint64_t count, uint8_t *resident)
{
	uint64_t addresses[ASKED_PAGES];
	int status[ASKED_PAGES] = { 0 };

	for (uint64_t done = 0, asked; done < count; done += asked) {
		uint8_t any = 0;

		asked = min(count - done, ASKED_PAGES);
		for (uint64_t i = 0; i < asked; i++) {
			addresses[i] = (first + done + i) << SN_PAGE_SHIFT;
			any |= resident[done + i] & 1;
		}
		if (!any || sys(SYS_move_pages, 0, asked, addresses, 0, status, 0))
			continue;
		for (uint64_t i = 0; i < asked; i++)
			resident[done + i] &= status[i] != -EFAULT && status[i] != -ENOENT;
	}
}

/* Bit 0 of each byte says whether the page has a frame of its own. */
static long find_resident(uint64_t first, uint64_t count, uint8_t *resident)
{
	long result = sys(SYS_mincore, first << SN_PAGE_SHIFT, count << SN_PAGE_SHIFT, resident);

	if (!result)
		drop_zero_pages(first, count, resident);
	return result;
}

bool homes_is_zero_page(uint64_t page)
{
	uint8_t resident = 1;

	drop_zero_pages(page, 1, &resident);
	return !resident;
}

void homes_count(const struct thread *thread, uint64_t first, uint64_t end, uint64_t *by_node)
{
	struct home_search search = { .thread = thread };
	uint8_t resident[CHUNK_PAGES] = { 0 };

	for (uint64_t count; first < end; first += count) {
		count = min(end - first, CHUNK_PAGES);
		if (find_resident(first, count, resident))
			continue;
		for (uint64_t i = 0; i < count; i++)
			if (resident[i] & 1)
				by_node[origin_home(homes_find(&search, first + i), first + i)]++;
	}
}

void homes_fix(uint64_t first, uint64_t end, origin_t origin)
{
	if (!origin)
		touches_forget(first, end);
	if (!set_range(&fixed, first, end, origin))
		sole_origin = 0;
}

void homes_revise(const struct thread *thread, uint64_t first, uint64_t end, home_decide_fn *decide,
		  void *context)
{
	struct home_search search = { .thread = thread };
	struct sn_range run = { 0 };
	uint8_t resident[CHUNK_PAGES] = { 0 };

	for (uint64_t page = first; page < end; page++) {
		uint64_t index = (page - first) % CHUNK_PAGES;
		origin_t origin;

		if (!index && find_resident(page, min(end - page, CHUNK_PAGES), resident)) {
			page += CHUNK_PAGES - 1;
			continue;
		}
		if (!(resident[index] & 1))
			continue;
		origin = homes_find(&search, page);
		if (decide)
			origin = decide(context, page, origin);
		if (page != run.end || origin != run.value) {
			homes_fix(run.first, run.end, (origin_t)run.value);
			run = (struct sn_range){ page, page, origin };
		}
		run.end++;
	}
	homes_fix(run.first, run.end, (origin_t)run.value);
}

void homes_revise_all(const struct thread *thread, home_decide_fn *decide, void *context)
{
	for_mappings(mapping, 0, UINT64_MAX)
		if (mapping->protection & PROT_WRITE)
			homes_revise(thread, mapping->start >> SN_PAGE_SHIFT,
				     mapping->end >> SN_PAGE_SHIFT, decide, context);
}

/* From now on pages are touched under `next`, or under several origins for 0. */
static void change_sole_origin(const struct thread *thread, origin_t next)
{
	if (!sole_origin || sole_origin == next)
		return;
	for_mappings(mapping, 0, UINT64_MAX)
		if (mapping->protection & PROT_WRITE)
			fixing_budget_pages -=
				FIXING_COST_OF_MAPPING +
				(int64_t)((mapping->end - mapping->start) >> SN_PAGE_SHIFT);
	if (fixing_budget_pages >= 0)
		homes_revise_all(thread, NULL, NULL);
	sole_origin = fixing_budget_pages >= 0 && sole_origin ? next : 0;
}

void homes_thread_changed(const struct thread *thread)
{
	if (thread->borrows_memory)
		return;
	lock(&watch_lock);
	change_sole_origin(thread, origin_of_thread(thread));
	unlock(&watch_lock);
}

static long on_clone(struct call *call)
{
	uint64_t flags = call->number == SYS_fork ? 0 : call->arg[0];

	if (call->number == SYS_clone3 && copy_from_program(&flags, call->arg[0], sizeof(flags)))
		flags = 0;
	if (!(flags & CLONE_VM))
		touches_fork();
	if (flags & CLONE_THREAD && sole_origin) {
		lock(&watch_lock);
		change_sole_origin(call->thread, 0);
		unlock(&watch_lock);
	}
	return call_next(call);
}
CALL_HANDLER(on_clone, SYS_clone, SYS_clone3, SYS_fork);

uint32_t range_policy(uint64_t page, uint64_t *end)
{
	uint64_t index = sn_ranges_from(&policies, page);
	const struct sn_range *range = index < policies.count ? &policies.items[index] : NULL;

	if (!range || range->first > page) {
		*end = range ? range->first : UINT64_MAX;
		return 0;
	}
	*end = range->end;
	return (uint32_t)range->value;
}

static void announce(struct thread *thread, struct sn_range range, uint8_t flags)
{
	uint64_t arg[2 + SN_POLICY_WORDS] = { range.first, range.end - range.first };

	policy_to_words(&policy_numbered(range.value)->policy, arg + 2);
	event_emit(thread, SN_BIND, flags, arg, ARRAY_SIZE(arg));
}

long range_set_policy(struct thread *thread, uint64_t first, uint64_t end, uint32_t number,
		      uint8_t flags)
{
	if (!number && !flags && !sn_ranges_overlap(&policies, first, end))
		return 0;
	if (!set_range(&policies, first, end, number))
		return -ENOMEM;
	announce(thread, (struct sn_range){ first, end, number }, flags);
	return 0;
}

/* Linux passes over a mapping that has no policy of its own, whatever its object has. */
long range_clear_policy(struct thread *thread, uint64_t first, uint64_t end)
{
	for (uint64_t page = first, next; page < end; page = next)
		if (range_policy(page, &next) &&
		    range_set_policy(thread, page, min(next, end), 0, SN_BIND_CLEARS))
			return -ENOMEM;
	return 0;
}

void homes_unmapped(struct thread *thread, uint64_t first, uint64_t end)
{
	homes_fix(first, end, 0);
	range_set_policy(thread, first, end, 0, 0);
}

/* A mapping has one policy, which also covers what it grows by. */
void homes_remapped(struct thread *thread, uint64_t first, uint64_t count, uint64_t new_first,
		    uint64_t new_count)
{
	uint32_t number = (uint32_t)sn_ranges_get(&policies, first);
	uint64_t kept = min(count, new_count), index;

	if (new_first != first) {
		homes_unmapped(thread, new_first, new_first + new_count);
		touches_move(first, kept, new_first);
		for (uint64_t page = first;
		     (index = sn_ranges_from(&fixed, page)) < fixed.count && page < first + kept;) {
			struct sn_range range = fixed.items[index];

			page = min(range.end, first + kept);
			if (range.first < page)
				homes_fix(max(range.first, first) - first + new_first,
					  page - first + new_first, (origin_t)range.value);
		}
	}
	homes_unmapped(thread, new_first == first ? first + kept : first, first + count);
	range_set_policy(thread, new_first, new_first + new_count, number, 0);
}

/* The policy has come through exec, but not the table that gave it a number. */
static void start_program(struct thread *thread)
{
	lock(&watch_lock);
	policy_intern(&thread->numa.given);
	sole_origin = origin_of_thread(thread);
	unlock(&watch_lock);
}

static bool just_forked;

static void note_fork(struct thread *thread)
{
	(void)thread;
	just_forked = true;
}

/* To the replay, the child of a fork is a new address space. */
static void start_thread(struct thread *thread)
{
	if (!just_forked)
		return;
	just_forked = false;
	lock(&watch_lock);
	for (uint64_t i = 0; i < policies.count; i++)
		announce(thread, policies.items[i], 0);
	change_sole_origin(thread, origin_of_thread(thread));
	unlock(&watch_lock);
}
MODULE(.program_starts = start_program, .forked = note_fork, .thread_starts = start_thread);
