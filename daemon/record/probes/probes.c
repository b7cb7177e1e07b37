#include "daemon/record/probes/probes.h"

#include <string.h>

#include "base/util.h"
#include "daemon/record/probes/source.h"
#include "daemon/record/probes/translate.h"

struct probes {
	struct source *source;
	/* In order, and with their times on the events' clock. Those before `next` are done. */
	struct records records;
	size_t next;
	struct records spare;
	struct moment last;
	struct translator translator;
};

/* Whoever has loaded the module wants it, and it sees pinned pages on any kernel. */
const struct source_kind *const source_kinds[] = { &kmod_source, &bpf_source, NULL };

int probes_open(const char *kind, struct probes **probes, struct error *err)
{
	bool any = !strcmp(kind, "auto");
	struct source *source = NULL;

	*probes = NULL;
	for (size_t i = 0; source_kinds[i] && !source; i++) {
		if (!any && strcmp(kind, source_kinds[i]->name) != 0)
			continue;
		source = source_kinds[i]->open(err);
		if (!source && !any)
			return error_prefix(err, "--probes %s", kind);
	}
	if (!source)
		return 0;
	*probes = calloc(1, sizeof(**probes));
	if (!*probes) {
		source->kind->close(source);
		return error_no_memory(err);
	}
	(*probes)->source = source;
	return 0;
}

void probes_leave(struct probes *probes)
{
	if (!probes || !probes->source)
		return;
	probes->source->kind->close(probes->source);
	probes->source = NULL;
}

void probes_close(struct probes *probes)
{
	if (!probes)
		return;
	probes_leave(probes);
	array_free(&probes->records.list);
	array_free(&probes->spare.list);
	translator_clear(&probes->translator);
	free(probes);
}

const char *probes_name(const struct probes *probes)
{
	return probes ? probes->source->kind->name : "none";
}

bool probes_see_pinning(const struct probes *probes)
{
	return probes && probes->source->sees_pinning;
}

uint64_t probes_lost(const struct probes *probes)
{
	return probes ? probes->source->kind->lost(probes->source) : 0;
}

static void convert_times(struct probes *probes, size_t first, struct moment now)
{
	struct moment last = probes->last;
	double rate = 1;

	if (last.monotonic_ns && now.monotonic_ns > last.monotonic_ns + 100000)
		rate = (double)(now.host_ns - last.host_ns) /
		       (double)(now.monotonic_ns - last.monotonic_ns);
	for (size_t i = first; i < probes->records.list.count; i++) {
		__u64 *ns = &probes->records.list.items[i].monotonic_ns;
		int64_t after_ns = (int64_t)(rate * (double)(int64_t)(*ns - now.monotonic_ns));

		*ns = (uint64_t)max((int64_t)now.host_ns + after_ns, 0);
	}
	probes->last = now;
}

int probes_read(struct probes *probes, struct moment now, struct error *err)
{
	struct records *records = probes ? &probes->records : NULL;
	size_t kept;

	if (!records)
		return 0;
	kept = records->list.count -= probes->next;
	if (kept)
		memmove(records->list.items, records->list.items + probes->next,
			kept * sizeof(struct sn_record));
	probes->next = 0;
	if (probes->source->kind->read(probes->source, records))
		return error_no_memory(err);
	convert_times(probes, kept, now);
	return records_sort(records, &probes->spare) ? error_no_memory(err) : 0;
}

int probes_advance(struct probes *probes, uint64_t host_ns, const struct event_sink *sink,
		   struct error *err)
{
	while (probes && probes->next < probes->records.list.count) {
		const struct sn_record *record = &probes->records.list.items[probes->next];

		if (record->monotonic_ns >= host_ns)
			break;
		probes->next++;
		if (translate_record(&probes->translator, record, record->monotonic_ns, sink, err))
			return -1;
	}
	return 0;
}

int probes_merge(struct probes *probes, const struct sn_event *event, const struct event_sink *sink,
		 struct error *err)
{
	if (!probes)
		return sink->write(sink->context, event, err);
	return probes_advance(probes, event->host_ns, sink, err)
		       ?: translate_event(&probes->translator, event, sink, err);
}
