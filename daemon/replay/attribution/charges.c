/* From cells to the result: cells of one source line become a site, and holders an object. */
#include <stdio.h>
#include <string.h>

#include "base/random.h"
#include "base/util.h"
#include "daemon/replay/attribution/excerpts.h"
#include "daemon/replay/attribution/serial.h"

/* For each of some groups, the member that has gathered most. */
struct contest {
	struct map sums; /* by group << 32 | member */
	struct map winners; /* by group */
};

struct charging {
	struct attribution *attribution;
	struct result_details *details;
	struct map by_text; /* indices, plus one, by a hash of what a person sees */
	struct map site_of_code;
	ARRAY(uint32_t) object_of_holder; /* plus one */
	struct contest site_objects, uses, touches, touchers, serial_holders;
	struct serial_part *serial; /* by holder */
	bool failed;
};

static void share_stall(struct attribution *attribution, struct thread_waits *waits,
			const struct result_thread *thread)
{
	double stall_s[PERIODS], sums[PERIODS] = { 0 }, before_s = 0, explained_s = 0, sum = 0;

	waits_settle(attribution, waits);
	for (size_t i = 0; i < PERIODS; i++) {
		double until_s = timeline_stall_s(&thread->timeline,
						  (double)(i + 1) * (double)waits->period_ns / 1e9);

		map_for_each(entry, &waits->periods[i])
			sums[i] += entry->real;
		stall_s[i] = sums[i] > 0 ? until_s - before_s : 0;
		before_s = until_s;
		explained_s += stall_s[i];
		sum += sums[i];
	}
	/* The stall of periods without a sample goes to all of the thread's accesses. */
	for (size_t i = 0; i < PERIODS; i++) {
		if (!(sums[i] > 0))
			continue;
		map_for_each(entry, &waits->periods[i])
			attribution->cells.items[entry->key].cost.stall_s +=
				entry->real * (stall_s[i] / sums[i] +
					       max(thread->parts.rmem_s - explained_s, 0) / sum);
	}
}

static void add_shared_lines(struct attribution *attribution, const struct result *result)
{
	array_for_each(line, &result->shared_lines) {
		struct cell *cell = &attribution->cells.items[line->cell];

		cell->contended += line->transfers;
		cell->false_sharing += line->false_sharing ? line->transfers : 0;
	}
}

static struct map_entry *entry_of(struct charging *charging, struct map *map, uint64_t key)
{
	struct map_entry *entry = map_insert(map, key);

	charging->failed |= !entry;
	return entry;
}

static double contest_sum(const struct contest *contest, uint64_t group, uint64_t member)
{
	const struct map_entry *entry = map_find(&contest->sums, group << 32 | member);

	return entry ? entry->real : 0;
}

static void contest_add(struct charging *charging, struct contest *contest, uint64_t group,
			uint64_t member, double amount)
{
	struct map_entry *sum, *winner;

	if (!(amount > 0))
		return;
	sum = entry_of(charging, &contest->sums, group << 32 | member);
	winner = entry_of(charging, &contest->winners, group);
	if (!sum || !winner)
		return;
	sum->real += amount;
	if (sum->real > contest_sum(contest, group, winner->value))
		winner->value = member;
}

static uint32_t contest_winner(const struct contest *contest, uint64_t group)
{
	const struct map_entry *entry = map_find(&contest->winners, group);

	return entry ? (uint32_t)entry->value : UINT32_MAX;
}

static void contest_free(struct contest *contest)
{
	map_free(&contest->sums);
	map_free(&contest->winners);
}

static uint64_t hash_source(uint64_t hash, const struct result_source *source)
{
	return hash_text(hash_text(hash_text(hash + source->line, source->function), source->file),
			 source->module);
}

static void copy_source(struct charging *charging, struct result_source *to,
			const struct result_source *from)
{
	*to = (struct result_source){ strdup(from->function),
				      from->file ? strdup(from->file) : NULL,
				      from->module ? strdup(from->module) : NULL, from->line,
				      from->generated };
	charging->failed |=
		!to->function || !to->file != !from->file || !to->module != !from->module;
}

/* The index of the site or function with this source, plus one. 0 without memory. */
static uint32_t site_for(struct charging *charging, const struct result_source *source,
			 bool whole_function)
{
	__typeof__(charging->details->sites) *list =
		whole_function ? &charging->details->functions : &charging->details->sites;
	struct map_entry *entry = entry_of(charging, &charging->by_text,
					   hash_source((uint64_t)whole_function << 32, source));
	struct result_site *site;

	if (!entry || entry->value)
		return entry ? (uint32_t)entry->value : 0;
	site = array_push(list);
	charging->failed |= !site;
	if (!site)
		return 0;
	copy_source(charging, &site->source, source);
	site->object = NO_OBJECT;
	entry->value = list->count;
	return (uint32_t)entry->value;
}

