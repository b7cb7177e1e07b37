#include "agent/hooks.h"

#include <elf.h>
#include <sys/mman.h>

#include "agent/capture/faults/pages.h"
#include "agent/code/linker.h"
#include "agent/code/lock_code.h"
#include "agent/space/mappings.h"
#include "agent/start.h"
#include "agent/syscall/call.h"
#include "agent/usercopy.h"

#define HIDDEN_VERSION 0x8000
#define VDSO_BYTES (8 * SN_PAGE_BYTES)

extern const struct hook __start_hooks[], __stop_hooks[];

bool hooks_bypassed;

/* The dynamic symbols of a library that is mapped and not yet relocated. */
struct library {
	uint64_t bias;
	Elf64_Sym *symbols;
	const char *names;
	const uint16_t *versions;
	const uint32_t *hash; /* GNU's table */
	uint64_t unwind_table; /* 0 if it has none */
	int protection; /* of the symbols */
};

struct thread *hook_entered(void)
{
	struct thread *thread = thread_self();

	thread->gate.busy = true;
	barrier();
	if (!thread->gate.bursting)
		clock_lap_work(thread);
	return thread;
}

void hook_leaving(struct thread *thread)
{
	clock_lap(thread);
}

uint64_t hook_call_aside(uint64_t (*function)(uint64_t), uint64_t argument)
{
	const struct thread *thread = thread_self();

	if (on_agent_stack(thread, (uint64_t)__builtin_frame_address(0)))
		return function(argument);
	return gate_on_stack(argument, function, thread->gate.stack_top);
}

static const Elf64_Phdr *program_headers(const Elf64_Ehdr *header)
{
	return (const Elf64_Phdr *)((const char *)header + header->e_phoff);
}

static void read_dynamic(struct library *library, uint64_t address)
{
	Elf64_Dyn entry;

	for (; !copy_from_program(&entry, address, sizeof(entry)) && entry.d_tag;
	     address += sizeof(entry)) {
		/* The dynamic linker may have added the bias already. */
		uint64_t bias = entry.d_un.d_ptr < library->bias ? library->bias : 0;
		void *pointer = (void *)(bias + entry.d_un.d_ptr);

		if (entry.d_tag == DT_SYMTAB)
			library->symbols = pointer;
		else if (entry.d_tag == DT_STRTAB)
			library->names = pointer;
		else if (entry.d_tag == DT_VERSYM)
			library->versions = pointer;
		else if (entry.d_tag == DT_GNU_HASH)
			library->hash = pointer;
	}
}

static bool read_library(struct library *library, uint64_t base)
{
	const Elf64_Ehdr *header = (const Elf64_Ehdr *)base;
	const Elf64_Phdr *segments;
	Elf64_Ehdr copy;

	if (copy_from_program(&copy, base, sizeof(copy)) || memcmp(&copy, ELFMAG, SELFMAG) != 0 ||
	    copy.e_type != ET_DYN ||
	    copy.e_phoff + copy.e_phnum * sizeof(Elf64_Phdr) > SN_PAGE_BYTES)
		return false;
	segments = program_headers(header);
	*library = (struct library){ .bias = base };
	for (int i = 0; i < copy.e_phnum; i++) {
		if (segments[i].p_type == PT_LOAD && !segments[i].p_offset)
			library->bias = base - segments[i].p_vaddr;
		if (segments[i].p_type == PT_DYNAMIC)
			read_dynamic(library, library->bias + segments[i].p_vaddr);
		if (segments[i].p_type == PT_GNU_EH_FRAME)
			library->unwind_table = library->bias + segments[i].p_vaddr;
	}
	for (int i = 0; i < copy.e_phnum; i++)
		if (segments[i].p_type == PT_LOAD &&
		    (uint64_t)library->symbols - library->bias - segments[i].p_vaddr <
			    segments[i].p_memsz)
			library->protection = segment_protection(segments[i].p_flags);
	return library->protection && library->names && library->hash &&
	       !copy_from_program(&copy, (uint64_t)library->hash, 16) && library->hash[0];
}

/* The hash of the symbol with this index, whose lowest bit ends a chain. */
static const uint32_t *chain_entry(const struct library *library, uint32_t index)
{
	const uint32_t *hash = library->hash;

	return hash + 4 + 2 * hash[2] + hash[0] + index - hash[1];
}

/* The next function of this name after `index`, or after none for 0. Returns 0 at the end. */
static uint32_t next_function(const struct library *library, const char *name, uint32_t index)
{
	const uint32_t *buckets = library->hash + 4 + 2 * library->hash[2];
	uint32_t hash = 5381;

	for (const char *letter = name; *letter; letter++)
		hash = hash * 33 + (unsigned char)*letter;
	if (index && *chain_entry(library, index) & 1)
		return 0;
	for (index = index ? index + 1 : buckets[hash % library->hash[0]]; index; index++) {
		const Elf64_Sym *symbol = &library->symbols[index];

		if ((*chain_entry(library, index) | 1) == (hash | 1) &&
		    symbol->st_shndx != SHN_UNDEF && ELF64_ST_TYPE(symbol->st_info) == STT_FUNC &&
		    !strcmp(library->names + symbol->st_name, name))
			return index;
		if (*chain_entry(library, index) & 1)
			break;
	}
	return 0;
}

