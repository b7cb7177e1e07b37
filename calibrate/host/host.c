#include "calibrate/host/host.h"

#include <cpuid.h>
#include <ctype.h>
#include <limits.h>
#include <math.h>
#include <sched.h>
#include <simnuma/event.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "base/util.h"
#include "target/id_list.h"
#include "target/import/kernel_settings.h"
#include "target/import/processor.h"

#define CPU0 "/sys/devices/system/cpu/cpu0/"
#define FIGURES (sizeof(struct host_figures) / sizeof(double))
/* Where the kernel tells no sizes: those of a Skylake server. */
#define USUAL_PRIVATE_BYTES (1UL << 20)
#define USUAL_SHARED_BYTES (16UL << 20)

static uint64_t listed_bytes(const char *path, uint64_t otherwise)
{
	char line[32];

	return strtoull(file_read_line(path, line, sizeof(line)), NULL, 10) << 10 ?: otherwise;
}

static uint32_t listed_cpus(const char *path, uint32_t otherwise)
{
	struct id_list list = { 0 };
	struct error ignored;
	uint32_t count = 0;
	char line[256];

	if (id_list_parse(file_read_line(path, line, sizeof(line)), &list, &ignored))
		return otherwise;
	for (size_t i = 0; i < ARRAY_SIZE(list.has); i++)
		count += list.has[i];
	return count ?: otherwise;
}

static uint64_t private_cache_bytes(void)
{
	return listed_bytes(CPU0 "cache/index2/size", USUAL_PRIVATE_BYTES);
}

static void identify(struct processor *processor)
{
	unsigned int name[13] = { 0 }, vendor[4] = { 0 }, signature = 0, unused;

	__get_cpuid(0, &unused, &vendor[0], &vendor[2], &vendor[1]);
	__get_cpuid(1, &signature, &unused, &unused, &unused);
	for (size_t i = 0; i < 3; i++)
		__get_cpuid(0x80000002 + (unsigned int)i, &name[4 * i], &name[4 * i + 1],
			    &name[4 * i + 2], &name[4 * i + 3]);
	for (char *at = (char *)name; *at; at++)
		if (!isalnum((unsigned char)*at) && !strchr("()@.-", *at))
			*at = ' ';
	memcpy(processor->vendor, vendor, sizeof(vendor));
	processor_set_name(processor, (const char *)name);
	processor->family = (signature >> 8 & 15) + (signature >> 20 & 255);
	processor->model = (signature >> 4 & 15) | (signature >> 12 & 240);
}

static const char *huge_page_setting(struct kernel_value *value)
{
	return prctl(PR_GET_THP_DISABLE, 0, 0, 0, 0) <= 0 &&
			       kernel_setting_read("", "huge_pages", value)
		       ? value->text
		       : "never";
}

static uint32_t usable_cpus(void)
{
	cpu_set_t cpus;

	return sched_getaffinity(0, sizeof(cpus), &cpus) ? CPU_SETSIZE : (uint32_t)CPU_COUNT(&cpus);
}

/*
 * Each CPU counts as a core: what sharing a core or the memory costs here is in the threads' times
 * already. For the same reason the bandwidth is twice what the cores can draw.
 */
static void write_yaml(struct host *host, const struct core_kind *known)
{
	static const struct core_kind unknown = { "Skylake", 1, 224, 10, 1536, 0, 0, 0 };
	const struct core_kind *kind = known ?: &unknown;
	const struct host_figures *figures = &host->figures;
	struct kernel_value huge_pages;
	uint32_t cpus = usable_cpus();
	uint32_t caches =
		div_round_up(cpus, listed_cpus(CPU0 "cache/index3/shared_cpu_list", cpus));
	double in_flight =
		clamp(round(figures->memory_ns * figures->core_bytes_per_s / 1e9 / SN_LINE_BYTES),
		      1, 1024);
	double clearing_ns = SN_PAGE_LINES * figures->memory_ns / in_flight;

	snprintf(
		host->yaml, sizeof(host->yaml),
		"name: " HOST_TARGET_NAME
		"\ndescription: \"%s, measured; %s %s\"\nnodes: 1\nnode:\n"
		"  cores: %u\n  clock: %.0f MHz\n  work_per_cycle: %.3f\n  reorder_window: %u\n"
		"  demand_misses: %u\n  misses_in_flight: %.0f\n  tlb_entries: %u\n"
		"  page_walk: %.1f ns\n  private_cache: %lu KiB\n  cache: %.0f KiB\n  caches: %u\n"
		"  cache_latency: %.1f ns\n"
		"  memory: {size: %ld MiB, latency: %.1f ns, bandwidth: %.0f MB/s, bank_busy: 0 ns}\n"
		"os: {huge_pages: %s, page_fault: %.0f ns}\n",
		host->processor, known ? "its core is" : "its core is taken for", kind->name, cpus,
		fmax(figures->clock_hz / 1e6, 10), kind->work_per_cycle, kind->reorder_window,
		kind->demand_misses, in_flight, kind->tlb_entries, figures->page_walk_ns,
		private_cache_bytes() >> 10, caches * round(figures->cache_bytes / 1024), caches,
		fmax(figures->cache_hit_ns, 0.1),
		sysconf(_SC_PHYS_PAGES) / (long)((1 << 20) / SN_PAGE_BYTES),
		fmax(figures->memory_ns, 1),
		clamp(2e-6 * cpus * figures->core_bytes_per_s, 1, 32e6),
		huge_page_setting(&huge_pages), fmax(figures->page_fault_ns - clearing_ns, 0));
	snprintf(host->noise, sizeof(host->noise), "%.4f", figures->noise);
}

