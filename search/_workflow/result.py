"""A finished study, as Python sees it."""

import functools
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from search._formatting.verdict import verdict
from search._rules.conditions import entry_for
from search._samplers.optuna_study import Study, as_optuna
from search._spec.rules import names_in
from search._state.standings import TrialSummary, summarise
from search._state.study import StudyState
from search._store.exports import run_columns, run_rows, with_paths
from search._targets.function_host import plain
from search._tracking.background import Status
from solvers import InputError

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class TuneResult:
    """A finished study. In a notebook it shows as its table.

    Attributes:
        best: The winner's active and fixed parameters. It is the default if nothing did better.
        verdict: What the held-out test found, as a sentence.
        default: The setting that the winner was tested against.
        test: The figures of the held-out test, as in best.json. `test["better"]` says whether the winner
            was shown to be better. If `test["interval_over"]` is not "instances", that holds only for the
            instances tested. `test["best"]["outputs"]` has the means of the winner's outputs.
        trials: A row for each trial, with a column `param_NAME` for each parameter. Compare trials by
            their `estimate`. The state of one that cannot win is "barred".
        runs: A row for each solver run, as in runs.csv, with a column `out_NAME` for each output.
        directory: The study's folder. It is None for a `Tuner` without `out`.
        mlflow_run_id: The study's run in MLflow, if it has one.
        warnings: Sentences that say why the result may be wrong. It is empty if all is well.
        options_file: The winner in its solver's own format, if the study has a `config`.
        rule: With `features`, a list of entries with `when` and `params`. The first whose condition holds
            applies, and `setting_for(features)` returns its `params` for a dict of features.
        study: The trials as an `optuna.Study`, whose best trial is the winner.
    """

    best: dict[str, Any]
    verdict: str
    default: dict[str, Any] = field(repr=False)
    test: dict[str, Any] = field(repr=False)
    trials: "pd.DataFrame" = field(repr=False)
    runs: "pd.DataFrame" = field(repr=False)
    directory: Path | None
    mlflow_run_id: str | None
    warnings: list[str] = field(default_factory=list)
    _state: StudyState | None = field(default=None, repr=False)
    options_file: Path | None = None
    rule: list[dict[str, Any]] = field(default_factory=list, repr=False)

    def setting_for(self, features: Mapping[str, Any]) -> dict[str, Any]:
        """Return the rule's setting for an instance with these features. Without a rule, that is `best`."""
        conditions = [entry["when"] for entry in self.rule]
        known = {name: plain(value) for name, value in dict(features).items()}
        for name in (name for condition in conditions for name in names_in(condition)):
            if known.get(name) is None or known[name] != known[name]:
                raise InputError(f"The rule needs the feature {name!r}.")
            if self._state and isinstance(known[name], str) != isinstance(
                self._state.header.instances[0].features[name], str
            ):
                raise InputError(
                    f"The feature {name} = {known[name]!r} is not of the kind that the study had."
                )
        return dict(self.rule[entry_for(conditions, known)]["params"] if self.rule else self.best)

    @functools.cached_property
    def study(self) -> Study:
        """The trials as an `optuna.Study`, whose best trial is the winner."""
        if self._state is None:
            raise InputError("This result is not that of a study. Open one with search.load(DIR).")
        return as_optuna(self._state)

    def _repr_html_(self) -> str | None:
        from search._console.summary import summary_html  # Its import is slow.

        return summary_html(self._state) if self._state else None


def tracked_result(folder: Path, state: StudyState, tracking: Status) -> TuneResult:
    """Return the result of a study that has just ended, with a warning if MLflow lacks some of it."""
    if tracking.problem:
        message = f"MLflow is behind the journal, and catches up on resume: {tracking.problem}"
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    return result_of(folder, state, tracking.run_id)


def result_of(folder: Path | None, state: StudyState, run_id: str | None) -> TuneResult:
    import pandas as pd  # Its import is slow, and must not delay the start of Ray and MLflow.

    result = state.round.result
    assert result is not None
    trials = pd.DataFrame(summarise(state), columns=list(TrialSummary._fields))
    params = pd.DataFrame(trials.pop("params").tolist()).add_prefix("param_")
    runs = pd.DataFrame(run_rows(state), columns=run_columns(state))
    return TuneResult(
        best=result["best"],
        verdict=verdict(state, result),
        default=result["default"],
        test=result["test"],
        trials=trials.join(params),
        runs=runs.astype({"trial": "Int64", "cost": float, "gap": float}),
        directory=folder,
        mlflow_run_id=run_id,
        warnings=result.get("warnings", []),
        _state=state,
        rule=(with_paths(folder, result) if folder else result).get("rule", []),
        options_file=folder / result["options_file"] if folder and "options_file" in result else None,
    )
