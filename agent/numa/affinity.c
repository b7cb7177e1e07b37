/* Which of the target's CPUs each thread may use, and which one it is on. */
#include <simnuma/event_sync.h>
#include <simnuma/id_text.h>
#include <unistd.h>

#include "agent/events.h"
#include "agent/hooks.h"
#include "agent/numa/homes.h"
#include "agent/numa/numa.h"
#include "agent/syscall/call.h"
#include "agent/usercopy.h"

static uint32_t usable_cpus(const struct sn_view_thread *slot, uint32_t node)
{
	uint32_t count = 0;

	for (uint32_t i = 0; i < view->nodes[node].cpus; i++)
		count += sn_bit(slot->cpus, view->nodes[node].first_cpu + i);
	return count;
}

static uint32_t count_cpus(const struct sn_view_thread *slot)
{
	uint32_t count = 0;

	for (uint32_t node = 0; node < view->node_count; node++)
		count += usable_cpus(slot, node);
	return count;
}

static void settle_on(struct sn_view_thread *slot, uint32_t node, uint32_t nth_usable)
{
	uint32_t cpu = view->nodes[node].first_cpu;

	while (cpu + 1 < view->cpu_count && (!sn_bit(slot->cpus, cpu) || nth_usable--))
		cpu++;
	slot->cpu = cpu;
	slot->node = node;
}

/* The replay's rule (daemon/replay/os/threads.c): threads take the CPUs that they may use in turn.
 */
static void choose_cpu(struct sn_view_thread *slot)
{
	bool compact = view->place == SN_PLACE_COMPACT;
	uint32_t turn = slot_thread(slot), total = 0, node_count = view->node_count;
	uint16_t usable[SN_MAX_NODES];

	for (uint32_t node = 0; node < node_count; node++) {
		usable[node] = (uint16_t)usable_cpus(slot, node);
		total += usable[node];
		if (view->place == SN_PLACE_NODE && node == view->place_node && usable[node]) {
			settle_on(slot, node, turn % usable[node]);
			return;
		}
	}
	if (!total)
		return;
	turn %= total;
	for (uint32_t round = 0;; round++) {
		for (uint32_t node = 0; node < node_count; node++) {
			uint32_t share = compact ? usable[node] : usable[node] > round;

			if (turn < share) {
				settle_on(slot, node, compact ? turn : round);
				return;
			}
			turn -= share;
		}
	}
}

static uint64_t identity(uint32_t thread, uint32_t tid)
{
	return (thread + 1ULL) << 32 | tid;
}

static struct sn_view_thread *claim_slot(struct thread *thread)
{
	thread->numa.slot = min(thread->ring, SN_RINGS);
	slot_of(thread)->identity = identity(thread->id, 0);
	slot_of(thread)->moved_by_other = slot_of(thread)->lingers = false;
	slot_of(thread)->foreign_pids = thread->foreign_pids;
	return slot_of(thread);
}

static void inherit_cpus(struct thread *parent, struct thread *child)
{
	struct sn_view_thread *slot = claim_slot(child);

	memmove(slot->cpus, slot_of(parent)->cpus, cpu_mask_bytes());
	slot->inherits_cpu = count_cpus(slot) < view->cpu_count;
	choose_cpu(slot);
	parent->numa.child_slot = child->numa.slot;
}

static void enter_slot(struct thread *thread)
{
	struct sn_view_thread *slot = slot_of(thread);

	if (!thread->id && !slot->identity) {
		slot = claim_slot(thread);
		for (uint32_t cpu = 0; cpu < view->cpu_count; cpu++)
			slot->cpus[cpu / 64] |= 1ULL << cpu % 64;
		choose_cpu(slot);
	}
	slot->pid = thread->pid;
	__atomic_store_n(&slot->identity, identity(thread->id, thread->tid), __ATOMIC_RELEASE);
}

static void leave_slot(struct thread *thread)
{
	__atomic_store_n(&slot_of(thread)->identity, identity(thread->id, 0), __ATOMIC_RELEASE);
}
MODULE(.spawns = inherit_cpus, .thread_starts = enter_slot, .thread_ends = leave_slot);

/* A parent may pin its child before that has run at all, so it names the child itself. */
static long on_clone(struct call *call)
{
	long tid = call_next(call);
	__u64 unnamed = identity(call->child, 0);

	if (tid > 0)
		__atomic_compare_exchange_n(&view->threads[call->thread->numa.child_slot].identity,
					    &unnamed, identity(call->child, (uint32_t)tid), false,
					    __ATOMIC_RELEASE, __ATOMIC_RELAXED);
	return tid;
}
CALL_HANDLER(on_clone, SYS_clone, SYS_clone3, SYS_fork);

static bool exists(long tid)
{
	return tid > 0 && sys(SYS_sched_getscheduler, tid) != -ESRCH;
}

/* A thread that was killed leaves its tid in its slot, so the newest holder of a tid counts. */
struct sn_view_thread *slot_find(const struct thread *asker, long tid)
{
	struct sn_view_thread *found = NULL;

