/* The folders use one another as docs/architecture.md says. */
#include "tests/harness/harness.h"
#include "tests/harness/shell.h"

static struct outcome check(const char *root)
{
	return shell("cd %s && \"$SOURCE/tests/layout/backward-includes\"", root);
}

TEST(each_folder_uses_only_those_before_it)
{
	struct outcome outcome = check("\"$SOURCE\"");

	EXPECT_EQ(0, outcome.status);
	EXPECT_STREQ("", outcome.out);
}

TEST(an_include_against_the_order_or_of_an_unlisted_folder_is_found)
{
	shell("mkdir -p base daemon/replay/os daemon/new");
	write_file("base/a.c", "#include \"report/json.h\"\n#include \"base/a.h\"\n");
	write_file("daemon/new/b.c", "#include \"base/a.h\"\n");
	write_file("daemon/replay/os/c.h", "#include \"daemon/replay/time/player.h\"\n");
	EXPECT_STREQ("base/a.c: report/json.h\ndaemon/new/b.c: base/a.h\n"
		     "daemon/replay/os/c.h: daemon/replay/time/player.h\n",
		     check(".").out);
}
