/* Reads and writes. The bytes in a pipe or a socket are a counter, so a receive follows its send.
 */
#include <linux/close_range.h>
#include <poll.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <unistd.h>

#include "agent/space/early.h"
#include "agent/sync/descriptors.h"
#include "agent/sync/sync.h"
#include "agent/usercopy.h"

/* The kernel moves no more in one call. */
#define TRANSFER_MAX 0x7ffff000UL
#define PIPE_ATOMIC_BYTES 4096
/* Whoever shares a descriptor can make it block, so after a call this long it is examined again. */
#define SUSPICIOUS_NS 20000

static bool is_channel(const struct descriptor *it)
{
	return it->kind >= DESCRIPTOR_PIPE;
}

/* Time off the core is no sign of a wait by itself: a busy host takes the core away too. */
static bool is_ready(int fd, short events)
{
	struct pollfd request = { fd, events, 0 };

	return sys(SYS_poll, &request, 1, 0);
}

static uint64_t vector_bytes(uint64_t vector, uint64_t count)
{
	uint64_t bytes = 0;
	struct iovec part;

	for (uint64_t i = 0; i < min(count, (uint64_t)UIO_MAXIOV) &&
			     !copy_from_program(&part, vector + i * sizeof(part), sizeof(part));
	     i++)
		bytes += min(part.iov_len, TRANSFER_MAX);
	return bytes;
}

static uint64_t bytes_to_send(const struct call *call)
{
	struct msghdr message;

	switch (call->number) {
	case SYS_writev:
	case SYS_pwritev2:
	case SYS_vmsplice:
		return vector_bytes(call->arg[1], call->arg[2]);
	case SYS_sendmsg:
		if (copy_from_program(&message, call->arg[1], sizeof(message)))
			return 0;
		return vector_bytes((uint64_t)message.msg_iov, message.msg_iovlen);
	case SYS_sendfile:
		return call->arg[3];
	case SYS_splice:
		return call->arg[4];
	default:
		return call->arg[2];
	}
}

static bool only_peeks(const struct call *call)
{
	return (call->number == SYS_recvfrom && call->arg[3] & MSG_PEEK) ||
	       (call->number == SYS_recvmsg && call->arg[2] & MSG_PEEK);
}

static void tell_received(const struct call *call, const struct descriptor *from, long result,
			  uint64_t blocked_ns)
{
	bool counts = from->kind != DESCRIPTOR_EVENT && !only_peeks(call);

	if (result >= 0)
		EMIT(call->thread, SN_TAKE, SN_GLOBAL, from->in, counts ? result : 0, blocked_ns);
	else if (blocked_ns && (result == -EINTR || result == CALL_RESTART))
		EMIT(call->thread, SN_TAKE, SN_GLOBAL, 0, 0, blocked_ns);
	else if (blocked_ns > 1000000 && result == -EAGAIN) /* the socket has a time-out */
		EMIT(call->thread, SN_SLEEP, 0, blocked_ns);
}

/* Where the call began in the file, or a negative number if that is not known. */
static long file_offset(const struct call *call, int fd, long moved)
{
	switch (call->number) {
	case SYS_pread64:
	case SYS_pwrite64:
	case SYS_preadv:
	case SYS_pwritev:
	case SYS_preadv2:
	case SYS_pwritev2:
		if ((long)call->arg[3] >= 0)
			return (long)call->arg[3];
		break;
	case SYS_sendfile:
		if (call->arg[2])
			return -1;
		break;
	case SYS_splice:
	case SYS_copy_file_range:
		if (call->arg[1] || call->arg[3])
			return -1;
		break;
	default:
		break;
	}
	return sys(SYS_lseek, fd, 0, SEEK_CUR) - moved;
}

static void tell_cached(const struct call *call, const struct descriptor *it, int fd, long moved)
{
	long offset = it->kind == DESCRIPTOR_FILE && !it->is_direct && moved > 0
			      ? file_offset(call, fd, moved)
			      : -1;

	if (offset >= 0)
		early_cached(call->thread, it->in, (uint64_t)offset, (uint64_t)moved);
}

