/* The little of the C library that the compiler, Zydis and the agent call. */
#include <stddef.h>

#define EXPORTED __attribute__((visibility("default")))

EXPORTED void *memcpy(void *to, const void *from, size_t bytes);
EXPORTED void *memmove(void *to, const void *from, size_t bytes);
EXPORTED void *memset(void *to, int byte, size_t bytes);
EXPORTED int memcmp(const void *a, const void *b, size_t bytes);
EXPORTED size_t strlen(const char *text);
EXPORTED int strncmp(const char *a, const char *b, size_t limit);
EXPORTED int strcmp(const char *a, const char *b);
EXPORTED void __assert_fail(void);
EXPORTED void __stack_chk_fail(void);

typedef unsigned long __attribute__((may_alias, aligned(1))) word;

/* Takes in the structures that decoding copies and clears. A string instruction is slow to start.
 */
#define SHORT_BYTES 384

/* The accesses are volatile, or the compiler would make the loops into calls of these functions. */
void *memcpy(void *to, const void *from, size_t bytes)
{
	char *cursor = to;

	if (bytes <= SHORT_BYTES && !(bytes % sizeof(word))) {
#pragma GCC unroll 4
		for (size_t i = 0; i < bytes / sizeof(word); i++)
			((volatile word *)to)[i] = ((const word *)from)[i];
		return to;
	}
	__asm__ volatile("rep movsb" : "+D"(cursor), "+S"(from), "+c"(bytes) : : "memory");
	return to;
}

void *memmove(void *to, const void *from, size_t bytes)
{
	if ((size_t)((char *)to - (const char *)from) >= bytes)
		return memcpy(to, from, bytes);
	for (; bytes >= sizeof(word); bytes -= sizeof(word))
		((volatile word *)((char *)to + bytes))[-1] =
			((const word *)((const char *)from + bytes))[-1];
	while (bytes--)
		((volatile char *)to)[bytes] = ((const char *)from)[bytes];
	return to;
}

void *memset(void *to, int byte, size_t bytes)
{
	char *cursor = to;

	if (bytes <= SHORT_BYTES && !(bytes % sizeof(word))) {
#pragma GCC unroll 4
		for (size_t i = 0; i < bytes / sizeof(word); i++)
			((volatile word *)to)[i] = (unsigned char)byte * (~0UL / 0xff);
		return to;
	}
	__asm__ volatile("rep stosb" : "+D"(cursor), "+c"(bytes) : "a"(byte) : "memory");
	return to;
}

int memcmp(const void *a, const void *b, size_t bytes)
{
	for (const unsigned char *x = a, *y = b; bytes--; x++, y++)
		if (*x != *y)
			return *x - *y;
	return 0;
}

size_t strlen(const char *text)
{
	size_t length = 0;

	while (text[length])
		length++;
	return length;
}

int strncmp(const char *a, const char *b, size_t limit)
{
	for (; limit--; a++, b++)
		if (*a != *b || !*a)
			return (unsigned char)*a - (unsigned char)*b;
	return 0;
}

int strcmp(const char *a, const char *b)
{
	return strncmp(a, b, (size_t)-1);
}

void __assert_fail(void)
{
	__builtin_trap();
}

void __stack_chk_fail(void)
{
	__builtin_trap();
}
