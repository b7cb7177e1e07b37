#include "agent/capture/lines/speed.h"

#include "agent/capture/lines/sample.h"
#include "agent/events.h"
#include "agent/translate/traces.h"

#define REGION_SHIFT 9
#define REGIONS 1024
#define ONE 65536

/* From the last to the first: a timed stage, the one that warms up for it, and both once more. */
#define STAGES 4
/*
 * Fuel comes in portions, so that slower code cannot draw a stage out. One is to last long beside
 * the way in and out, which takes 0.1 us.
 */
#define LEAST_FUEL 512U
#define MOST_FUEL 32768U
#define PORTION_NS 8000
/* Measured: after 25 us an interpreter's traces still run six times slower than they will. */
#define TIMED_NS 50000
#define WARMING_NS 100000
/* A stage that only counts must take in page faults, which take up to 2 ms for a huge page. */
#define COUNTING_NS 4000000
/* Keeps the accesses that bare traces hide near 1%, however slowly the others run. */
#define WORK_PER_TRIAL_NS 12000000
#define EARLY_TRIALS 8
/* Long beside a page fault, which takes 1 to 10 us. */
#define SETTLED_NS 1000000
/* Threads add their work up only this often, or they would fight over the sum. */
#define TELLING_NS 200000
/* Code that needs more new traces than this does not come round again within a trial. */
#define MOST_TRANSLATIONS 256
/* Each adds about 1% to a timed stage. */
#define TIMED_TRANSLATION_WEIGHT 32

/* So many trials bring the noise of a ratio to about 4%. */
#define REMEMBERED_TRIALS 32
/* A region begins at the ratio of the whole process, which weighs as much as so many trials. */
#define PRIOR_TRIALS 3
/* Instructions are needed only to within a third, but must follow the phases of a loop. */
#define REMEMBERED_COUNTS 4
/* Before any trial: the median ratio of Splash-3 and GAPBS. */
#define FIRST_RATIO (ONE * 2 / 3)

/* Measured on predictable branches. What a misprediction adds is part of the ratio. */
#define HIT_PS 1500
/* The same, with a misprediction of 13 ns for every other hit. */
#define WHOLE_HIT_PS 8000
/* In PostgreSQL `perf` finds 27 ns in its code, and there both of its jumps are mispredicted. */
#define COLD_HIT_PS 50000
/* Half a second-level cache. Hot code beyond that is slow in traces of any kind, and fast in place.
 */
#define CACHED_BYTES (256UL << 10)
/* The regions of so many ticks fit a first-level instruction cache of 32 KiB. */
#define RECENT_TICKS (32768 >> REGION_SHIFT)
/* Of eight ticks. Measured: PostgreSQL has six on average, and a Go program with its collector one.
 */
#define MOST_NEW_REGIONS 3
/* Any start is cold, for tens of milliseconds. A quarter of the time, off by half, is 12%. */
#define NOTABLE_COLD_NS 100000000
#define NOTABLE_COLD_SHARE 4

/* Threads race for these without a lock; a lost update only costs a trial. */
struct ratio {
	uint32_t tag, trials;
	struct trace_cost counted; /* of the last few stages in checked traces */
	struct trace_cost checked, bare;
	uint64_t native_ns, traced_ns; /* in place, and in checked traces that burn no fuel */
};

static struct ratio regions[REGIONS], whole;
static uint8_t latest_new_regions; /* of any thread; stands in until another has had a tick */
static uint64_t untried_ns; /* of work since the last trial */

static struct ratio *region_of(uint64_t rip)
{
	return &regions[scramble(rip >> REGION_SHIFT) % REGIONS];
}

static uint64_t ratio_with_prior(const struct ratio *ratio, uint64_t prior, uint32_t weight)
{
	const uint64_t prior_ns = (uint64_t)weight * TIMED_NS;

	return (ratio->native_ns * ONE + prior * prior_ns) / (ratio->traced_ns + prior_ns + 1);
}

