"""The view `seizure_verdicts`: one row for each run and tested seizure."""

import pytest

import szcorpus as sz
from tests.support.tables import Recording, write_tables

# The seizures, the detections, and each row as (onset, found, latency).
CASES = {
    "exact_onset": ([(100.7, 130), (500, 520)], [(105, 110)], [(100.7, 1, 5), (500, 0, None)]),
    "merged": ([(100, 120), (130, 150)], [(100, 120), (133, 150)], [(100, 1, 0), (130, 1, 3)]),
    "warned": ([(100, 120), (180, 200)], [(100, 120), (170, 175)], [(100, 1, 0), (180, 1, -10)]),
    "no_own_alarm": ([(100, 120), (130, 150)], [(102, 125)], [(100, 1, 2), (130, 1, None)]),
    "still_on": ([(100, 120), (150, 170)], [(90, 140), (140, 160)], [(100, 1, -10), (150, 1, 0)]),
    "long": ([(100, 800)], [(500, 510)], [(100, 1, 400)]),
    "in_a_missed_part": ([(100, 390), (460, 470)], [(100, 110)], [(100, 1, 0), (460, 0, None)]),
    "no_length": ([(100, 120), (130, 130), (140, 150)], [], [(100, 0, None), (140, 0, None)]),
    "one_onset": ([(100, 120), (100, 140)], [(130, 135)], [(100, 1, 30)]),
}


@pytest.mark.filterwarnings("ignore::szcorpus.SzcorpusWarning")
def test_each_seizure_has_one_row_until_the_labels_change(tmp_path):
    recordings = [Recording(name, name, 1000, case[0]) for name, case in CASES.items()]
    corpus = sz.Corpus(write_tables(tmp_path, "ward", recordings))
    detections = {f"ward/{name}": case[1] for name, case in CASES.items()}
    sz.add_run(corpus, detections, algorithm="a", dataset="ward")
    sz.add_run(corpus, detections, algorithm="b", dataset="ward", methods="ovlp")
    verdicts = corpus.seizure_verdicts
    for name, (_, _, expected) in CASES.items():
        rows = verdicts.filter(recording_id=f"ward/{name}")
        assert rows["onset_s", "found", "latency_s"].rows() == expected, name
    assert set(verdicts.columns) & set(corpus.seizures.columns) == {"recording_id", "onset_s"}

    write_tables(tmp_path, "ward", recordings[1:])
    assert corpus.seizure_verdicts.is_empty()


@pytest.mark.filterwarnings("ignore::szcorpus.SzcorpusWarning")
def test_only_tested_seizures_have_rows_and_latency_counts_from_the_annotated_onset(tmp_path):
    seizures = [(100, 120), (490, 530), (800, 820)]
    corpus = sz.Corpus(
        write_tables(tmp_path / "corpus", "ward", [Recording("a", "a", 1000, seizures)])
    )
    spans = tmp_path / "spans.csv"
    spans.write_text(
        "fold,role,recording_id,start_s,stop_s\n0,train,ward/a,0,500\n0,test,ward/a,500,1000\n"
    )
    split = sz.make_split(corpus, "custom", file=spans, name="halves").name
    sz.add_run(corpus, {"ward/a": [(505, 510)]}, algorithm="a", dataset="ward", split=split)
    rows = corpus.seizure_verdicts["onset_s", "verdict", "latency_s"].rows()
    assert rows == [(490, "found", 15), (800, "missed", None)]
