/* LENGTH transpositions of a matrix larger than the caches: all threads read from all others. */
#include "bench/programs/team.h"

#define SIDE 2048
#define TILE 16

static double (*matrices)[SIDE][SIDE];

static void transpose_rows(double (*to)[SIDE], double (*from)[SIDE], size_t top)
{
	for (size_t left = 0; left < SIDE; left += TILE)
		for (size_t row = top; row < top + TILE; row++)
			for (size_t column = left; column < left + TILE; column++)
				to[row][column] = from[column][row] + 1;
}

static double work(size_t thread)
{
	struct range tiles = team_share(thread, SIDE / TILE);

	for (size_t row = tiles.first * TILE; row < tiles.end * TILE; row++)
		for (size_t column = 0; column < SIDE; column++)
			matrices[0][row][column] = (double)(row + 2 * column);
	for (size_t round = 0; round < team.length; round++) {
		team_wait();
		for (size_t tile = tiles.first; tile < tiles.end; tile++)
			transpose_rows(matrices[(round + 1) % 2], matrices[round % 2], tile * TILE);
	}
	return matrices[team.length % 2][tiles.first * TILE][0];
}

int main(int argc, char **argv)
{
	team_init(argc, argv);
	matrices = team_map(2 * sizeof(*matrices));
	team_run(work);
	return 0;
}
