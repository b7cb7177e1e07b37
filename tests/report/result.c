#include <math.h>
#include <pty.h>
#include <string.h>
#include <unistd.h>

#include "base/util.h"
#include "report/report.h"
#include "tests/harness/harness.h"
#include "tests/harness/shell.h"

/* Every node reads 1,000 lines from each, and a thread works 1 s and stalls 0.5 s. */
static struct result make_result(const char *yaml, uint32_t threads)
{
	struct error err;
	struct result result = {
		.target = target_parse(yaml, "t.yaml", NULL, 0, &err),
		.command = strdup("./solver"),
		.policy = "first-touch",
		.place = "scatter",
		.capture = { .mode = "faults", .probes = "none", .faults = 12, .line_rate = NAN },
		.host_s = 2,
		.target_s = 1.5,
		.critical_path = { .inst_s = 1, .rmem_s = 0.5 },
		.remote_measured_ns = 150.4,
		.remote_analytic_ns = 148,
	};
	size_t nodes;

	ASSERT(result.target);
	nodes = result.target->node_count;
	result.accesses = (struct result_accesses){
		.local = 1000.0 * nodes,
		.remote = 1000.0 * nodes * (nodes - 1),
		.remote_ci95 = 260,
		.matrix = calloc(nodes * nodes, sizeof(double)),
		.samples = 99,
	};
	ASSERT(result.accesses.matrix && !array_grow(&result.threads, threads) &&
	       !array_grow(&result.resources, 3));
	for (size_t cell = 0; cell < nodes * nodes; cell++)
		result.accesses.matrix[cell] = 1000;
	array_for_each(thread, &result.threads)
		*thread =
			(struct result_thread){ 7, 8, "worker", 1, .parts = result.critical_path };
	result.resources.items[0] = (struct result_resource){ RESOURCE_MEMORY, 0, 0, 0.2, 0.3 };
	result.resources.items[1] = (struct result_resource){ RESOURCE_LINK, 0, 1, 0.1, 0.9 };
	result.resources.items[2] = (struct result_resource){ RESOURCE_LINK, 1, nodes, 0.6, 0.8 };
	return result;
}

/* Writes summary.txt and result.json, and frees the result. */
static void report(struct result *result)
{
	FILE *out = fopen("summary.txt", "w");
	struct error err;

	ASSERT(out);
	report_summary(out, result);
	fclose(out);
	EXPECT_EQ(0, report_json(result, "result.json", &err));
	target_free((struct target *)result->target);
	result_clear(result);
}

#define SWITCHED "interconnect: {topology: switch}\n"

TEST(reports_show_the_figures_and_name_nodes_by_id)
{
	struct result result = make_result(SWITCHED "nodes: 4\nnode_ids: 0,8,16-17", 4);
	const char *summary;
	json_t *json;

	report(&result);
	summary = read_file("summary.txt");
	EXPECT_CONTAINS("1.50 s predicted", summary);
	EXPECT_CONTAINS("75% remote: 12.0 k +/- 300", summary);
	EXPECT_CONTAINS("150 ns measured in the simulation,\n", summary);
	EXPECT_CONTAINS("148 ns analytic, from a queueing model", summary);
	EXPECT_CONTAINS("busiest      link from node 8 to switch s0: 60% busy", summary);
	EXPECT_CONTAINS("  17          1.00 k  1.00 k  1.00 k  1.00 k\n", summary);
	json = read_json("result.json");
	EXPECT_EQ(2, number_at(json, "version"));
	EXPECT_EQ(8, number_at(json, "threads.3.node"));
	EXPECT_NEAR(0.5, number_at(json, "threads.3.rmem_s"), 0);
	EXPECT_EQ(1000, number_at(json, "accesses.matrix.3.2"));
	EXPECT_EQ(17, number_at(json, "nodes.3.id"));
	EXPECT_STREQ("s0", json_string_value(json_at(json, "resources.2.to")));
	EXPECT_EQ(4, number_at(json, "target.node.cores"));
}

