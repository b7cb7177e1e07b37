/*
 * io_uring uses a buffer at any time until the request completes. So the agent reads the submission
 * entries, and keeps their buffers open until it finds their completions.
 */
#include <linux/io_uring.h>

#include "agent/capture/faults/fault.h"
#include "agent/syscall/buffers.h"
#include "agent/usercopy.h"

#define MAX_URINGS 256
#define MAX_HELD 16384
/* These are newer than the oldest headers that the agent builds with. */
#define SETUP_NO_MMAP (1U << 14)
#define OWN_MEMORY_OFFSET 32 /* of `user_addr`, in the offsets of either queue */
#define SETUP_NO_SQARRAY (1U << 16)

struct uring {
	struct io_uring_params layout; /* without entries: a free slot */
	int fd;
	uint64_t submissions, completions, entries; /* where the program has mapped the parts */
	uint32_t submissions_read, completions_read;
};

/* A request in flight is a run of these: itself, and then each of its buffers. */
struct held {
	const struct uring *uring;
	uint64_t user_data;
	struct buffer buffer;
	bool is_request, completed;
};

/* What addr and addr2 name, in the letters of signatures.c. */
static const char operands[UINT8_MAX + 1] = {
	[IORING_OP_READ] = 'w',		[IORING_OP_WRITE] = 'r',
	[IORING_OP_RECV] = 'w',		[IORING_OP_SEND] = 'r',
	[IORING_OP_READV] = 'W',	[IORING_OP_WRITEV] = 'R',
	[IORING_OP_RECVMSG] = 'M',	[IORING_OP_SENDMSG] = 'm',
	[IORING_OP_READ_FIXED] = 'w',	[IORING_OP_WRITE_FIXED] = 'r',
	[IORING_OP_TIMEOUT] = 'p',	[IORING_OP_TIMEOUT_REMOVE] = 'p',
	[IORING_OP_LINK_TIMEOUT] = 'p', [IORING_OP_ACCEPT] = 'p',
	[IORING_OP_CONNECT] = 'p',	[IORING_OP_OPENAT] = 'p',
	[IORING_OP_OPENAT2] = 'p',	[IORING_OP_STATX] = 'p',
	[IORING_OP_EPOLL_CTL] = 'p',	[IORING_OP_RENAMEAT] = 'p',
	[IORING_OP_UNLINKAT] = 'p',	[IORING_OP_MKDIRAT] = 'p',
	[IORING_OP_SYMLINKAT] = 'p',	[IORING_OP_LINKAT] = 'p',
	[IORING_OP_NOP] = '-',		[IORING_OP_FSYNC] = '-',
	[IORING_OP_POLL_ADD] = '-',	[IORING_OP_POLL_REMOVE] = '-',
	[IORING_OP_ASYNC_CANCEL] = '-', [IORING_OP_SYNC_FILE_RANGE] = '-',
	[IORING_OP_FALLOCATE] = '-',	[IORING_OP_FADVISE] = '-',
	[IORING_OP_CLOSE] = '-',	[IORING_OP_SPLICE] = '-',
	[IORING_OP_TEE] = '-',		[IORING_OP_SHUTDOWN] = '-',
};

static struct uring urings[MAX_URINGS];
static struct held held[MAX_HELD];
static size_t uring_count, held_count;
/* Take it before watch_lock. */
static struct lock urings_lock;

static struct uring *find_uring(int fd)
{
	for (struct uring *uring = urings; uring < urings + uring_count; uring++)
		if (uring->layout.sq_entries && uring->fd == fd)
			return uring;
	return NULL;
}

static uint32_t word_at(uint64_t address)
{
	uint32_t word = 0;

	copy_from_program(&word, address, sizeof(word));
	return word;
}

