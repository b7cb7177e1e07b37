/*
 * Open MPI and MPICH, whose ranks talk through shared memory and wait by polling it. A call's first
 * poll stops the clock, and later ones yield the core. Messages from one rank to another are a
 * counter, and a collective is a barrier. A non-blocking one is a message to every rank.
 */
#include <time.h>

#include "agent/sync/sync.h"

#define NONE (-1)
#define ANY_SOURCE (-1)
#define NO_SOURCE (-2)
#define MPICH_COMM_WORLD 0x44000000
#define STATUS_WORDS 3
/* Polls with less work between them are one wait. */
#define POLLING_LOOP_NS 5000
#define POLLS_BEFORE_YIELD 8
#define POLLS_BEFORE_SLEEP 64
#define POLLS_BEFORE_NOTICE 4096
#define REQUESTS_AT_ONCE 512
#define PROBES 16

#define PARAMETERS                                                                                 \
	(long a0, long a1, long a2, long a3, long a4, long a5, long a6, long a7, long a8, long a9, \
	 long a10, long a11)
typedef int mpi_function PARAMETERS;

/* Where a function has what, counted from 1; 0 where it has none. */
struct signature {
	uint8_t comm, destination, source, status, request;
	uint8_t requests, request_count; /* that it may complete */
	bool collective, joins_world, leaves_world, returns_at_once, unfollowed;
};

/* From each library's mpi.h. MPICH's also serves Intel MPI and MVAPICH. */
static const struct abi {
	bool int_handles; /* else they are pointers */
	int any_source;
	long status_ignore;
	int source_in_status; /* counted in ints */
} open_mpi = { false, -1, 0, 0 }, mpich = { true, -2, 1, 2 };

struct communicator {
	long handle;
	uint64_t name; /* the same in all its ranks */
	int rank, size;
	uint64_t collectives; /* non-blocking ones that have begun */
};

/* A message passes two counters, so that a receive from any source needs no status. */
struct receipt {
	long request;
	uint64_t from_source, from_any; /* the first may be 0 */
	uint32_t messages; /* from any */
};

static struct lock tables_lock;
static struct communicator communicators[64];
static struct receipt pending[4096];

IMPORT(PMPI_Comm_rank)
IMPORT(PMPI_Comm_size)
IMPORT(PMPI_Comm_f2c)
IMPORT(PMPI_Comm_test_inter)
IMPORT(PMPI_Comm_group)
IMPORT(PMPI_Group_translate_ranks)
IMPORT(PMPI_Group_free)
IMPORT(MPIR_Dup_fn)

static void notice_unfollowed(struct thread *thread)
{
	static bool told;

	if (!__atomic_exchange_n(&told, true, __ATOMIC_RELAXED))
		EMIT(thread, SN_UNFOLLOWED, 0, SN_UNFOLLOWED_MPI, 0);
	NOTICE(thread,
	       "uses MPI beyond the point-to-point calls and collectives of Open MPI and MPICH; "
	       "such waits are not followed, so the predicted time is less exact");
}

/* Each poll but the first of a wait comes after one that found nothing. */
static void before_poll(struct thread *thread)
{
	const struct timespec moment = { 0, 20000 };
	struct mpi_state *mpi = &thread->sync.mpi;

	if (mpi->in_call && !mpi->pauses) {
		mpi->pauses = true;
		thread->clock.paused++;
	}
	if (thread->clock.cpu_ns - mpi->poll_cpu_ns > POLLING_LOOP_NS)
		mpi->polls = 0;
	mpi->poll_cpu_ns = thread->clock.cpu_ns;
	if (++mpi->polls == POLLS_BEFORE_NOTICE && !mpi->in_call)
		notice_unfollowed(thread);
	if (mpi->polls < POLLS_BEFORE_YIELD)
		return;
	pace_give_way(thread);
	if (mpi->polls < POLLS_BEFORE_SLEEP)
		sys(SYS_sched_yield);
	else
		sys(SYS_nanosleep, &moment);
	skip_lap(thread);
}

HOOK(int, opal_progress, (void))
{
	struct thread *thread = agent_enter();

	before_poll(thread);
	agent_leave(thread);
	return real_opal_progress();
}

