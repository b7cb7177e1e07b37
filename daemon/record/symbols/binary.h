/*
 * A program or a library on this host, read with libelf and libdw. It stays readable when the file
 * is deleted or replaced. What cannot be read is simply not known: nothing here fails. Separate
 * debug files are sought on this host only.
 */
#pragma once

#include <elfutils/libdw.h>
#include <stdbool.h>
#include <stdint.h>
#include <time.h>

#include "base/array.h"
#include "base/map.h"

struct symbol {
	uint64_t offset, bytes;
	const char *name;
	unsigned int rank; /* of several at one offset, the lowest is the name that people know */
};

typedef ARRAY(struct symbol) symbol_list;

struct unit_range {
	uint64_t start, end;
	Dwarf_Die unit;
};

struct binary {
	char *path;
	uint64_t identity, inode;
	struct timespec modified;
	Elf *elf; /* NULL if the file could not be read */
	Elf *debug; /* the separate debug file, or NULL */
	bool functions_read, dwarf_read;
	symbol_list functions;
	Dwarf *dwarf;
	ARRAY(struct unit_range) units;
	Dwarf_CFI *cfi;
	struct map rules; /* for unwinding, by offset */
};

/* Reads the file only if it still has this SN_FILE_IDENTITY. NULL without memory. */
struct binary *binary_open(const char *path, uint64_t identity);
void binary_close(struct binary *binary);

/* False if the file was never read, or has since been overwritten in place. */
bool binary_is_intact(const struct binary *binary);

/* From a place in its code that is mapped at `address`: the bias and the range of all segments. */
bool binary_extent(const struct binary *binary, uint64_t address, uint64_t position, uint64_t *bias,
		   uint64_t *start, uint64_t *end);

/* The largest `most` variables, by offset. The caller frees the list. */
symbol_list binary_variables(const struct binary *binary, size_t most);

/* The symbol of the function at this offset, or NULL. */
const char *binary_function(struct binary *binary, uint64_t offset);

/* The file that holds the DWARF, or NULL. */
Elf *binary_dwarf_file(const struct binary *binary);
bool binary_dwarf_is_compressed(const struct binary *binary);

/* A C++ name as it was written, without parameters; other names as they are. */
void symbol_spell(const char *name, char *text, size_t size);
