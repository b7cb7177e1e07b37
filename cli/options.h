/*
 * Command lines. An option is "--name VALUE", "--name=VALUE", "-x VALUE" or "-xVALUE", and "--"
 * ends the options. Names are never abbreviated, so a new option cannot break a user's script.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/array.h"
#include "base/error.h"

struct words {
	ARRAY(const char *) list;
};

/* A table ends with an option without a name. Each sets exactly one of the pointers. */
struct cli_option {
	const char *name; /* with its dashes */
	char letter; /* or 0 */
	const char **text; /* the last value given */
	struct words *words; /* every value given; the caller frees the list */
	bool *flag;
	const struct cli_option *more; /* another table; this entry's name is not an option */
};

/* Moves the operands to argv[1] and on, and returns their number, or -1. */
int options_parse(int argc, char **argv, const struct cli_option *options, struct error *err);

/* Stops at the first operand, and returns its index (argc if there is none), or -1. */
int options_parse_leading(int argc, char **argv, const struct cli_option *options,
			  struct error *err);

/* A whole number within limits. A NULL `text` leaves the value as it is. */
int option_number(const char *name, const char *text, uint64_t low, uint64_t high, uint64_t *value,
		  struct error *err);

/* One of the choices, in any letter case; *text then points at the choice. NULL passes. */
int option_choice(const char *name, const char **text, const char *const *choices, size_t count,
		  struct error *err);

/* Joins the names of --outside into *list, which the caller frees. Without any it stays NULL. */
int option_outside(const struct words *names, char **list, struct error *err);

/* --jobs, by default the number of CPUs that this process may use. */
int option_jobs(const char *text, uint32_t *jobs, struct error *err);
