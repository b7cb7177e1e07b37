/* The calls that set and read memory policies, and those that move pages. */
#include <linux/mempolicy.h>
#include <simnuma/event_numa.h>

#include "agent/capture/faults/pages.h"
#include "agent/events.h"
#include "agent/numa/homes.h"
#include "agent/numa/numa.h"
#include "agent/numa/policy.h"
#include "agent/syscall/call.h"
#include "agent/usercopy.h"

#define MOVE_FLAGS (MPOL_MF_MOVE | MPOL_MF_MOVE_ALL)
#define BATCH_PAGES 512

static bool is_mapped(uint64_t start, uint64_t bytes)
{
	return !sys(SYS_msync, page_down(start), bytes, MS_ASYNC);
}

static long check_move_flags(uint64_t flags, uint64_t allowed)
{
	if (flags & ~allowed)
		return -EINVAL;
	return flags & MPOL_MF_MOVE_ALL && sys(SYS_geteuid) ? -EPERM : 0;
}

static int id_of_home(struct thread *thread, origin_t origin, uint64_t page)
{
	if (origin & ORIGIN_GUESSED)
		NOTICE(thread,
		       "asked where pages are; for those whose first touch was not sampled, it was told a guess");
	return (int)view->nodes[origin_home(origin, page)].id;
}

static long on_set_mempolicy(struct call *call)
{
	struct thread *thread = call->thread;
	uint64_t words[SN_POLICY_WORDS];
	struct given_policy given;
	long result = policy_read(&given, (int)call->arg[0], call->arg[1], call->arg[2]);

	if (result)
		return result;
	lock(&watch_lock);
	result = policy_intern(&given);
	unlock(&watch_lock);
	if (result)
		return result;
	thread->numa.given = given;
	homes_thread_changed(thread);
	policy_to_words(&given.policy, words);
	event_emit(thread, SN_SET_POLICY, 0, words, ARRAY_SIZE(words));
	return 0;
}
CALL_HANDLER(on_set_mempolicy, SYS_set_mempolicy);

/* Leaves the policy that the call asks about in *given, and returns the number that it yields. */
static long look_up_policy(struct thread *thread, uint64_t address, uint64_t flags,
			   struct given_policy *given)
{
	struct home_search search = { .thread = thread };
	uint64_t page = address >> SN_PAGE_SHIFT, end;
	long node = -1;

	if (flags & MPOL_F_MEMS_ALLOWED) {
		*given = (struct given_policy){ .ids = ids_of(&view->with_memory) };
		return flags == MPOL_F_MEMS_ALLOWED ? 0 : -EINVAL;
	}
	if (flags & MPOL_F_ADDR) {
		if (!is_mapped(address, 1))
			return -EFAULT;
		lock(&watch_lock);
		*given = *policy_numbered(range_policy(page, &end));
		if (flags & MPOL_F_NODE)
			node = id_of_home(thread, homes_find(&search, page), page);
		unlock(&watch_lock);
	} else {
		*given = thread->numa.given;
		if (address || (flags & MPOL_F_NODE && !sn_policy_interleaves(&given->policy)))
			return -EINVAL;
		node = sn_nodes_nth(&given->ids, 0);
	}
	return flags & MPOL_F_NODE ? node : given->policy.mode | given->flags;
}

static long on_get_mempolicy(struct call *call)
{
	uint64_t mask = call->arg[1], max_node = call->arg[2], flags = call->arg[4];
	struct given_policy given;
	int answer;

	if ((mask && max_node < view->node_ids) ||
	    flags & ~(uint64_t)(MPOL_F_NODE | MPOL_F_ADDR | MPOL_F_MEMS_ALLOWED))
		return -EINVAL;
	answer = (int)look_up_policy(call->thread, call->arg[3], flags, &given);
	if (answer < 0)
		return answer;
	if (call->arg[0] && copy_to_program(call->arg[0], &answer, sizeof(answer)))
		return -EFAULT;
	return mask ? ids_write(&given.ids, mask, max_node) : 0;
}
CALL_HANDLER(on_get_mempolicy, SYS_get_mempolicy);

struct binding {
	const struct sn_nodes *nodes;
	origin_t moved_to; /* 0: pages stay */
	bool misplaced;
};

