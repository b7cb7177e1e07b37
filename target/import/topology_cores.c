/* The nodes of a topology, with their cores, threads, caches and packages. */
#include <math.h>
#include <string.h>

#include "base/units.h"
#include "base/util.h"
#include "target/import/topology.h"

#define MAX_WAYS 64 /* of node.cache_ways */

/* What the cores of one node have shown so far. They come in the order of the tree. */
struct tally {
	hwloc_obj_t cache, package;
};

/*
 * In hwloc a node without CPUs has the CPU set of the cores near it. As in Linux, a core belongs to
 * the node with the smallest such set, and to the lowest id among equals.
 */
hwloc_obj_t topology_owner(hwloc_topology_t topology, hwloc_const_cpuset_t cpus)
{
	hwloc_obj_t node = NULL, best = NULL;

	while ((node = hwloc_get_next_obj_by_type(topology, HWLOC_OBJ_NUMANODE, node))) {
		int wider;

		if (!hwloc_bitmap_intersects(cpus, node->cpuset))
			continue;
		wider = best ? hwloc_bitmap_weight(node->cpuset) - hwloc_bitmap_weight(best->cpuset)
			     : -1;
		if (wider < 0 || (!wider && node->os_index < best->os_index))
			best = node;
	}
	return best;
}

bool topology_is_memory_side(const struct hwloc_obj *object)
{
	return object->type == HWLOC_OBJ_MEMCACHE ||
	       (hwloc_obj_type_is_dcache(object->type) && object->subtype &&
		!strcmp(object->subtype, "MemorySideCache"));
}

static struct survey_node *add_node(struct survey *survey, unsigned int id, struct error *err)
{
	int index = survey_node(survey, id, TOOL_HWLOC, err);
	struct survey_node *node = index < 0 ? NULL : &survey->nodes[index];

	if (node && isnan(node->cores))
		node->cores = node->cpus[TOOL_HWLOC] = 0;
	return node;
}

/* A topology that was made from cpuid alone has no sizes, which libhwloc shows as 0. */
static int read_nodes(struct survey *survey, hwloc_topology_t topology, struct error *err)
{
	bool has_sizes = hwloc_get_root_obj(topology)->total_memory;
	hwloc_obj_t object = NULL;

	while ((object = hwloc_get_next_obj_by_type(topology, HWLOC_OBJ_NUMANODE, object))) {
		struct survey_node *node = add_node(survey, object->os_index, err);
		hwloc_obj_t near = topology_owner(topology, object->cpuset);

		if (!node)
			return -1;
		object->userdata = node;
		if (has_sizes)
			node->hwloc_memory_bytes = (double)object->attr->numanode.local_memory;
		if (isnan(node->memory_bytes))
			node->memory_bytes = node->hwloc_memory_bytes;
		if (near && near != object)
			node->beside = near->os_index;
	}
	return 0;
}

/* A cpuset may allow a node's CPUs and not its memory. The complete sets still name it. */
static int find_hidden_node(struct survey *survey, hwloc_topology_t topology,
			    const struct hwloc_obj *core, struct survey_node **node,
			    struct error *err)
{
	hwloc_const_nodeset_t shown = hwloc_topology_get_topology_nodeset(topology);
	int id = hwloc_bitmap_first(core->complete_nodeset);

	if (hwloc_bitmap_weight(core->complete_nodeset) != 1 || hwloc_bitmap_isset(shown, id)) {
		notes_add(&survey->notes, "Left out: cores that hwloc puts on no node.");
		return 0;
	}
	*node = add_node(survey, id, err);
	if (!*node)
		return -1;
	if (!(*node)->named_by[TOOL_NUMACTL])
		(*node)->memory_bytes = 0;
	return 0;
}

/* A cache that spans nodes is shared out by cores. */
static void add_cache(struct survey *survey, hwloc_topology_t topology,
		      const struct hwloc_obj *core, hwloc_obj_t cache, struct survey_node *node,
		      struct tally *tally)
{
	const struct hwloc_cache_attr_s *attr = &cache->attr->cache;

