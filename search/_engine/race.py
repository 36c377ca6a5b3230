"""Which trial deserves more runs."""

import numpy as np

from search._model.learner import Learner
from search._state.flukes import PLAIN_EXCESS
from search._state.study import StudyState

# In standard deviations from the leader: where a trial is beaten, and where its own runs are ahead.
_BEATEN, _AHEAD = 3.0, 1.0
# Where so many hangs are expected, chance gives none in less than one case of a hundred.
_HANGS_MISSED = 5


def next_to_race(state: StudyState, learner: Learner, instances: int) -> int | None:
    """Top-two Thompson sampling (Russo, 2016): draw the leader's most dangerous challenger, and return the
    one of the two that has had fewer runs. Return None if the leader's place is not in doubt.

    The default comes first, until it is beaten or has a run for each of the `instances` in use. It is the
    control that ties the instances together, without which a search could drift to worse settings unseen.
    Where it gives the right answers, it meets each instance even if it is beaten.
    """
    rng = np.random.default_rng([state.spec.seed, len(state.batches)])
    answers = state.spec.answer and not state.spec.references_are_answers
    if (answers and state.depth("search", 0) < instances) or _default_may_hang_less(state, learner):
        duel = [0]
    elif state.spec.pareto:
        duel = rng.choice(learner.model.trials[learner.fitted.front()], 2).tolist()
    elif learner.model.mostly_fails and (overlooked := _overlooked(state, learner)):
        duel = overlooked[:1]
    elif learner.contenders.lead_over_default < _BEATEN and state.depth("search", 0) < instances:
        duel = [0]
    else:
        field = learner.contenders
        drawn = field.behind + field.doubts * rng.standard_normal(len(field.trials))
        in_doubt = field.behind + learner.negligible() < _BEATEN * field.doubts
        in_doubt[0] = False
        if not in_doubt.any():
            return None
        duel = [field.leader, field.trials[np.argmin(np.where(in_doubt, drawn, np.inf))]]
    trial = min(duel, key=lambda trial: state.depth("search", trial))
    through = state.spec.deterministic and state.depth("search", trial) >= len(state.header.train)
    return None if through else trial


def _default_may_hang_less(state: StudyState, learner: Learner) -> bool:
    """A search that takes hangs for chance stays among them. More runs of the default show if it is right."""
    share = learner.fitted.unexplained_hangs
    in_doubt = share > PLAIN_EXCESS and share * state.depth("search", 0) < _HANGS_MISSED
    return in_doubt and not state.spec.deterministic


def _overlooked(state: StudyState, learner: Learner) -> list[int]:
    """Return the trials whose own runs beat the leader's, best first, unless they have newer runs."""
    model, rows = learner.model, learner.fitted.candidates
    leads, runs = model.plain_leads(learner.contenders.rows[0]), np.bincount(model.rows)
    ahead = sorted(rows[leads[rows] > _AHEAD], key=lambda row: -leads[row])
    return [int(model.trials[k]) for k in ahead if state.depth("search", int(model.trials[k])) <= runs[k]]
