/*
 * Asks the processor itself, on each CPU that is named: its APIC id and the CPUs of its socket by
 * cpuid, and its CPU and node by rdtscp and rdpid. It asks often enough for any translation.
 */
#include <cpuid.h>
#include <x86intrin.h>

#include "tests/programs/numa_calls.h"

#define ROUNDS 3000
#define NODE_SHIFT 12

static unsigned int ask_rdpid(void)
{
	unsigned long number;

	__asm__ volatile("rdpid %0" : "=r"(number));
	return (unsigned int)number;
}

static int describe(int has_rdpid)
{
	unsigned int eax, ebx, ecx, edx, number = 0, first = 0, first_apic = 0;

	for (int round = 0; round < ROUNDS; round++) {
		__cpuid(1, eax, ebx, ecx, edx);
		__rdtscp(&number);
		first = round ? first : number;
		first_apic = round ? first_apic : ebx >> 24;
		if (number != first || ebx >> 24 != first_apic ||
		    (has_rdpid && ask_rdpid() != first))
			return 1;
	}
	printf("cpu %u node %u apic %u of %u\n", number % (1 << NODE_SHIFT), number >> NODE_SHIFT,
	       ebx >> 24, ebx >> 16 & 0xff);
	return 0;
}

int main(int argc, char **argv)
{
	unsigned int eax, ebx, ecx = 0, edx;

	__get_cpuid_count(7, 0, &eax, &ebx, &ecx, &edx);
	for (int i = 1; i < argc; i++) {
		pin_to_cpu(0, (int)strtol(argv[i], NULL, 10));
		if (describe(ecx & bit_RDPID))
			return 1;
	}
	return 0;
}
