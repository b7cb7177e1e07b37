/*
 * Sampled capture: a miss counts with the inverse of the chance that it was seen and could be told
 * from a hit. A first touch is seen on every candidate. A later visit counts if its page has been
 * watched for a cache lifetime, since its first touch, or since the line was last written; until
 * then it only warms the caches.
 */
#include <math.h>
#include <simnuma/event_sync.h>

#include "base/util.h"
#include "daemon/replay/misses/pages/sample.h"

/* Visits to one page this close together take their thread several times as long. */
#define DENSE_NS 40000

static void on_writeback(void *context, uint64_t line, struct transaction writeback)
{
	struct sampled *sampled = context;
	const struct map_entry *entry = map_find(&sampled->watches, line / SN_PAGE_LINES);
	const struct watch *watch = entry ? entry->pointer : NULL;
	double weight;

	if (!watch || sampled->silent || watch->rests)
		return;
	weight = watch_weigh(sampled, watch, writeback.peer).weight;
	if (weight > 0)
		tally_writeback(&sampled->model.tally, sampled->model.thread,
				watch_even_out(watch, writeback), weight);
}

struct visit {
	const struct sn_event *event;
	struct frame *frame;
	uint32_t node;
	uint64_t stamp;
	bool first;
	struct weighing weighing; /* of the line at hand */
	double most_weight;
	uint64_t known_lines; /* that its node had used before, in this watch */
	bool dense;
	struct portion misses;
};

static void count_miss(struct sampled *sampled, struct visit *visit, unsigned int line,
		       const struct coherence_outcome *outcome, bool first_use)
{
	struct watch *watch = visit->frame->watch;
	const struct miss miss = {
		.thread = visit->event->thread,
		.transaction =
			watch ? watch_even_out(watch, outcome->transaction) : outcome->transaction,
		.cause = cause_of(outcome, first_use),
		.weight = visit->weighing.weight,
		.address = sn_arg(visit->event, SN_VISIT_PAGE) + line * SN_LINE_BYTES,
		.code = sn_arg(visit->event, SN_VISIT_CODE),
		.prefetched = sn_arg(visit->event, SN_VISIT_SEQUENTIAL) >> line & 1,
		.parallelism = (uint32_t)min(sn_arg(visit->event, SN_VISIT_PARALLELISM),
					     SN_MAX_PARALLELISM),
	};

	if (visit->known_lines >> line & 1)
		rest_note_miss(watch, &miss, sn_arg(visit->event, SN_VISIT_WRITTEN) >> line & 1);
	if (miss.weight <= 0 || is_counted_apart(&sampled->model, &miss))
		return;
	if (!visit->first && miss.cause != MISS_COLD)
		tally_revisit(&sampled->model.tally, miss.thread);
	tally_miss(&sampled->model.tally, &miss);
	portion_add(&visit->misses, miss.weight,
		    transaction_is_remote(miss.transaction, visit->node));
}

/* Nothing is ever evicted then, so the node that first touched a page has kept its lines. */
static bool everything_fits(const struct sampled *sampled, const struct visit *visit)
{
	const struct target_node *node = &sampled->model.threads->target->nodes[visit->node];

	return sampled->model.frames.live_pages * SN_PAGE_BYTES <= (double)node->cache_bytes &&
	       visit->frame->first_node == visit->node;
}

static bool is_borderline(const struct sampled *sampled, const struct residence *residence,
			  unsigned int line)
{
	const struct sampled_node *node = &sampled->nodes[residence->node];
	uint64_t age_ns = stamp_age_ns(cores_of(sampled, residence->node)->clocks_ns,
				       residence->stamps[line]);

	return age_ns > node->doubt_from_ns && age_ns < node->doubt_to_ns;
}

static int visit_watched_line(struct sampled *sampled, struct visit *visit,
			      struct residence *residence, unsigned int line)
{
	struct confidence *confidence = &sampled->confidence;
	const struct watch *watch = residence->watch;
	bool first_use = !(visit->frame->touched_lines >> line & 1) &&
			 watch->since_epoch <= visit->frame->born_epoch;
	bool known = residence->lines >> line & 1, unsure = !visit->weighing.sure && !known;
	bool remote = (watch->counted_home != NO_HOME ? watch->counted_home : visit->frame->home) !=
		      visit->node;
	struct coherence_outcome outcome;

