#include "agent/translate/source.h"

#include "agent/code/lock_code.h"
#include "agent/space/mappings.h"
#include "agent/sync/sync.h"
#include "agent/translate/cache.h"
#include "agent/translate/fs.h"

/* From the psABI: rbx, rbp and r12 to r15. */
#define CALLEE_SAVED 0xf028

struct lock cache_lock;
static bool handles_faults; /* under watch_lock */

/* Older traces may have used registers that the handler needs. */
void source_note_fault_handler(void)
{
	lock(&watch_lock);
	if (!handles_faults)
		cache_invalidate_traces();
	handles_faults = true;
	unlock(&watch_lock);
}

bool source_find(uint64_t rip, struct source *source)
{
	const struct mapping *mapping;
	bool executable;

	lock(&watch_lock);
	mapping = mappings_find(rip);
	if (mapping)
		*source = (struct source){
			mapping->start,
			mapping->end,
			!mapping->from_file,
			c_library_code() - mapping->start < mapping->end - mapping->start,
			lock_code_holds(rip),
			0
		};
	else if (is_agent_address(rip))
		*source = (struct source){ .start = SN_AGENT_BASE,
					   .end = SN_EXCHANGE_BASE,
					   .only_atomics = true };
	else
		*source = (struct source){ .end = UINT64_MAX, .may_change = true };
	/*
	 * Generated code takes faults as branches, to code that may read any register. Compiled
	 * code takes them as exceptions, whose handlers get the registers that a call would keep.
	 */
	source->always_live = source->may_change ? UINT16_MAX : handles_faults ? CALLEE_SAVED : 0;
	executable = !mapping || mapping->protection & PROT_EXEC;
	unlock(&watch_lock);
	return executable;
}

bool source_is_constant(uint64_t address)
{
	const struct mapping *mapping;
	bool constant;

	lock(&watch_lock);
	mapping = mappings_find(address);
	constant = mapping && !mapping->shared && !(mapping->protection & PROT_WRITE);
	unlock(&watch_lock);
	return constant;
}

/* What the thread's state was before Zydis. Under cache_lock. */
static struct {
	char vectors[512] __attribute__((aligned(16)));
	struct thread *thread; /* NULL: nothing is saved */
	bool changed_fs;
} decoding;

void decoding_prepare(void)
{
	if (decoding.thread)
		return;
	decoding.thread = thread_self();
	decoding.changed_fs = fs_provide_guard(decoding.thread);
	__asm__ volatile("fxsave64 %0" : "=m"(decoding.vectors));
}

void decoding_end(void)
{
	if (!decoding.thread)
		return;
	__asm__ volatile("fxrstor64 %0" : : "m"(decoding.vectors));
	if (decoding.changed_fs)
		fs_restore(decoding.thread);
	decoding.thread = NULL;
}
