#include "agent/code/lock_code.h"

#include "agent/sys.h"
#include "agent/usercopy.h"

/* Two for each wrapper of a lock. */
#define MOST_RANGES 96
#define OPCODE_JUMP 0xe9
#define JUMP_BYTES 5
/* The version and the encodings that linkers write: 32-bit offsets from the table's start. */
#define UNWIND_FORMAT 0x3b031b01

struct unwind_header {
	uint32_t format, frames, count;
};

struct unwind_entry {
	int32_t function, frame;
};

/* The dynamic linker maps one library at a time. A free one is empty. */
static struct range {
	uint64_t start, bytes;
} ranges[MOST_RANGES];

/* Where the next function begins, or 0. Stripped libraries have no other record of that. */
static uint64_t function_end(uint64_t function, uint64_t table)
{
	struct unwind_header header;
	uint64_t end = 0;

	if (copy_from_program(&header, table, sizeof(header)) || header.format != UNWIND_FORMAT)
		return 0;
	for (uint64_t low = 0, high = header.count; low < high;) {
		uint64_t middle = (low + high) / 2;
		struct unwind_entry entry;

		if (copy_from_program(&entry, table + sizeof(header) + middle * sizeof(entry),
				      sizeof(entry)))
			return 0;
		if (table + (uint64_t)(int64_t)entry.function > function) {
			end = table + (uint64_t)(int64_t)entry.function;
			high = middle;
		} else {
			low = middle + 1;
		}
	}
	return end;
}

static void add_range(uint64_t start, uint64_t end)
{
	struct range *range = ranges;

	while (range < ranges + MOST_RANGES && range->bytes)
		range++;
	if (range < ranges + MOST_RANGES && end > start && !lock_code_holds(start))
		*range = (struct range){ start, end - start };
}

/* Some only set an argument and jump to a function without a name, as pthread_mutex_unlock(). */
void lock_code_add(uint64_t function, uint64_t bytes, uint64_t unwind_table)
{
	uint64_t end = function + bytes, target;
	struct __attribute__((packed)) {
		uint8_t opcode;
		int32_t offset;
	} last;

	add_range(function, end);
	if (bytes < JUMP_BYTES || !unwind_table ||
	    copy_from_program(&last, end - JUMP_BYTES, JUMP_BYTES) || last.opcode != OPCODE_JUMP)
		return;
	target = end + (uint64_t)(int64_t)last.offset;
	add_range(target, function_end(target, unwind_table));
}

void lock_code_unmapped(uint64_t start, uint64_t end)
{
	for (struct range *range = ranges; range < ranges + MOST_RANGES; range++)
		if (range->start >= start && range->start < end)
			range->bytes = 0;
}

bool lock_code_holds(uint64_t rip)
{
	for (const struct range *range = ranges; range < ranges + MOST_RANGES; range++)
		if (rip - range->start < range->bytes)
			return true;
	return false;
}
