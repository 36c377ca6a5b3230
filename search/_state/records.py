"""The lines of a journal. docs/formats.md describes them."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field

from search._spec.study import Budget, Spec
from search._spec.types import Values
from search._targets.base import Reading, Reference
from search._targets.traces import Envelope

# A later version only adds keys, whose defaults are what an earlier journal meant.
FORMAT_VERSION = 4
# That of best.json.
RESULT_VERSION = 2
# With fewer held-out instances than this, their spread says too little about other instances.
ENOUGH_INSTANCES = 5
_REPEATS_OF_A_TIME = 3

# "groups" looks for the settings of a rule, and "rule" tests it. "survey" and "simplify" are only in
# journals of versions 1 and 2.
Phase = Literal["survey", "search", "select", "simplify", "groups", "test", "ablation", "rule"]
# The phases whose runs the budget pays for, and those that run variants in place of trials.
CHOOSING: tuple[Phase, ...] = ("survey", "search", "select", "simplify", "groups")
OF_VARIANTS = ("simplify", "groups", "ablation", "rule")
# Which instances the held-out test has: ones that the search never saw, or the same on new seeds.
HeldOut = Literal["instances", "seeds"]


class CaseInfo(BaseModel):
    """An instance, as far as the journal keeps it."""

    name: str
    source: str
    fingerprint: str
    family: int
    arguments: list[str] = []
    # Equal for instances that are the same to the solver, wherever their files are.
    content: str = ""
    # Numbers and labels that describe it.
    features: Values = {}
    # The right answer, if `references` has it.
    answer: float | str | None = None

    @property
    def entry(self) -> str | list[str]:
        return [self.source, *self.arguments] if self.arguments else self.source


class EarlierRuns(BaseModel):
    """The runs from one entry of `earlier`, in this study's space."""

    source: str
    # How many runs it had, and how many of those do not fit the space. Of very many, only some are kept.
    read: int
    unfit: int
    points: list[Values]
    # For each run: the position of its point, and numbers that are equal for equal instances and seeds.
    trials: list[int]
    instances: list[int]
    seeds: list[int]
    # Lower is better, and a failed run has none. The runs at the `capped` positions have only a bound.
    scores: list[float | None]
    capped: list[int]
    # The point that an earlier study handed over, if it fits the space.
    winner: Values | None
    hyperparameters: dict[str, list[float]] = {}


class Header(BaseModel):
    """The first line: the study and its instances."""

    record: Literal["study"] = "study"
    version: int = FORMAT_VERSION
    id: str
    created: float
    # With flags applied, and every default filled in.
    spec: Spec
    base: str
    file: str | None
    file_text: str
    instances: list[CaseInfo]
    # Positions in `instances`.
    train: list[int]
    test: list[int]
    default: Values
    tracking_uri: str
    versions: dict[str, str]
    # Each test instance that, to the solver, is the same as a training instance or an earlier test instance.
    copies: dict[int, int] = {}
    # What was seen to be doubtful before any run.
    warnings: list[str] = []
    # Whether the search cuts hopeless runs short.
    capping: bool = False
    # The study as its files gave it, where they were several.
    as_read: Spec | None = None
    # The options of an irace scenario that were given as flags.
    irace_flags: dict[str, str] = {}
    # The parameters for which nobody named a default.
    assumed: list[str] = []
    # The searched parameters that we added to a paper's method.
    additions: list[str] = []
    # The template of the study's `config`.
    config_text: str = ""
    # The absolute gap that an open solver is allowed.
    answer_slack: float = 0.0
    # Whether a gain is always given in shares of each instance's cost.
    in_shares: bool = False
    earlier: list[EarlierRuns] = []
    # What tells the instances that earlier studies trained on, and the positions of those among ours.
    trained_before: list[str] = []
    seen_before: list[int] = []

    def after(self, move: "Moved") -> "Header":
        spec = self.spec.model_copy(update={"files": move.files})
        instances = [move.instances.get(k, info) for k, info in enumerate(self.instances)]
        return self.model_copy(
            update={"base": move.base, "file": move.file, "spec": spec, "instances": instances}
        )

    @property
    def held_out(self) -> HeldOut:
        seen = {*self.train, *self.seen_before}
        return "seeds" if all(self.copies.get(k, k) in seen for k in self.test) else "instances"

    @property
    def generalises(self) -> bool:
        """Whether the held-out test can speak for other instances than its own."""
        all_new = not self.copies and not set(self.seen_before) & set(self.test)
        return self.held_out == "instances" and all_new and len(self.test) >= ENOUGH_INSTANCES

    @property
    def incumbent(self) -> EarlierRuns | None:
        """The last earlier study that has a winner. That is what the user has now."""
        return next((it for it in reversed(self.earlier) if it.winner), None)

    @property
    def repeats_when_exact(self) -> int:
        """How many of its runs the test makes again, if they should be free of noise.

        The solver's own time may be a count or a clock's, and only repeats can tell. An interval that takes a
        few new instances as exact needs one too: the search repeats no run.
        """
        if self.spec.objective == "time" and self.spec.time:
            return _REPEATS_OF_A_TIME
        return int(self.held_out == "instances" and not self.generalises)


