/* The CPU time of importing and probing a machine of 64 nodes, against one of 4. */
#include <err.h>
#include <stdbool.h>
#include <stdio.h>

#include "base/random.h"
#include "base/util.h"
#include "bench/common/measure.h"

#define RUNS 3
#define CPUS_A_NODE 16
#define MOST_RATIO 10

/* Within a node, a socket of two and a board of eight, and beyond. */
static const double distances[] = { 10, 16, 43, 60 };
static const double idle_ns[] = { 90, 140, 300, 420 };
static const double peak_mbs[] = { 110e3, 40e3, 14e3, 11e3 };

static const struct form {
	const char *name;
	bool measured;
	double noise; /* the most by which a cell is off, as a share */
} forms[] = {
	{ "numactl -H", false, 0 },
	{ "MLC, cells within 1%", true, 0.01 },
	{ "MLC, cells within 6%", true, 0.06 },
};

static int level(uint32_t a, uint32_t b)
{
	return (a != b) + (a / 2 != b / 2) + (a / 8 != b / 8);
}

static void write_matrix(FILE *out, uint32_t nodes, const double *by_level, const struct form *form)
{
	struct random random = { 1 };

	fputs(form->measured ? "Numa node" : "node", out);
	for (uint32_t home = 0; home < nodes; home++)
		fprintf(out, " %u", home);
	for (uint32_t from = 0; from < nodes; from++) {
		fprintf(out, "\n%u%s", from, form->measured ? "" : ":");
		for (uint32_t home = 0; home < nodes; home++)
			fprintf(out, " %.0f",
				by_level[level(from, home)] *
					(1 +
					 form->noise * (random_below(&random, 201) / 100.0 - 1)));
	}
	fputs("\n\n", out);
}

static void write_numactl(FILE *out, uint32_t nodes, const struct form *form)
{
	for (uint32_t node = 0; node < nodes; node++)
		fprintf(out, "node %u cpus: %u-%u\nnode %u size: 65536 MB\n", node,
			node * CPUS_A_NODE, (node + 1) * CPUS_A_NODE - 1, node);
	fputs("node distances:\n", out);
	write_matrix(out, nodes, distances, form);
}

static void write_mlc(FILE *out, uint32_t nodes, const struct form *form)
{
	fputs("Measuring idle latencies (in ns)...\n", out);
	write_matrix(out, nodes, idle_ns, form);
	fputs("Measuring Memory Bandwidths between nodes within system\n", out);
	write_matrix(out, nodes, peak_mbs, form);
	fputs("Measuring Loaded Latencies for the system\n", out);
	for (int load = 19; load > 0; load--)
		fprintf(out, "%d %.1f %.0f\n", 100 * (19 - load),
			idle_ns[0] + 22.0 * load / (22 - load), load / 19.0 * nodes * peak_mbs[0]);
}

static double cpu_s(uint32_t nodes, const struct form *form)
{
	FILE *out = fopen("machine.txt", "w");
	double times[RUNS];

	if (!out)
		err(1, "machine.txt");
	(form->measured ? write_mlc : write_numactl)(out, nodes, form);
	fclose(out);
	for (int run = 0; run < RUNS; run++)
		times[run] = measure("simnuma target import machine.txt -o machine.yaml && "
				     "simnuma probe -t machine.yaml")
				     .cpu_s;
	return median(times, RUNS);
}

int main(void)
{
	int status = 0;

	enter_scratch_folder();
	printf("%-24s %9s %9s %6s  (at most %d)\n", "import and probe", "4 nodes", "64 nodes",
	       "ratio", MOST_RATIO);
	for (const struct form *form = forms; form < forms + ARRAY_SIZE(forms); form++) {
		double small_s = cpu_s(4, form), large_s = cpu_s(64, form);

		printf("%-24s %7.2f s %7.2f s %6.1f\n", form->name, small_s, large_s,
		       large_s / small_s);
		status |= large_s > MOST_RATIO * small_s;
	}
	return status;
}
