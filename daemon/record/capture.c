#include "daemon/record/capture.h"

#include <errno.h>
#include <limits.h>
#include <sys/wait.h>

#include "daemon/record/launch.h"
#include "daemon/record/view/view.h"

static int run_with_daemon(const char *path, struct shared *shared,
			   const struct capture_options *options, pid_t *remaining, int *status,
			   struct error *err)
{
	struct daemon daemon;
	struct error later;
	int result;

	if (daemon_start(&daemon, shared, options, err))
		return -1;
	probes_leave(options->probes);
	result = launch(path, options, shared, daemon.channel, status, err);
	if (!daemon_finish(&daemon, shared, *status, result ? &later : err)) {
		*remaining = daemon.pid;
	} else if (!result) {
		*status = CAPTURE_FAILED;
		return -1;
	}
	return result;
}

static int run_with_view(const char *path, struct shared *shared,
			 const struct capture_options *options, struct capture_remains *remains,
			 int *status, struct error *err)
{
	shared->view = view_create(options->target, options->header.place, options->header.policy,
				   shared->exchange->view, sizeof(shared->exchange->view), err);
	remains->view = shared->view;
	return shared->view ? run_with_daemon(path, shared, options, &remains->daemon, status, err)
			    : -1;
}

int capture(const struct capture_options *options, struct capture_remains *remains, int *status,
	    struct error *err)
{
	struct shared shared;
	char path[PATH_MAX];
	int result;

	*status = launch_find(options->argv[0], path, sizeof(path), err);
	if (*status)
		return -1;
	*status = CAPTURE_FAILED;
	result = shared_create(&shared, options, err)
			 ?: run_with_view(path, &shared, options, remains, status, err);
	shared_destroy(&shared);
	return result;
}

void capture_clear(struct capture_remains *remains)
{
	while (remains->daemon && waitpid(remains->daemon, NULL, 0) < 0 && errno == EINTR)
		continue;
	view_remove(remains->view);
	*remains = (struct capture_remains){ 0 };
}
