/* For tests that hold for each kind of probe. They run on the host, and again in the guest. */
#pragma once

#include <stdbool.h>

#include "daemon/record/probes/source.h"
#include "tests/harness/harness.h"
#include "tests/harness/shell.h"

/* The kinds that load here, and then NULL. Skips the test if there is none. */
const struct source_kind *const *usable_kinds(void);

#define for_each_kind(kind) \
	for (const struct source_kind *const *(kind) = usable_kinds(); *(kind); (kind)++)

/*
 * The result of a case of kernel_cases, on two nodes; its second thread is on the second. Its
 * output is left in the file "printed".
 */
json_t *run_case(const char *probes, const char *options, const char *arguments);

/* Writes the file "data" to the disk. Skips the test if its folder is not on one. */
void make_data(int mib);

/* The records since the last call. */
struct records read_records(struct source *source);
size_t count_records(const struct records *records, enum sn_record_type type);