static uint32_t site_of(struct charging *charging, location_t code)
{
	struct map_entry *entry = entry_of(charging, &charging->site_of_code, code);
	struct result_source source;

	if (!entry || entry->value)
		return entry ? (uint32_t)entry->value : 0;
	if (names_source(&charging->attribution->names, code, &source))
		charging->failed = true;
	else
		entry->value = site_for(charging, &source, false);
	result_source_clear(&source);
	return (uint32_t)entry->value;
}

/* An access is known only to its line, so a small variable is named with its neighbours. */
static void name_global(const struct names *names, const struct holder *holder, FILE *out)
{
	const struct named_file *file = names_file(names, holder->location);
	uint64_t offset = location_offset(holder->location);
	const char *separator = "";

	if (!file || !holder->bytes) {
		fprintf(out, "data of %s", file ? basename(file->path) : "an unknown file");
		return;
	}
	array_for_each(variable, &file->variables) {
		if (variable->offset != offset &&
		    (holder->bytes > SN_LINE_BYTES / 2 || variable->bytes > SN_LINE_BYTES / 2 ||
		     (variable->offset ^ offset) >= SN_LINE_BYTES ||
		     !strncmp(variable->name, "completed.", 10)))
			continue;
		fprintf(out, "%s%s", separator, variable->name);
		separator = ", ";
	}
}

static void name_allocation(const char *kind, const struct result_source *call, char *name,
			    size_t size)
{
	if (call->file && call->line)
		snprintf(name, size, "%s at %.200s:%u", kind, basename(call->file), call->line);
	else
		snprintf(name, size, "%s in %s", kind, result_source_text(call).text);
}

static int describe_holder(const struct names *names, const struct holder *holder,
			   struct result_object *object)
{
	char name[512] = "";
	FILE *out;

	if (holder->kind == OBJECT_GLOBAL) {
		out = fmemopen(name, sizeof(name) - 1, "w");
		if (!out)
			return -1;
		name_global(names, holder, out);
		fclose(out);
	} else if (holder->kind == OBJECT_OTHER) {
		strcpy(name, "memory without a name");
	} else if (holder->kind == OBJECT_STACK) {
		strcpy(name, "the threads' stacks");
	} else {
		if (names_allocation(names, holder->calls, holder->call_count, &object->allocated,
				     &object->caller))
			return -1;
		name_allocation(holder->kind == OBJECT_HEAP ? "allocation" : "mapping",
				&object->allocated, name, sizeof(name));
	}
	object->kind = holder->kind;
	object->name = strdup(name);
	return object->name ? 0 : -1;
}

/* The index of the holder's object, plus one. 0 without memory. */
static uint32_t object_of(struct charging *charging, uint32_t index)
{
	const struct holder *holder = &charging->attribution->holders.items[index];
	struct result_details *details = charging->details;
	struct result_object *object;
	struct map_entry *entry;

	if (charging->object_of_holder.items[index])
		return charging->object_of_holder.items[index];
	object = array_push(&details->objects);
	if (!object || describe_holder(&charging->attribution->names, holder, object)) {
		charging->failed = true;
		return 0;
	}
	entry = entry_of(charging, &charging->by_text,
			 hash_source(hash_source(hash_text(holder->location, object->name),
						 &object->allocated),
				     &object->caller));
	if (!entry)
		return 0;
	if (entry->value) {
		result_object_clear(object);
		details->objects.count--;
	} else {
		entry->value = details->objects.count;
	}
	object = &details->objects.items[entry->value - 1];
	object->bytes = max(object->bytes, holder->bytes);
	object->allocations += holder->allocations;
	return charging->object_of_holder.items[index] = (uint32_t)entry->value;
}

static void charge(struct charging *charging, const struct cell *cell)
{
	uint32_t site = site_of(charging, cell->code), index = object_of(charging, cell->holder);
	/* Local accesses decide only where there are no remote ones. */
	double harm = cell->cost.remote + 1e-9 * cell->cost.local;
	struct result_object *object;

	if (!site-- || !index--)
		return;
	object = &charging->details->objects.items[index];
	result_cost_add(&charging->details->sites.items[site].cost, &cell->cost);
	result_cost_add(&object->cost, &cell->cost);
	object->contended += cell->contended;
	object->false_sharing += cell->false_sharing;
	object->pages += cell->pages;
	contest_add(charging, &charging->site_objects, site, index, harm);
	contest_add(charging, &charging->uses, index, site, harm);
	contest_add(charging, &charging->touches, index, site, cell->pages);
}

