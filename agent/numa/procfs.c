#include "agent/numa/procfs.h"

#include <fcntl.h>
#include <linux/memfd.h>
#include <simnuma/id_text.h>
#include <sys/resource.h>

#include "agent/events.h"
#include "agent/numa/numa.h"
#include "agent/numa/path.h"
#include "agent/numa/policy.h"
#include "agent/numa/usage.h"
#include "agent/syscall/call.h"

#define STAT_FIELDS 10
/* In a thread's stat, the blanks between the end of its name and its CPU. */
#define BLANKS_BEFORE_CPU 37
#define FOLLOWED_FDS 1024
#define COPY_PREFIX "/memfd:"

/* Descriptors that once held a copy. The copy's name says whether they still do, and of what. */
static bool had_copy[FOLLOWED_FDS];

/* The target's CPUs share the host's times evenly, so that they add up to the total. */
static void put_cpu_times(struct edit *edit, struct line total)
{
	char times[STAT_FIELDS * 21 + 1], *end = times;

	for (int i = 0; i < STAT_FIELDS; i++)
		end = sn_put_number(put_text(end, " "), line_number(&total, 10) / view->cpu_count);
	*end = 0;
	for (uint32_t cpu = 0; cpu < view->cpu_count; cpu++) {
		char text[sizeof(times) + 16];

		end = put_text(sn_put_number(put_text(text, "cpu"), cpu), times);
		put(edit, text, put_text(end, "\n"));
	}
}

static bool edit_machine_stat(struct edit *edit)
{
	struct line line;

	while (line_read(&edit->reader, &line)) {
		struct line rest = line;
		bool total = line_skip(&rest, "cpu ");

		if (total || !line_skip(&rest, "cpu"))
			put(edit, line.start, line.end);
		if (total)
			put_cpu_times(edit, rest);
	}
	return true;
}

static void put_set(struct edit *edit, const char *name, const __u64 *bits, uint32_t width)
{
	char text[SN_ID_TEXT_BYTES(SN_MAX_CPUS) + 32];

	put(edit, text,
	    put_text(sn_put_mask(put_text(put_text(text, name), ":\t"), bits, width), "\n"));
	put(edit, text,
	    put_text(sn_put_list(put_text(put_text(text, name), "_list:\t"), bits, width), "\n"));
}

static bool edit_status(struct edit *edit)
{
	struct sn_nodes with_memory = ids_of(&view->with_memory);
	const struct sn_view_thread *slot = NULL;
	struct line line;

	while (line_read(&edit->reader, &line)) {
		struct line rest = line;

		if (line_skip(&rest, "Pid:")) {
			slot = slot_find(edit->thread, (long)line_number(&rest, 10));
			if (!slot)
				return false;
		}
		if (slot && line_skip(&rest, "Cpus_allowed:")) {
			put_set(edit, "Cpus_allowed", slot->cpus, view->cpu_count);
			put_set(edit, "Mems_allowed", with_memory.bits, SN_MAX_NODES);
		} else if (!line_skip(&rest, "Cpus_allowed") && !line_skip(&rest, "Mems_allowed")) {
			put(edit, line.start, line.end);
		}
	}
	return slot;
}

static bool edit_thread_stat(struct edit *edit)
{
	const struct sn_view_thread *slot;
	struct line line, rest;
	const char *cpu;
	char number[20];

	if (!line_read(&edit->reader, &line))
		return false;
	/* The name may hold any character, newlines too; one read has brought the whole file. */
	line.end = edit->reader.buffer + edit->reader.filled;
	rest = line;
	slot = slot_find(edit->thread, (long)line_number(&rest, 10));
	for (cpu = line.end; cpu > line.start && cpu[-1] != ')';)
		cpu--;
	for (int blanks = 0; cpu < line.end && blanks < BLANKS_BEFORE_CPU; cpu++)
		blanks += *cpu == ' ';
	if (!slot || cpu == line.end)
		return false;
	rest.start = cpu;
	line_number(&rest, 10);
	put(edit, line.start, cpu);
	put(edit, number, sn_put_number(number, slot->cpu));
	put(edit, rest.start, rest.end);
	return true;
}

