/* The output of MLC, numactl, lscpu or lstopo, as text: the other fuzzers try the reading of files.
 */
#include <string.h>

#include "target/import/survey.h"
#include "tests/fuzz/fuzz.h"

const char *__lsan_default_suppressions(void);

/* The library does not free all of a topology that it refuses. */
const char *__lsan_default_suppressions(void)
{
	return "leak:libhwloc";
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	/* Megabytes of fresh memory for each input would take most of the time. */
	static struct survey *empty, survey;
	char *text = strndup((const char *)data, size);
	struct error err = { "" };

	if (!empty)
		empty = survey_new();
	survey = *empty;
	if (survey_read_text(&survey, text, "input", &err) || survey_finish(&survey, &err))
		expect_reason(&err);
	survey_release(&survey);
	free(text);
	return 0;
}
