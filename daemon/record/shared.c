#include "daemon/record/shared.h"

#include <limits.h>
#include <linux/futex.h>
#include <sched.h>
#include <string.h>
#include <sys/shm.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "base/random.h"
#include "base/util.h"
#include "daemon/record/host.h"
#include "daemon/record/image.h"

#define DEFAULT_OVERHEAD_PERCENT 30
/* Line capture takes an eighth of this where that is enough. */
#define DEFAULT_LINES_PERCENT 100
#define FIRST_WIDTH (SN_WINDOW_ONE / 128)

static void *create_segment(size_t bytes, int mode, int *id, struct error *err)
{
	void *address;

	*id = shmget(IPC_PRIVATE, bytes, IPC_CREAT | SHM_NORESERVE | mode);
	if (*id < 0) {
		error_errno(err,
			    "cannot reserve %zu MiB of System V shared memory (see kernel.shmmax)",
			    bytes >> 20);
		return NULL;
	}
	address = shmat(*id, NULL, 0);
	if (address == (void *)-1) {
		error_errno(err, "cannot attach shared memory");
		address = NULL;
	}
	shmctl(*id, IPC_RMID, NULL);
	return address;
}

/* A sample of pages takes the caches of a node as one. */
static void describe_target(struct sn_settings *settings, const struct target *target)
{
	for (uint32_t i = 0; i < target->node_count; i++) {
		const struct target_node *node = &target->nodes[i];

		if (!node->cores)
			continue;
		settings->nodes++;
		settings->cache_lines =
			max(settings->cache_lines,
			    (node->cache_bytes + node->remote_cache_bytes) / SN_LINE_BYTES /
				    (settings->capture == SN_CAPTURE_FAULTS ? 1 : node->caches));
	}
}

static enum sn_capture capture_of(const char *name)
{
	if (!strcmp(name, "faults"))
		return SN_CAPTURE_FAULTS;
	return strcmp(name, "exact") != 0 ? SN_CAPTURE_LINES : SN_CAPTURE_EXACT;
}

static uint32_t host_cores(void)
{
	cpu_set_t allowed;

	return (uint32_t)(sched_getaffinity(0, sizeof(allowed), &allowed)
				  ? sysconf(_SC_NPROCESSORS_ONLN)
				  : CPU_COUNT(&allowed));
}

int shared_create(struct shared *shared, const struct capture_options *options, struct error *err)
{
	double percent = options->overhead_percent
				 ?: capture_of(options->header.capture) == SN_CAPTURE_FAULTS
				    ? DEFAULT_OVERHEAD_PERCENT
				    : DEFAULT_LINES_PERCENT;
	struct sn_settings *settings = &shared->settings;
	struct host_costs costs;

	*shared = (struct shared){ 0 };
	shared->image = create_segment(IMAGE_BYTES, 0755, &shared->image_id, err);
	if (!shared->image)
		return -1;
	shared->exchange =
		create_segment(sizeof(struct sn_exchange), 0600, &shared->exchange_id, err);
	if (!shared->exchange || image_link(shared->image, &shared->agent_entry, err) ||
	    host_measure(&costs, err))
		return -1;
	settings->seed = options->header.seed;
	settings->budget_permille = (uint32_t)max(percent * 10, 1);
	settings->capture = capture_of(options->header.capture);
	describe_target(settings, options->target);
	settings->host_cores = host_cores();
	settings->probes = options->probes != NULL;
	settings->ns_per_tsc = (uint64_t)(costs.ns_per_tsc * (1 << SN_TSC_SHIFT));
	settings->tsc_origin = __builtin_ia32_rdtsc();
	settings->monotonic_origin_ns = host_monotonic_ns();
	shared->exchange->settings = *settings;
	shared->exchange->fault_ns = costs.fault_ns;
	shared->exchange->trap_ns = costs.trap_ns;
	shared->exchange->window.low = hash64(settings->seed + 1) % SN_WINDOW_ONE;
	shared->exchange->window.width = FIRST_WIDTH;
	memset(shared->exchange->sample.table, SN_TABLE_SPANS, SN_TABLE_LINES);
	return 0;
}

void shared_destroy(struct shared *shared)
{
	if (shared->image)
		shmdt(shared->image);
	if (shared->exchange)
		shmdt(shared->exchange);
}

int shared_hand_to(const struct shared *shared, uid_t user)
{
	struct shmid_ds status;

	if (!user || user == geteuid())
		return 0;
	if (shmctl(shared->exchange_id, IPC_STAT, &status))
		return -1;
	status.shm_perm.uid = user;
	return shmctl(shared->exchange_id, IPC_SET, &status);
}

uint64_t shared_host_ns(const struct shared *shared)
{
	unsigned __int128 ticks = __builtin_ia32_rdtsc() - shared->settings.tsc_origin;

	return (uint64_t)(ticks * shared->settings.ns_per_tsc >> SN_TSC_SHIFT);
}

void shared_wake_daemon(const struct shared *shared)
{
	__atomic_fetch_add(&shared->exchange->doorbell, 1, __ATOMIC_RELEASE);
	futex_wake(&shared->exchange->doorbell);
}

void futex_wake(uint32_t *word)
{
	syscall(SYS_futex, word, FUTEX_WAKE, INT_MAX, NULL);
}

void futex_wait(uint32_t *word, uint32_t seen, uint64_t timeout_ns)
{
	struct timespec timeout = { (time_t)(timeout_ns / 1000000000),
				    (long)(timeout_ns % 1000000000) };

	syscall(SYS_futex, word, FUTEX_WAIT, seen, &timeout);
}
