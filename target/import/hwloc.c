/* Has libhwloc load an XML file or this host. */
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/text.h"
#include "target/import/topology.h"

#define NEWEST_VERSION 3 /* of the XML */

/* This host if `xml` is NULL. A file keeps its devices, so that their matrices are seen. */
static int read_topology(struct survey *survey, const char *xml, const char *origin,
			 struct error *err)
{
	hwloc_topology_t topology;
	int status;

	if (survey->origins[TOOL_HWLOC])
		return error_set(err, "%s: a second topology, after %s; give that of one machine",
				 origin, survey->origins[TOOL_HWLOC]);
	if (hwloc_topology_init(&topology))
		return error_no_memory(err);
	if (hwloc_topology_set_flags(topology, HWLOC_TOPOLOGY_FLAG_INCLUDE_DISALLOWED) ||
	    hwloc_topology_set_type_filter(topology, HWLOC_OBJ_MEMCACHE,
					   HWLOC_TYPE_FILTER_KEEP_ALL) ||
	    (xml && (hwloc_topology_set_io_types_filter(topology, HWLOC_TYPE_FILTER_KEEP_ALL) ||
		     hwloc_topology_set_xmlbuffer(topology, xml, (int)strlen(xml) + 1))) ||
	    hwloc_topology_load(topology))
		status = error_set(err, "libhwloc cannot load the topology; `lstopo` may say why");
	else
		status = topology_read_cores(survey, topology, err)
				 ?: topology_read_memory(survey, topology, err);
	survey_found(survey, TOOL_HWLOC, origin);
	hwloc_topology_destroy(topology);
	return status ? error_prefix(err, "%s", origin) : 0;
}

int survey_read_host(struct survey *survey, struct error *err)
{
	return read_topology(survey, NULL, "this host", err);
}

/* libhwloc trusts its input, and crashes on some damaged files. So a child reads each one first. */
static int try_in_child(struct survey *survey, const char *xml, const char *origin,
			struct error *err)
{
	char survived = 0;
	int ends[2];
	pid_t child;

	if (pipe(ends))
		return error_errno(err, "cannot read %s", origin);
	child = fork();
	if (!child) {
		close(STDERR_FILENO);
		signal(SIGSEGV, SIG_DFL);
		signal(SIGABRT, SIG_DFL);
		setrlimit(RLIMIT_CORE, &(struct rlimit){ 0 });
		read_topology(survey, xml, origin, err);
		_exit(write(ends[1], "y", 1) != 1);
	}
	close(ends[1]);
	if (child < 0) {
		error_format_errno(err, "cannot read %s", origin);
	} else {
		waitpid(child, NULL, 0);
		if (read(ends[0], &survived, 1) != 1)
			error_format(
				err,
				"%s: the XML is damaged, and libhwloc fails on it; export it again",
				origin);
	}
	close(ends[0]);
	return survived ? 0 : -1;
}

/* 1 where the element gives none. */
static long xml_version(const char *element)
{
	const char *version = strstr(element, "version=");

	if (!version || version > strchrnul(element, '>') || !version[strlen("version=")])
		return 1;
	return strtol(version + strlen("version=\""), NULL, 10);
}

/* The end of the element that starts at `tag`, or NULL. It holds none of its own name. */
static const char *element_end(const char *tag)
{
	const char *end = strchr(tag, '>');
	char closing[40];

	if (!end || end[-1] == '/')
		return end ? end + 1 : NULL;
	snprintf(closing, sizeof(closing), "</%.*s>", (int)strcspn(tag + 1, " \t\n>"), tag + 1);
	end = strstr(end, closing);
	return end ? end + strlen(closing) : NULL;
}

/*
 * Version 3 has the objects of version 2. After them come the same tables, and then new elements,
 * at which libhwloc 2 stops: the tool's own settings, tiers, and where PCI buses are.
 */
static void write_as_version_2(FILE *out, const char *start, const char *end)
{
	static const char *const tables[] = { "<distances2", "<memattr", "<cpukind", NULL };
	const char *objects = strchrnul(start, '>') + 1, *rest = objects;

	for (const char *at = objects; at < end && (at = strstr(at, "</object>")) && at < end;)
		rest = at += strlen("</object>");
	fprintf(out, "<topology version=\"2.0\">%.*s\n", (int)(rest - objects), objects);
	while (rest && rest < end && (rest = strchr(rest, '<')) < end) {
		const char *tag = rest;

		rest = element_end(tag);
		if (rest && starts_with_any(tag, tables))
			fprintf(out, "%.*s\n", (int)(rest - tag), tag);
	}
}

/* Only the element goes to libhwloc: a prompt may surround it, and its encoding has changed. */
static char *cut_out(const char *start, const char *end)
{
	char *xml = NULL;
	size_t size;
	FILE *out = open_memstream(&xml, &size);

	if (!out)
		return NULL;
	fputs("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n", out);
	if (xml_version(start) > hwloc_get_api_version() >> 16)
		write_as_version_2(out, start, end);
	else
		fprintf(out, "%.*s", (int)(end - start), start);
	fputs("</topology>\n", out);
	return text_close(out, &xml);
}

int hwloc_xml_read(struct survey *survey, const char *text, const char *origin, struct error *err)
{
	const char *start = strstr(text, "<topology"), *end;
	char *xml;
	int status;

	if (!start)
		return 0;
	if (xml_version(start) > NEWEST_VERSION)
		return error_set(err,
				 "%s: this XML is of version %ld, and simnuma reads up to version "
				 "%d; export it again with `lstopo --export-xml-flags v%d`",
				 origin, xml_version(start), NEWEST_VERSION, NEWEST_VERSION);
	end = strstr(start, "</topology>");
	if (!end || strchr(start, '>') > end)
		return error_set(err, "%s: the XML is cut short, before </topology>", origin);
	if (strstr(end, "<topology"))
		return error_set(err, "%s: a second topology; give that of one machine", origin);
	xml = cut_out(start, end);
	if (!xml)
		return error_no_memory(err);
	status = try_in_child(survey, xml, origin, err) ?: read_topology(survey, xml, origin, err);
	free(xml);
	return status;
}
