/* Where run_code puts a flat binary. The address is fixed, so pointers are the same in every run.
 */
#pragma once

#define CODE_ADDRESS 0x200000000000UL

/* From the start of the code. The data begin as random bytes, and end in a checksum. */
#define DATA_OFFSET 0x100000
#define DATA_BYTES 0x40000
/* The code runs on a stack of its own, at whose top it keeps its caller's rsp. */
#define STACK_OFFSET (DATA_OFFSET + DATA_BYTES)
#define STACK_BYTES 0x40000
