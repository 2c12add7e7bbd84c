"""Labels for each sample, of the seizure's type, and of the time to the next seizure."""
# ruff: noqa: F811

import math

import numpy as np
import pytest

from szcorpus import Corpus, SzcorpusWarning, UsageError
from szcorpus.ingest import ingest
from szcorpus.loaders import Loader, Sampler, Windows
from szcorpus.queries import make_split
from tests.support.sources import recording
from tests.support.tables_windows import mixed  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore::szcorpus.SzcorpusWarning")
NAN, INF = math.nan, math.inf


def ward(folder, files):
    """Files of 40 s, each as its name: its date, its clock and its (onset, duration, type) rows."""
    for name, (date, clock, rows) in files.items():
        recording(folder / f"raw/{name}.edf", date=date, time=clock, recording="")
        lines = "".join(f"{a}\t{b}\t{kind}\n" for a, b, kind in rows or [(0, 40, "bckg")])
        (folder / f"raw/{name}.tsv").write_text(f"onset\tduration\teventType\n{lines}")
    ingest("edf", folder / "raw", folder / "corpus", rate=32)
    return folder / "corpus"


def waits(corpus, name, **options):
    """Of the windows that end at 10, 20, 30 and 40 s."""
    windows = Windows(corpus, recordings=f"edf/{name}", length=10, labels="next-seizure", **options)
    return windows.labels().tolist()


def same(*values):
    return pytest.approx(list(values), nan_ok=True, abs=1e-3)


def test_a_sample_is_a_seizure_if_it_is_taken_within_one(mixed):
    windows = Windows(mixed, "avg", length=3, step=1.3, pad=True, labels="samples")
    seizures = Corpus(mixed).seizures
    for (name, start, stop), labels in zip(windows.locate().rows(), windows.labels(), strict=True):
        times = start + np.arange(96) / 32
        spans = seizures.filter(recording_id=name).select("onset_s", "duration_s").rows()
        expected = [t < stop and any(a <= t < a + b for a, b in spans) for t in times]
        assert labels.tolist() == expected
    _, y = next(iter(Loader(windows, 8, sampler=Sampler(windows, seizure_share=1))))
    assert y.shape == (8, 96)


def test_an_unlabelled_sample_is_nan(tmp_path):
    corpus = ward(tmp_path, {"a/x": ("02.03.21", "10.00.00", [(1, 1, "sz"), (3, 1, "unlabelled")])})
    labels = Windows(corpus, length=5, labels="samples").labels([0])[0]
    assert labels.tolist() == same(*np.repeat([0, 1, 0, NAN, 0], 32))


@pytest.fixture
def typed(tmp_path):
    rows = [(2, 4, "sz_foc_ia"), (10, 2, "sz_foc_a"), (13, 6, "sz_gen"), (35, 2, "unlabelled")]
    day = "02.03.21", "10.00.00"
    return ward(tmp_path, {"a/x": (*day, rows), "b/x": (*day, [(0, 10, "sz_uo")])})


def test_a_window_has_the_type_that_covers_most_of_it(typed):
    windows = Windows(typed, recordings="edf/a_x", length=10, labels="type")
    assert windows.types == ["bckg", "sz_foc_a", "sz_foc_ia", "sz_gen", "sz_uo"]
    assert windows.labels().tolist() == same(2, 3, 0, NAN)
    halves = Windows(typed, recordings="edf/a_x", length=10, labels="type", threshold=0.5)
    assert halves.labels().tolist() == same(0, 3, 0, NAN)


def test_chosen_types_take_in_their_subtypes_and_any_other_is_nan(typed):
    windows = Windows(typed, length=10, labels="type", types=["gnsz", "sz_foc"])
    assert windows.types == ["bckg", "sz_gen", "sz_foc"]
    assert windows.labels().tolist() == same(2, 1, 0, NAN, NAN, 0, 0, 0)
    with pytest.warns(SzcorpusWarning, match="no seizure has the type sz_focal"):
        Windows(typed, labels="type", types=["sz_focal"])


@pytest.mark.parametrize(
    "options",
    [
        {"types": ["sz"]},
        {"labels": "samples", "threshold": 0.5},
        {"labels": "type", "types": "sz,sz"},
    ],
)
def test_settings_that_could_do_nothing_are_refused(mixed, options):
    with pytest.raises(UsageError):
        Windows(mixed, "avg", **options)


