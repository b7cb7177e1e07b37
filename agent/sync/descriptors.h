/* What the program's file descriptors lead to. Each is examined once, at its first use. */
#pragma once

#include "agent/thread.h"

enum descriptor_kind {
	DESCRIPTOR_UNKNOWN,
	DESCRIPTOR_DEVICE, /* never waits for long */
	DESCRIPTOR_FILE,
	DESCRIPTOR_PIPE,
	DESCRIPTOR_STREAM, /* a socket or a terminal: counts bytes, as a pipe does */
	DESCRIPTOR_EVENT, /* such as an eventfd: a read comes after the latest write */
};

struct descriptor {
	enum descriptor_kind kind;
	bool writes_through; /* a write to the file waits for the device */
	bool is_direct; /* a file that is not read through the page cache */
	bool may_send;
	bool never_blocks; /* when it was examined */
	uint64_t in, out; /* the global counters that it takes from and posts to; a file's object */
};

struct descriptor descriptor_of(const struct thread *thread, int fd);
void descriptors_forget(unsigned int first, unsigned int last);
