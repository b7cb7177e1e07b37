/*
 * LENGTH rounds in which each vertex of a random graph takes the mean of its neighbours. A few
 * vertices are read often and most seldom, so the hit rate depends on the size of the cache.
 */
#include "base/random.h"
#include "bench/programs/team.h"

#define VERTICES (1UL << 21)
#define DEGREE 8
#define ODD_MULTIPLIER 2654435761UL

static uint32_t (*neighbours)[DEGREE];
static double (*values)[VERTICES];

/* The cube favours low ranks, and the multiplier spreads those over the threads' shares. */
static uint32_t skewed_vertex(struct random *random)
{
	double uniform = random_uniform(random);
	uint64_t rank = (uint64_t)(uniform * uniform * uniform * VERTICES);

	return (uint32_t)(rank * ODD_MULTIPLIER % VERTICES);
}

static void average(double *to, const double *from, struct range vertices)
{
	for (size_t vertex = vertices.first; vertex < vertices.end; vertex++) {
		double sum = 0;

		for (size_t i = 0; i < DEGREE; i++)
			sum += from[neighbours[vertex][i]];
		to[vertex] = sum / DEGREE;
	}
}

static double work(size_t thread)
{
	struct range vertices = team_share(thread, VERTICES);
	struct random random = { thread };

	for (size_t vertex = vertices.first; vertex < vertices.end; vertex++) {
		values[0][vertex] = (double)vertex;
		for (size_t i = 0; i < DEGREE; i++)
			neighbours[vertex][i] = skewed_vertex(&random);
	}
	for (size_t round = 0; round < team.length; round++) {
		team_wait();
		average(values[(round + 1) % 2], values[round % 2], vertices);
	}
	return values[team.length % 2][vertices.first];
}

int main(int argc, char **argv)
{
	team_init(argc, argv);
	neighbours = team_map(VERTICES * sizeof(*neighbours));
	values = team_map(2 * sizeof(*values));
	team_run(work);
	return 0;
}
