#include "tests/sync/predict.h"

#include <stdio.h>
#include <string.h>

static double end_ms(json_t *thread)
{
	static const char *const keys[] = { "start_s", "inst_s",  "rmem_s",
					    "io_s",    "ready_s", "sync_s" };
	double sum_s = 0;

	for (size_t i = 0; i < sizeof(keys) / sizeof(*keys); i++)
		sum_s += number_at(thread, keys[i]);
	return sum_s * 1e3;
}

struct prediction predict(const char *before, int cores, const char *command)
{
	struct outcome outcome = shell("%s simnuma run -t four-socket --json result.json "
				       "--set node.cores=%d %s",
				       before, cores / 4, command);
	struct prediction it = { .out = outcome.out };
	double last_start_ms = 0, last_end_ms = 0;
	json_t *thread;
	size_t index;

	printf("%s\n", outcome.err);
	ASSERT_EQ(0, outcome.status);
	it.result = read_json("result.json");
	it.total_ms = number_at(it.result, "time.target_s") * 1e3;
	json_array_foreach(json_at(it.result, "threads"), index, thread)
	{
		last_start_ms = fmax(last_start_ms, number_at(thread, "start_s") * 1e3);
		last_end_ms = index ? fmax(last_end_ms, end_ms(thread)) : 0;
		it.work_ms += number_at(thread, "inst_s") * 1e3;
	}
	it.parallel_ms = last_end_ms - last_start_ms;
	it.warnings = json_dumps(json_at(it.result, "warnings"), 0);
	EXPECT_EQ(0, number_at(it.result, "capture.lost_events"));
	EXPECT(!strstr(it.warnings, "counterpart") && !strstr(it.warnings, "cut short"));
	return it;
}
