/* Imported machines against the published measurements that they came from. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/util.h"
#include "calibrate/fit/fit.h"
#include "calibrate/probe/probe.h"
#include "tests/harness/harness.h"
#include "tests/harness/shell.h"
#include "tests/import/importing.h"

#define MAX_NODES 6
#define MAX_POINTS 64

struct curve {
	struct loaded_point points[MAX_POINTS];
	size_t count;
	double idle_ns, peak_gbs;
};

static void add_point(struct curve *curve, double gbs, double ns)
{
	ASSERT(curve->count < MAX_POINTS);
	curve->idle_ns = curve->count ? min(curve->idle_ns, ns) : ns;
	curve->peak_gbs = max(curve->peak_gbs, gbs);
	curve->points[curve->count++] = (struct loaded_point){ gbs, ns };
}

/* These two read MLC's tables in a way of their own, so that a fault in the import's shows. */
static struct curve mlc_curve(const char *path)
{
	const char *text = strstr(read_file(path), "=====");
	struct curve curve = { 0 };
	char *at, *end;

	if (!text)
		return curve;
	at = strchr(text, '\n');
	while (strtod(at, &end) >= 0 && end != at) {
		double ns = strtod(end, &end);

		add_point(&curve, strtod(end, &at) / 1e3, ns);
	}
	ASSERT(curve.count == 19);
	return curve;
}

/* Leaves the cells 0 if the file lacks the table. */
static void mlc_matrix(const char *path, const char *heading, const struct target *target,
		       double *cells)
{
	char *at = strstr(read_file(path), heading);

	if (!at)
		return;
	at = strstr(at, "\nNuma node");
	ASSERT(at);
	at = strchr(at + 1, '\n');
	for (uint32_t from = 0; from < target->node_count && target->nodes[from].cores; from++) {
		ASSERT_EQ(from, strtol(at, &at, 10));
		for (uint32_t to = 0; to < target->node_count; to++)
			cells[from * target->node_count + to] = strtod(at, &at);
	}
}

/* Cells that are 0 are left out. */
static double worst_error(const double *published, const double *simulated, double scale)
{
	double worst = 0;

	for (int cell = 0; cell < MAX_NODES * MAX_NODES; cell++) {
		double error =
			published[cell] ? fabs(simulated[cell] * scale / published[cell] - 1) : 0;

		ASSERT(!isnan(error));
		worst = max(worst, error);
	}
	return worst;
}

/* `from` is -1 for every node reading its own memory. */
static double worst_loaded_error(struct prober *prober, int from, uint32_t home,
				 const struct curve *curve)
{
	double worst = 0;
	struct error err;

	for (const struct loaded_point *at = curve->points; at < curve->points + curve->count;
	     at++) {
		struct probe_point point;

		if (at->gbs > 0.8 * curve->peak_gbs)
			continue;
		ASSERT_EQ(0, from < 0
				     ? prober_load(prober, PROBE_LOCAL, at->gbs, &point, &err)
				     : prober_load_pair(prober, from, home, at->gbs, &point, &err));
		ASSERT(fabs(point.bandwidth_gbs / at->gbs - 1) < 0.05);
		worst = max(worst, fabs(point.measured_ns / at->ns - 1));
	}
	return worst;
}

static void compare_with_mlc(const char *target_name, const char *path)
{
	double ns[MAX_NODES * MAX_NODES] = { 0 }, mbs[MAX_NODES * MAX_NODES] = { 0 };
	struct curve curve = mlc_curve(path);
	struct probe_result result;
	struct error err;
	struct target *target = target_load(target_name, NULL, 0, &err);
	struct prober *prober = target ? prober_new(target, 7, 1, &err) : NULL;
	double idle, bandwidth, loaded;

	if (prober && strstr(read_file(path), "-W5"))
		prober_set_writes(prober, 0.5);
	if (!prober || prober_run(prober, PROBE_LOCAL, NULL, &result, &err))
		FAIL("%s", err.text);
	mlc_matrix(path, "idle latencies", target, ns);
	mlc_matrix(path, "Bandwidths between", target, mbs);
	/* The preset leaves out two cells that its source calls outliers. */
	if (!strcmp(target_name, "xeon6980p-2s-snc3"))
		mbs[2 * 6 + 4] = mbs[5 * 6 + 1] = 0;
	idle = worst_error(ns, result.idle_latency_ns, 1);
	bandwidth = worst_error(mbs, result.bandwidth_gbs, 1e3);
	loaded = worst_loaded_error(prober, -1, 0, &curve);
	printf("%-36s idle %.1f%%, bandwidth %.1f%%, loaded %.1f%%\n", target_name, 100 * idle,
	       100 * bandwidth, 100 * loaded);
	ASSERT(ns[0] || mbs[0]);
	EXPECT_BETWEEN(0, 0.03, idle);
	EXPECT_BETWEEN(0, 0.05, bandwidth);
	EXPECT_BETWEEN(0, 0.15, loaded);
	probe_result_clear(&result);
	prober_free(prober);
	target_free(target);
}

