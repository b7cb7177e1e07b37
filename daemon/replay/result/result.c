#include "daemon/replay/result/result.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "daemon/replay/result/comparison.h"

static bool has_warning(const struct result *result, const char *text)
{
	array_for_each(warning, &result->warnings)
		if (!strcmp(*warning, text))
			return true;
	return false;
}

int result_warn(struct result *result, const char *format, ...)
{
	char *text, **slot;
	va_list args;
	int length;

	va_start(args, format);
	length = vasprintf(&text, format, args);
	va_end(args);
	if (length < 0)
		return -1;
	if (has_warning(result, text)) {
		free(text);
		return 0;
	}
	slot = array_push(&result->warnings);
	if (!slot) {
		free(text);
		return -1;
	}
	*slot = text;
	return 0;
}

double result_time_ci95_s(const struct result *result)
{
	const struct time_errors *errors = &result->time_errors;

	return hypot(errors->sample_s, hypot(errors->host_s, errors->model_s));
}

double result_difference_ci95_s(const struct result *a, const struct result *b)
{
	return time_difference_ci95_s(a->time_errors, b->time_errors, true,
				      fmax(a->critical_path.rmem_s, b->critical_path.rmem_s));
}

const char *result_less_exact(const struct result *result)
{
	if (!result->capture.probes || strcmp(result->capture.probes, "none") != 0)
		return NULL;
	return LESS_EXACT_WITHOUT_PROBES;
}

const char *wait_kind_name(enum wait_kind kind)
{
	static const char *const names[WAIT_KINDS] = {
		[WAIT_LOCK] = "lock",		[WAIT_BARRIER] = "barrier",
		[WAIT_CONDITION] = "condition", [WAIT_SEMAPHORE] = "semaphore",
		[WAIT_MESSAGE] = "message",	[WAIT_POLL] = "poll",
		[WAIT_JOIN] = "join",		[WAIT_SPIN] = "spin",
		[WAIT_SLEEP] = "sleep",		[WAIT_OUTSIDE] = "outside",
		[WAIT_SERIAL] = "serial",
	};

	return names[kind];
}

void result_clear(struct result *result)
{
	array_for_each(warning, &result->warnings)
		free(*warning);
	array_for_each(thread, &result->threads)
		array_free(&thread->timeline.spans);
	array_for_each(wait, &result->waits)
		result_source_clear(&wait->source);
	array_free(&result->waits);
	array_free(&result->processes);
	array_free(&result->warnings);
	array_free(&result->shared_lines);
	array_free(&result->remote_latencies);
	array_free(&result->latency_windows);
	result_details_clear(&result->details);
	array_free(&result->resources);
	array_free(&result->threads);
	comparison_free(result->comparison);
	free(result->accesses.matrix);
	free(result->command);
	free(result->outside);
	*result = (struct result){ 0 };
}
