"""Unlabelled time is in no split, is not scored, has the label NaN, and survives an export."""

import json
import random
import shutil

import numpy as np
import polars as pl
import pytest

from szcorpus import Corpus, SzcorpusError, SzcorpusWarning, export
from szcorpus.challenge import plot, run_baseline
from szcorpus.ingest import ingest
from szcorpus.loaders import Sampler, Windows
from szcorpus.queries import add_run, audit, connect, make_split, score
from tests.support.sources import RATE, events_text, outcome, recording

pytestmark = pytest.mark.filterwarnings("ignore::szcorpus.SzcorpusWarning")

LABELS = {
    "a/1": [(20, 20, "sz"), (100.3, 99.4, "unlabelled"), (250, 10, "sz")],
    "a/2": [(0, 300, "unlabelled")],
    "a/3": [(0, 50, "unlabelled"), (50, 30, "sz"), (200, 20, "sz")],
    "b/1": [(100, 40, "sz")],
    "c/1": [(5, 0, "Anfall?")],
}
UNLABELLED = {"a_1": (100.3, 199.7), "a_2": (0, 300), "a_3": (0, 50), "c_1": (0, 300)}
DETECTIONS = {"edf/a_1": [(20, 40), (150, 160)], "edf/a_3": [(10, 20)], "edf/b_1": [(280, 290)]}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unlabelled")
    for name, marks in LABELS.items():
        path = recording(
            folder / f"raw/{name}.edf", seconds=300, time=f"1{name[-1]}.00.00", patient=name
        )
        path.with_suffix(".tsv").write_text(events_text(marks))
    outcome(folder)
    return folder / "corpus"


@pytest.fixture
def corpus(stored, tmp_path):
    return Corpus(shutil.copytree(stored, tmp_path / "corpus"))


def spans_of(corpus):
    rows = corpus.unlabelled.select("start_s", "stop_s").rows()
    return [pytest.approx(row) for row in rows]


def touches(name, start, stop):
    first, last = UNLABELLED.get(name.partition("/")[2], (0, 0))
    return min(stop, last) - max(start, first) > 1e-9


@pytest.mark.parametrize(
    ("scheme", "settings"),
    [
        ("loso", {}),
        ("kfold", {"folds": 2, "background_ratio": 3}),
        ("fixed", {"test": ["a"]}),
        ("seizure-to-seizure", {"validation": True}),
        ("leave-one-seizure-out", {}),
        ("tscv", {"initial_hours": 0.02, "step_hours": 0.02, "min_hours": 0}),
    ],
)
def test_no_split_holds_it(corpus, scheme, settings):
    summary = make_split(corpus, scheme, **settings)
    spans = corpus.splits
    assert not [
        row for row in spans.select("recording_id", "start_s", "stop_s").rows() if touches(*row)
    ]
    assert summary.left_out["c"] == "all of their time is unlabelled"
    assert audit(corpus, summary.name).is_empty() == (scheme != "leave-one-seizure-out")
    assert not np.isnan(Windows(corpus, split=summary.name, role="test", pad=True).labels()).any()
    if scheme in ("loso", "kfold"):
        tested = spans.filter(role="test")
        assert (tested["stop_s"] - tested["start_s"]).sum() == pytest.approx(1500 - 749.4)


def test_a_personalized_split_counts_labelled_time_alone(corpus):
    """a has 200.6 s in its first file, so its first 216 s end 15.4 s into the third's labels."""
    make_split(corpus, "tscv", initial_hours=0.06, step_hours=1, min_hours=0)
    assert corpus.splits.select("role", "recording_id", "start_s", "stop_s").rows() == [
        ("test", "edf/a_3", 80, 300),  # the cut moves to the end of the seizure that it is in
        ("train", "edf/a_1", 0, 100.3),
        ("train", "edf/a_1", pytest.approx(199.7), 300),
        ("train", "edf/a_3", 50, 80),
    ]


def test_a_user_s_own_spans_lose_it_with_a_warning(corpus, tmp_path):
    (tmp_path / "s.csv").write_text("recording_id,role\na_3,test\na_2,test\nb_1,train\n")
    with pytest.warns(SzcorpusWarning, match="left out 12 min of unlabelled time"):
        make_split(corpus, "custom", file=str(tmp_path / "s.csv"))
    assert corpus.splits.filter(role="test").select("start_s", "stop_s").rows() == [(50, 300)]


@pytest.mark.parametrize("form", ["corpus", "bids", "tsv", "csv_bi", "table"])
def test_it_is_not_scored_and_detections_there_are_counted(corpus, tmp_path, form):
    reference = corpus
    names = dict(corpus.recordings.select("recording_id", "bids_name").rows())
    if form == "table":
        rows = [
            (names[f"edf/{name.replace('/', '_')}"], a, b or 300, kind, 300)
            for name, marks in (LABELS | {"c/1": [(0, 0, "unlabelled")]}).items()
            for a, b, kind in marks
        ]
        columns = ["recording_id", "onset", "duration", "eventType", "recordingDuration"]
        reference = pl.DataFrame(rows, columns, orient="row", infer_schema_length=None)
    elif form != "corpus":
        export(corpus, reference := tmp_path / "out", format=form)
    given = {names[name]: spans for name, spans in DETECTIONS.items()}
    with pytest.warns(SzcorpusWarning, match="in 4 recordings is not scored, with 2 detections"):
        scores = score(reference, given, methods="all", pooled=True, strict=True)
    assert [scores["sample"][key] for key in ("tp", "fp", "fn")] == [20, 10, 100]
    assert [scores["event"][key] for key in ("tp", "fp", "fn")] == [1, 1, 4]
    assert scores["ovlp"]["duration_s"] == pytest.approx(1500 - 749.4)
    assert (scores["event"]["subjects"], scores["event"]["answered"]) == (2, 3)


