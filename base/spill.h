/* A temporary file for what a long replay cannot keep in memory. It has no name. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "base/error.h"

/* A zeroed one is empty; its file is made when it is first needed. */
struct spill {
	int fd;
	uint64_t bytes; /* 0: there is no file */
};

/* Returns where the data lies, or 0 after a failure. */
uint64_t spill_append(struct spill *spill, const void *data, size_t bytes, struct error *err);

int spill_write(const struct spill *spill, const void *data, size_t bytes, uint64_t offset,
		struct error *err);
int spill_read(const struct spill *spill, void *data, size_t bytes, uint64_t offset,
	       struct error *err);
void spill_close(struct spill *spill);
