#include "report/matrix.h"

#include "base/util.h"
#include "report/precision.h"

/* The nodes that have a row, or a column, in bands of equal size. */
struct axis {
	uint32_t nodes[TARGET_MAX_NODES];
	uint32_t count, band, most_bands;
};

static uint32_t band_end(const struct axis *axis, uint32_t start)
{
	return min(start + axis->band, axis->count);
}

static struct figure label(const struct target *target, const struct axis *axis, uint32_t start)
{
	uint32_t first = target->nodes[axis->nodes[start]].id;
	uint32_t last = target->nodes[axis->nodes[band_end(axis, start) - 1]].id;
	struct figure figure;

	if (first == last)
		snprintf(figure.text, sizeof(figure.text), "%u", first);
	else
		snprintf(figure.text, sizeof(figure.text), "%u-%u", first, last);
	return figure;
}

static double block_sum(const struct result *result, const struct axis *rows, uint32_t row,
			const struct axis *columns, uint32_t column)
{
	double sum = 0;

	for (uint32_t from = row; from < band_end(rows, row); from++)
		for (uint32_t home = column; home < band_end(columns, column); home++)
			sum += result->accesses
				       .matrix[rows->nodes[from] * result->target->node_count +
					       columns->nodes[home]];
	return sum;
}

/* Where not all nodes fit and most are idle, those make way. Strides are in cells of the matrix. */
static void choose_bands(struct axis *axis, const struct result *result, size_t own_stride,
			 size_t other_stride)
{
	struct axis kept = { .most_bands = axis->most_bands };

	for (uint32_t i = 0; i < axis->count && axis->count > axis->most_bands; i++) {
		const double *cells = &result->accesses.matrix[axis->nodes[i] * own_stride];
		double sum = 0;

		for (size_t other = 0; other < result->target->node_count; other++)
			sum += cells[other * other_stride];
		if (sum > 0)
			kept.nodes[kept.count++] = axis->nodes[i];
	}
	if (kept.count && kept.count <= axis->count / 2)
		*axis = kept;
	axis->band = div_round_up(axis->count, max(axis->most_bands, 1));
}

void matrix_print(FILE *out, const struct result *result, uint32_t most_bands)
{
	const struct target *target = result->target;
	struct axis rows = { .most_bands = most_bands }, columns = { .most_bands = most_bands };

	for (uint32_t node = 0; node < target->node_count; node++) {
		if (target->nodes[node].cores)
			rows.nodes[rows.count++] = node;
		if (target->nodes[node].memory.size_bytes)
			columns.nodes[columns.count++] = node;
	}
	choose_bands(&rows, result, target->node_count, 1);
	choose_bands(&columns, result, 1, target->node_count);
	fprintf(out, "%-12s", "  from\\home");
	for (uint32_t column = 0; column < columns.count; column += columns.band)
		fprintf(out, " %7s", label(target, &columns, column).text);
	fputc('\n', out);
	for (uint32_t row = 0; row < rows.count; row += rows.band) {
		fprintf(out, "  %-10s", label(target, &rows, row).text);
		for (uint32_t column = 0; column < columns.count; column += columns.band)
			fprintf(out, " %7s",
				part_count(result, block_sum(result, &rows, row, &columns, column))
					.text);
		fputc('\n', out);
	}
}
