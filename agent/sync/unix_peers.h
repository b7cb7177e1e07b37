/* Both ends of a Unix connection have the same addresses as all others of their client. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/*
 * The inode of the connecting end, given that of either end, which tells connections apart. 0 if
 * the kernel does not say, or that end is closed.
 */
uint64_t unix_client_inode(uint64_t inode, bool is_client);
