/*
 * A real Slurm of one node, with its own configuration and key. It lives in a network namespace
 * that has only loopback, so it meets no other cluster and no port is taken.
 */
#include <arpa/inet.h>
#include <net/if.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "tests/harness/harness.h"
#include "tests/harness/shell.h"
#include "tests/sweep/inputs.h"

/* Slurm resolves no name on a host whose only address is 127.0.0.1, hence the second. */
static void isolate(void)
{
	struct sockaddr_in second = { .sin_family = AF_INET,
				      .sin_addr.s_addr = inet_addr("127.0.0.2") };
	struct ifreq up = { .ifr_name = "lo", .ifr_flags = IFF_UP }, alias = { .ifr_name = "lo:1" };
	unsigned int user = geteuid(), group = getegid();
	int control;

	if (unshare(CLONE_NEWNET | CLONE_NEWUTS | (user ? CLONE_NEWUSER : 0)))
		SKIP("this host allows no network namespace");
	if (user) {
		write_file("/proc/self/setgroups", "deny");
		write_file("/proc/self/uid_map", test_format("%u %u 1", user, user));
		write_file("/proc/self/gid_map", test_format("%u %u 1", group, group));
	}
	control = socket(AF_INET, SOCK_DGRAM, 0);
	memcpy(&alias.ifr_addr, &second, sizeof(second));
	ASSERT_EQ(0, ioctl(control, SIOCSIFFLAGS, &up));
	ASSERT_EQ(0, ioctl(control, SIOCSIFADDR, &alias));
	ASSERT_EQ(0, sethostname("localhost", strlen("localhost")));
	close(control);
}

/* The daemons stay in the test's process group, and end with it. */
static void start_slurm(void)
{
	isolate();
	output_of("mkdir state spool; head -c 128 /dev/urandom >key; chmod 600 key\n"
		  "cat >slurm.conf <<END\n"
		  "ClusterName=test\n"
		  "SlurmctldHost=localhost(127.0.0.1)\n"
		  "SlurmUser=$(id -un)\n"
		  "SlurmdUser=$(id -un)\n"
		  "AuthInfo=socket=$PWD/munge\n"
		  "StateSaveLocation=$PWD/state\n"
		  "SlurmdSpoolDir=$PWD/spool\n"
		  "SlurmctldPidFile=$PWD/slurmctld.pid\n"
		  "SlurmdPidFile=$PWD/slurmd.pid\n"
		  "ProctrackType=proctrack/pgid\n"
		  "TaskPlugin=task/none\n"
		  "SelectType=select/cons_tres\n"
		  "SchedulerParameters=batch_sched_delay=0,sched_interval=1\n"
		  "SlurmdParameters=config_overrides\n"
		  "MailProg=/bin/true\n"
		  "ReturnToService=2\n"
		  "NodeName=localhost NodeAddr=127.0.0.1 CPUs=4\n"
		  "PartitionName=main Nodes=localhost Default=YES State=UP\n"
		  "PartitionName=closed Nodes=localhost State=DOWN\n"
		  "END\n");
	setenv("SLURM_CONF", output_of("printf %s $PWD/slurm.conf"), 1);
	output_of("PATH=$PATH:/usr/sbin\n"
		  "munged -F -f -S $PWD/munge --key-file=$PWD/key --pid-file=$PWD/munged.pid"
		  " --seed-file=$PWD/seed >munged.log 2>&1 &\n"
		  "for try in $(seq 200); do [ -S munge ] && break; sleep 0.05; done\n"
		  "slurmctld -D >slurmctld.log 2>&1 &\n"
		  "slurmd -D >slurmd.log 2>&1 &\n"
		  "for try in $(seq 100); do\n"
		  "	[ \"$(sinfo -h -p main -o %t)\" = idle ] && exit; sleep 0.2\n"
		  "done; cat *.log >&2; exit 1");
}

#define SWEEP \
	"simnuma sweep t.rec --vary policy=first-touch,interleave --vary 'node.cache=64 KiB,1 MiB'"

#define MODEL_SWEEP "simnuma sweep m.yaml --vary Time=10,20"

TEST(options_and_variables_of_slurm_do_not_lose_the_job)
{
	struct outcome outcome;

	write_model();
	start_slurm();
	setenv("SQUEUE_PARTITION", "closed", 1);
	setenv("SCANCEL_STATE", "RUNNING", 1);
	outcome = shell(MODEL_SWEEP " --slurm --sbatch=--quiet --sbatch=--chdir=/");
	EXPECT_EQ(0, outcome.status);
	EXPECT_STREQ(output_of(MODEL_SWEEP), outcome.out);

	output_of("sbatch --partition=closed --job-name=bystander --wrap=true");
	shell(MODEL_SWEEP " --slurm --sbatch=--partition=closed --sbatch=-Jmine 2>said &"
			  "until [ -s said ]; do sleep 0.05; done; kill $!; wait $!");
	EXPECT_CONTAINS("is cancelled", read_file("said"));
	EXPECT_STREQ("bystander\n", output_of("squeue -h -o %j"));
	EXPECT_CONTAINS("named no job", shell(MODEL_SWEEP " --slurm --sbatch=--test-only").err);
}

TEST(a_job_array_gives_the_bytes_of_a_local_sweep)
{
	struct outcome outcome;

	write_recording();
	start_slurm();
	output_of("mkdir \"it's 100%j\"");
	outcome = shell("%s", SWEEP " --slurm --tasks 3 --state \"it's 100%j\" --json slurm.json");
	EXPECT_EQ(0, outcome.status);
	EXPECT_CONTAINS("an array of 3", outcome.err);
	EXPECT_STREQ(outcome.out, output_of(SWEEP " --json local.json"));
	EXPECT_STREQ(read_file("local.json"), read_file("slurm.json"));
	EXPECT_STREQ("3\n", output_of("scontrol show jobs | grep -c 'ArrayTaskId=[0-9] '"));
	EXPECT_STREQ("", output_of("ls -A it*"));

	outcome = shell(SWEEP " --slurm --sbatch=--partition=absent");
	EXPECT_EQ(1, outcome.status);
	EXPECT_CONTAINS("invalid partition", outcome.err);

	outcome = shell(SWEEP " --slurm --sbatch=--partition=closed 2>said &"
			      "until grep -qs waiting said; do sleep 0.05; done; kill $!; wait $!");
	EXPECT_EQ(1, outcome.status);
	EXPECT_CONTAINS("is cancelled", read_file("said"));
	EXPECT_STREQ("", output_of("squeue -h -p closed"));

	/* A later --array wins, so some tasks never run; a local sweep then does the rest. */
	outcome = shell(SWEEP " --slurm --sbatch=--array=1");
	EXPECT_EQ(1, outcome.status);
	EXPECT_CONTAINS("ended with 1 of 4 points done", outcome.err);
	EXPECT_CONTAINS("resuming with 1 of 4", shell(SWEEP " --json rest.json").err);
	EXPECT_STREQ(read_file("local.json"), read_file("rest.json"));
}

TEST(without_slurm_the_error_says_what_to_install)
{
	write_model();
	EXPECT_CONTAINS("install slurm-client",
			shell("PATH=$BUILD simnuma sweep m.yaml --vary Time=1 --slurm").err);
}
