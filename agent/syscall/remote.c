/*
 * A copy from or to another process stops at a page that the agent there has closed. The rest of it
 * goes through /proc/PID/mem, which ignores protections.
 */
#include <fcntl.h>
#include <sys/uio.h>

#include "agent/events.h"
#include "agent/syscall/call.h"
#include "agent/usercopy.h"

/* What is left of a vector of iovec. */
struct pieces {
	uint64_t next, count;
	uint64_t start, bytes; /* of the current one */
};

/* Returns the bytes that lie together after that, or 0 at the end. */
static uint64_t skip(struct pieces *pieces, uint64_t bytes)
{
	struct iovec piece;

	while (bytes >= pieces->bytes) {
		bytes -= pieces->bytes;
		if (!pieces->count-- || copy_from_program(&piece, pieces->next, sizeof(piece)))
			return 0;
		pieces->next += sizeof(piece);
		pieces->start = (uint64_t)piece.iov_base;
		pieces->bytes = piece.iov_len;
	}
	pieces->start += bytes;
	return pieces->bytes -= bytes;
}

static long open_memory(uint32_t pid)
{
	char path[] = "/proc/0000000000/mem", *digit = path + strlen("/proc/0000000000");

	/* Slashes take the place of leading zeros. */
	while (*--digit != '/') {
		*digit = pid ? (char)('0' + pid % 10) : '/';
		pid /= 10;
	}
	return sys(SYS_open, path, O_RDWR | O_CLOEXEC);
}

/* Returns how much has been copied in all. */
static long copy_rest(const struct call *call, long done)
{
	struct pieces local = { .next = call->arg[1], .count = call->arg[2] };
	struct pieces remote = { .next = call->arg[3], .count = call->arg[4] };
	struct call part = { .thread = call->thread, .context = call->context };
	long fd = -1, step = done;

	part.number = call->number == SYS_process_vm_readv ? SYS_pread64 : SYS_pwrite64;
	while (skip(&local, (uint64_t)step) && skip(&remote, (uint64_t)step)) {
		if (fd < 0)
			fd = open_memory((uint32_t)call->arg[0]);
		part.arg[0] = (uint64_t)fd;
		part.arg[1] = local.start;
		part.arg[2] = min(local.bytes, remote.bytes);
		part.arg[3] = remote.start;
		step = call_next(&part);
		if (step <= 0)
			break;
		done += step;
	}
	if (fd >= 0)
		sys(SYS_close, fd);
	return done;
}

static long on_remote_copy(struct call *call)
{
	long result;

	/* Programs probe their own memory this way, and signatures.c opens that. */
	if ((uint32_t)call->arg[0] == call->thread->pid)
		return call_next(call);
	if (!signals_hold(call->thread))
		return CALL_RESTART;
	NOTICE(call->thread,
	       "copies memory of another process (process_vm_readv or writev); only its own side of that is counted");
	result = call_next(call);
	if (!captures_faults() || (result < 0 && result != -EFAULT))
		return result;
	return copy_rest(call, max(result, 0)) ?: result;
}
CALL_PERFORMER(on_remote_copy, SYS_process_vm_readv, SYS_process_vm_writev);
