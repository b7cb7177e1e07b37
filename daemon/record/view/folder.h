/*
 * Writes a temporary folder of small read-only files. After a failure the other calls do nothing,
 * and folder_finish() reports it.
 */
#pragma once

#include <simnuma/view.h>
#include <stdbool.h>
#include <stdint.h>

#include "base/error.h"
#include "base/map.h"

struct folder {
	char path[SN_FOLDER_BYTES];
	char here[SN_FOLDER_BYTES]; /* the subfolder that gets new entries */
	int root_fd, here_fd;
	int failure; /* an errno */
	struct map texts; /* a file for each hash of a text: equal files are hard links */
};

/* A set of CPUs or nodes. */
struct id_set {
	__u64 bits[SN_CPU_WORDS];
	uint32_t width; /* how many there could be */
};

struct id_set id_range(uint32_t first, uint32_t count, uint32_t width);

static inline void id_set_add(struct id_set *set, uint32_t id)
{
	set->bits[id / 64] |= 1ULL << id % 64;
}

void folder_create(struct folder *folder, const char *parent);

/* Makes a subfolder, named from the top, and those above it. New entries go there. */
__attribute__((format(printf, 2, 3))) void folder_enter(struct folder *folder, const char *format,
							...);

__attribute__((format(printf, 3, 4))) void folder_file(struct folder *folder, const char *name,
						       const char *format, ...);

/* The set as "0-3,8" and as "1,0000010f". Either name may be NULL. */
void folder_set(struct folder *folder, const char *list_name, const char *mask_name,
		const struct id_set *set);

/* A symbolic link called KIND and the number, to the same name in `where`. */
void folder_link_to(struct folder *folder, const char *where, const char *kind, uint32_t number);
__attribute__((format(printf, 3, 4))) void folder_link(struct folder *folder, const char *name,
						       const char *format, ...);

/* After a failure, removes the folder too. */
int folder_finish(struct folder *folder, struct error *err);

void folder_remove(const struct folder *folder);
