#include <simnuma/event_memory.h>
#include <string.h>

#include "base/random.h"
#include "base/util.h"
#include "daemon/replay/attribution/ledger.h"
#include "daemon/replay/result/miss.h"

#define FIRST_PERIOD_NS 1000000
/* A local access stalls only in queues. Beside remote ones it gets this much of their blame. */
#define LOCAL_WAIT 0.1
#define MOST_GLIMPSED 65536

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

	if (!attribution || array_grow(&attribution->holders, 1)) {
		free(attribution);
		return NULL;
	}
	/* A replay starts over when it meets a region of interest. */
	if (survey)
		survey_clear(survey);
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
	array_free(&attribution->holders);
	array_free(&attribution->cells);
	map_free(&attribution->holders_by_key);
	map_free(&attribution->cells_by_key);
	map_free(&attribution->first_touches);
	map_free(&attribution->surveyed_pages);
	map_free(&attribution->glimpsed);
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

static int allocate(struct attribution *attribution, const struct sn_event *event)
{
	struct holder model = { .kind = event->flags & SN_MAPPED ? OBJECT_MAPPING : OBJECT_HEAP };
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
	holder->bytes = max(holder->bytes, sn_arg(event, 1));
	holder->allocations++;
	return layout_allocate(&attribution->layout, event, index);
}

