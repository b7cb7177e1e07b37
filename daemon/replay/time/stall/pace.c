#include "base/util.h"
#include "daemon/replay/time/stall/state.h"

/* Until this share of the crowd has changed, only newcomers are paced. */
#define NOTICED_CHANGE (1.0 / 32)
#define NOTICED_PRESSURE 0.01
/* The doubt that each unit of distance from the curve's own load adds, in a crowded machine. */
#define DOUBT_PER_DISTANCE 0.2

void member_settle(struct stall *stall, struct member *member)
{
	double cpu_ns = (stall->now_ns - member->settled_ns) / member->stretch;

	member->done_cpu_ns += cpu_ns;
	if (!member->is_stream)
		latencies_add(&stall->latencies, &member->footprint, &member->queueing,
			      member->moved_pages, cpu_ns, member->settled_ns, stall->now_ns);
	member->settled_ns = stall->now_ns;
}

static void read_curve(struct member *member, double pressure)
{
	double crowding = min(pressure, 1), doubt = crowding;

	member->pressure = pressure;
	member->queueing = (struct queueing){ .held = 1 };
	if (member->curve)
		doubt = curve_read(member->curve, pressure, member->footprint.idle_ns,
				   &member->queueing) +
			DOUBT_PER_DISTANCE * crowding * max(member->curve_distance - 1, 0);
	member->queueing.simulated &= member->curve_distance <= 1;
	member->doubt = min(doubt, 1);
	member->curve_stretch = footprint_stretch(&member->footprint, member->queueing.wait_ns) *
				member->queueing.held;
}

static void pace_member(struct stall *stall, struct member *member)
{
	double pressure = fmax(crowd_pressure(&stall->crowd, &member->profile), 1e-12);

	member_settle(stall, member);
	if (member->curve_slices != stall->budget.slices) {
		member->curve = curves_nearest(&stall->curves[member->footprint.load.node],
					       &member->profile, &member->curve_distance);
		member->curve_slices = stall->budget.slices;
		member->pressure = 0;
	}
	if (fabs(pressure - member->pressure) > NOTICED_PRESSURE * pressure)
		read_curve(member, pressure);
	member->stretch = member->curve_stretch;
}

/* Curves are read between their points and for like loads, so they may ask too much of a link. */
static void enforce_floor(struct stall *stall)
{
	struct paced_core *paced = stall->paced.items;
	struct member **running = stall->running.items;

	for (size_t i = 0; i < stall->running.count; i++)
		paced[i] = (struct paced_core){ &running[i]->footprint, running[i]->stretch };
	stall->budget.checked_uses +=
		capacity_enforce(stall->capacity, paced, stall->running.count);
	for (size_t i = 0; i < stall->running.count; i++)
		running[i]->stretch = paced[i].stretch;
	usage_add_window(&stall->usage, stall->capacity);
}

static void pace_all(struct stall *stall, bool after_slice)
{
	struct activity activity = { .threads = stall->running.count - stall->running_streams };

	array_for_each(member, &stall->running)
		pace_member(stall, *member);
	if (after_slice || (stall->crowd.highest > 1 && budget_allows_floor(&stall->budget)))
		enforce_floor(stall);
	array_for_each(each, &stall->running) {
		const struct member *member = *each;
		double speed = 1 / member->stretch;

		if (member->is_stream)
			continue;
		activity.cpu_ns += speed / member->dilution;
		activity.remote_accesses +=
			speed * member->footprint.remote_count / member->footprint.load.inst_ns;
		activity.doubt += member->doubt * member->doubt;
	}
	activity.doubt = sqrt(activity.doubt / max(activity.threads, 1));
	budget_set_activity(&stall->budget, &activity);
	stall->changed_load = stall->changed_count = 0;
}

static int learn(struct stall *stall, const struct member *member, const struct slice_core *core)
{
	const struct footprint *footprint = &member->footprint;
	struct curve_point point = {
		.pressure = fmax(crowd_pressure(&stall->crowd, &member->profile), 1e-12),
		.queueing = { core->wait_ns, core->remote_wait_ns,
			      core->stretch / footprint_stretch(footprint, core->wait_ns),
			      stall->budget.slices, true },
		.bottleneck = fmin(core->bottleneck, 1),
		.weight = 1,
	};

	return curves_learn(&stall->curves[footprint->load.node], &member->profile, &point,
			    footprint->idle_ns);
}

static double visits_per_access(const struct stall *stall)
{
	double visits = 0, accesses = 0;

	array_for_each(each, &stall->running) {
		const struct footprint *footprint = &(*each)->footprint;
		double target_ns = footprint->load.inst_ns * (*each)->stretch;

		visits += footprint->queue_visits / target_ns;
		accesses += footprint->accesses.count / target_ns;
	}
	return accesses > 0 ? visits / accesses : 0;
}

static int take_slice(struct stall *stall, struct error *err)
{
	size_t count = stall->running.count;
	struct slice_request request = {
		.core_count = count,
		.accesses = budget_slice_accesses(&stall->budget, visits_per_access(stall)),
		.seed = hash64(stall->seed) + stall->budget.slices,
	};
	struct slice slice;

	if (array_grow(&stall->footprints, count))
		return error_no_memory(err);
	for (size_t i = 0; i < count; i++)
		stall->footprints.items[i] = &stall->running.items[i]->footprint;
	request.cores = stall->footprints.items;
	if (slicer_run(stall->slicer, &request, &slice, err))
		return -1;
	if (latencies_add_slice(&stall->latencies, slice.remote_latencies))
		return error_no_memory(err);
	budget_pay(&stall->budget, slice.events);
	for (size_t i = 0; i < count; i++)
		if (learn(stall, stall->running.items[i], &slice.cores[i]))
			return error_no_memory(err);
	return 0;
}

int stall_pace(struct stall *stall, size_t first_newcomer, struct error *err)
{
	if (array_grow(&stall->paced, stall->running.count))
		return error_no_memory(err);
	if (stall->changed_count)
		crowd_update(&stall->crowd);
	if (stall->changed_count > NOTICED_CHANGE * stall->running.count ||
	    stall->changed_load > NOTICED_CHANGE * stall->crowd.total)
		pace_all(stall, false);
	else
		for (size_t i = first_newcomer; i < stall->running.count; i++)
			pace_member(stall, stall->running.items[i]);
	if (budget_slice_is_due(&stall->budget)) {
		if (take_slice(stall, err))
			return -1;
		pace_all(stall, true);
	}
	return 0;
}
