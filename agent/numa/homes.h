/*
 * Where the process's pages are on the target, for the calls that ask. The replay decides that
 * later and by the same rules; only it knows of full nodes.
 *
 * A page's origin is the policy and the node under which it was first touched. While a process has
 * one thread, each change of that thread's origin first fixes the origins of all resident pages, so
 * all are known. With more threads only the candidates of agent/capture/faults are, and another
 * page is taken to be like the nearest of those.
 *
 * Addresses are page numbers here. Unless it says otherwise, call a function with watch_lock.
 */
#pragma once

#include "agent/thread.h"

/* A policy's number, a node and the bits below. Never 0. */
typedef uint32_t origin_t;

#define ORIGIN_VALID (1U << 31)
#define ORIGIN_GUESSED (1U << 30)
#define ORIGIN_POLICY_SHIFT 16
#define ORIGIN_HUGE (1U << 15)

static inline origin_t origin_make(uint32_t policy_number, uint32_t node)
{
	return ORIGIN_VALID | policy_number << ORIGIN_POLICY_SHIFT | node;
}

/* Of a page that the thread would touch now, in a range without a policy. Needs no lock. */
origin_t origin_of_thread(const struct thread *thread);

/* Of a page that lies on this node whatever the policies say. */
origin_t origin_on_node(uint32_t node);

uint32_t origin_home(origin_t origin, uint64_t page);

/* Remembers the candidates around the last page. Zeroed but for `thread` at the start. */
struct home_search {
	const struct thread *thread;
	uint64_t low, high;
	origin_t low_origin, high_origin;
};

origin_t homes_find(struct home_search *search, uint64_t page);
/* Whether Linux would show its zero page there. Needs no lock. */
bool homes_is_zero_page(uint64_t page);
/* Adds the resident pages to the counts of their nodes. */
void homes_count(const struct thread *thread, uint64_t first, uint64_t end, uint64_t *by_node);
void homes_fix(uint64_t first, uint64_t end, origin_t origin);

/* Fixes the origin of each resident page as `decide` returns it, or as it is for NULL. */
typedef origin_t home_decide_fn(void *context, uint64_t page, origin_t origin);
void homes_revise(const struct thread *thread, uint64_t first, uint64_t end, home_decide_fn *decide,
		  void *context);
void homes_revise_all(const struct thread *thread, home_decide_fn *decide, void *context);

/* Call it, without the lock, when the thread's node or policy has changed. */
void homes_thread_changed(const struct thread *thread);

/* The number of the policy of the page's range, or 0; *end is where that answer ends. */
uint32_t range_policy(uint64_t page, uint64_t *end);

/* Also tells the replay, with these flags of SN_BIND. Returns 0 or -ENOMEM. */
long range_set_policy(struct thread *thread, uint64_t first, uint64_t end, uint32_t number,
		      uint8_t flags);

/* For mbind() with the default policy. Returns as the last one does. */
long range_clear_policy(struct thread *thread, uint64_t first, uint64_t end);

/* Follow the address space. */
void homes_unmapped(struct thread *thread, uint64_t first, uint64_t end);
void homes_remapped(struct thread *thread, uint64_t first, uint64_t count, uint64_t new_first,
		    uint64_t new_count);
