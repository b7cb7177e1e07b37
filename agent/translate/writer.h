/* The state of a trace's translation. trace.c copies its code, and the others add theirs. */
#pragma once

#include "agent/translate/groups.h"

#define MAX_POINTS 16384
#define MAX_ASIDES 4096

#define GATE(field) ((uint32_t)offsetof(struct gate, field))

/* Code out of the way of the trace's own, written after it. */
enum aside_kind {
	ASIDE_FILTER, /* the table wants a line of the group */
	ASIDE_LOG, /* the filter has not seen its address */
	ASIDE_EXIT,
	ASIDE_LOOP_EXIT, /* makes up for the checks that an unrolled loop had yet to make */
	ASIDE_CALL,
};

struct check {
	struct group *group;
	struct address address;
	unsigned int step;
	int scratch;
	uint16_t dead; /* registers */
};

struct aside {
	enum aside_kind kind;
	uint8_t *displacement; /* of the jump to it */
	struct recovery_point state; /* at that jump */
	struct check check;
	int helper;
	unsigned int step;
	struct trace_exit *exit;
};

struct writer {
	struct trace_area *area;
	struct trace *trace;
	uint8_t **code;
	const uint8_t *start; /* of the part that is being written, hot or cold */
	struct recovery_point state;
	int spare; /* a register that the trace does not use, or NO_REGISTER */
	bool parks_others; /* than those that jumps between traces leave parked */
	bool spare_saved; /* gate.borrowed[0] holds it */
	unsigned int point_count, aside_count;
	struct path path;
	struct groups groups;
	struct recovery_point points[MAX_POINTS];
	struct aside asides[MAX_ASIDES];
};

/* From the next byte on, `state` holds. */
static inline void writer_note(struct writer *writer)
{
	uint16_t offset = (uint16_t)(*writer->code - writer->start);

	if (writer->point_count > writer->trace->hot_points &&
	    writer->points[writer->point_count - 1].code_offset == offset)
		writer->point_count--;
	writer->state.code_offset = offset;
	writer->points[writer->point_count++] = writer->state;
}

static inline void writer_note_bits(struct writer *writer, uint8_t set, uint8_t cleared)
{
	writer->state.bits = (writer->state.bits & ~cleared) | set;
	writer_note(writer);
}

static inline struct aside *writer_aside(struct writer *writer, enum aside_kind kind,
					 uint8_t *displacement)
{
	struct aside *aside = &writer->asides[writer->aside_count++];

	*aside = (struct aside){ .kind = kind,
				 .displacement = displacement,
				 .state = writer->state };
	return aside;
}

/* A field of the gate, plus a register unless that is NO_REGISTER. PREFIX_GS goes before. */
static inline struct address in_gate(int reg, uint32_t field)
{
	return at(reg, (int32_t)field);
}

static inline bool writer_is_parked(const struct writer *writer)
{
	return writer->state.parked[PARKED_FOR_CHECKS] != NO_REGISTER ||
	       writer->state.parked[PARKED_FOR_FUEL] != NO_REGISTER;
}

/* Either may be NO_REGISTER. Unparking does nothing unless some are parked. */
void registers_park(struct writer *writer, int for_checks, int for_fuel);
void registers_unpark(struct writer *writer);
/* Those that may be overwritten at once. */
uint16_t registers_free(const struct writer *writer, struct live live);

/* One of `choices` that may be overwritten until scratch_give_back(). */
int scratch_take(struct writer *writer, struct live live, uint16_t choices);
void scratch_give_back(struct writer *writer);
void scratch_save_spare(struct writer *writer);

/* Around code that changes the flags. */
void flags_keep(struct writer *writer, struct live live);
void flags_give_back(struct writer *writer);

/* The check of a group at a position, for its members from before step `until`. */
void check_emit(struct writer *writer, unsigned int plan, unsigned int position, unsigned int until,
		struct live live);
void check_emit_aside(struct writer *writer, const struct aside *aside);

/* A jump out of the trace. */
void writer_exit(struct writer *writer, unsigned int condition, uint64_t target,
		 enum exit_kind kind);

/* At the head of a counted trace, and where its unrolled loop ends before all copies have run. */
void fuel_burn(struct writer *writer);
void fuel_refund(struct writer *writer, unsigned int index);

static inline int highest_register(uint32_t registers)
{
	return registers ? 31 - __builtin_clz(registers) : NO_REGISTER;
}

/* Sets the trace's two entries, and leaves the code at its head. */
void entries_emit(struct writer *writer);
