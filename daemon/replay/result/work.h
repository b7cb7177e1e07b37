/* What a stretch of a thread's work asks of its core and its local memory, on each machine. */
#pragma once

enum machine_role {
	ON_TARGET,
	ON_HOST,
	MACHINE_ROLES
};

struct memory_costs {
	double waited_ns; /* for loads and stores beyond the private caches, and for page walks */
	double serial_ns; /* the same if none of them overlapped */
	double streamed_ns; /* the least that its prefetched lines take; the core works meanwhile */
	double fault_ns; /* with the clearing of the pages */
};

struct work {
	struct memory_costs on[MACHINE_ROLES];
	double moved_pages; /* on the target */
	double instructions, counted_ns; /* in a part of its CPU time on the host */
	double rough_ns; /* the part that ran in translated code whose speed no trial has measured
			  */
};

static inline void work_add_share(struct work *sum, const struct work *more, double share)
{
	for (int role = 0; role < MACHINE_ROLES; role++) {
		sum->on[role].waited_ns += share * more->on[role].waited_ns;
		sum->on[role].serial_ns += share * more->on[role].serial_ns;
		sum->on[role].streamed_ns += share * more->on[role].streamed_ns;
		sum->on[role].fault_ns += share * more->on[role].fault_ns;
	}
	sum->moved_pages += share * more->moved_pages;
	sum->instructions += share * more->instructions;
	sum->rough_ns += share * more->rough_ns;
	sum->counted_ns += share * more->counted_ns;
}

static inline void work_add(struct work *sum, const struct work *more)
{
	work_add_share(sum, more, 1);
}
