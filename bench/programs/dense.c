/*
 * LENGTH tiled matrix products, each of which reads the whole result of the last. It makes over a
 * thousand accesses for each miss, so it shows what the capture costs in a tight loop.
 */
#include "bench/programs/team.h"

#define SIDE 512
#define TILE 32

static double (*weights)[SIDE], (*products)[SIDE][SIDE];

static void add_multiple(double *restrict to, const double *restrict from, double factor)
{
	for (size_t i = 0; i < TILE; i++)
		to[i] += factor * from[i];
}

static void multiply(double (*to)[SIDE], double (*from)[SIDE], struct range rows, size_t left)
{
	for (size_t row = rows.first; row < rows.end; row++)
		for (size_t i = left; i < left + TILE; i++)
			to[row][i] = 0;
	for (size_t top = 0; top < SIDE; top += TILE)
		for (size_t row = rows.first; row < rows.end; row++)
			for (size_t k = top; k < top + TILE; k++)
				add_multiple(&to[row][left], &from[k][left], weights[row][k]);
}

static double work(size_t thread)
{
	struct range rows = team_share(thread, SIDE);

	/* A row of weights adds up to one, so the products neither overflow nor vanish. */
	for (size_t row = rows.first; row < rows.end; row++) {
		for (size_t i = 0; i < SIDE; i++) {
			weights[row][i] = ((row + i) % 2 ? 0.5 : 1.5) / SIDE;
			products[0][row][i] = (double)(row + i);
		}
	}
	for (size_t round = 0; round < team.length; round++) {
		team_wait();
		for (size_t left = 0; left < SIDE; left += TILE)
			multiply(products[(round + 1) % 2], products[round % 2], rows, left);
	}
	return products[team.length % 2][rows.first][0];
}

int main(int argc, char **argv)
{
	team_init(argc, argv);
	weights = team_map(SIDE * sizeof(*weights));
	products = team_map(2 * sizeof(*products));
	team_run(work);
	return 0;
}
