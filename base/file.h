/* Output files that are whole or absent, and the kernel's files of one line. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "base/error.h"

/* Returns `line` with the first line of the file, without its end, or empty. */
char *file_read_line(const char *path, char *line, int size);

/*
 * Replaces the file at once, through any symbolic link; a failure leaves the earlier one as it was.
 * "-" is standard output. A device, a pipe or /dev/stdout is written to, not replaced.
 */
int file_write(const char *path, const void *bytes, size_t size, struct error *err);

/* Refuses a path that file_write() could not write, before the work that would fill it. */
int file_check_writable(const char *path, struct error *err);

/* Whether both names are one regular file, or would be once it is created. */
bool file_same(const char *a, const char *b);

bool file_is_standard_output(const char *path);

/*
 * Claims a file's name until this process and its forks end or exec. Returns false if another
 * process has claimed it. Where the file system keeps no locks, every claim succeeds.
 */
bool file_claim(const char *path);
