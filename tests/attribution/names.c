#include <string.h>

#include "daemon/record/symbols/binary.h"
#include "tests/attribution/common.h"

/* All memory is remote, and no array fits in the cache. */
#define REMOTE "--place node:0 --policy bind:1 --overhead 200 --set node.cache=1MiB --probes none"
#define SOURCE "-D_GNU_SOURCE -O2 -g \"$SOURCE/tests/programs/objects.c\""
#define ARRAY_BYTES (8 << 20)
#define ARRAY_LINES (ARRAY_BYTES / 64.0)

static json_t *run(const char *options, const char *command)
{
	prepare(test_format("simnuma run " REMOTE " %s --json r.json -- %s > lines.json", options,
			    command));
	return read_json("r.json");
}

static double line_that(const char *does)
{
	return number_at(read_json("lines.json"), does);
}

static double sum_of(json_t *result, const char *list, const char *key)
{
	double sum = 0;
	json_t *item;
	size_t index;

	json_array_foreach(json_at(result, list), index, item) sum += number_at(item, key);
	return sum;
}

static void expect_the_programs_lines(json_t *result)
{
	json_t *table = first_with(result, "objects", "name", "table");

	EXPECT_STREQ("add_word", text_at(result, "sites.0.function"));
	EXPECT_CONTAINS("/tests/programs/objects.c", text_at(result, "sites.0.file"));
	EXPECT_EQ(line_that("reads_heap"), number_at(result, "sites.0.line"));
	EXPECT_EQ(0, number_at(result, "sites.0.object"));
	EXPECT_STREQ("heap", text_at(result, "objects.0.kind"));
	EXPECT_STREQ("main", text_at(result, "objects.0.allocated.function"));
	EXPECT_EQ(line_that("allocates"), number_at(result, "objects.0.allocated.line"));
	EXPECT_EQ(ARRAY_BYTES, number_at(result, "objects.0.bytes"));
	EXPECT_EQ(ARRAY_BYTES, number_at(table, "bytes"));
	EXPECT_EQ(line_that("reads_table"), number_at(table, "worst_use.line"));
}

TEST(sites_and_objects_name_the_lines_and_add_up_to_the_totals)
{
	static const char *const lists[] = { "sites", "functions", "objects" };
	json_t *result = run("", "objects");
	double remote = number_at(result, "accesses.remote");
	double stall_s = number_at(result, "threads.0.rmem_s");

	expect_the_programs_lines(result);
	EXPECT_EQ(line_that("fills_heap"), number_at(result, "objects.0.first_touch.line"));
	EXPECT_EQ(line_that("fills_table"),
		  number_at(first_with(result, "objects", "name", "table"), "first_touch.line"));
	EXPECT_EQ(line_that("maps"),
		  number_at(first_with(result, "objects", "kind", "mapping"), "allocated.line"));
	EXPECT(stall_s > 0);
	for (int i = 0; i < 3; i++) {
		EXPECT_NEAR(remote, sum_of(result, lists[i], "remote"), 1e-6 * remote);
		EXPECT_NEAR(stall_s, sum_of(result, lists[i], "stall_s"), 1e-6 * stall_s);
	}
}

TEST(exact_capture_gives_each_line_its_own_count)
{
	json_t *result = run("--capture exact", "objects");

	expect_the_programs_lines(result);
	EXPECT_NEAR(60 * ARRAY_LINES, number_at(result, "sites.0.remote"), 0.6 * ARRAY_LINES);
	EXPECT_STREQ("read_table", text_at(result, "sites.1.function"));
	EXPECT_NEAR(20 * ARRAY_LINES, number_at(result, "sites.1.remote"), 0.2 * ARRAY_LINES);
	EXPECT_NEAR(21 * ARRAY_LINES, number_at(result, "objects.1.remote"), 0.2 * ARRAY_LINES);
}

TEST(a_forked_child_has_its_parents_names)
{
	expect_the_programs_lines(run("", "objects fork"));
}

TEST(programs_at_fixed_addresses_from_clang_and_static_ones_are_named)
{
	json_t *result;

	prepare("clang -no-pie -o fixed " SOURCE);
	expect_the_programs_lines(run("", "./fixed"));
	prepare("cc -static -o static " SOURCE);
	result = run("", "./static");
	EXPECT_EQ(line_that("reads_heap"), number_at(result, "sites.0.line"));
	EXPECT_EQ(line_that("allocates"), number_at(result, "objects.0.allocated.line"));
}

TEST(a_separate_debug_file_serves_and_the_names_outlive_both_files)
{
	prepare("cc -o split " SOURCE " && mkdir .debug && "
		"objcopy --only-keep-debug --compress-debug-sections split .debug/split.dbg && "
		"objcopy --strip-all --add-gnu-debuglink=.debug/split.dbg split");
	expect_the_programs_lines(run("", "./split"));
	prepare("rm -r split .debug && simnuma replay simnuma.rec --json again.json");
	EXPECT_STREQ(read_file("r.json"), read_file("again.json"));
}

