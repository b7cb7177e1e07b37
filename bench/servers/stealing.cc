// Balanced loops, whose parts TBB's threads steal from one another.
#include <cstdio>
#include <tbb/parallel_for.h>
#include <vector>

int main()
{
	std::vector<double> values(1 << 16, 1);

	for (int round = 0; round < 200; round++)
		tbb::parallel_for(size_t(0), values.size(), [&](size_t i) {
			double x = values[i];

			for (int k = 0; k < 100; k++)
				x = x * .999 + 1;
			values[i] = x;
		});
	printf("%g\n", values[5]);
}