static void add_serial_part(struct charging *charging, uint32_t holder)
{
	const struct serial_part *part = &charging->serial[holder];
	uint32_t index = charging->object_of_holder.items[holder];
	struct result_serial *serial;

	if (!index-- || !(part->pages > 0))
		return;
	serial = &charging->details->objects.items[index].serial;
	serial->pages += part->pages;
	serial->cost.remote += part->share * part->cost.remote;
	serial->cost.stall_s += part->share * part->cost.stall_s;
	serial->cost.samples += (uint64_t)(part->share * (double)part->cost.samples);
	contest_add(charging, &charging->serial_holders, index, holder,
		    part->share * part->cost.remote);
}

/* Where one thread has filled a part, that is the first touch to know of. Returns its site. */
static uint32_t finish_serial(struct charging *charging, uint32_t index)
{
	struct result_serial *serial = &charging->details->objects.items[index].serial;
	uint32_t holder = contest_winner(&charging->serial_holders, index);
	const struct serial_part *part;

	if (holder == UINT32_MAX)
		return contest_winner(&charging->touches, index);
	part = &charging->serial[holder];
	serial->thread = part->thread;
	serial->processes = part->processes;
	return site_of(charging, charging->attribution->cells.items[part->cell].code) - 1;
}

static void finish_object(struct charging *charging, uint32_t index)
{
	struct result_object *object = &charging->details->objects.items[index];
	uint32_t use = contest_winner(&charging->uses, index),
		 touch = finish_serial(charging, index);
	const struct result_site *sites = charging->details->sites.items;

	if (use != UINT32_MAX)
		copy_source(charging, &object->worst_use, &sites[use].source);
	if (touch != UINT32_MAX)
		copy_source(charging, &object->first_touch, &sites[touch].source);
	object->first_thread = contest_winner(&charging->touchers, index);
	object->first_thread_pages = contest_sum(&charging->touchers, index, object->first_thread);
}

static void add_caller_to_name(struct charging *charging, struct result_object *object)
{
	const struct result_source *caller = &object->caller;
	char *name;
	int length = caller->file && caller->line
			     ? asprintf(&name, "%s from %.200s:%u", object->name,
					basename(caller->file), caller->line)
			     : asprintf(&name, "%s from %s", object->name,
					result_source_text(caller).text);

	charging->failed |= length < 0;
	if (length < 0)
		return;
	free(object->name);
	object->name = name;
}

/* A container's one call of the allocator makes many objects, which only their callers tell apart.
 */
static void tell_namesakes_apart(struct charging *charging)
{
	struct map uses = { 0 };

	array_for_each(object, &charging->details->objects) {
		struct map_entry *entry = entry_of(charging, &uses, hash_text(0, object->name));

		if (entry)
			entry->value++;
	}
	array_for_each(object, &charging->details->objects) {
		const struct map_entry *entry = map_find(&uses, hash_text(0, object->name));

		if (entry && entry->value > 1 && object->caller.function)
			add_caller_to_name(charging, object);
	}
	map_free(&uses);
}

static void finish_site(struct charging *charging, uint32_t index)
{
	struct result_site *site = &charging->details->sites.items[index];
	struct result_source whole = site->source;
	uint32_t function;

	site->object = contest_winner(&charging->site_objects, index);
	whole.line = 0;
	function = site_for(charging, &whole, true);
	if (function)
		result_cost_add(&charging->details->functions.items[function - 1].cost,
				&site->cost);
}

static int compare_costs(const struct result_cost *a, const struct result_cost *b)
{
	if (a->remote != b->remote)
		return a->remote > b->remote ? -1 : 1;
	return (a->local < b->local) - (a->local > b->local);
}

static int worst_site_first(const void *untyped_a, const void *untyped_b)
{
	const struct result_site *a = untyped_a, *b = untyped_b;

	return compare_costs(&a->cost, &b->cost)
		       ?: strcmp(a->source.function, b->source.function)
		       ?: (a->source.line > b->source.line) - (a->source.line < b->source.line);
}

static int worst_object_first(const void *untyped_a, const void *untyped_b, void *context)
{
	uint32_t a = *(const uint32_t *)untyped_a, b = *(const uint32_t *)untyped_b;
	const struct result_object *objects = context;

	return compare_costs(&objects[a].cost, &objects[b].cost) ?: (a > b) - (a < b);
}