static const struct {
	const char *file, *preset;
} machines[] = {
	{ "xeon-e5-2680v2-2s", "xeon2680v2-2s" },
	{ "xeon-e5-2680v4-2s-cod", "xeon2680v4-2s-cod" },
	{ "xeon6140-2s", "xeon6140-2s" },
	{ "xeon8360y-2s", "xeon8360y-2s" },
	{ "xeon6980p-2s-snc3", "xeon6980p-2s-snc3" },
	{ "xeon-w3-2423-1s-cpuless-node", "xeon-w2423-cxl" },
	{ "epyc-1s-nps4-no-bandwidth-matrix", "epyc9354-1s-nps4" },
	{ "sapphire-rapids-2s-no-loaded-table", "sapphire-rapids-2s" },
	{ "xeon-2s-read-write-matrix", NULL },
	{ "2s-2-cpuless-latency-only", NULL },
};

TEST(imported_machines_measure_as_mlc_measured_them)
{
	for (size_t i = 0; i < ARRAY_SIZE(machines); i++) {
		const char *path =
			shared_path(test_format("machines/mlc/%s.txt", machines[i].file));
		const char *yaml = test_format("%s.yaml", machines[i].file);

		ASSERT_EQ(0, shell("simnuma target import %s -o %s", path, yaml).status);
		compare_with_mlc(yaml, path);
	}
}

TEST(presets_measure_as_mlc_measured_their_machines)
{
	for (size_t i = 0; i < ARRAY_SIZE(machines); i++)
		if (machines[i].preset)
			compare_with_mlc(
				machines[i].preset,
				shared_path(test_format("machines/mlc/%s.txt", machines[i].file)));
}

/* Machines of other kinds than the published ones, with made-up figures. */
static void write_machine(uint32_t rows, uint32_t nodes, const double *ns, const double *gbs)
{
	FILE *out = fopen("mlc.txt", "w");

	ASSERT(out);
	for (const double *table = ns; table; table = table == ns ? gbs : NULL) {
		fprintf(out, "\nMeasuring %s\nNuma node",
			table == ns ? "idle latencies" : "Memory Bandwidths between nodes");
		for (uint32_t node = 0; node < nodes; node++)
			fprintf(out, " %u", node);
		for (uint32_t cell = 0; cell < rows * nodes; cell++) {
			if (cell % nodes == 0)
				fprintf(out, "\n%u", cell / nodes);
			fprintf(out, " %f", table[cell] * (table == ns ? 1 : 1e3));
		}
	}
	fputs("\nMeasuring Loaded Latencies\n=====\n", out);
	for (int step = 19; step > 0; step--)
		fprintf(out, "0 %f %f\n", ns[0] * (1 + step / (2.0 * (24 - step))),
			step / 19.0 * rows * gbs[0] * 1e3);
	fclose(out);
	ASSERT_EQ(0, shell("simnuma target import mlc.txt -o fitted.yaml").status);
}

TEST(a_device_that_is_slower_from_the_far_socket_imports)
{
	static const double ns[] = { 100, 180, 250, 180, 100, 480 };
	static const double gbs[] = { 200, 100, 48, 100, 200, 20 };

	write_machine(2, 3, ns, gbs);
	compare_with_mlc("fitted.yaml", "mlc.txt");
}

TEST(sockets_of_two_nodes_that_are_unequally_far_import)
{
	static const double socket_ns[] = { 95, 150, 210 }, socket_gbs[] = { 50, 30, 17 };
	double ns[6 * 6], gbs[6 * 6];

	for (int cell = 0; cell < 6 * 6; cell++) {
		int from = cell / 6, to = cell % 6, apart = abs(from / 2 - to / 2);

		ns[cell] = from == to ? 80 : socket_ns[apart];
		gbs[cell] = socket_gbs[apart];
	}
	write_machine(6, 6, ns, gbs);
	compare_with_mlc("fitted.yaml", "mlc.txt");
}

/* Reads only: pairs of MB/s and cycles at 2.3 GHz. */
static struct curve profet_curve(const char *path)
{
	json_t *pairs = json_at(read_json(path), "100");
	struct curve curve = { 0 };

	for (size_t i = 0; i < json_array_size(pairs); i++) {
		json_t *pair = json_array_get(pairs, i);

		if (number_at(pair, "0") > 0)
			add_point(&curve, number_at(pair, "0") / 1e3, number_at(pair, "1") / 2.3);
	}
	return curve;
}

static struct curve read_curve(const char *name)
{
	const char *path = shared_path(test_format("machines/curves/%s", name));