	if (!tid || tid == asker->tid)
		return slot_of(asker);
	for (uint32_t i = 0; i < min(exchange->rings_used, SN_RINGS); i++) {
		struct sn_view_thread *slot = &view->threads[i];

		if ((uint32_t)__atomic_load_n(&slot->identity, __ATOMIC_ACQUIRE) == tid &&
		    slot->foreign_pids == asker->foreign_pids &&
		    (!found || slot->identity > found->identity))
			found = slot;
	}
	return found && exists(tid) ? found : NULL;
}

long refuse_stranger(struct thread *asker, long tid)
{
	if (!exists(tid))
		return -ESRCH;
	NOTICE(asker, "an affinity or NUMA call on a process outside the workload was refused");
	return -EPERM;
}

static long on_getaffinity(struct call *call)
{
	const struct sn_view_thread *slot = slot_find(call->thread, (int)call->arg[0]);
	uint32_t room = (uint32_t)call->arg[1];
	__u64 all[SN_CPU_WORDS] = { 0 };

	if (room < cpu_mask_bytes() || room % sizeof(*all))
		return -EINVAL;
	if (!slot && !exists((int)call->arg[0]))
		return -ESRCH;
	for (uint32_t cpu = 0; !slot && cpu < view->cpu_count; cpu++)
		all[cpu / 64] |= 1ULL << cpu % 64;
	if (copy_to_program(call->arg[2], slot ? slot->cpus : all, cpu_mask_bytes()))
		return -EFAULT;
	return (long)cpu_mask_bytes();
}
CALL_HANDLER(on_getaffinity, SYS_sched_getaffinity);

static bool another_lingers(const struct sn_view_thread *slot)
{
	for (uint32_t i = 0; i < min(exchange->rings_used, SN_RINGS); i++) {
		const struct sn_view_thread *other = &view->threads[i];

		if (other != slot && (uint32_t)other->identity && other->lingers &&
		    other->cpu == slot->cpu)
			return true;
	}
	return false;
}

static long on_setaffinity(struct call *call)
{
	struct sn_view_thread *slot = slot_find(call->thread, (int)call->arg[0]);
	size_t words = cpu_mask_bytes() / sizeof(uint64_t);
	uint64_t arg[1 + SN_CPU_WORDS] = { 0 }, *cpus = arg + 1, any = 0;

	if (copy_from_program(cpus, call->arg[2], min((uint32_t)call->arg[1], cpu_mask_bytes())))
		return -EFAULT;
	if (!slot)
		return refuse_stranger(call->thread, (int)call->arg[0]);
	if (view->cpu_count % 64)
		cpus[words - 1] &= (1ULL << view->cpu_count % 64) - 1;
	for (size_t i = 0; i < words; i++)
		any |= cpus[i];
	if (!any)
		return -EINVAL;
	memcpy(slot->cpus, cpus, cpu_mask_bytes());
	slot->lingers = !slot->inherits_cpu && sn_bit(slot->cpus, slot->cpu) &&
			count_cpus(slot) > 1 && !another_lingers(slot);
	if (!slot->lingers)
		choose_cpu(slot);
	slot->inherits_cpu = false;
	if (slot == slot_of(call->thread))
		homes_thread_changed(call->thread);
	else
		slot->moved_by_other = true;
	arg[0] = slot_thread(slot);
	event_emit(call->thread, SN_PIN, 0, arg, 1 + words);
	return 0;
}
CALL_HANDLER(on_setaffinity, SYS_sched_setaffinity);

static long on_getcpu(struct call *call)
{
	const struct sn_view_thread *slot = slot_of(call->thread);
	uint32_t answers[] = { slot->cpu, view->nodes[slot->node].id };
	long result = 0;

	for (int i = 0; i < 2; i++)
		if (call->arg[i] && copy_to_program(call->arg[i], &answers[i], sizeof(*answers)))
			result = -EFAULT;
	return result;
}
CALL_HANDLER(on_getcpu, SYS_getcpu);

/* For hooks, which run outside the agent. */
static const struct sn_view_thread *own_slot(void)
{
	struct thread *thread = agent_enter();
	const struct sn_view_thread *slot = slot_of(thread);

	agent_leave(thread);
	return slot;
}

static int answer_getcpu(unsigned int *cpu, unsigned int *node)
{
	const struct sn_view_thread *slot = own_slot();

	if (cpu)
		*cpu = slot->cpu;
	if (node)
		*node = view->nodes[slot->node].id;
	return 0;
}

/* The vDSO has both names. The C library turns to it because the agent refuses rseq. */
HOOK(int, __vdso_getcpu, (unsigned int *cpu, unsigned int *node))
{
	return answer_getcpu(cpu, node);
}

HOOK(int, getcpu, (unsigned int *cpu, unsigned int *node))
{
	return answer_getcpu(cpu, node);
}

/* The C library counts CPUs through sysfs, but asks the processor itself about caches. */
HOOK(long, sysconf, (int name))
{
	if (name == _SC_LEVEL3_CACHE_SIZE)
		return (long)view->cpus[own_slot()->cpu].cache_bytes;
	if (name == _SC_LEVEL3_CACHE_ASSOC)
		return view->cpus[own_slot()->cpu].cache_ways;
	return real_sysconf(name);
}
