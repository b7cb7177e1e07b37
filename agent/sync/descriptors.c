#include "agent/sync/descriptors.h"

#include <fcntl.h>
#include <netinet/in.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/un.h>

#include "agent/space/early.h"
#include "agent/sync/sync.h"
#include "agent/sync/unix_peers.h"

#define DESCRIPTORS_KEPT 16384

/* Its kind is written last and cleared first, so a reader needs no lock. */
static struct descriptor known[DESCRIPTORS_KEPT];
static unsigned int known_end;

union address {
	struct sockaddr any;
	struct sockaddr_in inet; /* IPv6 has its port at the same place */
	struct sockaddr_in6 inet6;
	struct sockaddr_un local;
};

/* A port or a hash of a path; 0 for a socket without a name, or a negative errno. */
static int64_t address_of(long call, int fd, sa_family_t *family)
{
	union address address = { 0 };
	socklen_t length = sizeof(address);
	long result = sys(call, fd, &address, &length);
	uint64_t hash = 0;

	if (result)
		return result;
	*family = address.any.sa_family;
	if (*family == AF_INET || *family == AF_INET6)
		return address.inet.sin_port;
	for (size_t i = sizeof(*family); i < min(length, sizeof(address)); i++)
		hash = combine(hash, ((const uint8_t *)&address)[i]);
	return (int64_t)(hash >> 1);
}

static int socket_option(int fd, int option)
{
	struct ucred value = { 0 }; /* the first int of any of them */
	socklen_t length = option == SO_PEERCRED ? sizeof(value) : sizeof(int);

	sys(SYS_getsockopt, fd, SOL_SOCKET, option, &value, &length);
	return value.pid;
}

/* Both ends must arrive at the same names, each from what it can see. */
static void examine_socket(struct descriptor *it, const struct thread *thread, int fd,
			   uint64_t inode)
{
	sa_family_t family = AF_UNSPEC;
	int64_t own = address_of(SYS_getsockname, fd, &family);
	int64_t peer = address_of(SYS_getpeername, fd, &family);

	it->kind = DESCRIPTOR_STREAM;
	it->out = it->in + 1;
	if (family == AF_UNIX && !own && !peer)
		return; /* of socketpair(), which tells the route */
	if (socket_option(fd, SO_TYPE) == SOCK_DGRAM ||
	    (family != AF_UNIX && family != AF_INET && family != AF_INET6)) {
		it->kind = DESCRIPTOR_EVENT;
		return;
	}
	if (peer < 0) {
		it->kind = DESCRIPTOR_UNKNOWN; /* not connected yet */
		return;
	}
	if (!own)
		own = (int64_t)unix_client_inode(inode, true) ?: thread->pid;
	else if (!peer)
		peer = (int64_t)unix_client_inode(inode, false) ?: socket_option(fd, SO_PEERCRED);
	it->in = combine(peer, own);
	it->out = combine(own, peer);
}

static struct descriptor examine(const struct thread *thread, int fd)
{
	struct descriptor it = { .kind = DESCRIPTOR_DEVICE };
	struct stat status = { 0 };
	uint64_t terminal[8];
	long flags;

	if (sys(SYS_fstat, fd, &status))
		return (struct descriptor){ 0 };
	flags = sys(SYS_fcntl, fd, F_GETFL);
	it.never_blocks = flags & O_NONBLOCK;
	it.may_send = (flags & O_ACCMODE) != O_RDONLY;
	it.in = it.out = combine(status.st_dev, status.st_ino);
	if (S_ISREG(status.st_mode) || S_ISBLK(status.st_mode)) {
		it.kind = DESCRIPTOR_FILE;
		it.in = it.out = file_object(status.st_dev, status.st_ino);
		it.is_direct = flags & O_DIRECT;
		it.writes_through = flags & (O_DIRECT | O_DSYNC);
	} else if (S_ISFIFO(status.st_mode)) {
		it.kind = DESCRIPTOR_PIPE;
	} else if (S_ISSOCK(status.st_mode)) {
		examine_socket(&it, thread, fd, status.st_ino);
	} else if (S_ISCHR(status.st_mode) && !sys(SYS_ioctl, fd, TCGETS, terminal)) {
		it.kind = DESCRIPTOR_STREAM;
		it.out = it.in + 1;
	} else if (!(status.st_mode & S_IFMT)) {
		/* All such descriptors share one inode. A child inherits the number. */
		it.kind = DESCRIPTOR_EVENT;
		it.in = it.out = combine(it.in, fd);
	}
	return it;
}

struct descriptor descriptor_of(const struct thread *thread, int fd)
{
	struct descriptor it, *kept;
	enum descriptor_kind kind;

	/* The child of a vfork shares our memory, but not our descriptors. */
	if ((unsigned int)fd >= DESCRIPTORS_KEPT || thread->borrows_memory)
		return examine(thread, fd);
	kept = &known[fd];
	if (__atomic_load_n(&kept->kind, __ATOMIC_ACQUIRE))
		return *kept;
	it = examine(thread, fd);
	kind = it.kind;
	it.kind = DESCRIPTOR_UNKNOWN;
	*kept = it;
	for (unsigned int end = __atomic_load_n(&known_end, __ATOMIC_RELAXED);
	     end <= (unsigned int)fd &&
	     !__atomic_compare_exchange_n(&known_end, &end, fd + 1, false, __ATOMIC_RELAXED,
					  __ATOMIC_RELAXED);)
		;
	__atomic_store_n(&kept->kind, kind, __ATOMIC_RELEASE);
	it.kind = kind;
	return it;
}

void descriptors_forget(unsigned int first, unsigned int last)
{
	for (; first <= last && first < __atomic_load_n(&known_end, __ATOMIC_RELAXED); first++)
		__atomic_store_n(&known[first].kind, DESCRIPTOR_UNKNOWN, __ATOMIC_RELAXED);
}
