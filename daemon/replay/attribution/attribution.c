#include <simnuma/event_memory.h>

#include "base/random.h"
#include "base/util.h"
#include "daemon/replay/attribution/ledger.h"

/* Periods double as a thread's life grows, so this only bounds how fine they are. */
#define FIRST_PERIOD_NS 1000000
/* A local access stalls only in queues. Beside remote ones it gets this much of their blame. */
#define LOCAL_WAIT 0.1
/* Misses on a page within the time that a stream takes to pass it are one visit. */
#define VISIT_NS 2000

static uint64_t key_of(uint64_t a, uint64_t b)
{
	return hash64(hash64(a) + b) >> 1;
}

/* The holder with this key, which is `model` if it is new. The first if memory runs out. */
static uint32_t holder_for(struct attribution *attribution, uint64_t key,
			   const struct holder *model)
{
	struct map_entry *entry = map_insert(&attribution->holders_by_key, key);
	struct holder *holder;

	if (entry && entry->value)
		return (uint32_t)entry->value;
	holder = entry ? array_push(&attribution->holders) : NULL;
	attribution->failed |= !holder;
	if (!holder)
		return 0;
	*holder = *model;
	holder->key = key;
	entry->value = attribution->holders.count - 1;
	return (uint32_t)entry->value;
}

struct attribution *attribution_new(const struct threads *threads, struct survey *survey,
				    const struct remedy *remedy)
{
	struct attribution *attribution = calloc(1, sizeof(*attribution));

	if (!attribution || array_grow(&attribution->holders, 1) ||
	    array_grow(&attribution->cells, 1)) {
		attribution_free(attribution);
		return NULL;
	}
	attribution->threads = threads;
	attribution->survey = survey;
	attribution->remedy = remedy;
	attribution->generation = 1;
	return attribution;
}

void attribution_free(struct attribution *attribution)
{
	if (!attribution)
		return;
	array_for_each(waits, &attribution->waits)
		for (size_t i = 0; i < PERIODS; i++)
			map_free(&waits->periods[i]);
	array_free(&attribution->waits);
	array_free(&attribution->by_thread);
	array_free(&attribution->holders);
	array_free(&attribution->cells);
	map_free(&attribution->holders_by_key);
	map_free(&attribution->cells_by_key);
	map_free(&attribution->first_touches);
	layout_clear(&attribution->layout);
	names_clear(&attribution->names);
	free(attribution);
}

void survey_clear(struct survey *survey)
{
	array_free(&survey->pages);
	array_free(&survey->object_of_holder);
	map_free(&survey->object_of_key);
}

static enum object_kind kind_of(const struct sn_event *allocated)
{
	if (allocated->flags & SN_STACK)
		return OBJECT_STACK;
	return allocated->flags & SN_MAPPED ? OBJECT_MAPPING : OBJECT_HEAP;
}

static int allocate(struct attribution *attribution, const struct sn_event *event)
{
	struct holder model = { .kind = kind_of(event) };
	uint64_t key = model.kind;
	struct holder *holder;
	uint32_t index;

	for (unsigned int i = 2; i < min(event->words, 2 + SN_MAX_FRAMES); i++) {
		model.calls[model.call_count] =
			layout_locate(&attribution->layout, event->thread, event->arg[i]);
		key = key_of(key, model.calls[model.call_count++]);
	}
	index = holder_for(attribution, key, &model);
	holder = &attribution->holders.items[index];
	/* The size of a stack is only a limit. */
	if (model.kind != OBJECT_STACK)
		holder->bytes = max(holder->bytes, sn_arg(event, 1));
	holder->allocations++;
	return layout_allocate(&attribution->layout, event, index);
}

