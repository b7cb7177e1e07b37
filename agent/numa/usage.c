#include "agent/numa/usage.h"

#include <simnuma/id_text.h>

#include "agent/events.h"
#include "agent/numa/homes.h"
#include "agent/numa/numa.h"
#include "agent/numa/path.h"
#include "agent/numa/policy.h"
#include "agent/space/mappings.h"

#define PAGE_KIB (SN_PAGE_BYTES >> 10)
/* A program that reads the files of all nodes in a row gets one count for them. */
#define FRESH_NS 2000000

/* Of the node that the file is about. */
static uint64_t resident_pages(const struct edit *edit, uint64_t *id)
{
	static uint64_t pages[SN_MAX_NODES], counted_ns;
	struct line rest = { edit->path, edit->path + strlen(edit->path) };
	uint64_t count;

	line_skip(&rest, NODE_PATH_PREFIX);
	*id = line_number(&rest, 10);
	if (node_of_id(*id) < 0)
		return 0;
	lock(&watch_lock);
	if (!counted_ns || clock_host_ns() - counted_ns > FRESH_NS) {
		memset(pages, 0, sizeof(pages));
		for_mappings(mapping, 0, UINT64_MAX)
			if (mapping->protection & PROT_WRITE)
				homes_count(edit->thread, mapping->start >> SN_PAGE_SHIFT,
					    mapping->end >> SN_PAGE_SHIFT, pages);
		counted_ns = clock_host_ns();
	}
	count = min(pages[node_of_id(*id)], view->nodes[node_of_id(*id)].memory_pages);
	unlock(&watch_lock);
	return count;
}

static void put_number(struct edit *edit, const char *before, uint64_t number, const char *after)
{
	char text[96];

	put(edit, text, put_text(sn_put_number(put_text(text, before), number), after));
}

bool edit_node_meminfo(struct edit *edit)
{
	uint64_t id, used = resident_pages(edit, &id);
	uint64_t total = node_of_id(id) < 0 ? 0 : view->nodes[node_of_id(id)].memory_pages;
	const struct {
		const char *name;
		uint64_t pages;
	} rows[] = { { " MemTotal:       ", total },
		     { " MemFree:        ", total - used },
		     { " MemUsed:        ", used },
		     { " AnonPages:      ", used } };
	static const char *const huge[] = { " HugePages_Total:     0\n",
					    " HugePages_Free:      0\n",
					    " HugePages_Surp:      0\n" };

	for (size_t i = 0; i < ARRAY_SIZE(rows); i++) {
		put_number(edit, "Node ", id, rows[i].name);
		put_number(edit, "", rows[i].pages * PAGE_KIB, " kB\n");
	}
	for (size_t i = 0; i < ARRAY_SIZE(huge); i++)
		put_number(edit, "Node ", id, huge[i]);
	return true;
}

/* The agent knows of no spills, so every page is a hit. */
bool edit_node_numastat(struct edit *edit)
{
	uint64_t id, pages = resident_pages(edit, &id);

	put_number(edit, "numa_hit ", pages, "\nnuma_miss 0\nnuma_foreign 0\ninterleave_hit 0\n");
	put_number(edit, "local_node ", pages, "\nother_node 0\n");
	return true;
}

static void put_policy(struct edit *edit, const struct given_policy *given)
{
	static const char *const modes[SN_POLICY_MODES] = { " default",
							    " prefer:",
							    " bind:",
							    " interleave:",
							    " local",
							    " prefer (many):",
							    " weighted interleave:" };
	char text[SN_ID_TEXT_BYTES(SN_MAX_NODES) + 32];

	put(edit, text,
	    sn_put_list(put_text(text, modes[given->policy.mode]), given->ids.bits, SN_MAX_NODES));
}

static const char *word_end(const char *at, const char *end)
{
	while (at < end && *at != ' ' && *at != '\n')
		at++;
	return at;
}

static void put_nodes(struct edit *edit, uint64_t *pages)
{
	for (uint32_t node = 0; node < view->node_count; node++) {
		if (!pages[node])
			continue;
		put_number(edit, " N", view->nodes[node].id, "=");
		put_number(edit, "", pages[node], "");
		pages[node] = 0;
	}
}

/* The host's policy and nodes give way to the target's. The next mapping begins at `end`. */
static void put_mapping(struct edit *edit, struct line line, uint64_t first, uint64_t end)
{
	uint64_t pages[SN_MAX_NODES] = { 0 }, unused;
	const char *at = word_end(line.start, line.end);
	struct given_policy given;
	bool known = false;

	lock(&watch_lock);
	given = *policy_numbered(range_policy(first, &unused));
	for_mappings(mapping, first << SN_PAGE_SHIFT, end << SN_PAGE_SHIFT) {
		homes_count(edit->thread, max(first, mapping->start >> SN_PAGE_SHIFT),
			    min(end, mapping->end >> SN_PAGE_SHIFT), pages);
		known = true;
	}
	unlock(&watch_lock);
	put(edit, line.start, at);
	put_policy(edit, given.number ? &given : &edit->thread->numa.given);
	for (at = word_end(at + 1, line.end); at < line.end && *at == ' ';) {
		struct line word = { at + 1, word_end(at + 1, line.end) };

		if (!line_skip(&word, "N")) {
			put(edit, at, word.end);
		} else {
			/* What the kernel mapped, such as the first stack, lies with the thread. */
			line_number(&word, 10);
			line_skip(&word, "=");
			pages[slot_of(edit->thread)->node] += known ? 0 : line_number(&word, 10);
			put_nodes(edit, pages);
		}
		at = word.end;
	}
	put(edit, at, line.end);
}

static uint64_t first_page_of(struct line line)
{
	return line_number(&line, 16) >> SN_PAGE_SHIFT;
}

static bool is_own(const struct edit *edit)
{
	struct line rest = { edit->path, edit->path + strlen(edit->path) };
	uint64_t pid = line_skip(&rest, "/proc/") ? line_number(&rest, 10) : 0;

	return !pid || pid == edit->thread->pid;
}

/* A line ends where the next begins, so a second reader keeps one line ahead. */
bool edit_numa_maps(struct edit *edit)
{
	struct line_reader ahead = { .fd = edit->reader.fd };
	struct line line, next;

	if (!is_own(edit)) {
		NOTICE(thread_self(),
		       "read another process's numa_maps, and was shown the host's nodes");
		return false;
	}
	line_read(&ahead, &next);
	while (line_read(&edit->reader, &line)) {
		uint64_t first = first_page_of(line);
		uint64_t end = line_read(&ahead, &next) ? first_page_of(next) : first + 1;

		if (!is_agent_address(first << SN_PAGE_SHIFT))
			put_mapping(edit, line, first, end);
	}
	return true;
}