TEST(without_symbols_of_its_own_build_a_site_is_a_module_and_an_offset)
{
	const char *site;

	prepare("cc -o whole " SOURCE " && cc -o other " SOURCE " -O0 && "
		"objcopy --strip-all --add-gnu-debuglink=other whole bare");
	site = text_at(run("", "./bare"), "sites.0.function");
	ASSERT(!strncmp(site, "bare+0x", 7));
	EXPECT(json_is_null(json_at(read_json("r.json"), "sites.0.line")));
	EXPECT_CONTAINS("no lines in  bare: build it with -g",
			prepare("simnuma replay simnuma.rec").out);
	EXPECT_CONTAINS(test_format("objects.c:%.0f", line_that("reads_heap")),
			shell("addr2line -e whole %s", site + 5).out);
}

TEST(cxx_names_in_a_library_that_was_opened_and_closed_read_as_written)
{
	json_t *result;

	write_file("grid.cc", "#include <vector>\n"
			      "namespace field {\n"
			      "template <class T> struct Grid {\n"
			      "  std::vector<T> cells;\n"
			      "  Grid() : cells(1 << 20, 1) {}\n"
			      "  __attribute__((noinline)) T total() {\n"
			      "    T sum = 0;\n"
			      "    for (T &cell : cells) sum += cell++;\n"
			      "    return sum; }\n"
			      "}; }\n"
			      "extern \"C\" int work() {\n"
			      "  field::Grid<long> grid; long sum = 0;\n"
			      "  for (int i = 0; i < 40; i++) sum += grid.total();\n"
			      "  return !sum; }\n");
	prepare("g++ -O2 -g -shared -fPIC -o libgrid.so grid.cc");
	result = run("", "objects ./libgrid.so work");
	EXPECT_STREQ("field::Grid<long>::total", text_at(result, "sites.0.function"));
	EXPECT_EQ(8, number_at(result, "sites.0.line"));
	EXPECT_CONTAINS("/libgrid.so", text_at(result, "sites.0.module"));
	EXPECT_STREQ("allocation at grid.cc:5", text_at(result, "objects.0.name"));
	EXPECT_EQ(12, number_at(result, "objects.0.caller.line"));
	EXPECT_EQ(5, number_at(result, "objects.0.first_touch.line"));
}

TEST(rust_names_of_both_manglings_read_as_written)
{
	char text[64];

	symbol_spell("_ZN4hist13Grid$LT$T$GT$4scan17h0f85c86a33106977E", text, sizeof(text));
	EXPECT_STREQ("hist::Grid<T>::scan", text);
	symbol_spell("_RNvCs15kBYyAo9fc_7mycrate7example", text, sizeof(text));
	EXPECT_STREQ("mycrate::example", text);
}

TEST(objects_from_one_line_are_named_with_their_callers)
{
	json_t *result;

	write_file(
		"two.c",
		"#include <stdlib.h>\n"
		"static volatile char *make(void) { return malloc(8 << 20); }\n"
		"int main(void) {\n"
		"  volatile char *a = make();\n"
		"  volatile char *b = make();\n"
		"  for (long i = 0; i < 30 << 23; i += 64) a[i % (8 << 20)] = b[i % (8 << 20)]; }\n");
	prepare("cc -O1 -g -o two two.c");
	result = run("", "./two");
	EXPECT_EQ(4, number_at(first_with(result, "objects", "name",
					  "allocation at two.c:2 from two.c:4"),
			       "caller.line"));
	EXPECT_EQ(5, number_at(first_with(result, "objects", "name",
					  "allocation at two.c:2 from two.c:5"),
			       "caller.line"));
}

TEST(what_the_kernel_reads_into_an_array_counts_for_the_programs_line)
{
	json_t *result;

	write_file("load.cc",
		   "#include <cstdio>\n"
		   "#include <fstream>\n"
		   "char by_stream[8 << 20], by_stdio[8 << 20];\n"
		   "int main() {\n"
		   "  std::ifstream(\"/dev/zero\").read(by_stream, 8 << 20);\n"
		   "  return !fread(by_stdio, 8 << 20, 1, fopen(\"/dev/zero\", \"r\")); }\n");
	prepare("g++ -O2 -g -o load load.cc");
	result = run("", "./load");
	EXPECT_EQ(5, number_at(first_with(result, "objects", "name", "by_stream"),
			       "first_touch.line"));
	EXPECT_EQ(6,
		  number_at(first_with(result, "objects", "name", "by_stdio"), "first_touch.line"));
}

TEST(a_program_that_is_overwritten_during_the_run_gets_no_wrong_names)
{
	json_t *result;

	prepare("cp \"$BUILD/tests/programs/objects\" first");
	result = run("", "sh -c './first && cat /bin/true > first'");
	EXPECT_CONTAINS("first+0x", text_at(result, "sites.0.function"));
}
