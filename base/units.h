/* Numbers with units, such as "80 ns", "8 MiB" and "40Gb/s". */
#pragma once

#include "base/error.h"

enum quantity {
	QUANTITY_COUNT, /* a whole number without a unit */
	QUANTITY_REAL, /* any number without a unit */
	QUANTITY_BYTES,
	QUANTITY_PS,
	QUANTITY_BYTES_PER_S,
	QUANTITY_BITS_PER_S,
	QUANTITY_HZ,
	QUANTITY_TRANSFERS_PER_S,
};

/* Only zero may lack its unit. The error quotes the text and gives the remedy. */
int units_parse(const char *text, enum quantity quantity, double *value, struct error *err);

/* The same, and refuses a value outside [low, high]. */
int units_parse_within(const char *text, enum quantity quantity, double low, double high,
		       double *value, struct error *err);

/* The same. Where the unit is missing, the error suggests the one that comes nearest to `typical`.
 */
int units_parse_near(const char *text, enum quantity quantity, double low, double high,
		     double typical, double *value, struct error *err);

struct units_text {
	char text[40];
};

/* In the largest unit that suits, to `digits` significant digits; units_parse() reads it. */
struct units_text units_format(double value, enum quantity quantity, int digits);
