/*
 * Predicted against real run times with local and with remote memory, for any list of programs.
 *
 *	ratios FILE OPTION...
 *
 * Each line of FILE is the real remote-over-local ratio, the real local seconds or 0, and a
 * command or a recording, with absolute paths. The options name the target. The threads run on
 * node 0, with their memory on node 0 and then on node 1.
 */
#include <err.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "bench/common/measure.h"

#define MOST_PROGRAMS 256

struct errors {
	double sum, worst;
	size_t count;
};

static void add_error(struct errors *errors, double predicted, double real)
{
	if (!(real > 0))
		return;
	errors->sum += fabs(predicted / real - 1);
	errors->worst = fmax(errors->worst, fabs(predicted / real - 1));
	errors->count++;
}

static void print_errors(const char *name, const struct errors *errors)
{
	if (errors->count)
		printf("%-20s mean error %.1f%%, worst %.1f%%\n", name,
		       100 * errors->sum / (double)errors->count, 100 * errors->worst);
}

static double predict_s(const char *recording, const char *options, int home)
{
	measure("simnuma replay %s %s --place node:0 --policy bind:%d --json result.json",
		recording, options, home);
	return result_number("result.json", "time", "target_s");
}

int main(int argc, char **argv)
{
	FILE *list = argc > 2 ? fopen(argv[1], "r") : NULL;
	char line[2048], *options = list ? text_shell_words(argv + 2) : NULL;
	struct errors ratios = { 0 }, times = { 0 }, guesses = { 0 };
	double real[MOST_PROGRAMS], guess;

	if (!options)
		errx(2, "usage: ratios FILE -t TARGET [OPTION...]; bench/ratios.c describes FILE");
	enter_scratch_folder();
	printf("%6s %9s %9s %9s  %s\n", "ratio", "predicted", "local s", "predicted", "program");
	while (ratios.count < MOST_PROGRAMS && fgets(line, sizeof(line), list)) {
		char *program;
		double ratio = strtod(line, &program), real_s = strtod(program, &program);
		double local_s, remote_s;
		bool recorded;

		line[strcspn(line, "\r\n")] = '\0';
		if (!(ratio > 0))
			continue;
		recorded = strrchr(program, '.') && !strcmp(strrchr(program, '.'), ".rec");
		if (!recorded)
			measure("simnuma run %s --place node:0 -- %s", options, program);
		local_s = predict_s(recorded ? program : "simnuma.rec", options, 0);
		remote_s = predict_s(recorded ? program : "simnuma.rec", options, 1);
		printf("%6.2f %9.2f %9.3f %9.3f %s\n", ratio, remote_s / local_s, real_s, local_s,
		       program);
		real[ratios.count] = ratio;
		add_error(&ratios, remote_s / local_s, ratio);
		add_error(&times, local_s, real_s);
	}
	guess = median(real, ratios.count);
	for (size_t i = 0; i < ratios.count; i++)
		add_error(&guesses, guess, real[i]);
	print_errors("ratio", &ratios);
	print_errors("guessing the median", &guesses);
	print_errors("local time", &times);
	fclose(list);
	free(options);
	return 0;
}
