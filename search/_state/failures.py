"""What a run without a result means for the model, the race and the verdict."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc

from search._spec.study import Spec
from search._spec.types import Flags, Floats, Ints
from search._state.runs import Runs

# A permutation test at 2%.
_SHUFFLES, _SHUFFLES_AS_EXTREME = 199, 3


@dataclass(frozen=True)
class FailurePolicy:
    """A run without a result is a result too. It is never repaired or filled in.

    | Status | To the model | In the race | In a comparison |
    |---|---|---|---|
    | invalid, unsolved | Its penalty | | Its penalty |
    | capped | A lower bound | | (Compared runs have no cap) |
    | crashed, rejected | Its penalty, or nothing if it is chance | A flaw | The same |
    | hung | As crashed, and also a constraint | A flaw | As crashed, and it can turn a favourite down |
    | wrong answer, build failed | All runs of the setting have failed | It is barred | It is barred |

    Failures are *chance* if they are few and do not follow the settings, as with a flaky licence server.
    """

    most_by_chance: float = 0.15
    """Failures are not put down to chance where a larger share of the runs fail."""
    level: float = 0.04
    """The level of the one-sided sign test by which a setting fails more than its rival."""
    decisive: float = 0.01
    """At this level, that needs no more runs."""
    plain_excess: float = 0.05
    """It also fails more if it does so in this share more of its runs."""
    hangs_to_expect: float = 5
    """The default is run until so many hangs are expected of it. Chance then gives none in 1% of cases."""
    doublings: int = 2
    """While failures leave a comparison open, its runs are doubled up to so many times."""

    def fails_more(self, own: Flags, rival: Flags) -> bool:
        """Compare the failures of two settings on the same pairs. A single one shows nothing."""
        plain = own.sum() - rival.sum() >= max(2, self.plain_excess * len(own))
        return bool(plain or sign_test(own, rival) < self.level)

    def chance_in_search(self, spec: Spec, failed: Flags, is_systematic: Callable[[Flags], bool]) -> Flags:
        """For the model: return the failed runs that it should ignore, which are all or none."""
        few = _may_fail_by_chance(spec) and 0 < failed.mean() <= self.most_by_chance
        return failed & (few and not is_systematic(failed))

    def share_of_hangs(self, runs: Runs) -> float:
        """For the model: return the share of the runs that hung, or 0 if one of the default's did.

        Hangs that the default is spared get a favourite turned down, so the search must avoid them.
        """
        return 0.0 if runs.hung[runs.trial == 0].any() else float(runs.hung.mean())

    def default_may_hang_less(self, share: float, runs: int) -> bool:
        """For the race: say whether the default has too few `runs` to show that it is spared the hangs."""
        return share > self.plain_excess and share * runs < self.hangs_to_expect

    def flaws(self, field: list[Runs], priceless: bool) -> list[tuple[bool, int, bool]]:
        """For the race: return what no estimate makes up for, for the runs of each finalist. Less is better.

        The flaws are that all its runs failed, how many rivals hang less on the same pairs, and that it has
        a failure which is `priceless`: its penalty is beyond the model's scale.
        """

        def hangs_more(own: Runs, rival: Runs) -> bool:
            _, ours, theirs = np.intersect1d(own.seed, rival.seed, return_indices=True)
            return self.fails_more(own.hung[ours], rival.hung[theirs])

        return [
            (
                bool(it.failed.all()),
                sum(hangs_more(it, rival) for rival in field),
                priceless and any(it.failed),
            )
            for it in field
        ]

    def chance_in_comparison(self, spec: Spec, failed: Flags) -> Flags:
        """For the verdict: return the pairs to leave out. `failed` has a row for each of the two settings.

        To excuse the first's failures can only understate the second's gain, so it takes less to do so.
        """
        (usual, own), spoilt = failed, np.asarray(failed.any(axis=0))
        unequal = self.fails_more(own, usual) or sign_test(usual, own) < self.decisive
        many = self._too_many(usual) or self._too_many(own) or np.sum(~spoilt) < 2
        return spoilt & (_may_fail_by_chance(spec) and not unequal and not many)

    def leaves_open(self, failed: Flags, suspect: bool) -> bool:
        """For the verdict: say whether only more runs can tell if one of two settings fails more.

        A `suspect` second has given cause for doubt before, so it must fail less to be cleared.
        """
        usual, own = failed
        if min(sign_test(own, usual), sign_test(usual, own)) < self.decisive:
            return False
        if own.sum() == usual.sum():
            return suspect
        return bool(own.sum() > usual.sum() or self._too_many(usual))

    def _too_many(self, failed: Flags) -> bool:
        return bool(failed.sum() > max(1, self.most_by_chance * len(failed)))


def sign_test(own: Flags, rival: Flags) -> float:
    """Return the one-sided p-value of "the first is true no more often", from the pairs that differ."""
    ours, theirs = int(np.sum(own & ~rival)), int(np.sum(rival & ~own))
    return float(bdtrc(ours - 1, ours + theirs, 0.5)) if ours else 1.0


def _may_fail_by_chance(spec: Spec) -> bool:
    """A built-in solver's failures are its setting's doing, and a `penalty` puts a price on all failures."""
    return spec.penalty is None and not spec.solver


def follow_the_settings(failed: Flags, rows: Ints, columns: Floats) -> bool:
    """Test whether the runs that failed differ from the others in any column, by a permutation test.

    `columns` describes the settings, and `rows` has each run's setting.
    """
    shares = np.bincount(rows, minlength=len(columns)) / len(rows)
    centred = columns - shares @ columns
    standard = centred / (np.sqrt(shares @ centred**2) + 1e-9)
    shuffled = np.random.default_rng(0).multinomial(failed.sum(), shares, _SHUFFLES)
    counts = np.vstack((np.bincount(rows[failed], minlength=len(columns)), shuffled))
    seen, *others = np.abs(counts @ standard).max(axis=1)
    return int(np.sum(np.array(others) >= seen - 1e-9)) <= _SHUFFLES_AS_EXTREME