static void redirect(const struct library *library, Elf64_Sym *symbol, uint64_t address)
{
	uint64_t page = page_down((uint64_t)&symbol->st_value), value = address - library->bias;

	lock(&watch_lock);
	pages_exclude(page, SN_PAGE_BYTES);
	unlock(&watch_lock);
	if (sys(SYS_mprotect, page, SN_PAGE_BYTES, library->protection | PROT_WRITE))
		return;
	symbol->st_value = value;
	sys(SYS_mprotect, page, SN_PAGE_BYTES, library->protection);
}

/* Hooks the default version of the function, and older ones that are the same code. */
static void apply(const struct library *library, const struct hook *hook)
{
	uint64_t *real = hook->real;
	uint32_t index = 0;

	while (!*real && (index = next_function(library, hook->name, index)))
		if (!library->versions || !(library->versions[index] & HIDDEN_VERSION))
			*real = library->bias + library->symbols[index].st_value;
	if (!index)
		return;
	if (hook->locks)
		lock_code_add(*real, library->symbols[index].st_size, library->unwind_table);
	for (index = 0; (index = next_function(library, hook->name, index));)
		if (library->bias + library->symbols[index].st_value == *real)
			redirect(library, &library->symbols[index], (uint64_t)hook->wrapper);
}

static void apply_all(const struct library *library)
{
	for (const struct hook *hook = __start_hooks; hook < __stop_hooks; hook++)
		apply(library, hook);
}

bool hooks_library_defines(uint64_t base, const char *function)
{
	struct library library;

	return read_library(&library, base) && next_function(&library, function, 0);
}

void hooks_library_mapped(struct thread *thread, uint64_t base, long fd)
{
	thread->library_base = base;
	thread->library_fd = fd;
}

/* The dynamic linker closes a library once all of it is mapped. */
static long on_close(struct call *call)
{
	struct thread *thread = call->thread;
	struct library library;

	if (thread->library_base && thread->library_fd == (int)call->arg[0]) {
		/* The guest of an emulator such as Valgrind could not call a wrapper. */
		if (linker_holds(call_site(call)) && read_library(&library, thread->library_base))
			apply_all(&library);
		thread->library_base = 0;
	}
	return call_next(call);
}
CALL_HANDLER(on_close, SYS_close);

void hooks_unmapped(uint64_t start, uint64_t end)
{
	lock_code_unmapped(start, end);
	for (const struct hook *hook = __start_hooks; hook < __stop_hooks; hook++) {
		uint64_t *real = hook->real;

		if (*real >= start && *real < end)
			*real = 0;
	}
}

static uint32_t symbol_count(const struct library *library)
{
	const uint32_t *buckets = library->hash + 4 + 2 * library->hash[2];
	uint32_t last = 0;

	for (uint32_t i = 0; i < library->hash[0]; i++)
		last = max(last, buckets[i]);
	while (last && !(*chain_entry(library, last) & 1))
		last++;
	return last + 1;
}

static uint64_t real_vdso;

uint64_t hooks_real_vdso(void)
{
	return real_vdso;
}

/* The vDSO cannot be written. The program gets a copy whose symbols point back into the real one.
 */
static void hook_vdso(struct thread *thread)
{
	uint64_t *vdso = auxv_find(AT_SYSINFO_EHDR);
	struct library library;
	uint64_t bytes, copy;

	(void)thread;
	if (!vdso || !*vdso)
		return;
	bytes = program_headers((const Elf64_Ehdr *)*vdso)[0].p_filesz;
	copy = (uint64_t)agent_reserve(VDSO_BYTES, SN_PAGE_BYTES, PROT_READ | PROT_WRITE);
	if (!copy || bytes > VDSO_BYTES)
		return;
	memcpy((void *)copy, (const void *)*vdso, bytes);
	if (!read_library(&library, copy))
		return;
	for (uint32_t i = 0, count = symbol_count(&library); i < count; i++)
		if (ELF64_ST_TYPE(library.symbols[i].st_info) == STT_FUNC)
			library.symbols[i].st_value += *vdso - copy;
	apply_all(&library);
	real_vdso = *vdso;
	*vdso = copy;
}

/* The kernel maps these two. musl's dynamic linker is also its C library. */
static void program_starts(struct thread *thread)
{
	const uint64_t *linker = auxv_find(AT_BASE);
	struct library library;

	hook_vdso(thread);
	if (linker && *linker && read_library(&library, *linker) &&
	    next_function(&library, "pthread_create", 0))
		apply_all(&library);
}
MODULE(.program_starts = program_starts);
