"""A study as MLflow runs: a parent, and a child for each trial."""

import json
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mlflow import MlflowClient

from search._state.outputs import mean_outputs
from search._state.standings import TrialSummary, leaders, summarise
from search._state.study import StudyState
from search._store.exports import FILES
from search._tracking.background import Status
from search._tracking.description import description
from search._tracking.sqlite import write_children
from search._tracking.store import LONGEST_VALUE, active_experiments, log, runs_tagged
from search._tracking.tables import Entry
from search._tracking.uri import sqlite_path
from search._verdict.compliance import standing

_STUDY = "tourtune.study_id"
_TRIAL = "tourtune.trial"
_STATE = "tourtune.state"
_COPIED = "tourtune.copied"
_PARENT = "mlflow.parentRunId"
_MOST_CHILDREN = 2000
_SETTINGS = {"solver", "function", "command", "seed", "sampler", "effort", "time_limit", "cutoff", "gap"}


class StudyRuns:
    """Starts from what MLflow already holds, so that after any fault nothing is lost or doubled."""

    def __init__(self, client: MlflowClient, folder: Path, state: StudyState, status: Status) -> None:
        self._storing_files = status.storing_files
        self._client, self._folder, self._state = client, folder, state
        header = state.header
        self._score = state.objective.metric
        experiments = active_experiments(client, header.spec.name)
        parent = next(runs_tagged(client, experiments, _STUDY, header.id), None)
        if parent is None:
            began = int(header.created * 1000)
            parent = client.create_run(experiments[0], began, {_STUDY: header.id}, folder.name)
        self.experiment_id: str = parent.info.experiment_id
        self.run_id: str = parent.info.run_id
        self._parent, self._file = parent.info, sqlite_path(client.tracking_uri)
        self._children: dict[int, tuple[str, str | None]] = {}
        # A child that the user deleted would come back, so the journal is whole in MLflow too.
        for child in runs_tagged(client, [self.experiment_id], _PARENT, self.run_id):
            if _TRIAL in child.data.tags:
                copied = child.data.tags.get(_COPIED) if child.info.status == "FINISHED" else None
                self._children[int(child.data.tags[_TRIAL])] = child.info.run_id, copied
        self._shown_runs = 0
        # The runs that each running trial had at the previous copy.
        self._running: dict[int, int] = {}
        self._describe()

    def copy_trials(self, last: bool) -> Iterator[None]:
        """Bring the children up to date, yielding after each."""
        state = self._state
        running, self._running, outdated = self._running, {}, []
        for summary in summarise(state, self._gets_a_run):
            # Most batches end within moments, and each write takes longer than a quick solver's run.
            fleeting = not last and summary.state == "running" and running.get(summary.trial) != summary.runs
            if summary.state == "running":
                self._running[summary.trial] = summary.runs
            if not fleeting and self._children.get(summary.trial, (None, None))[1] != _mark(summary):
                outdated.append(summary)
        children = dict(map(self._child, outdated))
        at_once = children and self._file and write_children(self._file, self._parent, children)
        for summary, (planned_id, child) in zip(outdated, children.items(), strict=True):
            run_id = planned_id if at_once else self._copy_trial(summary.trial, child)
            self._children[summary.trial] = run_id, _mark(summary)
            yield
        for leader in leaders(state)[-1:]:
            if leader.runs > self._shown_runs:
                self._shown_runs = leader.runs
                progress = {f"leader_{self._score}": leader.score, "trials": len(state.trials)}
                log(self._client, self.run_id, metrics=progress, step=leader.runs)

    def conclude(self, ending: str) -> None:
        if (result := self._state.round.result) is not None:
            self._log_result(result)
        for name in (*FILES, *self._state.round.files):
            if (self._folder / name).exists():
                with self._storing_files():
                    self._client.log_artifact(self.run_id, str(self._folder / name))
        self._client.set_terminated(self.run_id, ending)

    def _gets_a_run(self, trial: int) -> bool:
        """MLflow's pages are of no use with many thousands. Whoever asks for so many trials gets them."""
        return trial <= max(_MOST_CHILDREN, self._state.round.budget.trials or 0) or trial in self._children

    def _describe(self) -> None:
        header, spec = self._state.header, self._state.spec
        params = spec.model_dump(include=_SETTINGS, exclude_none=True)
        for name, members in (("train", header.train), ("test", header.test)):
            params[name] = json.dumps([header.instances[k].name for k in members], ensure_ascii=False)
        params |= {f"version.{library}": version for library, version in header.versions.items()}
        log(self._client, self.run_id, params, tags={"tourtune.directory": self._folder})
        if header.file_text:
            with self._storing_files():
                self._client.log_text(self.run_id, header.file_text, "study.toml")
        self._client.update_run(self.run_id, status="RUNNING")

    def _child(self, summary: TrialSummary) -> tuple[str, Entry]:
        """Return the id of a trial's run, which may be new, and what to log to it."""
        state, trial = self._state, summary.trial
        run_id, copied = self._children.get(trial, (uuid.uuid4().hex, None))
        metrics = {f"mean_{self._score}": summary.mean, "valid_rate": summary.valid_rate}
        metrics |= {"seconds": summary.seconds, "runs": summary.runs}
        metrics[f"estimated_{self._score}"] = summary.estimate
        if names := state.output_names:
            named = state.runs_of(state.batches_of("search", trial)).named(state.spec)
            metrics |= {f"out_{name}": mean for name, mean in mean_outputs(names, named).items()}
        tags = {_PARENT: self.run_id, _TRIAL: str(trial), _STATE: summary.state, _COPIED: _mark(summary)}
        name = "trial 0 (default)" if trial == 0 else f"trial {trial}"
        name = f"winner: {name}" if summary.state == "winner" else name
        return run_id, Entry(name, {} if copied else summary.params, metrics, tags, summary.runs)

    def _copy_trial(self, trial: int, child: Entry) -> str:
        """Write a child through MLflow's client, and return its id."""
        run_id, copied = self._children.get(trial, (None, None))
        tags = child.tags
        if run_id is None:
            # The marks can come first here, which saves a write: they count only once the run has ended.
            run = self._client.create_run(self.experiment_id, tags=dict(tags), run_name=child.name)
            run_id, tags = run.info.run_id, {}
        elif copied and "winner" in (child.tags[_STATE], *copied.split()):
            self._client.update_run(run_id, name=child.name)
        log(self._client, run_id, child.params, child.metrics, tags, child.step)
        if not copied:
            self._client.set_terminated(run_id)
        return run_id

    def _log_result(self, result: dict[str, Any]) -> None:
        test = result["test"]
        metrics = {"trials": result["trials"], "runs": result["runs"]}
        for name in ("best", "default"):
            metrics[f"test_{name}_mean"] = test[name]["mean"]
            metrics[f"test_{name}_valid_rate"] = test[name]["valid_rate"]
            metrics |= {f"test_{name}_out_{key}": mean for key, mean in test[name].get("outputs", {}).items()}
        metrics["test_improvement_low"], metrics["test_improvement_high"] = test["improvement"]
        if "speedup" in test:
            metrics["test_speedup"] = test["speedup"]
            metrics["test_speedup_low"], metrics["test_speedup_high"] = test["speedup_interval"]
        # A param cannot change, so the winner of an extended study gets the next prefix.
        concluded = sum(round_.result is not None for round_ in self._state.rounds)
        prefix = "best" if concluded == 1 else f"best{concluded}"
        params = {f"{prefix}.{name}": value for name, value in result["best"].items()}
        tags = {"tourtune.best": _json_tag(result["best"]), "tourtune.better": test["better"]}
        tags |= {"tourtune.constraints": standing(test["best"])} if self._state.spec.limits else {}
        tags |= {"tourtune.rule": _json_tag(result["rule"])} if "rule" in result else {}
        if tested := result.get("rule_test"):
            metrics["test_rule_mean"] = tested["over_best"]["best"]["mean"]
        winner = self._children.get(result["trial"], (None,))[0]
        link = winner and f"#/experiments/{self.experiment_id}/runs/{winner}"
        tags["mlflow.note.content"] = description(self._state, result, link)
        log(self._client, self.run_id, params, metrics, tags, self._state.finished.total())


def _mark(summary: TrialSummary) -> str:
    return f"{summary.runs} {summary.state} {summary.estimate:.4g}"


def _json_tag(value: object) -> str:
    """MLflow cuts a long tag, which would then be no JSON."""
    text = json.dumps(value)
    return text if len(text) <= LONGEST_VALUE else json.dumps({"artifact": "best.json"})
