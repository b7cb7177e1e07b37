#include "base/util.h"
#include "daemon/replay/time/stall/state.h"

/* The least CPU time after which the time axis is asked to call again. */
#define MIN_PATIENCE_NS 100

static int build(struct stall *stall, uint32_t jobs, struct error *err)
{
	const struct target *target = stall->target;

	stall->members = calloc(stall->demand->threads.count + 1, sizeof(*stall->members));
	stall->curves = calloc(target->node_count, sizeof(*stall->curves));
	if (!stall->members || !stall->curves)
		return error_no_memory(err);
	stall->routes = routes_new(target, err);
	if (!stall->routes)
		return -1;
	stall->surveyor = surveyor_new(target, stall->routes, err);
	stall->slicer = slicer_new(target, stall->routes, jobs, err);
	stall->estimator = estimator_new(target, stall->routes, err);
	stall->capacity = capacity_new(target, err);
	if (!stall->surveyor || !stall->slicer || !stall->estimator || !stall->capacity)
		return -1;
	budget_init(&stall->budget, stall->demand);
	return usage_init(&stall->usage, target, err);
}

struct stall *stall_new(const struct target *target, const struct demand *demand, uint64_t seed,
			uint32_t jobs, struct error *err)
{
	struct stall *stall = calloc(1, sizeof(*stall));

	if (!stall) {
		error_no_memory(err);
		return NULL;
	}
	stall->target = target;
	stall->demand = demand;
	stall->member_count = demand->threads.count;
	stall->seed = seed;
	if (build(stall, jobs, err)) {
		stall_free(stall);
		return NULL;
	}
	return stall;
}

void stall_free(struct stall *stall)
{
	if (!stall)
		return;
	for (size_t i = 0; stall->members && i < stall->member_count; i++)
		footprint_free(&stall->members[i].footprint);
	for (size_t i = 0; stall->curves && i < stall->target->node_count; i++)
		curves_free(&stall->curves[i]);
	free(stall->members);
	free(stall->curves);
	array_free(&stall->running);
	array_free(&stall->paced);
	array_free(&stall->footprints);
	array_free(&stall->loads);
	array_free(&stall->analytic.moments);
	storage_free(&stall->storage);
	latencies_free(&stall->latencies);
	usage_free(&stall->usage);
	capacity_free(stall->capacity);
	estimator_free(stall->estimator);
	slicer_free(stall->slicer);
	surveyor_free(stall->surveyor);
	routes_free(stall->routes);
	free(stall);
}

const struct demand *stall_demand(const struct stall *stall)
{
	return stall->demand;
}

static void change_crowd(struct stall *stall, struct member *member, bool joins)
{
	crowd_add(&stall->crowd, &member->profile, joins ? 1 : -1);
	stall->changed_load += member->profile.total;
	stall->changed_count++;
	if (member->is_stream)
		stall->running_streams += joins ? 1 : -1;
	member->running = joins;
	member->settled_ns = stall->now_ns;
}

int member_join(struct stall *stall, struct member *member, struct error *err)
{
	struct member **seat = array_push(&stall->running);

	if (!seat)
		return error_no_memory(err);
	*seat = member;
	member->named_in = stall->calls;
	change_crowd(stall, member, true);
	return 0;
}

static bool stays(const struct stall *stall, const struct member *member)
{
	return member->is_stream ? member->stream_end_ns > stall->now_ns
				 : member->named_in == stall->calls;
}

void members_drop(struct stall *stall)
{
	size_t kept = 0;

	stall->next_stream_end_ns = INFINITY;

	for (size_t i = 0; i < stall->running.count; i++) {
		struct member *member = stall->running.items[i];

		if (stays(stall, member)) {
			if (member->is_stream)
				stall->next_stream_end_ns =
					min(stall->next_stream_end_ns, member->stream_end_ns);
			stall->running.items[kept++] = member;
			continue;
		}
		member_settle(stall, member);
		change_crowd(stall, member, false);
	}
	stall->running.count = kept;
	if (!kept)
		stall->crowd = (struct crowd){ 0 };
}

void member_close_segment(struct stall *stall, struct member *member)
{
	usage_add_traffic(&stall->usage, &member->footprint, member->done_cpu_ns);
	member->done_cpu_ns = 0;
}

static int enter_segment(struct stall *stall, struct member *member, const struct runner *runner,
			 struct error *err)
{
	const struct demand_segment *segment =
		demand_at(stall->demand, runner->thread, runner->cpu_ns, &member->begin_cpu_ns);
	struct core_load load;

