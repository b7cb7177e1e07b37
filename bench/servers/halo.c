/* A fixed amount of work in rounds. Ranks swap a halo, and reduce beside the next round. */
#include <mpi.h>
#include <stdio.h>

#define ROUNDS 200
#define STEPS_OF_ROUND 4000000

int main(int argc, char **argv)
{
	MPI_Request reduction;
	double x = 1, halo, sent = 0, sum = 0;
	int rank, size;

	MPI_Init(&argc, &argv);
	MPI_Comm_rank(MPI_COMM_WORLD, &rank);
	MPI_Comm_size(MPI_COMM_WORLD, &size);
	MPI_Iallreduce(&sent, &sum, 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD, &reduction);
	for (int round = 0; round < ROUNDS; round++) {
		for (int step = 0; step < STEPS_OF_ROUND / size; step++)
			x = x * .999 + 1;
		MPI_Sendrecv(&x, 1, MPI_DOUBLE, (rank + 1) % size, 0, &halo, 1, MPI_DOUBLE,
			     (rank + size - 1) % size, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
		MPI_Wait(&reduction, MPI_STATUS_IGNORE);
		sent = x + halo;
		MPI_Iallreduce(&sent, &sum, 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD, &reduction);
	}
	MPI_Wait(&reduction, MPI_STATUS_IGNORE);
	if (!rank)
		printf("%g\n", sum / size);
	return MPI_Finalize();
}
