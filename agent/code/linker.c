#include "agent/code/linker.h"

#include <elf.h>

#include "agent/hooks.h"
#include "agent/space/space.h"
#include "agent/start.h"

static uint64_t linker_start, linker_end;

bool linker_holds(uint64_t address)
{
	return address >= linker_start && address < linker_end;
}

/* Of a shared object, as the kernel has loaded it. It is empty if there is none. */
static struct mapping code_of(uint64_t base)
{
	const Elf64_Ehdr *header = (const Elf64_Ehdr *)base;
	const Elf64_Phdr *segments = (const Elf64_Phdr *)(base + header->e_phoff);

	for (const Elf64_Phdr *segment = segments; segment < segments + header->e_phnum; segment++)
		if (segment->p_type == PT_LOAD && segment->p_flags == (PF_R | PF_X))
			return (struct mapping){ .start = page_down(base + segment->p_vaddr),
						 .end = page_up(base + segment->p_vaddr +
								segment->p_memsz),
						 .protection = PROT_READ | PROT_EXEC,
						 .level = NO_LEVEL,
						 .from_file = true };
	return (struct mapping){ 0 };
}

/* Code in no known mapping would have to be compared with its translation each time it runs. */
static void add_code(struct thread *thread, const struct mapping *code)
{
	lock(&watch_lock);
	if (code->end)
		space_mapped(thread, code);
	unlock(&watch_lock);
}

/* The dynamic linker may be run as a program, whose headers then follow its ELF header. */
static void find_linker(struct thread *thread)
{
	uint64_t base = *auxv_find(AT_BASE), executable = page_down(*auxv_find(AT_PHDR));
	struct mapping code = { 0 };

	if (base) {
		code = code_of(base);
		add_code(thread, &code);
	} else if (hooks_library_defines(executable, "_dl_debug_state")) {
		code = code_of(executable);
	}
	linker_start = code.start;
	linker_end = code.end;
}

static void program_starts(struct thread *thread)
{
	const uint64_t *vdso = auxv_find(AT_SYSINFO_EHDR);

	find_linker(thread);
	if (vdso && *vdso) {
		struct mapping code = code_of(hooks_real_vdso() ?: *vdso);

		add_code(thread, &code);
	}
}
MODULE(.program_starts = program_starts);
