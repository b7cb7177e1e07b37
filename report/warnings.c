#include "report/warnings.h"

#include <string.h>

#include "daemon/recording/layout.h"

/* Of all accesses. A run with fewer remote ones has no site that is worth a new build. */
#define LEAST_REMOTE 0.01
/* Of the remote accesses. So many would be among the rows of the summary. */
#define NOTABLY_NAMELESS 0.1

/* By its subject, such as "false sharing:". */
static bool repeats_cause(const struct result *result, const char *warning, size_t causes)
{
	size_t subject = strcspn(warning, ":");

	for (size_t i = 0; i < causes && warning[subject]; i++)
		if (!strncmp(result->details.causes.items[i].text, warning, subject + 1))
			return true;
	return false;
}

/* The length of the one word before a colon, or 0. */
static size_t name_length(const char *warning)
{
	size_t length = strcspn(warning, ": ");

	return warning[length] == ':' ? length : 0;
}

static bool differ_in_name(const char *a, const char *b)
{
	return name_length(a) && name_length(b) && !strcmp(a + name_length(a), b + name_length(b));
}

bool warning_text(const struct result *result, size_t index, size_t causes, struct sentence *out)
{
	char *const *all = result->warnings.items;
	const char *warning = all[index];

	*out->text = '\0';
	for (size_t i = 0; i < index; i++)
		if (differ_in_name(all[i], warning))
			return false;
	sentence_add(out, "%.*s", (int)name_length(warning), warning);
	for (size_t i = index + 1; i < result->warnings.count; i++)
		if (differ_in_name(all[i], warning))
			sentence_add(out, ", %.*s", (int)name_length(all[i]), all[i]);
	sentence_add(out, "%s", warning + name_length(warning));
	return !repeats_cause(result, warning, causes);
}

bool hint_at_names(const struct result *result, struct sentence *out)
{
	const struct result_site *worst = result->details.sites.items;
	double all = result->accesses.remote + result->accesses.local, nameless = 0;

	*out->text = '\0';
	if (!result->details.sites.count || worst->cost.remote < LEAST_REMOTE * all ||
	    result->exit_status < 0)
		return false;
	array_for_each(site, &result->details.sites)
		nameless += site->source.generated && !site->source.module ? site->cost.remote : 0;
	if (nameless > NOTABLY_NAMELESS * result->accesses.remote)
		sentence_add(
			out,
			"code made at run time: have it write a perf map, with java "
			"-XX:+UnlockDiagnosticVMOptions -XX:+DumpPerfMapAtExit or node --perf-basic-prof");
	else if (!worst->source.line && worst->source.module && !worst->source.generated &&
		 !is_system_library(worst->source.module))
		sentence_add(out, "%.128s: build it with -g, or install its debug file",
			     basename(worst->source.module));
	return *out->text;
}
