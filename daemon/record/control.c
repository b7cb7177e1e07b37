#include "daemon/record/control.h"

#include <stdio.h>
#include <sys/shm.h>
#include <time.h>
#include <unistd.h>

#define MAGIC 0x31616d756e6d6973ULL /* "simnuma1" */
#define MODE 0600

static uint64_t now_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_BOOTTIME, &now);
	return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

static struct control *attach(int id, int flags)
{
	void *address = shmat(id, NULL, flags);

	return address == (void *)-1 ? NULL : address;
}

struct control *control_publish(const char *target, const char *command)
{
	int id = shmget(IPC_PRIVATE, sizeof(struct control), IPC_CREAT | MODE);
	struct control *control = attach(id, 0);

	if (id >= 0)
		shmctl(id, IPC_RMID, NULL);
	if (!control)
		return NULL;
	control->started_ns = now_ns();
	snprintf(control->target, sizeof(control->target), "%s", target);
	snprintf(control->command, sizeof(control->command), "%s", command);
	/* Readers find the texts once they see this. */
	__atomic_store_n(&control->magic, MAGIC, __ATOMIC_RELEASE);
	return control;
}

void control_withdraw(struct control *control)
{
	if (control)
		shmdt(control);
}

/* Root could attach anyone's segment, so the creator decides. */
static bool read_slot(int slot, struct control_entry *entry)
{
	struct shmid_ds segment;
	int id = shmctl(slot, SHM_STAT, &segment);
	struct control *control;
	bool is_run;

	if (id < 0 || segment.shm_segsz != sizeof(*control) || segment.shm_perm.cuid != geteuid() ||
	    segment.shm_perm.mode != (MODE | SHM_DEST))
		return false;
	control = attach(id, SHM_RDONLY);
	if (!control)
		return false;
	is_run = __atomic_load_n(&control->magic, __ATOMIC_ACQUIRE) == MAGIC;
	*entry = (struct control_entry){ id, segment.shm_cpid,
					 (double)(now_ns() - control->started_ns) / 1e9, *control };
	entry->state.target[sizeof(control->target) - 1] = '\0';
	entry->state.command[sizeof(control->command) - 1] = '\0';
	shmdt(control);
	return is_run;
}

static int compare_ages(const void *untyped_a, const void *untyped_b)
{
	const struct control_entry *a = untyped_a, *b = untyped_b;

	return (a->elapsed_s < b->elapsed_s) - (a->elapsed_s > b->elapsed_s);
}

int control_list(struct control_entries *entries, struct error *err)
{
	struct shmid_ds usage;
	int last_slot = shmctl(0, SHM_INFO, &usage);

	if (last_slot < 0)
		return error_errno(err, "cannot list System V shared memory");
	for (int slot = 0; slot <= last_slot; slot++) {
		struct control_entry found, *entry;

		if (!read_slot(slot, &found))
			continue;
		entry = array_push(&entries->runs);
		if (!entry)
			return error_no_memory(err);
		*entry = found;
	}
	if (entries->runs.count)
		qsort(entries->runs.items, entries->runs.count, sizeof(struct control_entry),
		      compare_ages);
	return 0;
}

void control_stop(const struct control_entry *entry)
{
	struct control *control = attach(entry->id, 0);

	if (control)
		__atomic_store_n(&control->stop, 1, __ATOMIC_RELAXED);
	control_withdraw(control);
}

bool control_has_ended(const struct control_entry *entry)
{
	struct shmid_ds segment;

	return shmctl(entry->id, IPC_STAT, &segment) != 0;
}
