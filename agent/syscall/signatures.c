/* Which memory each system call reads or writes. */
#include <linux/aio_abi.h>
#include <linux/futex.h>
#include <linux/io_uring.h>
#include <linux/prctl.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include "agent/syscall/buffers.h"
#include "agent/usercopy.h"

#define SMALL_BYTES 256
#define MAX_VECTOR 1024
#define MAX_BYTES (1ULL << 47)
#define LAST_KNOWN_CALL 452 /* fchmodat2 */

/*
 * One letter an argument:
 *   -    no pointer                        s  a structure of up to SMALL_BYTES
 *   p    a path, or a structure of up to a page
 *   b    bytes, counted by the next argument; r and w: the kernel reads or writes what it returns
 *   R W  the same in a vector of iovec     V  a vector that names no local memory
 *   a    elements of up to 16 bytes, counted by the next argument
 *   n    the same, counted by argument 1   f  a set of as many bits as argument 0 says
 *   l    bytes, counted by the integer at which the next argument points
 *   m M  a msghdr to send or to fill       x  mmsghdr, counted by the next argument
 *   c    a byte for each page of the length in argument 1
 *   q    a pointer to a pointer to a structure
 *   i e  AIO requests and events, counted by the argument before
 *   u    the last arguments of io_uring_enter
 *   *    memory that the arguments do not show: everything is opened
 * A known call that is not listed takes only paths and small structures.
 */
static const char signatures[LAST_KNOWN_CALL + 1][7] = {
	[SYS_read] = "-w",
	[SYS_write] = "-r",
	[SYS_pread64] = "-w",
	[SYS_pwrite64] = "-r",
	[SYS_readv] = "-W",
	[SYS_writev] = "-R",
	[SYS_preadv] = "-W",
	[SYS_pwritev] = "-R",
	[SYS_preadv2] = "-W",
	[SYS_pwritev2] = "-R",
	[SYS_vmsplice] = "-R",
	[SYS_sendto] = "-r--b",
	[SYS_recvfrom] = "-w--ls",
	[SYS_sendmsg] = "-m",
	[SYS_recvmsg] = "-M",
	[SYS_sendmmsg] = "-x",
	[SYS_recvmmsg] = "-x--s",
	[SYS_getsockopt] = "---ls",
	[SYS_setsockopt] = "---b",
	[SYS_accept] = "-ss",
	[SYS_accept4] = "-ss",
	[SYS_poll] = "a",
	[SYS_ppoll] = "a-ss",
	[SYS_select] = "-fffs",
	[SYS_pselect6] = "-fffsq",
	[SYS_epoll_wait] = "-a",
	[SYS_epoll_pwait] = "-a--s",
	[SYS_epoll_pwait2] = "-a-ss",
	[SYS_epoll_ctl] = "---s",
	[SYS_open] = "p",
	[SYS_openat] = "-p",
	[SYS_access] = "p",
	[SYS_stat] = "ps",
	[SYS_lstat] = "ps",
	[SYS_fstat] = "-s",
	[SYS_newfstatat] = "-ps",
	[SYS_statx] = "-p--s",
	[SYS_getdents] = "-w",
	[SYS_getdents64] = "-w",
	[SYS_getcwd] = "b",
	[SYS_readlink] = "pb",
	[SYS_readlinkat] = "-pb",
	[SYS_getrandom] = "w",
	[SYS_fcntl] = "--s",
	[SYS_close] = "-",
	[SYS_lseek] = "-",
	[SYS_dup] = "-",
	[SYS_dup2] = "-",
	[SYS_dup3] = "-",
	[SYS_fsync] = "-",
	[SYS_fdatasync] = "-",
	[SYS_fadvise64] = "-",
	[SYS_ftruncate] = "-",
	[SYS_getpid] = "-",
	[SYS_getppid] = "-",
	[SYS_gettid] = "-",
	[SYS_getuid] = "-",
	[SYS_geteuid] = "-",
	[SYS_getgid] = "-",
	[SYS_getegid] = "-",
	[SYS_sched_yield] = "-",
	[SYS_kill] = "-",
	[SYS_tgkill] = "-",
	[SYS_pause] = "-",
	[SYS_msync] = "-",
	[SYS_flock] = "-",
	[SYS_munlock] = "-",
	[SYS_membarrier] = "-",
	[SYS_rt_sigsuspend] = "s",
	[SYS_rt_sigtimedwait] = "sss",
	[SYS_nanosleep] = "ss",
	[SYS_clock_nanosleep] = "--ss",
	[SYS_clock_gettime] = "-s",
	[SYS_getrusage] = "-s",
	[SYS_times] = "s",
	[SYS_wait4] = "-s-s",
	[SYS_waitid] = "--s-s",
	[SYS_mlock] = "b",
	[SYS_mlock2] = "b",
	[SYS_madvise] = "-",
	[SYS_sched_getaffinity] = "--n",
	[SYS_sched_setaffinity] = "--n",
	[SYS_syslog] = "-b",
	[SYS_setxattr] = "ppb",
	[SYS_lsetxattr] = "ppb",
	[SYS_fsetxattr] = "-pb",
	[SYS_getxattr] = "ppb",
	[SYS_lgetxattr] = "ppb",
	[SYS_fgetxattr] = "-pb",
	[SYS_listxattr] = "pb",
	[SYS_llistxattr] = "pb",
	[SYS_flistxattr] = "-b",
	[SYS_mq_timedsend] = "-b--s",
	[SYS_mq_timedreceive] = "-b-ss",
	[SYS_msgsnd] = "-a",
	[SYS_msgrcv] = "-a",
	[SYS_semop] = "-a",
	[SYS_semtimedop] = "-a-s",
	[SYS_add_key] = "ppb",
	[SYS_process_vm_readv] = "-W-V",
	[SYS_process_vm_writev] = "-R-V",
	[SYS_process_madvise] = "-V",
	[SYS_mincore] = "--c",
	[SYS_move_pages] = "--nnn",
	[SYS_getgroups] = "-f",
	[SYS_setgroups] = "-f",
	[SYS_modify_ldt] = "-b",
	[SYS_io_submit] = "--i",
	[SYS_io_getevents] = "---es",
	[SYS_io_pgetevents] = "---esq",
	[SYS_io_uring_enter] = "----u",
	[SYS_io_uring_setup] = "*",
	[SYS_io_uring_register] = "*",
	[SYS_semctl] = "*",
	[SYS_ptrace] = "*",
	[SYS_bpf] = "*",
	[SYS_keyctl] = "*",
	[SYS_seccomp] = "*",
	[SYS_futex_waitv] = "*",
	[SYS_mq_notify] = "*",
	[SYS_mlockall] = "*",
	[SYS_init_module] = "*",
	[SYS_kexec_load] = "*",
	[SYS_fsconfig] = "*",
	[SYS_quotactl] = "*",
	[SYS_quotactl_fd] = "*",
	[SYS_kexec_file_load] = "*",
};

