#include "daemon/replay/misses/sharing.h"

#include "base/random.h"
#include "base/util.h"

#define MOST_LINES 8192
/* Fewer sightings are what passing a buffer from thread to thread looks like. */
#define FEWEST_GLIMPSES 3
/* Periods grow by a glimpse for each so many entries, so memory grows only with the root of time.
 */
#define ENTRIES_PER_GLIMPSE 65536
/* A glimpse that a system call cut short says little of the time around it. */
#define SHORTEST_GLIMPSE_NS 300

static uint64_t address_key(uint32_t space, uint64_t address)
{
	return (hash64(space + 1) + address) & INT64_MAX;
}

static uint64_t user_key(uint32_t line, uint32_t thread)
{
	return (uint64_t)line << 32 | thread;
}

/* The period that this glimpse goes into. Empty ones run together. */
static struct sharing_period *period_for(struct sharing *sharing, struct thread_sharing *thread,
					 uint32_t node, bool empty)
{
	struct sharing_period *last =
		thread->periods.count ? &thread->periods.items[thread->periods.count - 1] : NULL;

	if (last && last->node == node &&
	    (last->glimpses <= sharing->entries / ENTRIES_PER_GLIMPSE ||
	     (empty && !last->use_count)))
		return last;
	last = array_push(&thread->periods);
	if (last)
		*last = (struct sharing_period){ .first_use = (uint32_t)thread->uses.count,
						 .node = node };
	sharing->entries++;
	return last;
}

static struct line_use *use_in(struct sharing *sharing, struct thread_sharing *thread,
			       struct sharing_period *period, uint32_t line)
{
	struct line_use *use;

	for (size_t i = period->first_use; i < thread->uses.count; i++)
		if (thread->uses.items[i].line == line)
			return &thread->uses.items[i];
	use = array_push(&thread->uses);
	if (!use)
		return NULL;
	use->line = line;
	period->use_count++;
	sharing->entries++;
	return use;
}

/* Returns the line's index, MOST_LINES if there is no room, or -1. */
static int64_t find_line(struct sharing *sharing, const struct frames *frames, uint32_t thread,
			 const __u64 *word)
{
	uint64_t name = word[SN_GLIMPSE_NAME] & INT64_MAX;
	struct map_entry *entry = map_find(&sharing->by_name, name);
	struct shared_line *line;

	if (entry || sharing->lines.count == MOST_LINES)
		return entry ? (int64_t)entry->value : MOST_LINES;
	entry = map_insert(&sharing->by_name, name);
	line = entry ? array_push(&sharing->lines) : NULL;
	if (!line)
		return -1;
	*line = (struct shared_line){ .address = word[SN_GLIMPSE_ADDRESS],
				      .code = word[SN_GLIMPSE_CODE],
				      .thread = thread,
				      .home = frames_likely_home(frames, thread,
								 word[SN_GLIMPSE_ADDRESS]) };
	entry->value = sharing->lines.count - 1;
	return (int64_t)entry->value;
}

static int note_user(struct sharing *sharing, uint32_t line, uint32_t thread, uint32_t space,
		     const __u64 *word)
{
	struct map_entry *entry = map_insert(&sharing->user_index, user_key(line, thread));
	struct line_user *user;

	if (!entry || (!entry->value && !array_push(&sharing->users)))
		return -1;
	entry->value = entry->value ?: sharing->users.count;
	user = &sharing->users.items[entry->value - 1];
	user->line = line;
	user->bytes_used |= word[SN_GLIMPSE_BYTES_USED];
	user->bytes_written |= word[SN_GLIMPSE_BYTES_WRITTEN];
	if (++user->glimpses != FEWEST_GLIMPSES)
		return 0;
	sharing->lines.items[line].users++;
	entry = map_insert(&sharing->by_address, address_key(space, word[SN_GLIMPSE_ADDRESS]));
	if (entry)
		entry->value = line;
	return entry ? 0 : -1;
}

