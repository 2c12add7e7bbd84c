# ruff: noqa: F811
from collections import Counter

import numpy as np
import pytest

from szcorpus import SzcorpusError
from szcorpus.loaders import Sampler, Windows
from szcorpus.loaders._order import permuted
from tests.support.tables_windows import mixed, windows  # noqa: F401


@pytest.fixture(scope="module")
def many(mixed):
    return Windows(mixed, "avg", length=1, step=1 / 32)


def subjects(windows, numbers):
    return Counter(name[4] for name in windows.locate(numbers)["recording_id"])


@pytest.mark.parametrize("total", [1, 2, 63, 64, 65, 4096, 4097, 70_001])
def test_the_shuffle_is_a_permutation(total):
    assert np.array_equal(np.sort(permuted(np.arange(total), total, [0, 0])), np.arange(total))


def test_a_window_is_as_likely_at_any_place():
    orders = np.array([permuted(np.arange(10), 10, [seed]) for seed in range(500)])
    counts = np.array([np.bincount(place, minlength=10) for place in orders.T])
    assert ((counts - 50) ** 2 / 50).sum() < 140  # chi-squared with 81 degrees, p = 0.0003


def test_an_epoch_is_every_window_in_an_order_of_seed_and_epoch(many):
    def order(seed, epoch):
        sampler = Sampler(many, seed=seed)
        sampler.set_epoch(epoch)
        return list(sampler)

    orders = [order(0, 0), order(0, 1), order(1, 0)]
    assert all(sorted(own) == list(range(len(many))) for own in orders)
    assert order(0, 1) == orders[1]
    correlations = np.corrcoef([*orders, range(len(many)), np.roll(orders[0], 1)])
    assert np.abs(correlations - np.eye(5)).max() < 5 / len(many) ** 0.5


def test_a_long_epoch_goes_through_all_windows_again(windows):
    drawn = np.reshape(list(Sampler(windows, size=20 * len(windows))), (20, -1))
    assert (np.sort(drawn) == np.arange(len(windows))).all()
    assert len(np.unique(drawn, axis=0)) == 20


@pytest.mark.parametrize("share", [0, 0.3, 1])
@pytest.mark.parametrize("labels", [{}, {"threshold": 0.5}, {"labels": "seconds", "threshold": 1}])
def test_the_seizure_share_is_exact_and_reaches_every_window(mixed, share, labels):
    windows = Windows(mixed, step=0.7, montage="bipolar", pad=True, **labels)
    ictal = windows.labels().reshape(len(windows), -1).any(axis=1)
    drawn = list(Sampler(windows, seizure_share=share, size=20_000))
    assert ictal[drawn].sum() == share * 20_000
    assert set(drawn) == set(np.flatnonzero(np.where(ictal, share > 0, share < 1)))


@pytest.mark.parametrize("share", [None, 0.5])
def test_equal_subjects_get_equal_weight(windows, share):
    drawn = np.array(list(Sampler(windows, equal_subjects=True, seizure_share=share, size=20_000)))
    ictal = windows.labels(drawn) > 0
    groups = {"abcde": drawn} if share is None else {"abcde": drawn[~ictal], "abcd": drawn[ictal]}
    for names, own in groups.items():
        expected = dict.fromkeys(names, len(own) / len(names))
        assert subjects(windows, own) == pytest.approx(expected, rel=0.08)


@pytest.mark.parametrize("options", [{}, {"seizure_share": 0.5}])
def test_ranks_take_equal_parts_of_one_epoch(many, options):
    parts = [list(Sampler(many, rank=rank, world_size=7, **options)) for rank in range(7)]
    assert {len(part) for part in parts} == {len(many) // 7}
    assert np.ravel(parts).tolist() == list(Sampler(many, **options))[: len(many) // 7 * 7]


@pytest.mark.parametrize(
    ("length", "options", "message"),
    [
        (4, {"seizure_share": 0.5}, "there is no seizure window"),
        (4, {"seizure_share": 2}, "share from 0 to 1"),
        (4, {"rank": 2, "world_size": 2}, "rank is 2"),
        (4, {"size": 0}, "size of 1 or more"),
        (99, {}, "no span is long enough"),
    ],
)
def test_a_refusal_says_why(mixed, length, options, message):
    with pytest.raises(SzcorpusError, match=message):
        Sampler(Windows(mixed, recordings="bip/e1", length=length), **options)
