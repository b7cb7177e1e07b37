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
