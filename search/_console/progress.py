"""Progress: a bar on a terminal, one updating output in a notebook, and elsewhere a line now and then."""

import time
from pathlib import Path
from typing import Any

from rich import progress as bars
from rich.console import Console

from search._engine import forecast, plan
from search._formatting.values import counted, printable
from search._formatting.verdict import has_no_times, score_text
from search._state.standings import leaders
from search._state.study import StudyState
from search._verdict.warnings import warnings_so_far

_PHASES = {
    "search": "searching",
    "select": "final selection",
    "groups": "searching for each group",
    "rule": "test of the rule",
    "test": "held-out test",
    "ablation": "ablation",
}


class _NotebookOutput:
    """One output that is rewritten: all that was said, and a line of status. It needs no widgets."""

    def __init__(self) -> None:
        self._said: list[str] = []
        self._status = ""
        self._handle: Any = None

    def update(self, said: str | None = None, status: str | None = None) -> None:
        from IPython.display import display

        self._said += filter(None, [said])
        self._status = self._status if status is None else status
        content = {"text/plain": "\n".join([*self._said, self._status]).rstrip()}
        if self._handle is None:
            self._handle = display(content, raw=True, display_id=True)
        else:
            self._handle.update(content, raw=True)


class Progress:
    def __init__(self, quiet: bool = False) -> None:
        self._console = Console(stderr=True, quiet=quiet, markup=False, highlight=False, emoji=False)
        self._notebook = _NotebookOutput() if self._console.is_jupyter and not quiet else None
        self._live = self._console.is_terminal or self._console.is_jupyter
        self._bar = bars.Progress(
            bars.SpinnerColumn(),
            bars.TextColumn("{task.description}", markup=False),
            bars.BarColumn(bar_width=12),
            bars.TextColumn("{task.fields[detail]}", markup=False),
            console=self._console,
            transient=True,
            refresh_per_second=4,
            redirect_stdout=False,
            disable=quiet or not self._live or self._console.is_jupyter,
        )
        self._task = self._bar.add_task("", total=None, detail="")
        self._shown = 0.0
        self._warned: set[str] = set()
        self._done = 0.0
        self._first: tuple[float, float] | None = None

    def begin(self, title: str) -> None:
        self.say(title)
        self._bar.start()

    def say(self, text: str) -> None:
        if self._notebook:
            self._notebook.update(said=printable(text))
        else:
            self._console.print(printable(text), soft_wrap=True)

    def doing(self, what: str) -> None:
        self._bar.update(self._task, description=what, detail="")
        if self._notebook:
            self._notebook.update(status=what)

    def due(self) -> bool:
        return time.monotonic() >= self._shown + (0.25 if self._live else 10.0)

    def show(self, phase: str, done: float, detail: str) -> None:
        self._shown = now = time.monotonic()
        self._first = began, before = self._first or (now, done)
        if done > before and now > began + 1:
            minutes, seconds = divmod(round((now - began) * (1 - done) / (done - before)), 60)
            detail += f", {minutes}:{seconds:02} left"
        self._bar.update(self._task, description=phase, detail=detail, total=1.0, completed=min(done, 0.99))
        if self._notebook:
            self._notebook.update(status=f"{'█' * int(20 * done):░<20} {done:.0%} {phase}: {detail}")
        elif not self._live:
            self.say(f"{done:4.0%} {phase}: {detail}")

    def close(self) -> None:
        if self._bar.live.is_started:
            self._bar.stop()
        if self._notebook:
            self._notebook.update(status="")

    def begin_study(self, folder: Path, state: StudyState) -> None:
        header, spec = state.header, state.spec
        held = f"{len(header.test)} more" if header.held_out == "instances" else "only seeds"
        instances = counted(len(header.train), "instance")
        self.begin(f"Study {spec.name} in {folder}: tuning on {instances}, {held} held out.")
        if spec.wants_capping and not header.capping and spec.objective == "time":
            self.say("Slow runs cannot be cut short, because the solver is not given its `cap`.")
        self.warn(state)

    def running_on(self, state: StudyState, workers: int) -> None:
        if workers > (filled := plan.workers_filled(state)):
            self.say(
                f"With uneven run times, this study keeps only about {filled} of the {workers} workers busy. "
                "To use them all, start it with --asynchronous, and without in_flight. "
                "It then does not repeat."
            )
        if not workers:
            self.say("No node has room for a run yet. The study waits until one joins.")
        self.doing("compiling and loading the solver" if workers else "waiting for a worker")

    def warn(self, state: StudyState) -> None:
        """Give each kind of warning once, as soon as it holds."""
        for kind, text in warnings_so_far(state).items():
            if kind not in self._warned:
                self._warned.add(kind)
                self.say(f"warning: {text}")

    def update(self, state: StudyState) -> None:
        self.warn(state)
        if self.due() and state.fits:
            best = score_text(state, leaders(state)[-1].score)
            none = state.failures == state.finished.total()
            detail = f"{counted(len(state.trials), 'trial')}, "
            leading = "no run has finished" if has_no_times(state) else f"best {state.objective.name} {best}"
            detail += "every run has failed" if none else leading
            self.show(_PHASES.get(state.batches[-1].phase, "searching"), self._share_done(state), detail)

    def _share_done(self, state: StudyState) -> float:
        self._done = max(self._done, forecast.share_done(state))
        return self._done
