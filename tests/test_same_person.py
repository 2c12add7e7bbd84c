"""CHB-MIT's case chb21 is the person of chb01, a year and a half later."""

import pytest

from szcorpus import Corpus
from szcorpus.ingest import ingest
from szcorpus.queries import make_split, score
from tests.support.edf import PAIRS, noise, write_edf

CASES = ("chb01", "chb02", "chb21")


def test_chb21_is_never_trained_on_where_chb01_is_tested(tmp_path):
    raw, corpus = tmp_path / "raw", tmp_path / "corpus"
    for seed, case in enumerate(CASES):
        write_edf(raw / case / f"{case}_01.edf", noise(10, rows=18, seed=seed), PAIRS)
        (raw / case / f"{case}-summary.txt").write_text(
            f"File Name: {case}_01.edf\nNumber of Seizures in File: 1\n"
            "Seizure Start Time: 2 seconds\nSeizure End Time: 6 seconds\n"
        )
    people = "chb01\tF\t11\nchb02\tM\t11\nchb21\tF\t13\n"
    (raw / "SUBJECT-INFO").write_text(f"Case\tGender\tAge (years)\n{people}")
    ingest("chbmit", raw, corpus)
    assert Corpus(corpus).recordings.select("subject", "bids_name").rows() == [
        ("chb01", "sub-01_ses-01_task-szMonitoring_run-00"),
        ("chb01", "sub-01_ses-02_task-szMonitoring_run-00"),
        ("chb02", "sub-02_ses-01_task-szMonitoring_run-00"),
    ]
    make_split(corpus, "loso")
    folds = Corpus(corpus).splits.filter(role="test").partition_by("fold")
    assert sorted(sorted(fold["recording_id"]) for fold in folds) == [
        ["chbmit/chb01_01", "chbmit/chb21_01"],
        ["chbmit/chb02_01"],
    ]


def test_files_of_chb21_and_chb01_are_scored_as_one_subject(tmp_path):
    """chb01 has one of two seizures found and chb02 its one: the mean is 3/4, and not 2/3."""
    for case in CASES:
        for side in ("ref", "hyp"):
            row = "0\t600\tbckg" if (side, case) == ("hyp", "chb21") else "100\t30\tsz"
            (tmp_path / side).mkdir(exist_ok=True)
            (tmp_path / side / f"{case}_01_events.tsv").write_text(
                f"onset\tduration\teventType\trecordingDuration\n{row}\t600\n"
            )
    scores = score(tmp_path / "ref", tmp_path / "hyp", methods="event")
    assert sorted(scores.by_subject["subject"]) == ["chb01", "chb02"]
    assert scores["event"]["sensitivity"] == pytest.approx(3 / 4)
