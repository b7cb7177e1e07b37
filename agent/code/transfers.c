/*
 * What the kernel copies for a large read() or write() should count for the line that asked for it,
 * which may be several calls away, so the daemon gets the stack.
 */
#include "agent/code/stack.h"
#include "agent/events.h"

/* From here on the copy of the stack, 2 KiB, is a small part of what the call copies. */
#define LEAST_BYTES (32 << 10)

static long on_transfer(struct call *call)
{
	if (call->arg[2] >= LEAST_BYTES)
		stack_tell(call->thread, SN_TRANSFER_RAW, 0, call->arg[1], call->arg[2],
			   caller_of(call));
	return call_next(call);
}
CALL_HANDLER(on_transfer, SYS_read, SYS_pread64, SYS_write, SYS_pwrite64);