static origin_t bind_page(void *context, uint64_t page, origin_t origin)
{
	struct binding *binding = context;

	if (sn_nodes_has(binding->nodes, origin_home(origin, page)))
		return origin;
	binding->misplaced = true;
	return binding->moved_to ? binding->moved_to : origin;
}

static long bind_range(struct thread *thread, uint64_t first, uint64_t end,
		       struct given_policy *given, uint32_t flags)
{
	struct binding binding = { .nodes = &given->policy.nodes };
	bool moves = flags & MOVE_FLAGS;

	if (policy_intern(given))
		return -ENOMEM;
	if (moves)
		binding.moved_to = given->number ? origin_make(given->number, slot_of(thread)->node)
						 : origin_of_thread(thread);
	homes_revise(thread, first, end, bind_page, &binding);
	if (flags & MPOL_MF_STRICT && given->number && binding.misplaced && !moves)
		return -EIO;
	if (!given->number && range_clear_policy(thread, first, end))
		return -ENOMEM;
	return range_set_policy(thread, first, end, given->number, moves ? SN_BIND_MOVES : 0);
}

/* Only the default policy may be given to a range with holes. */
static bool can_bind(uint64_t start, uint64_t end, const struct sn_policy *policy)
{
	const struct mapping *mapping = mappings_from(start);

	return is_mapped(start, end - start) ||
	       (policy->mode == SN_POLICY_DEFAULT && mapping && mapping->start < end);
}

static long on_mbind(struct call *call)
{
	uint64_t start = call->arg[0], end = start + page_up(call->arg[1]);
	uint32_t flags = (uint32_t)call->arg[5];
	struct given_policy given;
	long result = policy_read(&given, (int)call->arg[2], call->arg[3], call->arg[4]);

	if (!result)
		result = check_move_flags(flags, MOVE_FLAGS | MPOL_MF_STRICT);
	if (!result && (start != page_down(start) || end < start))
		result = -EINVAL;
	if (result || end == start)
		return result;
	lock(&watch_lock);
	result = can_bind(start, end, &given.policy)
			 ? bind_range(call->thread, start >> SN_PAGE_SHIFT, end >> SN_PAGE_SHIFT,
				      &given, flags)
			 : -EFAULT;
	unlock(&watch_lock);
	return result;
}
CALL_HANDLER(on_mbind, SYS_mbind);

static long set_home_node(struct thread *thread, uint64_t first, uint64_t end, uint32_t node)
{
	long result = -ENOENT;

	for (uint64_t page = first, next; page < end; page = next) {
		struct given_policy given = *policy_numbered(range_policy(page, &next));

		if (!given.number)
			continue;
		if (!sn_policy_wanted(&given.policy))
			return -EOPNOTSUPP;
		given.policy.home = node + 1;
		result = bind_range(thread, page, min(next, end), &given, 0);
		if (result)
			break;
	}
	return result;
}

static long on_set_home_node(struct call *call)
{
	uint64_t start = call->arg[0], end = start + page_up(call->arg[1]);
	int node = node_of_id(call->arg[2]);
	long result;

	if (start != page_down(start) || call->arg[3] || node < 0 || end < start)
		return -EINVAL;
	if (end == start)
		return 0;
	lock(&watch_lock);
	result = set_home_node(call->thread, start >> SN_PAGE_SHIFT, end >> SN_PAGE_SHIFT,
			       (uint32_t)node);
	unlock(&watch_lock);
	return result;
}
CALL_HANDLER(on_set_home_node, SYS_set_mempolicy_home_node);

/* One call of move_pages. */
struct page_list {
	struct home_search search;
	struct thread *thread;
	const struct sn_view_thread *owner;
	uint64_t first, count,
		node; /* the latest pages to move, which the replay has yet to hear of */
};

static void flush_moves(struct page_list *list)
{
	if (list->count)
		EMIT(list->thread, SN_MOVE_PAGES, 0, slot_thread(list->owner), list->first,
		     list->count, list->node);
	list->count = 0;
}

static void note_move(struct page_list *list, uint64_t page, uint32_t node)
{
	if (!list->count || page != list->first + list->count || node != list->node) {
		flush_moves(list);
		list->first = page;
		list->node = node;
	}
	list->count++;
}

