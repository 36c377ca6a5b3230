"""Figures and sentences that the terminal and the report share."""

import re
import shlex
import shutil
import sys
from pathlib import Path
from typing import Any

from search._store.ledger import Ledger
from search._tracking.link import Status, sqlite_path


def score_name(ledger: Ledger) -> str:
    return "gap" if ledger.spec.solver else "value" if ledger.spec.maximize else "cost"


def score_text(ledger: Ledger, score: float | None) -> str:
    """A score as the user knows it: a maximised value has its own sign again."""
    if score is None:
        return "-"
    if ledger.spec.solver:
        return f"{round(score, 6) + 0:.2%}"
    return f"{(-score if ledger.spec.maximize else score) + 0:.6g}"


def value_text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.6g}" if isinstance(value, float) else printable(str(value))


def printable(text: str) -> str:
    """Keep a name from steering the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def verdict(ledger: Ledger, result: dict[str, Any]) -> str:
    test = result["test"]
    if result["trial"] == 0:
        return "No setting did better than the default in the search: keep the default."
    low, high = test["improvement"]
    if "relative_improvement" in test:
        low, high = test["relative_improvement"]
        size = f"{low:.2%} to {high:.2%} of each instance's {score_name(ledger)}"
    elif ledger.spec.solver:
        size = f"{100 * low:.2f} to {100 * high:.2f} points of gap"
    else:
        size = f"{low:.4g} to {high:.4g}"
    if test["better"]:
        return f"The tuned setting is better than the default by {size} (95% interval)."
    finding = "is worse than the default" if high < 0 else "is not shown to be better than the default"
    return f"The tuned setting {finding}: its gain is {size} (95% interval)."


def test_description(ledger: Ledger, result: dict[str, Any]) -> str:
    test, count = result["test"], len(ledger.header.test)
    if test["held_out"] == "instances":
        where = f"{counted(count, 'instance')} that the search never saw"
    elif ledger.spec.deterministic:
        where = f"the {counted(count, 'instance')} of the search, so nothing was held out"
    else:
        where = f"the {counted(count, 'instance')} of the search, with only the seeds held out"
    scope = "other instances like these" if test["interval_over"] == "instances" else "these instances only"
    return f"Each was tested with {counted(test['runs'], 'run')} on {where}. The interval speaks for {scope}."


def score_description(ledger: Ledger) -> str | None:
    if not ledger.yardsticks:
        if not ledger.failures:
            return None
        penalty = ledger.spec.penalty
        score = (
            "its instance's worst result, worsened by a typical one" if penalty is None else f"{penalty:g}"
        )
        return f"{counted(ledger.failures, 'run')} failed, each scoring {score}. runs.csv has their stderr."
    yardsticks = [ledger.yardsticks[instance] for instance in ledger.header.test]
    sources = " or ".join(sorted({yardstick.source for yardstick in yardsticks}))
    least, most = (f"{pick(yardstick.penalty for yardstick in yardsticks):.0%}" for pick in (min, max))
    penalties = least if least == most else f"{least} to {most}"
    failed = f" {counted(ledger.failures, 'run')} failed: see runs.csv." if ledger.failures else ""
    return f"Gaps are to the {sources}. An invalid tour scores {penalties}, worse than any valid one.{failed}"


def use_command(ledger: Ledger, folder: Path) -> str | None:
    """Return the command that runs the winner of a built-in solver."""
    spec = ledger.spec
    if spec.solver is None:
        return None
    words = [
        spec.solver,
        ledger.header.instances[ledger.header.test[0]].source,
        "--config",
        str(folder / "best.json"),
    ]
    words += ["--open"] * spec.open
    words += [
        f"--{end}={city}" for end, city in (("start", spec.start), ("end", spec.end)) if city is not None
    ]
    return f"{_program('python')} -m solvers {shlex.join(words)}"


def resume_command(folder: Path, address: str | None = None) -> str:
    words = ["--resume", str(folder), *(["--address", address] if address else [])]
    return f"{_program('python')} -m search.study {shlex.join(words)}"


def mlflow_lines(status: Status) -> list[str]:
    """Return the command that serves the runs, unless a server does, and the links to this run and to all."""
    uri = status.tracking_uri
    served = uri.startswith(("http://", "https://"))
    lines = []
    if not served:
        here = sqlite_path(uri) == Path.cwd() / "mlflow.db"
        lines.append(
            f"{_program('mlflow')} ui" + ("" if here else f" --backend-store-uri {shlex.quote(uri)}")
        )
    if status.run_id is not None:
        server = uri.rstrip("/") if served else "http://127.0.0.1:5000"
        runs = f"{server}/#/experiments/{status.experiment_id}/runs"
        # Without the query, MLflow opens its pages for language models.
        lines += [f"{page}?workflowType=machine_learning" for page in (f"{runs}/{status.run_id}", runs)]
    return lines


def _program(name: str) -> str:
    """Name a program of our environment so that it runs even if that is not activated."""
    ours, found = Path(sys.executable).with_name(name), shutil.which(name)
    if not ours.exists() or (found is not None and Path(found).parent == ours.parent):
        return name
    return shlex.quote(str(ours.relative_to(Path.cwd()) if ours.is_relative_to(Path.cwd()) else ours))