static void add(struct buffers *buffers, uint64_t start, uint64_t bytes, enum buffer_use use)
{
	if (start < SN_PAGE_BYTES || start >= MAX_BYTES || !bytes || is_agent_address(start))
		return;
	if (buffers->count == MAX_BUFFERS)
		buffers->everything = true;
	else
		buffers->list[buffers->count++] =
			(struct buffer){ start, min(bytes, MAX_BYTES), use };
}

static void add_vector(struct buffers *buffers, uint64_t vector, uint64_t count,
		       enum buffer_use use)
{
	struct iovec piece;

	count = min(count, MAX_VECTOR);
	add(buffers, vector, count * sizeof(piece), BUFFER_INCIDENTAL);
	for (uint64_t i = 0; i < count; i++)
		if (!copy_from_program(&piece, vector + i * sizeof(piece), sizeof(piece)))
			add(buffers, (uint64_t)piece.iov_base, piece.iov_len, use);
}

static void add_message(struct buffers *buffers, uint64_t address, enum buffer_use use)
{
	struct msghdr message;

	add(buffers, address, sizeof(struct mmsghdr), BUFFER_INCIDENTAL);
	if (copy_from_program(&message, address, sizeof(message)))
		return;
	add(buffers, (uint64_t)message.msg_name, message.msg_namelen, BUFFER_INCIDENTAL);
	add(buffers, (uint64_t)message.msg_control, message.msg_controllen, BUFFER_INCIDENTAL);
	add_vector(buffers, (uint64_t)message.msg_iov, message.msg_iovlen, use);
}

/* The kernel copies or pins the buffers before io_submit returns. */
static void add_requests(struct buffers *buffers, uint64_t list, uint64_t count)
{
	struct iocb request;
	uint64_t address;

	add(buffers, list, count * sizeof(address), BUFFER_INCIDENTAL);
	for (; count-- && !buffers->everything; list += sizeof(address)) {
		if (copy_from_program(&address, list, sizeof(address)) ||
		    copy_from_program(&request, address, sizeof(request)))
			return;
		add(buffers, address, sizeof(request), BUFFER_INCIDENTAL);
		if (request.aio_lio_opcode <= IOCB_CMD_PWRITE)
			add(buffers, request.aio_buf, request.aio_nbytes,
			    request.aio_lio_opcode == IOCB_CMD_PREAD ? BUFFER_FILLED : BUFFER_SENT);
		else if (request.aio_lio_opcode >= IOCB_CMD_PREADV)
			add_vector(buffers, request.aio_buf, request.aio_nbytes,
				   request.aio_lio_opcode == IOCB_CMD_PREADV ? BUFFER_FILLED
									     : BUFFER_SENT);
	}
}

