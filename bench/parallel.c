/*
 * Counts and cost of each capture mode on parallel programs, against counts from outside simnuma.
 * It runs bench/parallel.csv, then any further lists (see parallel/list.h), and judges each apart.
 *
 *	LIST=a.csv,b.csv	further lists
 *	W=text			only the commands that contain it
 *	M=lines,exact,faults	only these modes
 *	S=counts,single,overhead,length,short,nodes	only these sections
 *	R=3			repeats, each with its own seed and native run
 *
 * Commands run in a scratch folder, in which `text` holds 2 MiB of words.
 */
#include <err.h>
#include <math.h>
#include <string.h>

#include "base/util.h"
#include "bench/parallel/figures.h"

#define BUNDLED_LIST "bench/parallel.csv"
#define TEXT_BYTES (2UL << 20)
#define MOST_REPEATS 1000
#define LONG_RUN_S 10.0
#define MOST_LENGTHENINGS 6
#define LENGTH_FACTOR 10

#define BIT(n) (1U << (n))
#define ALL_MODES (BIT(MODE_COUNT) - 1)

/* One repeat of one program. */
struct job {
	const struct program *program;
	unsigned int modes, seed;
	trial_array *trials;
};

struct section {
	const char *name, *title;
	void (*run)(const struct job *job);
	unsigned int modes;
	bool varies_length;
};

struct selection {
	const char *command_part;
	unsigned int modes, sections, repeats;
};

typedef ARRAY(struct list) list_array;

static struct trial *add_trial(const struct job *job, enum mode mode)
{
	struct trial *trial = array_push(job->trials);

	if (!trial)
		err(1, "trials");
	*trial = (struct trial){ .program = job->program, .mode = mode, .seed = job->seed };
	return trial;
}

/* A shared host drifts, so each repeat has a native run of its own. */
static void run_modes(const struct job *job)
{
	const struct program *program = job->program;
	struct process native = trial_run_natively(program, program->length);

	for (enum mode mode = 0; mode < MODE_COUNT; mode++) {
		struct trial *trial;

		if (!(job->modes & BIT(mode)))
			continue;
		trial = add_trial(job, mode);
		trial_run(trial, &native);
		if (mode == MODE_EXACT && program->threads == 1 && !trial->failed)
			trial->cachegrind_slowdown = trial_run_cachegrind(program, &native);
	}
}

/* Raises $N until the native run is long enough on this host, aiming a tenth beyond. */
static void run_with_budget(const struct job *job)
{
	unsigned long length = job->program->length;
	struct process native = trial_run_natively(job->program, length);
	struct trial *trial = add_trial(job, MODE_FAULTS);

	for (int tries = 0; !native.failure[0] && native.usage.wall_s < LONG_RUN_S; tries++) {
		if (tries == MOST_LENGTHENINGS)
			errx(2, "$N does not lengthen `%s`", job->program->command);
		length = (unsigned long)ceil((double)length * 1.1 * LONG_RUN_S /
					     fmax(native.usage.wall_s, 0.1));
		native = trial_run_natively(job->program, length);
	}
	trial->options = "--overhead 10";
	trial_run(trial, &native);
}

static void run_watched(struct trial *trial, unsigned long length)
{
	struct process native = trial_run_natively(trial->program, length);

	trial->watch_memory = true;
	trial_run(trial, &native);
	if (!trial->failed)
		printf("%-10s MiB: simnuma and daemon %.1f, agent %.1f, recording %.2f\n", "",
		       trial->simnuma_mib, trial->agent_mib, trial->recording_mib);
}

static void run_two_lengths(const struct job *job)
{
	for (enum mode mode = 0; mode < MODE_COUNT; mode++) {
		struct trial *trial, shorter;

		if (!(job->modes & BIT(mode)))
			continue;
		trial = add_trial(job, mode);
		run_watched(trial, job->program->length);
		if (trial->failed)
			continue;
		shorter = *trial;
		run_watched(trial, job->program->length * LENGTH_FACTOR);
		trial->memory_growth = (trial->simnuma_mib + trial->agent_mib) /
				       (shorter.simnuma_mib + shorter.agent_mib);
		trial->recording_growth = trial->recording_mib / shorter.recording_mib;
	}
}