/* Machines may share a home, so each has a file of its own. False if there is no folder. */
static bool find_cache(char *path, size_t size)
{
	const char *folder = getenv("XDG_CACHE_HOME"), *home = getenv("HOME");
	char name[HOST_NAME_MAX + 1] = "";
	int length;

	if (!folder || *folder != '/')
		folder = NULL;
	if ((!folder && !home) || gethostname(name, sizeof(name) - 1) || strchr(name, '/'))
		return false;
	length = snprintf(path, size, "%s%s", folder ?: home, folder ? "" : "/.cache");
	if ((size_t)length + sizeof(name) + sizeof("/simnuma/host-") > size)
		return false;
	mkdir(path, 0700);
	length += snprintf(path + length, size - (size_t)length, "/simnuma");
	mkdir(path, 0700);
	snprintf(path + length, size - (size_t)length, "/host-%s", name);
	return true;
}

/* The file is one line: the boot's id, and the figures in order. */
static bool read_cache(const char *path, const char *boot, struct host_figures *figures)
{
	double values[FIGURES];
	char line[512], *at = file_read_line(path, line, sizeof(line)), *end;

	if (strncmp(line, boot, strlen(boot)) != 0)
		return false;
	at += strlen(boot);
	for (size_t i = 0; i < FIGURES; i++, at = end) {
		values[i] = strtod(at, &end);
		if (end == at || !(values[i] >= 0 && values[i] < 1e13))
			return false;
	}
	memcpy(figures, values, sizeof(values));
	return !*at;
}

static void write_cache(const char *path, const char *boot, const struct host_figures *figures)
{
	double values[FIGURES];
	struct error ignored;
	char line[512];
	size_t length = (size_t)snprintf(line, sizeof(line), "%s", boot);

	memcpy(values, figures, sizeof(values));
	for (size_t i = 0; i < FIGURES; i++)
		length +=
			(size_t)snprintf(line + length, sizeof(line) - length, " %.6g", values[i]);
	line[length++] = '\n';
	file_write(path, line, length, &ignored);
}

int host_describe(struct host *host, bool afresh, struct error *err)
{
	struct processor processor = { 0 };
	char path[PATH_MAX], boot[64];
	bool cached = *file_read_line("/proc/sys/kernel/random/boot_id", boot, sizeof(boot)) &&
		      find_cache(path, sizeof(path));

	if (afresh || !cached || !read_cache(path, boot, &host->figures)) {
		if (host_figures_measure(private_cache_bytes(),
					 listed_bytes(CPU0 "cache/index3/size", USUAL_SHARED_BYTES),
					 &host->figures, err))
			return -1;
		if (cached)
			write_cache(path, boot, &host->figures);
	}
	identify(&processor);
	memcpy(host->processor, processor.name, sizeof(host->processor));
	write_yaml(host, processor_core(&processor));
	return 0;
}

struct target *target_named(const char *name, const struct recording_header *stored,
			    const char *const *sets, size_t set_count, struct error *err)
{
	struct stat file;
	struct host host;

	if (!name && stored)
		return target_parse(stored->target, "the recording's target", sets, set_count, err);
	if (!name || strcasecmp(name, HOST_TARGET_NAME) != 0 ||
	    (!stat(name, &file) && !S_ISDIR(file.st_mode)))
		return target_load(name, sets, set_count, err);
	if (stored && !*stored->host) {
		error_format(err, "this recording does not describe its host; record it again");
		return NULL;
	}
	if (!stored && host_describe(&host, false, err))
		return NULL;
	return target_parse(stored ? stored->host : host.yaml, HOST_TARGET_NAME, sets, set_count,
			    err);
}
