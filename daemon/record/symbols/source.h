/* From an instruction to its function and source line. */
#pragma once

#include "daemon/record/symbols/binary.h"

#define MAX_INLINED 12

/* The texts are empty and the line is 0 where they are not known. */
struct source {
	char function[512], file[1024];
	uint32_t line;
};

/* Fills in the innermost function and each that it was inlined into, and returns their number. */
size_t source_find(struct binary *binary, uint64_t offset, struct source sources[MAX_INLINED]);

/* The same from the symbol table alone, which is quick. */
size_t source_find_function(struct binary *binary, uint64_t offset, struct source *source);
