"""Prepares an open solver's study in the driver."""

import contextlib
import dataclasses
import importlib.util
import json
import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from search._spec.open_solvers import UNKNOWN_CUTOFF, study_of
from search._spec.study import Spec, SpecError
from search._spec.types import Values
from search._targets.base import Case, Outcome, Reference
from search._targets.bundle import Workspace
from search._targets.children import tail
from search._targets.function import Host
from search._targets.open import limits, space
from search._targets.open.models import plain_copy, suffix_of
from search._targets.open.options import changed, checked_lines, read_back
from search._targets.open.options_file import options_text
from search._targets.open.target import OpenTarget
from search._targets.own import OwnAdapter, RunFailed
from solvers import InputError
from solvers._text import listing, missing_file, read_text

# A solver's own count of work is used if it makes up at least this share of the default's real time.
_COUNTED_SHARE = 0.15
# A run that overstays its cutoff so many times, and so many seconds more, has hung.
_HUNG_FACTOR, _HUNG_SECONDS = 20, 60
# Runs round their costs, which may part two equal ones by so much.
_DECIMALS = 2e-6


class OpenAdapter(OwnAdapter):
    """Prepares a study of an open solver, by asking the installed solver for its options and defaults.

    The solver is loaded in a process of its own, so that a crash cannot take the driver with it.
    """

    needs_instances = True

    def __init__(self, spec: Spec, base: Path) -> None:
        super().__init__(spec, base)
        self._name, self._facts = spec.function or "", study_of(spec.function or "")[1]
        package = self._facts.package
        fix = f"Run pip install '.[{self._name}]' in tourtune's folder, or pip install -U {package}."
        self._unusable = f"The installed {package} does not work with tourtune. {fix} It failed at"
        if not importlib.util.find_spec(package):
            raise InputError(f"{self._name} needs the package {package}. {fix}")
        self.takes_report = True
        self.offer_cap(["cap"])
        self._host: Host | None = None
        with self._blaming(self._unusable):
            self._usual, self._version = self._ask("options_in", ""), self._ask("version")
        text = read_text(self.base / spec.baseline) if spec.baseline else ""
        with self._blaming(f"{self._name} cannot read the baseline {spec.baseline}"):
            self._baseline = self._ask("options_in", text)
        self.config_text = f"{self._name} {self._version}\n{text}"
        self._loaded: list[str] = []
        self._skipped: list[str] = []
        # A model that maximises and one that does not, as far as there are any.
        self._senses: dict[bool, str] = {}
        # The models of which each remark was made.
        self._remarks: dict[str, list[str]] = {}

    def defaults(self) -> Values:
        return dict(self._baseline)

    def versions(self) -> dict[str, str]:
        return {self._name: self._version}

    def sources(self, source: str) -> list[str]:
        """Of a folder or a glob, only the models are taken."""
        if (found := self._expand(source)) == [source]:
            return found
        if not found and not (self.base / source).is_dir():
            raise missing_file(self.base / source)
        known = self._facts.suffixes
        if not (models := [it for it in found if suffix_of(self.base / it, known) in known]):
            raise InputError(f"{source} has no models: no file there ends in {', '.join(known)}.")
        self._skipped += [it for it in found if it not in models and not it.lower().endswith(".sol")]
        return models

    def cases(self, source: str) -> list[Case]:
        cases = []
        for case in super().cases(source):
            features = self._read(case.source, "features")
            for remark in features.pop("remarks", []):
                self._remark(case.source, remark)
            if "maximizes" in features:
                self._senses[features.pop("maximizes")] = case.source
            cases.append(dataclasses.replace(case, features=features))
        self._loaded = [*dict.fromkeys([*self._loaded, *(case.source for case in cases)])]
        return cases

    def warnings(self, cases: Sequence[Case]) -> list[str]:
        return super().warnings(cases) + [
            f"{names[0]} {remark}." + f" The same goes for {listing(names[1:])}." * (len(names) > 1)
            for remark, names in self._remarks.items()
        ]

    def completed(self, train: Sequence[Case], workers: int) -> Iterator[str]:
        """Fit the space to the solver and the models, choose any missing limit, and yield notes."""
        known = [*study_of(self._name)[0].get("read", {}), "clock"]
        for key in self.spec.read.keys() - set(known):
            raise SpecError(f"read has no key {key!r} for {self._name}.", "read")
        if (clock := self.spec.read.get("clock")) not in (None, "processor", self._facts.clock):
            others = f' or "{self._facts.clock}"' if self._facts.clock else ""
            raise SpecError(f'time = "{clock}": {self._name} has only "processor"{others}.', "time")
        if clock not in (None, "processor") and self.spec.objective != "time":
            raise SpecError("A time_limit is in real seconds. Remove the clock.", "read")
        if self._skipped:
            yield f"These files are no models for {self._name}, and are skipped: {listing(self._skipped)}."
        yield from self._take_threads()
        features, baseline = [case.features for case in train], self._set_by_baseline()
        self.spec, notes = space.fitted(self.spec, self._usual, baseline, self._refusal, features)
        self.answer_slack = space.widest(self.spec, self._usual, self._facts.absolute_gaps) + _DECIMALS
        yield from notes
        if self.spec.objective == "time":
            yield from self._choose_cutoff(train, workers)
        elif self.spec.time_limit is None:
            fix = "Give the seconds that a run may take, as in --time-limit 10."
            raise SpecError(f"{self._name} needs a time_limit to be tuned for cost. {fix}", "objective")
        else:
            yield from self._take_sense()
        limit = self.spec.cutoff or self.spec.time_limit or 0
        self._amend(run_timeout=self.spec.run_timeout or _HUNG_FACTOR * limit + _HUNG_SECONDS)
        self._amend(asynchronous=self.spec.asynchronous or not self._counts_work)

    def target(self, cases: Sequence[Case], references: Sequence[Reference] = ()) -> OpenTarget:
        spec, workspace = self.spec, self.workspace(cases, [])
        extras: dict[str, Any] = {"threads": spec.cpus}
        if spec.time_limit:
            extras["cap"] = spec.time_limit
        extras |= {key: value for key, value in spec.read.items() if value != "processor"}
        usual = {name: self._usual.get(name) for name in (*spec.params, *spec.fixed)}
        facts: dict[str, Any] = {"package": self._facts.package, "suffixes": tuple(self._facts.suffixes)}
        facts["reports"] = spec.objective != "time"
        return OpenTarget(workspace, spec, self.timing, self._name, usual=usual, extras=extras, **facts)

    def describe(self, params: Values, case: Case, seed: int) -> str:
        return f"{self._name} {self._version} on {case.name}, with seed {seed}"

    def options_file(self, result: dict[str, Any], case: Case) -> tuple[str, str]:
        steps = result.get("ablation", [])
        ranked = {name: result["best"][name] for step in steps for name in step["changes"]}
        spec, options = self.spec, ranked | result["best"]
        options = {name: value for name, value in options.items() if name not in self._facts.threads}
        # HiGHS refuses a new number of threads once it has run, so a single one is stated only if need be.
        tuned = (result.get("trial") or result.get("entry")) and (spec.cpus > 1 or self._facts.uses_all_cores)
        own = dict.fromkeys(self._facts.threads[:1] if tuned or self._threads_of_baseline else [], spec.cpus)
        with self._blaming(f"{self._name} cannot read its options file"):
            lines = checked_lines(self._ask, options | own, self._usual)
        threads = f"{spec.cpus} threads" if spec.cpus > 1 else "1 thread"
        title = f"Options for {self._name} {self._version}, tuned with {threads}"
        title += f" for runs of {spec.time_limit:g} s." if spec.time_limit else "."
        unit = "time" if spec.objective == "time" else "gap" if spec.references else "cost"
        unit = f"negated {unit}" if spec.maximize and unit == "cost" else unit
        result = {"default": result["best"]} | result | {"best": options}
        return self._facts.file, options_text(title, lines, result, unit)

    @staticmethod
    def usage(spec: Spec, source: str, folder: Path, python: str) -> str:
        """Return the line with which the user loads the options file in a study's folder."""
        facts = study_of(spec.function or "")[1]
        path = str(folder / facts.file)
        literal = json.dumps(path, ensure_ascii=False)
        return facts.usage.format(file=literal, path=shlex.quote(path), cpus=spec.cpus)

    @property
    def _counts_work(self) -> bool:
        """Whether runs are timed by the solver's own count of work, and not by the processor."""
        return self.spec.read.get("clock", "processor") != "processor"

    @property
    def _threads_of_baseline(self) -> Values:
        return changed({name: self._baseline[name] for name in self._facts.threads}, self._usual)

    def _take_sense(self) -> Iterator[str]:
        """Whether a higher cost is better is for the models to say."""
        if len(self._senses) > 1:
            raise InputError(
                f"{self._senses[True]} maximises and {self._senses[False]} does not, so their solutions "
                "cannot be judged together. Tune on models of one kind."
            )
        if self.spec.maximize and False in self._senses:
            raise SpecError(f"{self._senses[False]} minimises. Remove maximize.", "maximize")
        self.in_shares = bool(self._senses) and not self.spec.references
        if True in self._senses and not self.spec.maximize:
            self._amend(maximize=True)
            yield "The models maximise, so a higher value is better."

    def _take_threads(self) -> Iterator[str]:
        for name, count in self._threads_of_baseline.items():
            if self.spec.cpus not in (1, count):
                conflict = f"cpus = {self.spec.cpus}, but the baseline sets {name} to {count}."
                raise SpecError(f"{conflict} Make them agree, or take one out.", "cpus")
            if self.spec.cpus != count:
                self._amend(cpus=count)
                yield f"Each run gets {count} CPUs, as the baseline sets {name}. For fewer, change that."

    def _set_by_baseline(self) -> Values:
        """Return the baseline's presets, and the options that differ from what those give."""
        presets = changed({name: self._baseline[name] for name in self._facts.presets}, self._usual)
        own = presets | changed(self._baseline, read_back(self._ask, presets))
        return {name: value for name, value in own.items() if name not in self._facts.threads}

    def _choose_cutoff(self, train: Sequence[Case], workers: int) -> Iterator[str]:
        """Where the user gave no cutoff, choose one and its clock from trial runs of the default."""
        spec, clock = self.spec, self._facts.clock
        if spec.cutoff != UNKNOWN_CUTOFF:
            return
        if spec.calls and spec.calls <= (needed := limits.tried_runs(spec) * self.most_calls(spec)):
            problem = f"calls = {spec.calls} leaves nothing once a cutoff is set, which may take {needed}."
            raise SpecError(f"{problem} Give several times as many.", "calls")
        # A budget of seconds, and threads that work side by side, leave nothing to repeat.
        repeatable = spec.cpus == 1 and not spec.timeout and not spec.solver_time
        if tries_clock := clock and "clock" not in spec.read and repeatable:
            self._amend(read=spec.read | {"clock": clock})
        tried = self._try_default(train, workers)
        times, solved = [it.time or 0 for it in tried], sum(it.cost is not None for it in tried)
        if tries_clock and sum(times) <= _COUNTED_SHARE * sum(it.seconds for it in tried):
            self._amend(read=spec.read)
            times = [it.seconds for it in tried]
        self._amend(cutoff=(cutoff := limits.cutoff_for(spec, workers, max(times), solved)))
        unit = f"{clock} seconds" if self._counts_work else "s"
        reason = ", which is the most that suits the budget" * limits.fills_the_budget(self.spec, workers)
        yield (
            f"The cutoff is {cutoff:g} {unit}{reason}. Of the default's first runs, {solved} of {len(tried)} "
            "finished. Set `cutoff` for another limit."
        )

    def _try_default(self, train: Sequence[Case], workers: int) -> list[Outcome]:
        target, params = self.target(train), self.spec.space().locate(self.defaults())[1]

        def run(number: int, cap: float) -> Outcome:
            assert target.timing is not None
            at_cap = dataclasses.replace(target, timing=dataclasses.replace(target.timing, cutoff=cap))
            case = train[number * len(train) // limits.tried_runs(self.spec)]
            outcome = at_cap.run(params, case.payload, number)
            self.calls += outcome.calls
            if outcome.error:
                raise InputError(f"The default failed on {case.name} before the study began: {outcome.error}")
            return outcome

        return limits.try_default(self.spec, workers, run)

    def _amend(self, **keys: Any) -> None:
        self.spec = self.spec.model_copy(update=keys)

    def _refusal(self, options: Values) -> str | None:
        """Say why the solver does not take these options, or return None if it does."""
        try:
            with self._blaming(f"{self._name} refuses it"):
                checked_lines(self._ask, options, self._usual)
        except InputError as error:
            return str(error).replace(", in line 1.", ".")
        return None

    def _remark(self, source: str, remark: str) -> None:
        if source not in (names := self._remarks.setdefault(remark, [])):
            names.append(source)

    def _read(self, source: str, function: str, *arguments: Any) -> Any:
        """Call a function of the solver's module on a model."""
        with plain_copy(self.base / source, self._facts.suffixes) as model:
            for remark in model.remarks:
                self._remark(source, remark)
            with self._blaming(f"{self._name} cannot read {source}"):
                return self._ask(function, model.path, *arguments)

    def _ask(self, function: str, *arguments: Any) -> Any:
        """Call a function of the solver's module."""
        target = OpenTarget(Workspace(self.base, ()), self.spec, None, self._name)
        if self._host is None or not self._host.alive:
            self._host = Host(self.base)
            with self._blaming(self._unusable):
                target.load(self._host)
        return target.ask(self._host, {function: arguments})

    @contextlib.contextmanager
    def _blaming(self, what: str) -> Iterator[None]:
        """Turn a failed call of the solver into an `InputError` that begins with `what`."""
        try:
            yield
        except RunFailed as error:
            said = tail(self._host.stderr).rpartition("\n")[2] if self._host else ""
            reason = said.partition(": ")[2] or f"it {error}"
            raise InputError(f"{what}: {reason}".rstrip(".") + ".") from None
