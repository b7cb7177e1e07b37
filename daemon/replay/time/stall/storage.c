/*
 * Physical I/O. A request crosses the interconnect to the storage node, the device serves requests
 * in order, and the data crosses as one message a request. Meanwhile the lines that it moves are a
 * member of the crowd, so they slow the cores that share their links, and are slowed by them.
 */
#include "base/util.h"
#include "daemon/replay/time/stall/state.h"

#define LINES_IN_FLIGHT 128
#define MAX_MESSAGE_BYTES (1U << 30)

struct stream {
	struct member member;
	struct flow flows[2];
	double bytes_per_ns;
};

static struct stream *stream_for(struct stall *stall, const struct stall_io *io)
{
	struct map_entry *entry = map_insert(&stall->storage.streams, 2ULL * io->node + io->write);

	if (entry && !entry->pointer)
		entry->pointer = calloc(1, sizeof(struct stream));
	return entry ? entry->pointer : NULL;
}

/*
 * The device writes what it has read into the node's memory, or reads from there what it is to
 * write. A load is paced by its accesses, so the first has one a line that goes nowhere.
 */
static int load_stream(struct stall *stall, struct stream *stream, const struct stall_io *io,
		       struct error *err)
{
	uint32_t device = stall->target->storage.node;
	struct member *member = &stream->member;
	struct core_load load = {
		.node = device,
		.inst_ns = TARGET_LINE_BYTES / stream->bytes_per_ns,
		.parallelism = LINES_IN_FLIGHT,
		.flows = stream->flows,
		.flow_count = io->write ? 1 : 2,
	};

	stream->flows[0] = (struct flow){ { TRANSACTION_MEMORY, io->node, device, 0 }, 1 };
	stream->flows[1] = (struct flow){ { TRANSACTION_WRITEBACK, io->node, device, 0 }, 1 };
	if (!io->write)
		stream->flows[0].transaction =
			(struct transaction){ TRANSACTION_REMOTE_CACHE, device, device, 0 };
	if (footprint_take(&member->footprint, stall->surveyor, &load, err))
		return -1;
	member->footprint.local_ns = member->footprint.idle_ns; /* the trip is timed apart */
	profile_take(&member->profile, stall->target, &member->footprint);
	member->is_stream = true;
	member->stretch = 1;
	member->curve_slices = UINT64_MAX;
	return 0;
}

/* Adds the I/O, which would end at *end_ns, to its stream; the crowd may put that end off. */
static int add_to_stream(struct stall *stall, const struct stall_io *io, double *end_ns,
			 struct error *err)
{
	struct stream *stream = stream_for(stall, io);
	struct member *member;
	double bytes = io->bytes, earlier_end_ns;

	if (!stream)
		return error_no_memory(err);
	member = &stream->member;
	earlier_end_ns = fmax(member->stream_end_ns, stall->now_ns);
	bytes += stream->bytes_per_ns * (earlier_end_ns - stall->now_ns);
	member->stream_end_ns = stall->now_ns;
	members_drop(stall);
	stream->bytes_per_ns = bytes / (fmax(*end_ns, earlier_end_ns) - stall->now_ns);
	if (load_stream(stall, stream, io, err) || member_join(stall, member, err) ||
	    stall_pace(stall, stall->running.count - 1, err))
		return -1;
	usage_add_traffic(&stall->usage, &member->footprint, io->bytes / stream->bytes_per_ns);
	*end_ns = stall->now_ns + (*end_ns - stall->now_ns) * member->stretch;
	member->stream_end_ns = fmax(earlier_end_ns, *end_ns);
	return 0;
}

/* Returns when a server that is next free at *free_at_ns is done. */
static double serve(double *free_at_ns, double arrival_ns, double service_ns)
{
	*free_at_ns = fmax(*free_at_ns, arrival_ns) + service_ns;
	return *free_at_ns;
}

/* The device's latency overlaps with other requests; its bandwidth and its way out do not. */
static double idle_end_ns(struct stall *stall, const struct stall_io *io)
{
	const struct target_storage *device = &stall->target->storage;
	uint64_t requests = max(max(io->requests, 1), div_round_up(io->bytes, MAX_MESSAGE_BYTES));
	uint32_t source = io->write ? io->node : device->node;
	uint32_t sink = io->write ? device->node : io->node;
	uint64_t latency_ps = io->write ? device->write_latency_ps : device->read_latency_ps;
	uint64_t signal_ps = routes_message_ps(stall->routes, sink, source,
					       stall->target->interconnect.request_bytes);
	uint64_t data_ps = routes_message_ps(stall->routes, source, sink, io->bytes / requests);
	double transfer_ns = io->bytes * 1e9 / device->bytes_per_s, end_ns = stall->now_ns;
	double *way_free_at_ns = &stall->storage.way_free_at_ns[io->write];

	stall->usage.storage_busy_ns += transfer_ns;
	end_ns = serve(&stall->storage.device_free_at_ns, end_ns, transfer_ns);
	if (data_ps)
		end_ns = serve(way_free_at_ns, end_ns, 1e-3 * requests * data_ps);
	return end_ns + 1e-3 * requests * (latency_ps + signal_ps);
}

int stall_io(struct stall *stall, const struct stall_io *io, double *target_ns, struct error *err)
{
	double end_ns = idle_end_ns(stall, io);

	if (io->bytes && end_ns > stall->now_ns && add_to_stream(stall, io, &end_ns, err))
		return -1;
	*target_ns = end_ns - stall->now_ns;
	return 0;
}

void storage_free(struct storage *storage)
{
	map_for_each(entry, &storage->streams) {
		struct stream *stream = entry->pointer;

		if (stream)
			footprint_free(&stream->member.footprint);
		free(stream);
	}
	map_free(&storage->streams);
}
