/* What is installed works away from the checkout, for an ordinary user. */
#include <string.h>
#include <unistd.h>

#include "tests/harness/harness.h"
#include "tests/harness/shell.h"

/* The build is up to date, and the outer make's jobs are not this one's. */
static void make(const char *arguments)
{
	struct outcome outcome = shell(
		"here=$PWD; cd \"$SOURCE\" && env -u MAKEFLAGS make -s BUILD=\"$(realpath --relative-to=. \"$BUILD\")\" %s",
		arguments);

	if (outcome.status)
		FAIL("make %s: %s", arguments, outcome.err);
}

static void expect_working_program(const char *path)
{
	const char *as_user = geteuid() ? "" : "setpriv --reuid=65534 --regid=65534 --clear-groups";
	struct outcome outcome;

	ASSERT_EQ(0, shell("chmod 755 . && mkdir -m 777 home").status);
	outcome = shell(
		"cd home && %s env -i PATH=/usr/bin:/bin '../%s' run -t four-socket --json r.json -- nproc",
		as_user, path);
	EXPECT_STREQ("16\n", outcome.out);
	EXPECT(number_at(read_json("home/r.json"), "accesses.samples") > 0);
}

static void expect_working_header(const char *prefix)
{
	write_file("marks.c",
		   "#include <simnuma/roi.h>\n"
		   "int main(void) { simnuma_roi_begin(); simnuma_roi_end(); return 0; }\n");
	ASSERT_EQ(
		0,
		shell("cc -I%s/include -o marks marks.c && %s/bin/simnuma run --json m.json -- ./marks",
		      prefix, prefix)
			.status);
	EXPECT(json_is_number(json_at(read_json("m.json"), "time.region_host_s")));
}

/* Builds them as DKMS does, for the newest kernel that has headers. */
static void expect_module_sources(const char *prefix)
{
	EXPECT_EQ(
		0,
		shell("cd %s/src/* && eval \"$(grep ^PACKAGE_ dkms.conf)\" && "
		      "test \"${PWD##*/}\" = \"$PACKAGE_NAME-$PACKAGE_VERSION\" && "
		      "env -i PATH=\"$PATH\" make -s -j2 -C \"$(ls -drv /lib/modules/*/build | head -n 1)\" M=\"$PWD\" && "
		      "test -s simnuma.ko",
		      prefix)
			.status);
}

TEST(install_and_uninstall_follow_prefix_and_destdir)
{
	make("install DESTDIR=\"$here/a b\" PREFIX=/opt/x");
	expect_working_program("a b/opt/x/bin/simnuma");
	EXPECT_EQ(
		0,
		shell("cd 'a b/opt/x' && bin/simnuma model share/simnuma/configs/models/bus.yaml && "
		      "ls share/man/man1/simnuma.1 share/doc/simnuma/docs/install.md share/bash-completion/completions/simnuma")
			.status);
	make("uninstall DESTDIR=\"$here/a b\" PREFIX=/opt/x");
	EXPECT_STREQ("", shell("find 'a b' -type f").out);
}

TEST(the_package_names_its_libraries_and_its_program_runs)
{
	const char *depends;

	make("deb DEB_FOLDER=\"$here\"");
	depends = shell("dpkg-deb --field simnuma_*.deb Depends").out;
	EXPECT_CONTAINS("libzydis", depends);
	EXPECT_CONTAINS("libyaml", depends);
	EXPECT(!strstr(depends, "-dev"));
	EXPECT_STREQ("root/root\n",
		     shell("dpkg-deb --contents simnuma_*.deb | cut -d ' ' -f 2 | sort -u").out);
	ASSERT_EQ(0, shell("dpkg-deb --extract simnuma_*.deb root").status);
	expect_working_program("root/usr/bin/simnuma");
	expect_working_header("root/usr");
	expect_module_sources("root/usr");
}

TEST(the_manual_page_renders_cleanly_and_has_every_command)
{
	struct outcome page =
		shell("groff -man -ww -Tascii -P-cbou \"$BUILD/simnuma.1\" | tee page");

	EXPECT_STREQ("", page.err);
	EXPECT_CONTAINS("simnuma run -t four-socket -- xz", page.out);
	EXPECT_STREQ("", shell("for name in $(simnuma --help | awk '/^  [a-z]/ { print $1 }'); do "
			       "grep -qx \"   simnuma $name\" page || echo $name; done")
				 .out);
}

/* `words` are those after "simnuma", split as bash splits them; the cursor is in the last. */
static const char *complete(const char *words)
{
	write_file("try", "source \"$SOURCE/packaging/completion.bash\"\n"
			  "COMP_WORDS=(simnuma \"$@\") COMP_CWORD=$#\n"
			  "_simnuma simnuma \"${COMP_WORDS[-1]}\" \"${COMP_WORDS[-2]}\"\n"
			  "printf '%s\\n' \"${COMPREPLY[@]}\" | sort -u | paste -sd ' '\n");
	return shell("bash try %s", words).out;
}

TEST(bash_completes_commands_options_and_values)
{
	write_file("my run.rec", "");
	EXPECT_STREQ("replay\n", complete("repl"));
	EXPECT_STREQ("my run.rec\n", complete("replay my"));
	EXPECT_STREQ("--policy\n", complete("run -t four-socket --pol"));
	EXPECT_STREQ("interleave\n", complete("run --policy i"));
	EXPECT_STREQ("interleave\n", complete("run --policy = i"));
	EXPECT_STREQ("four-socket\n", complete("run -t fo"));
	EXPECT_STREQ("four-socket\n", complete("target show fo"));
	EXPECT_STREQ("check\n", complete("target c"));
	EXPECT_STREQ("node.memory.latency=\n", complete("probe --set node.memory.lat"));
	EXPECT_STREQ("nproc\n", complete("run --set nodes = 4 --policy bind : 1 -o x npro"));
	EXPECT_STREQ("nproc\n", complete("run -- npro"));
	EXPECT_STREQ("\n", complete("run sort --pol"));
}
