"""Which trial deserves more runs."""

import numpy as np

from search._model.fitted import Fitted
from search._state.study import StudyState


def next_to_race(state: StudyState, fitted: Fitted, instances: int) -> int | None:
    """Top-two Thompson sampling (Russo, 2016): draw the leader's most dangerous challenger, and return the
    one of the two that has had fewer runs. Return None if the leader's place is not in doubt.

    The default comes first, until it is beaten or has a run for each of the `instances` in use. It is the
    control that ties the instances together, without which a search could drift to worse settings unseen.
    Where it gives the right answers, it meets each instance even if it is beaten.
    """
    rng = np.random.default_rng([state.spec.seed, len(state.batches)])
    beaten, of_default = state.policy.race.beaten, state.depth("search", 0)
    hangs_in_doubt = state.policy.failures.default_may_hang_less(fitted.unexplained_hangs, of_default)
    if (state.spec.default_gives_answers and of_default < instances) or (
        hangs_in_doubt and not state.spec.noise_free
    ):
        duel = [0]
    elif state.spec.pareto:
        duel = rng.choice(fitted.model.trials[fitted.front()], 2).tolist()
    elif fitted.contenders.lead_over_default < beaten and of_default < instances:
        duel = [0]
    else:
        field = fitted.contenders
        drawn = field.behind + field.deviations * rng.standard_normal(len(field.trials))
        in_doubt = field.behind + fitted.negligible < beaten * field.deviations
        in_doubt[0] = False
        if not in_doubt.any():
            return None
        duel = [field.leader, field.trials[np.argmin(np.where(in_doubt, drawn, np.inf))]]
    trial = min(duel, key=lambda trial: state.depth("search", trial))
    through = state.spec.noise_free and state.depth("search", trial) >= len(state.header.train)
    return None if through else trial