	if (known && is_borderline(sampled, residence, line))
		portion_add(&confidence->borderline, visit->weighing.weight, remote);
	if (residence_use(sampled, residence, line,
			  sn_arg(visit->event, SN_VISIT_WRITTEN) >> line & 1, visit->stamp,
			  &outcome))
		return -1;
	if (outcome.hit || (unsure && everything_fits(sampled, visit)))
		return 0;
	count_miss(sampled, visit, line, &outcome, first_use);
	remote = transaction_is_remote(watch_even_out(watch, outcome.transaction), visit->node);
	if (unsure)
		portion_add(&confidence->unsure, visit->weighing.weight, remote);
	else if (known && visit->dense)
		portion_add(&confidence->dense, visit->weighing.weight, remote);
	return 0;
}

/* A remote cache makes hits depend on the home. */
static void choose_counted_home(struct sampled *sampled, const struct visit *visit)
{
	const struct frame *frame = visit->frame;
	bool evens = frame->interleaved && !visit->first &&
		     !sampled->model.threads->target->nodes[visit->node].remote_cache_bytes;

	frame->watch->counted_home =
		evens ? (uint16_t)evening_home(&sampled->evening, frame->home) : NO_HOME;
}

static int visit_lines(struct sampled *sampled, struct visit *visit)
{
	struct frame *frame = visit->frame;
	struct residence *residence =
		frame->watch ? watch_residence(sampled, frame->watch, visit->node) : NULL;
	const struct weighing page = visit->weighing;
	const struct coherence_outcome from_memory = {
		.transaction = { TRANSACTION_MEMORY, frame->home, (uint16_t)visit->node, 0 }
	};
	uint64_t lines =
		sn_arg(visit->event, SN_VISIT_READ) | sn_arg(visit->event, SN_VISIT_WRITTEN);

	if (!frame->watch) {
		for_each_bit(line, lines)
			count_miss(sampled, visit, line, &from_memory, true);
		return 0;
	}
	if (!residence || rest_make_up(sampled, residence, visit->event->thread, lines))
		return -1;
	choose_counted_home(sampled, visit);
	visit->known_lines = residence->lines;
	visit->dense =
		cores_of(sampled, visit->node)->work_ns - residence->visited_at_ns < DENSE_NS;
	residence->visited_at_ns = cores_of(sampled, visit->node)->work_ns;
	for (struct residence *any = frame->watch->residences; any; any = any->next)
		if (residence_expire(sampled, any))
			return -1;
	for_each_bit(line, lines) {
		visit->weighing = watch_weigh_line(sampled, frame->watch, page, line);
		if (visit_watched_line(sampled, visit, residence, line))
			return -1;
		visit->most_weight = fmax(visit->most_weight, visit->weighing.weight);
	}
	for_each_bit(line, sn_arg(visit->event, SN_VISIT_WRITTEN))
		frame->watch->written_epochs[line] = sampled->chances.epoch;
	residence_take(residence, sn_arg(visit->event, SN_VISIT_WRITTEN));
	frame->watch->vigil.lines |= lines;
	return 0;
}

static int replay_visit(struct sampled *sampled, const struct sn_event *event, struct frame *frame,
			uint64_t stamp)
{
	struct model *model = &sampled->model;
	unsigned int level = (unsigned int)min(sn_arg(event, SN_VISIT_LEVEL), 32);
	struct visit visit = { .event = event,
			       .frame = frame,
			       .node = model->threads->all.items[event->thread].node,
			       .stamp = stamp,
			       .first = event->flags & SN_FIRST_TOUCH,
			       .weighing = { ldexp(1, (int)level), true, UINT32_MAX } };

	sampled->candidates += visit.first;
	sampled->touched_pages += visit.first ? visit.weighing.weight : 0;
	if (frame->home == NO_HOME && visit.first)
		frame->born_epoch =
			frame->watch ? frame->watch->since_epoch : sampled->chances.epoch;
	frames_touch(&model->frames, frame, event->thread, sn_arg(event, SN_VISIT_PAGE),
		     sn_arg(event, SN_VISIT_WRITTEN), visit.weighing.weight);
	if (frame->watch)
		frame->watch->level = (uint8_t)level;
	else if (!visit.first)
		return 0;
	if (!visit.first)
		visit.weighing = watch_weigh(sampled, frame->watch, visit.node);
	if (model->threads->outside)
		visit.weighing = (struct weighing){ 0, true, UINT32_MAX };
	if (visit_lines(sampled, &visit))
		return -1;
	if (visit.misses.all <= 0)
		return 0;
	if (!visit.first) {
		watch_count(sampled, frame->watch, event->thread, visit.most_weight, visit.misses);
		return 0;
	}
	tally_sample(&model->tally, event->thread, frame->number, visit.misses.all);
	sampled->confidence.pages++;
	spread_add(&sampled->confidence.first_touches, sn_arg(event, SN_VISIT_PAGE),
		   visit.misses.remote * sqrt(1 - 1 / visit.weighing.weight));
	return 0;
}

