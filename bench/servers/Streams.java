import java.util.Arrays;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/** Parallel streams on the ForkJoin pool: one reads an array, and one makes garbage. */
public class Streams {
	public static void main(String[] arguments) {
		double[] values = new double[1 << 23];
		double sum = 0;

		Arrays.fill(values, 1);
		for (int round = 0; round < 20; round++) {
			sum += Arrays.stream(values).parallel().sum();
			sum += IntStream.range(0, 500000).parallel().mapToObj(i -> "k" + i)
				.collect(Collectors.toList()).size();
		}
		System.out.println(sum);
	}
}
