/*
 * The program's pointers may be bad, or name a watched page. These return 0 or -EFAULT. Do not
 * call them while holding the lock of agent/capture/faults.
 */
#pragma once

#include "agent/gate.h"
#include "agent/sys.h"

static inline long copy_from_program(void *to, uint64_t from, size_t bytes)
{
	return gate_copy(to, (const void *)from, bytes) ? -EFAULT : 0;
}

static inline long copy_to_program(uint64_t to, const void *from, size_t bytes)
{
	return gate_copy((void *)to, from, bytes) ? -EFAULT : 0;
}

/* Returns the string's length, -EFAULT, or -ENAMETOOLONG if it does not fit. */
static inline long copy_string_from_program(char *to, uint64_t from, size_t size)
{
	for (size_t done = 0; done < size;) {
		size_t end = min(size, done + 64 - (from + done) % 64);

		if (copy_from_program(to + done, from + done, end - done))
			return -EFAULT;
		for (; done < end; done++)
			if (!to[done])
				return (long)done;
	}
	return -ENAMETOOLONG;
}
