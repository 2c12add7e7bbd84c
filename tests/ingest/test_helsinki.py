"""The Helsinki dataset's three experts. Its signals here are flat or noise."""

import shutil

import numpy as np
import pytest

from szcorpus import Corpus, SzcorpusError, SzcorpusWarning
from szcorpus.ingest import ingest
from szcorpus.ingest._kinds import BuiltInOptions
from szcorpus.ingest._planning.plan import make_plan
from szcorpus.ingest._source import Source
from szcorpus.ingest.datasets import helsinki
from szcorpus.queries import leaderboard
from tests.support.edf import ELECTRODES, noise, write_edf

LABELS = [*(f"EEG {name}-REF" for name in ELECTRODES), "ECG EKG", "Resp Effort"]
VOTES = {"A": "0111100001", "B": "0011110001", "C": "0001000100"}


def write_table(path, *columns):
    longest = max(map(len, columns))
    rows = zip(*(column.ljust(longest) for column in columns), strict=True)
    lines = [",".join(map(str, range(1, len(columns) + 1))), *map(",".join, rows)]
    path.write_text("\r\n".join(lines).replace(" ", "") + "\r\n")


@pytest.fixture
def source(tmp_path):
    for infant, seconds in ((1, 10), (2, 6)):
        write_edf(tmp_path / f"raw/eeg{infant}.edf", noise(seconds, rows=21, seed=infant), LABELS)
    for expert, votes in VOTES.items():
        write_table(tmp_path / f"raw/annotations_2017_{expert}.csv", votes, "000000")
    return tmp_path / "raw"


def labels(source, **parameters):
    ingest("helsinki", source, source.parent / "corpus", **parameters)
    corpus = Corpus(source.parent / "corpus")
    unlabelled = corpus.unlabelled.select("recording_id", "start_s", "stop_s").rows()
    return corpus.annotations.select("onset_s", "duration_s").rows(), unlabelled


def test_the_annotator_chooses_whose_votes_count(source):
    assert labels(source) == ([(2, 3), (9, 1)], [])
    assert labels(source, annotator="C") == ([(3, 1), (7, 1)], [])
    disputed = [("helsinki/eeg1", *span) for span in ((1, 3), (4, 6), (7, 8), (9, 10))]
    assert labels(source, annotator="unanimous") == ([(3, 1)], disputed)
    with pytest.warns(SzcorpusWarning, match="only helsinki"):
        ingest("edf", source, source.parent / "other", annotator="A", dry_run=True)


def test_an_expert_becomes_a_run_as_the_manual_shows(source, cli, monkeypatch):
    monkeypatch.chdir(source.parent)
    cli("ingest", "helsinki", source, "corpus")
    cli("ingest", "helsinki", source, "experts", "--annotator", "A")
    cli("export", "experts", "expert-A", "--format", "tsv")
    cli("add-run", "corpus", "expert-A", "--dataset", "helsinki", "--algorithm", "Expert A")
    assert leaderboard("corpus", methods="sample").select("tp", "fp", "fn").rows() == [(4, 1, 0)]


def test_labels_of_another_length_are_never_taken_and_the_fixed_table_is_preferred(source):
    write_table(source / "annotations_2017_A.csv", VOTES["A"], "1111100000")
    assert labels(source, annotator="A") == ([(1, 4), (9, 1)], [("helsinki/eeg2", 0, 6)])
    assert "A_fixed.csv" in str(Corpus(source.parent / "corpus").findings["message"].to_list())
    write_table(source / "annotations_2017_A_fixed.csv", VOTES["A"], "000011")
    assert labels(source, annotator="A") == ([(1, 4), (9, 1), (4, 2)], [])


def test_a_missing_table_or_vote_is_an_error(source):
    write_table(source / "annotations_2017_B.csv", VOTES["B"], "00 000")
    with pytest.raises(SzcorpusError, match=r"B\.csv, line 4: 2 is empty, expected 0 or 1"):
        labels(source)
    (source / "annotations_2017_B.csv").unlink()
    with pytest.raises(SzcorpusError, match=r"annotations_2017_B\.csv is missing"):
        labels(source)


def test_the_real_tables_give_the_published_counts(public, tmp_path):
    source = shutil.copytree(public / "raw/helsinki", tmp_path / "raw")
    source.chmod(0o700)
    votes = np.genfromtxt(source / "annotations_2017_B.csv", delimiter=",", skip_header=1)
    for infant, seconds in enumerate(np.isfinite(votes).sum(axis=0), 1):
        path = write_edf(source / f"eeg{infant}.edf", np.zeros((21, 256)), LABELS, records=seconds)
        with path.open("r+b") as file:
            file.truncate(22 * 256 + seconds * 21 * 512)
    totals = {"A": (402, 47_942), "B": (429, 63_282), "C": (548, 52_489)}
    totals |= {"majority": (492, 50_612), "unanimous": (343, 39_259)}
    for annotator, total in totals.items():
        listing = Source("helsinki", source, BuiltInOptions(annotator=annotator))
        recordings = [file.recordings[0] for file in make_plan(helsinki.DATASET, listing)]
        assert (len(recordings), sum(one.duration_s for one in recordings)) == (79, 402_825)
        lengths = [seizure.duration_s for one in recordings for seizure in one.seizures]
        assert (len(lengths), sum(lengths)) == total
        disputed = sum(stop - start for one in recordings for start, stop, _ in one.unlabelled)
        assert disputed == (34_583 if annotator == "unanimous" else 0)
        assert {finding.severity for finding in listing.findings} <= {"note"}