/* MPICH polls UCX in each round of its own loop. */
HOOK(unsigned int, ucp_worker_progress, (void *worker))
{
	if (real_MPIR_Dup_fn && my_sync()->mpi.in_call) {
		struct thread *thread = agent_enter();

		before_poll(thread);
		agent_leave(thread);
	}
	return real_ucp_worker_progress(worker);
}

/* NULL if the library is not known. */
static const struct abi *abi(void)
{
	if (real_MPIR_Dup_fn)
		return &mpich;
	return real_opal_progress ? &open_mpi : NULL;
}

static long handle_at(long address, int index)
{
	return abi()->int_handles ? ((const uint32_t *)address)[index]
				  : ((const long *)address)[index];
}

/* A large message is copied by the kernel, in the middle of a poll. */
static long on_copy(struct call *call)
{
	bool pauses = call->thread->sync.mpi.pauses;
	long result;

	call->thread->clock.paused -= pauses;
	result = call_next(call);
	call->thread->clock.paused += pauses;
	return result;
}
CALL_HANDLER(on_copy, SYS_process_vm_readv, SYS_process_vm_writev);

static long world(void)
{
	return abi() == &mpich ? MPICH_COMM_WORLD : CALL_IMPORTED(PMPI_Comm_f2c, 0);
}

static uint64_t job_name(void)
{
	const char *job = program_getenv("PMIX_NAMESPACE");
	uint64_t name = 0;

	while (job && *job)
		name = combine(name, *job++);
	return name;
}

/* Names it by its job, its size and some of its members. Leaves the size 0 if it joins two groups.
 */
static struct communicator examine(long handle)
{
	struct communicator it = { .handle = handle };
	int joins_groups = 0, ranks[3] = { 0 }, world_ranks[3] = { 0 };
	long group = 0, world_group = 0;

	if ((int)CALL_IMPORTED(PMPI_Comm_test_inter, handle, &joins_groups) || joins_groups)
		return it;
	CALL_IMPORTED(PMPI_Comm_rank, handle, &it.rank);
	CALL_IMPORTED(PMPI_Comm_size, handle, &it.size);
	ranks[1] = it.size > 1;
	ranks[2] = it.size - 1;
	CALL_IMPORTED(PMPI_Comm_group, handle, &group);
	CALL_IMPORTED(PMPI_Comm_group, world(), &world_group);
	CALL_IMPORTED(PMPI_Group_translate_ranks, group, 3, ranks, world_group, world_ranks);
	CALL_IMPORTED(PMPI_Group_free, &group);
	CALL_IMPORTED(PMPI_Group_free, &world_group);
	it.name = combine(job_name(), it.size);
	for (int i = 0; i < 3; i++)
		it.name = combine(it.name, world_ranks[i]);
	return it;
}

static struct communicator *slot_of(long handle)
{
	return &communicators[scramble(handle) % ARRAY_SIZE(communicators)];
}

/* Stores `fresh` unless it is NULL, and returns what is stored. */
static struct communicator exchange_slot(long handle, const struct communicator *fresh)
{
	struct thread *thread = agent_enter();
	struct communicator kept;

	lock(&tables_lock);
	if (fresh)
		*slot_of(handle) = *fresh;
	kept = *slot_of(handle);
	unlock(&tables_lock);
	agent_leave(thread);
	return kept;
}

static struct communicator communicator_of(long handle)
{
	struct communicator it;

	handle = abi()->int_handles ? (uint32_t)handle : handle;
	it = exchange_slot(handle, NULL);
	if (it.handle == handle)
		return it;
	it = examine(handle);
	return exchange_slot(handle, &it);
}

static uint64_t mailbox(const struct communicator *comm, int source, int destination)
{
	return combine(comm->name, (uint64_t)(uint32_t)source << 32 | (uint32_t)destination);
}

/* Of the communicator's latest non-blocking collective. */
static uint64_t arrivals(const struct communicator *comm, int rank)
{
	return combine(mailbox(comm, NO_SOURCE, rank), comm->collectives);
}

static bool begins_collective(const struct signature *signature)
{
	return signature->request && !signature->source;
}

