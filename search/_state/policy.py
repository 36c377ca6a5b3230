"""The constants by which a study decides. They are no keys of a study: only benchmarks vary them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from search._state.failures import FailurePolicy


@dataclass(frozen=True)
class BudgetPolicy:
    """How the runs are shared out."""

    selection_share: float = 0.1
    """The share of the runs that goes to the final selection."""
    racing_share: float = 0.2
    """The share of the search that goes to trials that have run before."""
    test_share: float = 0.2
    """The share of `calls` or of a `timeout` that is kept for the held-out tests."""
    fewest_pairs: int = 6
    """More is kept if that is too little to give each tested setting so many runs."""
    most_for_tests: float = 0.6
    """A budget that is too small for that still leaves the rest of this share to the search."""
    fewest_to_search: int = 8
    """A budget is called too small if it does not hold those runs, and so many for the search."""
    plain_level: float = 0.001
    """With such a budget, the test may stop after a quarter or half of its runs, at this two-sided level.
    That leaves the level of the whole test as good as unchanged (Haybittle, 1971)."""
    seconds_to_close: float = 4.0
    """So much of a `timeout` is kept for the report, for MLflow and for stopping Ray."""
    most_to_close: float = 0.05
    """That is at most this share."""
    seconds_of_grace: float = 5.0
    """However long the study took to start, its runs get so much of a `timeout`."""
    seconds_to_start: float = 0.002
    """What it takes to start a run and to record it."""
    ablation_share: float = 0.1
    """The ablation gets about this share of the runs that the choice took."""
    open_solver_ablation_share: float = 0.25
    """An options file states the gain of each change, so an open solver gets more."""
    runs_for_one_each: int = 300
    """A budget of so many runs gives each new trial one. The trials then grow with the runs' fourth root."""
    first_runs_of_default: int = 3
    """The default is the baseline and sets the first caps, so it gets at least so many runs."""
    instance_growth: float = 1.5
    """The instances in use are so many times the square root of the runs."""
    trials_a_seed: int = 3
    """So many trials share a seed. Where a seed is kind to all alike, the model takes that noise out."""
    full_pace: int = 150
    """With exact or costly runs, a smaller budget has a shorter initial design, fewer open batches and more
    frequent fits, in proportion. Most trials would otherwise be chosen before the first results count."""
    fewest_open: int = 8
    """The search keeps at least so many batches open."""
    fewest_open_ever: int = 3
    """However small the budget, it keeps so many open."""
    runs_a_worker: float = 1.5
    """An asynchronous study keeps so many runs open for each worker, so that none waits for the driver."""


@dataclass(frozen=True)
class ModelPolicy:
    """How the model of all runs is fitted and read."""

    surrogate: Callable[..., Any] | None = None
    """The class of the `Surrogate`. None stands for the Gaussian process."""
    growth_to_fit: float = 0.06
    """The model is fitted again when the batches have grown by this share."""
    fewest_new_batches: int = 4
    """It also waits for at least so many new batches."""
    growth_to_learn: float = 0.25
    """Its hyperparameters are learnt again when the batches have grown by this share."""
    most_trials: int = 1000
    """A fit's cost is cubic in the trials. Of more than so many, it sees the best and the latest."""
    slack: float = 0.1
    """A poor trial's extra variance is this share of its squared distance from the good trials."""
    good_share: float = 0.1
    """The good trials are this share of all."""
    caution: float = 0.75
    """Settings are ranked by an upper confidence bound, which lies so many standard deviations up."""
    constraint_margin: float = 2.0
    """A setting counts as within a constraint if it is by so many standard deviations."""
    negligible_of_gain: float = 0.02
    """A loss is negligible if it is below this share of the gain over the default."""
    negligible_of_score: float = 0.005
    """It must also be below this share of the score."""


@dataclass(frozen=True)
class SamplerPolicy:
    """How the default sampler proposes."""

    opening_trials: int = 16
    """The size of the initial design. The model takes over when so many trials have results."""
    fewest_to_guess: int = 4
    """The model proposes from no fewer trials than this, even for its best guess at the end."""
    earlier_leaders: int = 8
    """So many of the best earlier settings are tried first. They take the place of the initial design."""
    earlier_share: float = 0.3
    """This share of the proposals starts from a good earlier setting."""
    changed_at_once: int = 10
    """Of up to so many parameters, a trial of the initial design may change all, and proposals are local."""
    central_share: float = 0.7
    """With noisy costs, this share of such trials changes all, to values near the middle of the ranges."""
    reaches: tuple[float, float] = (0.07, 0.45)
    """A proposal stays within a distance of its start that lies between these, in unit coordinates."""
    niche_share: float = 0.5
    """This share of the proposals starts from the best trial in some part of the space, and not of all."""
    nudge: float = 0.03
    """The standard deviation of the step away from a setting that is known already, in unit coordinates."""


@dataclass(frozen=True)
class RacePolicy:
    """Who gets more runs, and who wins. Distances are in standard deviations."""

    beaten: float = 3.0
    """A trial that is so far behind the leader is raced no more."""
    clear: float = 2.0
    """In the final selection, this distance makes a difference clear."""
    most_finalists: int = 8
    first_round: float = 0.5
    """The least share of the selection's runs that goes to all finalists. The rest goes to the best few."""
    runs_to_win: int = 2
    """A setting that was no finalist needs so many runs to take a finalist's place."""
    most_on_front: int = 8
    """The size of the Pareto set that goes to the test."""
    cap_factor: float = 2.5
    """A new trial's run is capped at so many times the leader's mean on its instance."""
    batches_of_a_finalist: int = 15
    """A finalist is capped like a trial that has had so many batches."""
    pacemakers: int = 2
    """A run's trace may lag as far as those of any of so many best trials."""
    first_spared: int = 4
    spared_every: int = 10
    """So many first trials, and then one in so many, are not stopped by their traces."""


@dataclass(frozen=True)
class RulePolicy:
    """How a setting for each group of instances is looked for."""

    crossing: float = 1.5
    """The search gives way to the groups if two each prefer their own setting by so many deviations."""
    first_look: float = 0.2
    last_look: float = 0.7
    """It looks for that between these two shares of its budget."""
    fits: int = 12
    """The groups are fitted so many times. The runs of the last of these parts try the best guesses."""
    mixed_share: float = 0.4
    """In this first share of the runs, an instance gets any group's setting, which shows where it belongs."""
    most_groups: int = 4
    most_settings: int = 600
    """A fit's cost is cubic in the settings, so of more than so many it takes a sample."""


@dataclass(frozen=True)
class Policy:
    """All of a study's constants. A benchmark varies one with `Policy(race=RacePolicy(beaten=2))`."""

    budget: BudgetPolicy = BudgetPolicy()
    model: ModelPolicy = ModelPolicy()
    sampler: SamplerPolicy = SamplerPolicy()
    race: RacePolicy = RacePolicy()
    failures: FailurePolicy = FailurePolicy()
    rule: RulePolicy = RulePolicy()
