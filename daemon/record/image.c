#include "daemon/record/image.h"

#include <Zydis/Zydis.h>
#include <dlfcn.h>
#include <elf.h>
#include <fcntl.h>
#include <simnuma/exchange.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/util.h"

__asm__(".pushsection .rodata\n"
	".balign 16\n"
	"agent_file: .incbin \"agent.so\"\n"
	".popsection");
extern const uint8_t agent_file[] __attribute__((visibility("hidden")));

enum {
	AGENT,
	ZYDIS,
	OBJECTS
};

struct object {
	const uint8_t *file;
	uint64_t offset; /* in the image */
	uint64_t data_start, data_filled, end; /* relative to that */
	const Elf64_Shdr *sections, *symbols;
	size_t section_count;
};

static uint64_t whole_pages(uint64_t bytes)
{
	return div_round_up(bytes, SN_PAGE_BYTES) * SN_PAGE_BYTES;
}

static void load(struct object *object, uint8_t *image)
{
	const Elf64_Ehdr *header = (const Elf64_Ehdr *)object->file;
	const Elf64_Phdr *segments = (const Elf64_Phdr *)(object->file + header->e_phoff);

	for (const Elf64_Phdr *segment = segments; segment < segments + header->e_phnum;
	     segment++) {
		if (segment->p_type != PT_LOAD)
			continue;
		memcpy(image + object->offset + segment->p_vaddr, object->file + segment->p_offset,
		       segment->p_filesz);
		if (segment->p_flags & PF_W && !object->data_start)
			object->data_start = segment->p_vaddr & -SN_PAGE_BYTES;
		object->data_filled = segment->p_vaddr + segment->p_filesz;
		object->end = whole_pages(segment->p_vaddr + segment->p_memsz);
	}
	object->sections = (const Elf64_Shdr *)(object->file + header->e_shoff);
	object->section_count = header->e_shnum;
	for (size_t i = 0; i < object->section_count; i++)
		if (object->sections[i].sh_type == SHT_DYNSYM)
			object->symbols = &object->sections[i];
}

static const Elf64_Sym *symbol_at(const struct object *object, size_t index, const char **name)
{
	const Elf64_Sym *symbol =
		(const Elf64_Sym *)(object->file + object->symbols->sh_offset) + index;

	*name = (const char *)object->file + object->sections[object->symbols->sh_link].sh_offset +
		symbol->st_name;
	return symbol;
}

static uint64_t resolve(const struct object *objects, const char *wanted)
{
	for (const struct object *object = objects; object < objects + OBJECTS; object++) {
		for (size_t i = 0; i < object->symbols->sh_size / sizeof(Elf64_Sym); i++) {
			const char *name;
			const Elf64_Sym *symbol = symbol_at(object, i, &name);

			if (symbol->st_shndx != SHN_UNDEF && !strcmp(name, wanted))
				return SN_AGENT_BASE + object->offset + symbol->st_value;
		}
	}
	return 0;
}

static int relocate_one(const struct object *objects, const struct object *object,
			const Elf64_Rela *relocation, uint8_t *image, struct error *err)
{
	uint32_t type = ELF64_R_TYPE(relocation->r_info);
	uint64_t value = SN_AGENT_BASE + object->offset;

	if (type == R_X86_64_64 || type == R_X86_64_GLOB_DAT || type == R_X86_64_JUMP_SLOT) {
		const char *name;
		const Elf64_Sym *symbol = symbol_at(object, ELF64_R_SYM(relocation->r_info), &name);

		value = resolve(objects, name);
		if (!value && ELF64_ST_BIND(symbol->st_info) != STB_WEAK)
			return error_set(err, "this Zydis needs %s, which the agent lacks", name);
	} else if (type != R_X86_64_RELATIVE && type != R_X86_64_NONE) {
		return error_set(err, "cannot link the agent: a relocation of type %u", type);
	}
	value += (uint64_t)relocation->r_addend;
	if (type != R_X86_64_NONE)
		memcpy(image + object->offset + relocation->r_offset, &value, sizeof(value));
	return 0;
}

/* An even word is an address to relocate; an odd one has a bit for each of the 63 words after. */
static void relocate_packed(const struct object *object, const Elf64_Shdr *section, uint8_t *image)
{
	const uint64_t *words = (const uint64_t *)(object->file + section->sh_offset);
	uint64_t *place = (uint64_t *)(image + object->offset),
		 base = SN_AGENT_BASE + object->offset;

	for (size_t i = 0; i < section->sh_size / sizeof(*words); i++) {
		if (!(words[i] & 1)) {
			place = (uint64_t *)(image + object->offset + words[i]);
			*place++ += base;
			continue;
		}
		for (int bit = 1; bit < 64; bit++, place++)
			*place += words[i] >> bit & 1 ? base : 0;
	}
}

static int relocate(const struct object *objects, const struct object *object, uint8_t *image,
		    struct error *err)
{
	for (size_t i = 0; i < object->section_count; i++) {
		const Elf64_Shdr *section = &object->sections[i];
		const Elf64_Rela *relocations =
			(const Elf64_Rela *)(object->file + section->sh_offset);

		if (section->sh_type == SHT_RELR)
			relocate_packed(object, section, image);
		for (size_t n = 0;
		     section->sh_type == SHT_RELA && n < section->sh_size / sizeof(*relocations);
		     n++)
			if (relocate_one(objects, object, &relocations[n], image, err))
				return -1;
	}
	return 0;
}

/* Zydis writes none of its data, so only the agent's needs a private copy. */
static int link_both(const uint8_t *zydis_file, uint8_t *image, struct error *err)
{
	struct object objects[OBJECTS] = { [AGENT].file = agent_file, [ZYDIS].file = zydis_file };
	struct object *agent = &objects[AGENT], *zydis = &objects[ZYDIS];
	struct sn_image header;

	load(agent, image);
	zydis->offset = agent->end;
	load(zydis, image);
	if (!agent->symbols || !zydis->symbols)
		return error_set(err, "cannot link the agent: Zydis has no section headers");
	if (relocate(objects, agent, image, err) || relocate(objects, zydis, image, err))
		return -1;
	header = (struct sn_image){ .data_start = SN_AGENT_BASE + agent->data_start,
				    .data_bytes = agent->end - agent->data_start,
				    .copy_start = SN_AGENT_BASE + zydis->offset + zydis->end,
				    .copy_bytes = agent->data_filled - agent->data_start };
	memcpy(image + (header.copy_start - SN_AGENT_BASE), image + agent->data_start,
	       header.copy_bytes);
	memcpy(image, &header, sizeof(header));
	return 0;
}

int image_link(uint8_t *image, uint64_t *entry, struct error *err)
{
	void *zydis = MAP_FAILED;
	struct stat status;
	Dl_info library;
	int fd, result;

	if (!dladdr((void *)ZydisGetVersion, &library))
		return error_set(err, "cannot find the Zydis library");
	fd = open(library.dli_fname, O_RDONLY | O_CLOEXEC);
	if (fd >= 0 && !fstat(fd, &status))
		zydis = mmap(NULL, (size_t)status.st_size, PROT_READ, MAP_PRIVATE, fd, 0);
	result = zydis == MAP_FAILED ? error_errno(err, "cannot read %s", library.dli_fname)
				     : link_both(zydis, image, err);
	if (zydis != MAP_FAILED)
		munmap(zydis, (size_t)status.st_size);
	if (fd >= 0)
		close(fd);
	*entry = SN_AGENT_BASE + ((const Elf64_Ehdr *)agent_file)->e_entry;
	return result;
}
