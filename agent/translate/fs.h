/*
 * Zydis reads a stack guard through FS, which is the program's and may lead nowhere. Asking for FS
 * and setting it are system calls, so both are left out where that is safe.
 */
#pragma once

#include "agent/thread.h"

/* Returns whether FS was changed, and fs_restore() is due. */
bool fs_provide_guard(struct thread *thread);
void fs_restore(const struct thread *thread);
