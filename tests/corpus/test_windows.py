# ruff: noqa: F811
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
import zarr

from szcorpus import Corpus, SzcorpusError, SzcorpusWarning
from szcorpus._signals.montage import ELECTRODES, PAIRS
from szcorpus.loaders import Windows
from szcorpus.queries import make_split
from tests.support.tables import Recording, write_mixed, write_signals, write_tables
from tests.support.tables_windows import damage, mixed  # noqa: F401

RATE = 32
SHAPES = [(4, 1), (1 / 32, 3), (2.3, 0.7), (9, 11.1), (45, 6)]


def plain_windows(spans, length, step, pad=False):
    """(recording, first sample, end) of each window."""
    size, result = math.floor(length * RATE + 0.5), []
    for name, start_s, stop_s in spans:
        first, last = math.ceil(start_s * RATE), math.ceil(stop_s * RATE)
        number, covered = 0, first
        while (start := first + math.floor(number * step * RATE + 0.5)) + size <= last:
            result.append((name, start, covered := start + size))
            number += 1
        if pad and covered < last and start < last:
            result.append((name, start, last))
    return result


def located(windows):
    return [(name, round(a * RATE), round(b * RATE)) for name, a, b in windows.locate().rows()]


def by_zarr(corpus, name, montage):
    array = zarr.open_array(corpus / "datasets" / name.replace("/", "/signals.zarr/"), mode="r")
    scale, offset, present = (np.array(array.attrs[k]) for k in ("scale", "offset", "present"))
    values = array[:] * scale[:, None] + offset[:, None]
    if montage in (None, array.attrs["montage"]):
        return values
    plus, minus = np.array([[ELECTRODES.index(end) for end in pair] for pair in PAIRS]).T
    return (values[plus] - values[minus]) * (present[plus] & present[minus])[:, None]


@pytest.mark.parametrize("pad", [False, True])
@pytest.mark.parametrize(("length", "step"), SHAPES)
def test_windows_lie_where_a_plain_loop_puts_them(mixed, length, step, pad):
    spans = [(n, 0, d) for n, d in Corpus(mixed).recordings["recording_id", "duration_s"].rows()]
    windows = Windows(mixed, length=length, step=step, montage="bipolar", pad=pad)
    assert located(windows) == plain_windows(spans, length, step, pad)


@pytest.mark.parametrize(("datasets", "montage"), [("avg", None), (None, "bipolar")])
@pytest.mark.parametrize(("length", "step"), SHAPES)
def test_every_window_equals_read_and_zarr_python(mixed, datasets, montage, length, step):
    corpus = Corpus(mixed)
    windows = Windows(corpus, datasets, length=length, step=step, montage=montage, pad=True)
    order, places = np.random.default_rng(0).permutation(len(windows)), located(windows)
    x, _ = windows.batch(order)
    assert (x.dtype, x.shape) == (np.float32, windows.shape)
    stock = {name: by_zarr(mixed, name, montage) for name in {place[0] for place in places}}
    for values, (name, start, stop) in zip(x, (places[n] for n in order), strict=True):
        own, padding = np.hsplit(values, [stop - start])
        assert np.array_equal(own, corpus.read(name, start / RATE, stop / RATE, montage=montage))
        assert np.abs(own - stock[name][:, start:stop]).max() <= 3e-7 * np.abs(stock[name]).max()
        assert not padding.any()


@pytest.mark.parametrize(
    ("options", "rows"),
    [
        ({"datasets": "avg", "channels": ["o2", "Fp1-Avg", "Cz"]}, [15, 0, 9]),
        ({"datasets": "avg", "channels": "F3"}, [1]),
        ({"montage": "bipolar", "channels": ["T6-O2", "fz-cz"]}, [17, 8]),
    ],
)
def test_channels_come_in_the_order_asked_for(mixed, options, rows):
    chosen = Windows(mixed, pad=True, **options)
    every = Windows(mixed, pad=True, **options | {"channels": None})
    assert chosen.channels == [every.channels[row] for row in rows]
    numbers = range(len(every))
    assert np.array_equal(chosen.batch(numbers)[0], every.batch(numbers)[0][:, rows])


@pytest.mark.parametrize(("length", "step"), [(4, 1), (2.5, 0.7)])
def test_labels_equal_a_plain_mask(mixed, length, step):
    fine, corpus = 25, Corpus(mixed)  # a sample in 25 parts holds every hundredth of a second
    masks = {name: np.zeros(300 * RATE * fine) for name in corpus.recordings["recording_id"]}
    for name, onset, duration in corpus.seizures["recording_id", "onset_s", "duration_s"].rows():
        masks[name][round(onset * RATE * fine) : round((onset + duration) * RATE * fine)] = 1

    def opened(**options):
        return Windows(mixed, length=length, step=step, montage="bipolar", pad=True, **options)

    size, second = round(length * RATE * fine), RATE * fine
    parts = np.array([masks[name][a * fine :][:size] for name, a, _ in located(opened())])
    shares = parts.mean(axis=1)
    seconds = np.transpose([parts[:, a : a + second].mean(axis=1) for a in range(0, size, second)])
    np.testing.assert_allclose(opened().labels(), shares, rtol=1e-3)
    np.testing.assert_allclose(opened(labels="seconds").labels(), seconds, rtol=1e-3)
    for threshold, expected in {0: shares > 0, 0.5: shares >= 0.5, 1: shares == 1}.items():
        assert 0 < expected.sum() < len(expected)
        assert np.array_equal(opened(threshold=threshold).batch(range(len(shares)))[1], expected)