TEST(the_target_in_a_result_loads_as_the_same_target)
{
	const char *path = source_path("tests/fixtures/target-v1.yaml");
	struct result result = make_result(read_file(path), 1);

	report(&result);
	ASSERT_EQ(0, json_dump_file(json_at(read_json("result.json"), "target"), "t.json",
				    JSON_REAL_PRECISION(12)));
	EXPECT_STREQ(shell("simnuma target show %s", path).out,
		     shell("simnuma target show t.json").out);
}

TEST(the_summary_of_a_large_machine_fits_one_screen)
{
	struct result result = make_result(SWITCHED "nodes: 256", 1024);

	for (int i = 0; i < 100; i++)
		ASSERT_EQ(0, result_warn(&result, "trouble number %d", i));
	report(&result);
	EXPECT_BETWEEN(20, 35, strtod(shell("wc -l < summary.txt").out, NULL));
	EXPECT_BETWEEN(60, 80, strtod(shell("wc -L < summary.txt").out, NULL));
	EXPECT_CONTAINS("  224-255     1.02 M", read_file("summary.txt"));
	EXPECT_CONTAINS("94 more", read_file("summary.txt"));
	EXPECT_EQ(100, json_array_size(json_at(read_json("result.json"), "warnings")));
}

/* Five of each, worst first, with texts as long as real ones. */
static void add_details(struct result *result)
{
	struct result_details *details = &result->details;
	const struct result_cost cost = { .remote = 1000, .stall_s = 0.1 };

	details->advised = true;
	ASSERT(!array_grow(&details->sites, 5) && !array_grow(&details->objects, 5) &&
	       !array_grow(&details->causes, 5) && !array_grow(&details->advice, 5));
	for (uint32_t i = 0; i < 5; i++) {
		details->sites.items[i] = (struct result_site){
			{ strdup("count"), strdup("a.c"), NULL, i + 1, false }, cost, i
		};
		details->objects.items[i] =
			(struct result_object){ .name = strdup("tallies"), .cost = cost };
		details->causes.items[i].text = strdup(test_format(
			"%s: threads use different bytes of the same lines of tallies in count (a.c:1), and the lines move from node to node",
			i ? "other" : "false sharing"));
		details->advice.items[i] = (struct result_advice){
			ADVICE_UNSHARE - i, strdup("give each thread its own lines of tallies"),
			strdup("pad and align to 64 bytes what each thread writes"), .target_s = 1,
			.helps = true
		};
	}
}

TEST(false_sharing_is_told_once_in_the_text_and_both_ways_in_the_json)
{
	struct result result = make_result(SWITCHED "nodes: 4", 4);

	add_details(&result);
	ASSERT(!result_warn(&result, "false sharing: 4 threads fight") &&
	       !result_warn(&result, "true sharing: 2 threads fight"));
	report(&result);
	EXPECT_STREQ("1\n", shell("grep -c 'false sharing' summary.txt").out);
	EXPECT_CONTAINS("warning      true sharing", read_file("summary.txt"));
	EXPECT_EQ(2, json_array_size(json_at(read_json("result.json"), "warnings")));
}

static const char *summary_on_terminal(const struct result *result, unsigned short rows)
{
	static char text[8192];
	int reader, writer;
	size_t length = 0;
	FILE *out;

	ASSERT(!openpty(&reader, &writer, NULL, NULL,
			&(struct winsize){ .ws_row = rows, .ws_col = 80 }));
	out = fdopen(writer, "w");
	ASSERT(out);
	report_summary(out, result);
	fclose(out);
	for (ssize_t more; (more = read(reader, text + length, sizeof(text) - 1 - length)) > 0;)
		length += (size_t)more;
	close(reader);
	text[length] = '\0';
	write_file("screen.txt", text);
	return text;
}

