"""Put the report together."""

import datetime
import functools
import json
import time
from pathlib import Path
from typing import Any

import jinja2

from search._formatting import commands, outputs, rule, values, verdict
from search._model.algebra import one_thread
from search._report import heldout, parameters
from search._report.maps import SHADES
from search._report.progress import progress_chart
from search._report.tours import draw_tours
from search._report.traces import trace_chart
from search._spec.types import as_list
from search._state.standings import ranking
from search._state.study import StudyState
from search._store.exports import latest_result, write_whole
from search._verdict.warnings import warnings_so_far

# The page may be read on another machine, where the path of our Python means nothing.
_PYTHON = "python"
_NO_TIMES = "No run has finished, so there are no times from which to tell."


def write_report(folder: Path, state: StudyState) -> Path:
    """Write report.html for a study in any state, and return its path."""
    has_scores = not verdict.has_no_times(state)
    with one_thread():
        found = parameters.findings(state) if has_scores else parameters.Findings(_NO_TIMES)
    result = state.round.result
    page = environment(state).get_template("page.html")
    text = page.render(
        state=state,
        header=state.header,
        spec=state.spec,
        objective=state.objective,
        result=result,
        warnings=result.get("warnings", []) if result else warnings_so_far(state).values(),
        began=_moment(state.header.created),
        score_description=verdict.score_description(state),
        has_scores=has_scores,
        progress=progress_chart(state) if has_scores else None,
        found=found,
        shades=SHADES,
        capped=int(state.runs.capped.sum()),
        command_text=" ".join(word for entry in state.spec.command or () for word in as_list(entry)),
        **(_concluded(folder, state, result) if result else _unfinished(folder, state)),
    )
    write_whole(path := folder / "report.html", text)
    return path


def _moment(seconds: float) -> str:
    return f"{datetime.datetime.fromtimestamp(seconds, datetime.UTC):%Y-%m-%d %H:%M} UTC"


def _concluded(folder: Path, state: StudyState, result: dict[str, Any]) -> dict[str, Any]:
    test = result["test"]
    changes = {name: result["best"][name] for name in state.changes(result["best"])}
    return {
        "verdict": verdict.verdict(state, result),
        "credit": verdict.credit(state, result),
        "earlier": verdict.use_of_earlier(result),
        "test_description": verdict.test_description(state, result),
        "settings": {"default": result["default"], "tuned": result["best"]},
        "sides": heldout.SIDES if changes else {"default": "default"},
        "advises_a_change": verdict.advises_a_change(result),
        "command": commands.use_command(state, folder, _PYTHON),
        "winner_json": result.get("flags") or json.dumps(changes, ensure_ascii=False),
        "output_rows": outputs.output_rows(
            state, [test[side] for side in list(heldout.SIDES)[: 1 + bool(changes)]]
        ),
        "second_aim": outputs.second_aim_title(state),
        "rule_titles": rule.RULE_TITLES,
        "rule_rows": rule.rule_rows(state, result),
        "rule_sentences": rule.rule_sentences(state, result),
        "strips": heldout.strips(state, result),
        "pareto": heldout.pareto_chart(state, test) if "pareto" in test else None,
        "speeds": heldout.speed_chart(test) if "speedup" in test else None,
        "traces": trace_chart(state, result),
        "tours": draw_tours(state, result) if state.spec.objective == "cost" else None,
    }


def _unfinished(folder: Path, state: StudyState) -> dict[str, Any]:
    settings = {"default": state.spec.space().locate(state.header.default)[1]}
    for leader in ranking(state)[:1]:
        settings["best so far"] = state.trials[leader].params
    return {
        "verdict": "This report is provisional. The study is not finished, so its best trial is untested.",
        "settings": settings,
        "command": commands.resume_command(folder, python=_PYTHON),
        "written": _moment(time.time()),
        "extended": latest_result(state) is not None,
    }


def environment(state: StudyState) -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {
        "score": functools.partial(verdict.score_text, state),
        "interval": functools.partial(verdict.interval_text, state),
        "shown": state.changes,
        "gain": functools.partial(state.objective.format_gain, plus="+"),
        "value": values.value_text,
        "counted": values.counted,
        "range": parameters.range_text,
        "condition": parameters.condition_text,
        "second_aim": lambda entry: outputs.amount(outputs.second_aim(entry)),
        "percent": "{:.1%}".format,
        "seconds": "{:.3g}".format,
    }
    return templates
