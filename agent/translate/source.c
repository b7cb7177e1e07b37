#include "agent/translate/source.h"

#include "agent/code/lock_code.h"
#include "agent/space/mappings.h"
#include "agent/sync/sync.h"
#include "agent/translate/fs.h"

struct lock cache_lock;

bool source_find(uint64_t rip, struct source *source)
{
	const struct mapping *mapping;
	bool executable;

	lock(&watch_lock);
	mapping = mappings_find(rip);
	if (mapping)
		*source = (struct source){ mapping->start, mapping->end, !mapping->from_file,
					   c_library_code() - mapping->start <
						   mapping->end - mapping->start,
					   lock_code_holds(rip) };
	else if (is_agent_address(rip))
		*source = (struct source){ .start = SN_AGENT_BASE,
					   .end = SN_EXCHANGE_BASE,
					   .only_atomics = true };
	else
		*source = (struct source){ .end = UINT64_MAX, .may_change = true };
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

void decoding_begin(struct thread *thread, struct decoding *decoding)
{
	decoding->changed_fs = fs_provide_guard(thread);
	__asm__ volatile("fxsave64 %0" : "=m"(decoding->vectors));
}

void decoding_end(const struct thread *thread, const struct decoding *decoding)
{
	__asm__ volatile("fxrstor64 %0" : : "m"(decoding->vectors));
	if (decoding->changed_fs)
		fs_restore(thread);
}