/* Afterwards `object_of_holder` holds plain indices, or NO_OBJECT. */
static void sort_objects(struct charging *charging)
{
	struct result_details *details = charging->details;
	size_t count = details->objects.count;
	struct result_object *sorted = calloc(count, sizeof(*sorted));
	uint32_t *order = calloc(2 * count, sizeof(*order)), *rank;

	if (!sorted || !order) {
		charging->failed = true;
		free(sorted);
		free(order);
		return;
	}
	rank = order + count;
	for (uint32_t i = 0; i < count; i++)
		order[i] = i;
	qsort_r(order, count, sizeof(*order), worst_object_first, details->objects.items);
	for (uint32_t i = 0; i < count; i++) {
		sorted[i] = details->objects.items[order[i]];
		rank[order[i]] = i;
	}
	memcpy(details->objects.items, sorted, count * sizeof(*sorted));
	array_for_each(site, &details->sites)
		site->object = site->object < count ? rank[site->object] : NO_OBJECT;
	array_for_each(object, &charging->object_of_holder)
		*object = *object ? rank[*object - 1] : NO_OBJECT;
	free(sorted);
	free(order);
}

static void charge_all(struct charging *charging)
{
	struct result_details *details = charging->details;

	array_for_each(cell, &charging->attribution->cells)
		if (cell->cost.remote + cell->cost.local > 0)
			charge(charging, cell);
	if (charging->failed || !details->objects.count)
		return;
	/* A first touch may lie outside the region of interest, or have hit. */
	array_for_each(cell, &charging->attribution->cells)
		if (!(cell->cost.remote + cell->cost.local > 0) &&
		    cell->pages + cell->contended > 0 &&
		    charging->object_of_holder.items[cell->holder])
			charge(charging, cell);
	map_for_each(entry, &charging->attribution->first_touches) {
		uint32_t holder = charging->attribution->cells.items[entry->key >> 32].holder;

		contest_add(charging, &charging->touchers,
			    charging->object_of_holder.items[holder] - 1, (uint32_t)entry->key,
			    entry->real);
	}
	for (uint32_t i = 0; i < charging->attribution->holders.count; i++)
		add_serial_part(charging, i);
	for (uint32_t i = 0; i < details->objects.count; i++)
		finish_object(charging, i);
	for (uint32_t i = 0; i < details->sites.count; i++)
		finish_site(charging, i);
	tell_namesakes_apart(charging);
	if (charging->failed)
		return;
	sort_objects(charging);
	qsort(details->sites.items, details->sites.count, sizeof(struct result_site),
	      worst_site_first);
	qsort(details->functions.items, details->functions.count, sizeof(struct result_site),
	      worst_site_first);
}

static void finish_survey(struct charging *charging, struct survey *survey)
{
	const struct attribution *attribution = charging->attribution;

	charging->failed |= array_grow(&survey->object_of_holder, attribution->holders.count);
	for (size_t i = 0; i < attribution->holders.count && !charging->failed; i++) {
		uint32_t object = charging->details->objects.count
					  ? charging->object_of_holder.items[i]
					  : NO_OBJECT;
		struct map_entry *entry = object == NO_OBJECT
						  ? NULL
						  : entry_of(charging, &survey->object_of_key,
							     attribution->holders.items[i].key);

		survey->object_of_holder.items[i] = object;
		if (entry)
			entry->value = object;
	}
}

int attribution_report(struct attribution *attribution, struct result *result, struct error *err)
{
	struct charging charging = { .attribution = attribution, .details = &result->details };

	for (size_t i = 0; i < min(attribution->waits.count, result->threads.count); i++)
		share_stall(attribution, &attribution->waits.items[i], &result->threads.items[i]);
	add_shared_lines(attribution, result);
	charging.serial = serial_parts(attribution);
	charging.failed = attribution->failed || !charging.serial ||
			  array_grow(&charging.object_of_holder, attribution->holders.count);
	if (!charging.failed)
		charge_all(&charging);
	array_for_each(wait, &result->waits)
		charging.failed |= wait->location &&
				   names_source(&attribution->names, wait->location, &wait->source);
	charging.failed = charging.failed || excerpts_find(&attribution->names, result);
	if (!charging.failed && attribution->survey)
		finish_survey(&charging, attribution->survey);
	array_free(&charging.object_of_holder);
	map_free(&charging.by_text);
	map_free(&charging.site_of_code);
	contest_free(&charging.site_objects);
	contest_free(&charging.uses);
	contest_free(&charging.touches);
	contest_free(&charging.touchers);
	contest_free(&charging.serial_holders);
	free(charging.serial);
	return charging.failed ? error_no_memory(err) : 0;
}