	node->cache_bytes = fmax(node->cache_bytes, 0) +
			    (double)attr->size / hwloc_get_nbobjs_inside_cpuset_by_depth(
							 topology, cache->cpuset, core->depth);
	if (cache == tally->cache)
		return;
	if (tally->cache && tally->cache->attr->cache.size != attr->size)
		notes_add(&survey->notes,
			  "The last-level caches of a node differ in size. The target "
			  "has as many equal ones, with the same sum.");
	if (attr->linesize && attr->linesize != TARGET_LINE_BYTES)
		notes_add(&survey->notes,
			  "hwloc gives cache lines of %u bytes. A target's have %d.",
			  attr->linesize, TARGET_LINE_BYTES);
	tally->cache = cache;
	node->caches = fmax(node->caches, 0) + 1;
	if (attr->associativity > 0 && attr->associativity <= MAX_WAYS)
		node->cache_ways = attr->associativity;
}

static void add_core(struct survey *survey, hwloc_topology_t topology, const struct hwloc_obj *core,
		     struct survey_node *node, struct tally *tally)
{
	hwloc_obj_t last_cache = NULL;
	int cpu;

	node->cores++;
	node->cpus[TOOL_HWLOC] += hwloc_bitmap_weight(core->cpuset);
	hwloc_bitmap_foreach_begin(cpu, core->cpuset)
	{
		if (cpu >= TARGET_MAX_CPUS)
			break;
		survey->id_of_cpu[cpu] = (int16_t)node->id;
	}
	hwloc_bitmap_foreach_end();
	for (hwloc_obj_t above = core->parent; above; above = above->parent) {
		if (hwloc_obj_type_is_dcache(above->type) && !topology_is_memory_side(above) &&
		    above->attr->cache.size)
			last_cache = above;
		if (above->type != HWLOC_OBJ_PACKAGE || above == tally->package)
			continue;
		tally->package = above;
		node->package = fmin(node->package, above->logical_index);
		node->packages = fmax(node->packages, 0) + 1;
	}
	if (last_cache)
		add_cache(survey, topology, core, last_cache, node, tally);
}

static void note_inner_caches(struct survey *survey, const struct hwloc_obj *core)
{
	char inner[256] = "";
	size_t used = 0, before_last = 0;

	for (hwloc_obj_t above = core->parent; above; above = above->parent) {
		if (!hwloc_obj_type_is_dcache(above->type) || topology_is_memory_side(above))
			continue;
		before_last = used;
		snprintf(inner + used, sizeof(inner) - used, "%sL%u of %s", used ? ", " : "",
			 above->attr->cache.depth,
			 units_format((double)above->attr->cache.size, QUANTITY_BYTES, 4).text);
		used = strlen(inner);
	}
	inner[before_last] = 0;
	if (*inner)
		notes_add(&survey->notes, INNER_CACHES_NOTE, "hwloc", inner);
}

static void count_threads(struct survey *survey)
{
	double lost = 0;

	for (struct survey_node *node = survey->nodes; node < survey->nodes + survey->count;
	     node++) {
		if (!(node->cores > 0))
			continue;
		node->threads_per_core = fmax(floor(node->cpus[TOOL_HWLOC] / node->cores), 1);
		lost += node->cpus[TOOL_HWLOC] - node->cores * node->threads_per_core;
	}
	if (lost > 0)
		notes_add(&survey->notes,
			  "Left out: %g hardware threads that only some cores have. A node's cores "
			  "must be alike.",
			  lost);
}

