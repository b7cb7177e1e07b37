/*
 * LU without pivoting, of a matrix of LENGTH by LENGTH blocks. The threads form a square of side q,
 * over which the blocks are dealt cyclically in both directions.
 *
 * Its counts follow from the algorithm, given a node for each thread and caches that evict nothing:
 *
 * A block is 32 rows of 4 lines, in two pages of its own. Only its owner writes it, and others read
 * it only when it is final. So each line misses once for its owner, locally, and once for each
 * other reader, remotely. With n = LENGTH, the local count is 128 n^2.
 *
 * Take the step that leaves m blocks to the right of the diagonal one and m below it. Those of one
 * row or column have min(m, q - 1) owners besides the owner of that row's or column's first block.
 *  - Each of the 2 m blocks beside and below the diagonal is read whole by that many: 256 m lines.
 *  - As many read the diagonal block's strictly lower triangle, in which row r has ceil(r / 8)
 *    lines: 8 (1 + 2 + 3) + 7 * 4 = 76.
 *  - As many read its upper triangle, in which row r has 4 - floor(r / 8): 8 (4 + 3 + 2 + 1) = 80.
 *
 *	remote = the sum over m from 0 to n - 1 of min(m, q - 1) (256 m + 156)
 *
 * For 256 threads and n = 64, min(m, 15) adds up to 120 + 15 * 48 = 840, and m min(m, 15) to
 * 1,240 + 15 * 1,896 = 29,680. That makes 256 * 29,680 + 156 * 840 = 7,729,120 remote accesses and
 * 524,288 local ones. Left out are the barrier's line, for which threads arrive 32,768 times, and
 * the threads' start.
 */
#include <math.h>

#include "bench/programs/team.h"

#define BLOCK_SIDE 32
#define MOST_BLOCKS_PER_SIDE 1024

struct block {
	double at[BLOCK_SIDE][BLOCK_SIDE];
};

static struct block *blocks;
static size_t grid_side;

static struct block *block_at(size_t row, size_t column)
{
	return &blocks[row * team.length + column];
}

static size_t owner(size_t row, size_t column)
{
	return row % grid_side * grid_side + column % grid_side;
}

/* A dominant diagonal makes pivoting needless. */
static void fill(size_t row, size_t column)
{
	struct block *block = block_at(row, column);

	for (size_t i = 0; i < BLOCK_SIDE; i++)
		for (size_t j = 0; j < BLOCK_SIDE; j++)
			block->at[i][j] = 1 / (double)(1 + (row + column + i + 3 * j) % 11);
	for (size_t i = 0; row == column && i < BLOCK_SIDE; i++)
		block->at[i][i] += (double)(team.length * BLOCK_SIDE);
}

static void subtract_multiple(double *restrict to, const double *restrict from, double factor,
			      size_t first)
{
	for (size_t i = first; i < BLOCK_SIDE; i++)
		to[i] -= factor * from[i];
}

/* With `block` as its own `diagonal`, this factors it in place. */
static void solve_upper(struct block *block, const struct block *diagonal)
{
	for (size_t k = 0; k < BLOCK_SIDE; k++) {
		for (size_t i = block == diagonal ? k + 1 : 0; i < BLOCK_SIDE; i++) {
			block->at[i][k] /= diagonal->at[k][k];
			subtract_multiple(block->at[i], diagonal->at[k], block->at[i][k], k + 1);
		}
	}
}

static void solve_lower(struct block *block, const struct block *diagonal)
{
	for (size_t i = 0; i < BLOCK_SIDE; i++)
		for (size_t k = 0; k < i; k++)
			subtract_multiple(block->at[i], block->at[k], diagonal->at[i][k], 0);
}

static void subtract_product(struct block *block, const struct block *left, const struct block *top)
{
	for (size_t i = 0; i < BLOCK_SIDE; i++)
		for (size_t k = 0; k < BLOCK_SIDE; k++)
			subtract_multiple(block->at[i], top->at[k], left->at[i][k], 0);
}

/* The first index after `k` that is `residue` modulo the grid's side. */
static size_t next_index(size_t k, size_t residue)
{
	return k + 1 + (residue + grid_side - (k + 1) % grid_side) % grid_side;
}

static void eliminate(size_t thread, size_t k)
{
	size_t first_row = next_index(k, thread / grid_side);
	size_t first_column = next_index(k, thread % grid_side);
	struct block *diagonal = block_at(k, k);

	if (owner(k, k) == thread)
		solve_upper(diagonal, diagonal);
	team_wait();
	for (size_t i = k + 1; i < team.length; i++) {
		if (owner(i, k) == thread)
			solve_upper(block_at(i, k), diagonal);
		if (owner(k, i) == thread)
			solve_lower(block_at(k, i), diagonal);
	}
	team_wait();
	for (size_t i = first_row; i < team.length; i += grid_side)
		for (size_t j = first_column; j < team.length; j += grid_side)
			subtract_product(block_at(i, j), block_at(i, k), block_at(k, j));
}

static double work(size_t thread)
{
	size_t last = team.length - 1;

	for (size_t i = thread / grid_side; i <= last; i += grid_side)
		for (size_t j = thread % grid_side; j <= last; j += grid_side)
			fill(i, j);
	for (size_t k = 0; k <= last; k++)
		eliminate(thread, k);
	return owner(last, last) == thread ? block_at(last, last)->at[0][0] : 0;
}

int main(int argc, char **argv)
{
	team_init(argc, argv);
	grid_side = (size_t)sqrt((double)team.threads);
	if (grid_side * grid_side != team.threads || team.length > MOST_BLOCKS_PER_SIDE)
		errx(2, "THREADS must be a square, and LENGTH at most %d", MOST_BLOCKS_PER_SIDE);
	blocks = team_map(team.length * team.length * sizeof(*blocks));
	team_run(work);
	return 0;
}
