#include "daemon/record/view/folder.h"

#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <simnuma/id_text.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/random.h"

#define OPEN_FOLDERS 8

struct id_set id_range(uint32_t first, uint32_t count, uint32_t width)
{
	struct id_set set = { .width = width };

	for (uint32_t id = first; id < first + count; id++)
		id_set_add(&set, id);
	return set;
}

static bool check(struct folder *folder, bool succeeded)
{
	if (!succeeded && !folder->failure)
		folder->failure = errno ? errno : EIO;
	return succeeded;
}

void folder_create(struct folder *folder, const char *parent)
{
	int length;

	*folder = (struct folder){ .root_fd = -1, .here_fd = -1 };
	length = snprintf(folder->path, sizeof(folder->path), "%s/simnuma-view-XXXXXX", parent);
	errno = ENAMETOOLONG;
	if (!check(folder, (size_t)length < sizeof(folder->path) && mkdtemp(folder->path)))
		return;
	/* The workload may become another user. Only the owner can write here. */
	folder->root_fd = open(folder->path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	check(folder, folder->root_fd >= 0 && !fchmod(folder->root_fd, 0755));
}

/* Whatever the umask is. */
static bool make_folder(int root_fd, char *path)
{
	char *slash = strrchr(path, '/');

	if (mkdirat(root_fd, path, 0755)) {
		if (errno != ENOENT || !slash)
			return errno == EEXIST;
		*slash = 0;
		make_folder(root_fd, path);
		*slash = '/';
		if (mkdirat(root_fd, path, 0755))
			return false;
	}
	return !fchmodat(root_fd, path, 0755, 0);
}

void folder_enter(struct folder *folder, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vsnprintf(folder->here, sizeof(folder->here), format, args);
	va_end(args);
	if (folder->failure || !check(folder, make_folder(folder->root_fd, folder->here)))
		return;
	if (folder->here_fd >= 0)
		close(folder->here_fd);
	folder->here_fd = openat(folder->root_fd, folder->here, O_PATH | O_DIRECTORY | O_CLOEXEC);
	check(folder, folder->here_fd >= 0);
}

static void write_text(struct folder *folder, const char *name, const char *text, size_t bytes)
{
	int fd = openat(folder->here_fd, name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0444);

	if (!check(folder, fd >= 0))
		return;
	errno = ENOSPC;
	check(folder, write(fd, text, bytes) == (ssize_t)bytes && !fchmod(fd, 0444));
	check(folder, !close(fd));
}

static void add_text(struct folder *folder, const char *name, const char *text, size_t bytes)
{
	struct map_entry *twin;
	uint64_t hash = bytes;
	char *path;

	for (size_t i = 0; i < bytes; i++)
		hash = hash64(hash) + (unsigned char)text[i];
	twin = map_insert(&folder->texts, hash64(hash) >> 1);
	if (twin && twin->pointer &&
	    !linkat(folder->root_fd, twin->pointer, folder->here_fd, name, 0))
		return;
	write_text(folder, name, text, bytes);
	if (twin && asprintf(&path, "%s/%s", folder->here, name) >= 0) {
		free(twin->pointer);
		twin->pointer = path;
	}
}

void folder_file(struct folder *folder, const char *name, const char *format, ...)
{
	va_list args;
	char *text;
	int bytes;

	if (folder->failure)
		return;
	va_start(args, format);
	bytes = vasprintf(&text, format, args);
	va_end(args);
	if (!check(folder, bytes >= 0))
		return;
	add_text(folder, name, text, (size_t)bytes);
	free(text);
}

void folder_set(struct folder *folder, const char *list_name, const char *mask_name,
		const struct id_set *set)
{
	char text[SN_ID_TEXT_BYTES(SN_MAX_CPUS)];

	if (list_name)
		folder_file(folder, list_name, "%.*s\n",
			    (int)(sn_put_list(text, set->bits, set->width) - text), text);
	if (mask_name)
		folder_file(folder, mask_name, "%.*s\n",
			    (int)(sn_put_mask(text, set->bits, set->width) - text), text);
}

void folder_link(struct folder *folder, const char *name, const char *format, ...)
{
	char goal[SN_FOLDER_BYTES];
	va_list args;

	va_start(args, format);
	vsnprintf(goal, sizeof(goal), format, args);
	va_end(args);
	if (!folder->failure)
		check(folder, !symlinkat(goal, folder->here_fd, name));
}

void folder_link_to(struct folder *folder, const char *where, const char *kind, uint32_t number)
{
	char name[32];

	snprintf(name, sizeof(name), "%s%u", kind, number);
	folder_link(folder, name, "%s/%s", where, name);
}

int folder_finish(struct folder *folder, struct error *err)
{
	map_for_each(entry, &folder->texts)
		free(entry->pointer);
	map_free(&folder->texts);
	if (folder->here_fd >= 0)
		close(folder->here_fd);
	if (folder->root_fd >= 0) {
		close(folder->root_fd);
		if (folder->failure)
			folder_remove(folder);
	}
	if (!folder->failure)
		return 0;
	return error_set(
		err, "cannot write the target's files to %s: %s; set TMPDIR to a folder with room",
		folder->path, strerror(folder->failure));
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
	(void)status;
	(void)walk;
	unlinkat(AT_FDCWD, path, kind == FTW_DP ? AT_REMOVEDIR : 0);
	return 0;
}

void folder_remove(const struct folder *folder)
{
	nftw(folder->path, remove_entry, OPEN_FOLDERS, FTW_DEPTH | FTW_PHYS | FTW_MOUNT);
}
