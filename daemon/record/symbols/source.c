#include "daemon/record/symbols/source.h"

#include <dwarf.h>
#include <stdio.h>
#include <string.h>

/* Bounds the recursion on damaged DWARF; compilers nest far less deeply. */
#define MAX_DEPTH 64

/* Clang and Go write no table of addresses, so the units' own ranges are read. */
static void read_units(struct binary *binary)
{
	Elf *elf = binary_dwarf_file(binary);
	Dwarf_Addr base, start, end;
	Dwarf_CU *cursor = NULL;
	Dwarf_Die unit;

	binary->dwarf_read = true;
	binary->dwarf = elf ? dwarf_begin_elf(elf, DWARF_C_READ, NULL) : NULL;
	while (binary->dwarf &&
	       !dwarf_get_units(binary->dwarf, cursor, &cursor, NULL, NULL, &unit, NULL)) {
		for (ptrdiff_t at = 0; (at = dwarf_ranges(&unit, at, &base, &start, &end)) > 0;) {
			/* The linker leaves code that it has dropped at 0. */
			struct unit_range *range = start ? array_push(&binary->units) : NULL;

			if (range)
				*range = (struct unit_range){ start, end, unit };
		}
	}
}

static Dwarf_Die *find_unit(struct binary *binary, uint64_t offset)
{
	if (!binary->dwarf_read)
		read_units(binary);
	array_for_each(range, &binary->units)
		if (offset >= range->start && offset < range->end)
			return &range->unit;
	return NULL;
}

/* The functions that hold an instruction, outermost first. */
struct nest {
	Dwarf_Die functions[MAX_DEPTH];
	size_t count;
};

/* Code lies in namespaces, Fortran's modules, and functions that are nested in others. */
static bool may_hold_functions(int tag, bool thorough)
{
	return tag == DW_TAG_namespace || tag == DW_TAG_module ||
	       (thorough && (tag == DW_TAG_subprogram || tag == DW_TAG_lexical_block ||
			     tag == DW_TAG_structure_type || tag == DW_TAG_class_type));
}

/* NOLINTNEXTLINE(misc-no-recursion): MAX_DEPTH bounds it */
static bool descend(Dwarf_Die *parent, uint64_t offset, bool thorough, int depth, struct nest *nest)
{
	Dwarf_Die child;

	if (depth == MAX_DEPTH || dwarf_child(parent, &child))
		return false;
	do {
		int tag = dwarf_tag(&child);
		bool is_function = tag == DW_TAG_subprogram || tag == DW_TAG_inlined_subroutine;

		if ((is_function || tag == DW_TAG_lexical_block) &&
		    dwarf_haspc(&child, offset) > 0) {
			if (is_function)
				nest->functions[nest->count++] = child;
			descend(&child, offset, false, depth + 1, nest);
			return true;
		}
		if (may_hold_functions(tag, thorough) &&
		    descend(&child, offset, thorough, depth + 1, nest))
			return true;
	} while (!dwarf_siblingof(&child, &child));
	return false;
}

static const char *text_of(Dwarf_Die *die, unsigned int name)
{
	Dwarf_Attribute attribute;

	return dwarf_formstring(dwarf_attr_integrate(die, name, &attribute));
}

static uint64_t number_of(Dwarf_Die *die, unsigned int name)
{
	Dwarf_Attribute attribute;
	Dwarf_Word number;

	return dwarf_formudata(dwarf_attr(die, name, &attribute), &number) ? 0 : number;
}

static void set_line(struct source *source, Dwarf_Die *unit, const char *file, uint64_t line)
{
	const char *folder = file && *file != '/' ? text_of(unit, DW_AT_comp_dir) : NULL;

	if (folder && *folder != '/')
		folder = NULL;
	snprintf(source->file, sizeof(source->file), "%s%s%s", folder ? folder : "",
		 folder ? "/" : "", file ? file : "");
	source->line = file ? (uint32_t)line : 0;
}

/* Only a mangled name holds the class and the namespace. `symbol` may be NULL. */
static void set_function(struct source *source, Dwarf_Die *function, const char *symbol)
{
	const char *linkage = text_of(function, DW_AT_linkage_name) ?: symbol;
	const char *name = text_of(function, DW_AT_name);

	if (linkage && (!name || !strncmp(linkage, "_Z", 2) || !strncmp(linkage, "_R", 2)))
		name = linkage;
	symbol_spell(name ? name : "", source->function, sizeof(source->function));
}

static void set_call(struct source *source, Dwarf_Die *unit, Dwarf_Die *inlined)
{
	const char *file = NULL;
	Dwarf_Files *files;
	size_t count;

	if (!dwarf_getsrcfiles(unit, &files, &count))
		file = dwarf_filesrc(files, number_of(inlined, DW_AT_call_file), NULL, NULL);
	set_line(source, unit, file, number_of(inlined, DW_AT_call_line));
}

size_t source_find_function(struct binary *binary, uint64_t offset, struct source *source)
{
	const char *symbol = binary_function(binary, offset);

	symbol_spell(symbol ? symbol : "", source->function, sizeof(source->function));
	set_line(source, NULL, NULL, 0);
	return symbol ? 1 : 0;
}

size_t source_find(struct binary *binary, uint64_t offset, struct source sources[MAX_INLINED])
{
	size_t count = source_find_function(binary, offset, sources);
	Dwarf_Die *unit = find_unit(binary, offset);
	Dwarf_Line *line = unit ? dwarf_getsrc_die(unit, offset) : NULL;
	struct nest nest = { .count = 0 };
	int number;

	if (!line || dwarf_lineno(line, &number))
		return count;
	set_line(sources, unit, dwarf_linesrc(line, NULL, NULL), (uint64_t)number);
	if (!descend(unit, offset, false, 0, &nest))
		descend(unit, offset, true, 0, &nest);
	count = 0;
	/* Of a very deep nest, the outer functions are the program's own. */
	for (size_t i = nest.count; i--;) {
		if (count && i >= MAX_INLINED - 1)
			continue;
		set_function(&sources[count], &nest.functions[i],
			     i ? NULL : binary_function(binary, offset));
		if (count)
			set_call(&sources[count], unit, &nest.functions[i + 1]);
		count++;
	}
	return count ? count : 1;
}