/* Takes off a cost that the host may have hidden in part, so never more than half. */
static uint64_t less(uint64_t ns, uint64_t cost_ps)
{
	return ns - min(cost_ps / 1000, ns / 2);
}

static uint8_t new_regions_of(const struct lines *lines)
{
	return lines->tick_rip ? lines->new_regions : latest_new_regions;
}

void speed_tick(struct lines *lines, uint64_t rip)
{
	static uint32_t recent[RECENT_TICKS], ticks;
	uint32_t tag = (uint32_t)(rip >> REGION_SHIFT);
	bool is_new = true;

	for (size_t i = 0; i < RECENT_TICKS; i++)
		is_new &= recent[i] != tag;
	recent[ticks++ % RECENT_TICKS] = tag;
	latest_new_regions = lines->new_regions = (uint8_t)(new_regions_of(lines) << 1 | is_new);
	lines->tick_rip = rip;
}

/* A thread whose ticks keep falling on the same code has that cached, however much else there is.
 */
static bool runs_from_cold_caches(const struct lines *lines)
{
	return traces_checked_bytes() > CACHED_BYTES &&
	       __builtin_popcount(new_regions_of(lines)) > MOST_NEW_REGIONS;
}

static uint64_t ratio_near(const struct lines *lines, bool cold)
{
	const struct ratio *region = region_of(lines->tick_rip);
	uint64_t ratio;

	/* It may skip no access, so it has no trials, and most of what it adds is hits. */
	if (exchange->settings.capture == SN_CAPTURE_EXACT)
		return ONE;
	/* There the code's size sets its speed. */
	if (cold || runs_from_cold_caches(lines))
		return traces_density(ONE);
	/* A first trial that an interrupt has spoilt would all but stop the clock, and the trials.
	 */
	ratio = ratio_with_prior(&whole, FIRST_RATIO,
				 whole.trials < EARLY_TRIALS ? PRIOR_TRIALS : 0);
	return region->tag == (uint32_t)(lines->tick_rip >> REGION_SHIFT)
		       ? ratio_with_prior(region, ratio, PRIOR_TRIALS)
		       : ratio;
}

uint64_t speed_native_ns(const struct lines *lines, uint64_t ns, uint64_t hits, bool cold)
{
	uint64_t hit_ps = runs_from_cold_caches(lines) ? COLD_HIT_PS : HIT_PS;

	return less(ns, hits * hit_ps) * ratio_near(lines, cold) / ONE;
}

uint64_t speed_firing_ns(const struct lines *lines, uint64_t hits)
{
	return hits * (runs_from_cold_caches(lines) ? COLD_HIT_PS : WHOLE_HIT_PS) / 1000;
}

uint64_t speed_instructions(const struct lines *lines, uint64_t ns, uint64_t hits)
{
	uint64_t rip = lines->tick_rip;
	const struct ratio *region = region_of(rip);
	struct trace_cost counted =
		(region->tag == (uint32_t)(rip >> REGION_SHIFT) ? region : &whole)->counted;

	if (!counted.ns || runs_from_cold_caches(lines))
		return 0;
	return less(ns, hits * HIT_PS) * counted.instructions / counted.ns + 1;
}

enum trace_kind trial_kind(const struct trial *trial)
{
	if (!trial->stages_left)
		return TRACE_CHECKED;
	return (trial->stages_left > 2) == trial->bare_first ? TRACE_COUNTED_BARE : TRACE_COUNTED;
}

/*
 * Bare traces add instructions too, and checked ones more, or fewer where they are unrolled. The
 * line through both leads to the program's own time. But none costs more than one of the program's.
 */