static int read_cores(struct survey *survey, hwloc_topology_t topology, struct error *err)
{
	int depth = hwloc_get_type_or_below_depth(topology, HWLOC_OBJ_CORE);
	struct tally tallies[SURVEY_MAX_NODES] = { 0 };
	hwloc_obj_t core = NULL;

	while ((core = hwloc_get_next_obj_by_depth(topology, depth, core))) {
		hwloc_obj_t owner = topology_owner(topology, core->cpuset);
		struct survey_node *node = owner ? owner->userdata : NULL;

		if (!node && find_hidden_node(survey, topology, core, &node, err))
			return -1;
		if (node)
			add_core(survey, topology, core, node, &tallies[node - survey->nodes]);
		if (!core->logical_index)
			note_inner_caches(survey, core);
	}
	count_threads(survey);
	return 0;
}

static void note_missing(struct survey *survey, hwloc_topology_t topology)
{
	const struct hwloc_obj *root = hwloc_get_root_obj(topology);
	int cpus = hwloc_bitmap_weight(root->cpuset);
	int all_cpus = hwloc_bitmap_weight(root->complete_cpuset);
	int nodes = hwloc_bitmap_weight(root->nodeset);
	int all_nodes = hwloc_bitmap_weight(root->complete_nodeset);

	survey->hwloc_is_partial = cpus < all_cpus || nodes < all_nodes;
	if (survey->hwloc_is_partial)
		notes_add(
			&survey->notes,
			"hwloc shows %d of %d CPUs and the memory of %d of %d nodes; the rest is "
			"offline or outside its cpuset. For all of the machine, add the output of "
			"`numactl -H`, or give that of `lstopo --disallowed --of xml`.",
			cpus, all_cpus, nodes, all_nodes);
}

static const char *info(hwloc_topology_t topology, const char *name)
{
	hwloc_obj_t package = hwloc_get_obj_by_type(topology, HWLOC_OBJ_PACKAGE, 0);
	const char *value = package ? hwloc_obj_get_info_by_name(package, name) : NULL;

	return value ?: hwloc_obj_get_info_by_name(hwloc_get_root_obj(topology), name) ?: "";
}

/* hwloc sorts the kinds of core by their speed, the fastest last. */
static void read_clock(struct survey *survey, hwloc_topology_t topology)
{
	int kinds = hwloc_cpukinds_get_nr(topology, 0);
	struct hwloc_info_s *infos;
	unsigned int count;

	if (kinds > 1)
		notes_add(&survey->notes,
			  "hwloc finds %d kinds of core. All are taken to be like the fastest.",
			  kinds);
	if (kinds < 1 ||
	    hwloc_cpukinds_get_info(topology, kinds - 1, NULL, NULL, &count, &infos, 0))
		return;
	for (unsigned int i = 0; i < count; i++) {
		double hz = strtod(infos[i].value, NULL) * 1e6;

		if (!strcmp(infos[i].name, "FrequencyBaseMHz"))
			processor_offer_clock(&survey->processor, hz, CLOCK_BASE);
		else if (!strcmp(infos[i].name, "FrequencyMaxMHz"))
			processor_offer_clock(&survey->processor, hz, CLOCK_HIGHEST);
	}
}

static int read_processor(struct survey *survey, hwloc_topology_t topology, struct error *err)
{
	struct processor *processor = &survey->processor;

	if (*info(topology, "CPUModel") &&
	    survey_name_processor(survey, info(topology, "CPUModel"), err))
		return -1;
	if (*info(topology, "CPUVendor"))
		snprintf(processor->vendor, sizeof(processor->vendor), "%s",
			 info(topology, "CPUVendor"));
	if (*info(topology, "CPUFamilyNumber")) {
		processor->family = strtol(info(topology, "CPUFamilyNumber"), NULL, 10);
		processor->model = strtol(info(topology, "CPUModelNumber"), NULL, 10);
	}
	read_clock(survey, topology);
	return 0;
}

int topology_read_cores(struct survey *survey, hwloc_topology_t topology, struct error *err)
{
	if (read_nodes(survey, topology, err) || read_cores(survey, topology, err))
		return -1;
	note_missing(survey, topology);
	return read_processor(survey, topology, err);
}