/* Finds a large aligned range around a line without a name, in which nothing has one. */
static void widen_gap(const struct attribution *attribution, uint32_t thread, uint64_t *start,
		      uint64_t *end)
{
	for (uint64_t bytes = 1 << 24; bytes >= SN_PAGE_BYTES; bytes /= 64) {
		if (layout_is_empty(&attribution->layout, thread, *start & -bytes, bytes)) {
			*start &= -bytes;
			*end = *start + bytes;
			return;
		}
	}
}

/* The holder of an address, as attribution_cell() takes it. All of [*start, *end) has the same. */
static uint32_t find_holder(struct attribution *attribution, uint32_t thread, uint64_t address,
			    uint64_t *start, uint64_t *end)
{
	uint64_t line = address & -SN_LINE_BYTES;
	location_t location = layout_locate(&attribution->layout, thread, line);
	struct holder model = { .kind = OBJECT_GLOBAL };
	const struct variable *variable;
	const struct extent *extent;

	*start = address;
	*end = address + 1;
	if (!location) {
		extent =
			layout_allocation(&attribution->layout, thread, address & -SN_QUARTER_BYTES,
					  address == line ? SN_LINE_BYTES : SN_QUARTER_BYTES);
		if (extent && extent->end - extent->start >= SN_PAGE_BYTES) {
			*start = extent->start;
			*end = extent->end - SN_LINE_BYTES;
		} else if (!extent) {
			widen_gap(attribution, thread, start, end);
		}
		return extent ? extent->owner : 0;
	}
	variable = names_variable(&attribution->names, location);
	model.location = location_make(location_file(location), variable ? variable->offset : 0);
	model.bytes = variable ? variable->bytes : 0;
	if (model.bytes >= SN_PAGE_BYTES) {
		*start = line - location + model.location;
		*end = *start + model.bytes - SN_LINE_BYTES;
	}
	return holder_for(attribution, key_of(model.kind, model.location), &model);
}

static void add_to(struct attribution *attribution, struct map *map, uint64_t key, double amount)
{
	struct map_entry *entry = map_insert(map, key);

	if (entry)
		entry->real += amount;
	attribution->failed |= !entry;
}

static void count_touch(struct attribution *attribution, const struct first_touch *touch,
			double sign)
{
	struct cell *cell = &attribution->cells.items[touch->cell];

	cell->pages += sign * touch->weight;
	cell->pages_at_toucher += touch->at_toucher ? sign * touch->weight : 0;
	add_to(attribution, &attribution->first_touches,
	       (uint64_t)touch->cell << 32 | touch->thread, sign * touch->weight);
}

/* An allocator touches a page before it returns a block there. The block's first use inherits that.
 */
static void inherit_touch(struct attribution *attribution, uint32_t space, uint64_t page,
			  uint32_t cell)
{
	struct first_touch *touch = &attribution->nameless[page % NAMELESS_TOUCHES];

	if (!(touch->weight > 0) || touch->page != page || touch->space != space)
		return;
	count_touch(attribution, touch, -1);
	touch->cell = cell;
	count_touch(attribution, touch, 1);
	touch->weight = 0;
}

uint32_t attribution_cell(struct attribution *attribution, uint32_t thread, uint64_t address,
			  uint64_t code)
{
	struct recent_cell *recent = &attribution->recent[(code ^ address >> 24) % RECENT_CELLS];
	uint32_t space = attribution->threads->all.items[thread].space;
	struct map_entry *entry;
	struct cell model = { 0 };

	if (recent->generation == attribution->generation && recent->code == code &&
	    recent->space == space && address >= recent->start && address < recent->end)
		return recent->cell;
	recent->generation = 0;
	model.code = layout_locate_code(&attribution->layout, thread, code);
	model.holder = find_holder(attribution, thread, address, &recent->start, &recent->end);
	entry = map_insert(&attribution->cells_by_key, key_of(model.code, model.holder));
	if (!entry || (!entry->value && !array_push(&attribution->cells))) {
		attribution->failed = true;
		return 0;
	}
	if (!entry->value) {
		entry->value = attribution->cells.count - 1;
		attribution->cells.items[entry->value] = model;
	}
	if (model.holder)
		inherit_touch(attribution, space, address >> SN_PAGE_SHIFT, (uint32_t)entry->value);
	recent->generation = attribution->generation;
	recent->code = code;
	recent->space = space;
	return recent->cell = (uint32_t)entry->value;
}

