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

static void print_line(FILE *out, const char *line, int length, const struct target_node *node,
		       uint32_t core)
{
	const struct {
		const char *key;
		uint64_t value;
		const char *unit;
	} fields[] = {
		{ "processor\t", node->first_cpu + core, "" },
		{ "cache size\t", node->cache_bytes >> 10, " KB" },
		{ "physical id\t", node->id, "" },
		{ "siblings\t", node->cores, "" },
		{ "core id\t\t", core, "" },
		{ "cpu cores\t", node->cores, "" },
		{ "apicid\t\t", node->first_cpu + core, "" },
		{ "initial apicid\t", node->first_cpu + core, "" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(fields); i++) {
		if (!strncmp(line, fields[i].key, strlen(fields[i].key))) {
			fprintf(out, "%s: %lu%s\n", fields[i].key, fields[i].value, fields[i].unit);
			return;
		}
	}
	fprintf(out, "%.*s\n", length, line);
}

static void print_cpus(FILE *out, const char *host, const struct target_node *node)
{
	for (uint32_t core = 0; core < node->cores; core++) {
		for (const char *line = host, *end; (end = strchr(line, '\n')); line = end + 1)
			print_line(out, line, (int)(end - line), node, core);
		putc('\n', out);
	}
}

/* The model and the flags stay the host's, since its cores run the code. */
static void write_cpuinfo(struct folder *folder, const struct target *target)
{
	char *host = read_host_cpu(), *text = NULL;
	size_t bytes;
	FILE *out = host ? open_memstream(&text, &bytes) : NULL;

	for (uint32_t i = 0; out && i < target->node_count; i++)
		print_cpus(out, host, &target->nodes[i]);
	if (!out || fclose(out))
		folder->failure = ENOMEM;
	else
		folder_file(folder, "cpuinfo", "%s", text);
	free(text);
	free(host);
}

void write_process_files(struct folder *folder, const struct target *target)
{
	struct id_set cpus = id_range(0, target->cpu_count, target->cpu_count);
	struct id_set with_memory = nodes_having(target, 0, 1);

	folder_enter(folder, "proc");
	write_cpuinfo(folder, target);
	folder_enter(folder, "cgroup");
	folder_set(folder, "cpus", NULL, &cpus);
	folder_set(folder, "mems", NULL, &with_memory);
	folder_file(folder, "max", "max 100000\n");
	folder_file(folder, "quota", "-1\n");
}
