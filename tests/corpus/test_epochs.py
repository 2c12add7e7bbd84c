"""A loop that repeats an epoch is told so, and weights and transforms work under a DataLoader."""
# ruff: noqa: F811

from collections import namedtuple
from itertools import islice

import numpy as np
import pytest
from scipy import stats

from szcorpus import SzcorpusError, SzcorpusWarning, UsageError
from szcorpus.loaders import Loader, Sampler, Stream, Windows
from tests.support.tables_windows import mixed, windows  # noqa: F401

pytestmark = [
    pytest.mark.filterwarnings("ignore:This DataLoader will create"),
    pytest.mark.filterwarnings("ignore:.*fork"),
]
both = pytest.mark.parametrize("kind", [Loader, Stream])
Parts = namedtuple("Parts", "peak mean")


@both
@pytest.mark.parametrize("steps", [None, 3])
def test_a_second_pass_of_one_epoch_warns_once(windows, kind, steps):
    batches = kind(windows, 32)
    list(islice(batches, steps))
    with pytest.warns(SzcorpusWarning, match=r"still 0\. Call set_epoch"):
        list(islice(batches, steps))
    list(batches)


@both
def test_a_look_at_a_batch_or_a_repeat_on_purpose_is_quiet(windows, kind):
    batches = kind(windows, 32)
    next(iter(batches))
    first = [y.tolist() for _, y, _ in batches]
    next(iter(batches))
    batches.set_epoch(0)
    assert [y.tolist() for _, y, _ in batches] == first


def test_a_stream_in_order_may_be_repeated(windows):
    stream = Stream(windows, shuffle=False)
    assert len(list(stream)) == len(list(stream))


def test_a_dataloader_whose_sampler_is_never_told_the_epoch_warns(torch, windows):
    sampler = Sampler(windows, seizure_share=0.5)
    loader = torch.utils.data.DataLoader(windows, 64, sampler=sampler)
    next(iter(loader))
    list(loader)
    sampler.set_epoch(1)
    list(loader)
    with pytest.warns(SzcorpusWarning, match="still 1"):
        list(loader)


def test_persistent_workers_around_a_stream_warn(torch, windows):
    options = {"num_workers": 1, "persistent_workers": True, "multiprocessing_context": "fork"}
    loader = torch.utils.data.DataLoader(Stream(windows), batch_size=None, **options)
    with pytest.warns(SzcorpusWarning, match="leave persistent_workers off"):
        list(loader)


def test_windows_are_drawn_in_proportion_to_their_weights(windows):
    weights = np.arange(len(windows)) % 4 * 1e-200
    sampler = Sampler(windows, weights=weights, size=30_000)
    counts = np.bincount(list(sampler), minlength=len(windows))
    assert not counts[weights == 0].any()
    expected = weights[weights > 0] / weights.sum() * 30_000
    assert stats.chisquare(counts[weights > 0], expected).pvalue > 0.001
    first = list(sampler)
    sampler.set_epoch(1)
    assert list(sampler) != first


def test_a_state_does_not_resume_under_other_weights(windows):
    ones = np.ones(len(windows))
    first, second = (
        Loader(windows, sampler=Sampler(windows, weights=w)) for w in (ones, ones.cumsum())
    )
    with pytest.raises(SzcorpusError, match="other windows or settings"):
        second.load_state_dict(first.state_dict())


@pytest.mark.parametrize(
    ("weight", "options", "words"),
    [
        (np.nan, {}, "window 0 has the weight nan"),
        (-1, {}, "window 0 has the weight -1"),
        (0, {}, "every weight is 0"),
        ([1, 1], {}, "has the shape"),
        ("a", {}, "are numbers"),
        (1, {"seizure_share": 0.5}, "either weights"),
    ],
)
def test_bad_weights_are_refused(windows, weight, options, words):
    with pytest.raises(UsageError, match=words):
        Sampler(windows, weights=[weight] * len(windows), **options)


def described(x):
    return {"eeg": x, "pair": (x[:, 0], Parts(x[:, 0, 0], x[:, 1, 1]))}


def check_described(found, x):
    assert type(found["pair"][1]) is Parts
    for part, expected in zip(
        (found["eeg"], found["pair"][0], *found["pair"][1]),
        (x, x[:, 0], x[:, 0, 0], x[:, 1, 1]),
        strict=True,
    ):
        np.testing.assert_array_equal(np.asarray(part), expected)


@pytest.mark.parametrize("options", [{}, {"workers": 1, "start_method": "fork"}, {"device": "cpu"}])
def test_a_transform_may_return_tuples_and_dicts(torch, mixed, options):
    x = Windows(mixed, "avg").batch(range(8))[0]
    windows = Windows(mixed, "avg", transform=described)
    found = next(iter(Stream(windows, 8, shuffle=False, **options)))[0]
    check_described(found, x)
    assert type(found["pair"]) is tuple
    assert isinstance(found["eeg"], torch.Tensor if "device" in options else np.ndarray)


@pytest.mark.parametrize("size", [2, 8])
def test_a_dataloader_collates_tuples_and_dicts(torch, mixed, size):
    x, y = Windows(mixed, "avg").batch(range(size))
    windows = Windows(mixed, "avg", transform=described)
    found, labels = next(iter(torch.utils.data.DataLoader(windows, size)))
    check_described(found, x)
    assert labels.tolist() == y.tolist()


def test_a_part_without_a_row_for_each_window_is_refused(mixed):
    with pytest.raises(UsageError, match="transform gave 19 rows for 1 windows"):
        Windows(mixed, "avg", transform=lambda x: (x, x[0]))[0]
