#include "base/spill.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static const char *spill_directory(void)
{
	const char *chosen = getenv("TMPDIR");

	if (chosen && *chosen)
		return chosen;
	/* /tmp is often memory. */
	return access("/var/tmp", W_OK) ? "/tmp" : "/var/tmp";
}

static int spill_failed(struct error *err)
{
	return error_errno(
		err,
		"cannot keep the replay's temporary file in %s (set TMPDIR to another directory)",
		spill_directory());
}

static int spill_open(struct spill *spill, struct error *err)
{
	char path[PATH_MAX];

	snprintf(path, sizeof(path), "%s/simnuma-XXXXXX", spill_directory());
	spill->fd = mkostemp(path, O_CLOEXEC);
	if (spill->fd < 0)
		return spill_failed(err);
	unlink(path);
	spill->bytes = sizeof(uint64_t); /* nothing lies at 0 */
	return 0;
}

int spill_write(const struct spill *spill, const void *data, size_t bytes, uint64_t offset,
		struct error *err)
{
	for (size_t done = 0; done < bytes;) {
		ssize_t wrote =
			pwrite(spill->fd, (const char *)data + done, bytes - done, offset + done);

		if (wrote < 0 && errno != EINTR)
			return spill_failed(err);
		done += wrote > 0 ? wrote : 0;
	}
	return 0;
}

int spill_read(const struct spill *spill, void *data, size_t bytes, uint64_t offset,
	       struct error *err)
{
	errno = EIO;
	return pread(spill->fd, data, bytes, offset) == (ssize_t)bytes ? 0 : spill_failed(err);
}

void spill_close(struct spill *spill)
{
	if (spill->bytes)
		close(spill->fd);
	spill->bytes = 0;
}

uint64_t spill_append(struct spill *spill, const void *data, size_t bytes, struct error *err)
{
	if ((!spill->bytes && spill_open(spill, err)) ||
	    spill_write(spill, data, bytes, spill->bytes, err))
		return 0;
	spill->bytes += bytes;
	return spill->bytes - bytes;
}
