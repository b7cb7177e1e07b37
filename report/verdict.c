#include "report/verdict.h"

#include <simnuma/event.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "daemon/replay/attribution/causes.h"
#include "report/actions.h"
#include "report/precision.h"

static const struct {
	const char *key, *name;
} names[LIMITS] = {
	[LIMIT_NOTHING] = { "nothing", "nothing" },
	[LIMIT_MEMORY] = { "memory", "memory" },
	[LIMIT_LOCK] = { "lock", "a lock" },
	[LIMIT_SERIAL_PHASE] = { "serial-phase", "a serial phase" },
	[LIMIT_IO] = { "io", "I/O" },
	[LIMIT_TIMER] = { "timer", "a timer" },
	[LIMIT_CORES] = { "cores", "too few cores" },
};

const char *limit_key(enum limit limit)
{
	return names[limit].key;
}

const char *certainty_name(enum certainty certainty)
{
	static const char *const words[] = { "low", "medium", "high" };

	return words[certainty];
}

void sentence_add(struct sentence *sentence, const char *format, ...)
{
	size_t length = strlen(sentence->text);
	va_list args;

	va_start(args, format);
	vsnprintf(sentence->text + length, sizeof(sentence->text) - length, format, args);
	va_end(args);
}

/* The largest of the others, if it takes `least` of the time. */
static void add_runner_up(struct sentence *out, const struct limits *limits, double least)
{
	enum limit next = LIMIT_NOTHING;

	for (enum limit limit = LIMIT_MEMORY; limit < LIMITS; limit++)
		if (limit != limits->limit && limits->shares[limit] > least) {
			next = limit;
			least = limits->shares[limit];
		}
	if (next != LIMIT_NOTHING)
		sentence_add(out, "; %s %s, with %s",
			     limits->limit == LIMIT_NOTHING ? "next is" : "also", names[next].name,
			     figure_share(least).text);
}

static void tell_nothing(const struct result *result, const struct limits *limits,
			 struct sentence *out)
{
	struct time_parts all = parts_of_all_threads(result);

	if (!(result->target_s > 0)) {
		sentence_add(out, "no thread ran");
		return;
	}
	sentence_add(out, "it computes for %s of the time, with %.1f of %u CPUs busy",
		     figure_share(limits->shares[LIMIT_NOTHING]).text,
		     fmin((all.inst_s + all.rmem_s) / result->target_s, result->target->cpu_count),
		     result->target->cpu_count);
}

static void tell_limit(const struct result *result, const struct limits *limits,
		       struct sentence *out)
{
	static const char *const doings[LIMITS] = {
		[LIMIT_MEMORY] = "waiting for it takes",
		[LIMIT_LOCK] = "waiting for locks takes",
		[LIMIT_SERIAL_PHASE] = "one thread runs alone for",
		[LIMIT_IO] = "waiting for storage or input takes",
		[LIMIT_TIMER] = "sleeps and time-outs take",
		[LIMIT_CORES] = "waiting for a core takes",
	};

	sentence_add(out, "%s: ", names[limits->limit].name);
	if (limits->limit == LIMIT_NOTHING)
		tell_nothing(result, limits, out);
	else
		sentence_add(out, "%s %s of the time", doings[limits->limit],
			     figure_share(limits->shares[limits->limit]).text);
	add_runner_up(out, limits, limits->limit == LIMIT_NOTHING ? NOTABLE_STALL : NOTABLE_LOSS);
}

static void tell_certainty(const struct result *result, const struct limits *limits,
			   struct verdict *verdict)
{
	char rival[64] = "there might be no limit";

	if (limits->rival != LIMIT_NOTHING)
		snprintf(rival, sizeof(rival), "the limit might be %s", names[limits->rival].name);
	verdict->certainty = limits->certainty;
	if (!result->accesses.samples ||
	    (limits->limit == LIMIT_MEMORY && result->accesses.samples < FEWEST_SAMPLES)) {
		verdict->certainty = CERTAINTY_LOW;
		sentence_add(&verdict->certainty_text,
			     "too few accesses were sampled to know memory's part");
	} else if (limits->certainty == CERTAINTY_LOW) {
		sentence_add(&verdict->certainty_text, "within the 95%% interval %s", rival);
	} else if (limits->certainty == CERTAINTY_MEDIUM) {
		sentence_add(&verdict->certainty_text,
			     "if instruction time is off by a factor of two, %s", rival);
	} else {
		sentence_add(&verdict->certainty_text,
			     "it holds even if instruction time is off by a factor of two");
	}
}

static void tell_fixed_length(const struct result *result, struct verdict *verdict)
{
	verdict->limit = LIMIT_TIMER;
	verdict->certainty = CERTAINTY_MEDIUM;
	sentence_add(
		&verdict->limit_text,
		"a timer: one of %s seems to set the run's length; the target has %s times the "
		"throughput that the program reports",
		figure_seconds(result->timer.seconds).text,
		figure_ratio_to(result->timer.throughput, FEWEST_PART_DIGITS).text);
	sentence_add(&verdict->certainty_text,
		     "the timer is inferred from when the busy threads end");
	sentence_add(&verdict->action, "give the program a fixed amount of work, and run it again");
}

void verdict_of(const struct result *result, struct verdict *verdict)
{
	struct limits limits = limits_of(result);

	*verdict = (struct verdict){ .limit = limits.limit, .share = NAN };
	if (result->timer.seconds > 0) {
		tell_fixed_length(result, verdict);
	} else {
		verdict->share = limits.limit == LIMIT_NOTHING ? NAN : limits.shares[limits.limit];
		tell_limit(result, &limits, &verdict->limit_text);
		tell_certainty(result, &limits, verdict);
		verdict->advice = action_choose(result, &limits, &verdict->action);
	}
	if (!result->untrusted)
		return;
	verdict->certainty = CERTAINTY_LOW;
	*verdict->certainty_text.text = '\0';
	sentence_add(&verdict->certainty_text, "the predicted time cannot be trusted: %s",
		     result->untrusted);
}
