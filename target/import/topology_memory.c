/* What a topology says of the way to memory: distances, attributes and memory-side caches. */
#include <math.h>

#include "base/units.h"
#include "base/util.h"
#include "target/import/topology.h"

#define MAX_MATRICES 64
#define MAX_INITIATORS (2 * SURVEY_MAX_NODES)

static size_t index_of(const struct survey *survey, const struct hwloc_obj *node)
{
	return (size_t)((const struct survey_node *)node->userdata - survey->nodes);
}

static bool is_node_latency(const struct hwloc_distances_s *matrix)
{
	for (unsigned int i = 0; i < matrix->nbobjs; i++)
		if (!matrix->objs[i] || matrix->objs[i]->type != HWLOC_OBJ_NUMANODE)
			return false;
	return matrix->kind & HWLOC_DISTANCES_KIND_MEANS_LATENCY;
}

/* numactl's distances are the same table, and stay. */
static void take_distances(struct survey *survey, const struct hwloc_distances_s *matrix)
{
	for (unsigned int i = 0; i < matrix->nbobjs * matrix->nbobjs; i++) {
		double *cell = &survey->tables[TABLE_DISTANCE]
					      [index_of(survey, matrix->objs[i / matrix->nbobjs])]
					      [index_of(survey, matrix->objs[i % matrix->nbobjs])];

		if (matrix->values[i] && isnan(*cell))
			*cell = (double)matrix->values[i];
	}
	survey->has_table[TABLE_DISTANCE] = true;
}

static int read_distances(struct survey *survey, hwloc_topology_t topology, struct error *err)
{
	struct hwloc_distances_s *matrices[MAX_MATRICES];
	unsigned int count = MAX_MATRICES;
	bool taken = false;

	if (hwloc_distances_get(topology, &count, matrices, 0, 0))
		return error_no_memory(err);
	for (unsigned int i = 0; i < min(count, MAX_MATRICES); i++) {
		if (!taken && is_node_latency(matrices[i])) {
			take_distances(survey, matrices[i]);
			taken = true;
		} else {
			notes_add(&survey->notes,
				  "Left out: hwloc's matrix '%.40s' of %u objects. Only the first "
				  "one of latencies between nodes counts.",
				  hwloc_distances_get_name(topology, matrices[i]) ?: "unnamed",
				  matrices[i]->nbobjs);
		}
		hwloc_distances_release(topology, matrices[i]);
	}
	return 0;
}

/* Gives the value to each node whose cores are among the initiator's CPUs. */
static void spread(const struct survey *survey, const struct hwloc_location *initiator,
		   double value, double *by_reader)
{
	hwloc_const_cpuset_t cpus = initiator->type == HWLOC_LOCATION_TYPE_CPUSET
					    ? initiator->location.cpuset
					    : initiator->location.object->cpuset;

	for (int cpu = cpus ? hwloc_bitmap_first(cpus) : -1; cpu >= 0 && cpu < TARGET_MAX_CPUS;
	     cpu = hwloc_bitmap_next(cpus, cpu)) {
		int reader = survey_find(survey, survey->id_of_cpu[cpu]);

		if (reader >= 0)
			by_reader[reader] = value;
	}
}

/* Overwrites `by_reader` where the attribute has a value for this node. */
static void read_attribute(const struct survey *survey, hwloc_topology_t topology,
			   hwloc_memattr_id_t attribute, hwloc_obj_t node, double *by_reader)
{
	struct hwloc_location initiators[MAX_INITIATORS];
	hwloc_uint64_t values[MAX_INITIATORS];
	unsigned int count = MAX_INITIATORS;

	if (hwloc_memattr_get_initiators(topology, attribute, node, 0, &count, initiators, values))
		return;
	for (unsigned int i = 0; i < min(count, MAX_INITIATORS); i++)
		if (values[i])
			spread(survey, &initiators[i], (double)values[i], by_reader);
}