TEST(the_summary_takes_the_rows_that_the_terminal_has_and_keeps_what_matters)
{
	static const char *const kept[] = { "predicted",
					    "95% confidence",
					    "from\\home",
					    "analytic",
					    "busiest      link",
					    "count (a.c:1)",
					    "cause        false sharing" };
	struct result result = make_result(SWITCHED "nodes: 8", 4);

	result.accesses.remote = 10000;
	add_details(&result);
	EXPECT_CONTAINS("count (a.c:3)", summary_on_terminal(&result, 60));
	for (unsigned short rows = 24; rows < 48; rows += 4) {
		const char *summary = summary_on_terminal(&result, rows);

		EXPECT_BETWEEN(20, rows - 1, strtod(shell("wc -l < screen.txt").out, NULL));
		for (size_t i = 0; i < ARRAY_SIZE(kept); i++)
			EXPECT_CONTAINS(kept[i], summary);
	}
	report(&result);
	EXPECT_BETWEEN(30, 35, strtod(shell("wc -l < summary.txt").out, NULL));
}

static const char *source_within(const char *function, size_t columns)
{
	const struct result_source source = { (char *)function, "/src/a.h", NULL, 7, false };

	return test_format("%s", result_source_within(&source, columns).text);
}

TEST(a_long_name_loses_its_template_arguments_and_then_its_outer_scopes)
{
	EXPECT_STREQ("Grid<long>::total (a.h:7)", source_within("Grid<long>::total", 30));
	EXPECT_STREQ("Grid<>::total<> (a.h:7)",
		     source_within("Grid<pair<int, long>, 3>::total<true>", 30));
	EXPECT_STREQ("Grid<>::operator<=> (a.h:7)",
		     source_within("Grid<unsigned long>::operator<=>", 30));
	EXPECT_STREQ("<Grid<> as Sum>::sum (a.h:7)",
		     source_within("<Grid<u64, 64> as Sum>::sum", 30));
	EXPECT_STREQ("..r::inner::Grid::total (a.h:7)",
		     source_within("very::outer::inner::Grid::total", 31));
	EXPECT_STREQ("Grid.total (a.h:7)",
		     source_within("long org.field.Grid.total(java.util.List, int)", 30));
}

TEST(the_matrix_of_a_large_machine_leaves_out_idle_nodes)
{
	struct result result = make_result(SWITCHED "nodes: 64", 1);

	memset(result.accesses.matrix, 0, sizeof(double[64][64]));
	result.accesses.matrix[3 * 64 + 40] = 7;
	result.accesses.matrix[50 * 64 + 9] = 5;
	report(&result);
	EXPECT_CONTAINS(
		"home        9      40\n  3                0       7\n  50               5       0\nlatency",
		read_file("summary.txt"));
}

TEST(what_was_not_sampled_is_unknown_and_not_zero)
{
	static const char *const unknown[] = {
		"accesses.local", "accesses.remote", "accesses.remote_ci95",
		"accesses.cold",  "accesses.matrix", "latency.remote_measured_ns",
		"exit_status",
	};
	struct result result = make_result(SWITCHED "nodes: 2", 1);

	result.accesses.samples = 0;
	result.remote_measured_ns = NAN;
	result.exit_status = -1;
	report(&result);
	EXPECT_CONTAINS("accesses     unknown", read_file("summary.txt"));
	EXPECT_CONTAINS("unknown measured", read_file("summary.txt"));
	for (size_t i = 0; i < ARRAY_SIZE(unknown); i++)
		EXPECT(json_is_null(json_at(read_json("result.json"), unknown[i])));
}

TEST(a_workloads_text_stays_text)
{
	struct result result = make_result(SWITCHED "nodes: 2\nname: \"a\\e[2Jb\"", 1);

	ASSERT(result.threads.items);
	strcpy(result.threads.items[0].name, "\"\xff\n");
	ASSERT_EQ(0, result_warn(&result, "bell\a and \xc2\x9b"));
	report(&result);
	EXPECT_CONTAINS("a?[2Jb", read_file("summary.txt"));
	EXPECT_CONTAINS("bell? and ?\n", read_file("summary.txt"));
	EXPECT_STREQ("\"\ufffd\n",
		     json_string_value(json_at(read_json("result.json"), "threads.0.name")));
}