def test_a_seizure_never_labels_the_next_recording(tmp_path):
    own = [Recording("a", "a", 8, ((6, 20),)), Recording("b", "b", 8)]
    assert Windows(write_signals(tmp_path, "d", own)).labels().tolist() == [0, 0.5, 0, 0]


@pytest.mark.filterwarnings("ignore:.*folds? ha(s|ve) ")
@pytest.mark.parametrize("more", [{}, {"background_ratio": 0.7}])
def test_no_sample_is_in_two_roles_of_a_fold(tmp_path, more):
    corpus = Corpus(write_mixed(tmp_path))
    make_split(corpus, "leave-one-seizure-out", dataset="avg", name="s", validation=True, **more)
    taken = {}
    for (fold, role), spans in corpus.splits.group_by("fold", "role"):
        windows = Windows(corpus, split="s", fold=fold, role=role, length=2, step=0.3, pad=True)
        exact = [(n, Fraction(f"{a:.6f}"), Fraction(f"{b:.6f}")) for *_, n, a, b in spans.rows()]
        assert located(windows) == plain_windows(exact, 2, 0.3, pad=True)
        for name, start, stop in located(windows):
            for sample in range(start, stop):
                assert taken.setdefault((fold, name, sample), role) == role
    assert set(taken.values()) == {"train", "validation", "test"}


def test_a_cross_split_with_a_bipolar_side_is_bipolar_on_both(tmp_path):
    make_split(write_mixed(tmp_path), "cross", train="avg", test="bip")
    train, test = (Windows(tmp_path, split="bip-cross", role=role) for role in ("train", "test"))
    assert train.channels == test.channels == ["-".join(pair) for pair in PAIRS]


def test_a_split_of_older_tables_does_not_pass_silently(tmp_path):
    make_split(write_mixed(tmp_path), "cross", train="avg", test="bip")
    write_tables(tmp_path, "bip", [Recording("d1", "d", 45)], montage="bipolar")
    with pytest.warns(SzcorpusWarning, match="bip has changed since this split was made"):
        Windows(tmp_path, split="bip-cross", role="train")
    with pytest.warns(SzcorpusWarning), pytest.raises(SzcorpusError, match="gone from bip/e1"):
        Windows(tmp_path, split="bip-cross", role="test")


def test_items_are_rows_of_a_batch_with_transform_and_positions(mixed):
    plain = Windows(mixed, recordings="avg/c1")
    windows = pickle.loads(
        pickle.dumps(Windows(mixed, recordings="avg/c1", transform=np.negative, positions=True))
    )
    x, y, where = windows[-5]
    assert np.array_equal(x, -plain.batch([3])[0][0])
    assert (y, where) == (1, {"recording_id": "avg/c1", "start_s": 12})
    assert len(list(windows)) == 8
    assert plain.batch([])[0].shape == (0, 19, 128)
    with pytest.raises(IndexError, match="no window 8; there are 8"):
        windows.batch([0, 8])


@pytest.fixture(scope="module")
def with_split(mixed):
    make_split(mixed, "loso", dataset="avg", name="s")
    return mixed


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, 'avg: average, bip: bipolar.* only in the bipolar view: pass montage="bipolar"'),
        ({"datasets": "bip", "montage": "average"}, "give no average view"),
        ({"datasets": "x"}, 'no dataset "x"; choose from avg, bip'),
        ({"datasets": "avg", "channels": ["A1"]}, 'no channel "A1"; choose from'),
        ({"datasets": "avg", "channels": []}, "one channel or more"),
        ({"datasets": "avg", "step": 0}, "step is 0"),
        ({"datasets": "avg", "length": math.nan}, "length is nan"),
        ({"datasets": "avg", "threshold": 2}, "share from 0 to 1"),
        ({"datasets": "avg", "role": "test"}, "needs a split"),
        ({"split": "t", "role": "test"}, 'no split "t"; choose from s'),
        ({"split": "s", "fold": 0}, "needs a role"),
        ({"split": "s", "role": "train"}, "choose a fold.* 0 to 2"),
        ({"split": "s", "fold": 3, "role": "train"}, "no fold 3; its folds are 0 to 2"),
        ({"split": "s", "fold": 0, "role": "validation"}, "only test, train"),
        ({"split": "s", "fold": 0, "role": "train", "recordings": "avg/a1"}, "not among .* avg/a1"),
    ],
)
def test_a_refusal_says_why(with_split, options, message):
    with pytest.raises(SzcorpusError, match=message):
        Windows(with_split, **options)


def test_a_damaged_or_missing_shard_names_the_recording(tmp_path):
    windows = Windows(write_mixed(tmp_path), recordings="avg/b2")
    shard = damage(tmp_path, "avg/b2")
    with pytest.raises(SzcorpusError, match=r"^avg/b2: .* checksum in the chunk at 20 s"):
        windows.batch([5])
    shard.unlink()
    with pytest.raises(SzcorpusError, match=r"^avg/b2: .* is missing"):
        windows.batch([5])