/*
 * hwloc's manual gives bandwidths in MiB/s, but it copies them from Linux, which has the MB/s of
 * ACPI's HMAT. Those of reads and of writes say more than their mean.
 */
static void read_attributes(struct survey *survey, hwloc_topology_t topology, hwloc_obj_t node)
{
	double ns[SURVEY_MAX_NODES], mbs[SURVEY_MAX_NODES], write_mbs[SURVEY_MAX_NODES];
	size_t home = index_of(survey, node);
	double most_mbs = 0;

	for (uint32_t from = 0; from < survey->count; from++)
		ns[from] = mbs[from] = write_mbs[from] = NAN;
	read_attribute(survey, topology, HWLOC_MEMATTR_ID_LATENCY, node, ns);
	read_attribute(survey, topology, HWLOC_MEMATTR_ID_READ_LATENCY, node, ns);
	read_attribute(survey, topology, HWLOC_MEMATTR_ID_BANDWIDTH, node, mbs);
	read_attribute(survey, topology, HWLOC_MEMATTR_ID_READ_BANDWIDTH, node, mbs);
	read_attribute(survey, topology, HWLOC_MEMATTR_ID_WRITE_BANDWIDTH, node, write_mbs);
	for (uint32_t from = 0; from < survey->count; from++) {
		survey->tables[TABLE_RATED_NS][from][home] = ns[from];
		survey->tables[TABLE_RATED_GBS][from][home] = mbs[from] / 1e3;
		survey->has_table[TABLE_RATED_NS] |= !isnan(ns[from]);
		survey->has_table[TABLE_RATED_GBS] |= !isnan(mbs[from]);
		if (mbs[from] > most_mbs) {
			most_mbs = mbs[from];
			survey->nodes[home].write_cost = mbs[from] / write_mbs[from];
		}
	}
}

static void note_other_attributes(struct survey *survey, hwloc_topology_t topology)
{
	const char *name;

	for (hwloc_memattr_id_t attribute = HWLOC_MEMATTR_ID_WRITE_LATENCY;
	     !hwloc_memattr_get_name(topology, attribute, &name); attribute++) {
		unsigned int count = 0;

		if (!hwloc_memattr_get_targets(topology, attribute, NULL, 0, &count, NULL, NULL) &&
		    count)
			notes_add(&survey->notes,
				  "Left out: hwloc's memory attribute '%.40s', for which a target "
				  "has no key.",
				  name);
	}
}

/* Caches of one size get one note. */
static void note_memory_side_caches(struct survey *survey, hwloc_topology_t topology, int depth)
{
	hwloc_obj_t cache = NULL;

	while ((cache = hwloc_get_next_obj_by_depth(topology, depth, cache))) {
		hwloc_obj_t other = NULL;
		unsigned int count = 0;

		if (!topology_is_memory_side(cache))
			continue;
		while ((other = hwloc_get_next_obj_by_depth(topology, depth, other)))
			count += other->attr->cache.size == cache->attr->cache.size;
		notes_add(&survey->notes,
			  "Left out: %u memory-side cache%s of %s. Each memory has one latency and "
			  "one bandwidth, which MLC measures through such a cache.",
			  count, count > 1 ? "s" : "",
			  units_format((double)cache->attr->cache.size, QUANTITY_BYTES, 4).text);
	}
}

int topology_read_memory(struct survey *survey, hwloc_topology_t topology, struct error *err)
{
	hwloc_obj_t node = NULL;

	while ((node = hwloc_get_next_obj_by_type(topology, HWLOC_OBJ_NUMANODE, node)))
		read_attributes(survey, topology, node);
	note_other_attributes(survey, topology);
	note_memory_side_caches(survey, topology, HWLOC_TYPE_DEPTH_MEMCACHE);
	for (int depth = 0; depth < hwloc_topology_get_depth(topology); depth++)
		note_memory_side_caches(survey, topology, depth);
	return read_distances(survey, topology, err);
}
