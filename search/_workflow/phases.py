"""Take a study from wherever its journal stands to its conclusion."""

from collections.abc import Callable
from typing import Any

from search._engine.ablation import ablate, attribute
from search._engine.engine import Engine, Steps
from search._engine.holdout import hold_out
from search._engine.search import Search
from search._engine.selection import choose_finalists, select, settle
from search._model.learner import Learner
from search._rules.disagreement import disagreement, notice
from search._rules.holdout import by_label, hold_rule_out
from search._rules.search import Lookout, RuleSearch
from search._samplers.proposer import Proposer
from search._spec.types import Values
from search._state.answers import ruled_out
from search._state.records import RESULT_VERSION, Record
from search._state.study import StudyState
from search._verdict.warnings import final_warnings, warnings_so_far
from search._workflow.prepare import Prepared


def study_engine(state: StudyState, prepared: Prepared, write: Callable[[Record], None]) -> Engine[Any]:
    return Engine(state, lambda: whole_study(state, prepared.accepts, prepared.sampler), write)


def choose(state: StudyState, accepts: Callable[[Values], bool], sampler: Any = None) -> Steps[list[int]]:
    """Search and select. Returns the winner, and the rest of the Pareto set if there is one.

    `accepts` says whether the solver takes a setting. `sampler` is one of Optuna's that was given in Python.
    """
    learner = Learner(state)
    proposer = Proposer(state, learner, accepts, sampler)
    search = Search(state, learner, proposer, Lookout(state, learner, proposer.allows).sees_groups)
    if (finalists := state.round.finalists) is None:
        if state.round.searched is None:
            yield from search.run()
        finalists = yield from choose_finalists(search)
        yield finalists
    if (chosen := state.round.chosen) is None:
        if (selected := state.round.selected) is None:
            selected = yield from select(search, finalists)
            yield selected
        chosen = yield from settle(search, selected)
        yield chosen
    yield from search.begin_late_trials()  # In version 2, a simplified winner was chosen before it had run.
    if state.spec.features and state.round.rule is None:
        rule = yield from RuleSearch(state, learner, proposer, chosen.trials[0]).run()
        yield rule
    return chosen.trials


def whole_study(
    state: StudyState, accepts: Callable[[Values], bool], sampler: Any = None
) -> Steps[dict[str, Any]]:
    """Choose, test and explain. Returns the findings, as keys of best.json.

    The phases after the choice record nothing but their runs, so a resume just goes through them again.
    """
    chosen = yield from choose(state, accepts, sampler)
    winner, test = yield from hold_out(state, chosen)
    steps = yield from ablate(state, winner, accepts)
    if winner and state.trials[winner].setting in ruled_out(state, state.runs):
        # The ablation's own runs have given it away.
        (winner, test), steps = (yield from hold_out(state, chosen)), []
    found: dict[str, Any] = {"trial": winner, "test": test, "ablation": steps}
    if additions := (yield from attribute(state, winner, accepts)):
        found["additions"] = additions
    if state.round.rule:
        found |= yield from hold_rule_out(state, state.round.rule.entries, winner)
        auto = state.spec.features == "auto"
        found["features"] = "auto" if auto else list(state.header.instances[0].features)
        found |= {"groups": groups} if (groups := by_label(state, winner, test["runs"])) else {}
    if state.header.earlier:
        found["earlier"] = _use_of_earlier(state)
    space = state.spec.space()

    def allows(point: Values) -> bool:
        return not space.forbids(params := space.resolve(point)) and accepts(params)

    apart = disagreement(state, winner, allows) if len(found.get("rule", [])) < 2 else None
    return found | ({"disagreement": apart} if apart else {})


def _use_of_earlier(state: StudyState) -> list[dict[str, Any]]:
    """Say for each source how many runs were used, and how well the new runs bore them out."""
    learner = Learner(state)
    models = zip(learner.earlier, learner.latest().model.agreement, strict=True)
    agreement = {id(model.runs): round(it, 2) for model, it in models}
    return [
        {"source": it.source, "runs": it.read, "used": len(it.trials), "unfit": it.unfit}
        | {"agreement": agreement.get(id(it))}
        for it in state.header.earlier
    ]


def result_with(state: StudyState, found: dict[str, Any]) -> dict[str, Any]:
    """Return the content of best.json, from the findings of `whole_study`."""
    spec, winner = state.spec, state.trials[found["trial"]]
    return {
        "version": RESULT_VERSION,
        "study": spec.name,
        **spec.how_to_run(winner.params),
        "best": winner.params,
        "default": state.trials[0].params,
        "trial": winner.number,
        "trials": len({batch.trial for batch in state.evidence}),
        "runs": state.spent,
        "calls": state.calls,
        "seed": spec.seed,
        "score": state.objective.stored_name,
        **found,
        "failed_runs": state.failures,
        "warnings": [
            *warnings_so_far(state).values(),
            *final_warnings(state, winner.number, found["test"]),
            *([notice(state, found["disagreement"])] if "disagreement" in found else []),
        ],
    }