static editor_fn *editor_of(const char *path)
{
	struct line rest = { path, path + strlen(path) + 1 };

	if (line_skip(&rest, NODE_PATH_PREFIX)) {
		line_number(&rest, 10);
		if (!strcmp(rest.start, "/meminfo"))
			return edit_node_meminfo;
		return strcmp(rest.start, "/numastat") ? NULL : edit_node_numastat;
	}
	if (!line_skip(&rest, "/proc/"))
		return NULL;
	if (!strcmp(rest.start, "stat"))
		return edit_machine_stat;
	if (!line_skip(&rest, "self") && !line_skip(&rest, "thread-self") &&
	    !line_number(&rest, 10))
		return NULL;
	if (line_skip(&rest, "/task/"))
		line_number(&rest, 10);
	if (!strcmp(rest.start, "/numa_maps"))
		return edit_numa_maps;
	if (!strcmp(rest.start, "/status"))
		return edit_status;
	return strcmp(rest.start, "/stat") ? NULL : edit_thread_stat;
}

bool procfs_is_edited(const char *path)
{
	return editor_of(path);
}

static void replace(const struct thread *thread, const char *path, long original, long fd)
{
	struct edit edit = { .thread = thread, .path = path, .reader.fd = original };
	editor_fn *editor = editor_of(path);
	const uint64_t too_large = SIGNAL_BIT(SIGXFSZ);
	struct rlimit limit = { 0 };

	edit.out = sys(SYS_memfd_create, path, MFD_CLOEXEC);
	if (edit.out < 0)
		return;
	/* The program's limit on the size of files holds for the copy, but is not to kill it. */
	sys(SYS_getrlimit, RLIMIT_FSIZE, &limit);
	if (limit.rlim_cur != RLIM_INFINITY)
		signals_hold(thread_self());
	if (editor && editor(&edit) && !edit.failed) {
		sys(SYS_lseek, edit.out, 0, SEEK_SET);
		sys(SYS_dup3, edit.out, fd,
		    sys(SYS_fcntl, fd, F_GETFD) == FD_CLOEXEC ? O_CLOEXEC : 0);
		if (fd < FOLLOWED_FDS)
			had_copy[fd] = true;
	}
	if (edit.failed && limit.rlim_cur != RLIM_INFINITY) {
		sys(SYS_rt_sigtimedwait, &too_large, NULL, &(struct timespec){ 0 },
		    sizeof(too_large));
		NOTICE(thread_self(),
		       "saw the host's CPUs in a file of /proc, since `ulimit -f` left no room for the target's");
	}
	sys(SYS_close, edit.out);
}

void procfs_edit(const struct thread *thread, const char *path, long fd)
{
	replace(thread, path, fd, fd);
}

static void refresh(const struct thread *thread, long fd)
{
	char name[PATH_BYTES], *path = name + strlen(COPY_PREFIX), *end = path;
	long original;

	if (!path_of_descriptor(fd, name) || strncmp(name, COPY_PREFIX, strlen(COPY_PREFIX)) != 0) {
		had_copy[fd] = false;
		return;
	}
	/* The kernel adds " (deleted)". */
	while (*end && *end != ' ')
		end++;
	*end = 0;
	original = editor_of(path) ? sys(SYS_open, path, O_RDONLY | O_CLOEXEC) : -1;
	if (original < 0)
		return;
	replace(thread, path, original, fd);
	sys(SYS_close, original);
}

/* Monitors keep such a file open, and expect new figures each time they go back to its start. */
static long on_rewind(struct call *call)
{
	uint32_t fd = (uint32_t)call->arg[0];
	bool to_start = call->number == SYS_lseek ? !call->arg[1] && call->arg[2] == SEEK_SET
						  : !call->arg[3];

	if (fd < FOLLOWED_FDS && had_copy[fd] && to_start)
		refresh(call->thread, fd);
	return call_next(call);
}
CALL_HANDLER(on_rewind, SYS_lseek, SYS_pread64);
