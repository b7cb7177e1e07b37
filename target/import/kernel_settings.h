/* A running kernel's settings for huge pages, balancing and tiering, as keys of a target. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#define MAX_KERNEL_SETTINGS 9

struct kernel_settings {
	size_t count;
	char sets[MAX_KERNEL_SETTINGS][64]; /* as --set takes them */
};

struct kernel_value {
	char text[40];
};

/* `root` stands before /sys and /proc. What the kernel lacks or hides is left out. */
void kernel_settings_read(const char *root, struct kernel_settings *settings);

/* One key of `os`. Returns whether the kernel shows it. */
bool kernel_setting_read(const char *root, const char *key, struct kernel_value *value);