def test_the_wait_runs_across_files_by_their_clocks(tmp_path):
    files = {
        "a/1": ("02.03.21", "23.50.00", [(12.5, 3, "sz")]),
        "a/2": ("02.03.21", "23.59.00", []),
        "a/3": ("03.03.21", "00.10.00", [(30, 5, "sz")]),
        "b/1": ("03.03.21", "01.00.00", [(5, 2, "sz")]),
    }
    corpus = ward(tmp_path, files)
    assert waits(corpus, "a_1") == same(2.5, 0, 1200, 1190)
    assert waits(corpus, "a_2") == same(680, 670, 660, 650)
    assert waits(corpus, "a_3") == same(20, 10, 0, 0)
    assert waits(corpus, "b_1") == same(0, INF, INF, INF)


@pytest.mark.parametrize(
    ("date", "clock", "expected"),
    [
        ("01.01.16", "10.00.45", (40, 30, 20, 10)),  # a masked date, but it carries the first on
        ("01.01.16", "14.00.00", (NAN,) * 4),
        ("02.03.21", "10.00.20", (NAN,) * 4),  # the clocks overlap
        ("xx", "14.00.00", (NAN,) * 4),
    ],
)
def test_a_clock_that_cannot_tell_gives_nan(tmp_path, date, clock, expected):
    files = {"a/1": (date, "10.00.00", []), "a/2": (date, clock, [(5, 5, "sz")])}
    assert waits(ward(tmp_path, files), "a_1") == same(*expected)


def test_unlabelled_time_ahead_makes_the_wait_unknown(tmp_path):
    files = {
        "a/1": ("02.03.21", "10.00.00", [(12, 2, "sz")]),
        "a/2": ("02.03.21", "11.00.00", [(12, 2, "unlabelled"), (35, 2, "sz")]),
    }
    corpus = ward(tmp_path, files)
    assert waits(corpus, "a_1") == same(2, 0, NAN, NAN)
    assert waits(corpus, "a_2") == same(NAN, NAN, 5, 0)


@pytest.mark.parametrize("test_onset", [20, 25, 38])
def test_training_labels_tell_nothing_of_the_test(tmp_path, test_onset):
    rows = [(6, 1, "sz"), (test_onset, 1, "sz")]
    corpus = ward(tmp_path, {"a/1": ("02.03.21", "10.00.00", rows)})
    spans = "role,recording_id,start_s,stop_s\ntrain,edf/a_1,0,20\ntest,edf/a_1,20,40\n"
    (tmp_path / "spans.csv").write_text(spans)
    make_split(corpus, "custom", name="s", file=str(tmp_path / "spans.csv"))
    training = Windows(corpus, split="s", role="train", length=5, labels="next-seizure")
    assert training.labels().tolist() == same(1, 0, NAN, NAN)


def test_a_refused_file_may_hold_the_next_seizure(tmp_path):
    files = {"a/1": ("02.03.21", "10.00.00", []), "a/3": ("03.03.21", "10.00.00", [(5, 5, "sz")])}
    corpus = ward(tmp_path, files | {"b/1": ("02.03.21", "10.00.00", [])})
    assert waits(corpus, "a_1")[-1] == 86_400 - 35
    (tmp_path / "raw/a/2.edf").write_bytes(b"damaged")
    ingest("edf", tmp_path / "raw", corpus, rate=32, skip_bad=True)
    assert waits(corpus, "a_1") == same(NAN, NAN, NAN, NAN)
    assert waits(corpus, "a_3") == same(0, NAN, NAN, NAN)
    assert waits(corpus, "b_1") == same(INF, INF, INF, INF)


def test_files_in_a_guessed_order_have_no_last_one(tmp_path):
    files = {"a/1": ("xx", "xx", [(5, 5, "sz")]), "a/2": ("xx", "xx", [])}
    assert waits(ward(tmp_path, files), "a_2") == same(NAN, NAN, NAN, NAN)


@pytest.mark.parametrize(
    "options", [{"labels": "type", "types": ["sz_gen"]}, {"labels": "next-seizure"}]
)
def test_a_share_of_seizures_draws_every_labelled_window_and_no_other(typed, options):
    windows = Windows(typed, length=2, **options)
    drawn = set(Sampler(windows, seizure_share=0.3, size=5000))
    assert drawn == set(np.flatnonzero(~np.isnan(windows.labels())))
    assert len(drawn) < len(windows)