class References(BaseModel, validate_by_name=True, serialize_by_alias=True):
    record: Literal["references"] = "references"
    # One for each instance, or none at all where scores are plain costs.
    references: list[Reference] = Field(alias="yardsticks")


class Round(BaseModel):
    """A budget. A later one extends the study, with a new selection and test on new seeds."""

    record: Literal["round"] = "round"
    budget: Budget


class Order(BaseModel):
    """In version 2, the training instances with which the search began."""

    record: Literal["order"] = "order"
    first: list[int]


class Proposal(BaseModel):
    """The next trial."""

    record: Literal["trial"] = "trial"
    # None for a default that lies outside the space.
    point: Values | None
    params: Values
    # How often the sampler was asked for it. A resumed study asks as often, to bring the sampler back.
    asked: int = 0


class Issued(BaseModel):
    """A batch: requests for runs of one setting, each with an instance, a seed and perhaps a cap."""

    record: Literal["batch"] = "batch"
    phase: Phase
    # In a phase of variants, the number of a variant.
    trial: int
    # How many runs the trial had in this phase before, and how many it gets.
    start: int
    count: int
    # Before version 3, they followed from the study's seed.
    instances: list[int] = []
    seeds: list[int] = []
    # With capping, where each run is stopped: when tuning for speed, and else.
    caps: list[float] = []
    envelopes: list[Envelope] = []


class Results(BaseModel):
    """Finished runs of a batch, from `offset` on. They arrive in any order."""

    record: Literal["runs"] = "runs"
    batch: int
    offset: int
    host: str
    costs: list[float | None]
    seconds: list[float]
    # In a timed study.
    times: list[float] = []
    errors: dict[int, str] = {}
    # The status of each run that has an error, by its name in lower case.
    failures: dict[int, str] = {}
    # What each run gave beside its cost, by name, if any run gave more.
    outputs: list[Values] = []
    # The trace of each run, if any has one.
    traces: list[list[tuple[float, float]]] = []
    # When each run was stopped that fell behind its envelope.
    stopped: dict[int, float] = {}
    # How often the solver was started beyond once for each run.
    more_calls: int = 0
    # How long each build took that these runs had to make.
    builds: list[float] = []
    # For each kind of line that costs were read from, the first such line and their number.
    readings: list[tuple[Reading, int]] = []
    # Of the runs that did not fail: the first line of stderr that sounds like an error, and the first other.
    stderr: list[str] = []


class Counted(BaseModel):
    """An open batch now counts in decisions."""

    record: Literal["counted"] = "counted"
    # The study's running time so far.
    clock: float
    # None for the oldest.
    batch: int | None = None


