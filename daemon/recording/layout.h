/* What lies where in each address space of the workload, as the events go by. */
#pragma once

#include <simnuma/event_code.h>
#include <stdbool.h>
#include <stdint.h>

#include "base/array.h"

/* An instruction or a variable, the same in every process: its file and its offset. 0: unknown. */
typedef uint64_t location_t;

#define LOCATION_OFFSET_BITS 44
#define MAX_FILES (1U << 19)

static inline location_t location_make(uint64_t file, uint64_t offset)
{
	return file < MAX_FILES && !(offset >> LOCATION_OFFSET_BITS)
		       ? file << LOCATION_OFFSET_BITS | offset
		       : 0;
}

static inline uint32_t location_file(location_t location)
{
	return (uint32_t)(location >> LOCATION_OFFSET_BITS);
}

static inline uint64_t location_offset(location_t location)
{
	return location & ((1ULL << LOCATION_OFFSET_BITS) - 1);
}

#define LOCATION_GENERATED (1ULL << 63)
#define GENERATED_ADDRESS_BITS 47

/* Code that was made at run time has no file, only an address in one address space. */
static inline location_t location_generated(uint64_t space, uint64_t address)
{
	return space < UINT16_MAX && !(address >> GENERATED_ADDRESS_BITS)
		       ? LOCATION_GENERATED | space << GENERATED_ADDRESS_BITS | address
		       : 0;
}

static inline uint32_t generated_space(location_t location)
{
	return (uint16_t)(location >> GENERATED_ADDRESS_BITS);
}

static inline uint64_t generated_address(location_t location)
{
	return location & ((1ULL << GENERATED_ADDRESS_BITS) - 1);
}

union event_room {
	struct sn_event event;
	uint64_t words[sizeof(struct sn_event) / sizeof(uint64_t) + SN_MAX_WORDS];
};

struct extent {
	uint64_t start, end;
	uint64_t bias; /* of an image */
	uint32_t owner; /* an image's file, or what layout_allocate() was given */
};

struct layout_space;

struct layout_thread {
	struct layout_space *space;
	bool started;
};

/* A zeroed one is empty. */
struct layout {
	ARRAY(struct layout_thread) threads;
};

/* Takes every event. These two return 0, or -1 without memory. */
int layout_observe(struct layout *layout, const struct sn_event *event);
int layout_allocate(struct layout *layout, const struct sn_event *event, uint32_t owner);

location_t layout_locate(const struct layout *layout, uint32_t thread, uint64_t address);

/* The same for an instruction, which is taken to be generated if it is in no file. */
location_t layout_locate_code(const struct layout *layout, uint32_t thread, uint64_t address);

/* An allocation that overlaps the range, or NULL. */
const struct extent *layout_allocation(const struct layout *layout, uint32_t thread, uint64_t start,
				       uint64_t bytes);

/* Whether no image and no allocation overlaps the range. */
bool layout_is_empty(const struct layout *layout, uint32_t thread, uint64_t start, uint64_t bytes);

void layout_clear(struct layout *layout);

/* The C library and the run-time libraries of compilers. */
bool is_system_library(const char *path);

/* The headers of the system and of compilers. */
bool is_system_source(const char *path);
