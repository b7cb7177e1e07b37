/*
 * libgomp and libomp. Both are made to sleep at once instead of spinning, which on a host with few
 * cores would only keep the awaited thread off them; their waits for tasks then show as futexes.
 * The wrappers add what holds even if a thread did not have to wait on the host.
 */
#include <stdarg.h>

#include "agent/sync/sync.h"

/* Code this close to a function of the runtime is the runtime's. */
#define LIBGOMP_BYTES (256L << 10)
#define LIBOMP_BYTES (768L << 10)

/* One run of a parallel region, on its master's stack. Its members' addresses name objects. */
struct team {
	void *first_word; /* of `data`: GOMP_parallel_reductions() looks there */
	void (*body)(void *data);
	void *data;
	long argument_count; /* libomp passes a list, at `data` */
	uint32_t members;
	char begun, ended, barrier;
};

IMPORT(omp_get_num_threads)

static void team_begins(struct team *team, const void *frame)
{
	struct thread *thread = agent_enter();

	tell_wrapped_call(frame);
	EMIT(thread, SN_POST, SN_FRESH, (uint64_t)&team->begun, 0);
	agent_leave(thread);
}

/* Returns the team that the thread was in before. */
static struct team *member_begins(struct team *team)
{
	struct thread *thread = agent_enter();
	struct team *outer = thread->sync.team;

	__atomic_fetch_add(&team->members, 1, __ATOMIC_RELAXED);
	thread->sync.team = team;
	EMIT(thread, SN_TAKE, 0, (uint64_t)&team->begun, 0);
	agent_leave(thread);
	return outer;
}

static void member_ends(struct team *team, struct team *outer)
{
	struct thread *thread = agent_enter();

	thread->sync.team = outer;
	EMIT(thread, SN_POST, 0, (uint64_t)&team->ended, 1);
	agent_leave(thread);
}

static void team_ends(const struct team *team, const void *frame)
{
	struct thread *thread = agent_enter();

	tell_wrapped_call(frame);
	EMIT(thread, SN_TAKE, 0, (uint64_t)&team->ended, team->members);
	agent_leave(thread);
}

/* Told afterwards, since threads run tasks inside a barrier. */
static void passed_barrier(const void *frame)
{
	const struct team *team = my_sync()->team;
	struct thread *thread;

	if (!team || team->members < 2 ||
	    (uint32_t)CALL_IMPORTED(omp_get_num_threads, 0) != team->members)
		return;
	thread = agent_enter();
	tell_wrapped_call(frame);
	EMIT(thread, SN_BARRIER, 0, (uint64_t)&team->barrier, team->members);
	agent_leave(thread);
}

#define HOOK_BARRIER(function)                           \
	HOOK(long, function, (void *a, long b))          \
	{                                                \
		my_sync()->in_barrier = my_sync()->team; \
		long result = real_##function(a, b);     \
		my_sync()->in_barrier = false;           \
		passed_barrier(WRAPPERS_FRAME);          \
		return result;                           \
	}

/* Chunks may be tiny, and the clock is not free to read. */
static void pace_now_and_then(void)
{
	struct sync_thread *sync = my_sync();
	struct thread *thread;
	uint64_t elapsed_ns;

	if (sync->chunks_to_skip) {
		sync->chunks_to_skip--;
		return;
	}
	thread = agent_enter();
	elapsed_ns = thread->clock.cpu_ns - sync->chunk_cpu_ns;
	sync->chunk_cpu_ns = thread->clock.cpu_ns;
	sync->chunk_gap = elapsed_ns < 10000 ? min(2 * sync->chunk_gap + 1, 255U) : 0;
	sync->chunks_to_skip = sync->chunk_gap;
	pace(thread);
	agent_leave(thread);
}

#define HOOK_NEXT_CHUNK(function)                                                    \
	HOOK(long, function, (void *a, void *b, void *c, void *d, void *e, void *f)) \
	{                                                                            \
		pace_now_and_then();                                                 \
		return real_##function(a, b, c, d, e, f);                            \
	}

static void run_body(void *untyped_team)
{
	struct team *team = untyped_team, *outer = member_begins(team);

	team->body(team->data);
	member_ends(team, outer);
}

