"""Seconds to stepturn's converged posterior, against one maximum-likelihood fit in R."""

import numpy as np
from installed import Peer
from own_fit import Task, Timed
from ratios import Ratios, figure, row
from workers import Failed, working

TARGETS = {"moveHMM": 1}
MOST_GAP = 1.0  # posterior sd. They have no priors, and give a mode where stepturn gives a mean.


def compare_point_estimate(
    table: Ratios, task: Task, ours: Timed, name: str, peer: Peer, limit: float
) -> None:
    measure = f"seconds to {task.sampler.chains} × {task.sampler.draws:,} converged draws"
    against, target, ours_shown = f"{name}, one fit", TARGETS.get(name), f"{figure(ours.seconds)} s"
    if ours.fit.diagnostics["flagged"]:
        return row(
            measure, against, "not run", f"flagged after {ours_shown}", "", target or "none", "no"
        )
    limit = max(limit, 1.1 * ours.seconds)  # long enough to show which is sooner
    try:
        with working(peer.command, task.folder) as worker:
            answer = worker.ask("fit", limit)
    except TimeoutError as error:
        ratio = limit / ours.seconds
        return table.add(measure, against, str(error), ours_shown, ratio, target, is_bound=True)
    except Failed as error:
        return table.failed(measure, against, error)
    theirs = f"{figure(answer['seconds'])} s" + ("" if answer["converged"] else ", not converged")
    table.add(measure, against, theirs, ours_shown, answer["seconds"] / ours.seconds, target)
    gap = np.abs(answer["estimates"] - ours.summary["mean"]) / ours.summary["sd"]
    table.agreement(name, gap.max(), MOST_GAP)