/* Without `user_data`, lets go of all of the ring's requests. */
static void release(struct thread *thread, const struct uring *uring, const uint64_t *user_data)
{
	size_t kept = 0;

	for (const struct held *one = held; one < held + held_count; one++)
		if (one->uring != uring || (user_data && one->user_data != *user_data))
			held[kept++] = *one;
		else if (!one->is_request)
			buffer_release(thread, &one->buffer);
	held_count = kept;
}

/* Requests with the same user_data cannot be told apart, so they are released together. */
static void complete(struct thread *thread, const struct uring *uring,
		     const struct io_uring_cqe *completion, uint64_t code)
{
	const uint64_t user_data = completion->user_data;
	uint64_t moved = (uint64_t)max(completion->res, 0);
	size_t in_flight = 0;

	for (struct held *one = held; one < held + held_count; one++) {
		if (one->uring != uring || one->user_data != user_data || !one->is_request ||
		    one->completed || in_flight++)
			continue;
		one->completed = true;
		for (const struct held *part = one + 1;
		     part < held + held_count && !part->is_request; part++)
			moved -= buffer_count(thread, &part->buffer, moved, code);
	}
	if (in_flight == 1)
		release(thread, uring, &user_data);
}

static void read_completions(struct thread *thread, struct uring *uring, uint64_t code)
{
	const struct io_uring_params *layout = &uring->layout;
	uint64_t stride = sizeof(struct io_uring_cqe) << !!(layout->flags & IORING_SETUP_CQE32);
	uint32_t tail = word_at(uring->completions + layout->cq_off.tail);
	struct io_uring_cqe completion;

	if (tail - uring->completions_read > layout->cq_entries)
		uring->completions_read = tail - layout->cq_entries;
	while (uring->completions_read != tail) {
		uint64_t slot = uring->completions_read++ % layout->cq_entries;

		if (!copy_from_program(&completion,
				       uring->completions + layout->cq_off.cqes + slot * stride,
				       sizeof(completion)) &&
		    !(completion.flags & IORING_CQE_F_MORE))
			complete(thread, uring, &completion, code);
	}
}

static bool hold(const struct uring *uring, const struct io_uring_sqe *entry)
{
	const uint64_t arg[6] = { entry->addr, entry->len, entry->addr2 };
	char letter = operands[entry->opcode];
	struct buffers buffers;

	buffers.everything = false;
	buffers.count = 0;
	buffers_add_argument(&buffers, letter, arg, 0);
	if (letter == 'p' || entry->opcode == IORING_OP_SEND)
		buffers_add_argument(&buffers, 'p', arg, 2);
	if (!letter || entry->flags & IOSQE_BUFFER_SELECT || buffers.everything ||
	    held_count + buffers.count >= MAX_HELD)
		return false;
	held[held_count++] = (struct held){ uring, entry->user_data, .is_request = true };
	for (size_t i = 0; i < buffers.count; i++) {
		held[held_count++] =
			(struct held){ uring, entry->user_data, .buffer = buffers.list[i] };
		buffer_hold(&buffers.list[i]);
	}
	return true;
}

/* Returns false if a request may use memory that its entry does not show. */
static bool read_submissions(struct uring *uring)
{
	const struct io_uring_params *layout = &uring->layout;
	uint64_t stride = sizeof(struct io_uring_sqe) << !!(layout->flags & IORING_SETUP_SQE128);
	uint32_t tail = word_at(uring->submissions + layout->sq_off.tail);
	struct io_uring_sqe entry;

	if (!uring->entries || tail - uring->submissions_read > layout->sq_entries)
		return false;
	while (uring->submissions_read != tail) {
		uint64_t slot = uring->submissions_read++ % layout->sq_entries;

		if (!(layout->flags & SETUP_NO_SQARRAY))
			slot = word_at(uring->submissions + layout->sq_off.array + slot * 4);
		if (copy_from_program(&entry, uring->entries + slot * stride, sizeof(entry)) ||
		    !hold(uring, &entry))
			return false;
	}
	return true;
}

