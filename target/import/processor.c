#include "target/import/processor.h"

#include <regex.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/util.h"

/* The limits of node.clock. */
#define LEAST_HZ 1e7
#define MOST_HZ 2e10

#define INTEL_FAMILY 6
#define FIRST_UPI_MODEL 0x55

/*
 * Gains in instructions a cycle from one generation to the next. Up to Skylake they are AnandTech's
 * measurements at equal clocks; the later ones are the makers' own figures. Zen is taken to be
 * level with Haswell, and Sandy Bridge a tenth ahead of Westmere.
 */
#define BROADWELL (1 / 1.03)
#define HASWELL (BROADWELL / 1.033)
#define IVY_BRIDGE (HASWELL / 1.112)
#define SANDY_BRIDGE (IVY_BRIDGE / 1.058)
#define WESTMERE (SANDY_BRIDGE / 1.1)
#define SUNNY_COVE 1.18
#define GOLDEN_COVE (SUNNY_COVE * 1.19)
#define ZEN2 (HASWELL * 1.15)
#define ZEN3 (ZEN2 * 1.19)
#define ZEN4 (ZEN3 * 1.13)
#define ZEN5 (ZEN4 * 1.16)

/* clang-format off */
/*
 * A core's sizes are those of Intel's and AMD's optimisation manuals: its reorder buffer, its fill or
 * miss address buffers, its second-level TLB and its L2. The time of a hit is a round figure for its
 * server parts. The model numbers are those of Linux's intel-family.h and cpu/amd.c; the name serves
 * without them.
 */
static const struct row {
	struct core_kind kind;
	const char *link_type;
	long family;
	uint8_t models[3][2]; /* ranges, ended by one that ends at 0 */
	const char *pattern;
} rows[] = {
	{ { "Westmere", WESTMERE, 128, 10, 512, 256, 17, 0 }, "qpi", 6, { { 0x1a, 0x1a }, { 0x2c, 0x2c }, { 0x2e, 0x2f } }, " [EXL](5[56]|75)[0-9]{2} " },
	{ { "Sandy Bridge", SANDY_BRIDGE, 168, 10, 512, 256, 15, 0 }, "qpi", 6, { { 0x2a, 0x2a }, { 0x2d, 0x2d } }, "E5-[0-9]{4}[LW]? 0 " },
	{ { "Ivy Bridge", IVY_BRIDGE, 168, 10, 512, 256, 15, 0 }, "qpi", 6, { { 0x3a, 0x3a }, { 0x3e, 0x3e } }, "E[357]-[0-9]{4}[A-Z]? ?v2" },
	{ { "Haswell", HASWELL, 192, 10, 1024, 256, 18, 0 }, "qpi", 6, { { 0x3c, 0x3c }, { 0x3f, 0x3f } }, "E[357]-[0-9]{4}[A-Z]? ?v3" },
	{ { "Broadwell", BROADWELL, 192, 10, 1536, 256, 18, 0 }, "qpi", 6, { { 0x47, 0x47 }, { 0x4f, 0x4f }, { 0x56, 0x56 } }, "E[357]-[0-9]{4}[A-Z]? ?v4" },
	{ { "Skylake", 1, 224, 10, 1536, 1024, 25, 0 }, "upi", 6, { { 0x55, 0x55 }, { 0x5e, 0x5e }, { 0x9e, 0x9e } }, "(Bronze|Silver|Gold|Platinum) [3-9][12][0-9]{2}" },
	{ { "Sunny Cove", SUNNY_COVE, 352, 12, 2048, 1280, 25, 0 }, "upi", 6, { { 0x6a, 0x6a }, { 0x6c, 0x6c } }, "(Silver|Gold|Platinum) [3-9]3[0-9]{2}([^H]|$)" },
	{ { "Golden Cove", GOLDEN_COVE, 512, 16, 2048, 2048, 33, 0 }, "upi", 6, { { 0x8f, 0x8f }, { 0xcf, 0xcf } }, "(Bronze|Silver|Gold|Platinum|Max) [3-9][45][0-9]{2}" },
	{ { "Redwood Cove", GOLDEN_COVE, 512, 16, 2048, 2048, 33, 0 }, "upi", 6, { { 0xad, 0xae } }, "Xeon(\\(R\\))? 6[0-9]{3}P" },
	{ { "Zen", HASWELL, 192, 16, 1536, 512, 13, 4 }, "infinity-fabric", 0x17, { { 0x00, 0x2f }, { 0x50, 0x5f } }, "EPYC 7[0-9A-Z]{2}1" },
	{ { "Zen 2", ZEN2, 224, 22, 2048, 512, 13, 4 }, "infinity-fabric", 0x17, { { 0x30, 0x4f }, { 0x60, 0xaf } }, "EPYC 7[0-9A-Z]{2}2" },
	{ { "Zen 3", ZEN3, 256, 24, 2048, 512, 15, 8 }, "infinity-fabric", 0x19, { { 0x00, 0x0f }, { 0x20, 0x5f } }, "EPYC 7[0-9A-Z]{2}3" },
	{ { "Zen 4", ZEN4, 320, 24, 3072, 1024, 15, 8 }, "infinity-fabric", 0x19, { { 0x10, 0x1f }, { 0x60, 0xaf } }, "EPYC [89][0-9A-Z]{2}4" },
	{ { "Zen 5", ZEN5, 448, 124, 4096, 1024, 14, 8 }, "infinity-fabric", 0x1a, { { 0x00, 0x2f }, { 0x40, 0x4f }, { 0x60, 0x7f } }, "EPYC 9[0-9A-Z]{2}5" },
};
/* clang-format on */

