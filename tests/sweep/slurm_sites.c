/*
 * Sites that a Slurm of one node cannot show: wrappers with banners, and a second cluster. Three
 * scripts stand for Slurm's commands, and behave as its manual pages say. Our job is 4711 on the
 * cluster $CLUSTER. Any other job that they are asked about belongs to someone else, and runs.
 */
#include <stdlib.h>

#include "base/util.h"
#include "tests/harness/harness.h"
#include "tests/harness/shell.h"
#include "tests/sweep/inputs.h"

#define SWEEP "simnuma sweep m.yaml --vary Time=10,20"
#define BANNER "seq -f 'Maintenance, part %g of a long notice' 300"

#define READ_OPTIONS                                                       \
	"cluster= name= job=\n"                                            \
	"for word; do case $word in\n"                                     \
	"--clusters=*) cluster=${word#*=};; --name=*) name=${word#*=};;\n" \
	"--jobs=*) job=${word#*=};; [0-9]*) job=$word;; esac; done\n"      \
	"ours() { [ \"$cluster\" = \"$CLUSTER\" ] && [ \"${job:-4711}\" = 4711 ]; }\n"

/* The tasks run once squeue has been asked twice about them, unless they are held. */
static void write_site(const char *cluster, const char *sbatch_says)
{
	write_model();
	output_of("rm -rf bin simnuma-sweep-* said asked held name cancelled; mkdir bin");
	write_file("bin/sbatch", test_format("for word; do case $word in --job-name=*)\n"
					     "echo \"${word#*=}\" >name;; esac; done\n"
					     "echo \"$word\" >script\n%s\n",
					     sbatch_says));
	write_file(
		"bin/squeue", READ_OPTIONS
		"[ -z \"$cluster\" ] || echo \"CLUSTER: $cluster\"\n"
		"[ -z \"$SQUEUE_PARTITION\" ] || exit 0\n"
		"ours || { [ -n \"$name\" ] || echo \"$job RUNNING\"; exit 0; }\n"
		"[ -n \"$job\" ] || { [ ! -e name ] || echo \"$(cat name) 4711\"; exit 0; }\n"
		"echo >>asked\n"
		"if [ -e held ] || [ $(wc -l <asked) -lt 2 ]; then echo '4711_[0-1] PENDING'; exit; fi\n"
		"for task in $TASKS; do SLURM_ARRAY_TASK_ID=$task sh \"$(cat script)\" >&2; done\n"
		"echo '4711_0 COMPLETED'; echo '4711_1 FAILED'\n");
	write_file("bin/scancel",
		   READ_OPTIONS "[ -z \"$SCANCEL_STATE\" ] || exit 0\n"
				"if ours; then echo ours >>cancelled\n"
				"elif [ -z \"$name\" ]; then echo other >>cancelled; fi\n");
	output_of("chmod +x bin/*");
	setenv("CLUSTER", cluster, 1);
	setenv("TASKS", "0 1", 1);
}

static struct outcome sweep(void)
{
	return shell("PATH=$PWD/bin:$PATH " SWEEP " --slurm");
}

static const struct {
	const char *cluster, *sbatch_says;
} sites[] = {
	{ "", BANNER "; echo 4711" },
	{ "", BANNER " >&2; echo 4711; echo '12 jobs are ahead of yours' >&2" },
	{ "", "echo 4711; " BANNER },
	{ "", "echo 2026; echo 4711; echo 30" },
	{ "", "printf 'Quota: ' >&2; printf '4711\\r\\n'" },
	{ "", "true" },
	{ "", "echo 'Socket timed out on send/recv operation' >&2; exit 1" },
	{ "other", "echo '4711;other'" },
	{ "other", "echo 'Submitted batch job 4711 on cluster other'" },
};

TEST(a_sweep_runs_whatever_surrounds_the_jobs_id)
{
	for (size_t i = 0; i < ARRAY_SIZE(sites); i++) {
		struct outcome outcome;

		write_site(sites[i].cluster, sites[i].sbatch_says);
		outcome = sweep();
		EXPECT_EQ(0, outcome.status);
		EXPECT_CONTAINS("waiting for Slurm job 4711", outcome.err);
		EXPECT_STREQ(output_of(SWEEP), outcome.out);
	}
}

TEST(an_interruption_cancels_our_job_and_no_other)
{
	setenv("SCANCEL_STATE", "RUNNING", 1);
	for (size_t i = 0; i < ARRAY_SIZE(sites); i++) {
		write_site(sites[i].cluster, sites[i].sbatch_says);
		shell("touch held said; PATH=$PWD/bin:$PATH " SWEEP " --slurm 2>said &"
		      "until [ -s said ]; do sleep 0.02; done; kill $!; wait $!");
		EXPECT_CONTAINS("is cancelled", read_file("said"));
		EXPECT_STREQ("ours\n", read_file("cancelled"));
	}
}

TEST(a_users_filter_for_squeue_does_not_hide_the_job)
{
	write_site("", "echo 4711");
	setenv("SQUEUE_PARTITION", "gpu", 1);
	EXPECT_EQ(0, sweep().status);
}

TEST(a_heading_of_squeue_is_no_task)
{
	write_site("other", "echo '4711;other'");
	setenv("TASKS", "0", 1);
	EXPECT_CONTAINS("job 4711 on other ended with 1 of 2 points done", sweep().err);
}

TEST(a_refusal_shows_its_reason_and_not_the_banner)
{
	struct outcome outcome;

	write_site("", "rm name; echo 2026; " BANNER " >&2\n"
		       "echo 'sbatch: error: Invalid job array specification' >&2; exit 1");
	outcome = sweep();
	EXPECT_EQ(1, outcome.status);
	EXPECT_CONTAINS("array specification; ask for a smaller array with --tasks N", outcome.err);
}
