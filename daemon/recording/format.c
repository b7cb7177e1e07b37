#include "daemon/recording/format.h"

#include <stdbool.h>
#include <zlib.h>

/*
 * A long event is a list of addresses, alone or in pairs with something else. Either way a word is
 * close to the one two before it, and the differences of a regular walk repeat.
 */
#define PLAIN_WORDS 8
#define DELTA_DISTANCE 2

const struct header_key recording_header_keys[] = {
	{ "command", offsetof(struct recording_header, command) },
	{ "target", offsetof(struct recording_header, target) },
	{ "policy", offsetof(struct recording_header, policy) },
	{ "place", offsetof(struct recording_header, place) },
	{ "outside", offsetof(struct recording_header, outside) },
	{ "capture", offsetof(struct recording_header, capture) },
	{ "probes", offsetof(struct recording_header, probes) },
	{ "host", offsetof(struct recording_header, host) },
	{ "host_noise", offsetof(struct recording_header, host_noise) },
	{ NULL, 0 },
};

uint32_t recording_crc(const void *bytes, size_t count)
{
	return (uint32_t)crc32_z(0, bytes, count);
}

/* Small differences of either sign become small numbers. */
static uint64_t zigzag(uint64_t difference)
{
	return (difference << 1) ^ -(difference >> 63);
}

static uint64_t unzigzag(uint64_t number)
{
	return (number >> 1) ^ -(number & 1);
}

static uint8_t *put_number(uint8_t *at, uint64_t number)
{
	for (; number >= 0x80; number >>= 7)
		*at++ = (uint8_t)(number | 0x80);
	*at++ = (uint8_t)number;
	return at;
}

static inline bool take_number(struct event_source *source, uint64_t *number)
{
	*number = 0;
	for (unsigned int shift = 0; shift < 64 && source->head < source->head_end; shift += 7) {
		uint8_t byte = *source->head++;

		*number |= (uint64_t)(byte & 0x7f) << shift;
		if (byte < 0x80)
			return true;
	}
	return false;
}

uint8_t *event_encode(struct event_coder *coder, const struct sn_event *event, uint8_t *head,
		      uint64_t *args)
{
	uint64_t *cpu_ns = &coder->cpu_ns[event->thread % CODER_CLOCKS];
	unsigned int words = event->words;
	unsigned int i;

	*head++ = event->type;
	*head++ = event->flags;
	head = put_number(head, words);
	head = put_number(head, zigzag((uint64_t)(int32_t)(event->thread - coder->thread)));
	head = put_number(head, zigzag(event->host_ns - coder->host_ns));
	head = put_number(head, zigzag(event->cpu_ns - *cpu_ns));
	coder->thread = event->thread;
	coder->host_ns = event->host_ns;
	*cpu_ns = event->cpu_ns;

	for (i = 0; i < words && i < PLAIN_WORDS; i++)
		args[i] = event->arg[i];
	for (; i < words; i++)
		args[i] = zigzag(event->arg[i] - event->arg[i - DELTA_DISTANCE]);
	return head;
}

int event_decode(struct event_coder *coder, struct event_source *source, struct sn_event *event)
{
	const uint64_t *args = source->args;
	uint64_t words, thread, host_ns, cpu_ns;
	unsigned int i;

	if (source->head_end - source->head < 2)
		return -1;
	event->type = *source->head++;
	event->flags = *source->head++;
	if (!take_number(source, &words) || !take_number(source, &thread) ||
	    !take_number(source, &host_ns) || !take_number(source, &cpu_ns))
		return -1;
	if (words > SN_MAX_WORDS || words > (uint64_t)(source->args_end - args))
		return -1;
	event->words = (uint16_t)words;
	event->thread = coder->thread += (uint32_t)unzigzag(thread);
	event->host_ns = coder->host_ns += unzigzag(host_ns);
	event->cpu_ns = coder->cpu_ns[event->thread % CODER_CLOCKS] += unzigzag(cpu_ns);

	for (i = 0; i < words && i < PLAIN_WORDS; i++)
		event->arg[i] = args[i];
	for (; i < words; i++)
		event->arg[i] = event->arg[i - DELTA_DISTANCE] + unzigzag(args[i]);
	source->args += words;
	return 0;
}
