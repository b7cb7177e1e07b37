/*
 * Where the processor has protection keys, all watched pages carry one that every thread is denied.
 * A burst lifts that for its own thread, in a register. So it makes no system call, interrupts no
 * other core, and hides no other thread's accesses.
 */
#pragma once

#include <signal.h>
#include <stdbool.h>
#include <ucontext.h>

/* The process's key, or 0 if the host has none. */
extern int watch_pkey;

/* For the thread once it goes on in this context. */
void pkey_allow_in(ucontext_t *context, bool allowed);

/* For the running thread. */
void pkey_deny(void);

/* Makes a fault that is the program's own look as it would without the key. */
void pkey_hide_in(siginfo_t *info, ucontext_t *context);
