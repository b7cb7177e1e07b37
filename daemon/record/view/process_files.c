#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/util.h"
#include "daemon/record/view/files.h"

/* The host's entry for its first CPU, up to the empty line. The caller frees it. */
static char *read_host_cpu(void)
{
	FILE *file = fopen("/proc/cpuinfo", "re");
	char *text = NULL, *end;
	size_t room = 0;

	if (!file || getdelim(&text, &room, 0, file) <= 0) {
		free(text);
		text = strdup("processor\t: 0\n");
	}
	if (file)
		fclose(file);
	end = text ? strstr(text, "\n\n") : NULL;
	if (end)
		end[1] = 0;
	return text;
}

static void print_line(FILE *out, const char *line, int length, const struct sn_view_cpu *cpu,
		       uint32_t number)
{
	const struct {
		const char *key;
		uint64_t value;
		const char *unit;
	} fields[] = {
		{ "processor\t", number, "" },
		{ "cache size\t", cpu->cache_bytes >> 10, " KB" },
		{ "physical id\t", cpu->socket, "" },
		{ "siblings\t", cpu->socket_cpus, "" },
		{ "core id\t\t", cpu->core, "" },
		{ "cpu cores\t", cpu->socket_cores, "" },
		{ "apicid\t\t", cpu->apic_id, "" },
		{ "initial apicid\t", cpu->apic_id, "" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(fields); i++) {
		if (!strncmp(line, fields[i].key, strlen(fields[i].key))) {
			fprintf(out, "%s: %lu%s\n", fields[i].key, fields[i].value, fields[i].unit);
			return;
		}
	}
	fprintf(out, "%.*s\n", length, line);
}

static void print_cpu(FILE *out, const char *host, const struct sn_view_cpu *cpu, uint32_t number)
{
	for (const char *line = host, *end; (end = strchr(line, '\n')); line = end + 1)
		print_line(out, line, (int)(end - line), cpu, number);
	putc('\n', out);
}

/* The model and the flags stay the host's, since its cores run the code. */
static void write_cpuinfo(struct folder *folder, const struct target *target,
			  const struct sn_view_cpu *cpus)
{
	char *host = read_host_cpu(), *text = NULL;
	size_t bytes;
	FILE *out = host ? open_memstream(&text, &bytes) : NULL;

	for (uint32_t i = 0; out && i < target->cpu_count; i++)
		print_cpu(out, host, &cpus[i], i);
	if (!out || fclose(out))
		folder->failure = ENOMEM;
	else
		folder_file(folder, "cpuinfo", "%s", text);
	free(text);
	free(host);
}

void write_process_files(struct folder *folder, const struct target *target,
			 const struct sn_view_cpu *cpus)
{
	struct id_set all = id_range(0, target->cpu_count, target->cpu_count);
	struct id_set with_memory = nodes_having(target, 0, 1);

	folder_enter(folder, "proc");
	write_cpuinfo(folder, target, cpus);
	folder_enter(folder, "cgroup");
	folder_set(folder, "cpus", NULL, &all);
	folder_set(folder, "mems", NULL, &with_memory);
	folder_file(folder, "max", "max 100000\n");
	folder_file(folder, "quota", "-1\n");
}
