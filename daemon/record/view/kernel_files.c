#include "daemon/record/view/files.h"

void write_kernel_files(struct folder *folder, const struct target_os *os)
{
	static const char *const huge_pages[] = {
		[HUGE_PAGES_NEVER] = "always madvise [never]",
		[HUGE_PAGES_MADVISE] = "always [madvise] never",
		[HUGE_PAGES_ALWAYS] = "[always] madvise never",
	};

	folder_enter(folder, "sys/kernel/mm/transparent_hugepage");
	folder_file(folder, "enabled", "%s\n", huge_pages[os->huge_pages]);
	folder_enter(folder, "sys/kernel/mm/numa");
	folder_file(folder, "demotion_enabled", "%s\n", os->demotion ? "true" : "false");
	folder_enter(folder, "proc/sys/kernel");
	folder_file(folder, "numa_balancing", "%u\n", os->numa_balancing);
}
