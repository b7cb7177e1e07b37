/* Runs a command natively and under simnuma, and expects the same output and status from both. */
#pragma once

#include "tests/harness/harness.h"
#include "tests/harness/modes.h"
#include "tests/harness/shell.h"

/* Also expects that accesses were captured and no event was lost. Returns the result's JSON. */
json_t *same_as_native(const char *options, const char *command, int status);

/* The same in each capture mode; none may warn that anything is missing. */
void same_in_all_modes(const char *command, int status);

double accesses_of(json_t *result);

/* All warnings, a line each. */
const char *warnings_of(json_t *result);

/* The test of one case of a program of tests/programs/cases.h. */
#define CASE_TEST(claim, command, status)           \
	TEST_TIMEOUT(claim, 60)                     \
	{                                           \
		same_in_all_modes(command, status); \
	}
