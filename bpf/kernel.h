/*
 * The few members of the kernel's types that the programs read. Their real places are found at
 * load time, so the build needs no kernel's BTF.
 */
#pragma once

#include <linux/types.h>

#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)

struct pt_regs {
	unsigned long di;
	unsigned long orig_ax;
};

struct upid {
	int nr;
};

struct pid {
	unsigned int level;
	struct upid numbers[1];
};

struct bvec_iter {
	unsigned int bi_size;
};

struct bio {
	unsigned int bi_opf;
	struct bvec_iter bi_iter;
};

struct vm_area_struct {
	struct mm_struct *vm_mm;
};

struct task_struct {
	unsigned int __state;
	void *stack;
	struct mm_struct *mm;
	unsigned int in_execve : 1;
	unsigned int in_iowait : 1;
	struct pid *thread_pid;
	struct bio_list *bio_list;
};

#pragma clang attribute pop

#define CLONE_THREAD 0x10000
#define REQ_OP_MASK 0xff
#define REQ_OP_READ 0
#define REQ_OP_WRITE 1
#define FAULT_FLAG_WRITE 1
#define X86_PF_WRITE 2
#define X86_PF_INSTR 16
