"""A wearable's two rows, in a corpus that also has scalp EEG."""

import shutil

import numpy as np
import pytest

import szcorpus as sz
from szcorpus._errors import without_warnings
from tests.support.seizeit2 import LABELS, run_path, signals_of, write_seizeit2, write_signals
from tests.support.tables import Recording, write_signals as write_scalp

SUBJECTS = (1, 2, 97)


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    """The last person's second electrode is flat from 12 to 28 s."""
    folder = tmp_path_factory.mktemp("both")
    source = write_seizeit2(folder / "raw", SUBJECTS, runs=1, seconds=64)
    signals = signals_of(97, 1, 64)
    signals[1, 12 * 256 : 28 * 256] = 0
    write_signals(run_path(source, 97, 1), signals, LABELS["generalized"])
    sz.ingest.ingest("seizeit2", source, folder / "corpus")
    return write_scalp(folder / "corpus", "scalp", [Recording("a", "a", 20)], montage="bipolar")


@pytest.fixture
def copy(both, tmp_path):
    return shutil.copytree(both, tmp_path / "copy")


def test_all_three_montages_load_as_the_same_two_rows(both):
    windows = sz.Windows(both, "seizeit2")
    assert windows.channels == ["focal", "cross"]
    x = np.concatenate([x for x, _ in sz.Stream(windows, shuffle=False)])
    expected = [signals_of(subject, 1, 64)[:, :1024] for subject in SUBJECTS]
    np.testing.assert_allclose(x[::16], expected, atol=0.13)


@pytest.mark.parametrize("montage", ["bipolar", "tcp", "average", ["F7-T3"]])
def test_a_montage_of_the_scalp_is_refused_by_name(both, montage):
    corpus = sz.Corpus(both)
    recording = corpus.recordings.filter(dataset="seizeit2")["recording_id"][0]
    name = montage if isinstance(montage, str) else montage[0]
    with pytest.raises(sz.SzcorpusError, match=f"seizeit2.*{name}"):
        sz.Windows(corpus, "seizeit2", montage=montage)
    with pytest.raises(sz.SzcorpusError, match=f"seizeit2.*{name}"):
        corpus.read(recording, montage=montage)


def test_placements_are_not_mixed_unasked(both):
    with pytest.raises(ValueError, match=r"datasets=\['scalp'\] or datasets=\['seizeit2'\]"):
        sz.Windows(both)
    assert len(sz.Windows(both, recordings=["scalp/a"])) == 5


def test_each_side_of_a_cross_split_has_its_own_channels(copy):
    with without_warnings():  # that it mixes placements
        sz.make_split(copy, "cross", train="scalp", test="seizeit2", name="across")
    assert sz.Windows(copy, split="across", role="test").channels == ["focal", "cross"]


def test_a_fault_skips_only_the_windows_that_read_its_row(both):
    assert not sz.Windows(both, "seizeit2", channels=["focal"], skip_faults=True).skipped.windows
    with pytest.warns(sz.SzcorpusWarning, match="left out 4 of 48"):
        sz.Windows(both, "seizeit2", skip_faults=True)


def test_mne_gets_two_eeg_channels_and_no_made_up_position(both):
    corpus = sz.Corpus(both)
    recording = corpus.recordings.filter(dataset="seizeit2")["recording_id"][-1]
    with pytest.warns(sz.SzcorpusWarning, match="no standard position is known for focal, cross"):
        raw = corpus.to_mne(recording, positions=True)
    assert raw.get_channel_types() == ["eeg", "eeg"]
    marks = {mark["description"]: mark["ch_names"] for mark in raw.annotations}
    assert marks == {"impd": (), "fault_flat": ("cross",), "sz_foc_ia_nm": ()}


@pytest.mark.parametrize("causal", [False, True])
def test_the_two_rows_are_filtered_and_scaled(copy, causal):
    settings = {"notch": "mains", "rate": 128, "scale": "zscore", "causal": causal}
    sz.preprocess(copy, "clean", dataset="seizeit2", **settings)
    windows = sz.Windows(copy, "seizeit2", signal="clean", length=32)
    assert windows.shape == (6, 2, 4096)
    x = windows.batch([4, 5])[0]
    power = abs(np.fft.rfft(x[1, 0] * np.hanning(4096))) ** 2
    assert power[50 * 32 - 2 : 50 * 32 + 3].mean() < power[44 * 32 : 46 * 32].mean() / 20
    assert x[:, 0].std() == pytest.approx(1, abs=0.1)


def test_preprocess_leaves_out_a_wearable_that_lacks_the_montage_unless_it_is_named(copy):
    with pytest.raises(sz.SzcorpusError, match="bipolar montage cannot be derived; it has focal"):
        sz.preprocess(copy, "pairs", dataset=["scalp", "seizeit2"], montage="bipolar")
    assert not (copy / "preprocessed").exists()
    with pytest.warns(sz.SzcorpusWarning, match="seizeit2 is left out, as its channels"):
        assert sz.preprocess(copy, "pairs", montage="bipolar").datasets == ("scalp",)


def test_info_names_the_placement(both, cli):
    assert "behind-the-ear EEG" in cli("info", both).out
