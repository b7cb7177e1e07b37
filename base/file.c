#include "base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/random.h"

#define MAX_LINKS 40

bool file_is_standard_output(const char *path)
{
	return !strcmp(path, "-") || !strcmp(path, "/dev/stdout");
}

/* The standard stream that the path names, or -1. */
static int standard_stream(const char *path)
{
	if (file_is_standard_output(path))
		return STDOUT_FILENO;
	return strcmp(path, "/dev/stderr") != 0 ? -1 : STDERR_FILENO;
}

static bool is_special(const char *path)
{
	struct stat status;

	return !stat(path, &status) &&
	       (!S_ISREG(status.st_mode) || !strncmp(path, "/dev/fd/", strlen("/dev/fd/")));
}

static int join(char joined[PATH_MAX], const char *folder, const char *name)
{
	if (snprintf(joined, PATH_MAX, "%s/%s", folder, name) < PATH_MAX)
		return 0;
	errno = ENAMETOOLONG;
	return -1;
}

/* As realpath(), for a file that need not exist yet. */
static int resolve(const char *path, char resolved[PATH_MAX], int links)
{
	char copy[PATH_MAX], folder[PATH_MAX], link[PATH_MAX] = "";
	const char *slash = strrchr(path, '/'), *name = slash ? slash + 1 : path;

	if (realpath(path, resolved))
		return 0;
	if (errno != ENOENT || !*name || links > MAX_LINKS)
		return -1;
	snprintf(copy, sizeof(copy), "%s", path);
	if (!realpath(dirname(copy), folder) || join(resolved, folder, name))
		return -1;
	if (readlink(resolved, link, sizeof(link) - 1) < 0)
		return 0;
	if (join(copy, link[0] == '/' ? "" : folder, link))
		return -1;
	return resolve(copy, resolved, links + 1);
}

/* Opens a new file beside the one that `path` resolves to, with that one's permissions. */
static int open_beside(const char *path, char resolved[PATH_MAX], char temporary[PATH_MAX])
{
	char folder[PATH_MAX], name[64];
	struct stat earlier;
	bool exists;
	int fd = -1;

	if (resolve(path, resolved, 0))
		return -1;
	exists = !stat(resolved, &earlier);
	if (exists && access(resolved, W_OK))
		return -1;
	snprintf(folder, sizeof(folder), "%s", resolved);
	*strrchr(folder, '/') = 0;
	for (unsigned int attempt = 0; fd < 0; attempt++) {
		snprintf(name, sizeof(name), ".simnuma-%d-%u.tmp", gettid(), attempt);
		if (join(temporary, folder, name))
			return -1;
		fd = open(temporary, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
		if (fd < 0 && errno != EEXIST)
			return -1;
	}
	if (exists)
		fchmod(fd, earlier.st_mode & 0777);
	return fd;
}

static int write_all(int fd, const char *bytes, size_t size)
{
	while (size) {
		ssize_t written = write(fd, bytes, size);

		if (written < 0 && errno == EINTR)
			continue;
		if (written < 0)
			return -1;
		bytes += written;
		size -= (size_t)written;
	}
	return 0;
}

static int write_and_close(int fd, const void *bytes, size_t size, bool sync)
{
	int status = write_all(fd, bytes, size) || (sync && fsync(fd)) ? -1 : 0, cause = errno;

	if (close(fd) && !status)
		return -1;
	errno = cause;
	return status;
}

static int replace(const char *path, const void *bytes, size_t size)
{
	char resolved[PATH_MAX], temporary[PATH_MAX];
	int fd = open_beside(path, resolved, temporary), cause;

	if (fd < 0)
		return -1;
	if (!write_and_close(fd, bytes, size, true) && !rename(temporary, resolved))
		return 0;
	cause = errno;
	unlink(temporary);
	errno = cause;
	return -1;
}

int file_write(const char *path, const void *bytes, size_t size, struct error *err)
{
	int fd = standard_stream(path), status;

	if (fd >= 0) {
		fflush(NULL);
		status = write_all(fd, bytes, size);
	} else if (is_special(path)) {
		fd = open(path, O_WRONLY | O_APPEND | O_CLOEXEC);
		status = fd < 0 ? -1 : write_and_close(fd, bytes, size, false);
	} else {
		status = replace(path, bytes, size);
	}
	return status ? error_errno(err, "cannot write %s", path) : 0;
}

int file_check_writable(const char *path, struct error *err)
{
	char resolved[PATH_MAX], temporary[PATH_MAX];
	struct stat status;
	int fd;

	if (standard_stream(path) >= 0)
		return 0;
	if (!stat(path, &status) && S_ISDIR(status.st_mode))
		return error_set(err, "cannot write %s: it is a directory", path);
	if (is_special(path))
		return access(path, W_OK) ? error_errno(err, "cannot write %s", path) : 0;
	fd = open_beside(path, resolved, temporary);
	if (fd < 0)
		return error_errno(err, "cannot write %s", path);
	close(fd);
	unlink(temporary);
	return 0;
}

bool file_same(const char *a, const char *b)
{
	char first[PATH_MAX], second[PATH_MAX];

	return standard_stream(a) < 0 && !is_special(a) && !resolve(a, first, 0) &&
	       !resolve(b, second, 0) && !strcmp(first, second);
}

/*
 * The file may be absent or get renamed, so the lock is on a byte of its folder that the name
 * picks. A folder takes only shared locks: take one, and then ask whether anyone else holds it too.
 */
bool file_claim(const char *path)
{
	struct flock lock = { .l_type = F_RDLCK, .l_whence = SEEK_SET, .l_len = 1 };
	char resolved[PATH_MAX], *name;
	int fd;

	if (resolve(path, resolved, 0))
		return true;
	for (name = strrchr(resolved, '/') + 1; *name; name++)
		lock.l_start = (off_t)(hash64((uint64_t)lock.l_start + (unsigned char)*name) >> 2);
	fd = open(dirname(resolved), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (fd < 0 || fcntl(fd, F_OFD_SETLK, &lock))
		return true;
	lock.l_type = F_WRLCK;
	if (fcntl(fd, F_OFD_GETLK, &lock) || lock.l_type == F_UNLCK)
		return true;
	close(fd);
	return false;
}

char *file_read_line(const char *path, char *line, int size)
{
	FILE *file = fopen(path, "re");

	if (!file || !fgets(line, size, file))
		*line = '\0';
	line[strcspn(line, "\n")] = '\0';
	if (file)
		fclose(file);
	return line;
}