	return strstr(name, ".json") ? profet_curve(path) : mlc_curve(path);
}

static void write_two_sockets(const struct curve *local, const struct curve *remote)
{
	FILE *out = fopen("mlc.txt", "w");

	ASSERT(out);
	fprintf(out, "Measuring idle latencies\nNuma node 0 1\n0 %f %f\n1 %f %f\n", local->idle_ns,
		remote->idle_ns, remote->idle_ns, local->idle_ns);
	fprintf(out, "Measuring Memory Bandwidths between nodes\nNuma node 0 1\n0 %f %f\n1 %f %f\n",
		local->peak_gbs * 1e3, remote->peak_gbs * 1e3, remote->peak_gbs * 1e3,
		local->peak_gbs * 1e3);
	fputs("Measuring Loaded Latencies\n", out);
	for (size_t i = 0; i < local->count; i++)
		fprintf(out, "0 %f %f\n", local->points[i].ns, 2 * local->points[i].gbs * 1e3);
	fclose(out);
}

static double curve_error(const char *target_name, int from, uint32_t home,
			  const struct curve *curve)
{
	struct error err;
	struct target *target = target_load(target_name, NULL, 0, &err);
	struct prober *prober = target ? prober_new(target, 7, 1, &err) : NULL;
	double worst;

	if (!prober)
		FAIL("%s", err.text);
	ASSERT(curve->count);
	worst = worst_loaded_error(prober, from, home, curve);
	prober_free(prober);
	target_free(target);
	return worst;
}

/* Their options say that CPUs 0 and 191 read nodes 0 and 4. */
TEST(curves_of_pairs_of_nodes_are_followed)
{
	static const struct {
		const char *name;
		int from;
		uint32_t home;
	} pairs[] = { { "ddr5-local", 0, 0 },
		      { "ddr5-remote", 1, 0 },
		      { "cxl-local", 0, 2 },
		      { "cxl-remote", 1, 2 } };

	target_free(import(test_format("%s/bytedance-*.txt", machine_file("curves"))));
	for (size_t i = 0; i < ARRAY_SIZE(pairs); i++) {
		struct curve curve = read_curve(test_format("bytedance-%s.txt", pairs[i].name));
		double error = curve_error("out.yaml", pairs[i].from, pairs[i].home, &curve);

		printf("%-12s fitted %.1f%%\n", pairs[i].name, 100 * error);
		EXPECT_BETWEEN(0, 0.15, error);
		/* The preset's sockets have four such nodes. */
		for (size_t point = 0; point < curve.count && !i; point++)
			curve.points[point].gbs *= 4;
		curve.peak_gbs *= i ? 1 : 4;
		EXPECT_BETWEEN(0, 0.15,
			       curve_error("xeon-2s-cxl", pairs[i].from, pairs[i].home, &curve));
	}
}

TEST(a_remote_curve_beside_the_usual_tables_is_followed)
{
	struct curve local = read_curve("bytedance-ddr5-local.txt");
	struct curve remote = read_curve("bytedance-ddr5-remote.txt");

	write_two_sockets(&local, &remote);
	target_free(import(
		test_format("mlc.txt %s", machine_file("curves/bytedance-ddr5-remote.txt"))));
	EXPECT_BETWEEN(0, 0.15, curve_error("out.yaml", 0, 0, &local));
	EXPECT_BETWEEN(0, 0.15, curve_error("out.yaml", 1, 0, &remote));
}

/* The fit sees the local curve, and of the remote one only its idle latency and its peak. */
TEST(imported_machines_follow_published_latency_curves)
{
	static const struct {
		const char *local, *remote;
		double most_error; /* above 15%: as docs/import.md gives and explains it */
	} pairs[] = {
		{ "xeon5218-local.json", "xeon5218-remote.json", 0.15 },
		{ "bytedance-ddr5-local.txt", "bytedance-ddr5-remote.txt", 0.32 },
		{ "bytedance-cxl-local.txt", "bytedance-cxl-remote.txt", 0.15 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(pairs); i++) {
		struct curve local = read_curve(pairs[i].local),
			     remote = read_curve(pairs[i].remote);
		double local_error, remote_error;

		write_two_sockets(&local, &remote);
		ASSERT_EQ(0, shell("simnuma target import mlc.txt -o fitted.yaml").status);
		local_error = curve_error("fitted.yaml", 0, 0, &local);
		remote_error = curve_error("fitted.yaml", 1, 0, &remote);
		printf("%-28s fitted %.1f%%, remote predicted %.1f%%\n", pairs[i].local,
		       100 * local_error, 100 * remote_error);
		EXPECT_BETWEEN(0, 0.15, local_error);
		EXPECT_BETWEEN(0, pairs[i].most_error, remote_error);
	}
}
