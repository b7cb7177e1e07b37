/* Figures as people read them: to three digits unless fewer are asked for, and "unknown" for NAN.
 */
#pragma once

struct figure {
	char text[32];
};

struct figure figure_count(double count); /* "12.3 M" */
struct figure figure_seconds(double seconds); /* "45.6 ms" */
struct figure figure_ns(double ns); /* "142 ns" */
struct figure figure_percent(double share); /* "74.9%" */

/* In whole percent, where "0%" and "100%" are exact: "<1%", "75%", ">99%". */
struct figure figure_share(double share);

/*
 * The digits that a half-width supports, from one to three. An interval itself has one digit, or
 * two if the first is 1, and its value ends at the same place: 690 +/- 90, 248 +/- 17.
 */
int figure_digits(double value, double half_width);

struct figure figure_count_to(double count, int digits);
struct figure figure_seconds_to(double seconds, int digits);
struct figure figure_ratio_to(double ratio, int digits); /* "2.9" */
struct figure figure_ns_to(double ns, int digits);

/* A ratio above 1, with enough digits to show that: "2.9", "1.05". */
struct figure figure_speedup(double ratio, double half_width);
