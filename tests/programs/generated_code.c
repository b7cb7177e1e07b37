/*
 * Generates a loop that reads an array, and runs it. Its perf map is "fresh", "stale" or a "pipe".
 * Prints the map's path.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>
#include <utime.h>

#define BYTES (4 << 20)

/* 1: mov -64(%rdi,%rsi), %rax; sub $64, %rsi; jnz 1b; ret */
static const char loop[] = "\x48\x8b\x44\x37\xc0\x48\x83\xee\x40\x75\xf5\xc3";

static int write_map(const char *path, const void *code)
{
	FILE *map = fopen(path, "wx");

	if (!map)
		return -1;
	fprintf(map, "%p %zx long odd.<b>\033[2J\xff(int, int)\r\nno entry\r\n", code,
		sizeof(loop));
	return fclose(map);
}

int main(int argc, char **argv)
{
	char *code = mmap(NULL, sizeof(loop), PROT_READ | PROT_WRITE | PROT_EXEC,
			  MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	static char array[BYTES];
	char path[64];

	if (argc < 2 || code == MAP_FAILED)
		return 2;
	memcpy(code, loop, sizeof(loop));
	memset(array, 1, BYTES);
	for (int round = 0; round < 10; round++)
		((void (*)(char *, long))code)(array, BYTES);
	snprintf(path, sizeof(path), "/tmp/perf-%d.map", getpid());
	puts(path);
	unlink(path);
	if (!strcmp(argv[1], "pipe"))
		return mkfifo(path, 0600);
	return write_map(path, code) ||
	       (!strcmp(argv[1], "stale") && utime(path, &(struct utimbuf){ 1, 1 }));
}
