/* Names the generated code that was seen, from the /tmp/perf-PID.map of each process. */
#include <fcntl.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "daemon/record/symbols/annotations.h"
#include "daemon/record/symbols/perf_map.h"

/* Some file systems keep times in whole seconds, and the rest of a second is dropped here. */
#define CLOCK_SLACK_S 2

struct naming {
	struct annotations *state;
	uint64_t space;
	char path[40];
	ARRAY(uint64_t) addresses;
};

int generated_note_start(struct annotations *state, const struct sn_event *start)
{
	struct map_entry *entry = map_insert(&state->space_of_pid, (uint32_t)sn_arg(start, 0));

	if (entry)
		entry->value = sn_arg(start, 2);
	return entry ? 0 : -1;
}

/*
 * Anyone can write to /tmp, and maps stay there. One that is older than the run is of an earlier
 * process with the same id. Only root's workload can change its user. Returns NULL if there is
 * none.
 */
static FILE *open_map(const struct annotations *state, const char *path)
{
	int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY);
	time_t begun_s = time(NULL) - (time_t)(state->host_ns / 1000000000) - CLOCK_SLACK_S;
	struct stat status;
	FILE *file = NULL;

	if (fd < 0)
		return NULL;
	if (!fstat(fd, &status) && S_ISREG(status.st_mode) && status.st_mtime >= begun_s &&
	    (status.st_uid == geteuid() || !geteuid()))
		file = fdopen(fd, "r");
	if (!file)
		close(fd);
	return file;
}

static int rising(const void *untyped_a, const void *untyped_b)
{
	const uint64_t *a = untyped_a, *b = untyped_b;

	return (*a > *b) - (*a < *b);
}

static int gather_addresses(struct naming *naming)
{
	map_for_each(entry, &naming->state->weights) {
		uint64_t *address;

		if (!(entry->key & LOCATION_GENERATED) ||
		    generated_space(entry->key) != naming->space)
			continue;
		address = array_push(&naming->addresses);
		if (!address)
			return -1;
		*address = generated_address(entry->key);
	}
	if (naming->addresses.count)
		qsort(naming->addresses.items, naming->addresses.count, sizeof(uint64_t), rising);
	return 0;
}

static int write_name(void *context, size_t index, const char *name)
{
	const struct naming *naming = context;
	const uint64_t arg[] = { naming->space, naming->addresses.items[index] };

	return annotations_write(naming->state, SN_GENERATED, arg, 2, name, naming->path) ? 1 : 0;
}

static int name_process(struct annotations *state, uint32_t pid, uint64_t space)
{
	struct naming naming = { .state = state, .space = space };
	FILE *file;
	int status;

	snprintf(naming.path, sizeof(naming.path), "/tmp/perf-%u.map", pid);
	file = open_map(state, naming.path);
	if (!file)
		return 0;
	status = gather_addresses(&naming)
			 ?: perf_map_read(file, naming.addresses.items, naming.addresses.count,
					  write_name, &naming);
	array_free(&naming.addresses);
	fclose(file);
	return status < 0 ? error_no_memory(state->err) : -status;
}

int generated_write(struct annotations *state)
{
	map_for_each(entry, &state->space_of_pid)
		if (name_process(state, (uint32_t)entry->key, entry->value))
			return -1;
	return 0;
}
