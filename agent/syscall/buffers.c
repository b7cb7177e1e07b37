#include "agent/syscall/buffers.h"

#include "agent/capture/capture.h"
#include "agent/capture/faults/pages.h"

void buffers_open(struct buffers *buffers, const struct call *call)
{
	buffers->everything = false;
	buffers->count = 0;
	buffers_list(buffers, call);
	if (!captures_faults() || (!buffers->everything && !buffers->count))
		return;
	lock(&watch_lock);
	if (buffers->everything)
		pages_pin_all();
	for (size_t i = 0; i < buffers->count; i++)
		pages_pin(buffers->list[i].start, buffers->list[i].bytes);
	unlock(&watch_lock);
}

/* Under watch_lock, if pages are watched. */
static uint64_t count_copy(struct thread *thread, const struct buffer *buffer, uint64_t moved,
			   uint64_t code)
{
	uint64_t bytes = buffer->use == BUFFER_INCIDENTAL ? 0 : min(moved, (uint64_t)buffer->bytes);
	bool write = buffer->use == BUFFER_FILLED;

	if (bytes)
		capture_copied(thread, buffer->start, bytes, write, code);
	return bytes;
}

static void count_copies(const struct buffers *buffers, const struct call *call, uint64_t moved)
{
	for (size_t i = 0; moved && i < buffers->count; i++)
		moved -= count_copy(call->thread, &buffers->list[i], moved, call_site(call));
}

void buffers_close(const struct buffers *buffers, const struct call *call, long result)
{
	uint64_t moved = result > 0 ? (uint64_t)result : 0;

	/* This one returns a number of requests. */
	if (moved && call->number == SYS_io_submit)
		moved = UINT64_MAX;
	if (!captures_faults()) {
		count_copies(buffers, call, moved);
		return;
	}
	if (!buffers->everything && !buffers->count)
		return;
	lock(&watch_lock);
	count_copies(buffers, call, moved);
	for (size_t i = 0; i < buffers->count; i++)
		pages_unpin(call->thread, buffers->list[i].start, buffers->list[i].bytes);
	if (buffers->everything)
		pages_unpin_all();
	unlock(&watch_lock);
}

void buffer_hold(const struct buffer *buffer)
{
	lock(&watch_lock);
	pages_pin(buffer->start, buffer->bytes);
	unlock(&watch_lock);
}

uint64_t buffer_count(struct thread *thread, const struct buffer *buffer, uint64_t moved,
		      uint64_t code)
{
	lock(&watch_lock);
	moved = count_copy(thread, buffer, moved, code);
	unlock(&watch_lock);
	return moved;
}

void buffer_release(struct thread *thread, const struct buffer *buffer)
{
	lock(&watch_lock);
	pages_unpin(thread, buffer->start, buffer->bytes);
	unlock(&watch_lock);
}
