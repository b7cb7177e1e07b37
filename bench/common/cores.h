/* Confines a benchmark, and what it runs, to some of the cores that it began with. */
#pragma once

int host_cores(void);

/* Ends the benchmark if it fails. */
void use_cores(int count);
