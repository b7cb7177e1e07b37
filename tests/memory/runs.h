#pragma once

#include "tests/harness/harness.h"
#include "tests/harness/modes.h"
#include "tests/harness/shell.h"

#define LINES_PER_MIB 16384.0

/* `arguments` follow "simnuma run" or "simnuma replay". */
static inline json_t *result_of(const char *command, const char *arguments)
{
	ASSERT_EQ(0, shell("PATH=$BUILD/examples:$PATH simnuma %s --json result.json %s", command,
			   arguments)
			     .status);
	return read_json("result.json");
}

static inline json_t *run_on_four_sockets(const char *arguments)
{
	return result_of("run -t four-socket", arguments);
}

static inline json_t *replay_with(const char *options)
{
	return result_of("replay simnuma.rec", options);
}

static inline double misses_of(json_t *result)
{
	return number_at(result, "accesses.local") + number_at(result, "accesses.remote");
}

static inline double remote_share(json_t *result)
{
	return number_at(result, "accesses.remote") / misses_of(result);
}