static void double_periods(struct attribution *attribution, struct thread_waits *waits)
{
	waits->period_ns *= 2;
	for (size_t i = 1; i < PERIODS; i++) {
		map_for_each(entry, &waits->periods[i])
			add_to(attribution, &waits->periods[i / 2], entry->key, entry->real);
		map_free(&waits->periods[i]);
	}
}

void waits_settle(struct attribution *attribution, struct thread_waits *waits)
{
	if (waits->open_wait > 0)
		add_to(attribution, &waits->periods[waits->open_period], waits->open_cell,
		       waits->open_wait);
	waits->open_wait = 0;
}

/* Waits count in local latencies, which is about what a remote access adds to one. */
static void note_wait(struct attribution *attribution, const struct miss *miss, bool remote)
{
	const struct target *target = attribution->threads->target;
	double overlap =
		miss->prefetched ? target->nodes[miss->node].misses_in_flight : miss->parallelism;
	struct thread_waits *waits;

	if (miss->thread >= attribution->waits.count &&
	    array_grow(&attribution->waits, miss->thread + 1UL)) {
		attribution->failed = true;
		return;
	}
	waits = &attribution->waits.items[miss->thread];
	waits->period_ns = waits->period_ns ?: FIRST_PERIOD_NS;
	if (miss->cell != waits->open_cell ||
	    miss->cpu_ns - waits->open_period * waits->period_ns >= waits->period_ns) {
		waits_settle(attribution, waits);
		while (miss->cpu_ns / PERIODS >= waits->period_ns)
			double_periods(attribution, waits);
		waits->open_period = (uint32_t)(miss->cpu_ns / waits->period_ns);
		waits->open_cell = miss->cell;
	}
	waits->open_wait += miss->weight * (remote ? 1 : LOCAL_WAIT) / max(overlap, 1);
	if (miss->contended_ns > 0)
		waits->open_wait +=
			miss->contended_ns * 1000 /
			(double)max(target_memory_latency_ps(target, miss->node, miss->node), 1);
}

/* Boyer and Moore's vote: a node with most of the accesses ends in the lead. */
static void survey_use(struct survey *survey, const struct miss *miss, uint32_t holder)
{
	struct page_use *use =
		miss->page < survey->pages.count ? &survey->pages.items[miss->page] : NULL;

	if (!use)
		return;
	use->holder = use->holder ?: holder;
	if (miss->cause == MISS_COLD)
		return;
	use->visits += miss->cpu_ns - use->visited_at_ns > VISIT_NS;
	use->visited_at_ns = miss->cpu_ns;
	use->total += (float)miss->weight;
	use->lead += (float)(use->node == miss->node ? miss->weight : -miss->weight);
	if (use->lead < 0) {
		use->node = (uint16_t)miss->node;
		use->thread = miss->thread;
		use->lead = -use->lead;
	}
}

uint32_t attribution_place(struct attribution *attribution, uint32_t thread, uint64_t address,
			   double weight)
{
	const struct remedy *remedy = attribution->remedy;
	struct page_use *use = attribution->survey ? array_push(&attribution->survey->pages) : NULL;
	uint64_t index = attribution->placed++, page = address >> SN_PAGE_SHIFT;
	uint32_t space = attribution->threads->all.items[thread].space;

	attribution->first_touch = (struct first_touch){
		.page = page, .space = space, .thread = thread, .weight = weight
	};
	attribution->failed |= attribution->survey && !use;
	if (use)
		*use = (struct page_use){ .page = page, .space = space, .node = ANY_NODE };
	return remedy && remedy->homes && index < remedy->survey->pages.count ? remedy->homes[index]
									      : ANY_NODE;
}

