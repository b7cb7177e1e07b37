/* Shows the agent to unwinders, so that exceptions and cancellation pass through the wrappers. */
#include <dlfcn.h>
#include <link.h>

#include "agent/hooks.h"
#include "agent/usercopy.h"

#define IMAGE_BYTES (SN_EXCHANGE_BASE - SN_AGENT_BASE)
/* The address sought is the first word of libgcc's and libunwind's search, the third of LLVM's. */
#define SEARCH_WORDS 3

typedef int object_fn(struct dl_phdr_info *object, size_t size, void *search);

extern const char __GNU_EH_FRAME_HDR[] __attribute__((visibility("hidden")));

static bool is_in_image(uint64_t address)
{
	return address - SN_AGENT_BASE < IMAGE_BYTES;
}

#ifdef DLFO_STRUCT_HAS_EH_DBASE
HOOK(int, _dl_find_object, (void *address, struct dl_find_object *found))
{
	if (!is_in_image((uint64_t)address))
		return real__dl_find_object(address, found);
	found->dlfo_flags = 0;
	found->dlfo_map_start = (void *)SN_AGENT_BASE;
	found->dlfo_map_end = (void *)SN_EXCHANGE_BASE;
	found->dlfo_link_map = NULL;
	found->dlfo_eh_frame = (void *)__GNU_EH_FRAME_HDR;
	return 0;
}
#endif

static bool seeks_agent(const void *search)
{
	struct thread *thread = agent_enter();
	bool seeks = false;
	uint64_t word;

	for (size_t i = 0; search && i < SEARCH_WORDS && !seeks; i++)
		seeks = !copy_from_program(&word, (uint64_t)search + i * sizeof(word),
					   sizeof(word)) &&
			is_in_image(word);
	agent_leave(thread);
	return seeks;
}

/* The short form of the description keeps the agent out of libgcc's cache of objects. */
static __attribute__((noinline)) int show_agent(object_fn *visit, void *search)
{
	static Elf64_Phdr segments[] = {
		{ .p_type = PT_LOAD, .p_flags = PF_R | PF_X, .p_memsz = IMAGE_BYTES },
		{ .p_type = PT_GNU_EH_FRAME, .p_flags = PF_R },
	};
	struct dl_phdr_info object = { .dlpi_addr = SN_AGENT_BASE,
				       .dlpi_name = "",
				       .dlpi_phdr = segments,
				       .dlpi_phnum = ARRAY_SIZE(segments) };

	segments[1].p_vaddr = (uint64_t)__GNU_EH_FRAME_HDR - SN_AGENT_BASE;
	segments[1].p_memsz = SN_EXCHANGE_BASE - (uint64_t)__GNU_EH_FRAME_HDR;
	return visit(&object, offsetof(struct dl_phdr_info, dlpi_adds), search);
}

/*
 * For libgcc before 12 and both libunwinds. Other callers get the list that they would natively.
 * The last call is a jump, since the real function lists the namespace of its return address.
 */
HOOK(int, dl_iterate_phdr, (object_fn * visit, void *search))
{
	int result = seeks_agent(search) ? show_agent(visit, search) : 0;

	if (result)
		return result;
	return real_dl_iterate_phdr(visit, search);
}
