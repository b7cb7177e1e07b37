/* What kernel probes add: the cause of any sleep, and how much of a wait was only the host's. */
#include <simnuma/event_kernel.h>

#include "base/util.h"
#include "daemon/replay/time/observer.h"

void observe_releases(struct timeaxis *axis, struct life *life, const struct sn_event *event)
{
	uint64_t number = sn_arg(event, 0);
	struct life *woken = number < axis->lives.count ? axis->lives.items[number] : NULL;
	struct point cause;

	if (!woken || !woken->born || woken->ended)
		return;
	cause = life_step(axis, life, STEP_MARK, 0, 0);
	if (woken->wait.object || event->flags & SN_RECEIVER) {
		woken->named_cause = cause;
	} else if (!woken->held.count) {
		/* A lock may come to it in another turn on the target, and its waker need it first.
		 */
		woken->why = WAIT_POLL;
		life_await(axis, woken, cause);
	}
}

void observe_queued(struct timeaxis *axis, struct life *life, const struct sn_event *event)
{
	life->queued_ns = sn_arg(event, 0);
	life->queued_until_host_ns = axis->host_ns;
}

uint64_t without_host_queue(const struct timeaxis *axis, struct life *life, uint64_t wait_ns)
{
	uint64_t queued_ns =
		axis->host_ns - life->queued_until_host_ns <= wait_ns ? life->queued_ns : 0;

	life->queued_ns = 0;
	return wait_ns - min(queued_ns, wait_ns);
}
