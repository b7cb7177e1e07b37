/* Where balancing and tiering leave pages, beside Debian's kernel in QEMU. */
#pragma once

/* `boot` is tests/placement/boot. Prints a table, and returns 1 if a row is off or missing. */
int compare_with_linux(const char *boot);