static void tell_receipt(struct thread *thread, const struct receipt *receipt)
{
	if (receipt->from_source)
		EMIT(thread, SN_TAKE, SN_GLOBAL, receipt->from_source, 1);
	EMIT(thread, SN_TAKE, SN_GLOBAL, receipt->from_any, receipt->messages);
}

/* The entry with this request, or NULL; request 0 finds a free one near `home`. */
static struct receipt *find_pending(long home, long request)
{
	for (uint64_t i = 0; i < PROBES; i++) {
		struct receipt *entry = &pending[(scramble(home) + i) % ARRAY_SIZE(pending)];

		if (entry->request == request)
			return entry;
	}
	return NULL;
}

static void remember(struct thread *thread, const struct receipt *receipt)
{
	struct receipt *entry;

	lock(&tables_lock);
	entry = find_pending(receipt->request, receipt->request)
			?: find_pending(receipt->request, 0);
	if (entry)
		*entry = *receipt;
	unlock(&tables_lock);
	if (!entry)
		notice_unfollowed(thread);
}

static void completed(long request)
{
	struct thread *thread = agent_enter();
	struct receipt *entry, receipt = { 0 };

	lock(&tables_lock);
	entry = find_pending(request, request);
	if (entry) {
		receipt = *entry;
		entry->request = 0;
	}
	unlock(&tables_lock);
	if (receipt.request)
		tell_receipt(thread, &receipt);
	agent_leave(thread);
}

static void call_begins(const struct signature *signature, const struct communicator *comm,
			const long *arg)
{
	struct thread *thread = agent_enter();
	int destination = signature->destination ? (int)arg[signature->destination] : NONE;

	tell_wrapped_call((const void *)arg[0]);
	if (signature->unfollowed || (signature->comm && !comm->size))
		notice_unfollowed(thread);
	if (destination >= 0 && comm->size) {
		EMIT(thread, SN_POST, SN_GLOBAL, mailbox(comm, comm->rank, destination), 1);
		EMIT(thread, SN_POST, SN_GLOBAL, mailbox(comm, ANY_SOURCE, destination), 1);
	}
	for (int rank = 0; begins_collective(signature) && rank < comm->size; rank++)
		EMIT(thread, SN_POST, SN_GLOBAL, arrivals(comm, rank), 1);
	if (signature->collective && comm->size > 1)
		EMIT(thread, SN_BARRIER, SN_GLOBAL, comm->name, comm->size);
	if (!signature->returns_at_once)
		thread->sync.mpi.polls = 0;
	thread->sync.mpi.in_call = true;
	/* Where no poll can be seen, all of a call that may wait is taken for waiting. */
	thread->sync.mpi.pauses =
		!real_opal_progress && !real_ucp_worker_progress &&
		(signature->comm || signature->requests || signature->leaves_world);
	thread->clock.paused += thread->sync.mpi.pauses;
	agent_leave(thread);
}

/* A rank, ANY_SOURCE, or NO_SOURCE if the call receives nothing. */
static int source_of(const struct signature *signature, const long *arg)
{
	int source = (int)arg[signature->source];

	if (!signature->source || (source < 0 && source != abi()->any_source))
		return NO_SOURCE;
	if (source >= 0)
		return source;
	return signature->status ? ((const int *)arg[signature->status])[abi()->source_in_status]
				 : ANY_SOURCE;
}

/* It has no messages if the call receives none. */
static struct receipt receipt_of(const struct signature *signature, const struct communicator *comm,
				 const long *arg)
{
	struct receipt receipt = { .request = signature->request
						      ? handle_at(arg[signature->request], 0)
						      : 0 };
	int source = source_of(signature, arg);

	if (begins_collective(signature)) {
		receipt.from_any = arrivals(comm, comm->rank);
		receipt.messages = comm->size;
	} else if (source != NO_SOURCE && comm->size) {
		receipt.from_source = source >= 0 ? mailbox(comm, source, comm->rank) : 0;
		receipt.from_any = mailbox(comm, ANY_SOURCE, comm->rank);
		receipt.messages = 1;
	}
	return receipt;
}

