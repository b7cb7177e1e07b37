#include "tests/import/importing.h"

#include "calibrate/probe/probe.h"
#include "netsim/routes.h"
#include "tests/harness/harness.h"
#include "tests/harness/shell.h"

struct target *import(const char *arguments)
{
	struct outcome outcome = shell("simnuma target import %s -o out.yaml", arguments);
	struct target *target;
	struct error err;

	if (outcome.status)
		FAIL("%s", outcome.err);
	target = target_load("out.yaml", NULL, 0, &err);
	if (!target)
		FAIL("%s", err.text);
	return target;
}

const char *import_notes(void)
{
	return shell("sed -n 's/^# *//p' out.yaml | tr '\\n' ' '").out;
}

const char *machine_file(const char *name)
{
	return shared_path(test_format("machines/%s", name));
}

double idle_latency_ns(const struct target *target, uint32_t from, uint32_t home)
{
	struct error err;
	struct routes *routes = routes_new(target, &err);
	double ns;

	ASSERT(routes);
	ns = (double)routes_idle_latency_ps(routes, from, home) / 1e3;
	routes_free(routes);
	return ns;
}

double probed_gbs(const struct target *target, uint32_t from, uint32_t home, double writes)
{
	struct error err;
	struct prober *prober = prober_new(target, 7, 1, &err);
	double gbs;

	ASSERT(prober);
	prober_set_writes(prober, writes);
	if (prober_bandwidth(prober, from, home, &gbs, &err))
		FAIL("%s", err.text);
	prober_free(prober);
	return gbs;
}