static void extrapolate(struct ratio *ratio)
{
	const struct trace_cost checked = ratio->checked, bare = ratio->bare;
	int64_t more_ns = (int64_t)(checked.ns - bare.ns);
	int64_t more_added = (int64_t)(checked.added_instructions - bare.added_instructions);
	uint64_t cost; /* of an added instruction, in 1 / ONE ns */

	/* The added instructions cost nothing, and the difference is noise. */
	if (!more_added || (more_ns < 0) != (more_added < 0)) {
		ratio->native_ns = (checked.ns + bare.ns) / 2;
		ratio->traced_ns = checked.ns;
		return;
	}
	cost = min((uint64_t)(more_ns * ONE / more_added),
		   bare.ns * ONE / (bare.instructions + bare.added_instructions));
	ratio->native_ns = bare.ns - cost * bare.added_instructions / ONE;
	ratio->traced_ns = less(checked.ns, cost * checked.fuel_instructions * 1000 / ONE);
}

/* Each trial stands for the same share of the run, however long it has lasted. */
static void add_share(uint64_t *sum, uint64_t value, uint64_t both_ns, bool forgets)
{
	*sum += value * 2 * TIMED_NS / both_ns - (forgets ? *sum / REMEMBERED_TRIALS : 0);
}

static void add_cost(struct trace_cost *sum, struct trace_cost cost, uint64_t both_ns, bool forgets)
{
	add_share(&sum->ns, cost.ns, both_ns, forgets);
	add_share(&sum->instructions, cost.instructions, both_ns, forgets);
	add_share(&sum->added_instructions, cost.added_instructions, both_ns, forgets);
	add_share(&sum->fuel_instructions, cost.fuel_instructions, both_ns, forgets);
}

static void add_trial(struct ratio *ratio, const struct trial *trial)
{
	uint64_t both_ns = trial->checked.ns + trial->bare.ns + 1;
	bool forgets = ratio->trials >= REMEMBERED_TRIALS;

	ratio->counted.ns += trial->counted.ns - ratio->counted.ns / REMEMBERED_COUNTS;
	ratio->counted.instructions +=
		trial->counted.instructions - ratio->counted.instructions / REMEMBERED_COUNTS;
	if (trial->only_counts)
		return;
	ratio->trials += !forgets;
	add_cost(&ratio->checked, trial->checked, both_ns, forgets);
	add_cost(&ratio->bare, trial->bare, both_ns, forgets);
	extrapolate(ratio);
}

static void add_to_region(const struct trial *trial)
{
	struct ratio *region = region_of(trial->rip);

	if (region->tag != (uint32_t)(trial->rip >> REGION_SHIFT))
		*region = (struct ratio){ .tag = (uint32_t)(trial->rip >> REGION_SHIFT) };
	add_trial(region, trial);
}

/* The first few come sooner, so that a short run has some. */
static bool trial_is_due(struct thread *thread)
{
	uint64_t *told_ns = &thread->lines.untried_since_cpu_ns, cpu_ns = thread->clock.cpu_ns;

	if (cpu_ns < *told_ns + TELLING_NS || exchange->settings.capture != SN_CAPTURE_LINES ||
	    thread->clock.paused)
		return false;
	untried_ns += cpu_ns - *told_ns;
	*told_ns = cpu_ns;
	return untried_ns >= WORK_PER_TRIAL_NS >> (whole.trials ? whole.trials < EARLY_TRIALS : 2);
}

static void fill_tanks(struct thread *thread)
{
	struct trial *trial = &thread->lines.trial;

	for (size_t i = 0; i < FUEL_TANKS; i++)
		thread->gate.tanks[i] = (uint64_t)trial->fuel << FUEL_SHIFT;
	trial->ns = trial->hits = 0;
}

static void note_work(struct thread *thread, uint64_t ns)
{
	static uint64_t cold_ns, all_ns;

	all_ns += ns;
	cold_ns += runs_from_cold_caches(&thread->lines) ? ns : 0;
	if (cold_ns >= NOTABLE_COLD_NS && cold_ns >= all_ns / NOTABLE_COLD_SHARE)
		NOTICE(thread,
		       "the code that runs most is too large for the host's caches once translated, so its instruction time may be off by a factor of two; --capture faults measures it");
}

