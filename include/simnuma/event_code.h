/*
 * Events that give names to code and data. A text is a string, ended by a zero, that fills the
 * remaining arguments. An offset is an address as the file's own headers and symbols give it.
 */
#pragma once

#include <simnuma/event.h>

enum sn_code_event {
	/* These two reach only the daemon, which records the ones below in their place. */
	/* arg: start, bytes, position in the file, SN_FILE_IDENTITY, the path as a text. */
	SN_CODE_MAPPED = SN_FAMILY_CODE + 1,
	/* arg: enum sn_stack_arg. */
	SN_ALLOCATED_RAW,

	/* A program or a library; has no thread. arg: its number (1, 2...), the path as a text. */
	SN_FILE,
	/* A variable; follows its SN_FILE, in order of offset. arg: file, offset, bytes, name. */
	SN_VARIABLE,
	/* A file is loaded. arg: start, bytes, file, what was added to its offsets. */
	SN_IMAGE,
	/* arg: start, bytes, then an address within each call that led here, innermost first. */
	SN_ALLOCATED,
	/* arg: start. */
	SN_FREED,
	/*
	 * The source of an instruction; these come just before SN_END and have no thread. An
	 * inlined function has one, and each function around it another. arg: file, offset, line or
	 * 0, and two texts in one, either of which may be empty: the function and the source file.
	 */
	SN_SOURCE,

	/* A system call is about to copy a buffer; only the daemon sees this. arg: sn_stack_arg. */
	SN_TRANSFER_RAW,

	/*
	 * The call in which the thread synchronises from now on; only the daemon sees this. arg:
	 * enum sn_stack_arg, with a number below SN_CALL_SLOTS as the start. That number alone
	 * stands for the thread's last call that had it.
	 */
	SN_SYNC_CALL_RAW,
	/* The same, as it is recorded. arg: file or 0, offset. */
	SN_SYNC_CALL,

	/*
	 * The name of an instruction that was made at run time; these come just before SN_END and
	 * have no thread. arg: address space, address, and two texts: the name and the file that
	 * gave it.
	 */
	SN_GENERATED,
	/* A line of a source file, likewise. arg: its number, and two texts: the file and the line.
	 */
	SN_SOURCE_LINE,
};

/* So many lines before and after that of an instruction are recorded with it. */
#define SN_CONTEXT_LINES 3

/* Of SN_ALLOCATED and SN_ALLOCATED_RAW: by mmap(), not by the allocator. */
#define SN_MAPPED 1
/* Of SN_ALLOCATED: a thread's stack. No calls follow. */
#define SN_STACK 2

enum sn_stack_arg {
	SN_STACK_START,
	SN_STACK_BYTES,
	SN_STACK_RIP,
	SN_STACK_RSP,
	SN_STACK_RBP,
	SN_STACK_COPY /* the words from rsp upwards */
};

#define SN_MAX_FRAMES 10
#define SN_CALL_SLOTS 64

/* From a struct stat. It changes when the file is replaced or written. */
#define SN_FILE_IDENTITY(status)                                                     \
	sn_file_identity((status).st_ino, (status).st_size, (status).st_mtim.tv_sec, \
			 (status).st_mtim.tv_nsec)

static inline __u64 sn_file_identity(__u64 inode, __s64 bytes, __s64 seconds, __s64 ns)
{
	const __u64 odd = 0x9e3779b97f4a7c15ULL;

	return (((inode * odd + (__u64)bytes) * odd + (__u64)seconds) * odd + (__u64)ns) << 1 >> 1;
}

/* The text at this argument, or the one after `skip` others. Empty if it is missing or unended. */
static inline const char *sn_text(const struct sn_event *event, unsigned int index,
				  unsigned int skip)
{
	const char *bytes = (const char *)event->arg;
	__u64 start = index * sizeof(__u64);

	for (__u64 at = start; at < event->words * sizeof(__u64); at++) {
		if (bytes[at])
			continue;
		if (!skip--)
			return bytes + start;
		start = at + 1;
	}
	return "";
}
