#include <errno.h>
#include <fcntl.h>
#include <simnuma/device.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "daemon/record/probes/source.h"

#define DEVICE "/dev/" SN_DEVICE_NAME
#define RECORDS_PER_CPU 65536

struct kmod_probes {
	struct source source;
	struct sn_start layout;
	char *buffers;
};

static size_t mapped_bytes(const struct kmod_probes *probes)
{
	return (size_t)probes->layout.buffers * probes->layout.buffer_bytes;
}

static struct sn_buffer *buffer_at(const struct kmod_probes *probes, uint32_t index)
{
	return (struct sn_buffer *)(probes->buffers + (size_t)index * probes->layout.buffer_bytes);
}

static int explain_open(struct error *err)
{
	if (errno == ENOENT || errno == ENODEV || errno == ENXIO)
		return error_set(err, "the module is not loaded; run `make kmod` and "
				      "`sudo insmod build/kmod/simnuma.ko`");
	if (errno == EACCES)
		return error_set(err, "this user may not open " DEVICE "; run under sudo");
	return error_errno(err, "cannot open " DEVICE);
}

/* A host with very many CPUs gets smaller buffers. */
static int start(struct kmod_probes *probes, int fd, struct error *err)
{
	for (uint32_t records = RECORDS_PER_CPU;; records /= 2) {
		probes->layout =
			(struct sn_start){ .version = SN_DEVICE_VERSION, .records = records };
		if (!ioctl(fd, SN_IOCTL_START, &probes->layout))
			break;
		if (errno == EPROTO || errno == ENOTTY)
			return error_set(err,
					 "the loaded module is from another version of simnuma; "
					 "build it again with `make kmod`");
		if (errno != E2BIG)
			return error_errno(err, "the module refused a session");
	}
	probes->buffers =
		mmap(NULL, mapped_bytes(probes), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
	return probes->buffers == MAP_FAILED ? error_errno(err, "cannot map " DEVICE) : 0;
}

/* The mapping alone keeps the session. */
static struct source *open_kmod(struct error *err)
{
	int fd = open(DEVICE, O_RDWR | O_CLOEXEC);
	struct kmod_probes *probes;

	if (fd < 0) {
		explain_open(err);
		return NULL;
	}
	probes = calloc(1, sizeof(*probes));
	if (probes ? start(probes, fd, err) : error_no_memory(err)) {
		free(probes);
		close(fd);
		return NULL;
	}
	close(fd);
	probes->source = (struct source){ &kmod_source, .sees_pinning = true };
	return &probes->source;
}

static int read_kmod(struct source *source, struct records *records)
{
	const struct kmod_probes *probes = (struct kmod_probes *)source;

	for (uint32_t index = 0; index < probes->layout.buffers; index++) {
		struct sn_buffer *buffer = buffer_at(probes, index);
		/* Pairs with the module's release: the records are there. */
		uint64_t head = __atomic_load_n(&buffer->head, __ATOMIC_ACQUIRE);
		size_t next = records->list.count;

		if (array_grow(&records->list, next + (head - buffer->tail)))
			return -1;
		for (uint64_t tail = buffer->tail; tail != head; tail++)
			records->list.items[next++] =
				buffer->records[tail & (probes->layout.records - 1)];
		/* The module may reuse the room only after it is copied. */
		__atomic_store_n(&buffer->tail, head, __ATOMIC_RELEASE);
	}
	return 0;
}

static uint64_t lost_by_kmod(const struct source *source)
{
	const struct kmod_probes *probes = (const struct kmod_probes *)source;
	uint64_t lost = 0;

	for (uint32_t index = 0; index < probes->layout.buffers; index++)
		lost += buffer_at(probes, index)->lost;
	return lost;
}

static void close_kmod(struct source *source)
{
	struct kmod_probes *probes = (struct kmod_probes *)source;

	munmap(probes->buffers, mapped_bytes(probes));
	free(probes);
}

const struct source_kind kmod_source = { "kmod", open_kmod, read_kmod, lost_by_kmod, close_kmod };
