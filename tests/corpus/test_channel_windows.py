"""`labels="channels"`, and what else reads the labels by channel."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

import szcorpus as sz
from szcorpus._signals.channel_labels import LabelsByChannel, channel_spans
from szcorpus._signals.channel_map import OutputChannel
from szcorpus._signals.montage import TCP
from szcorpus._store import schema
from tests.support.stored_faults import store_faults, store_rows
from tests.support.tables import Recording, write_signals
from tests.support.tables_windows import flat, numbers_in

RECORDINGS = [
    Recording("pairs", "a", 40, ((4, 14.3), (20, 26), (35, 40))),
    Recording("electrodes", "a", 30.5, ((0, 9), (27, 30.5)), missing=("O1",)),
    Recording("neither", "b", 20, ((6, 12),)),
    Recording("calm", "c", 12),
]
ROWS = {
    "pairs": [
        *(("Fp1-F7", 4, 9.1), ("F7-T3", 6.2, 14.3), ("Fp1-F7", 12, 13), ("C3-Cz", 5, 7)),
        ("T4-T6", 36.5, 40),
    ],
    "electrodes": [("Fp1", 0, 6.7), ("Cz", 3, 9), ("P3", 1, 2), ("T4", 27, 30.5)],
}
UNLABELLED = ("lab/pairs", 29, 31, "corrected")


def store_labels(corpus, rows):
    tuples = [
        (f"lab/{stem}", channel, start, stop - start, "sz")
        for stem in rows
        for channel, start, stop in rows[stem]
    ]
    return store_rows(corpus, "lab", schema.CHANNEL_ANNOTATIONS, tuples)


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    corpus = write_signals(tmp_path_factory.mktemp("lab"), "lab", RECORDINGS)
    store_rows(corpus, "lab", schema.UNLABELLED, [UNLABELLED])
    return store_labels(corpus, ROWS)


@pytest.fixture
def copy(lab, tmp_path):
    return shutil.copytree(lab, tmp_path / "copy")


def label_at(recording, channel, time):
    """The table of the reference, for one moment."""
    if recording.stem == "pairs" and UNLABELLED[1] <= time < UNLABELLED[2]:
        return np.nan
    if not any(start <= time < stop for start, stop in recording.seizures):
        return 0
    active = [name for name, start, stop in ROWS.get(recording.stem, ()) if start <= time < stop]
    ends = set(channel.split("-")) - {"Avg"}
    if not active or ends & set(recording.missing):
        return np.nan
    if recording.stem == "electrodes":
        return bool(ends & set(active))
    if not any(ends <= set(pair.split("-")) for pair in TCP):
        return np.nan
    return any(ends <= set(pair.split("-")) for pair in active)


@pytest.mark.parametrize(
    "view",
    [
        {},
        {"montage": "bipolar", "pad": True},
        {"montage": ["T7-F7", "Fp1-O2", "Cz-C3"], "step": 0.5},
        {"channels": ["Fz", "T7", "Fp1"], "threshold": 0.42},
    ],
)
def test_each_share_is_that_of_a_plain_loop(lab, view):
    windows = sz.Windows(lab, length=2, labels="channels", **view)
    recordings = {f"lab/{recording.stem}": recording for recording in RECORDINGS}
    expected = np.array(
        [
            [
                sum(
                    label_at(recordings[name], channel, t)
                    for t in np.arange(start + 0.05, stop, 0.1)
                )
                / 20
                for channel in windows.channels
            ]
            for name, start, stop in windows.locate().rows()
        ]
    )
    if "threshold" in view:
        expected = np.where(np.isnan(expected), np.nan, expected >= 0.42)
    assert windows.labels().dtype == np.float32
    np.testing.assert_allclose(windows.labels(), expected, atol=1e-5)
    assert windows[3][1].shape == (len(windows.channels),)
    assert windows.labels([]).shape == (0, len(windows.channels))


SEIZURE, CLEAR, UNKNOWN = ([(0, 9)], []), ([], []), ([], [(0, 9)])


@pytest.mark.parametrize(
    ("named", "channel", "expected"),
    [
        (["Fp1-F7"], OutputChannel("ECG", (), True, is_extra=True), UNKNOWN),
        (["ECG"], OutputChannel("EKG", (), True, is_extra=True), SEIZURE),
        (["ECG"], OutputChannel("focal", (), True), UNKNOWN),
        (["Fp1-F7"], OutputChannel("A1-T3", (), False), UNKNOWN),
        (["A1-T3"], OutputChannel("A1-T3", (), False), SEIZURE),
        (["Fz-Cz"], OutputChannel("Cz-Pz", (), True), CLEAR),
        (["Fz-Cz"], OutputChannel("T3-C3", (), True), UNKNOWN),
        (["Fp1-O2"], OutputChannel("Fp1-F7", (), True), UNKNOWN),
        (["T3"], OutputChannel("EEG T7-REF", (), True), SEIZURE),
        (["T3"], OutputChannel("focal", (), True), UNKNOWN),
        (["focal"], OutputChannel("cross", (), True), CLEAR),
        ([], OutputChannel("Cz-Avg", (), True), UNKNOWN),
    ],
)
def test_a_channel_is_clear_only_if_the_labels_cover_it(named, channel, expected):
    labels = LabelsByChannel([(0, 9)], {name: [(0, 9)] for name in named})
    assert channel_spans(labels, [channel]) == [expected]


def test_a_seizure_by_pairs_says_nothing_of_an_electrode_that_another_seizure_names():
    labels = LabelsByChannel([(0, 1), (5, 6)], {"Fz": [(0, 1)], "Fp1-F7": [(5, 6)]})
    assert channel_spans(labels, [OutputChannel("Fz-Avg", (), True)]) == [([(0, 1)], [(5, 6)])]


def test_rounding_leaves_no_unknown_time():
    labels = LabelsByChannel([(0.1, 0.1 + 0.2), (0.5, 0.9)], {"Cz": [(0.1, 0.3), (0.5, 0.9)]})
    assert not channel_spans(labels, [OutputChannel("Cz-Avg", (), True)])[0].unknown


def test_loaders_and_streams_give_the_same_labels_as_the_windows(lab):
    windows = pickle.loads(pickle.dumps(sz.Windows(lab, labels="channels", positions=True)))
    for batches in (sz.Loader(windows, 7), sz.Stream(windows, 7)):
        assert sorted(flat(numbers_in(batches, windows))) == list(range(len(windows)))


def test_a_seizure_share_draws_no_window_that_is_unknown_on_all_channels(lab):
    windows = sz.Windows(lab, length=2, labels="channels")
    labels = windows.labels()
    is_seizure = sz.Windows(lab, length=2).labels() > 0
    drawn = list(sz.Sampler(windows, seizure_share=0.5, size=2000))
    assert set(drawn) == set(np.flatnonzero(~np.isnan(labels).all(axis=1)))
    assert is_seizure[drawn].sum() == 1000


def test_labels_follow_a_preprocessed_signal_and_skipped_faults(copy):
    sz.preprocess(copy, "pairs", montage="bipolar", rate=50)
    store_faults(copy, "lab", [("lab/pairs", "Fp1", 0, 6, "flat")])
    with pytest.warns(sz.SzcorpusWarning, match="skip_faults left out 2 "):
        windows = sz.Windows(copy, labels="channels", signal="pairs", skip_faults=True)
    expected = sz.Windows(copy, labels="channels", montage="bipolar").labels()[2:]
    np.testing.assert_allclose(windows.labels(), expected, atol=1e-5)


def test_seizures_without_any_rows_give_one_warning(lab):
    sz.Windows(lab, recordings=["lab/calm"], labels="channels")
    with pytest.warns(sz.SzcorpusWarning, match="no chosen seizure of lab has labels by channel"):
        windows = sz.Windows(lab, recordings=["lab/neither"], labels="channels")
    with pytest.raises(sz.SzcorpusError, match="no seizure window whose label is known"):
        sz.Sampler(windows, seizure_share=0.5)


def test_an_older_format_has_seizures_on_unknown_channels():
    corpus = Path(__file__).parents[1] / "format-2"
    dataset = sz.Corpus(corpus).seizures["dataset"][0]
    with pytest.warns(sz.SzcorpusWarning, match="An earlier release ingested .* ingest it again"):
        labels = sz.Windows(corpus, dataset, labels="channels").labels()
    is_background = sz.Windows(corpus, dataset).labels() == 0
    assert (labels[is_background] == 0).all()
    assert np.isnan(labels[~is_background]).all()


def test_mne_gets_the_spans_of_each_channel(lab):
    raw = sz.Corpus(lab).to_mne("lab/pairs", 8, 11, montage=["Fp1-F7", "F7-T3", "Fz-Cz", "T3-T5"])
    marks = {
        (mark["description"], mark["ch_names"], mark["onset"], round(mark["duration"], 6))
        for mark in raw.annotations
        if mark["description"] != "artifact"
    }
    assert marks == {
        ("sz", (), 0, 3),
        ("channel_seizure", ("Fp1-F7",), 0, 1.1),
        ("channel_seizure", ("F7-T3",), 0, 3),
        ("channel_unknown", ("Fz-Cz",), 0, 3),
    }


def test_diff_sees_the_tables_that_no_fingerprint_covers(lab, copy):
    store_labels(copy, {"pairs": ROWS["pairs"][1:], "neither": [("Cz", 6, 8)]})
    store_rows(copy, "lab", schema.EVENT_ATTRIBUTES, [("lab/neither", 6, "vigilance", "asleep")])
    assert sz.diff(lab, copy) == [
        ("lab/electrodes", "channel labels", "removed", "Cz, Fp1, P3, T4, between 0 and 30.5 s"),
        ("lab/neither", "channel labels", "added", "Cz, between 6 and 8 s"),
        ("lab/pairs", "channel labels", "changed", "Fp1-F7, between 4 and 9.1 s"),
        ("lab/neither", "event attribute", "added", "vigilance at 6 s: asleep"),
    ]


def test_verify_finds_rows_that_contradict_the_seizures(lab, copy):
    before = len(sz.verify(lab))
    wrong = {
        "pairs": [("Cz", 13, 21)],
        "neither": [("Cz", 6, 9), ("Cz", 8, 10)],
        "electrodes": [(None, 1, 2)],
    }
    store_labels(copy, wrong)
    store_rows(copy, "lab", schema.EVENT_ATTRIBUTES, [("lab/calm", 6, "vigilance", "asleep")])
    problems = sz.verify(copy)
    assert len(problems) == before + 4
    for expected in (
        "outside the seizures of: lab/pairs;",
        "that overlap in: lab/neither;",
        "lack a channel or a time in: lab/electrodes;",
        "without an event in: lab/calm;",
    ):
        assert any(expected in problem for problem in problems)


def test_info_counts_the_seizures_with_labels_by_channel(lab, cli):
    assert "lab: labels by channel for 4 of 6 seizures" in cli("info", lab).out
    assert json.loads(cli("info", lab, "--format", "json").out)[0]["seizures_with_channels"] == 4