#define HOOK_PARALLEL(function, first)                                                           \
	HOOK(long, function,                                                                     \
	     (void (*body)(void *), void *data, long c, long d, long e, long f, long g, long h)) \
	{                                                                                        \
		struct team team = { .first_word = (first), .body = body, .data = data };        \
		team_begins(&team, WRAPPERS_FRAME);                                              \
		long result = real_##function(run_body, &team, c, d, e, f, g, h);                \
		team_ends(&team, WRAPPERS_FRAME);                                                \
		return result;                                                                   \
	}

HOOK_PARALLEL(GOMP_parallel, NULL)
HOOK_PARALLEL(GOMP_parallel_reductions, *(void **)data)
HOOK_PARALLEL(GOMP_parallel_sections, NULL)
HOOK_PARALLEL(GOMP_parallel_loop_static, NULL)
HOOK_PARALLEL(GOMP_parallel_loop_dynamic, NULL)
HOOK_PARALLEL(GOMP_parallel_loop_guided, NULL)
HOOK_PARALLEL(GOMP_parallel_loop_runtime, NULL)
HOOK_PARALLEL(GOMP_parallel_loop_nonmonotonic_dynamic, NULL)
HOOK_PARALLEL(GOMP_parallel_loop_nonmonotonic_guided, NULL)
HOOK_PARALLEL(GOMP_parallel_loop_nonmonotonic_runtime, NULL)
HOOK_PARALLEL(GOMP_parallel_loop_maybe_nonmonotonic_runtime, NULL)

HOOK_BARRIER(GOMP_barrier)
HOOK_BARRIER(GOMP_loop_end)
HOOK_BARRIER(GOMP_sections_end)
HOOK_BARRIER(__kmpc_barrier)

HOOK_NEXT_CHUNK(GOMP_sections_next)
HOOK_NEXT_CHUNK(GOMP_loop_dynamic_next)
HOOK_NEXT_CHUNK(GOMP_loop_guided_next)
HOOK_NEXT_CHUNK(GOMP_loop_runtime_next)
HOOK_NEXT_CHUNK(GOMP_loop_nonmonotonic_dynamic_next)
HOOK_NEXT_CHUNK(GOMP_loop_nonmonotonic_guided_next)
HOOK_NEXT_CHUNK(GOMP_loop_nonmonotonic_runtime_next)
HOOK_NEXT_CHUNK(GOMP_loop_maybe_nonmonotonic_runtime_next)
HOOK_NEXT_CHUNK(GOMP_loop_ull_dynamic_next)
HOOK_NEXT_CHUNK(GOMP_loop_ull_guided_next)
HOOK_NEXT_CHUNK(GOMP_loop_ull_runtime_next)
HOOK_NEXT_CHUNK(GOMP_loop_ull_nonmonotonic_dynamic_next)
HOOK_NEXT_CHUNK(GOMP_loop_ull_nonmonotonic_guided_next)
HOOK_NEXT_CHUNK(GOMP_loop_ull_nonmonotonic_runtime_next)
HOOK_NEXT_CHUNK(GOMP_loop_ull_maybe_nonmonotonic_runtime_next)
HOOK_NEXT_CHUNK(__kmpc_dispatch_next_4)
HOOK_NEXT_CHUNK(__kmpc_dispatch_next_4u)
HOOK_NEXT_CHUNK(__kmpc_dispatch_next_8)
HOOK_NEXT_CHUNK(__kmpc_dispatch_next_8u)

/* Their addresses name libgomp's two locks that have no name. */
static char unnamed_critical, unnamed_atomic;

HOOK_LOCK(GOMP_critical_start, &unnamed_critical, 0, true)
HOOK_UNLOCK(GOMP_critical_end, &unnamed_critical)
HOOK_LOCK(GOMP_atomic_start, &unnamed_atomic, 0, true)
HOOK_UNLOCK(GOMP_atomic_end, &unnamed_atomic)
HOOK_LOCK(GOMP_critical_name_start, a, 0, true)
HOOK_UNLOCK(GOMP_critical_name_end, a)
HOOK_LOCK(__kmpc_critical, c, 0, true)
HOOK_LOCK(__kmpc_critical_with_hint, c, 0, true)
HOOK_UNLOCK(__kmpc_end_critical, c)
HOOK_LOCK(omp_set_lock, a, 0, true)
HOOK_LOCK(omp_set_lock_, a, 0, true)
HOOK_LOCK(omp_test_lock, a, 0, result)
HOOK_UNLOCK(omp_unset_lock, a)
HOOK_UNLOCK(omp_unset_lock_, a)
HOOK_LOCK(omp_set_nest_lock, a, 0, true)
HOOK_LOCK(omp_test_nest_lock, a, 0, result)
HOOK_UNLOCK(omp_unset_nest_lock, a)

