"""The search: keep a fixed number of batches open, giving each free place to a leader or a newcomer."""

import math

from search._engine import plan
from search._engine.bench import Bench
from search._engine.proposer import Proposer
from search._engine.race import next_to_promote
from search._store.ledger import Ledger
from solvers._errors import InputError

_FAILED_TRIALS_TOLERATED = 10
# Until this much of the search is spent, first batches get at least this share of the runs.
_OPENING = 0.8
_NEWCOMERS_SHARE = 0.55


def search(bench: Bench, proposer: Proposer) -> None:
    ledger = bench.ledger
    while True:
        while (
            len(ledger.open) < ledger.spec.in_flight and (trial := _next_trial(bench, proposer)) is not None
        ):
            level = ledger.standings.height.get(trial, -1)
            bench.issue("search", trial, ledger.standings.depth(level + 1))
        if not ledger.open:
            _refuse_if_all_failed(ledger)
            return
        bench.count_oldest()
        if len(ledger.standings.height) == _FAILED_TRIALS_TOLERATED:
            _refuse_if_all_failed(ledger)


def _next_trial(bench: Bench, proposer: Proposer) -> int | None:
    ledger, budget = bench.ledger, bench.ledger.round.budget
    count = len(ledger.trials)
    if count and not ledger.depth("search", count - 1):  # The study was killed just after proposing it.
        return count - 1
    if count and budget.timeout and bench.clock >= budget.timeout * plan.SEARCH_TIME_SHARE:
        return None
    searched = ledger.issued["search"]
    allowance = plan.search_runs(budget, ledger.issued["select"])
    room, first = allowance - searched, ledger.standings.depth(0)
    busy = {batch.trial for batch in ledger.open}
    leader = next_to_promote(ledger.standings, busy, room, ledger.spec.pareto)
    # While the search still improves, most newcomers lead for a while, and would take all the runs.
    sparing = searched < _OPENING * allowance and count * first < _NEWCOMERS_SHARE * searched
    wanted = count < (budget.trials or math.inf) and room >= first and (leader is None or sparing)
    if not wanted or (proposal := proposer.propose()) is None:
        return leader
    bench.record(proposal)
    return count


def _refuse_if_all_failed(ledger: Ledger) -> None:
    counted = ledger.batches[: len(ledger.batches) - len(ledger.open)]
    if all(len(batch.errors) == len(batch) for batch in counted):
        first = counted[0]
        instance, seed = ledger.pairs("search").take(0, 1)[0]
        setting = ", ".join(f"{name}={value}" for name, value in ledger.params_of(first).items())
        raise InputError(
            f"All {sum(map(len, counted))} runs failed, so the study stopped. The first had instance "
            f"{ledger.header.instances[instance].name!r}, seed {seed} and {setting}:\n{first.errors[0]}"
        )
