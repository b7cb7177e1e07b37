/*
 * The window's width follows the overhead budget. A page counts only once it is warm: watched for a
 * turnover of the cache, or until it shows no more first uses. The window's speed gives each page
 * a stay of several times that. The speed must not depend on which pages the window holds, or the
 * weights would be wrong for those that it hurries past.
 */
#include "agent/capture/faults/window.h"

#include "agent/events.h"

/* Chosen: a little over a tick of the kernel, since only ticks steer. */
#define STEP_NS 5000000ULL
/* Measured on threaded programs: what ticks, the recording and the replay add to a run. */
#define RESERVED_PERMILLE 50
/* Steering must be slow beside a page's stay, or it would hurry through empty windows. */
#define MEMORY_STEPS 48
/* Measured: with 3, up to two thirds of a dense kernel's counted misses are uncertain first uses.
 */
#define WARM_UPS_PER_STAY 6
/* A round at each end of a stay is seen only in part, so this leaves one that is whole. */
#define ROUNDS_PER_STAY 3
/* Chosen, as are the limits below: 4 s of work, so that a run of a minute sees several stays. */
#define MOST_STEPS_PER_STAY 800
#define TURNS_AVERAGED 16
#define VISITS_PER_ENTRY 3
#define WIDEST (SN_WINDOW_ONE / 8)
#define NARROWEST (SN_WINDOW_ONE >> 24)
/* How far the cost may run ahead of the budget, and how much more brings each further halving. */
#define MOST_DEBT_NS 60000000
#define DEBT_PER_HALVING_NS 8000000
#define FEWEST_PAGES_TO_BRAKE 4
#define PERMILLE_FOR_ONE_PAGE 500
#define REPORT_NS 500000
#define STEERING_TIMEOUT_NS 100000000

static struct sn_window *const window = &exchange->window;

static uint64_t scale(uint64_t value, uint64_t numerator, uint64_t denominator)
{
	unsigned __int128 result = (unsigned __int128)value * numerator / max(denominator, 1);

	return result > UINT64_MAX / 4 ? UINT64_MAX / 4 : (uint64_t)result;
}

uint64_t window_budget_permille(void)
{
	uint64_t permille = exchange->settings.budget_permille;

	return permille - min(permille / 2, RESERVED_PERMILLE);
}

bool window_holds(uint32_t key, uint8_t level)
{
	return ((key - window->low) & ((SN_WINDOW_ONE >> level) - 1)) < window->width;
}

void window_count_lines(uint64_t lines, uint8_t level, bool first_visit)
{
	/* One node's, since all nodes may hold copies of the same lines. */
	uint64_t cache_lines = exchange->settings.cache_lines, chance = SN_WINDOW_ONE >> level;

	lines = scale(lines, SN_WINDOW_ONE, first_visit ? chance : min(chance, window->width));
	/* One visit of a thin sample must not pass for a turnover, which makes all lines new. */
	if (__atomic_add_fetch(&window->generation_lines, min(lines, cache_lines / 8 + 1),
			       __ATOMIC_RELAXED) >= cache_lines / 2) {
		window->generation_lines = 0;
		window->generation++;
	}
	__atomic_fetch_add(&window->since_step.new_lines, lines, __ATOMIC_RELAXED);
}

void window_count_active(uint64_t *epoch_counted)
{
	if (*epoch_counted != window->epoch + 1)
		__atomic_fetch_add(&window->since_step.active, 1, __ATOMIC_RELAXED);
	*epoch_counted = window->epoch + 1;
}

void window_count_visit(void)
{
	__atomic_fetch_add(&window->since_step.visits, 1, __ATOMIC_RELAXED);
}

void window_note_warm_up(uint64_t entered_epoch)
{
	uint64_t steps = window->epoch + 1 - entered_epoch;

	window->warm_up_ns = max(window->warm_up_ns, steps * STEP_NS);
}

/* Returns the work that the thread had not yet reported. */
static uint64_t report_time(struct clock *clock)
{
	uint64_t work_ns = clock->ran_ns - clock->reported_ran_ns;

	__atomic_fetch_add(&window->since_step.work_ns, work_ns, __ATOMIC_RELAXED);
	__atomic_fetch_add(&window->since_step.cost_ns, clock->cost_ns - clock->reported_cost_ns,
			   __ATOMIC_RELAXED);
	clock->reported_ran_ns = clock->ran_ns;
	clock->reported_cost_ns = clock->cost_ns;
	return work_ns;
}

static bool take_the_wheel(void)
{
	__u64 now_ns = clock_host_ns() | 1, since_ns = window->steering_since_ns;

	return (!since_ns || now_ns > since_ns + STEERING_TIMEOUT_NS) &&
	       __atomic_compare_exchange_n(&window->steering_since_ns, &since_ns, now_ns, false,
					   __ATOMIC_ACQUIRE, __ATOMIC_RELAXED);
}

static void decay(__u64 *sum, uint64_t latest)
{
	*sum = *sum - (*sum + MEMORY_STEPS - 1) / MEMORY_STEPS + latest;
}

static uint64_t take(__u64 *count)
{
	return __atomic_exchange_n(count, 0, __ATOMIC_RELAXED);
}

/* Counts are kept in these fractions, so that small ones decay smoothly. */
#define COUNT_ONE 256

