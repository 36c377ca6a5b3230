"""Find out whether runs at the same time disturb each other, by making a few of them again."""

import contextlib
import os
import re
from pathlib import Path

from search._workflow.repeats import Repeater, cost_text, differ

_WAVE = 4
REPEATED_RUNS = 2 * _WAVE
_HEAD_BYTES = 4096


def sharing_warnings(repeater: Repeater) -> list[str]:
    """Different settings on one pair are the likeliest to meet in a file, whatever it is named after."""
    state = repeater.state
    folder = Path(state.header.base)
    runs = [run for own in repeater.stored() if len(own) > 1 for run in own][:REPEATED_RUNS]
    # A changed solver would pass for a shared file.
    if (
        repeater.pool.workers < 2
        or len(runs) < 2
        or state.findings
        or not repeater.can_afford(len(runs), waves=2)
    ):
        return []
    waves = [runs] if len(runs) < _WAVE else [runs[: len(runs) // 2], runs[len(runs) // 2 :]]
    rewritten, differing = [], []
    for wave in waves:
        before = _snapshot(folder, state.header.created)
        again = zip(wave, repeater.repeat(wave), strict=True)
        differing += [(run, cost) for run, cost in again if differ(run.cost, cost)]
        after = _snapshot(folder, state.header.created)
        kept = before.keys() & after.keys()
        rewritten.append({name for name in kept if _rewritten(before[name], after[name])})
    fix = "Give each run files of its own" if state.spec.scratch else "Set scratch = true"
    fix += ", or use --workers 1."
    for run, cost in differing[:1] if repeater.can_afford(1) else []:
        if repeater.is_steady([run._replace(cost=repeater.repeat([run])[0])]):
            costs = f"{cost_text(run.cost)} and {cost_text(cost)}"
            return [
                f"Runs at the same time seem to share a file: one run gave {costs} beside others, but always "
                f"the same alone. Some costs may belong to another setting. {fix}"
            ]
    shared = sorted(set.intersection(*rewritten)) if len(waves) > 1 else []
    return [
        f"Runs at the same time seem to share the file {name}, which each writes anew. If they also read it, "
        f"some costs may belong to another setting. {fix}"
        for name in shared[:1]
    ]


def _snapshot(folder: Path, since: float) -> dict[str, tuple[int, int, bytes]]:
    """Return the time, size and first bytes of each file that has changed since the study began."""
    found = {}
    with contextlib.suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            with contextlib.suppress(OSError):
                ours = re.search(r"^\.|^mlflow\.|-(journal|wal|shm)$", entry.name)
                if not ours and entry.is_file() and (facts := entry.stat()).st_mtime >= since:
                    with Path(entry).open("rb") as file:
                        found[entry.name] = facts.st_mtime_ns, facts.st_size, file.read(_HEAD_BYTES)
    return {name: facts for name, facts in found.items() if not facts[2].startswith(b"SQLite format")}


def _rewritten(before: tuple[int, int, bytes], after: tuple[int, int, bytes]) -> bool:
    """A log that only grows does no harm."""
    return after[0] != before[0] and not (after[1] > before[1] and after[2].startswith(before[2]))
