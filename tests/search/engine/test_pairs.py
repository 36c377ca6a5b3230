import pytest

from search._state.pairs import Pairs


@pytest.mark.parametrize("seed", range(5))
def test_every_stretch_of_pairs_samples_each_family(seed):
    order = Pairs(range(30), [k // 10 for k in range(30)], seed, 0).instances(0, 30).tolist()
    assert sorted(order) == list(range(30)) != order
    assert all(sorted(k // 10 for k in order[low : low + 3]) == [0, 1, 2] for low in range(28))


def test_seeds_are_distinct_across_phases_and_fit_32_bits():
    seeds = [seed for stream in range(7) for seed in Pairs([0], [0], 1, stream).seeds(0, 5000)]
    assert len(set(seeds)) == len(seeds)
    assert 0 <= min(seeds) <= max(seeds) < 2**31