static void call_ends(const struct signature *signature, const struct communicator *comm,
		      const long *arg)
{
	struct receipt receipt = receipt_of(signature, comm, arg);
	struct thread *thread = agent_enter();

	thread->clock.paused -= thread->sync.mpi.pauses;
	thread->sync.mpi.in_call = thread->sync.mpi.pauses = false;
	if (receipt.messages && receipt.request)
		remember(thread, &receipt);
	else if (receipt.messages)
		tell_receipt(thread, &receipt);
	agent_leave(thread);
}

static int invoke(mpi_function *real, const long *a)
{
	return real(a[1], a[2], a[3], a[4], a[5], a[6], a[7], a[8], a[9], a[10], a[11], a[12]);
}

/* A request that is complete has its handle replaced. */
static int invoke_and_complete(const struct signature *signature, mpi_function *real,
			       const long *arg)
{
	long requests = arg[signature->requests];
	int count = signature->request_count ? (int)arg[signature->request_count] : 1;
	long before[REQUESTS_AT_ONCE];
	int result;

	count = requests ? min(count, REQUESTS_AT_ONCE) : 0;
	for (int i = 0; i < count; i++)
		before[i] = handle_at(requests, i);
	result = invoke(real, arg);
	for (int i = 0; i < count; i++)
		if (before[i] && before[i] != handle_at(requests, i))
			completed(before[i]);
	return result;
}

static void tell_rank(void)
{
	int rank = communicator_of(world()).rank;
	struct thread *thread = agent_enter();

	EMIT(thread, SN_RANK, 0, rank);
	agent_leave(thread);
}

static int follow(const struct signature *signature, mpi_function *real, long *arg)
{
	static const struct signature nothing;
	struct communicator comm = { 0 };
	long status[STATUS_WORDS] = { 0 };
	int result;

	if (!abi()) {
		struct thread *thread = agent_enter();

		notice_unfollowed(thread);
		agent_leave(thread);
	}
	if (!abi() || my_sync()->mpi.in_call)
		return invoke(real, arg);
	if (signature->comm || signature->leaves_world)
		comm = communicator_of(signature->comm ? arg[signature->comm] : world());
	if (begins_collective(signature)) {
		comm.collectives++;
		exchange_slot(comm.handle, &comm);
	}
	if (signature->status && arg[signature->status] == abi()->status_ignore)
		arg[signature->status] = (long)status;
	call_begins(signature, &comm, arg);
	result =
		signature->requests ? invoke_and_complete(signature, real, arg) : invoke(real, arg);
	call_ends(result ? &nothing : signature, &comm, arg);
	if (signature->joins_world && !result)
		tell_rank();
	return result;
}

