/* The code that the kernel maps beside the executable: the dynamic linker, and the vDSO. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Whether this is code of the process's own dynamic linker, and not of an emulator's guest. */
bool linker_holds(uint64_t address);
