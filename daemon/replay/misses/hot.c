#include "daemon/replay/misses/hot.h"

#include <math.h>

#include "base/random.h"
#include "base/util.h"

/* Setting a line up, summing it at the end and passing a buffer on take fewer turns or glimpses. */
#define REGULAR_TURNS 4
#define REGULAR_GLIMPSES 3
#define MOST_USERS (1 << 20)
#define MOST_WARNED 3
#define WORTH_A_WARNING 0.05

/* Leaves *user NULL if there is no room for the line or the thread. */
static int find(struct hot_lines *hot, struct access *access, uint32_t thread, uint64_t address,
		struct hot_user **user)
{
	struct map_entry *entry = map_find(&hot->by_line, access->line);
	struct hot_line *line;

	if (!entry && hot->lines.count > UINT16_MAX)
		return 0;
	if (!entry) {
		if (array_grow(&hot->lines, max(hot->lines.count, 1) + 1) ||
		    !(entry = map_insert(&hot->by_line, access->line)))
			return -1;
		entry->value = hot->lines.count - 1;
		hot->lines.items[entry->value] = (struct hot_line){ .address = address,
								    .home = access->home,
								    .last_thread = thread };
	}
	access->hot = (uint16_t)entry->value;
	line = &hot->lines.items[access->hot];
	access->home = line->home;
	line->cell = line->has_writer ? line->cell : access->cell;
	line->has_writer |= access->flags & ACCESS_WRITE;
	if (hot->users.count == MOST_USERS)
		return 0;
	entry = map_insert(&hot->by_user, (uint64_t)access->hot << 32 | thread);
	if (!entry || (!entry->value && !array_push(&hot->users)))
		return -1;
	line->threads += !entry->value;
	entry->value = entry->value ?: hot->users.count;
	*user = &hot->users.items[entry->value - 1];
	return 0;
}

static void add_bytes(struct hot_line *line, struct hot_user *user, uint64_t used, uint64_t written)
{
	line->regulars += !user->used && used;
	line->used_twice |= line->used & used & ~user->used;
	line->written_twice |= line->written & written & ~user->written;
	line->used |= used;
	line->written |= written;
	user->used |= used;
	user->written |= written;
}

int hot_note(struct hot_lines *hot, struct access *access, uint32_t thread, uint64_t address,
	     uint64_t bytes)
{
	struct hot_user *user = NULL;

	if (find(hot, access, thread, address, &user))
		return -1;
	if (user && (access->turns >= REGULAR_TURNS || access->flags & ACCESS_ATOMIC))
		add_bytes(&hot->lines.items[access->hot], user, bytes,
			  access->flags & ACCESS_WRITE ? bytes : 0);
	return 0;
}

static uint64_t address_key(uint32_t space, uint64_t address)
{
	return (hash64(space + 1) + (address & -SN_LINE_BYTES)) & INT64_MAX;
}

int hot_note_glimpse(struct hot_lines *hot, struct access *access, uint32_t thread, uint32_t space,
		     const __u64 *word)
{
	struct hot_user *user = NULL;
	struct hot_line *line;

	if (find(hot, access, thread, word[SN_GLIMPSE_ADDRESS], &user))
		return -1;
	if (!user)
		return 0;
	line = &hot->lines.items[access->hot];
	if (++user->glimpses >= REGULAR_GLIMPSES)
		add_bytes(line, user, word[SN_GLIMPSE_BYTES_USED], word[SN_GLIMPSE_BYTES_WRITTEN]);
	if (line->regulars < 2)
		return 0;
	return map_insert(&hot->glimpsed, address_key(space, word[SN_GLIMPSE_ADDRESS])) ? 1 : -1;
}

bool hot_is_glimpsed(const struct hot_lines *hot, uint32_t space, uint64_t address)
{
	return map_find(&hot->glimpsed, address_key(space, address));
}

static int worst_first(const void *untyped_a, const void *untyped_b)
{
	const struct result_shared_line *a = untyped_a, *b = untyped_b;

	if (a->stall_s != b->stall_s)
		return a->stall_s > b->stall_s ? -1 : 1;
	return (a->address > b->address) - (a->address < b->address);
}

int hot_finish(const struct hot_lines *hot, struct result *result)
{
	array_for_each(line, &hot->lines) {
		struct result_shared_line *listed;

		if (!(line->transfers > 0 || line->stall_ns > 0))
			continue;
		listed = array_push(&result->shared_lines);
		if (!listed)
			return -1;
		*listed = (struct result_shared_line){
			.cell = line->cell,
			.thread_count = line->threads,
			.address = line->address,
			.false_sharing = line->regulars > 1 && !(line->used_twice & line->written),
			.transfers = line->transfers,
			.stall_s = line->stall_ns / 1e9
		};
	}
	if (result->shared_lines.count)
		qsort(result->shared_lines.items, result->shared_lines.count,
		      sizeof(struct result_shared_line), worst_first);
	return 0;
}

int hot_warn(struct result *result)
{
	double running_s = 0;

	array_for_each(thread, &result->threads)
		running_s += thread->parts.inst_s + thread->parts.rmem_s;
	for (size_t i = 0; i < min(result->shared_lines.count, MOST_WARNED); i++) {
		const struct result_shared_line *line = &result->shared_lines.items[i];
		double share = fmin(line->stall_s / running_s, 1);

		if (share >= WORTH_A_WARNING &&
		    result_warn(
			    result,
			    "%s sharing: %u threads fight over the line at %#lx, for about %.0f%% of their running time; %s",
			    line->false_sharing ? "false" : "true", line->thread_count,
			    line->address, 100 * share,
			    line->false_sharing
				    ? "they use different bytes, so pad those to 64 bytes each"
				    : "give each thread a copy, or update it less often"))
			return -1;
	}
	return 0;
}

void hot_clear(struct hot_lines *hot)
{
	array_free(&hot->lines);
	array_free(&hot->users);
	map_free(&hot->by_line);
	map_free(&hot->by_user);
	map_free(&hot->glimpsed);
}
