/* One way to get records from the kernel. Opening it arms the calling thread. */
#pragma once

#include <simnuma/record.h>
#include <stdbool.h>
#include <stdint.h>

#include "base/array.h"
#include "base/error.h"

struct records {
	ARRAY(struct sn_record) list;
};

/* By time, then type. Uses `spare` for room. Returns 0, or -1 without memory. */
int records_sort(struct records *records, struct records *spare);

/* Each kind's state begins with this. */
struct source {
	const struct source_kind *kind;
	bool sees_pinning; /* the pages that mlock() or direct I/O bring in */
};

struct source_kind {
	const char *name;
	/* The error says what is missing, and how to get it. */
	struct source *(*open)(struct error *err);
	/* Appends what has come, in any order. Needs no privilege. Returns 0, or -1 without memory.
	 */
	int (*read)(struct source *source, struct records *records);
	uint64_t (*lost)(const struct source *source);
	void (*close)(struct source *source);
};

extern const struct source_kind bpf_source, kmod_source;

/* Best first, and then NULL. */
extern const struct source_kind *const source_kinds[];

#define KERNEL_BTF_PATH "/sys/kernel/btf/vmlinux"

/* Whether this process has the capabilities that the eBPF probes need. */
bool bpf_is_permitted(void);