/* Either descriptor may be -1. */
static long transfer(struct call *call, int from_fd, int to_fd)
{
	struct thread *thread = call->thread;
	struct descriptor from =
		from_fd < 0 ? (struct descriptor){ 0 } : descriptor_of(thread, from_fd);
	struct descriptor to = to_fd < 0 ? (struct descriptor){ 0 } : descriptor_of(thread, to_fd);
	bool starved = is_channel(&from) && !from.never_blocks && !is_ready(from_fd, POLLIN);
	bool full = false;
	uint64_t offered = 0, unsent, blocked_ns = 0;
	long result;

	if (is_channel(&to)) {
		offered = to.kind == DESCRIPTOR_EVENT ? 0 : bytes_to_send(call);
		offered = min(offered, TRANSFER_MAX);
		full = to.kind == DESCRIPTOR_PIPE && !is_ready(to_fd, POLLOUT);
		EMIT(thread, SN_POST, SN_GLOBAL, to.out, offered);
	}
	if (starved || full || offered > PIPE_ATOMIC_BYTES)
		result = call_blocking(call, &blocked_ns);
	else
		result = call_timed(call, &blocked_ns);

	if (is_channel(&from) && from.never_blocks && blocked_ns > SUSPICIOUS_NS) {
		descriptors_forget(from_fd, from_fd);
		starved = !descriptor_of(thread, from_fd).never_blocks;
	}
	if (is_channel(&from))
		tell_received(call, &from, result, starved ? blocked_ns : 0);
	unsent = offered - min(offered, (uint64_t)max(result, 0L));
	if (unsent || full)
		EMIT(thread, SN_POST, SN_GLOBAL | SN_UNDO, to.out, unsent, full ? blocked_ns : 0);
	tell_cached(call, &from, from_fd, result);
	tell_cached(call, &to, to_fd, result);
	if (from.kind == DESCRIPTOR_FILE)
		storage_may_have_read(thread, blocked_ns);
	if (to.writes_through && result > 0)
		storage_wrote_through(thread, result);
	return result;
}

static long on_read(struct call *call)
{
	return transfer(call, (int)call->arg[0], -1);
}
CALL_HANDLER(on_read, SYS_read, SYS_readv, SYS_pread64, SYS_preadv, SYS_preadv2, SYS_recvfrom,
	     SYS_recvmsg, SYS_recvmmsg);

static long on_write(struct call *call)
{
	return transfer(call, -1, (int)call->arg[0]);
}
CALL_HANDLER(on_write, SYS_write, SYS_writev, SYS_pwrite64, SYS_pwritev, SYS_pwritev2, SYS_vmsplice,
	     SYS_sendto, SYS_sendmsg, SYS_sendmmsg);

static long on_copy(struct call *call)
{
	if (call->number == SYS_sendfile)
		return transfer(call, (int)call->arg[1], (int)call->arg[0]);
	return transfer(call, (int)call->arg[0], (int)call->arg[2]);
}
CALL_HANDLER(on_copy, SYS_sendfile, SYS_splice, SYS_copy_file_range);

static void tell_closing(struct thread *thread, int fd)
{
	struct descriptor it = descriptor_of(thread, fd);

	if (is_channel(&it) && it.may_send)
		EMIT(thread, SN_POST, SN_GLOBAL, it.out, 0);
}

static long on_close(struct call *call)
{
	unsigned int fd = call->arg[call->number == SYS_dup2 || call->number == SYS_dup3];
	long result;

	if (call->number != SYS_close_range)
		tell_closing(call->thread, (int)fd);
	result = call_next(call);
	descriptors_forget(fd, call->number == SYS_close_range ? (unsigned int)call->arg[1] : fd);
	return result;
}
CALL_HANDLER(on_close, SYS_close, SYS_close_range, SYS_dup2, SYS_dup3, SYS_shutdown);

static long on_pair(struct call *call)
{
	struct thread *thread = call->thread;
	bool sockets = call->number == SYS_socketpair;
	long result = call_next(call);
	int fds[2];

	if (result || copy_from_program(fds, call->arg[sockets ? 3 : 0], sizeof(fds)))
		return result;
	for (int end = 0; sockets && end < 2; end++)
		EMIT(thread, SN_ROUTE, SN_GLOBAL, descriptor_of(thread, fds[end]).out,
		     descriptor_of(thread, fds[!end]).in);
	if (!sockets)
		EMIT(thread, SN_POST, SN_GLOBAL | SN_FRESH, descriptor_of(thread, fds[0]).in, 0);
	return result;
}
CALL_HANDLER(on_pair, SYS_pipe, SYS_pipe2, SYS_socketpair);
