/* OpenMP and MPI, with the lengths of the work in tests/programs/omp_shapes.c and mpi_shapes.c. */
#include "tests/harness/modes.h"
#include "tests/sync/predict.h"

#define MPIRUN                                                                                   \
	"mpirun.openmpi --allow-run-as-root --oversubscribe --mca pml ob1 --mca btl self,vader " \
	"--mca oob_tcp_if_include lo -n 4"

static const char *const programs[] = { "omp_shapes", "libomp_shapes" };

static double parallel_ms(const char *program, const char *shape, int threads)
{
	const char *before = test_format("OMP_WAIT_POLICY=active OMP_NUM_THREADS=%d", threads);

	return predict(before, threads, test_format("-- %s %s", program, shape)).parallel_ms;
}

/* The answer leaves out what the runtime needs to form its team and to end it. */
static void expect_answer(const char *shape, int threads, double expected_ms)
{
	for (int i = 0; i < 2; i++)
		EXPECT_RUN(expected_ms, parallel_ms(programs[i], shape, threads) -
						parallel_ms(programs[i], "empty", threads));
}

TEST(openmp_barriers_wait_for_the_slowest_and_spinning_is_not_work)
{
	expect_answer("stragglers", 16, 8 * 20);
	expect_answer("stragglers", 64, 8 * 20);
}

/* The threads start after the first serial phase. */
TEST(openmp_regions_follow_amdahl)
{
	expect_answer("amdahl", 16, 3 * 30 + 4 * 5);
}

TEST(openmp_dynamic_schedules_use_all_threads)
{
	expect_answer("dynamic", 16, 2 * 100 * 0.5);
}

TEST(openmp_tasks_use_all_threads)
{
	expect_answer("tasks", 16, 100 * 1);
}

TEST(openmp_critical_sections_take_turns)
{
	expect_answer("critical", 16, 3 + 16 * 8);
}

TEST_TIMEOUT(openmp_with_more_threads_than_cores_ends_50_times_in_a_row, 300)
{
	/* 20 rounds of 1,000 times 55, and of 6 times the sum of 0 to 999. */
	const char *expected = test_format("%d\n", 20 * (55000 + 6 * 499500));

	for (int run = 0; run < 100; run++) {
		const char *before = test_format("OMP_NUM_THREADS=16 OMP_WAIT_POLICY=%s",
						 run < 50 ? "active" : "passive");

		EXPECT_STREQ(expected,
			     predict(before, 8, test_format("-- %s sums", programs[run % 2])).out);
	}
}

/* Open MPI's ranks spin while they wait, or else yield, as its parameter says. */
TEST_TIMEOUT(mpi_with_more_ranks_than_cores_ends_50_times_in_a_row, 600)
{
	for (int run = 0; run < 50; run++) {
		struct outcome outcome = shell("simnuma run %s --json result.json -- " MPIRUN
					       " --mca mpi_yield_when_idle %d mpi_shapes sums",
					       run / 2 % 2 ? FAULTS_MODE : LINES_MODE, run % 2);

		ASSERT_EQ(0, outcome.status);
		EXPECT_STREQ("120\n", outcome.out);
		EXPECT(number_at(read_json("result.json"), "accesses.samples") > 0);
	}
}

#define OPEN_MPI_SHAPE MPIRUN " mpi_shapes "
#define MPICH_SHAPE "mpiexec.mpich -n 4 mpich_shapes "

static void expect_mpi_answer(const char *command, const char *out, double work_ms)
{
	struct prediction it = predict("", 16, test_format("-- %s", command));
	double ranks_ms = 0;
	json_t *thread, *process;
	int ranks = 0;
	size_t index;

	EXPECT_STREQ(out, it.out);
	json_array_foreach(json_at(it.result, "processes"), index, process)
	{
		if (json_is_integer(json_at(process, "rank")))
			ranks |= 1 << (int)number_at(process, "rank");
	}
	EXPECT_EQ(0xf, ranks);
	json_array_foreach(json_at(it.result, "threads"), index, thread) ranks_ms +=
		number_at(thread, "inst_s") > 0.2 ? number_at(thread, "inst_s") * 1e3 : 0;
	/* Starting and ending a job takes some 100 ms of its own, more on a slow host. */
	EXPECT_BETWEEN(0.9 * work_ms, work_ms + 4 * 250, ranks_ms);
	EXPECT_BETWEEN(900, 1500, number_at(it.result, "critical_path.inst_s") * 1e3);
}

TEST(mpi_ranks_that_pass_a_token_gain_nothing)
{
	expect_mpi_answer(OPEN_MPI_SHAPE "ring", "40\n", 40 * 25);
}

TEST(mpi_collectives_wait_for_the_slowest_rank)
{
	expect_mpi_answer(OPEN_MPI_SHAPE "stragglers", "6\n", 40 * (25 + 3 * 4));
}

TEST(mpi_requests_complete_after_their_sends)
{
	expect_mpi_answer(OPEN_MPI_SHAPE "halo", "3\n", 40 * (25 + 3 * 4));
}

TEST(mpich_and_collectives_that_do_not_block_are_followed)
{
	expect_mpi_answer(MPICH_SHAPE "ring", "40\n", 40 * 25);
	expect_mpi_answer(MPICH_SHAPE "overlapped", "6\n", 40 * (25 + 3 * 4));
}