@pytest.mark.parametrize("seed", range(20))
def test_samples_are_counted_as_a_mask_would_count_them(seed):
    rng, masks, rows = random.Random(seed), {}, [("r", 0, 100, "bckg", 100)]
    for kind in ("sz", "unlabelled", "found"):
        masks[kind] = np.zeros(100, bool)
        for start in rng.sample(range(90), 3):
            masks[kind][start : start + (length := rng.randint(1, 10))] = True
            rows += [("r", start, length, kind, 100)] * (kind != "found")
    columns = ["recording_id", "onset", "duration", "eventType", "recordingDuration"]
    reference = pl.DataFrame(rows, columns, orient="row")
    got = score(reference, {"r": masks["found"]}, rate=1, methods="sample")["sample"]
    sz, found, known = masks["sz"], masks["found"], masks["sz"] | ~masks["unlabelled"]
    wanted = [(a & b & known).sum() for a, b in ((sz, found), (~sz, found), (~sz, ~found))]
    assert [got["tp"], got["fp"], got["tn"]] == wanted


@pytest.mark.parametrize("options", [{}, {"threshold": 0.5}, {"labels": "seconds"}])
def test_windows_serve_it_with_the_label_nan(corpus, options):
    windows = Windows(corpus, length=4, step=3, **options)
    missing = np.isnan(windows.labels()).reshape(len(windows), -1).any(axis=1)
    assert missing.tolist() == [touches(*row) for row in windows.locate().rows()]
    for share in (0, 0.5):
        drawn = list(Sampler(windows, seizure_share=share, size=20_000))
        assert not missing[drawn].any()
    assert set(drawn) == set(np.flatnonzero(~missing))


@pytest.mark.parametrize("form", ["bids", "edf"])
def test_an_export_ingests_with_the_same_unlabelled_time(corpus, tmp_path, form):
    with pytest.warns(SzcorpusWarning, match="4 files have unlabelled time"):
        export(corpus, tmp_path / "out", format=form, other_events=True)
    assert not [p for p in (tmp_path / "out").rglob("*_events.tsv") if "bckg" in p.read_text()]
    ingest(form, tmp_path / "out", tmp_path / "back", rate=RATE, unmarked="unlabelled")
    back = Corpus(tmp_path / "back")
    assert spans_of(back) == list(UNLABELLED.values())
    assert len(back.seizures) == 5


@pytest.mark.parametrize("form", ["bids", "edf"])
def test_all_of_a_blind_export_is_unlabelled(corpus, tmp_path, form):
    add_run(corpus, DETECTIONS, algorithm="mine", dataset="edf", name="mine")
    export(corpus, tmp_path / "out", format=form, blind=True, run="mine")
    ingest(form, tmp_path / "out", tmp_path / "back", rate=RATE)
    assert spans_of(Corpus(tmp_path / "back")) == [(0, 300)] * 5
    for reference in (tmp_path / "out", tmp_path / "back"):
        with pytest.raises(SzcorpusError, match="unlabelled"):
            score(reference, tmp_path / "out/szDetection")
    with pytest.raises(SzcorpusError, match="is unlabelled"):
        make_split(tmp_path / "back", "loso")


def test_it_shows_wherever_the_data_or_a_score_does(cli, corpus, tmp_path):
    folder = tmp_path / "corpus"
    make_split(corpus, "loso")
    run_baseline(corpus, "line-length", split="edf-loso")
    assert "edf: 12 min unlabelled" in cli("info", folder).out
    [row] = json.loads(cli("info", folder, "--format", "json").out)
    assert row["unlabelled_hours"] == pytest.approx(749.4 / 3600)
    assert (
        "edf has 12 min of unlabelled" in cli("leaderboard", folder, "--site", tmp_path / "s").out
    )
    for page in ("index", "dataset-edf", "algorithm-line-length"):
        assert "12 min" in (tmp_path / f"s/{page}.html").read_text()
    for name, is_shown in (("edf/a_1", True), ("edf/a", True), ("edf/b", False)):
        keys = [text.get_text() for text in plot(corpus, name).legends[0].texts]
        assert ("unlabelled" in keys) == is_shown
    assert list(corpus.to_mne("edf/a_3", 0, 60).annotations.description) == ["unlabelled", "sz"]
    assert connect(corpus).sql("select count(*) from unlabelled").fetchall() == [(4,)]
    cli("verify", folder)


def test_diff_lists_it(cli, stored, tmp_path):
    ingest("edf", stored.parent / "raw", tmp_path / "new", rate=RATE, marks={"Anfall?": "ignore"})
    assert "edf/c_1: unlabelled removed: 0 to 300 s" in cli("diff", stored, tmp_path / "new").out
