"""When tuning for speed, find out which instances take the time, so that the search can begin with those.

Every trial is judged by the first few instances. An easy one says little: it may be solved before most
parameters come into play, or by luck.
"""

import numpy as np

from search._engine import plan
from search._engine.scheduler import Scheduler
from search._state.records import Order

_MOST_SURVEYED, _FEWEST_SURVEYED = 24, 8
# The survey takes at most about this share of the budget.
_SHARE = 0.05


def survey(scheduler: Scheduler) -> None:
    """Run the default on some of the training instances, and put the slower ones first."""
    state, depth, first = scheduler.state, 0, []
    budget = state.round.budget
    runs = _SHARE * plan.expected_runs(budget, state.header.first_runs)
    most = int(min(_MOST_SURVEYED, len(state.header.train), runs))
    while depth < most >= _FEWEST_SURVEYED:
        # How many runs a budget of time holds is not known yet, so their number doubles while it lasts.
        depth = min(most, max(3, 2 * depth)) if budget.solver_time else most
        table = scheduler.measure("survey", [0], depth)
        if 2 * table.times.sum() >= _SHARE * (budget.solver_time or np.inf):
            break
    if depth >= _FEWEST_SURVEYED:
        # An instance that the default cannot finish may show nothing.
        times = np.nan_to_num(table.costs[0])
        slow = times >= min(times.mean(), np.quantile(times, 0.7))
        first = table.instances[slow & (times > 0)].tolist()
    scheduler.record(Order(first=first))
