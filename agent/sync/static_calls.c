/*
 * A static program has no dynamic linker to bind it to the wrappers. If it has kept its symbols,
 * its direct calls of the C library's synchronisation are pointed at them instead, through a page
 * of jumps just below the program. The functions themselves stay as they are.
 */
#include <elf.h>
#include <fcntl.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "agent/code/lock_code.h"
#include "agent/start.h"
#include "agent/sync/sync.h"
#include "agent/usercopy.h"

#define OPCODE_CALL 0xe8
#define OPCODE_JUMP 0xe9
#define BRANCH_BYTES 5
/* More than there are wrappers of such functions. */
#define MOST_FUNCTIONS 64

extern const struct hook __start_hooks[], __stop_hooks[];

struct __attribute__((packed)) far_jump {
	uint8_t code[6];
	uint64_t target;
};

struct program {
	const char *file;
	uint64_t file_bytes, bias;
	const Elf64_Shdr *sections;
	uint32_t section_count;
	struct function {
		const struct hook *hook;
		uint64_t start, bytes;
	} functions[MOST_FUNCTIONS];
	uint32_t count;
	uint64_t cancel; /* pthread_cancel(), or 0 */
	struct far_jump *jumps; /* one for each function */
};

/* Why its calls are not wrapped, or NULL. */
static const char *obstacle;

static bool in_file(const struct program *program, uint64_t offset, uint64_t bytes)
{
	return offset <= program->file_bytes && bytes <= program->file_bytes - offset;
}

static void note_function(struct program *program, const Elf64_Sym *symbol, const char *name)
{
	if (!strcmp(name, "pthread_cancel"))
		program->cancel = program->bias + symbol->st_value;
	if (memcmp(name, "pthread_", 8) != 0 && memcmp(name, "sem_", 4) != 0)
		return;
	for (const struct hook *hook = __start_hooks; hook < __stop_hooks; hook++)
		if (program->count < MOST_FUNCTIONS && !strcmp(hook->name, name))
			program->functions[program->count++] =
				(struct function){ hook, program->bias + symbol->st_value,
						   symbol->st_size };
}

static void find_functions(struct program *program, const Elf64_Shdr *table)
{
	const Elf64_Shdr *names = &program->sections[table->sh_link];
	const Elf64_Sym *symbols = (const Elf64_Sym *)(program->file + table->sh_offset);

	if (table->sh_link >= program->section_count ||
	    !in_file(program, table->sh_offset, table->sh_size) ||
	    !in_file(program, names->sh_offset, names->sh_size) || !names->sh_size ||
	    program->file[names->sh_offset + names->sh_size - 1])
		return;
	obstacle = NULL;
	for (uint64_t i = 0; i < table->sh_size / sizeof(*symbols); i++)
		if (ELF64_ST_TYPE(symbols[i].st_info) == STT_FUNC &&
		    symbols[i].st_shndx != SHN_UNDEF && symbols[i].st_name + 8ULL < names->sh_size)
			note_function(program, &symbols[i],
				      program->file + names->sh_offset + symbols[i].st_name);
}

/* NULL unless the address is within one, or with `at_start` is where one begins. */
static const struct function *function_at(const struct program *program, uint64_t address,
					  bool at_start)
{
	for (const struct function *it = program->functions;
	     it < program->functions + program->count; it++)
		if (address - it->start < (at_start ? 1 : it->bytes))
			return it;
	return NULL;
}

/* Of a direct call or jump, or else 0. Other bytes pass for one to a given place once in 2^32. */
static uint64_t branch_target(uint64_t at)
{
	int32_t distance;

	if (*(const uint8_t *)at != OPCODE_CALL && *(const uint8_t *)at != OPCODE_JUMP)
		return 0;
	memcpy(&distance, (const void *)(at + 1), sizeof(distance));
	return at + BRANCH_BYTES + (uint64_t)(int64_t)distance;
}

static bool cancels_threads(const struct program *program, const Elf64_Shdr *code)
{
	for (uint64_t i = 0; program->cancel && i + BRANCH_BYTES <= code->sh_size; i++)
		if (branch_target(program->bias + code->sh_addr + i) == program->cancel)
			return true;
	return false;
}