void window_note_turn(struct thread *thread)
{
	uint64_t epoch = window->epoch + 1, steps = epoch - thread->window_epoch;

	/* No round is longer than a step for each thread. One that waited longer was asleep. */
	if (steps && thread->window_epoch)
		window->round += min(steps, exchange->live_threads) * COUNT_ONE / TURNS_AVERAGED -
				 window->round / TURNS_AVERAGED;
	thread->window_epoch = epoch;
}

uint64_t window_after_a_round(void)
{
	return window->epoch + 2 + 2 * window->round / COUNT_ONE;
}

static uint64_t debt_after(uint64_t work_ns, uint64_t cost_ns)
{
	uint64_t debt_ns = window->debt_ns + cost_ns;

	return debt_ns - min(debt_ns, work_ns * window_budget_permille() / 1000);
}

/* Returns the work of the step that ends. */
static uint64_t close_step(void)
{
	struct sn_activity *step = &window->since_step, *recent = &window->recent;
	uint64_t work_ns = take(&step->work_ns), cost_ns = take(&step->cost_ns);

	window->debt_ns = min(debt_after(work_ns, cost_ns), MOST_DEBT_NS - DEBT_PER_HALVING_NS);

	decay(&recent->work_ns, work_ns);
	decay(&recent->cost_ns, cost_ns);
	decay(&recent->new_lines, take(&step->new_lines));
	decay(&recent->visits, take(&step->visits) * COUNT_ONE);
	decay(&recent->active, take(&step->active) * COUNT_ONE);
	decay(&window->recent_widths, window->width);
	decay(&recent->entries, take(&step->entries) * COUNT_ONE);
	decay(&window->recent_exposure, window->width * (work_ns / 1000));
	return work_ns;
}

/* A window shrinks at a random end, so that a page's fate does not hang on what it has cost. */
static void publish(struct thread *thread, uint64_t width)
{
	width = min(max(width, NARROWEST), WIDEST);
	if (width < window->width && thread_random(thread) & 1)
		window->low += window->width - width;
	window->width = width;
	EMIT(thread, SN_WINDOW, 0, window->low, width);
	__atomic_fetch_add(&window->epoch, 1, __ATOMIC_RELEASE);
	__atomic_store_n(&window->steering_since_ns, 0, __ATOMIC_RELEASE);
}

static uint64_t advance_for(uint64_t work_ns)
{
	const struct sn_activity *recent = &window->recent;
	uint64_t all_caches = exchange->settings.cache_lines *
			      min(max(exchange->live_threads, 1), exchange->settings.nodes);
	uint64_t stay_ns =
		scale(recent->work_ns, WARM_UPS_PER_STAY * all_caches, recent->new_lines);
	uint64_t advance, entries;

	stay_ns = min(stay_ns, WARM_UPS_PER_STAY * window->warm_up_ns);
	/* A line keeps its place while its thread waits, so a page is warm only after a round. */
	stay_ns =
		max(stay_ns, ROUNDS_PER_STAY * max(window->round, COUNT_ONE) * STEP_NS / COUNT_ONE);
	stay_ns = min(stay_ns, MOST_STEPS_PER_STAY * STEP_NS);
	advance = scale(window->width, work_ns, stay_ns);
	/* An entry costs as much as a visit, and shows nothing by itself. */
	entries = scale(recent->visits, work_ns, recent->work_ns) / VISITS_PER_ENTRY + COUNT_ONE;
	if (recent->entries)
		advance = min(advance, scale(window->recent_advance + 1, entries, recent->entries));
	return min(advance, window->width);
}

/*
 * Where one page alone costs more than the budget, the window is empty much of the time. It must
 * not be so nearly always that a few huge weights make the estimate, so accuracy wins there.
 */
static uint64_t narrowest_useful(void)
{
	uint64_t pages =
		min(COUNT_ONE * window_budget_permille() / PERMILLE_FOR_ONE_PAGE, COUNT_ONE);

	return scale(window->recent_widths, pages, max(window->recent.active, COUNT_ONE));
}

void window_steer(struct thread *thread)
{
	uint64_t tick_ns = report_time(&thread->clock);
	uint64_t advance, affordable;

	/* Rounding at random makes a step last equally long however much of a tick faults took. */
	if (window->since_step.work_ns + thread_random(thread) % (tick_ns + 1) < STEP_NS ||
	    !take_the_wheel())
		return;
	advance = advance_for(close_step());
	window->low += advance;
	window->warm_up_ns -= scale(window->warm_up_ns, advance, 2 * window->width);
	decay(&window->recent_advance, advance);
	affordable =
		scale(window->recent_exposure, window_budget_permille(), window->recent.cost_ns);
	affordable = max(affordable, narrowest_useful());
	publish(thread, min(max(affordable, window->width / 2), window->width + window->width / 4));
}

void window_brake(struct thread *thread)
{
	const struct sn_activity *step = &window->since_step;

	if (thread->clock.cost_ns - thread->clock.reported_cost_ns < REPORT_NS)
		return;
	report_time(&thread->clock);
	if (debt_after(step->work_ns, step->cost_ns) < MOST_DEBT_NS ||
	    step->active < FEWEST_PAGES_TO_BRAKE || !take_the_wheel())
		return;
	close_step();

	/* The program has changed, so the past counts for less, and pays for no more than this. */
	window->recent.cost_ns /= 2;
	window->recent.active /= 2;
	window->recent_widths = min(window->recent_widths / 2,
				    scale(window->width / 2, window->recent.active, COUNT_ONE));
	window->recent_exposure =
		min(window->recent_exposure / 2,
		    scale(window->width / 2, window->recent.cost_ns, window_budget_permille()));
	publish(thread, window->width / 2);
}
