/* The reader of each tool's output, and what they share. Each passes over text that holds none. */
#pragma once

#include "target/import/survey.h"

#define INNER_CACHES_NOTE \
	"Left out: the inner caches that %s gives (%s). A target has only the last level."

int mlc_read(struct survey *survey, const char *text, const char *origin, struct error *err);
int numactl_read(struct survey *survey, const char *text, const char *origin, struct error *err);
int lscpu_read(struct survey *survey, const char *text, const char *origin, struct error *err);
int hwloc_xml_read(struct survey *survey, const char *text, const char *origin, struct error *err);

/* The tool has said something in this file. */
void survey_found(struct survey *survey, enum survey_tool tool, const char *origin);

/* The index of the node with this id, or -1. */
int survey_find(const struct survey *survey, double id);

/* The same, but a new node is added. */
int survey_node(struct survey *survey, double id, enum survey_tool tool, struct error *err);

/* Gives a node the CPUs of a list such as "0 1 2", "0-62:2" or "0-15,32-47 (32)". */
int survey_add_cpus(struct survey *survey, int node, enum survey_tool tool, const char *list,
		    struct error *err);

/* Takes the name, unless another tool has given another. */
int survey_name_processor(struct survey *survey, const char *name, struct error *err);

/* Finds the nodes of each curve, and adds those that no table has. Drops a curve with a note. */
int place_curves(struct survey *survey, struct error *err);

/* Goes through a text. `line` is a copy of the current line, without indent, colours or mail
 * quoting. */
struct lines {
	const char *rest;
	unsigned int number;
	char line[32768];
};

bool lines_next(struct lines *lines);

/* Reads a number and the blanks after it, if the next word is one. */
bool scan_number(const char **text, double *value);

/* Reads a word in any letter case, and the blanks after it, if it comes next. */
bool scan_word(const char **text, const char *word);
