#include "agent/sync/unix_peers.h"

#include <linux/netlink.h>
#include <linux/sock_diag.h>
#include <linux/unix_diag.h>
#include <sys/socket.h>

#include "agent/sys.h"

uint64_t unix_client_inode(uint64_t inode, bool is_client)
{
	const struct {
		struct nlmsghdr header;
		struct unix_diag_req body;
	} request = {
		{ .nlmsg_len = sizeof(request),
		  .nlmsg_type = SOCK_DIAG_BY_FAMILY,
		  .nlmsg_flags = NLM_F_REQUEST },
		{ .sdiag_family = AF_UNIX,
		  .udiag_ino = (uint32_t)inode,
		  .udiag_show = UDIAG_SHOW_PEER,
		  .udiag_cookie = { UINT32_MAX, UINT32_MAX } },
	};
	struct {
		struct nlmsghdr header;
		struct unix_diag_msg body;
		struct nlattr attribute;
		uint32_t peer;
	} reply = { 0 };
	long fd = sys(SYS_socket, AF_NETLINK, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK,
		      NETLINK_SOCK_DIAG);

	if (fd < 0)
		return 0;
	if (sys(SYS_write, fd, &request, sizeof(request)) > 0)
		sys(SYS_read, fd, &reply, sizeof(reply));
	sys(SYS_close, fd);
	if (reply.header.nlmsg_type != SOCK_DIAG_BY_FAMILY)
		return 0;
	if (is_client)
		return inode;
	return reply.attribute.nla_type == UNIX_DIAG_PEER ? reply.peer : 0;
}