/* Returns the page's status. A `node` of -1 only asks. */
static int move_page(struct page_list *list, uint64_t page, int node)
{
	if (list->owner->pid == list->thread->pid) {
		uint8_t resident = 0;

		if (sys(SYS_mincore, page << SN_PAGE_SHIFT, 1, &resident))
			return -EFAULT;
		if (!(resident & 1))
			return -ENOENT;
		if (homes_is_zero_page(page))
			return -EFAULT;
		if (node < 0)
			return id_of_home(list->thread, homes_find(&list->search, page), page);
		homes_fix(page, page + 1, origin_on_node((uint32_t)node));
	}
	note_move(list, page, (uint32_t)node);
	return (int)view->nodes[node].id;
}

static long move_batch(struct page_list *list, const struct call *call, uint64_t done, size_t count)
{
	int ids[BATCH_PAGES], statuses[BATCH_PAGES];
	uint64_t addresses[BATCH_PAGES];
	bool moves = call->arg[3];
	size_t i;

	if (copy_from_program(addresses, call->arg[2] + done * sizeof(*addresses),
			      count * sizeof(*addresses)) ||
	    (moves &&
	     copy_from_program(ids, call->arg[3] + done * sizeof(int), count * sizeof(int))))
		return -EFAULT;
	lock(&watch_lock);
	for (i = 0; i < count; i++) {
		int node = moves ? node_of_id((uint64_t)ids[i]) : -1;

		if (moves && (node < 0 || !sn_nodes_has(&view->with_memory, (uint32_t)node)))
			break;
		statuses[i] = move_page(list, addresses[i] >> SN_PAGE_SHIFT, node);
	}
	flush_moves(list);
	unlock(&watch_lock);
	if (copy_to_program(call->arg[4] + done * sizeof(int), statuses, i * sizeof(int)))
		return -EFAULT;
	return i < count ? -ENODEV : 0;
}

static long on_move_pages(struct call *call)
{
	struct thread *thread = call->thread;
	struct page_list list = { .search.thread = thread,
				  .thread = thread,
				  .owner = slot_find(thread, (int)call->arg[0]) };
	long result = check_move_flags((uint32_t)call->arg[5], MOVE_FLAGS);

	if (result)
		return result;
	if (!list.owner)
		return refuse_stranger(thread, (int)call->arg[0]);
	if (list.owner->pid != thread->pid && !call->arg[3]) {
		NOTICE(thread, "was refused when it asked where another process's pages are");
		return -EPERM;
	}
	for (uint64_t done = 0; done < call->arg[1] && !result; done += BATCH_PAGES)
		result = move_batch(&list, call, done, min(call->arg[1] - done, BATCH_PAGES));
	return result;
}
CALL_HANDLER(on_move_pages, SYS_move_pages);

/* The arguments of SN_MIGRATE. */
struct migration {
	uint64_t thread;
	struct sn_nodes from, to;
};

static origin_t migrate_page(void *context, uint64_t page, origin_t origin)
{
	const struct migration *migration = context;
	uint32_t home = origin_home(origin, page);
	uint32_t goal = sn_migration_goal(&migration->from, &migration->to, home);

	return goal == home ? origin : origin_on_node(goal) | (origin & ORIGIN_GUESSED);
}

static long on_migrate_pages(struct call *call)
{
	const struct sn_view_thread *owner = slot_find(call->thread, (int)call->arg[0]);
	uint64_t arg[sizeof(struct migration) / sizeof(uint64_t)];
	struct migration migration;
	struct sn_nodes from, to;
	long result = ids_read(&from, call->arg[2], call->arg[1]);

	if (!result)
		result = ids_read(&to, call->arg[3], call->arg[1]);
	if (result)
		return result;
	if (!owner)
		return refuse_stranger(call->thread, (int)call->arg[0]);
	migration = (struct migration){ slot_thread(owner), nodes_with_memory(&from),
					nodes_with_memory(&to) };
	if (!sn_nodes_count(&migration.to))
		return -EINVAL;
	lock(&watch_lock);
	if (owner->pid == call->thread->pid)
		homes_revise_all(call->thread, migrate_page, &migration);
	unlock(&watch_lock);
	memcpy(arg, &migration, sizeof(arg));
	event_emit(call->thread, SN_MIGRATE, 0, arg, ARRAY_SIZE(arg));
	return 0;
}
CALL_HANDLER(on_migrate_pages, SYS_migrate_pages);
