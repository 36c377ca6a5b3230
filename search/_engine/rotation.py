"""Which instances and seeds a batch of the search runs on."""

import collections
import itertools
from collections.abc import Container

from search._engine import plan
from search._state.records import Phase
from search._state.study import StudyState


class Rotation:
    """The search rotates through the instances, of which it uses more as its runs grow.

    The model compares runs on the same instance, so an instance must be met often. But whatever a few
    instances or seeds have in common would pass for the truth, so there must be ever more of them.
    """

    def __init__(self, state: StudyState, phase: Phase) -> None:
        self._state, self._phase, self._pairs = state, phase, state.pairs(phase)
        self.order: list[int] = state.pairs("search").instances(0, len(state.header.train)).tolist()
        # For each instance, the number of its latest run, and how many of its seeds are used up.
        self._last_met: dict[int, int] = collections.defaultdict(int)
        self._used_up: dict[int, int] = collections.defaultdict(int)
        self._uses = collections.Counter[int]()
        self._batches_seen = self._runs_seen = 0

    @property
    def in_use(self) -> int:
        """How many instances the rotation has reached, in whole blocks."""
        state = self._state
        wanted = plan.instances_in_use(state, state.issued["search"] + state.issued["groups"])
        return min(len(self.order), wanted + -wanted % state.spec.block_size)

    def next_pairs(self, trial: int, count: int, among: Container[int] = ()) -> list[tuple[int, int]]:
        """Take the instances that the trial has met least, and of those the ones that have waited longest.

        They can be limited to those `among` a group.
        """
        state = self._state
        self._catch_up()
        own = state.runs_of(state.batches_of(self._phase, trial))
        met, seeds = collections.Counter(own.instance.tolist()), set(own.seed.tolist())
        pool = max(self.in_use, len(own) + count if state.spec.noise_free else count)
        places = [place for place, it in enumerate(self.order[:pool]) if not among or it in among]
        places.sort(key=lambda place: (met[self.order[place]], self._last_met[self.order[place]]))
        pairs = []
        for place in itertools.islice(itertools.cycle(places), count):
            pairs.append((self.order[place], self._open_seed(place, seeds)))
            seeds.add(pairs[-1][1])
        return pairs

    def _open_seed(self, place: int, taken: set[int]) -> int:
        """Return the first seed of an instance that is not `taken`, and has room for another trial."""
        most = self._state.policy.budget.trials_a_seed
        for lap in itertools.count(self._used_up[place]):
            (seed,) = self._pairs.seeds(lap * len(self.order) + place, 1)
            if self._uses[seed] < most and seed not in taken:
                return seed
            if self._uses[seed] >= most and lap == self._used_up[place]:
                self._used_up[place] += 1
        raise AssertionError

    def _catch_up(self) -> None:
        unseen = self._state.batches[self._batches_seen :]
        new = self._state.runs_of(it for it in unseen if it.phase == self._phase)
        self._last_met |= zip(new.instance.tolist(), itertools.count(self._runs_seen + 1))
        self._uses.update(new.seed.tolist())
        self._runs_seen += len(new)
        self._batches_seen = len(self._state.batches)