/* A call from one of these functions to another stays, as it would in a shared library. */
static void redirect_calls(const struct program *program, const Elf64_Shdr *code)
{
	uint64_t start = program->bias + code->sh_addr, end = start + code->sh_size;
	uint64_t first_page = page_down(start), bytes = page_up(end) - first_page;

	if (sys(SYS_mprotect, first_page, bytes, PROT_READ | PROT_WRITE | PROT_EXEC))
		return;
	for (uint64_t at = start, next; (next = at + BRANCH_BYTES) <= end; at++) {
		uint64_t target = branch_target(at);
		const struct function *callee = target ? function_at(program, target, true) : NULL;
		int32_t distance;

		if (!callee || function_at(program, at, false))
			continue;
		distance = (int32_t)((uint64_t)&program->jumps[callee - program->functions] - next);
		memcpy((void *)(at + 1), &distance, sizeof(distance));
	}
	sys(SYS_mprotect, first_page, bytes, PROT_READ | PROT_EXEC);
}

static bool make_jumps(struct program *program, uint64_t image)
{
	uint64_t page = page_down(image) - SN_PAGE_BYTES;

	/* A position-independent program has the vDSO right below it, so the next free page serves.
	 */
	for (int tries = MOST_FUNCTIONS;
	     (uint64_t)sys(SYS_mmap, page, SN_PAGE_BYTES, PROT_READ | PROT_WRITE,
			   MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE, -1, 0) != page;
	     page -= 16 * SN_PAGE_BYTES)
		if (!--tries)
			return false;
	program->jumps = (struct far_jump *)page;
	for (uint32_t i = 0; i < program->count; i++) {
		const struct function *function = &program->functions[i];

		/* jmp *0(%rip) */
		program->jumps[i] =
			(struct far_jump){ { 0xff, 0x25 }, (uint64_t)function->hook->wrapper };
		*(uint64_t *)function->hook->real = function->start;
		if (function->hook->locks)
			lock_code_add(function->start, function->bytes, 0);
	}
	return !sys(SYS_mprotect, page, SN_PAGE_BYTES, PROT_READ | PROT_EXEC);
}

static void wrap_program(struct program *program)
{
	const Elf64_Ehdr *header = (const Elf64_Ehdr *)program->file;
	const uint64_t *entry = auxv_find(AT_ENTRY), *image = auxv_find(AT_PHDR);
	const Elf64_Shdr *section, *end;

	if (!entry || !image ||
	    !in_file(program, header->e_shoff, header->e_shnum * sizeof(*section)))
		return;
	program->bias = *entry - header->e_entry;
	program->sections = (const Elf64_Shdr *)(program->file + header->e_shoff);
	program->section_count = header->e_shnum;
	end = program->sections + header->e_shnum;
	for (section = program->sections; section < end; section++)
		if (section->sh_type == SHT_SYMTAB)
			find_functions(program, section);
	section = program->sections;
	while (section < end && !(section->sh_flags & SHF_EXECINSTR &&
				  header->e_entry - section->sh_addr < section->sh_size))
		section++;
	if (!program->count || section == end)
		return;
	/* Its unwinder could not pass a wrapper, and would skip destructors. */
	if (cancels_threads(program, section))
		obstacle = "is static and cancels threads, so its locks count only where they were "
			   "contended here; link it dynamically";
	else if (make_jumps(program, *image))
		redirect_calls(program, section);
}

static void program_starts(struct thread *thread)
{
	const uint64_t *linker = auxv_find(AT_BASE);
	struct program program = { 0 };
	struct stat status = { 0 };
	long fd, file = -1;

	(void)thread;
	if (linker && *linker)
		return;
	obstacle = "is static and has no symbols, so its locks count only where they were "
		   "contended here; do not strip it";
	fd = sys(SYS_open, "/proc/self/exe", O_RDONLY | O_CLOEXEC);
	if (fd < 0)
		return;
	if (!sys(SYS_fstat, fd, &status) && (size_t)status.st_size >= sizeof(Elf64_Ehdr))
		file = sys(SYS_mmap, 0, status.st_size, PROT_READ, MAP_PRIVATE, fd, 0);
	sys(SYS_close, fd);
	if (file < 0)
		return;
	program.file = (const char *)file;
	program.file_bytes = status.st_size;
	wrap_program(&program);
	sys(SYS_munmap, file, status.st_size);
}

/* Go makes threads without the C library, and so without this flag. */
static long on_clone(struct call *call)
{
	const uint64_t of_c_library = CLONE_THREAD | CLONE_CHILD_CLEARTID;
	uint64_t flags = call->arg[0];

	if (call->number == SYS_clone3 && copy_from_program(&flags, call->arg[0], sizeof(flags)))
		flags = 0;
	if (obstacle && !c_library_code() && (flags & of_c_library) == of_c_library)
		NOTICE(call->thread, obstacle);
	return call_next(call);
}
CALL_HANDLER(on_clone, SYS_clone, SYS_clone3);

MODULE(.program_starts = program_starts);
