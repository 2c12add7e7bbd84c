import csv
import json
import shutil

import mne_bids
import pytest

import szcorpus as sz
from tests.support.stored_faults import store_faults
from tests.support.tables import Recording, write_signals

TABLE = "task-szMonitoring_channels.tsv"


@pytest.fixture
def siena(sample_corpus, tmp_path):
    shutil.copytree(sample_corpus / "datasets/siena", tmp_path / "corpus/datasets/siena")
    return store_faults(tmp_path / "corpus", "siena", [])


def channels_of(tree):
    rows = csv.DictReader((tree / TABLE).read_text().splitlines(), delimiter="\t")
    return {row["name"]: row for row in rows}


def faults_of(tree):
    sidecars = {path.name: json.loads(path.read_text()) for path in tree.rglob("*_eeg.json")}
    return {name: one["SignalFaults"] for name, one in sidecars.items() if "SignalFaults" in one}


def test_an_updated_export_gets_the_faults_and_keeps_its_signals(siena, tmp_path):
    tree = tmp_path / "tree"
    sz.export(siena, tree)
    assert list(channels_of(tree)["Cz-Avg"]) == ["name", "type", "units"]
    assert faults_of(tree) == {}

    lengths = sz.Corpus(siena).recordings["recording_id", "duration_s"].rows()
    faults = [(name, "Cz", 0, length, "flat") for name, length in lengths[:6]]
    store_faults(siena, "siena", [*faults, (lengths[-1][0], "O1", 10, 25, "mains")])
    assert sz.export(siena, tree).edf_written == 0
    channels = channels_of(tree)
    assert [name for name, row in channels.items() if row["status"] != "good"] == ["Cz-Avg"]
    assert "in 6 of 9 files" in channels["Cz-Avg"]["status_description"]
    assert channels["O1-Avg"]["status_description"].startswith("mains for")
    mains = {"onset": 10, "duration": 15, "kind": "mains", "source": "O1", "channels": ["O1-Avg"]}
    assert [mains] in faults_of(tree).values()

    path = mne_bids.get_bids_path_from_fname(min(tree.rglob("*.edf")))
    assert mne_bids.read_raw_bids(path, verbose="error").info["bads"] == ["Cz-Avg"]
    assert all(path.name.endswith("_events.tsv") for path in tree.glob("sub-*/**/*.tsv"))


@pytest.mark.filterwarnings("ignore::szcorpus.SzcorpusWarning")
def test_a_piece_has_only_its_own_faults_in_its_own_time(tmp_path):
    corpus = write_signals(tmp_path / "corpus", "ward", [Recording("a", "p", 1200)])
    spans = [(0, 5), (590, 620), (700, 710)]
    store_faults(corpus, "ward", [("ward/a", "Cz", *span, "noisy") for span in spans])
    sz.export(corpus, tmp_path / "tree", cut_minutes=10, blind=True)
    pieces = faults_of(tmp_path / "tree").values()
    times = sorted([(fault["onset"], fault["duration"]) for fault in faults] for faults in pieces)
    assert times == [[(0, 5), (590, 10)], [(0, 20), (100, 10)]]
