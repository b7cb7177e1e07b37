/* mpi_shapes SHAPE: MPI programs whose time on a machine with enough cores is known. */
#include <mpi.h>
#include <stdio.h>
#include <string.h>

#include "tests/programs/burn.h"

static int rank, size;

/* One rank works at a time: 40 turns of 25 ms. */
static int ring(void)
{
	int token = 0;

	for (int turn = 0; turn < 40; turn++) {
		if (turn % size == rank) {
			burn(25);
			token++;
			MPI_Send(&token, 1, MPI_INT, (rank + 1) % size, 0, MPI_COMM_WORLD);
		} else if ((turn + 1) % size == rank) {
			MPI_Recv(&token, 1, MPI_INT, turn % 3 ? turn % size : MPI_ANY_SOURCE, 0,
				 MPI_COMM_WORLD, MPI_STATUS_IGNORE);
		}
	}
	return token;
}

/* 40 phases, in each of which another rank takes 25 ms. */
static int stragglers(void)
{
	int sum = 0;

	for (int phase = 0; phase < 40; phase++) {
		burn(phase % size == rank ? 25 : 4);
		MPI_Allreduce(&rank, &sum, 1, MPI_INT, MPI_SUM, MPI_COMM_WORLD);
	}
	return sum;
}

/* The same with a collective that does not block. */
static int overlapped(void)
{
	int sum = 0;

	for (int phase = 0; phase < 40; phase++) {
		MPI_Request request;

		burn(phase % size == rank ? 25 : 4);
		MPI_Iallreduce(&rank, &sum, 1, MPI_INT, MPI_SUM, MPI_COMM_WORLD, &request);
		MPI_Wait(&request, MPI_STATUS_IGNORE);
	}
	return sum;
}

/* The same, but a rank waits only for its neighbour, who was slow just before it. */
static int halo(void)
{
	int heard = 0;

	for (int phase = 0; phase < 40; phase++) {
		MPI_Request requests[2];

		MPI_Irecv(&heard, 1, MPI_INT, (rank + size - 1) % size, 0, MPI_COMM_WORLD,
			  requests);
		burn(phase % size == rank ? 25 : 4);
		MPI_Isend(&rank, 1, MPI_INT, (rank + 1) % size, 0, MPI_COMM_WORLD, requests + 1);
		MPI_Waitall(2, requests, MPI_STATUSES_IGNORE);
	}
	return heard;
}

/* Nothing but waiting: 20 times the sum of the ranks. */
static int sums(void)
{
	int total = 0, sum;

	for (int round = 0; round < 20; round++) {
		MPI_Allreduce(&rank, &sum, 1, MPI_INT, MPI_SUM, MPI_COMM_WORLD);
		total += sum;
	}
	return total;
}

int main(int argc, char **argv)
{
	const char *shape = argc == 2 ? argv[1] : "";
	int answer = 0;

	MPI_Init(&argc, &argv);
	MPI_Comm_rank(MPI_COMM_WORLD, &rank);
	MPI_Comm_size(MPI_COMM_WORLD, &size);
	if (!strcmp(shape, "ring"))
		answer = ring();
	else if (!strcmp(shape, "stragglers"))
		answer = stragglers();
	else if (!strcmp(shape, "overlapped"))
		answer = overlapped();
	else if (!strcmp(shape, "halo"))
		answer = halo();
	else if (!strcmp(shape, "sums"))
		answer = sums();
	if (!rank)
		printf("%d\n", answer);
	return MPI_Finalize();
}