void processor_offer_clock(struct processor *processor, double hz, enum clock_source source)
{
	if (source > processor->clock_source && hz >= LEAST_HZ && hz <= MOST_HZ) {
		processor->clock_hz = hz;
		processor->clock_source = source;
	}
}

void processor_set_name(struct processor *processor, const char *name)
{
	size_t used = 0;
	const char *at;

	for (at = name; *at && used + 1 < sizeof(processor->name); at++)
		if (*at != ' ' || (used && at[1] && at[1] != ' '))
			processor->name[used++] = *at;
	processor->name[used] = 0;
	for (at = name; *at; at++) {
		bool starts_word = at == name || at[-1] == ' ' || at[-1] == '@';
		char *end;
		double ghz = strtod(at, &end);

		if (starts_word && ghz > 0 && !strncasecmp(end + (*end == ' '), "GHz", 3))
			processor_offer_clock(processor, ghz * 1e9, CLOCK_BASE);
	}
}

static bool is_by(const struct processor *processor, const char *maker)
{
	return strcasestr(processor->vendor, maker) || strcasestr(processor->name, maker);
}

static bool has_number(const struct row *row, const struct processor *processor)
{
	if (row->family != processor->family ||
	    !is_by(processor, row->family == INTEL_FAMILY ? "Intel" : "AMD"))
		return false;
	for (size_t i = 0; i < ARRAY_SIZE(row->models) && row->models[i][1]; i++)
		if (processor->model >= row->models[i][0] && processor->model <= row->models[i][1])
			return true;
	return false;
}

static bool has_name(const struct row *row, const struct processor *processor)
{
	regex_t pattern;
	bool found;

	if (regcomp(&pattern, row->pattern, REG_EXTENDED | REG_ICASE | REG_NOSUB))
		return false;
	found = !regexec(&pattern, processor->name, 0, NULL, 0);
	regfree(&pattern);
	return found;
}

static const struct row *find_row(const struct processor *processor)
{
	for (size_t i = 0; i < ARRAY_SIZE(rows); i++)
		if (has_number(&rows[i], processor))
			return &rows[i];
	for (size_t i = 0; i < ARRAY_SIZE(rows); i++)
		if (has_name(&rows[i], processor))
			return &rows[i];
	return NULL;
}

const struct core_kind *processor_core(const struct processor *processor)
{
	const struct row *row = find_row(processor);

	return row ? &row->kind : NULL;
}

const char *processor_link_type(const struct processor *processor)
{
	const struct row *row = find_row(processor);

	if (row)
		return row->link_type;
	if (is_by(processor, "AMD"))
		return "infinity-fabric";
	if (is_by(processor, "Intel") && processor->family == INTEL_FAMILY && processor->model)
		return processor->model < FIRST_UPI_MODEL ? "qpi" : "upi";
	return NULL;
}