void trial_plan(struct thread *thread)
{
	struct lines *lines = &thread->lines;
	/* Bare traces would hide the first touches of thousands of pages, and time their faults. */
	bool only_counts = thread->clock.cpu_ns < lines->fresh_cpu_ns + SETTLED_NS;

	if (lines->trial.stages_left || !trial_is_due(thread))
		return;
	note_work(thread, untried_ns);
	untried_ns = 0;
	if (runs_from_cold_caches(lines))
		return;
	lines->trial = (struct trial){ .stages_left = only_counts ? 1 : STAGES,
				       .fuel = LEAST_FUEL,
				       .rip = lines->tick_rip,
				       .bare_first = only_counts || thread_random(thread) & 1,
				       .only_counts = only_counts };
	fill_tanks(thread);
}

static bool is_timed(const struct trial *trial)
{
	return trial->stages_left == 1 || trial->stages_left == 3;
}

static uint64_t stage_ns(const struct trial *trial)
{
	if (!is_timed(trial))
		return WARMING_NS;
	return trial->only_counts ? COUNTING_NS : TIMED_NS;
}

/* Returns the fuel that has been burnt. One tank has gone below zero, by a turn that did not run.
 */
static uint64_t read_tanks(const struct gate *gate, uint64_t fuel, uint64_t *added_work)
{
	uint64_t burnt = 1;

	for (size_t i = 0; i < FUEL_TANKS; i++) {
		burnt += fuel - (uint64_t)max((int64_t)gate->tanks[i] >> FUEL_SHIFT, 0L);
		*added_work += gate->tanks[i] % (1U << FUEL_SHIFT);
	}
	return burnt;
}

static void end_stage(struct trial *trial)
{
	struct trace_cost *sum = &trial->stage;
	uint64_t length = stage_ns(trial) / TIMED_NS;

	if (is_timed(trial) && trial_kind(trial) == TRACE_COUNTED)
		trial->counted = (struct trace_cost){ .ns = sum->ns / length,
						      .instructions = sum->instructions / length };
	if (is_timed(trial))
		*(trial_kind(trial) == TRACE_COUNTED ? &trial->checked : &trial->bare) =
			(struct trace_cost){ sum->ns * ONE / sum->instructions, ONE,
					     sum->added_instructions * ONE / sum->instructions,
					     sum->fuel_instructions * ONE / sum->instructions };
	*sum = (struct trace_cost){ 0 };
	if (--trial->stages_left)
		return;
	add_to_region(trial);
	add_trial(&whole, trial);
}

/* Fuel runs out in a trace as often as it is burnt there, so that trace stands for the portion. */
static void end_portion(struct trial *trial, const struct gate *gate, const struct trace *last)
{
	uint64_t burnt = read_tanks(gate, trial->fuel, &trial->stage.added_instructions);

	trial->stage.ns += less(trial->ns, trial->hits * HIT_PS);
	trial->stage.instructions += burnt;
	trial->stage.fuel_instructions +=
		burnt * FUEL_WORK / ((uint64_t)last->instructions * last->copies);
	trial->fuel = trial->ns < PORTION_NS ? min(trial->fuel * 2, MOST_FUEL)
					     : max(trial->fuel / 2, LEAST_FUEL);
	if (trial->stage.ns >= stage_ns(trial))
		end_stage(trial);
}

void trial_refuel(struct thread *thread, const struct trace *trace)
{
	if (thread->lines.trial.stages_left)
		end_portion(&thread->lines.trial, &thread->gate, trace);
	fill_tanks(thread);
}

bool trial_may_translate(struct trial *trial)
{
	trial->translations +=
		is_timed(trial) && !trial->only_counts ? TIMED_TRANSLATION_WEIGHT : 1;
	if (trial->translations <= MOST_TRANSLATIONS)
		return true;
	trial->stages_left = 0;
	return false;
}
