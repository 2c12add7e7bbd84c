"""BIDS trees that other tools wrote."""

import json
import shutil
import subprocess
from pathlib import Path

import mne
import mne_bids
import numpy as np
import pytest
from hypothesis import example, given, settings, strategies as st

from benchmarks.inputs import peers_python
from szcorpus import Corpus, export
from szcorpus.ingest import ingest
from tests.support.edf import noise, write_edf, write_seizeit

RUN = "sub-01/eeg/sub-01_task-x_run-{}_{}"
EVENTS = "onset\tduration\teventType\n1\t2\tsz\n"


def test_a_tree_by_mne_bids_ingests(tmp_path):
    for run in (1, 2):
        source = write_edf(tmp_path / f"{run}.edf", noise(10, seed=run))
        raw = mne.io.read_raw_edf(source, verbose="error")
        if run == 1:
            raw.set_annotations(mne.Annotations([2.5, 7], [3, 1], ["seizure", "blink"]))
        path = mne_bids.BIDSPath("01", task="rest", run=run, root=tmp_path / "tree")
        mne_bids.write_raw_bids(raw, path, verbose="error")
    summary = ingest("bids", tmp_path / "tree", tmp_path / "corpus")
    found = Corpus(tmp_path / "corpus").seizures.select("onset_s", "duration_s").rows()
    assert (summary.recordings, found) == (2, [(2.5, 3)])
    assert [f.code for f in summary.findings if f.severity != "note"] == []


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


@pytest.mark.parametrize("stray", [None, "sub-01/sub-01_task-y_events.tsv", "task-y_events.tsv"])
def test_labels_that_may_be_lost_are_a_warning(tmp_path, stray):
    for run in (1, 2):
        write_edf(tmp_path / "tree" / RUN.format(run, "eeg.edf"), noise(10, seed=run))
    for name in filter(None, [RUN.format(1, "events.tsv"), stray]):
        (tmp_path / "tree" / name).write_text(EVENTS)
    findings = ingest("bids", tmp_path / "tree", tmp_path / "corpus").findings
    [message] = [f.message for f in findings if f.severity == "warning"]
    assert message.startswith(f"{RUN.format(2, 'eeg.edf')}: {stray or 'it has no events file'}")
    unlabelled = Corpus(tmp_path / "corpus").unlabelled["recording_id"].to_list()
    assert unlabelled == (["bids/sub-01_task-x_run-2"] if stray else [])


def warned(corpus):
    return set(Corpus(corpus).findings.filter(severity="warning")["code"])


@pytest.mark.parametrize("folder", ["", "sub-01/", "sub-01/eeg/"])
def test_a_run_inherits_its_sidecar_and_the_nearest_events(tmp_path, folder):
    tree = tmp_path / "tree"
    for run in (1, 2):
        write_edf(tree / RUN.format(run, "eeg.edf"), noise(10, rows=2, seed=run), ["Left", "Right"])
    (tree / RUN.format(1, "events.tsv")).write_text(EVENTS)
    shared = folder + "sub-01_" * bool(folder) + "task-x"
    (tree / f"{shared}_events.tsv").write_text(EVENTS.replace("1\t2", "5\t3"))
    (tree / f"{shared}_eeg.json").write_text('{"EEGPlacementScheme": "behind-the-ear"}')
    (tree / RUN.format(2, "eeg.json")).write_text('{"SamplingFrequency": 256}')
    ingest("bids", tree, tmp_path / "corpus")
    assert Corpus(tmp_path / "corpus").seizures["onset_s"].to_list() == [1, 5]
    assert warned(tmp_path / "corpus") == {"inherited-labels"}


@pytest.mark.parametrize("clue", ["header", "scans", "sessions", None])
def test_sessions_named_with_words_are_in_order_of_time(tmp_path, clue):
    days, person = {"year1": 21, "baseline": 5, "month6": 12}, tmp_path / "tree/sub-01"
    for name, day in days.items():
        base = person / f"ses-{name}/eeg/sub-01_ses-{name}_task-x"
        date = f"{day:02}.01.20" if clue == "header" else "01.01.85"
        edf = write_edf(
            Path(f"{base}_eeg.edf"), noise(10, seed=day), date=date, time=f"{23 - day:02}.00.00"
        )
        Path(f"{base}_events.tsv").write_text(EVENTS)
        if clue == "scans":
            scans = f"filename\tacq_time\neeg/{edf.name}\t2020-01-{day:02}T10:00:00\n"
            (person / f"ses-{name}/sub-01_ses-{name}_scans.tsv").write_text(scans)
    if clue == "sessions":
        rows = "".join(f"ses-{name}\t2020-01-{day:02}T10:00:00\n" for name, day in days.items())
        (person / "sub-01_sessions.tsv").write_text(f"session_id\tacq_time\n{rows}")
    if clue:  # so that the names' own order is the wrong one
        for path in sorted(person.rglob("*baseline*"), reverse=True):
            path.rename(path.with_name(path.name.replace("baseline", "start")))
        for path in person.rglob("*s.tsv"):
            path.write_text(path.read_text().replace("baseline", "start"))
    ingest("bids", tmp_path / "tree", tmp_path / "corpus")
    sessions = Corpus(tmp_path / "corpus").recordings.sort("position")["session"].to_list()
    assert sessions == ["start" if clue else "baseline", "month6", "year1"]
    assert warned(tmp_path / "corpus") == (set() if clue else {"order-assumed"})


def test_bad_channels_are_named_and_ages_are_years(tmp_path):
    tree = tmp_path / "tree"
    write_edf(tree / RUN.format(1, "eeg.edf"))
    (tree / RUN.format(1, "events.tsv")).write_text(EVENTS)
    (tree / RUN.format(1, "channels.tsv")).write_text("name\tstatus\nFp1\tgood\nCz\tbad\n")
    (tree / "participants.tsv").write_text("participant_id\tage\nsub-01\t18\nsub-02\t89+\n")
    (tree / "participants.json").write_text('{"age": {"Units": "months"}}')
    found = {f.code: f.message for f in ingest("bids", tree, tmp_path / "corpus").findings}
    assert "marks Cz as bad" in found["marked-bad"]
    assert 'line 3: age is "89+"' in found["unknown-subject"]
    assert Corpus(tmp_path / "corpus").subjects["age_years"].to_list() == [1.5]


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
