/* Sends the program's calls on the host's topology files to the target's, in the view's folder. */
#include "agent/numa/path.h"

#include <fcntl.h>
#include <simnuma/id_text.h>
#include <unistd.h>

#include "agent/numa/numa.h"
#include "agent/numa/procfs.h"
#include "agent/syscall/call.h"
#include "agent/usercopy.h"

#define CGROUP_FOLDER "/sys/fs/cgroup/"

/* These, and all below them, have the same path within the view's folder. */
static const char *const shown[] = {
	"/sys/devices/system/cpu",
	"/sys/devices/system/node",
	"/sys/bus/cpu/devices",
	"/sys/bus/node/devices",
	"/proc/cpuinfo",
	"/proc/sys/kernel/numa_balancing",
	"/sys/kernel/mm/numa/demotion_enabled",
	"/sys/kernel/mm/transparent_hugepage/enabled",
};

/* The JVM, Go and hwloc count no more CPUs than the host's control group allows. */
static const struct {
	const char *name, *shown;
} cgroup_files[] = {
	{ "cpuset.cpus", "/cgroup/cpus" },
	{ "cpuset.cpus.effective", "/cgroup/cpus" },
	{ "cpuset.effective_cpus", "/cgroup/cpus" },
	{ "cpuset.mems", "/cgroup/mems" },
	{ "cpuset.mems.effective", "/cgroup/mems" },
	{ "cpuset.effective_mems", "/cgroup/mems" },
	{ "cpu.max", "/cgroup/max" },
	{ "cpu.cfs_quota_us", "/cgroup/quota" },
};

bool path_of_descriptor(long fd, char *path)
{
	char link[48];
	long length;

	if (fd == AT_FDCWD)
		return sys(SYS_getcwd, path, PATH_BYTES) > 0;
	*sn_put_number(put_text(link, "/proc/thread-self/fd/"), (uint32_t)fd) = 0;
	length = sys(SYS_readlink, link, path, PATH_BYTES);
	if (length <= 0 || length >= PATH_BYTES)
		return false;
	path[length] = 0;
	return true;
}

static size_t name_length(const char *path)
{
	size_t length = 0;

	while (path[length] && path[length] != '/')
		length++;
	return length;
}

static bool name_is(const char *path, const char *name)
{
	return name_length(path) == strlen(name) && !strncmp(path, name, strlen(name));
}

/* Spares nearly all calls the work of resolving their path. */
static bool may_be_shown(const char *path)
{
	for (const char *name = path; *name; name += max(name_length(name), 1))
		if (!strncmp(name, "cpu", 3) || name_is(name, "node") || name_is(name, "stat") ||
		    name_is(name, "status") || !strncmp(name, "numa", 4) ||
		    name_is(name, "enabled") || name_is(name, "meminfo"))
			return true;
	return false;
}

static bool is_shown(const char *path)
{
	for (size_t i = 0; i < ARRAY_SIZE(shown); i++)
		if (!strcmp(path, shown[i]))
			return true;
	return false;
}

/*
 * Appends the names of `path` to the absolute `whole`, without "." and "..". Once that is one of
 * `shown`, the rest follows as it is, since it may lead through links, and the result is true.
 */
static bool resolve(char *whole, const char *path)
{
	size_t used = strcmp(whole, "/") ? strlen(whole) : 0;

	for (size_t length; *path; path += max(length, 1)) {
		length = name_length(path);
		if (name_is(path, "..")) {
			while (used && whole[--used] != '/')
				continue;
		} else if (length && !name_is(path, ".")) {
			whole[used++] = '/';
			memcpy(whole + used, path, length);
			used += length;
		}
		whole[used] = 0;
		if (length && is_shown(whole)) {
			put_text(whole + used, path + length);
			return true;
		}
	}
	return false;
}

static const char *shown_cgroup_file(const char *path)
{
	const char *name = path + strlen(path);

	if (strncmp(path, CGROUP_FOLDER, strlen(CGROUP_FOLDER)) != 0)
		return NULL;
	while (name[-1] != '/')
		name--;
	for (size_t i = 0; i < ARRAY_SIZE(cgroup_files); i++)
		if (!strcmp(name, cgroup_files[i].name) && !sys(SYS_access, path, F_OK))
			return cgroup_files[i].shown;
	return NULL;
}

/* After chroot, or once the run has ended, the folder is out of reach and the host's files serve.
 */
static long call_in_folder(struct call *call, int path_arg, const char *inner)
{
	char path[SN_FOLDER_BYTES + 2 * PATH_BYTES];
	uint64_t given = call->arg[path_arg];
	long result;

	put_text(put_text(path, view->folder), inner);
	call->arg[path_arg] = (uint64_t)path;
	result = call_next(call);
	call->arg[path_arg] = given;
	if (result == -EXDEV || (result == -ENOENT && sys(SYS_access, view->folder, F_OK)))
		return call_next(call);
	return result;
}

/* `flags` are those of an open, or O_PATH for a call that reads no content. */
static long redirect(struct call *call, int path_arg, uint64_t flags)
{
	bool writes = flags & (O_ACCMODE | O_CREAT | O_TRUNC);
	char path[PATH_BYTES], whole[2 * PATH_BYTES] = "";
	const char *cgroup_file;
	bool in_folder;
	long fd;

	if (copy_string_from_program(path, call->arg[path_arg], sizeof(path)) <= 0 ||
	    !may_be_shown(path) ||
	    (path[0] != '/' && !path_of_descriptor(path_arg ? (int)call->arg[0] : AT_FDCWD, whole)))
		return call_next(call);
	in_folder = resolve(whole, path);
	if (writes)
		return in_folder ? -EACCES : call_next(call);
	cgroup_file = in_folder || flags & O_PATH ? NULL : shown_cgroup_file(whole);
	if (cgroup_file)
		return call_in_folder(call, path_arg, cgroup_file);
	fd = in_folder ? call_in_folder(call, path_arg, whole) : call_next(call);
	if (fd >= 0 && !(flags & O_PATH) && procfs_is_edited(whole))
		procfs_edit(call->thread, whole, fd);
	return fd;
}

static long on_open(struct call *call)
{
	int path_arg = call->number != SYS_open;
	uint64_t flags = call->arg[path_arg + 1];

	if (call->number == SYS_openat2 && copy_from_program(&flags, call->arg[2], sizeof(flags)))
		return call_next(call);
	return redirect(call, path_arg, flags);
}
CALL_HANDLER(on_open, SYS_open, SYS_openat, SYS_openat2);

static long on_path(struct call *call)
{
	return redirect(call, 0, O_PATH);
}
CALL_HANDLER(on_path, SYS_stat, SYS_lstat, SYS_access, SYS_readlink, SYS_chdir, SYS_getxattr,
	     SYS_lgetxattr, SYS_listxattr, SYS_llistxattr);

static long on_path_at(struct call *call)
{
	return redirect(call, 1, O_PATH);
}
CALL_HANDLER(on_path_at, SYS_newfstatat, SYS_statx, SYS_faccessat, SYS_faccessat2, SYS_readlinkat);
