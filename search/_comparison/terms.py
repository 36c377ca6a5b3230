"""Put solvers with studies of their own on equal terms: one aim, one limit and the same instances."""

import argparse
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from search._comparison.entrants import Entrant, blaming
from search._spec.study import Spec
from search._targets.base import Case
from search._workflow.prepare import Prepared, prepare, with_keys
from solvers import InputError
from solvers._text import listing


def _clock(spec: Spec) -> str:
    if spec.solver or (spec.time and not spec.open_solver):
        return "counted work" if spec.solver else "its own `time`"
    return str(spec.read.get("clock", "processor")) + " seconds"


# What entrants must agree on, as far as it applies to them.
_TERMS: dict[str, Callable[[Spec], Any]] = {
    "aim": lambda it: f"{'maximises' if it.maximize else 'minimises'} its {it.objective}",
    "clock": lambda it: it.objective == "time" and f"is timed in {_clock(it)}",
    "cutoff": lambda it: it.cutoff and f"has a cutoff of {it.cutoff:g}",
    "time limit": lambda it: it.time_limit and f"has a time limit of {it.time_limit:g}",
    "effort": lambda it: it.solver and (f"has an effort of {it.effort:g}" if it.effort else "has no effort"),
    "cpus": lambda it: f"has cpus = {it.cpus}",
    "gap": lambda it: it.gap is not None and f"must reach a gap of {it.gap:g}",
}


def entries(cases: Sequence[Case]) -> dict[str, Any]:
    """Return the flags that give a study these instances. Its own test stays on them, and meets no others."""
    listed = [[it.source, *it.arguments] if it.arguments else it.source for it in cases]
    return {"train": listed, "test": listed}


def agree(
    entrants: Sequence[Entrant], options: argparse.Namespace
) -> tuple[list[Entrant], list[Case], list[Case]]:
    """Return the entrants with their studies on the common terms, and the training and held-out instances."""
    given = dict.fromkeys(("train", "test"), options.instances) if options.instances else {}
    field = {it.name: it for it in entrants}
    # A finished study comes first, so that its held-out instances are those of the comparison.
    studies = {it.name: it.study for it in sorted(entrants, key=lambda it: not it.config) if it.study}
    drafts: dict[str, Prepared] = {}
    if not given and all(it.spec.open_solver and not it.spec.train for it in studies.values()):
        raise InputError("There are no instances. Give a folder of models with --instances.")
    for name, study in studies.items():
        if given or study.spec.train or (name == list(studies)[-1] and not drafts):
            with blaming(name):
                drafts[name] = prepare(study, given, "")
    (lead, (train, test)), *others = ((name, _instances(it)) for name, it in drafts.items())
    for name, own in others:
        if odd := {it.fingerprint for it in (*own[0], *own[1])} ^ {it.fingerprint for it in (*train, *test)}:
            only = min(odd).replace("\0", " ")
            raise InputError(f"Only one of {lead} and {name} has the instance {only!r}. Give --instances.")
    for name in studies.keys() - drafts.keys():
        with blaming(name):
            drafts[name] = prepare(studies[name], entries(train), "")
    specs = {name: drafts[name].header.spec for name in studies}
    # What an open solver has chosen for itself yields to what the user has stated, or else the longest holds.
    for key in ("cutoff", "time_limit"):
        chosen = [name for name, it in specs.items() if getattr(it, key) != getattr(studies[name].spec, key)]
        chosen += [
            name for name, it in specs.items() if key == "cutoff" and it.open_solver and field[name].config
        ]
        limits = [getattr(it, key) for name, it in specs.items() if name not in chosen and getattr(it, key)]
        limit = max(limits or [getattr(specs[name], key) for name in chosen], default=None)
        if chosen:  # A resume must not choose again.
            setattr(options, key, limit)
        for name in chosen:
            field[name] = replace(field[name], study=(study := with_keys(studies[name], {key: limit})))
            specs[name] = specs[name].model_copy(update={key: limit, "read": study.spec.read})
    _refuse_unequal(specs, [it.name for it in entrants if not it.study])
    return list(field.values()), train, test


def unequal_timing(specs: Mapping[str, Spec]) -> list[str]:
    """Warn if the times of only some entrants include reading the instance."""
    whole = [name for name, it in specs.items() if it.objective == "time" and not it.open_solver]
    if len(whole) in (0, len(specs)):
        return []
    return [
        f"Only the times of {listing(whole)} include starting the solver and reading the model. "
        "That favours the others where runs are short."
    ]


def _instances(study: Prepared) -> tuple[list[Case], list[Case]]:
    """Return its training and held-out instances as seen from here, with that as their fingerprints."""

    def from_here(case: Case) -> Case:
        path = study.adapter.base / case.source
        source = os.path.relpath(path) if case.source and os.path.lexists(path) else case.source
        return replace(case, source=source, fingerprint="\0".join([source, *case.arguments]))

    train, test = ([from_here(study.cases[k]) for k in it] for it in (study.header.train, study.header.test))
    return train, test


def _refuse_unequal(specs: Mapping[str, Spec], built_in: Sequence[str]) -> None:
    for term, describe in _TERMS.items():
        found = {name: text for name, spec in specs.items() if (text := describe(spec))}
        if term == "aim" and not any(it.objective == "anytime" for it in specs.values()):
            found |= dict.fromkeys(built_in, "minimises its cost")
        if len(kinds := {text: name for name, text in found.items()}) > 1:
            both = ", and ".join(f"{name} {text}" for text, name in kinds.items())
            raise InputError(f"These cannot be compared: {both}. Give them the same {term}.")
