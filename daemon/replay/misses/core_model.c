#include "daemon/replay/misses/core_model.h"

#include <math.h>

#include "base/random.h"
#include "base/util.h"

/* A miss of both TLBs on Skylake, by 7-cpu.com: 9 cycles for the first and 17 for the second. */
#define WALK_CYCLES 26
#define WAYS 8
/* Eight entries of a page table share a line. */
#define TABLE_LINE_SHIFT 3
/* More than the lines of a last level, so that a line which shares its slot has left anyway. */
#define TABLE_SLOTS (1U << 20)
#define PAGE_LINE_SHIFT (SN_PAGE_SHIFT - SN_LINE_SHIFT)
/* A ratio of so many runs has a standard error of 6 points at most. */
#define REMEMBERED_RUNS 64

struct core_caches {
	struct cache lines, tlb;
};

/*
 * When each line of the page tables was last walked, by a clock of the lines that have passed. A
 * sample thins both alike, so the ages are those of the whole run.
 */
struct walked_tables {
	uint32_t clock;
	uint32_t *walked_at; /* by a hash of the line */
};

struct core_spec core_spec_of(const struct target_node *node, const struct target *host)
{
	const struct target_node *own = host->nodes;
	double clock_hz = node->clock_hz ?: own->clock_hz;

	return (struct core_spec){
		.speed = clock_hz / 1e9 * (node->work_per_cycle ?: own->work_per_cycle),
		.reorder_window = node->reorder_window ?: own->reorder_window,
		.demand_misses =
			min(node->demand_misses ?: own->demand_misses, node->misses_in_flight),
		.misses_in_flight = node->misses_in_flight,
		.hit_ns = (double)min(node->cache_hit_ps ?: node->cache_latency_ps,
				      node->memory.latency_ps) /
			  1e3,
		.memory_ns = (double)node->memory.latency_ps / 1e3,
		.walk_ns = node->page_walk_ps ? (double)node->page_walk_ps / 1e3
					      : WALK_CYCLES * 1e9 / clock_hz,
		.private_bytes = node->private_cache_bytes ?: own->private_cache_bytes,
		.tlb_entries = node->tlb_entries ?: own->tlb_entries,
	};
}

static void size_caches(struct core_model *model, uint32_t index)
{
	const struct target_node *node = &model->machine->nodes[index];
	const struct core_spec *spec = &model->specs[index];

	for (uint32_t i = node->first_core; i < node->first_core + node->cores; i++) {
		cache_init_sized(&model->cores[i].lines, spec->private_bytes, WAYS);
		cache_init_sized(&model->cores[i].tlb, spec->tlb_entries * SN_LINE_BYTES, WAYS);
	}
	for (uint32_t i = node->first_cache; i < node->first_cache + node->caches; i++)
		cache_init_sized(&model->last_levels[i], target_cache_bytes(node), WAYS);
}

int core_model_start(struct core_model *model, const struct target *machine, enum machine_role role,
		     const struct target *host)
{
	model->role = role;
	model->specs = calloc(machine->node_count, sizeof(*model->specs));
	model->cores = calloc(machine->core_count, sizeof(*model->cores));
	model->page_tables = calloc(machine->cache_count, sizeof(*model->page_tables));
	model->last_levels = calloc(machine->cache_count, sizeof(struct cache));
	if (!model->specs || !model->cores || !model->page_tables || !model->last_levels)
		return -1;
	model->machine = machine;
	for (uint32_t node = 0; node < machine->node_count; node++) {
		model->specs[node] = core_spec_of(&machine->nodes[node], host);
		size_caches(model, node);
	}
	return 0;
}

void core_model_clear(struct core_model *model)
{
	for (uint32_t i = 0; model->machine && i < model->machine->core_count; i++) {
		cache_clear(&model->cores[i].lines);
		cache_clear(&model->cores[i].tlb);
	}
	for (uint32_t i = 0; model->machine && i < model->machine->cache_count; i++) {
		free(model->page_tables[i].walked_at);
		cache_clear(&model->last_levels[i]);
	}
	free(model->specs);
	free(model->cores);
	free(model->page_tables);
	free(model->last_levels);
}