static bool catch_up(const struct call *call)
{
	struct uring *uring;
	bool known;

	lock(&urings_lock);
	uring = call->arg[3] & IORING_ENTER_REGISTERED_RING ? NULL : find_uring((int)call->arg[0]);
	known = uring && !(uring->layout.flags & IORING_SETUP_SQPOLL) && read_submissions(uring);
	if (known)
		read_completions(call->thread, uring, call_site(call));
	unlock(&urings_lock);
	return known;
}

static long on_enter(struct call *call)
{
	long result;

	if (!catch_up(call)) {
		watch_give_up(
			call->thread,
			"uses io_uring with a polling thread or with buffers that its requests do not name");
		return call_next(call);
	}
	result = call_next(call);
	catch_up(call);
	return result;
}
CALL_HANDLER(on_enter, SYS_io_uring_enter);

static uint64_t own_memory(const void *offsets)
{
	uint64_t address;

	memcpy(&address, (const char *)offsets + OWN_MEMORY_OFFSET, sizeof(address));
	return address;
}

static void add_uring(int fd, const struct io_uring_params *layout)
{
	struct uring *uring = urings;

	while (uring < urings + uring_count && uring->layout.sq_entries)
		uring++;
	if (uring == urings + MAX_URINGS)
		return;
	*uring = (struct uring){ .layout = *layout, .fd = fd };
	if (layout->flags & SETUP_NO_MMAP) {
		uring->entries = own_memory(&layout->sq_off);
		uring->submissions = uring->completions = own_memory(&layout->cq_off);
	}
	uring_count += uring == urings + uring_count;
}

static long on_setup(struct call *call)
{
	struct io_uring_params layout;
	long result = call_next(call);

	if (result < 0 || copy_from_program(&layout, call->arg[1], sizeof(layout)))
		return result;
	/* The kernel's thread takes the first requests without any call. */
	if (layout.flags & IORING_SETUP_SQPOLL)
		watch_give_up(call->thread, "uses io_uring with a polling thread");
	lock(&urings_lock);
	add_uring((int)result, &layout);
	unlock(&urings_lock);
	return result;
}
CALL_HANDLER(on_setup, SYS_io_uring_setup);

static long on_mmap(struct call *call)
{
	long result = call_next(call);
	struct uring *uring;

	if (!uring_count || sys_failed(result))
		return result;
	lock(&urings_lock);
	uring = find_uring((int)call->arg[4]);
	if (uring && call->arg[5] == IORING_OFF_SQES)
		uring->entries = (uint64_t)result;
	/* Both queues lie in this one mapping. */
	if (uring && call->arg[5] == IORING_OFF_SQ_RING)
		uring->submissions = uring->completions = (uint64_t)result;
	unlock(&urings_lock);
	return result;
}
CALL_HANDLER(on_mmap, SYS_mmap);

/* A child of vfork closes its own descriptors, not its parent's. */
static long on_close(struct call *call)
{
	struct uring *uring;

	if (!uring_count || call->thread->borrows_memory)
		return call_next(call);
	lock(&urings_lock);
	uring = find_uring((int)call->arg[0]);
	if (uring) {
		release(call->thread, uring, NULL);
		uring->layout.sq_entries = 0;
	}
	unlock(&urings_lock);
	return call_next(call);
}
CALL_HANDLER(on_close, SYS_close);

/* A program may take its completions without a call. */
static void tick(struct thread *thread, const ucontext_t *context)
{
	if (!held_count)
		return;
	lock(&urings_lock);
	for (struct uring *uring = urings; uring < urings + uring_count; uring++)
		if (uring->layout.sq_entries && uring->entries)
			read_completions(thread, uring,
					 (uint64_t)context->uc_mcontext.gregs[REG_RIP]);
	unlock(&urings_lock);
}

static void forked(struct thread *thread)
{
	(void)thread;
	urings_lock = (struct lock){ 0 };
	uring_count = held_count = 0;
}
MODULE(.tick = tick, .forked = forked);
