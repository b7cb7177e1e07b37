/*
 * Puts the agent into a new program. The daemon traces the asking thread from before its exec until
 * just after, writes a bootstrap over the entry point, and lets go. That works for static programs
 * too, and leaves the arguments, the environment and /proc/self/exe as they are.
 */
#pragma once

#include <stdbool.h>

#include "daemon/record/shared.h"

/* Serves the ring's request on a thread of its own. */
void inject_start(const struct shared *shared, uint32_t ring);

/* Takes the oldest notice about a program that could not be captured. */
bool inject_take_notice(char *text, size_t size);