static const struct section sections[] = {
	{ "counts", "Counts and cost", run_modes, ALL_MODES, false },
	{ "single", "One thread", run_modes, ALL_MODES, false },
	{ "overhead", "With --overhead 10, on runs of 10 s", run_with_budget, BIT(MODE_FAULTS),
	  true },
	{ "length", "A run ten times as long", run_two_lengths, BIT(MODE_LINES) | BIT(MODE_FAULTS),
	  true },
	{ "short", "Short threads", run_modes, ALL_MODES, false },
	{ "nodes", "Many nodes", run_modes, ALL_MODES, false },
};

static void run_section(const struct section *section, const struct list *list,
			const struct selection *selection, trial_array *trials)
{
	struct job job = { .modes = section->modes & selection->modes, .trials = trials };
	size_t earlier = trials->count;

	array_for_each(program, &list->programs) {
		if (!job.modes || strcmp(program->section, section->name) != 0 ||
		    !strstr(program->command, selection->command_part))
			continue;
		if (trials->count == earlier) {
			printf("\n%s: %s\n", list->path, section->title);
			trial_print_heading();
		}
		job.program = program;
		for (job.seed = 1; job.seed <= selection->repeats; job.seed++)
			section->run(&job);
	}
}

/* Returns the number of trials. */
static size_t run_list(const struct list *list, const struct selection *selection)
{
	trial_array trials = { 0 };
	size_t count;

	for (size_t i = 0; i < ARRAY_SIZE(sections); i++)
		if (selection->sections & BIT(i))
			run_section(&sections[i], list, selection, &trials);
	count = trials.count;
	if (count) {
		printf("\n%s: Goals\n", list->path);
		figures_print(&trials);
	}
	array_free(&trials);
	return count;
}

static size_t find_mode(const char *name, const char *origin)
{
	for (size_t i = 0; i < MODE_COUNT; i++)
		if (!strcmp(name, mode_names[i]))
			return i;
	errx(2, "%s: unknown mode '%s'; there are lines, exact and faults", origin, name);
}

static size_t find_section(const char *name, const char *origin)
{
	for (size_t i = 0; i < ARRAY_SIZE(sections); i++)
		if (!strcmp(name, sections[i].name))
			return i;
	errx(2, "%s: unknown section '%s'; there are %s", origin, name,
	     "counts, single, overhead, length, short and nodes");
}

/* A copy that strsep() may cut up. It is empty if the variable is not set. */
static char *copy_variable(const char *name)
{
	char *copy = strdup(getenv(name) ?: "");

	if (!copy)
		err(1, "%s", name);
	return copy;
}

/* A bit for each name in the variable, or every bit if it has none. */
static unsigned int read_names(const char *variable,
			       size_t (*find)(const char *name, const char *origin))
{
	char *names = copy_variable(variable), *rest = names;
	unsigned int bits = 0;

	while (rest && rest[0])
		bits |= BIT(find(strsep(&rest, ","), variable));
	free(names);
	return bits ?: ~0U;
}

static unsigned int read_repeats(void)
{
	const char *text = getenv("R");
	unsigned long repeats;
	char *end;

	if (!text || !text[0])
		return 1;
	repeats = strtoul(text, &end, 10);
	if (*end || !repeats || repeats > MOST_REPEATS)
		errx(2, "R: '%s' is not a number from 1 to %d", text, MOST_REPEATS);
	return (unsigned int)repeats;
}

static void add_list(list_array *lists, const char *path)
{
	struct list *list = array_push(lists);

	if (!list)
		err(1, "%s", path);
	list_read(list, path);
	array_for_each(program, &list->programs) {
		if (sections[find_section(program->section, path)].varies_length &&
		    !program->length)
			errx(2, "%s: `%s` needs a length in section %s", path, program->command,
			     program->section);
	}
}

int main(void)
{
	const struct selection selection = { .command_part = getenv("W") ?: "",
					     .modes = read_names("M", find_mode),
					     .sections = read_names("S", find_section),
					     .repeats = read_repeats() };
	char *paths = copy_variable("LIST"), *rest = paths;
	list_array lists = { 0 };
	size_t trials = 0;

	add_list(&lists, BUNDLED_LIST);
	while (rest && rest[0])
		add_list(&lists, strsep(&rest, ","));
	enter_scratch_folder();
	write_text("text", TEXT_BYTES);
	setenv("LC_ALL", "C", 1);
	puts("On four-socket with --place scatter. Counts are errors against the reference, and CPU time");
	puts("against native; the interval is the remote count's half-width. Goals take counts from 500,000.");
	array_for_each(list, &lists) {
		trials += run_list(list, &selection);
		list_clear(list);
	}
	array_free(&lists);
	free(paths);
	if (!trials)
		puts("No command matches W, M and S.");
	return 0;
}