void attribution_placed(struct attribution *attribution, uint32_t cell, uint32_t home)
{
	struct first_touch *touch = &attribution->first_touch;

	if (!(touch->weight > 0))
		return;
	touch->cell = cell;
	touch->at_toucher = home == attribution->threads->all.items[touch->thread].node;
	count_touch(attribution, touch, 1);
	if (!attribution->cells.items[cell].holder)
		attribution->nameless[touch->page % NAMELESS_TOUCHES] = *touch;
	touch->weight = 0;
}

/* The object of a cell in the survey's replay, or NO_OBJECT. There must be a remedy. */
static uint32_t surveyed_object(const struct attribution *attribution, uint32_t cell)
{
	const struct holder *holder =
		&attribution->holders.items[attribution->cells.items[cell].holder];
	const struct map_entry *object =
		map_find(&attribution->remedy->survey->object_of_key, holder->key);

	return object ? (uint32_t)object->value : NO_OBJECT;
}

bool attribution_removes(const struct attribution *attribution, uint32_t cell,
			 enum miss_cause cause)
{
	const struct remedy *remedy = attribution->remedy;

	return remedy && cause == MISS_COHERENCE && remedy->unshared != NO_OBJECT &&
	       surveyed_object(attribution, cell) == remedy->unshared;
}

/* The miss must stay, since the host's time for it and for its page fault is to be replaced. */
struct miss attribution_remedied(const struct attribution *attribution, struct miss miss)
{
	const struct remedy *remedy = attribution->remedy;
	uint32_t object;

	if (!remedy || !remedy->filled_locally || miss.cause != MISS_COLD ||
	    !attribution->threads->target->nodes[miss.node].memory.size_bytes)
		return miss;
	object = surveyed_object(attribution, miss.cell);
	if (object != NO_OBJECT && remedy->filled_locally[object])
		miss.transaction = (struct transaction){ TRANSACTION_MEMORY, (uint16_t)miss.node,
							 (uint16_t)miss.node, 0 };
	return miss;
}

void attribution_miss(struct attribution *attribution, const struct miss *miss)
{
	bool remote = transaction_is_remote(miss->transaction, miss->node);
	struct cell *cell = &attribution->cells.items[miss->cell];

	if (miss->transaction.kind == TRANSACTION_REMOTE_CACHE)
		return;
	*(remote ? &cell->cost.remote : &cell->cost.local) += miss->weight;
	cell->cost.samples += remote;
	if (remote && miss->cause == MISS_COHERENCE)
		cell->cost.coherence += miss->weight;
	if (attribution->survey)
		survey_use(attribution->survey, miss, cell->holder);
	note_wait(attribution, miss, remote);
	if (miss->thread >= attribution->by_thread.count &&
	    array_grow(&attribution->by_thread, miss->thread + 1UL))
		attribution->failed = true;
	else if (remote)
		attribution->by_thread.items[miss->thread].remote += miss->weight;
	else
		attribution->by_thread.items[miss->thread].local += miss->weight;
}

struct result_cost attribution_thread_cost(const struct attribution *attribution, uint32_t thread)
{
	return thread < attribution->by_thread.count ? attribution->by_thread.items[thread]
						     : (struct result_cost){ 0 };
}

int attribution_observe(struct attribution *attribution, const struct sn_event *event)
{
	uint8_t type = event->type;

	if ((type >= SN_FAMILY_CODE && type != SN_SYNC_CALL) || type <= SN_EXIT ||
	    type == SN_UNMAP || type == SN_MOVE) {
		attribution->generation++;
		attribution->failed |= layout_observe(&attribution->layout, event) ||
				       names_observe(&attribution->names, event) ||
				       (type == SN_ALLOCATED && allocate(attribution, event));
	}
	return attribution->failed ? -1 : 0;
}
