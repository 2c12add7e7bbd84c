"""Scoring against a corpus: stored runs, splits, and the agreement between methods."""

import csv
import io
import shutil
import warnings

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from szcorpus import Corpus
from szcorpus._errors import SzcorpusError, SzcorpusWarning, UsageError
from szcorpus.queries import add_run, connect, make_split, rescore, score
from tests.support import scoring as slow
from tests.support.scoring_inputs import COUNTS, counts_of, quietly, tsv_text, write

SIENA = {"dataset": "siena"}
SHORT = {"merge_gap": 5, "tolerance_before": 2, "tolerance_after": 4}


@pytest.fixture(scope="module")
def truth(sample_corpus):
    """Each Siena recording's seizures and duration."""
    corpus = Corpus(sample_corpus)
    seizures = corpus.annotations.filter("is_seizure")
    spans = seizures.select(
        "recording_id", "onset_s", stop=pl.col("onset_s") + pl.col("duration_s")
    )
    return {
        name: ([row[1:] for row in spans.filter(recording_id=name).rows()], duration)
        for name, duration in corpus.recordings.filter(**SIENA)["recording_id", "duration_s"].rows()
    }


def detector(truth, seed=0):
    rng = np.random.default_rng(seed)
    starts = {name: rng.integers(0, int(d) - 25, 4) + 0.25 for name, (_, d) in truth.items()}
    return {
        name: [(start, start + rng.integers(1, 20), rng.choice([0.3, 0.8])) for start in own]
        for name, own in starts.items()
    }


def pairs(events):
    return [event[:2] for event in events]


def stored(corpus, table, run="d_siena"):
    return connect(corpus).sql(f"from {table}").pl().filter(run=run)


def custom_split(corpus, spans):
    lines = [f"{name},test,{fold},{start},{stop}\n" for name, fold, start, stop in spans]
    path = write(
        corpus.parent / "spans.csv", "recording_id,role,fold,start_s,stop_s\n" + "".join(lines)
    )
    with warnings.catch_warnings(action="ignore", category=SzcorpusWarning):  # nothing trains
        return make_split(corpus, "custom", name="own", file=path).name


def test_a_stored_run_has_the_obvious_counts_and_their_verdicts(corpus, truth):
    hyp = detector(truth)
    assert add_run(corpus, hyp, algorithm="d", methods="all", **SIENA, **SHORT) == "d_siena"
    rows = stored(corpus, "scores").select("recording_id", "method", *COUNTS).rows()
    assert len(rows) == len(slow.METHODS) * len(truth)
    for name, method, *counts in rows:
        ref, duration = truth[name]
        expected = slow.counts(method, ref, pairs(hyp[name]), duration, **SHORT)
        assert tuple(counts) == pytest.approx(expected)
    direct = score(corpus, "d_siena", methods="all", **SHORT)
    verdicts = stored(corpus, "verdicts").rename({"recording_id": "recording"}).drop("run")
    assert_frame_equal(verdicts, direct.verdicts, check_row_order=False)
    board = stored(corpus, "leaderboard").select(direct.totals.columns)
    assert_frame_equal(board, direct.totals, check_row_order=False)


@pytest.mark.parametrize("rate", [3, 100])
def test_storing_a_mask_loses_no_sample(corpus, truth, rate):
    rng = np.random.default_rng(0)
    masks = {name: rng.random(int(d * rate)) < 0.5 for name, (_, d) in truth.items()}
    add_run(corpus, masks, algorithm="d", rate=rate, sample_rate=rate, methods="sample", **SIENA)
    row = stored(corpus, "leaderboard").row(0, named=True)
    assert row["tp"] + row["fp"] == sum(mask.sum() for mask in masks.values())


def test_files_match_by_bids_name_or_source_stem(cli, corpus, truth, tmp_path):
    hyp, bids = detector(truth), dict(Corpus(corpus).recordings["recording_id", "bids_name"].rows())
    for number, (name, (_, duration)) in enumerate(truth.items()):
        stem = f"{bids[name]}_events" if number % 2 else name
        write(tmp_path / "hyp" / f"{stem}.tsv", tsv_text(pairs(hyp[name]), duration))
    options = ("--algorithm", "d", "--dataset", "siena", "--strict")
    assert "Synthetic data" in cli("add-run", corpus, tmp_path / "hyp", *options).out
    assert counts_of(score(corpus, "d_siena")) == counts_of(score(corpus, hyp, **SIENA))
    assert "--replace" in cli("add-run", corpus, tmp_path / "hyp", *options, code=1).err


def test_a_refused_run_leaves_nothing_behind(corpus, truth):
    hyp = dict(list(detector(truth).items())[1:])
    with pytest.raises(SzcorpusError, match="no hypothesis for 1 of"):
        add_run(corpus, hyp, algorithm="d", strict=True, **SIENA)
    assert not list(corpus.glob("runs/*"))
    with pytest.raises(SzcorpusError, match='no such file or folder, and there is no run "d"'):
        score(corpus, "d")


def test_rescore_changes_only_what_is_given(cli, corpus, truth):
    hyp = detector(truth)
    add_run(corpus, hyp, algorithm="d", methods="event,epch", **SIENA, **SHORT)
    before = stored(corpus, "scores")
    assert rescore(corpus) == ["d_siena"]
    assert_frame_equal(stored(corpus, "scores"), before)
    cli("rescore", corpus, "--epoch", 2)
    direct = score(corpus, hyp, methods="event,epch", epoch=2, **SIENA, **SHORT)
    after = stored(corpus, "scores").select("recording_id", "method", *COUNTS)
    assert {row[:2]: row[2:] for row in after.rows()} == counts_of(direct)
    assert '"epoch":2' in stored(corpus, "scores")["parameters"][-1]


