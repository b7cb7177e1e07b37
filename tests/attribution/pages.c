#include <unistd.h>

#include "daemon/replay/result/timeline.h"
#include "tests/attribution/common.h"

/* A program, and so a thread, and a variable whose names are markup and a formula. */
static void record_markup(void)
{
	prepare("objcopy --redefine-sym 'table=</script><img src=x>\"' "
		"\"$BUILD/tests/programs/objects\" '=1+1<i>' && "
		"simnuma run --place node:0 --policy bind:1 --set node.cache=1MiB --html two.html "
		"--trace trace.json --json r.json -- './=1+1<i>' '</script><!--'");
}

/* The page as Chromium has built it, with all that is folded opened, after `script` has run. */
static const char *browse(const char *page, const char *script)
{
	const char *dom;

	write_file(
		"test.html",
		test_format("%s<script>for (const folded of document.querySelectorAll('details'))"
			    " folded.dispatchEvent(new Event('toggle')); %s;"
			    "for (const code of [...document.scripts]) code.remove();</script>",
			    read_file(page), script));
	dom = prepare(test_format(
			      "HOME=$PWD chromium --headless %s --disable-gpu --disable-quic --no-first-run "
			      "--disable-background-networking --disable-component-update --disable-sync "
			      "--user-data-dir=profile --dump-dom test.html",
			      geteuid() ? "" : "--no-sandbox"))
		      .out;
	EXPECT_CONTAINS("data-drawn=\"all\"", dom);
	EXPECT(!strstr(dom, "<script") && !strstr(dom, "NaN") && !strstr(dom, "undefined") &&
	       !strstr(dom, "Infinity"));
	return dom;
}

TEST_TIMEOUT(the_page_is_drawn_at_2_and_256_nodes_sorts_and_keeps_text_as_text, 300)
{
	static const char *const parts[] = {
		"on the target", "Simulated changes", "Topology and load",    "node to node",
		"Threads",	 "analytic latency",  "Latency distribution", "Code",
		"Data"
	};
	const char *dom, *at;

	record_markup();
	dom = browse(
		"two.html",
		"const data = [...document.querySelectorAll('table')].pop();"
		"const worst = data.rows[1].textContent, remote = data.querySelectorAll('th')[4];"
		"remote.click(); remote.click();"
		"if (data.rows[data.rows.length - 1].textContent === worst)"
		" document.title = 'the worst moved from first to last'");
	at = strstr(dom, "<h1>");
	for (size_t i = 0; at && i < sizeof(parts) / sizeof(*parts); i++)
		at = strstr(at, parts[i]);
	EXPECT(at != NULL);
	EXPECT_CONTAINS("&lt;/script&gt;&lt;img src=x&gt;", dom);
	EXPECT_CONTAINS("=1+1&lt;i&gt;, node", dom);
	EXPECT(!strstr(dom, "<img") && !strstr(dom, "<i>"));
	EXPECT_CONTAINS("<title>the worst moved from first to last", dom);
	prepare("simnuma replay simnuma.rec -t qpi-torus --set nodes=256 --html many.html");
	EXPECT_CONTAINS("node 255: memory", browse("many.html", ""));
}

/* Line 4 writes an array. The file has CRLF, markup, an escape and a byte that is no UTF-8. */
static void build_odd_source(void)
{
	write_file("odd.c", "static volatile char array[4 << 20];\r\n"
			    "int main(void) { /* </pre><img src=x> \033[2J \xff */\r\n"
			    "\tfor (long i = 0; i < 8L << 22; i += 64)\r\n"
			    "\t\tarray[i % (4 << 20)] = 1;\r\n"
			    "}");
	prepare("cc -O1 -g -o odd odd.c");
}

#define RUN_ODD "simnuma run --policy bind:1 --set node.cache=1MiB --probes none --json a.json "

TEST_TIMEOUT(the_pages_of_a_run_and_of_a_comparison_show_the_source_as_it_was_and_as_text, 300)
{
	const char *line =
		"<mark><span class=\"number\">4</span><bdi dir=\"ltr\">\t\tarray[i % (4 &lt;&lt; 20)] = 1;\n";
	json_t *excerpt;
	const char *dom;

	build_odd_source();
	prepare(RUN_ODD
		"-- ./odd && echo changed > odd.c && simnuma replay simnuma.rec --html run.html && "
		"simnuma replay simnuma.rec --policy first-touch --json '<i>.json' && "
		"simnuma compare a.json '<i>.json' --html both.html");
	excerpt = json_at(read_json("a.json"), "excerpts.0");
	EXPECT_EQ(1, number_at(excerpt, "first_line"));
	EXPECT_EQ(5, json_array_size(json_at(excerpt, "lines")));
	EXPECT_CONTAINS("\033[2J \ufffd */", text_at(excerpt, "lines.1"));

	dom = browse("run.html", "");
	EXPECT_CONTAINS("<h1>Limited by ", dom);
	EXPECT_CONTAINS(line, dom);
	EXPECT(strstr(dom, "&lt;/pre&gt;&lt;img src=x&gt;") && !strstr(dom, "<img"));
	EXPECT(!strstr(strstr(dom, "<h2>Code") ?: ">0%<", ">0%<"));

	dom = browse("both.html", "");
	EXPECT_CONTAINS(line, strstr(dom, "<h2>Source") ?: "");
	EXPECT_CONTAINS(line, strstr(strstr(dom, line) ?: "", "B: &lt;i&gt;.json") ?: "");
	EXPECT_CONTAINS("policy: bind:1 -&gt; first-touch", dom);
	EXPECT(!strstr(dom, "<img") && !strstr(dom, "<i>") && !strstr(dom, "does not tell"));
}