/* Returns whether the line was there, and else puts it in. *victim as cache_insert() has it. */
static bool holds(struct core_model *model, struct cache *cache, uint64_t line, uint64_t *victim)
{
	*victim = 0;
	if (cache_use(cache, line))
		return true;
	model->failed |= cache_insert(cache, tag_make(line, LINE_SHARED), victim) != 0;
	return false;
}

/* How many halvings of the sample leave out whole entries, each of which maps 2^page_shift pages.
 */
static uint32_t thinning_of(const struct core_use *use, uint32_t page_shift)
{
	return use->level - min(page_shift + PAGE_LINE_SHIFT, use->level);
}

/*
 * Random accesses miss as often in any share of them, so a sample needs a smaller TLB only where it
 * sees a share of the pages. It is slow to fill the TLB, though, so a free way counts as a hit.
 */
static bool misses_tlb(struct core_model *model, const struct core_use *use)
{
	uint32_t shift = use->huge ? SN_HUGE_SHIFT : 0;
	uint64_t place = hash64((use->page >> shift) * 2 + use->huge) >>
			 (TAG_STATE_BITS + thinning_of(use, shift));
	uint64_t victim;

	return !holds(model, &model->cores[use->core].tlb, place & -(uint64_t)CACHE_NEIGHBOURS,
		      &victim) &&
	       victim;
}

/* The bytes that have passed since the page's table was last walked. */
static uint64_t table_age(struct core_model *model, const struct core_use *use)
{
	struct walked_tables *tables = &model->page_tables[use->cache];
	uint32_t shift = (use->huge ? SN_HUGE_SHIFT : 0) + TABLE_LINE_SHIFT, *slot, age;

	if (!tables->walked_at && !(tables->walked_at = calloc(TABLE_SLOTS, sizeof(*slot)))) {
		model->failed = true;
		return 0;
	}
	slot = &tables->walked_at[(hash64(use->page >> (shift + SN_HUGE_SHIFT) << 1 | use->huge) +
				   (use->page >> shift)) %
				  TABLE_SLOTS];
	age = tables->clock - *slot;
	*slot = tables->clock;
	return age * SN_LINE_BYTES << thinning_of(use, shift);
}

/* The read and the write of one instruction are runs of their own. */
static size_t site_of(const struct access *access)
{
	return (2 * access->cell + (access->flags & ACCESS_WRITE)) % MODEL_SITES;
}

static void note_ratio(struct miss_ratio *ratio, const struct access *access, bool missed)
{
	ratio->uses += (float)access->uses - ratio->uses / REMEMBERED_RUNS;
	ratio->misses += (float)missed - ratio->misses / REMEMBERED_RUNS;
}

/* The agent counts an instruction's independent uses within its window. `share` of them miss. */
static double overlap(const struct core_spec *spec, double independent, double share)
{
	return fmin(1 + fmax(independent - 1, 0) * spec->reorder_window / SN_OVERLAP_WINDOW * share,
		    spec->demand_misses);
}

static double share_of(const struct miss_ratio *ratio)
{
	return ratio->uses > ratio->misses ? ratio->misses / ratio->uses : 1;
}

static void add_wait(struct memory_costs *costs, double ns, double misses)
{
	costs->serial_ns += ns;
	costs->waited_ns += ns / misses;
}

static double walk_ns(struct core_model *model, const struct core_use *use, unsigned int *flags)
{
	const struct core_spec *spec = &model->specs[use->node];
	uint64_t age;

	if (!misses_tlb(model, use))
		return 0;
	age = table_age(model, use);
	if (age <= spec->private_bytes)
		return spec->walk_ns;
	model->page_tables[use->cache].clock++;
	if (age > target_cache_bytes(&model->machine->nodes[use->node]))
		*flags |= ACCESS_WALK_MISSES;
	return spec->walk_ns + spec->hit_ns;
}

