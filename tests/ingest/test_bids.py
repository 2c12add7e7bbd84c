"""BIDS trees that other tools wrote."""

import json
import shutil
import subprocess

import mne
import mne_bids
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from benchmarks.inputs import peers_python
from szcorpus import Corpus, export
from szcorpus.ingest import ingest
from tests.support.edf import noise, write_edf, write_seizeit

RUN = "sub-01/eeg/sub-01_task-x_run-{}_{}"
EVENTS = "onset\tduration\teventType\n1\t2\tsz\n"


def test_a_tree_by_mne_bids_ingests(tmp_path):
    for run in (1, 2):
        raw = mne.io.read_raw_edf(write_edf(tmp_path / f"{run}.edf"), verbose="error")
        if run == 1:
            raw.set_annotations(mne.Annotations([2.5, 7], [3, 1], ["seizure", "blink"]))
        path = mne_bids.BIDSPath("01", task="rest", run=run, root=tmp_path / "tree")
        mne_bids.write_raw_bids(raw, path, verbose="error")
    summary = ingest("bids", tmp_path / "tree", tmp_path / "corpus")
    found = Corpus(tmp_path / "corpus").seizures.select("onset_s", "duration_s").rows()
    assert (summary.recordings, found) == (2, [(2.5, 3)])
    assert [f.code for f in summary.findings if f.severity != "note"] == ["unknown-type"]


def test_a_tree_by_epilepsy2bids_ingests(tmp_path):
    python = peers_python() or pytest.skip("the peers need Python 3.12 or later")
    write_seizeit(tmp_path / "raw")
    code = """
import pathlib, sys
from epilepsy2bids.annotations import Annotations
from epilepsy2bids.eeg import Eeg
eeg = Eeg.loadEdf(sys.argv[1])
eeg.standardize()
eeg.saveEdf(sys.argv[2] + "eeg.edf")
Annotations.loadEvents([(2, 7)], 10).saveTsv(sys.argv[2] + "events.tsv")
"""
    (stem := tmp_path / "tree" / RUN.format(1, "")).parent.mkdir(parents=True)
    subprocess.run([python, "-c", code, next(tmp_path.rglob("*.edf")), stem], check=True)
    ingest("bids", tmp_path / "tree", tmp_path / "corpus")
    corpus = Corpus(tmp_path / "corpus")
    assert corpus.seizures.select("onset_s", "duration_s").rows() == [(2, 5)]
    wanted = noise(10) - noise(10).mean(axis=0)
    np.testing.assert_allclose(corpus.read("bids/sub-01_task-x_run-1"), wanted, atol=0.15)


def test_seizeit2_keeps_its_two_channels_and_its_other_events(public, tmp_path):
    tree = shutil.copytree(public / "seizeit2", tmp_path / "tree", copy_function=shutil.copyfile)
    for path in tree.rglob("*_eeg.json"):
        path.parent.chmod(0o755)
        signals = np.zeros((2, int(json.loads(path.read_text())["RecordingDuration"])))
        write_edf(path.with_suffix(".edf"), signals, ["BTEleft SD", "CROSStop SD"], rate=1)
    summary = ingest("bids", tree, tmp_path / "corpus", rate=1)
    corpus = Corpus(tmp_path / "corpus")
    rows = [r.split("\t") for p in tree.rglob("*_events.tsv") for r in p.read_text().splitlines()]
    wanted = [(float(r[0]), float(r[1]), r[2]) for r in rows if r[2] not in ("eventType", "bckg")]
    found = corpus.annotations.select("onset_s", "duration_s", "event_type").rows()
    assert sorted(found) == sorted(wanted)
    assert (summary.recordings, summary.seizures) == (9, 4)
    assert set(corpus.channels["name"]) == {"BTEleft SD", "CROSStop SD"}
    assert corpus.subjects["sex"].to_list() == ["f"]


@pytest.mark.parametrize("stray", [None, "sub-01/sub-01_task-x_events.tsv", "task-x_events.tsv"])
def test_labels_that_may_be_lost_are_a_warning(tmp_path, stray):
    for run in (1, 2):
        write_edf(tmp_path / "tree" / RUN.format(run, "eeg.edf"))
    for name in filter(None, [RUN.format(1, "events.tsv"), stray]):
        (tmp_path / "tree" / name).write_text(EVENTS)
    findings = ingest("bids", tmp_path / "tree", tmp_path / "corpus").findings
    named = {f.message.partition(":")[0] for f in findings if f.severity == "warning"}
    assert named == {RUN.format(2, "eeg.edf"), stray} - {None}


KEYS = ["RecordingOrder", "EEGPlacementScheme", "EEGReference", "Name", "License", "Authors"]
VALUES = st.recursive(
    st.none() | st.integers() | st.floats() | st.text(max_size=4) | st.just("\ud800"), st.lists
)
SIDECARS = st.dictionaries(st.sampled_from(KEYS), VALUES).map(json.dumps).map(str.encode)


@settings(max_examples=30)
@example(rb'{"Name": "\ud800", "EEGPlacementScheme": "ear \ud800"}')
@given(SIDECARS | st.binary(max_size=8))
def test_no_sidecar_changes_the_labels_or_crashes(tmp_path, content):
    tree = tmp_path / "tree"
    write_edf(tree / RUN.format(1, "eeg.edf"), noise(4))
    (tree / RUN.format(1, "events.tsv")).write_text(EVENTS)
    for name in (RUN.format(1, "eeg.json"), "dataset_description.json", "participants.tsv"):
        (tree / name).write_bytes(content)
    assert ingest("bids", tree, tmp_path / "corpus").seizures == 1
    assert export(tmp_path / "corpus", tmp_path / "out", format="tsv").recordings == 1
