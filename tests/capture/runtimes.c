/* Languages and servers that bring signal handlers, compilers and schedulers of their own. */
#include <netinet/in.h>
#include <string.h>
#include <unistd.h>

#include "tests/capture/compare.h"

#define RUNTIMES "$SOURCE/tests/programs/runtimes/"
#define MPIRUN                                                                                   \
	"mpirun.openmpi --allow-run-as-root --oversubscribe --mca pml ob1 --mca btl self,vader " \
	"--mca oob_tcp_if_include lo -n 4"

CASE_TEST(a_static_program_is_captured, "static_process_cases by_spawn", 0)
CASE_TEST(a_static_program_keeps_its_handlers, "static_signal_cases write_barrier", 0)
CASE_TEST(exceptions_unwind, "exceptions", 0)

#define RUNTIME_TEST(claim, command)           \
	TEST_TIMEOUT(claim, 300)               \
	{                                      \
		same_in_all_modes(command, 0); \
	}

RUNTIME_TEST(openmp_runs, "omp_stencil 600 4")
RUNTIME_TEST(four_mpi_ranks_run, MPIRUN " mpi_ring")
RUNTIME_TEST(go_runs, "go_garbage")
RUNTIME_TEST(java_executes_itself, "java -version")
RUNTIME_TEST(node_runs, "node " RUNTIMES "garbage.js")
RUNTIME_TEST(numpy_runs,
	     "/usr/bin/python3 -c 'import numpy; a = numpy.arange(250000.).reshape(500, 500) % 7; "
	     "print((a @ a.T).sum(), numpy.sort(a.ravel())[::40000])'")

/* Exact capture runs the same traces as the sample of lines, and would take a minute. */
TEST_TIMEOUT(threaded_java_runs, 300)
{
	for_each_sampled_mode(mode)
		EXPECT(!strstr(warnings_of(same_as_native(
				       *mode, "java -Xmx64m -cp $BUILD/tests/programs Garbage", 0)),
			       "missing"));
}

TEST(parallel_make_runs)
{
	write_file("Makefile", "all: a.o b.o c.o d.o\n\t@cksum $^\n"
			       "%.o:\n\t@echo 'int $*(int x) { return x * x; }' | "
			       "gcc -O2 -xc -c -o $@ -\n");
	for_each_sampled_mode(mode)
		EXPECT(json_array_size(json_at(
			       same_as_native(*mode, "env -u MAKEFLAGS make -r -s -B -j4", 0),
			       "threads")) > 12);
}

static int free_port(void)
{
	struct sockaddr_in address = { .sin_family = AF_INET,
				       .sin_addr.s_addr = htonl(INADDR_LOOPBACK) };
	socklen_t length = sizeof(address);
	int fd = socket(AF_INET, SOCK_STREAM, 0);

	ASSERT(fd >= 0);
	ASSERT(!bind(fd, (struct sockaddr *)&address, length));
	ASSERT(!getsockname(fd, (struct sockaddr *)&address, &length));
	close(fd);
	return ntohs(address.sin_port);
}

TEST(redis_serves_its_benchmark)
{
	for_each_sampled_mode(mode)
		same_as_native(*mode, test_format(RUNTIMES "redis.sh %d 8000", free_port()), 0);
}
