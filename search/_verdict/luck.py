"""How much of a winner's score is the luck of its search."""

import numpy as np

from search._model.algebra import one_thread
from search._model.learner import Learner
from search._state.study import StudyState


def tuning_luck(state: StudyState) -> float:
    """Estimate by how much the winner's score would vary if the study were made again with other seeds.

    That is what the model leaves in doubt among the best trials, and how far the leaders of the second half
    of the search are from the winner. It is a standard deviation, as a share of an instance's size.
    """
    with one_thread():
        fitted = Learner(state).latest()
    model, contenders = fitted.model, fitted.contenders
    best = model.effect(contenders.leader)
    late = [
        it.leader for it in state.fits if 2 * it.batches >= len(state.evidence) and it.leader in model.trials
    ]
    doubt = np.median(contenders.deviations[1 : state.policy.race.most_finalists].tolist() or [0.0])
    usual, *others = model.score(np.array([best, best + doubt, *map(model.effect, late)]))
    in_doubt, *behind = np.array(others) - usual
    size = state.objective.sizes(np.unique(model.runs.instances)).mean()
    return float(np.sqrt(in_doubt**2 + np.mean(np.square(behind or [0.0]))) / size)
