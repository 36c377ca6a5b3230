"""A study as an `optuna.Study`, for Optuna's plots, its importances and its dashboard."""

import datetime
import math
from typing import Any

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import TrialState

from search._samplers.optuna_tools import distribution_of, quiet
from search._spec.param import NONE, Param, Range
from search._spec.types import Values
from search._state.runs import Batch
from search._state.standings import ranking, scores_of, searched, summarise
from search._state.study import StudyState
from solvers import InputError

Study = optuna.Study


def as_optuna(state: StudyState, storage: Any = None) -> Study:
    """Trials keep their numbers, and have the values that the solver got.

    Optuna's best trial is the complete one with the best value. So a trial that was not chosen,
    although its estimate is as good as the winner's, is pruned.
    """
    spec, objective, batches = state.spec, state.objective, searched(state)
    summaries = {summary.trial: summary for summary in summarise(state)}
    aims = [objective.name, *filter(None, [spec.second_aim])]
    values = {k: state.estimates.get(k, [it.estimate, it.seconds]) for k, it in summaries.items()}
    values = {trial: own[: len(aims)] for trial, own in values.items()}
    chosen = _chosen(state)
    directions: Any = ["maximize" if objective.sign < 0 else "minimize", "minimize"][: len(aims)]
    kinds = {
        name: _distribution(param, [t.params[name] for t in state.trials if name in t.params])
        for name, param in spec.params.items()
    }
    with quiet():
        study = optuna.create_study(storage=storage, study_name=spec.name, directions=directions)
        study.set_metric_names(aims)
        for trial in state.trials:
            params = {name: value for name, value in trial.params.items() if name in kinds}
            keys: dict[str, Any] = {"state": TrialState.RUNNING}
            if summary := summaries.get(trial.number):
                own = values[trial.number]
                beaten = any(np.less(values[winner], own).all() for winner in chosen)
                keys["state"] = TrialState.COMPLETE if beaten or trial.number in chosen else TrialState.PRUNED
                keys["values"] = [objective.sign * own[0], *own[1:]]
                scores = {name: objective.sign * getattr(summary, name) for name in ("estimate", "mean")}
                facts = {name: getattr(summary, name) for name in ("state", "runs", "valid_rate")}
                keys["user_attrs"] = facts | scores
                keys["intermediate_values"] = {} if spec.pareto else _course(state, batches[trial.number])
            own_kinds = {name: kinds[name] for name in params}
            frozen = optuna.trial.create_trial(params=params, distributions=own_kinds, **keys)
            frozen.datetime_start = datetime.datetime.fromtimestamp(state.header.created)
            if summary:
                spent = datetime.timedelta(seconds=summary.seconds * summary.runs)
                frozen.datetime_complete = frozen.datetime_start + spent
            study.add_trial(frozen)
    return study


def _chosen(state: StudyState) -> list[int]:
    """Return the winner, or the Pareto set, or the leader so far."""
    if (result := state.round.result) is None:
        return ranking(state)[:1]
    return [result["trial"], *(entry["trial"] for entry in result["test"].get("pareto", []))]


def _course(state: StudyState, batches: list[Batch]) -> dict[int, float]:
    """Return a trial's mean after each of its batches, by its runs so far."""
    sums = [(len(batch), scores_of(state, state.runs_of([batch])).sum()) for batch in batches]
    totals = np.cumsum(sums, axis=0)
    return {int(runs): state.objective.sign * total / runs for runs, total in totals.tolist()}


def _distribution(param: Param, used: list[Any]) -> BaseDistribution:
    """The parameter's own, unless values lie outside it, as a solver's default or a product may."""
    if not param.operands and all(
        param.admits(value) and (not param.step or value == param.at(param.share(value))) for value in used
    ):
        return distribution_of(param)
    if not isinstance(param, Range) or any(isinstance(value, bool | str) for value in used):
        return CategoricalDistribution(list(dict.fromkeys([*(param.choices or ()), *used])))
    ends = [*used, *(() if param.operands else (param.low, param.high))] or [0]
    whole = param.type == "int" and all(isinstance(end, int) for end in ends)
    kind = IntDistribution if whole else FloatDistribution
    return kind(min(ends), max(ends), log=param.log and min(ends) > 0)


def is_optuna_study(value: object) -> bool:
    return isinstance(value, optuna.Study)


def trials_of(study: optuna.Study) -> tuple[list[tuple[Values, float]], Values | None]:
    """Return the params and the score of each trial that has ended, and the best params.

    A lower score is better, and a failed trial has NaN. A pruned one has no result, and is left out.
    """
    if len(study.directions) > 1:
        raise InputError(f"the Optuna study {study.study_name} has several objectives. Give a table of one.")
    sign, trials = -1 if study.direction == optuna.study.StudyDirection.MAXIMIZE else 1, []
    for trial in study.get_trials(False, [TrialState.COMPLETE, TrialState.FAIL]):
        params = {name: NONE if value is None else value for name, value in trial.params.items()}
        worked = trial.state == TrialState.COMPLETE and trial.value is not None and math.isfinite(trial.value)
        trials.append((params, sign * (trial.value or 0.0) if worked else math.nan))
    best = min((it for it in trials if not math.isnan(it[1])), key=lambda it: it[1], default=(None, 0.0))
    return trials, best[0]
