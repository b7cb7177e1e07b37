#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <linux/capability.h>
#include <linux/perf_event.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/util.h"
#include "bpf/maps.h"
#include "bpf/probes.skel.h"
#include "daemon/record/probes/source.h"

/* A tenth of a second of a core that does nothing but switch. */
#define RING_BYTES_PER_CPU (2U << 20)
#define MOST_RING_BYTES (8U << 20)

#define RING_MAP(index) &skeleton->maps.ring##index,

struct bpf_probes {
	struct source source;
	struct skeleton *skeleton;
	struct ring_buffer *rings[RINGS];
	uint64_t *counters;
	struct records *records;
	size_t room; /* for this read, which busy producers could otherwise keep going for ever */
};

static bool has_capability(unsigned int capability)
{
	struct __user_cap_header_struct header = { _LINUX_CAPABILITY_VERSION_3, 0 };
	struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3] = { 0 };

	return !syscall(SYS_capget, &header, sets) &&
	       sets[CAP_TO_INDEX(capability)].effective & 1U << capability % 32;
}

bool bpf_is_permitted(void)
{
	return has_capability(CAP_SYS_ADMIN) ||
	       (has_capability(CAP_BPF) && has_capability(CAP_PERFMON));
}

/* CPU n writes to ring n % RINGS. */
static uint32_t ring_bytes(long index)
{
	long cpus = sysconf(_SC_NPROCESSORS_CONF);
	uint32_t bytes = RING_BYTES_PER_CPU;

	if (index >= cpus)
		return SN_PAGE_BYTES;
	for (long served = RINGS; index + served < cpus && bytes < MOST_RING_BYTES; served *= 2)
		bytes *= 2;
	return bytes;
}

static int take(void *context, void *data, size_t bytes)
{
	struct bpf_probes *probes = context;
	struct sn_record *record = array_push(&probes->records->list);

	if (!record)
		return -ENOMEM;
	memcpy(record, data, min(bytes, sizeof(*record)));
	return --probes->room ? 0 : -EAGAIN;
}

/* Freezing keeps a process that later gives up root from arming anyone else. */
static int arm_self(const struct skeleton *skeleton)
{
	int self = (int)syscall(SYS_pidfd_open, getpid(), 0);
	int tasks = skeleton->maps.tasks.map_fd;
	const struct sn_task armed = { 0 };
	int result = self < 0 || bpf_map_update_elem(tasks, &self, &armed, BPF_NOEXIST) ||
		     bpf_map_freeze(tasks);

	if (self >= 0)
		close(self);
	return result;
}

/* Returns the descriptor that keeps the kprobe, or -1 where the kernel has none. */
static int attach_kprobe(const char *function, int program)
{
	FILE *file = fopen("/sys/bus/event_source/devices/kprobe/type", "re");
	struct perf_event_attr event = { .size = sizeof(event),
					 .kprobe_func = (uintptr_t)function };
	char type[16];
	int fd = -1;

	if (!file)
		return -1;
	if (fgets(type, sizeof(type), file)) {
		event.type = (uint32_t)strtoul(type, NULL, 10);
		fd = (int)syscall(SYS_perf_event_open, &event, -1, 0, -1, PERF_FLAG_FD_CLOEXEC);
	}
	fclose(file);
	if (fd < 0 || !ioctl(fd, PERF_EVENT_IOC_SET_BPF, program))
		return fd;
	close(fd);
	return -1;
}

static int open_rings(struct bpf_probes *probes, struct bpf_map_desc *const *maps)
{
	for (size_t i = 0; i < RINGS; i++) {
		probes->rings[i] = ring_buffer__new(maps[i]->map_fd, take, probes, NULL);
		if (!probes->rings[i])
			return -1;
	}
	return 0;
}

/* Returns 0 or -errno. */
static int load(struct bpf_probes *probes)
{
	struct skeleton *skeleton = probes->skeleton;
	struct bpf_map_desc *const rings[RINGS] = { EACH_RING(RING_MAP) };
	int (*const attach[])(struct skeleton *) = {
		skeleton__on_fork__attach,	 skeleton__on_exec__attach,
		skeleton__on_exit__attach,	 skeleton__on_switch__attach,
		skeleton__on_waking__attach,	 skeleton__on_bio__attach,
		skeleton__on_user_fault__attach, skeleton__on_kernel_fault__attach,
	};
	void *counters;
	int result;

	for (long i = 0; i < RINGS; i++)
		rings[i]->max_entries = ring_bytes(i);
	result = skeleton__load(skeleton);
	if (result)
		return result;
	for (size_t i = 0; i < ARRAY_SIZE(attach); i++)
		if (attach[i](skeleton) < 0)
			return -errno;
	skeleton->links.on_pin_fd =
		attach_kprobe("handle_mm_fault", skeleton->progs.on_pin.prog_fd);
	probes->source.sees_pinning = skeleton->links.on_pin_fd >= 0;
	counters =
		mmap(NULL, SN_PAGE_BYTES, PROT_READ, MAP_SHARED, skeleton->maps.counters.map_fd, 0);
	if (counters == MAP_FAILED)
		return -errno;
	probes->counters = counters;
	return open_rings(probes, rings) || arm_self(skeleton) ? -errno : 0;
}

static void close_bpf(struct source *source)
{
	struct bpf_probes *probes = (struct bpf_probes *)source;

	if (probes->counters)
		munmap(probes->counters, SN_PAGE_BYTES);
	for (size_t i = 0; i < RINGS; i++)
		ring_buffer__free(probes->rings[i]);
	skeleton__destroy(probes->skeleton);
	free(probes);
}

static int check_host(struct error *err)
{
	if (access(KERNEL_BTF_PATH, R_OK))
		return error_set(err,
				 "the kernel has no BTF; use one built with CONFIG_DEBUG_INFO_BTF");
	if (!bpf_is_permitted())
		return error_set(err,
				 "eBPF needs root, or CAP_BPF and CAP_PERFMON; run under sudo");
	return 0;
}

static struct source *open_bpf(struct error *err)
{
	struct bpf_probes *probes;
	int result;

	if (check_host(err))
		return NULL;
	probes = calloc(1, sizeof(*probes));
	if (!probes) {
		error_no_memory(err);
		return NULL;
	}
	probes->source.kind = &bpf_source;
	libbpf_set_print(NULL);
	probes->skeleton = skeleton__open();
	result = probes->skeleton ? load(probes) : -ENOMEM;
	if (!result)
		return &probes->source;
	error_format(err,
		     "the kernel refused the programs (%s); they need Linux 5.18 with tracepoints",
		     strerror(-result));
	close_bpf(&probes->source);
	return NULL;
}

static int read_bpf(struct source *source, struct records *records)
{
	struct bpf_probes *probes = (struct bpf_probes *)source;

	probes->records = records;
	for (size_t i = 0; i < RINGS; i++) {
		probes->room = MOST_RING_BYTES / sizeof(struct sn_record);
		if (ring_buffer__consume(probes->rings[i]) == -ENOMEM)
			return -1;
	}
	return 0;
}

static uint64_t lost_by_bpf(const struct source *source)
{
	return ((const struct bpf_probes *)source)->counters[COUNTER_LOST];
}

const struct source_kind bpf_source = { "bpf", open_bpf, read_bpf, lost_by_bpf, close_bpf };