static void add_indirect(struct buffers *buffers, uint64_t pointer)
{
	uint64_t inner;

	if (!copy_from_program(&inner, pointer, sizeof(inner)))
		add(buffers, inner, SMALL_BYTES, BUFFER_INCIDENTAL);
}

/* The size of an argument that names no further memory. */
static uint64_t flat_bytes(char letter, const uint64_t *arg, uint64_t next)
{
	uint32_t length = 0;

	switch (letter) {
	case 's':
	case 'q':
	case 'u':
		return SMALL_BYTES;
	case 'p':
		return SN_PAGE_BYTES;
	case 'b':
		return next;
	case 'a':
	case 'V':
		return ((uint64_t)(uint32_t)next + 1) * 16;
	case 'n':
		return (uint64_t)(uint32_t)arg[1] * 16;
	case 'c':
		return arg[1] / SN_PAGE_BYTES + 1;
	case 'e':
		return arg[2] * sizeof(struct io_event);
	case 'f':
		return (uint64_t)(uint32_t)arg[0] * 4 + 8;
	case 'l':
		if (next)
			copy_from_program(&length, next, sizeof(length));
		return length;
	default:
		return 0;
	}
}

void buffers_add_argument(struct buffers *buffers, char letter, const uint64_t *arg, size_t index)
{
	uint64_t pointer = arg[index], next = index < 5 ? arg[index + 1] : 0;

	if (letter == 'r' || letter == 'w')
		add(buffers, pointer, next, letter == 'r' ? BUFFER_SENT : BUFFER_FILLED);
	else if (letter == 'R' || letter == 'W')
		add_vector(buffers, pointer, next, letter == 'R' ? BUFFER_SENT : BUFFER_FILLED);
	else if (letter == 'm' || letter == 'M')
		add_message(buffers, pointer, letter == 'm' ? BUFFER_SENT : BUFFER_FILLED);
	else if (letter == 'i')
		add_requests(buffers, pointer, arg[1]);
	else if (letter == '*')
		buffers->everything = true;
	else
		add(buffers, pointer, flat_bytes(letter, arg, next), BUFFER_INCIDENTAL);

	for (uint32_t i = 0; letter == 'x' && i < min((uint32_t)next, MAX_VECTOR); i++)
		add_message(buffers, pointer + i * sizeof(struct mmsghdr), BUFFER_INCIDENTAL);
	if ((letter == 'q' || letter == 'u') && pointer)
		add_indirect(buffers, pointer);
	if (letter == 'u' && pointer)
		add_indirect(buffers, pointer + offsetof(struct io_uring_getevents_arg, ts));
}

static const char *futex_signature(uint64_t operation)
{
	switch (operation & FUTEX_CMD_MASK) {
	case FUTEX_WAKE:
	case FUTEX_WAKE_BITSET:
		/* A private wake-up uses the address only as a name. */
		return operation & FUTEX_PRIVATE_FLAG ? "-" : "s";
	case FUTEX_WAIT:
	case FUTEX_WAIT_BITSET:
		return "s--s";
	default:
		return "s--ss";
	}
}

/* Requests of terminals and most of those of sockets hold no pointers. Drivers' may. */
static bool is_flat_ioctl(uint32_t request)
{
	return _IOC_TYPE(request) == 'T' ||
	       (_IOC_TYPE(request) == 0x89 && request != SIOCGIFCONF && request < 0x8946);
}

static bool sets_socket_filter(const uint64_t *arg)
{
	return (int)arg[1] == SOL_SOCKET &&
	       ((int)arg[2] == SO_ATTACH_FILTER || (int)arg[2] == SO_ATTACH_REUSEPORT_CBPF);
}

static const char *signature_of(const struct call *call)
{
	const uint64_t *arg = call->arg;

	switch (call->number) {
	case SYS_futex:
		return futex_signature(arg[1]);
	case SYS_ioctl:
		return is_flat_ioctl((uint32_t)arg[1]) ? "--s" : "*";
	case SYS_prctl:
		return (int)arg[0] == PR_SET_SECCOMP || (int)arg[0] == PR_SET_MM ? "*" : "-ssss";
	case SYS_process_vm_readv:
	case SYS_process_vm_writev:
		if ((uint32_t)arg[0] == call->thread->pid)
			return call->number == SYS_process_vm_readv ? "-W-R" : "-R-W";
		break;
	case SYS_setsockopt:
		if (sets_socket_filter(arg))
			return "*";
		break;
	default:
		if ((unsigned long)call->number > LAST_KNOWN_CALL)
			return "*";
	}
	return signatures[call->number][0] ? signatures[call->number] : "pppppp";
}

void buffers_list(struct buffers *buffers, const struct call *call)
{
	const char *signature = signature_of(call);

	for (size_t index = 0; signature[index]; index++)
		buffers_add_argument(buffers, signature[index], call->arg, index);
}