/* arg[0] is the wrapper's frame. */
#define HOOK_NAME(function, ...)                                                               \
	HOOK(int, function, PARAMETERS)                                                        \
	{                                                                                      \
		static const struct signature signature = { __VA_ARGS__ };                     \
		long arg[] = {                                                                 \
			(long)WRAPPERS_FRAME, a0, a1, a2, a3, a4, a5, a6, a7, a8, a9, a10, a11 \
		};                                                                             \
		return follow(&signature, real_##function, arg);                               \
	}

/* Fortran's bindings and profilers call the second name. */
#define HOOK_MPI(name, ...) HOOK_NAME(MPI_##name, __VA_ARGS__) HOOK_NAME(PMPI_##name, __VA_ARGS__)
#define HOOK_SEND(name) HOOK_MPI(name, .destination = 4, .comm = 6)
#define HOOK_COLLECTIVE(name, place) HOOK_MPI(name, .collective = true, .comm = (place))
#define HOOK_NON_BLOCKING(name, place) HOOK_MPI(name, .comm = (place), .request = (place) + 1)

HOOK_MPI(Init, .joins_world = true)
HOOK_MPI(Init_thread, .joins_world = true)
HOOK_MPI(Finalize, .collective = true, .leaves_world = true)

HOOK_SEND(Send)
HOOK_SEND(Bsend)
HOOK_SEND(Ssend)
HOOK_SEND(Rsend)
HOOK_SEND(Isend)
HOOK_SEND(Ibsend)
HOOK_SEND(Issend)
HOOK_SEND(Irsend)
HOOK_MPI(Recv, .source = 4, .comm = 6, .status = 7)
HOOK_MPI(Irecv, .source = 4, .comm = 6, .request = 7)
HOOK_MPI(Sendrecv, .destination = 4, .source = 9, .comm = 11, .status = 12)
HOOK_MPI(Sendrecv_replace, .destination = 4, .source = 6, .comm = 8, .status = 9)
HOOK_MPI(Probe, .comm = 3)
HOOK_MPI(Iprobe, .comm = 3, .returns_at_once = true)

HOOK_MPI(Wait, .requests = 1)
HOOK_MPI(Waitall, .request_count = 1, .requests = 2)
HOOK_MPI(Waitany, .request_count = 1, .requests = 2)
HOOK_MPI(Waitsome, .request_count = 1, .requests = 2)
HOOK_MPI(Test, .requests = 1, .returns_at_once = true)
HOOK_MPI(Testall, .request_count = 1, .requests = 2, .returns_at_once = true)
HOOK_MPI(Testany, .request_count = 1, .requests = 2, .returns_at_once = true)
HOOK_MPI(Testsome, .request_count = 1, .requests = 2, .returns_at_once = true)

HOOK_COLLECTIVE(Barrier, 1)
HOOK_COLLECTIVE(Bcast, 5)
HOOK_COLLECTIVE(Reduce, 7)
HOOK_COLLECTIVE(Allreduce, 6)
HOOK_COLLECTIVE(Reduce_scatter, 6)
HOOK_COLLECTIVE(Reduce_scatter_block, 6)
HOOK_COLLECTIVE(Scan, 6)
HOOK_COLLECTIVE(Exscan, 6)
HOOK_COLLECTIVE(Gather, 8)
HOOK_COLLECTIVE(Gatherv, 9)
HOOK_COLLECTIVE(Scatter, 8)
HOOK_COLLECTIVE(Scatterv, 9)
HOOK_COLLECTIVE(Allgather, 7)
HOOK_COLLECTIVE(Allgatherv, 8)
HOOK_COLLECTIVE(Alltoall, 7)
HOOK_COLLECTIVE(Alltoallv, 9)
HOOK_COLLECTIVE(Alltoallw, 9)
HOOK_COLLECTIVE(Comm_dup, 1)
HOOK_COLLECTIVE(Comm_split, 1)
HOOK_COLLECTIVE(Comm_split_type, 1)
HOOK_COLLECTIVE(Comm_create, 1)
HOOK_COLLECTIVE(Cart_create, 1)
HOOK_COLLECTIVE(Cart_sub, 1)

HOOK_NON_BLOCKING(Ibarrier, 1)
HOOK_NON_BLOCKING(Ibcast, 5)
HOOK_NON_BLOCKING(Ireduce, 7)
HOOK_NON_BLOCKING(Iallreduce, 6)
HOOK_NON_BLOCKING(Ireduce_scatter, 6)
HOOK_NON_BLOCKING(Ireduce_scatter_block, 6)
HOOK_NON_BLOCKING(Iscan, 6)
HOOK_NON_BLOCKING(Iexscan, 6)
HOOK_NON_BLOCKING(Igather, 8)
HOOK_NON_BLOCKING(Igatherv, 9)
HOOK_NON_BLOCKING(Iscatter, 8)
HOOK_NON_BLOCKING(Iscatterv, 9)
HOOK_NON_BLOCKING(Iallgather, 7)
HOOK_NON_BLOCKING(Iallgatherv, 8)
HOOK_NON_BLOCKING(Ialltoall, 7)
HOOK_NON_BLOCKING(Ialltoallv, 9)
HOOK_NON_BLOCKING(Ialltoallw, 9)

HOOK_MPI(Start, .unfollowed = true)
HOOK_MPI(Startall, .unfollowed = true)
HOOK_MPI(Mprobe, .unfollowed = true)
HOOK_MPI(Win_fence, .unfollowed = true)

/* The handle may come back as another communicator. */
#define HOOK_FREE(function)                                               \
	HOOK(int, function, (long *handle))                               \
	{                                                                 \
		static const struct communicator none;                    \
		if (abi() && handle)                                      \
			exchange_slot(handle_at((long)handle, 0), &none); \
		return real_##function(handle);                           \
	}

HOOK_FREE(MPI_Comm_free)
HOOK_FREE(PMPI_Comm_free)
