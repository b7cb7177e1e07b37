/* Paths as text. Those of the target's files are short, so a longer one is none of them. */
#pragma once

#include "agent/sys.h"

#define NODE_PATH_PREFIX "/sys/devices/system/node/node"
#define PATH_BYTES 512

/* Returns the end, where it has put a zero. */
static inline char *put_text(char *to, const char *text)
{
	while ((*to = *text++))
		to++;
	return to;
}

/* Fills PATH_BYTES or fewer with what the descriptor names; AT_FDCWD is the working directory. */
bool path_of_descriptor(long fd, char *path);
