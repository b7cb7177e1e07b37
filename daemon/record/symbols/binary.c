#include "daemon/record/symbols/binary.h"

#include <elfutils/libdwelf.h>
#include <fcntl.h>
#include <gelf.h>
#include <libiberty/demangle.h>
#include <limits.h>
#include <simnuma/event_code.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

/* libiberty has one of its own. */
#undef ARRAY_SIZE
#include "base/util.h"

#define DEBUG_ROOT "/usr/lib/debug"
#define MAX_BUILD_ID_BYTES 64

/* Maps the file and keeps no descriptor. */
static Elf *open_elf(const char *path, struct stat *status)
{
	Elf *elf = NULL;
	int fd;

	if (stat(path, status) || !S_ISREG(status->st_mode))
		return NULL;
	fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
	if (fd < 0)
		return NULL;
	if (!fstat(fd, status) && elf_version(EV_CURRENT) != EV_NONE)
		elf = elf_begin(fd, ELF_C_READ_MMAP_PRIVATE, NULL);
	if (elf && (elf_kind(elf) != ELF_K_ELF || elf_cntl(elf, ELF_C_FDREAD))) {
		elf_end(elf);
		elf = NULL;
	}
	close(fd);
	return elf;
}

static Elf_Scn *find_section(Elf *elf, const char *name, GElf_Shdr *header)
{
	size_t names;

	if (!elf || elf_getshdrstrndx(elf, &names))
		return NULL;
	for (Elf_Scn *section = NULL; (section = elf_nextscn(elf, section));) {
		const char *its = gelf_getshdr(section, header)
					  ? elf_strptr(elf, names, header->sh_name)
					  : NULL;

		if (its && !strcmp(its, name) && header->sh_type != SHT_NOBITS)
			return section;
	}
	return NULL;
}

/* A debug file of another build would give wrong lines that look right. */
static bool belong_together(Elf *elf, Elf *debug)
{
	const void *id, *debug_id;
	ssize_t length = dwelf_elf_gnu_build_id(elf, &id);
	const char *content;
	GElf_Word crc;
	size_t bytes;

	if (length > 0)
		return dwelf_elf_gnu_build_id(debug, &debug_id) == length &&
		       !memcmp(id, debug_id, (size_t)length);
	content = elf_rawfile(debug, &bytes);
	return content && dwelf_elf_gnu_debuglink(elf, &crc) &&
	       crc32_z(0, (const unsigned char *)content, bytes) == crc;
}

static void try_debug_file(struct binary *binary, const char *path)
{
	struct stat status;
	Elf *debug = binary->debug ? NULL : open_elf(path, &status);

	if (debug && status.st_ino != binary->inode && belong_together(binary->elf, debug))
		binary->debug = debug;
	else
		elf_end(debug);
}

/* In the places where GDB looks. */
static void find_debug_file(struct binary *binary)
{
	static const char *const places[][2] = { { "", "" },
						 { "", ".debug/" },
						 { DEBUG_ROOT, "" } };
	const char *slash = strrchr(binary->path, '/'), *link;
	char path[2 * PATH_MAX], hex[2 * MAX_BUILD_ID_BYTES + 1];
	const void *id;
	ssize_t length = dwelf_elf_gnu_build_id(binary->elf, &id);
	GElf_Word crc;

	if (length > 1 && length <= MAX_BUILD_ID_BYTES) {
		for (ssize_t i = 0; i < length; i++)
			snprintf(hex + 2 * i, 3, "%02x", ((const unsigned char *)id)[i]);
		snprintf(path, sizeof(path), DEBUG_ROOT "/.build-id/%.2s/%s.debug", hex, hex + 2);
		try_debug_file(binary, path);
	}
	link = dwelf_elf_gnu_debuglink(binary->elf, &crc);
	for (size_t i = 0; link && slash && i < ARRAY_SIZE(places); i++) {
		snprintf(path, sizeof(path), "%s%.*s/%s%s", places[i][0],
			 (int)(slash - binary->path), binary->path, places[i][1], link);
		try_debug_file(binary, path);
	}
}

struct binary *binary_open(const char *path, uint64_t identity)
{
	struct binary *binary = calloc(1, sizeof(*binary));
	struct stat status;
	GElf_Shdr header;
	Elf *elf;

	if (binary)
		binary->path = strdup(path);
	if (!binary || !binary->path) {
		free(binary);
		return NULL;
	}
	elf = open_elf(path, &status);
	if (!elf || SN_FILE_IDENTITY(status) != identity) {
		elf_end(elf);
		return binary;
	}
	binary->elf = elf;
	binary->identity = identity;
	binary->inode = status.st_ino;
	binary->modified = status.st_mtim;
	if (!find_section(elf, ".debug_info", &header))
		find_debug_file(binary);
	return binary;
}

void binary_close(struct binary *binary)
{
	if (!binary)
		return;
	if (binary->cfi)
		dwarf_cfi_end(binary->cfi);
	dwarf_end(binary->dwarf);
	elf_end(binary->debug);
	elf_end(binary->elf);
	array_free(&binary->functions);
	array_free(&binary->units);
	map_free(&binary->rules);
	free(binary->path);
	free(binary);
}

bool binary_is_intact(const struct binary *binary)
{
	struct stat status;

	return binary->elf && (stat(binary->path, &status) || status.st_ino != binary->inode ||
			       SN_FILE_IDENTITY(status) == binary->identity);
}