static bool is_near(uint64_t code, uint64_t function, uint64_t bytes)
{
	return function && code - (function - bytes) < 2 * bytes;
}

/* Only libgomp itself gets this answer, and not if it is to print the settings. */
HOOK(const char *, getenv, (const char *name))
{
	uint64_t caller = (uint64_t)__builtin_return_address(0);

	if (is_near(caller, (uint64_t)real_GOMP_parallel, LIBGOMP_BYTES) &&
	    !strcmp(name, "GOMP_SPINCOUNT") && !real_getenv("OMP_DISPLAY_ENV"))
		return "0";
	return real_getenv(name);
}

const char *program_getenv(const char *name)
{
	return real_getenv ? real_getenv(name) : NULL;
}

uint64_t c_library_code(void)
{
	return (uint64_t)real_getenv;
}

/* Calls a function with `count` arguments, of which the list must hold six at least. */
void call_with_list(const void *function, long count, void *const *list)
	__attribute__((visibility("hidden")));
__asm__(".text\n"
	".globl call_with_list\n"
	".hidden call_with_list\n"
	"call_with_list:\n"
	"	.cfi_startproc\n"
	"	push %rbp\n"
	"	.cfi_def_cfa_offset 16\n"
	"	.cfi_offset %rbp, -16\n"
	"	mov %rsp, %rbp\n"
	"	.cfi_def_cfa_register %rbp\n"
	"	mov %rdi, %r11\n"
	"	mov %rdx, %r10\n"
	"	test $1, %sil\n"
	"	jz 2f\n"
	"	cmp $6, %rsi\n"
	"	jle 3f\n"
	"	push %rax\n"
	"	jmp 2f\n"
	"1:	dec %rsi\n"
	"	push (%r10, %rsi, 8)\n"
	"2:	cmp $6, %rsi\n"
	"	jg 1b\n"
	"3:	mov (%r10), %rdi\n"
	"	mov 8(%r10), %rsi\n"
	"	mov 16(%r10), %rdx\n"
	"	mov 24(%r10), %rcx\n"
	"	mov 32(%r10), %r8\n"
	"	mov 40(%r10), %r9\n"
	"	xor %eax, %eax\n"
	"	call *%r11\n"
	"	leave\n"
	"	.cfi_def_cfa %rsp, 8\n"
	"	ret\n"
	"	.cfi_endproc\n");

static void run_microtask(void *global_id, void *team_id, struct team *team)
{
	void **list = __builtin_alloca((team->argument_count + 6) * sizeof(void *));
	struct team *outer = member_begins(team);

	list[0] = global_id;
	list[1] = team_id;
	memcpy(list + 2, team->data, team->argument_count * sizeof(void *));
	call_with_list((const void *)team->body, team->argument_count + 2, list);
	member_ends(team, outer);
}

IMPORT(kmp_set_defaults)

static void make_libomp_sleep(void)
{
	static bool done;

	if (real_kmp_set_defaults && !__atomic_exchange_n(&done, true, __ATOMIC_RELAXED) &&
	    !program_getenv("OMP_DISPLAY_ENV") && !program_getenv("KMP_SETTINGS"))
		CALL_IMPORTED(kmp_set_defaults, "KMP_BLOCKTIME=0");
}

HOOK(void, __kmpc_fork_call, (void *site, int count, void (*microtask)(void *), ...))
{
	struct team team = { .body = microtask, .argument_count = count };
	void **list = __builtin_alloca((count + 1) * sizeof(void *));
	va_list arguments;

	va_start(arguments, microtask);
	for (int i = 0; i < count; i++)
		list[i] = va_arg(arguments, void *);
	va_end(arguments);
	team.data = list;
	make_libomp_sleep();
	team_begins(&team, WRAPPERS_FRAME);
	real___kmpc_fork_call(site, 1, (void (*)(void *))(void (*)(void))run_microtask, &team);
	team_ends(&team, WRAPPERS_FRAME);
}

bool is_openmp_runtime(uint64_t code)
{
	return is_near(code, (uint64_t)real___kmpc_fork_call, LIBOMP_BYTES) ||
	       is_near(code, (uint64_t)real_GOMP_parallel, LIBGOMP_BYTES);
}

static void tick(struct thread *thread, const ucontext_t *context)
{
	(void)context;
	thread->sync.chunks_to_skip = 0;
}
MODULE(.tick = tick);
