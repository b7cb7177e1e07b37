/* Which candidates are watched: the window of event_memory.h, which all processes share. */
#pragma once

#include "agent/thread.h"

/* The part of the run's budget that faults and bursts may take. */
uint64_t window_budget_permille(void);

bool window_holds(uint32_t key, uint8_t level);

/* A visit has shown lines that its page had not shown in this generation. */
void window_count_lines(uint64_t lines, uint8_t level, bool first_visit);
void window_count_visit(void);
/* A watched page is in use. `epoch_counted` is the page's. */
void window_count_active(uint64_t *epoch_counted);

/* A page that came into the window at this epoch, plus one, has shown a line's first use. */
void window_note_warm_up(uint64_t entered_epoch);

/* Called after a tick, an alarm or a system call, none of which depends on what is watched. */
void window_note_turn(struct thread *thread);

/* The epoch by which every thread has surely had a turn. */
uint64_t window_after_a_round(void);

/* Moves and sizes the window. Only ticks may do that: they do not depend on what is watched. */
void window_steer(struct thread *thread);

/* Halves the window at once if faults have run far over the budget. */
void window_brake(struct thread *thread);