bool binary_extent(const struct binary *binary, uint64_t address, uint64_t position, uint64_t *bias,
		   uint64_t *start, uint64_t *end)
{
	uint64_t low = UINT64_MAX, high = 0;
	bool found = false;
	GElf_Phdr segment;

	if (!binary_is_intact(binary))
		return false;
	for (int i = 0; gelf_getphdr(binary->elf, i, &segment); i++) {
		if (segment.p_type != PT_LOAD)
			continue;
		low = min(low, segment.p_vaddr & -SN_PAGE_BYTES);
		high = max(high, segment.p_vaddr + segment.p_memsz);
		if (!found && segment.p_flags & PF_X &&
		    position >= (segment.p_offset & -SN_PAGE_BYTES) &&
		    position < segment.p_offset + segment.p_filesz) {
			*bias = address - position + segment.p_offset - segment.p_vaddr;
			found = true;
		}
	}
	if (found) {
		*start = *bias + low;
		*end = *bias + high;
	}
	return found;
}

static int by_offset(const void *untyped_a, const void *untyped_b)
{
	const struct symbol *a = untyped_a, *b = untyped_b;

	if (a->offset != b->offset)
		return a->offset < b->offset ? -1 : 1;
	return a->rank != b->rank ? (a->rank < b->rank ? -1 : 1) : strcmp(a->name, b->name);
}

static int largest_first(const void *untyped_a, const void *untyped_b)
{
	const struct symbol *a = untyped_a, *b = untyped_b;

	return a->bytes != b->bytes ? (a->bytes > b->bytes ? -1 : 1) : by_offset(a, b);
}

/* Sorts, and keeps one name for each offset. */
static void settle(symbol_list *list)
{
	size_t kept = 0;

	if (list->items)
		qsort(list->items, list->count, sizeof(*list->items), by_offset);
	array_for_each(symbol, list)
		if (!kept || symbol->offset != list->items[kept - 1].offset)
			list->items[kept++] = *symbol;
	list->count = kept;
}

/* Constants are watched only if they are large. */
static bool is_variable(Elf *elf, const GElf_Sym *symbol)
{
	GElf_Shdr header;

	return GELF_ST_TYPE(symbol->st_info) == STT_OBJECT &&
	       (symbol->st_size >= SN_PAGE_BYTES ||
		(gelf_getshdr(elf_getscn(elf, symbol->st_shndx), &header) &&
		 header.sh_flags & SHF_WRITE));
}

static bool is_function(Elf *elf, const GElf_Sym *symbol)
{
	(void)elf;
	return GELF_ST_TYPE(symbol->st_info) == STT_FUNC;
}

static symbol_list read_symbols(const struct binary *binary,
				bool (*wanted)(Elf *, const GElf_Sym *))
{
	Elf *const files[] = { binary->elf, binary->debug, binary->elf };
	const char *const tables[] = { ".symtab", ".symtab", ".dynsym" };
	symbol_list list = { 0 };
	Elf_Scn *section = NULL;
	GElf_Shdr header;
	Elf *elf = NULL;
	Elf_Data *data;
	GElf_Sym entry;

	for (size_t i = 0; !section && i < ARRAY_SIZE(files); i++)
		section = find_section(elf = files[i], tables[i], &header);
	data = section ? elf_getdata(section, NULL) : NULL;
	for (int i = 0; data && gelf_getsym(data, i, &entry); i++) {
		const char *name =
			entry.st_size && entry.st_shndx != SHN_UNDEF && wanted(elf, &entry)
				? elf_strptr(elf, header.sh_link, entry.st_name)
				: NULL;
		struct symbol *symbol = name ? array_push(&list) : NULL;

		if (symbol)
			*symbol = (struct symbol){ entry.st_value, entry.st_size, name,
						   (unsigned int)strspn(name, "_") };
	}
	settle(&list);
	return list;
}

symbol_list binary_variables(const struct binary *binary, size_t most)
{
	symbol_list list = read_symbols(binary, is_variable);

	if (list.count > most) {
		qsort(list.items, list.count, sizeof(*list.items), largest_first);
		list.count = most;
		settle(&list);
	}
	return list;
}

static int holds_offset(const void *key, const void *item)
{
	const struct symbol *symbol = item;
	uint64_t offset = *(const uint64_t *)key;

	return offset < symbol->offset ? -1 : offset - symbol->offset >= symbol->bytes;
}

const char *binary_function(struct binary *binary, uint64_t offset)
{
	const struct symbol *symbol;

	if (!binary->functions_read)
		binary->functions = read_symbols(binary, is_function);
	binary->functions_read = true;
	if (!binary->functions.count)
		return NULL;
	symbol = bsearch(&offset, binary->functions.items, binary->functions.count, sizeof(*symbol),
			 holds_offset);
	return symbol ? symbol->name : NULL;
}

Elf *binary_dwarf_file(const struct binary *binary)
{
	return binary->debug ? binary->debug : binary->elf;
}

bool binary_dwarf_is_compressed(const struct binary *binary)
{
	GElf_Shdr header;

	return find_section(binary_dwarf_file(binary), ".debug_info", &header) &&
	       header.sh_flags & SHF_COMPRESSED;
}

void symbol_spell(const char *name, char *text, size_t size)
{
	/* Rust's older names are valid in C++ too, and unreadable as such. */
	char *plain = rust_demangle(name, DMGL_NO_OPTS) ?: cplus_demangle_v3(name, DMGL_ANSI);
	const char *spelt = plain ? plain : name;

	/* After an @ comes a symbol's version. */
	snprintf(text, size, "%.*s", (int)strcspn(spelt, "@"), spelt);
	free(plain);
}