TEST(a_source_that_was_saved_after_the_build_is_not_quoted)
{
	build_odd_source();
	prepare("touch -r odd -d '+1 second' odd.c && " RUN_ODD "-- ./odd");
	EXPECT_EQ(4, number_at(read_json("a.json"), "sites.0.line"));
	EXPECT_EQ(0, json_array_size(json_at(read_json("a.json"), "excerpts")));
}

TEST_TIMEOUT(released_results_can_be_compared_on_a_page_that_replaces_neither, 300)
{
	const char *dom;

	prepare("cp \"$SOURCE\"/tests/fixtures/result-v[12].json . && "
		"simnuma compare result-v1.json result-v2.json --html both.html");
	dom = browse("both.html", "");
	EXPECT_CONTAINS("B: result-v2.json", strstr(dom, "<h2>Data") ?: "");
	EXPECT(!strstr(dom, "does not tell"));
	EXPECT_CONTAINS(
		"would overwrite",
		shell("simnuma compare result-v1.json result-v2.json --html result-v2.json").err);
}

TEST_TIMEOUT(probes_sweeps_and_models_get_plots, 300)
{
	prepare("cp \"$SOURCE/configs/models/sci.yaml\" . && simnuma probe --html probe.html && "
		"simnuma model sci.yaml --html model.html && "
		"simnuma model sci.yaml --vary L2MissRate=0.1,0.2 --html series.html && "
		"simnuma sweep sci.yaml --vary L2MissRate=0.1:0.3:0.1 --vary solver=amva,amva-dsa --html sweep.html");
	EXPECT_CONTAINS("aria-label=\"latency by bandwidth\"", browse("probe.html", ""));
	EXPECT_CONTAINS("aria-label=\"utilisation\"", browse("model.html", ""));
	EXPECT_CONTAINS("aria-label=\"memory delay by L2MissRate\"", browse("series.html", ""));
	EXPECT_CONTAINS("solver=amva-dsa</span>", browse("sweep.html", ""));
}

TEST(a_threads_slices_in_the_trace_meet_and_add_up_to_its_parts)
{
	double end_us = 0, stall_us = 0, sync_us = 0;
	json_t *result, *event, *trace;
	size_t index;

	record_markup();
	result = read_json("r.json");
	trace = read_json("trace.json");
	EXPECT_STREQ("=1+1<i> on node 0",
		     text_at(first_with(trace, "traceEvents", "name", "thread_name"), "args.name"));
	json_array_foreach(json_at(trace, "traceEvents"), index, event)
	{
		if (strcmp(text_at(event, "ph"), "X") != 0 ||
		    number_at(event, "tid") != number_at(result, "threads.0.tid"))
			continue;
		EXPECT_NEAR(end_us, number_at(event, "ts"), 1e-4);
		end_us += number_at(event, "dur");
		stall_us += strcmp(text_at(event, "name"), "memory stall")
				    ? 0
				    : number_at(event, "dur");
		sync_us += strcmp(text_at(event, "name"), "sync") ? 0 : number_at(event, "dur");
	}
	EXPECT_NEAR(1e6 * number_at(result, "time.target_s"), end_us, 1);
	EXPECT_NEAR(1e6 * number_at(result, "threads.0.rmem_s"), stall_us, 1);
	EXPECT_NEAR(1e6 * number_at(result, "threads.0.sync_s"), sync_us, 1);
}

TEST(a_long_timeline_stays_small_and_keeps_its_sums_and_its_phases)
{
	struct timeline timeline = { 0 };

	for (int i = 0; i < 100000; i++)
		if (timeline_append(
			    &timeline,
			    &(struct time_parts){ .inst_s = 1, .rmem_s = i >= 50000, .cpu_s = 1 },
			    1) ||
		    timeline_append(&timeline, &(struct time_parts){ .sync_s = 1 }, 1))
			FAIL("no memory");
	EXPECT_BETWEEN(500, 4096, (double)timeline.spans.count);
	EXPECT_NEAR(0, timeline_stall_s(&timeline, 49000), 0);
	EXPECT_NEAR(25000, timeline_stall_s(&timeline, 75000), 1);
	EXPECT_NEAR(50000, timeline_stall_s(&timeline, 1e6), 0);
	array_free(&timeline.spans);
}