int sharing_observe(struct sharing *sharing, const struct frames *frames,
		    const struct sn_event *event)
{
	float ns = (float)max(sn_arg(event, 0), SHORTEST_GLIMPSE_NS);
	const struct thread *user;
	struct thread_sharing *thread;
	struct sharing_period *period;

	if (event->thread == SN_NO_THREAD)
		return 0;
	if (array_grow(&sharing->threads, event->thread + 1UL))
		return -1;
	user = &frames->threads->all.items[event->thread];
	thread = &sharing->threads.items[event->thread];
	period = period_for(sharing, thread, user->node, event->words <= SN_GLIMPSE_HEAD_WORDS);
	if (!period)
		return -1;
	period->end_cpu_ns = user->cpu_ns;
	period->glimpses++;
	for (size_t i = SN_GLIMPSE_HEAD_WORDS; i + SN_GLIMPSE_LINE_WORDS <= event->words;
	     i += SN_GLIMPSE_LINE_WORDS) {
		const __u64 *word = event->arg + i;
		int64_t line = find_line(sharing, frames, event->thread, word);
		uint64_t turns = word[SN_GLIMPSE_TURNS];
		struct line_use *use;

		if (line == MOST_LINES)
			continue;
		use = line < 0 ? NULL : use_in(sharing, thread, period, (uint32_t)line);
		if (!use || note_user(sharing, (uint32_t)line, event->thread, user->space, word))
			return -1;
		use->turns += (float)(uint16_t)turns / ns;
		use->writes += (float)(uint16_t)(turns >> 16) / ns;
		/* A lock takes two atomic instructions a hold. */
		use->most_under_lock += (uint16_t)(turns >> 32) ? (float)(uint16_t)turns / ns
								: (float)sn_arg(event, 1) / 2 / ns;
	}
	return 0;
}

bool sharing_follows(const struct sharing *sharing, uint32_t space, uint64_t address)
{
	const struct map_entry *entry = map_find(&sharing->by_address, address_key(space, address));

	return entry && sharing->lines.items[entry->value].users > 1;
}

static void compare_users(struct sharing *sharing)
{
	array_for_each(user, &sharing->users) {
		struct shared_line *line = &sharing->lines.items[user->line];

		line->parties++;
		if (user->glimpses < FEWEST_GLIMPSES)
			continue;
		line->bytes_used_twice |= line->bytes_used & user->bytes_used;
		line->bytes_written_twice |= line->bytes_written & user->bytes_written;
		line->bytes_used |= user->bytes_used;
		line->bytes_written |= user->bytes_written;
	}
}

static bool settle_use(const struct sharing *sharing, struct line_use *use, uint32_t glimpses)
{
	const struct shared_line *line = &sharing->lines.items[use->line];

	/* Bytes that several threads write plainly are under a lock, and move only when that does.
	 */
	if (line->bytes_written_twice) {
		use->turns = min(use->turns, use->most_under_lock);
		use->writes = min(use->writes, use->most_under_lock);
	}
	use->turns /= (float)glimpses;
	use->writes /= (float)glimpses;
	return line->users > 1 && use->turns > 0;
}

bool sharing_finish(struct sharing *sharing)
{
	bool any = false;

	compare_users(sharing);
	array_for_each(thread, &sharing->threads) {
		array_for_each(period, &thread->periods) {
			struct line_use *uses =
				period->use_count ? thread->uses.items + period->first_use : NULL;
			uint32_t kept = 0;

			for (uint32_t i = 0; i < period->use_count; i++)
				if (settle_use(sharing, &uses[i], period->glimpses))
					uses[kept++] = uses[i];
			period->use_count = kept;
			any |= kept > 0;
		}
	}
	return any;
}

void sharing_clear(struct sharing *sharing)
{
	array_for_each(thread, &sharing->threads) {
		array_free(&thread->periods);
		array_free(&thread->uses);
	}
	array_free(&sharing->threads);
	array_free(&sharing->lines);
	array_free(&sharing->users);
	map_free(&sharing->by_name);
	map_free(&sharing->by_address);
	map_free(&sharing->user_index);
}