	member_close_segment(stall, member);
	member->end_cpu_ns = segment ? segment->end_cpu_ns : UINT64_MAX;
	member->stretch = member->dilution = member->scale = 1;
	member->shares_core = runner->shares_core;
	member->loaded = false;
	member->curve_slices = UINT64_MAX;
	if (!segment) {
		footprint_free(&member->footprint);
		return 0;
	}
	member->moved_pages = segment->work.moved_pages;
	load = segment->load;
	load.inst_ns = segment_inst_ns(segment, runner->shares_core) + segment->contended_ns;
	member->dilution = load.inst_ns / segment->load.inst_ns;
	member->scale = load.inst_ns / (double)(member->end_cpu_ns - member->begin_cpu_ns);
	if (footprint_take(&member->footprint, stall->surveyor, &load, err))
		return -1;
	profile_take(&member->profile, stall->target, &member->footprint);
	member->loaded = member->profile.total > 0;
	if (!member->loaded)
		member->stretch = footprint_stretch(&member->footprint, 0);
	return 0;
}

static bool within_segment(const struct member *member, const struct runner *runner)
{
	return runner->cpu_ns >= member->begin_cpu_ns && runner->cpu_ns < member->end_cpu_ns &&
	       runner->shares_core == member->shares_core;
}

static struct member *member_of(const struct stall *stall, const struct runner *runner)
{
	return runner->thread < stall->member_count ? &stall->members[runner->thread] : NULL;
}

static int admit(struct stall *stall, const struct runner *runner, struct error *err)
{
	struct member *member = member_of(stall, runner);

	if (!member)
		return 0;
	if (!within_segment(member, runner) && enter_segment(stall, member, runner, err))
		return -1;
	return member->loaded && !member->running ? member_join(stall, member, err) : 0;
}

/* Marks the members that go on as before. The others are runners[*first] to before [*end]. */
static size_t mark_stayers(struct stall *stall, const struct runner *runners, size_t count,
			   size_t *first, size_t *end)
{
	size_t stayers = 0;

	*first = count;
	*end = 0;
	for (size_t i = 0; i < count; i++) {
		struct member *member = member_of(stall, &runners[i]);

		if (!member)
			continue;
		if (member->running && within_segment(member, &runners[i])) {
			member->named_in = stall->calls;
			stayers++;
		} else {
			*first = min(*first, i);
			*end = i + 1;
		}
	}
	return stayers;
}

/* If a slice falls due or an I/O ends while these threads run, one of them is told to stop there.
 */
static void answer(const struct stall *stall, struct runner *runners, size_t count)
{
	double patience_ns = budget_patience_ns(&stall->budget);

	if (stall->running_streams)
		patience_ns = min(patience_ns, stall->next_stream_end_ns - stall->now_ns);

	for (struct runner *runner = runners; runner < runners + count; runner++) {
		const struct member *member = member_of(stall, runner);

		runner->stretch = member ? member->stretch * member->scale : 1;
		runner->until_cpu_ns = member ? member->end_cpu_ns : UINT64_MAX;
		if (patience_ns < INFINITY && member && member->running) {
			double cpu_ns =
				patience_ns / member->stretch / member->scale + MIN_PATIENCE_NS;

			if (cpu_ns < member->end_cpu_ns - runner->cpu_ns)
				runner->until_cpu_ns = runner->cpu_ns + (uint64_t)cpu_ns;
			patience_ns = INFINITY;
		}
	}
}

int stall_solve(struct stall *stall, struct runner *runners, size_t count, struct error *err)
{
	size_t first, end, stayers;

	stall->calls++;
	if (mark_stayers(stall, runners, count, &first, &end) != stall->running.count)
		members_drop(stall);
	stayers = stall->running.count;
	for (size_t i = first; i < end; i++)
		if (admit(stall, &runners[i], err))
			return -1;
	if (stall_pace(stall, stayers, err))
		return -1;
	answer(stall, runners, count);
	return 0;
}

void stall_elapse(struct stall *stall, double target_ns)
{
	if (stall->watch)
		stall->watch(stall->watch_context, stall, target_ns);
	analytic_elapse(stall, target_ns);
	stall->now_ns += target_ns;
	budget_elapse(&stall->budget, target_ns);
}

int stall_report(struct stall *stall, struct result *result, struct error *err)
{
	stall->calls++;
	members_drop(stall);
	for (size_t i = 0; i < stall->member_count; i++)
		member_close_segment(stall, &stall->members[i]);
	if (usage_report(&stall->usage, result, err) ||
	    latencies_report(&stall->latencies, result, err))
		return -1;
	return analytic_report(&stall->analytic, result, err);
}
