/*
 * LENGTH Jacobi sweeps over a grid that fits the caches of four nodes. After the first sweep only
 * the rows at the edges of the threads' bands miss, in the pages that are used most.
 */
#include "bench/programs/team.h"

#define SIDE 1024

static double (*grids)[SIDE][SIDE];

/* The first and last rows are neighbours. */
static void relax_row(double (*to)[SIDE], double (*from)[SIDE], size_t row)
{
	const double *above = from[(row + SIDE - 1) % SIDE], *below = from[(row + 1) % SIDE];

	for (size_t i = 1; i < SIDE - 1; i++)
		to[row][i] = 0.25 * (above[i] + below[i] + from[row][i - 1] + from[row][i + 1]);
}

static double work(size_t thread)
{
	struct range rows = team_share(thread, SIDE);

	for (size_t row = rows.first; row < rows.end; row++)
		for (size_t i = 0; i < SIDE; i++)
			grids[0][row][i] = grids[1][row][i] = (double)(1 + (row ^ i) % 7);
	for (size_t sweep = 0; sweep < team.length; sweep++) {
		team_wait();
		for (size_t row = rows.first; row < rows.end; row++)
			relax_row(grids[(sweep + 1) % 2], grids[sweep % 2], row);
	}
	return grids[team.length % 2][rows.first][SIDE / 2];
}

int main(int argc, char **argv)
{
	team_init(argc, argv);
	grids = team_map(2 * sizeof(*grids));
	team_run(work);
	return 0;
}
