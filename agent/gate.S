#include <asm/unistd.h>

#include "agent/gate.h"

/* The C library's and the kernel's headers for these are not for assembly. */
#define PROT_READ 0x1
#define PROT_WRITE 0x2
#define MAP_PRIVATE 0x2
#define MAP_FIXED 0x10
#define MAP_ANONYMOUS 0x20

/* In the kernel's ucontext, and in its record of the vector registers. */
#define CONTEXT_REGISTERS 40
#define CONTEXT_RSP 160
#define CONTEXT_RIP 168
#define CONTEXT_FLAGS 176
#define CONTEXT_SEGMENTS 184
#define CONTEXT_VECTORS 224
#define VECTORS_FEATURES 472

#define DIRECTION_AND_ALIGNMENT_FLAGS 0x40400

.macro label name
	.globl \name
	.hidden \name
\name:
.endm

.macro load_arguments from
	mov	(\from), %rdi
	mov	8(\from), %rsi
	mov	16(\from), %rdx
	mov	24(\from), %r10
	mov	32(\from), %r8
	mov	40(\from), %r9
.endm

	.text

/* The bootstrap comes here, with the thread's ring in r12 and the program's entry point in r13. */
label agent_entry
	lea	__ehdr_start(%rip), %rbx	/* struct sn_image */
	mov	(%rbx), %rdi
	mov	8(%rbx), %rsi
	mov	$PROT_READ | PROT_WRITE, %edx
	mov	$MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, %r10d
	mov	$-1, %r8
	xor	%r9d, %r9d
	mov	$__NR_mmap, %eax
	syscall
	mov	16(%rbx), %rsi
	mov	24(%rbx), %rcx
	rep movsb
	mov	%r12d, %edi
	mov	%r13, %rsi
	mov	%rsp, %rdx
	lea	boot_stack_top(%rip), %rsp
	call	agent_start
	ud2

label gate_call
	push	%rbx
	mov	%rdi, %rbx
	mov	%rsi, %rax
	mov	%rdx, %r11
	load_arguments %r11
label gate_call_check
	cmpl	$0, GATE_DEFERRED(%rbx)
	jne	1f
	syscall
label gate_call_done
	pop	%rbx
	ret
1:	mov	$CALL_RESTART, %rax
	pop	%rbx
	ret

label gate_return
	mov	%rsi, %rsp
label gate_return_check
	cmpl	$0, GATE_DEFERRED(%rdi)
	jne	1f
	mov	$__NR_rt_sigreturn, %eax
	syscall
label gate_return_done
1:	mov	%rsp, %rbx
	and	$-16, %rsp
	call	signal_settle
	mov	%rbx, %rsp
label gate_sigreturn
	mov	$__NR_rt_sigreturn, %eax
	syscall

/* Nothing moves the stack pointer from the check to the end, so a signal can start it over. */
label gate_return_directly
	lea	-GATE_RETURN_FRAME_BYTES(%rsi), %rsp
label gate_direct_check
	cmpl	$0, GATE_DEFERRED(%rdi)
	jne	gate_return
	mov	CONTEXT_VECTORS(%rsi), %rcx
	mov	VECTORS_FEATURES(%rcx), %eax
	mov	VECTORS_FEATURES + 4(%rcx), %edx
	xrstor64 (%rcx)
	mov	CONTEXT_RIP(%rsi), %rax
	mov	%rax, (%rsp)
	movzwl	CONTEXT_SEGMENTS(%rsi), %eax
	mov	%rax, 8(%rsp)
	mov	CONTEXT_FLAGS(%rsi), %rax
	mov	%rax, 16(%rsp)
	mov	CONTEXT_RSP(%rsi), %rax
	mov	%rax, 24(%rsp)
	mov	%ss, %eax
	mov	%rax, 32(%rsp)
	.set	offset, GATE_RETURN_FRAME_BYTES + CONTEXT_REGISTERS
	.irp register, r8, r9, r10, r11, r12, r13, r14, r15, rdi, rsi, rbp, rbx, rdx, rax, rcx
	mov	offset(%rsp), %\register
	.set	offset, offset + 8
	.endr
	iretq
label gate_direct_done

label gate_clone
	push	%rbx
	mov	%rdx, %rbx
	mov	%rdi, %rax
	mov	%rsi, %r11
	load_arguments %r11
	syscall
label gate_clone_done
	test	%rax, %rax
	jz	1f
	pop	%rbx
	ret
1:	mov	%rbx, %rdi
	call	thread_born
	ud2

label gate_exit
	mov	$__NR_exit, %eax
	movl	$1, (%rsi)
	syscall

/* Two words that may overlap are quicker than the start of a string instruction. */
label gate_copy
	lea	-8(%rdx), %rcx
	cmp	$8, %rcx
	ja	1f
	mov	(%rsi), %rax
	mov	(%rsi, %rcx), %rdx
	mov	%rax, (%rdi)
	mov	%rdx, (%rdi, %rcx)
	xor	%eax, %eax
	ret
1:	mov	%rdx, %rcx
	rep movsb
	xor	%eax, %eax
	ret
label gate_copy_failed
	mov	$1, %eax
	ret

label gate_on_stack
	push	%rbp
	mov	%rsp, %rbp
	mov	%rdx, %rsp
	call	*%rsi
	leave
	ret

label agent_enter
	cmpb	$0, gate_gs_lost(%rip)
	jne	hook_entered
	movb	$1, %gs:GATE_BUSY
label agent_entered
	jmp	hook_entered

label agent_leave
	push	%rdi
	call	hook_leaving
	pop	%rdi
	cmpb	$0, GATE_BURSTING(%rdi)
	jne	1f
	movb	$0, GATE_BUSY(%rdi)
	cmpl	$0, GATE_DEFERRED(%rdi)
	jne	gate_trap
	ret
1:	popq	%gs:GATE_NEXT_RIP
label gate_leave_cache
	mov	%rsp, %gs:GATE_PROGRAM_RSP
	mov	%gs:GATE_STACK_TOP, %rsp
	/* In the order of a context's registers. The gate has rip and rsp. */
	pushfq
	lea	-16(%rsp), %rsp
	.irp register, rcx, rax, rdx, rbx, rbp, rsi, rdi, r15, r14, r13, r12, r11, r10, r9, r8
	push	%\register
	.endr
	testl	$DIRECTION_AND_ALIGNMENT_FLAGS, CONTEXT_FLAGS - CONTEXT_REGISTERS(%rsp)
	jz	2f
	push	$0
	popfq
2:	mov	%gs:GATE_SELF, %rdi
	mov	%rsp, %rsi
	call	capture_dispatch
	.irp register, r8, r9, r10, r11, r12, r13, r14, r15, rdi, rsi, rbp, rbx, rdx, rax, rcx
	pop	%\register
	.endr
	add	$16, %rsp
	popfq
	mov	%gs:GATE_PROGRAM_RSP, %rsp
	/* A signal that comes up to here points `jump` at gate_trap_to_next. */
	jmp	*%gs:GATE_JUMP
label gate_leave_cache_end

label gate_trap_to_next
	hlt

label gate_trap
	hlt
	ret

	.bss
	.balign 16
	.skip 32768
boot_stack_top:

label gate_gs_lost
	.skip 1

	.section .note.GNU-stack, "", @progbits
