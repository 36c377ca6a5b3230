"""Progress on stderr: a bar on a terminal, a line now and then anywhere else."""

import time
from pathlib import Path

from rich import progress as bars
from rich.console import Console

from search._console.wording import counted, printable, score_name, score_text
from search._engine import plan
from search._store.ledger import Ledger

_PHASES = {
    "search": "searching",
    "select": "final selection",
    "test": "held-out test",
    "ablation": "ablation",
}
# The test and the ablation add about this share to the runs of the choice.
_AFTERWARDS = 0.22


class Progress:
    def __init__(self, quiet: bool = False) -> None:
        self._console = Console(stderr=True, quiet=quiet, markup=False, highlight=False, emoji=False)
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
            disable=quiet or not self._live,
        )
        self._task = self._bar.add_task("", total=None, detail="")
        self._shown = 0.0
        self._first: tuple[float, float] | None = None

    def begin(self, folder: Path, ledger: Ledger) -> None:
        self._ledger = ledger
        header = ledger.header
        held = f"{len(header.test)} more" if header.held_out == "instances" else "only seeds"
        instances = counted(len(header.train), "instance")
        self.say(f"Study {header.spec.name} in {folder}: tuning on {instances}, {held} held out.")
        self._bar.start()

    def say(self, text: str) -> None:
        self._console.print(printable(text), soft_wrap=True)

    def doing(self, what: str) -> None:
        self._bar.update(self._task, description=what, detail="")

    def running_on(self, workers: int) -> None:
        in_flight, first = self._ledger.spec.in_flight, self._ledger.header.first_runs
        if in_flight * first < workers:
            self.say(
                f"Only about {in_flight * first} runs are open at a time, too few for {workers} workers. "
                f"To fill them, start the study with --in-flight {workers}."
            )
        self.doing("compiling and loading the solver" if workers else "waiting for a worker")

    def update(self) -> None:
        ledger, now = self._ledger, time.monotonic()
        if now < self._shown + (0.25 if self._live else 10.0) or not ledger.standings.rungs:
            return
        self._shown = now
        done = _share_done(ledger)
        self._first = began, before = self._first or (now, done)
        best = score_text(ledger, ledger.standings.shown.estimates[ledger.standings.ranking()[0]])
        detail = f"{counted(len(ledger.trials), 'trial')}, best {score_name(ledger)} {best}"
        if done > before and now > began + 1:
            minutes, seconds = divmod(round((now - began) * (1 - done) / (done - before)), 60)
            detail += f", {minutes}:{seconds:02} left"
        phase = _PHASES[ledger.batches[-1].phase]
        self._bar.update(self._task, description=phase, detail=detail, total=1.0, completed=min(done, 0.99))
        if not self._live:
            self.say(f"{done:4.0%} {phase}: {detail}")

    def end(self) -> None:
        if self._bar.live.is_started:
            self._bar.stop()


def _share_done(ledger: Ledger) -> float:
    budget = ledger.round.budget
    searched = ledger.finished["search"]
    of_search = max(
        searched / plan.search_runs(budget),
        len(ledger.standings.height) / budget.trials if budget.trials else 0.0,
        ledger.clock / (budget.timeout * plan.SEARCH_TIME_SHARE) if budget.timeout else 0.0,
    )
    if ledger.round.finalists is not None or of_search > 1:
        of_search = 1.0
    current = len(ledger.rounds) - 1
    later = sum(
        len(b) - len(b.missing()) for b in ledger.batches if b.phase != "search" and b.round == current
    )
    whole = searched / of_search / (1 - plan.SELECTION_SHARE) * (1 + _AFTERWARDS)
    return min(1.0, (searched + later) / whole)