static int observe_page(struct sampled *sampled, const struct sn_event *event, struct stint stint)
{
	struct frame *frame = frames_get(&sampled->model.frames, event->thread, sn_arg(event, 0));

	if (!frame)
		return -1;
	if (event->type == SN_VISIT && frame->watch)
		aging_note_visit(sampled, stint);
	if (event->type == SN_VISIT)
		return replay_visit(
			sampled, event, frame,
			stamp_now(cores_of(sampled, stint.node)->clocks_ns, stint.core));
	if (event->type == SN_WATCH)
		return watch_start(sampled, frame, sn_arg(event, 0));
	if (!frame->watch)
		return 0;
	if (event->type == SN_REST_ENDS)
		rest_end(sampled, frame->watch);
	else if (event->type == SN_REST)
		rest_begin(sampled, frame->watch);
	else
		watch_end(sampled, frame, false);
	return 0;
}

static int start_nodes(struct sampled *sampled)
{
	uint32_t count = sampled->model.threads->target->node_count;

	sampled->nodes = calloc(count, sizeof(*sampled->nodes));
	for (uint32_t i = 0; sampled->nodes && i < count; i++)
		sampled->nodes[i] = (struct sampled_node){ .lifetimes_ns = { FOREVER, FOREVER },
							   .doubt_from_ns = FOREVER };
	return sampled->nodes ? evening_start(&sampled->evening, sampled->model.threads->target)
			      : -1;
}

static int observe(struct model *model, const struct sn_event *event)
{
	struct sampled *sampled = (struct sampled *)model;
	bool is_window = event->type == SN_WINDOW;
	bool is_page = event->type >= SN_WATCH && event->type <= SN_VISIT;
	struct stint stint = { 0 };

	if (!sampled->nodes && start_nodes(sampled))
		return -1;
	if (event->thread != SN_NO_THREAD &&
	    (cores_follow(&model->cores, event->thread, &stint) || aging_advance(sampled, stint)))
		return -1;
	if (event->type == SN_BARRIER || event->type == SN_TAKE || event->type == SN_WAIT)
		sampled->waits += !model->threads->outside;
	if (event->type == SN_END)
		map_for_each(entry, &sampled->watches)
			rest_settle(sampled, entry->pointer);
	if (is_window)
		chances_move(&sampled->chances, sn_arg(event, 0), sn_arg(event, 1));
	return is_page && event->thread != SN_NO_THREAD ? observe_page(sampled, event, stint) : 0;
}

static int finish(struct model *model)
{
	struct sampled *sampled = (struct sampled *)model;
	struct confidence *confidence = &sampled->confidence;

	map_for_each(entry, &sampled->watches) {
		const struct watch *watch = entry->pointer;

		spread_add(&confidence->later_visits, watch->address, watch->remote);
	}
	for (uint32_t node = 0; node < model->threads->target->node_count; node++)
		confidence->nodes_used += cores_of(sampled, node)->work_ns > 0;
	confidence->work_ns = sampled->work_ns;
	confidence->phases = (double)sampled->waits / fmax((double)model->threads->all.count, 1);
	confidence->page_weight = sampled->touched_pages / fmax((double)sampled->candidates, 1);
	tally_steady_remnants(&model->tally);
	return confidence_report(confidence, model->result);
}

static void clear(struct model *model)
{
	struct sampled *sampled = (struct sampled *)model;

	for (uint32_t i = 0; sampled->nodes && i < model->threads->target->node_count; i++) {
		array_for_each(history, &sampled->nodes[i].histories)
			array_free(&history->epochs);
		array_free(&sampled->nodes[i].histories);
		array_free(&sampled->nodes[i].residences);
	}
	free(sampled->nodes);
	evening_clear(&sampled->evening);
	map_free(&sampled->watches);
}

const struct model_kind sampled_model = {
	sizeof(struct sampled), COHERENCE_UNBOUNDED, on_writeback, watch_end, observe, finish, clear
};
