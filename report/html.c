#include "report/html.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/file.h"
#include "base/text.h"

/* Enough to place a span among a million in a timeline. */
#define DIGITS 6

#define EMBED(name, file)                                                                 \
	__asm__(".pushsection .rodata\n" #name ": .incbin \"report/html/" file "\"\n"     \
		".byte 0\n.popsection");                                                  \
	extern const char name[] /* NOLINT(bugprone-macro-parentheses) */ __attribute__(( \
		visibility("hidden")))

EMBED(style_css, "style.css");
EMBED(page_js, "page.js");
EMBED(charts_js, "charts.js");
EMBED(machine_js, "machine.js");
EMBED(result_js, "result.js");
EMBED(threads_js, "threads.js");
EMBED(run_js, "run.js");
EMBED(compare_js, "compare.js");
EMBED(studies_js, "studies.js");

static const char head[] =
	"<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n"
	"<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; "
	"style-src 'unsafe-inline'; script-src 'unsafe-inline'\">\n"
	"<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n"
	"<title>simnuma</title>\n";

/* Only a '<' could end the element, and in JSON it occurs only within strings. */
static int put_data(const char *bytes, size_t size, void *out)
{
	for (const char *byte = bytes; byte < bytes + size; byte++)
		if ((*byte == '<' ? fputs("\\u003c", out) : fputc(*byte, out)) < 0)
			return -1;
	return 0;
}

static int put_page(FILE *out, enum page page, const json_t *data)
{
	static const struct {
		const char *function, *scripts[4];
	} pages[] = {
		[PAGE_RUN] = { "runPage", { result_js, threads_js, run_js } },
		[PAGE_PROBE] = { "probePage", { studies_js } },
		[PAGE_SWEEP] = { "sweepPage", { studies_js } },
		[PAGE_MODEL] = { "modelPage", { studies_js } },
		[PAGE_COMPARE] = { "comparePage", { result_js, compare_js } },
	};

	fprintf(out,
		"%s<style>\n%s</style>\n<body>\n<noscript>This page needs JavaScript.</noscript>\n"
		"<script type=\"application/json\" id=\"data\">",
		head, style_css);
	if (json_dump_callback(data, put_data, out, JSON_COMPACT | JSON_REAL_PRECISION(DIGITS)))
		return -1;
	fprintf(out, "</script>\n<script>\n%s%s%s", page_js, charts_js, machine_js);
	for (const char *const *script = pages[page].scripts; *script; script++)
		fputs(*script, out);
	fprintf(out, "\nshow(%s);\n</script>\n</html>\n", pages[page].function);
	return 0;
}

int html_save(enum page page, json_t *data, const char *path, struct error *err)
{
	char *text = NULL;
	size_t size = 0;
	FILE *out = data ? open_memstream(&text, &size) : NULL;
	int status = out ? put_page(out, page, data) : -1;

	json_decref(data);
	if (!out || !text_close(out, &text))
		return error_no_memory(err);
	status = status ? error_no_memory(err) : file_write(path, text, size, err);
	free(text);
	return status;
}