class Fit(BaseModel, validate_by_name=True, serialize_by_alias=True):
    """The model has been fitted to the first `batches` that count."""

    record: Literal["fit"] = "fit"
    batches: int
    # What each model had learnt when there were `learnt` batches.
    learnt: int
    hyperparameters: dict[str, list[float]] = Field({}, alias="memory")
    # The trials that it saw, if they were too many to see all.
    sample: list[int] = []
    leader: int
    thorough: bool = False
    # Scores, and with `pareto` the second aim: of all trials if it is thorough, and else of the default, the
    # leader and each trial with new runs.
    estimates: dict[int, list[float]]
    # Those of them that cannot win as things stand, each with how far it is from meeting the constraints.
    barred: dict[int, float] = {}


class Searched(BaseModel):
    """The search has ended. Some of its runs may still be open."""

    record: Literal["searched"] = "searched"
    # Whether it leaves runs for a rule.
    early: bool = False


class Finalists(BaseModel):
    """The field of the final selection."""

    record: Literal["finalists"] = "finalists"
    trials: list[int]
    # The most runs that they get together.
    runs: int
    # Whether the search ran out of allowed settings, although there may be more.
    stalled: bool = False
    # So many of the runs are kept for the second round.
    kept: int = 0


class Selected(BaseModel):
    """The best finalist, or the Pareto set."""

    record: Literal["selected"] = "selected"
    trials: list[int]
    # That finalist without the changes that gain nothing, if it has any.
    simpler: Proposal | None = None
    # The finalists that go on to the second round with it, and the runs that each is then to have in all.
    rivals: list[int] = []
    depth: int = 0


class Chosen(BaseModel):
    """The winner, followed by the rest of the Pareto set if there is one."""

    record: Literal["chosen"] = "chosen"
    trials: list[int]
    # The winner's changes, as the model ranks them: the most useful first.
    changes: list[str] = []


class Spare(BaseModel):
    """So many runs go to finding a setting for each group of instances."""

    record: Literal["spare"] = "spare"
    runs: int
    # How many of them each setting gets.
    size: int


class Groups(BaseModel):
    """The groups of instances and their model have been fitted to the first `batches` of their phase."""

    record: Literal["groups"] = "groups"
    batches: int
    # For each group, the terms of its condition. The last has none.
    entries: list[tuple[str, ...]]
    hyperparameters: list[float]


class Rule(BaseModel):
    """The rule that goes to the held-out test: conditions on features, each with its setting."""

    record: Literal["rule"] = "rule"
    entries: list[tuple[str, Values]]


class Variant(BaseModel):
    """A setting that is no trial: one between the default and the winner, or one for a group of instances."""

    record: Literal["variant"] = "variant"
    params: Values


class Checked(BaseModel):
    """The solver was started outside the table of runs: for a check, or for runs that a stop cut off."""

    record: Literal["checked"] = "checked"
    calls: int
    warnings: list[str] = []
    # With `calls`, how many runs are made at a time from here on.
    workers: int = 0


class Finishing(BaseModel):
    """The user has ended the round's search."""

    record: Literal["finishing"] = "finishing"


class Withdrawn(BaseModel):
    """These open batches will never count, and their missing runs are no longer wanted."""

    record: Literal["withdrawn"] = "withdrawn"
    batches: list[int]


class Moved(BaseModel):
    """The study's files are now elsewhere. These values replace those of the header and its `spec`."""

    record: Literal["moved"] = "moved"
    base: str
    file: str | None
    files: list[str]
    # By their positions.
    instances: dict[int, CaseInfo]


class Conclusion(BaseModel):
    """The end of a round."""

    record: Literal["conclusion"] = "conclusion"
    # The content of best.json.
    result: dict[str, Any]
    # The text of each options file that it names.
    files: dict[str, str] = {}


Opening = Header | References | Round | Order | Moved
"""What a study or a round begins with."""
Step = Proposal | Variant | Issued | Results | Counted | Fit | Searched | Checked | Finishing | Withdrawn
"""What happens as runs are made."""
Decision = Finalists | Selected | Chosen | Spare | Groups | Rule
"""What a round decides. Its state has the latest of each under the record's name."""
Record = Annotated[Opening | Step | Decision | Conclusion, Field(discriminator="record")]