def test_agreement_is_pearsons_correlation_over_runs(cli, corpus, truth):
    methods, totals = ["sample", "ovlp", "taes"], []
    for seed in range(4):
        run = add_run(corpus, detector(truth, seed), algorithm=f"d{seed}", methods=methods, **SIENA)
        totals.append(score(corpus, run, methods=methods))
    rows = list(csv.DictReader(io.StringIO(cli("agreement", corpus, "--format", "csv").out)))
    assert len(rows) == 6
    for row in rows:
        for rate in ("sensitivity", "specificity", "precision", "f1", "fp_per_day"):
            sides = [
                [run[row[side]][rate] for run in totals] for side in ("method", "other_method")
            ]
            assert float(row[rate]) == pytest.approx(np.corrcoef(sides)[0, 1])
    assert max(map(len, cli("agreement", corpus).out.splitlines())) <= 80


def test_whole_recordings_score_as_without_a_split(corpus, truth):
    split, hyp = make_split(corpus, "loso", **SIENA).name, detector(truth)
    whole, tested = (score(corpus, hyp, split=s, methods="all", **SIENA) for s in (None, split))
    assert_frame_equal(tested.by_recording, whole.by_recording)
    assert_frame_equal(tested.verdicts, whole.verdicts)
    by_fold = score(corpus, hyp, split=split, per_fold=True, **SIENA)
    assert by_fold["event"]["f1"] == pytest.approx(whole["event"]["f1"])  # a fold is a subject


@pytest.mark.parametrize("per_fold", [False, True])
def test_each_joined_test_span_is_scored_as_a_recording_of_its_own(corpus, truth, per_fold):
    spans = [(0, 10, 40), (0, 40, 60), (1, 60, 100), (1, 103, 150)]
    split = custom_split(corpus, [(name, *span) for name in truth for span in spans])
    items = [[(10, 60)], [(60, 100), (103, 150)]] if per_fold else [[(10, 100), (103, 150)]]
    hyp = {k: [*own, (35, 65, 0.8), (98, 106, 0.3)] for k, own in detector(truth).items()}
    scores = quietly(corpus, hyp, split=split, per_fold=per_fold, methods="all", **SIENA, **SHORT)

    def obvious(method, name, start, stop):
        if method == "seizeit2":  # its epochs keep their places in the recording
            sides = [[(max(a, start), b) for a, b in pairs(s)] for s in (truth[name][0], hyp[name])]
            return slow.counts(method, *sides, stop)[:3]
        sides = [[(a - start, b - start) for a, b in pairs(s)] for s in (truth[name][0], hyp[name])]
        return slow.counts(method, *sides, stop - start, **SHORT)[:3]

    expected = [
        np.sum([obvious(method, name, *span) for span in item], axis=0)
        for name in truth
        for item in items
        for method in slow.METHODS
    ]
    assert scores.by_recording[COUNTS[:3]].to_numpy() == pytest.approx(np.array(expected))
    assert scores["event"]["duration_s"] == 137 * len(truth)
    assert scores["event"]["subjects"] == (2 if per_fold else 3)
    lowest = scores.det().filter(threshold=0.3)
    assert lowest["f1"].to_list() == pytest.approx(scores.totals["f1"].to_list())


def test_nothing_merges_across_recordings_and_outside_detections_are_reported(corpus, truth):
    first, second, untested = list(truth)[:3]
    end = truth[first][1]
    split = custom_split(corpus, [(first, 0, 100, end), (second, 0, 0, 100)])
    hyp = {first: [(5, 9), (end - 1, end)], second: [(0, 1), (99, 120)], untested: [(1, 2)]}
    with pytest.warns(SzcorpusWarning) as caught:
        scores = score(corpus, hyp, split=split, **SIENA)
    messages = "\n".join(str(warning.message) for warning in caught)
    assert "2 detections outside the test spans, not counted; 1 cut at their edge" in messages
    assert "no hypothesis" not in messages
    found = scores.verdicts.filter(method="event", side="detection")["recording", "onset_s"]
    assert found.rows() == [(first, int(end) - 1), (second, 0), (second, 99)]


def test_a_split_must_test_the_dataset(corpus, truth):
    split = make_split(corpus, "loso", dataset="chbmit").name
    with pytest.raises(SzcorpusError, match="tests no recording of siena"):
        score(corpus, detector(truth), split=split, **SIENA)
    with pytest.raises(UsageError, match="needs a split"):
        score(corpus, detector(truth), per_fold=True, **SIENA)


def test_rescore_goes_on_past_a_run_that_it_cannot_score(corpus, truth):
    split = make_split(corpus, "loso", **SIENA).name
    add_run(corpus, detector(truth), algorithm="a", split=split, **SIENA)
    add_run(corpus, detector(truth), algorithm="d", **SIENA)
    shutil.rmtree(corpus / "splits" / split)
    with pytest.raises(SzcorpusError, match="rescored 1 of 2 runs, but not a_siena-loso"):
        rescore(corpus, methods="ovlp")
    assert set(stored(corpus, "scores")["method"]) == {"ovlp"}
