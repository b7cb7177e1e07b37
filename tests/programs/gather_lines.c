/* Reads one word of each line of 32 MiB, three times, by gathers of the width that is asked for. */
#include <immintrin.h>
#include <stdio.h>
#include <sys/mman.h>

#define WORDS (8 << 20)
#define LINE_WORDS 16

__attribute__((target("avx2"))) static int narrow(const int *words)
{
	__m256i indices = _mm256_setr_epi32(0, 16, 32, 48, 64, 80, 96, 112), sum = { 0 };

	for (int i = 0; i < WORDS; i += 8 * LINE_WORDS)
		sum += _mm256_i32gather_epi32(words,
					      _mm256_add_epi32(indices, _mm256_set1_epi32(i)), 4);
	return _mm256_extract_epi32(sum, 0);
}

__attribute__((target("avx512f"))) static int wide(const int *words)
{
	__m512i indices = _mm512_setr_epi64(0, 16, 32, 48, 64, 80, 96, 112), sum = { 0 };

	for (long i = 0; i < WORDS; i += 8 * LINE_WORDS)
		sum += _mm512_i64gather_epi64(indices + i, words, 4);
	return (int)sum[0];
}

int main(int argc, char **argv)
{
	int is_wide = argc > 1 && argv[1][0] == '5', *words;

	if (is_wide ? !__builtin_cpu_supports("avx512f") : !__builtin_cpu_supports("avx2"))
		return 77;
	/* Private memory that is only read would be the zero page, and never miss. */
	words = mmap(NULL, WORDS * sizeof(*words), PROT_READ | PROT_WRITE,
		     MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	if (words == MAP_FAILED)
		return 1;
	for (int round = 0; round < 3; round++) {
		words[0] = round;
		printf("%d\n", is_wide ? wide(words) : narrow(words));
	}
	return 0;
}