/* The holder of the line at `line`. [*start, *end) then holds lines that have the same. */
static uint32_t find_holder(struct attribution *attribution, uint32_t thread, uint64_t line,
			    uint64_t *start, uint64_t *end)
{
	location_t location = layout_locate(&attribution->layout, thread, line);
	struct holder model = { .kind = OBJECT_GLOBAL };
	const struct variable *variable;
	const struct extent *extent;

	*start = line;
	*end = line + 1;
	if (!location) {
		extent = layout_allocation(&attribution->layout, thread, line, SN_LINE_BYTES);
		if (extent && extent->end - extent->start >= SN_PAGE_BYTES) {
			*start = extent->start;
			*end = extent->end - SN_LINE_BYTES;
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

/* NULL without memory. */
static struct cell *find_cell(struct attribution *attribution, const struct miss *miss)
{
	struct recent_cell *recent = &attribution->recent[miss->code % RECENT_CELLS];
	struct map_entry *entry;
	struct cell model = { 0 };

	if (recent->generation == attribution->generation && recent->code == miss->code &&
	    recent->thread == miss->thread && miss->address >= recent->start &&
	    miss->address < recent->end)
		return &attribution->cells.items[recent->cell];
	recent->generation = 0;
	model.code = layout_locate(&attribution->layout, miss->thread, miss->code);
	model.holder = find_holder(attribution, miss->thread, miss->address & -SN_LINE_BYTES,
				   &recent->start, &recent->end);
	entry = map_insert(&attribution->cells_by_key, key_of(model.code, model.holder));
	if (!entry || (!entry->value && !array_push(&attribution->cells)))
		return NULL;
	if (!entry->value) {
		entry->value = attribution->cells.count;
		attribution->cells.items[entry->value - 1] = model;
	}
	recent->generation = attribution->generation;
	recent->code = miss->code;
	recent->thread = miss->thread;
	recent->cell = (uint32_t)entry->value - 1;
	return &attribution->cells.items[recent->cell];
}

static void add_to(struct attribution *attribution, struct map *map, uint64_t key, double amount)
{
	struct map_entry *entry = map_insert(map, key);

	if (entry)
		entry->real += amount;
	attribution->failed |= !entry;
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

static void note_wait(struct attribution *attribution, const struct miss *miss, size_t cell,
		      bool remote)
{
	const struct thread *thread = &attribution->threads->all.items[miss->thread];
	uint32_t overlap =
		miss->prefetched
			? attribution->threads->target->nodes[thread->node].misses_in_flight
			: miss->parallelism;
	struct thread_waits *waits;

	if (array_grow(&attribution->waits, miss->thread + 1UL)) {
		attribution->failed = true;
		return;
	}
	waits = &attribution->waits.items[miss->thread];
	waits->period_ns = waits->period_ns ?: FIRST_PERIOD_NS;
	while (thread->cpu_ns / PERIODS >= waits->period_ns)
		double_periods(attribution, waits);
	add_to(attribution, &waits->periods[thread->cpu_ns / waits->period_ns], cell,
	       miss->weight * (remote ? 1 : LOCAL_WAIT) / max(overlap, 1));
}

static uint64_t page_key(const struct attribution *attribution, uint32_t thread, uint64_t address)
{
	return key_of(attribution->threads->all.items[thread].space, address >> SN_PAGE_SHIFT);
}

static void survey_page(struct attribution *attribution, uint32_t thread, uint64_t address)
{
	struct page_use *use = array_push(&attribution->survey->pages);
	struct map_entry *entry =
		map_insert(&attribution->surveyed_pages, page_key(attribution, thread, address));

	if (!use || !entry) {
		attribution->failed = true;
		return;
	}
	*use = (struct page_use){ .page = address >> SN_PAGE_SHIFT,
				  .space = attribution->threads->all.items[thread].space,
				  .node = ANY_NODE };
	entry->value = attribution->survey->pages.count - 1;
}

/* Boyer and Moore's vote: a node with most of the accesses ends in the lead. */
static void survey_use(struct attribution *attribution, const struct miss *miss, uint32_t holder)
{
	const struct thread *thread = &attribution->threads->all.items[miss->thread];
	const struct map_entry *entry = map_find(
		&attribution->surveyed_pages, page_key(attribution, miss->thread, miss->address));
	struct page_use *use = entry ? &attribution->survey->pages.items[entry->value] : NULL;

	if (!use)
		return;
	use->holder = use->holder ?: holder;
	if (miss->cause == MISS_COLD)
		return;
	use->visits += use->visited_at_ns != thread->cpu_ns;
	use->visited_at_ns = thread->cpu_ns;
	use->total += (float)miss->weight;
	use->lead += (float)(use->node == thread->node ? miss->weight : -miss->weight);
	if (use->lead < 0) {
		use->node = (uint16_t)thread->node;
		use->thread = miss->thread;
		use->lead = -use->lead;
	}
}

uint32_t attribution_place(struct attribution *attribution, uint32_t thread, uint64_t address,
			   double weight)
{
	const struct remedy *remedy = attribution->remedy;
	uint64_t index = attribution->placed++;

	attribution->first_touch = (struct first_touch){ thread, address >> SN_PAGE_SHIFT, weight };
	if (attribution->survey)
		survey_page(attribution, thread, address);
	return remedy && remedy->homes && index < remedy->survey->pages.count ? remedy->homes[index]
									      : ANY_NODE;
}

static void note_first_touch(struct attribution *attribution, const struct miss *miss,
			     struct cell *cell)
{
	struct first_touch *touch = &attribution->first_touch;
	uint32_t node = attribution->threads->all.items[touch->thread].node;

	if (touch->page != miss->address >> SN_PAGE_SHIFT)
		return;
	cell->pages += touch->weight;
	cell->pages_at_toucher += miss->transaction.home == node ? touch->weight : 0;
	add_to(attribution, &attribution->first_touches,
	       (uint64_t)cell->holder << 32 | touch->thread, touch->weight);
	touch->weight = 0;
}

static bool is_remedied(const struct attribution *attribution, const struct cell *cell,
			enum miss_cause cause)
{
	const struct remedy *remedy = attribution->remedy;
	const struct map_entry *object =
		remedy && cause != MISS_CAPACITY
			? map_find(&remedy->survey->object_of_key,
				   attribution->holders.items[cell->holder].key)
			: NULL;

	if (!object)
		return false;
	return cause == MISS_COHERENCE
		       ? object->value == remedy->unshared
		       : remedy->filled_locally && remedy->filled_locally[object->value];
}

bool attribution_miss(struct attribution *attribution, const struct miss *miss)
{
	bool remote = transaction_is_remote(miss->transaction,
					    attribution->threads->all.items[miss->thread].node);
	struct cell *cell;

	if (miss->transaction.kind == TRANSACTION_REMOTE_CACHE)
		return true;
	cell = find_cell(attribution, miss);
	if (!cell) {
		attribution->failed = true;
		return true;
	}
	if (is_remedied(attribution, cell, miss->cause))
		return false;
	*(remote ? &cell->cost.remote : &cell->cost.local) += miss->weight;
	if (remote && miss->cause == MISS_COHERENCE)
		cell->cost.coherence += miss->weight;
	if (attribution->first_touch.weight > 0)
		note_first_touch(attribution, miss, cell);
	if (attribution->survey)
		survey_use(attribution, miss, cell->holder);
	note_wait(attribution, miss, (size_t)(cell - attribution->cells.items), remote);
	return true;
}

static uint64_t line_key(const struct attribution *attribution, uint32_t thread, uint64_t address)
{
	return key_of(attribution->threads->all.items[thread].space, address >> SN_LINE_SHIFT);
}

struct cell *glimpsed_cell(const struct attribution *attribution, uint32_t thread, uint64_t address)
{
	const struct map_entry *entry =
		map_find(&attribution->glimpsed, line_key(attribution, thread, address));

	return entry ? &attribution->cells.items[entry->value >> 1] : NULL;
}

/* What a fight costs is known only in the end, when the layout is gone. A writer gets the blame. */
static void note_glimpse(struct attribution *attribution, uint32_t thread, const __u64 *word,
			 const struct cell *cell)
{
	uint64_t key = line_key(attribution, thread, word[SN_GLIMPSE_ADDRESS]);
	struct map_entry *entry = map_find(&attribution->glimpsed, key);

	if (entry ? entry->value & 1 : attribution->glimpsed.count == MOST_GLIMPSED)
		return;
	entry = map_insert(&attribution->glimpsed, key);
	if (entry)
		entry->value = (uint64_t)(cell - attribution->cells.items) << 1 |
			       (word[SN_GLIMPSE_BYTES_WRITTEN] != 0);
	attribution->failed |= !entry;
}

static const struct sn_event *observe_glimpse(struct attribution *attribution,
					      const struct sn_event *event)
{
	struct sn_event *kept = &attribution->remedied.event;

	memcpy(kept, event, sn_event_bytes(event));
	kept->words = min(event->words, SN_GLIMPSE_HEAD_WORDS);
	for (size_t i = SN_GLIMPSE_HEAD_WORDS; i + SN_GLIMPSE_LINE_WORDS <= event->words;
	     i += SN_GLIMPSE_LINE_WORDS) {
		const __u64 *word = event->arg + i;
		const struct cell *cell =
			find_cell(attribution, &(struct miss){ .thread = event->thread,
							       .address = word[SN_GLIMPSE_ADDRESS],
							       .code = word[SN_GLIMPSE_CODE] });

		if (!cell)
			return NULL;
		if (is_remedied(attribution, cell, MISS_COHERENCE))
			continue;
		note_glimpse(attribution, event->thread, word, cell);
		memcpy(kept->arg + kept->words, word, SN_GLIMPSE_LINE_WORDS * sizeof(*word));
		kept->words += SN_GLIMPSE_LINE_WORDS;
	}
	return kept;
}

const struct sn_event *attribution_observe(struct attribution *attribution,
					   const struct sn_event *event)
{
	uint8_t type = event->type;

	if (type >= SN_FAMILY_CODE || type <= SN_EXIT || type == SN_UNMAP || type == SN_MOVE) {
		attribution->generation++;
		attribution->failed |= layout_observe(&attribution->layout, event) ||
				       names_observe(&attribution->names, event) ||
				       (type == SN_ALLOCATED && allocate(attribution, event));
	} else if (type == SN_GLIMPSE && event->thread != SN_NO_THREAD) {
		event = observe_glimpse(attribution, event);
	}
	return attribution->failed ? NULL : event;
}
