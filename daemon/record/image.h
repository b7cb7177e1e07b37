/* Links the agent with Zydis for SN_AGENT_BASE, so that a process needs no loader to take it in. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "base/error.h"

#define IMAGE_BYTES (64UL << 20)

/* Fills IMAGE_BYTES of zeroed memory, most of which it never touches. */
int image_link(uint8_t *image, uint64_t *entry, struct error *err);