unsigned int core_model_reach(struct core_model *model, const struct core_use *use,
			      const struct access *access, struct memory_costs *costs)
{
	const struct core_spec *spec = &model->specs[use->node];
	struct miss_ratio *ratio = &model->near[site_of(access)];
	unsigned int flags = ACCESS_LEAVES_CORE;
	double weight = 1U << use->level;
	uint64_t victim;
	bool hit = holds(model, &model->cores[use->core].lines, access->line, &victim);

	note_ratio(ratio, access, !hit);
	if (hit || access->flags & ACCESS_CLEARED)
		return 0;
	model->page_tables[use->cache].clock++;
	if (access->flags & ACCESS_PREFETCHED)
		costs->streamed_ns += weight * spec->hit_ns / spec->misses_in_flight;
	else
		add_wait(costs, weight * (spec->hit_ns + walk_ns(model, use, &flags)),
			 overlap(spec, access->parallelism, share_of(ratio)));
	return flags;
}

void core_model_note(struct core_model *model, const struct access *access, bool missed)
{
	note_ratio(&model->far[site_of(access)], access, missed);
}

double core_model_miss(const struct core_model *model, uint32_t node, const struct access *access,
		       double weight, struct memory_costs *costs)
{
	const struct core_spec *spec = &model->specs[node];
	double misses = overlap(spec, access->parallelism, share_of(&model->far[site_of(access)]));
	double ns = spec->memory_ns - (access->flags & ACCESS_LEAVES_CORE ? spec->hit_ns : 0);

	if (access->flags & ACCESS_CLEARED)
		return misses;
	if (access->flags & ACCESS_PREFETCHED)
		costs->streamed_ns += weight * ns / spec->misses_in_flight;
	else
		add_wait(costs, weight * (access->flags & ACCESS_WALK_MISSES ? 2 * ns : ns),
			 misses);
	return misses;
}

void core_model_access(struct core_model *model, const struct core_use *use, struct access access,
		       struct memory_costs *costs)
{
	uint64_t victim;
	bool missed;

	access.flags |= core_model_reach(model, use, &access, costs);
	missed = access.flags & (ACCESS_LEAVES_CORE | ACCESS_CLEARED) &&
		 !holds(model, &model->last_levels[use->cache], access.line, &victim);
	core_model_note(model, &access, missed);
	if (missed)
		core_model_miss(model, use->node, &access, 1U << use->level, costs);
}

static double share_beyond(double held_bytes, double footprint_bytes)
{
	return footprint_bytes > held_bytes ? 1 - held_bytes / footprint_bytes : 0;
}

double core_model_page_miss(const struct core_model *model, uint32_t node, const struct miss *miss,
			    double footprint_bytes, struct memory_costs *costs)
{
	const struct core_spec *spec = &model->specs[node];
	double misses = overlap(spec, miss->parallelism, 1), ns = spec->memory_ns;
	double tlb_bytes = (double)spec->tlb_entries * SN_PAGE_BYTES *
			   (model->machine->os.huge_pages == HUGE_PAGES_ALWAYS ? SN_HUGE_PAGES : 1);

	if (model->role == ON_HOST && miss->cause != MISS_COLD)
		ns = spec->hit_ns +
		     (ns - spec->hit_ns) * share_beyond((double)model->machine->nodes->cache_bytes,
							footprint_bytes);
	if (miss->prefetched)
		costs->streamed_ns += miss->weight * ns / spec->misses_in_flight;
	else
		add_wait(costs,
			 miss->weight * (ns + (spec->walk_ns + spec->hit_ns) *
						      share_beyond(tlb_bytes, footprint_bytes)),
			 misses);
	return misses;
}

/*
 * The kernel clears a page as fast as the core streams. A hypervisor may have to find memory for
 * each small part of a huge page, or for none, so on the host each is taken midway between the two.
 */
double core_model_fault_ns(const struct core_model *model, uint32_t node,
			   const struct page_faults *faults)
{
	const struct core_spec *spec = &model->specs[node];
	double fault_ns = (double)model->machine->os.page_fault_ps / 1e3;
	double clear_ns = SN_PAGE_LINES * spec->memory_ns / spec->misses_in_flight;
	double parts = model->role == ON_HOST ? fmax(faults->cleared_pages - faults->count, 0) : 0;

	return faults->count * fault_ns + (faults->cleared_pages - parts) * clear_ns +
	       parts * sqrt(clear_ns * (clear_ns + fault_ns));
}
