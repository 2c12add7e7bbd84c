"""What the viewer shows of runs, held against the stored tables and plain loops."""

import json
import math
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import szcorpus as sz
from szcorpus._errors import SzcorpusError
from szcorpus._store.catalog import Catalog
from szcorpus.viewer import _probabilities, _runs
from szcorpus.viewer._runs import RunViews
from tests.support.probable import SECONDS, probabilities, write_ward
from tests.support.servers import s3_server, upload
from tests.support.tables import Recording, write_tables

TESTS = Path(__file__).parents[1]
COUNTS = {"false": "fp", "missed": "fn", "found": "tp"}
METHODS = ["ovlp", "sample", "event", "dpal", "atwv"]

pytestmark = pytest.mark.filterwarnings("ignore:.*no rows for")


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    """The run `a` has false alarms, misses and hits. Its probabilities end early in r0."""
    folder = write_ward(tmp_path_factory.mktemp("ward"))
    traces = probabilities()
    traces["ward/r1"][:500] *= 0.4
    traces["ward/r2"][800:] *= 0.3
    sz.add_run(folder, traces, algorithm="a", name="a", methods=METHODS, rate=1)
    return folder


@pytest.fixture
def clinic(tmp_path):
    """Its recordings' names are not in order of time."""
    recordings = [Recording("z", "p", 2000, ((1000, 1040),)), Recording("b", "p", 2000)]
    (tmp_path / "corpus/datasets/clinic/signals.zarr").mkdir(parents=True)
    return write_tables(tmp_path / "corpus", "clinic", recordings)


def add(corpus, alarms, **options):
    path = corpus.parent / "alarms.csv"
    rows = "".join(f"clinic/{','.join(map(str, alarm))}\n" for alarm in alarms)
    path.write_text(f"recording_id,onset_s,duration_s,confidence\n{rows}")
    sz.add_run(corpus, path, algorithm="a", name="a", dataset="clinic", replace=True, **options)


def listed(views, kind, order="time", decided=None, method=None, run="a"):
    return views.verdicts(run, kind, order, 0, 10_000, method, decided)


def decision(recording_id, action, onset_s, duration_s):
    return {
        "recording_id": recording_id,
        "action": action,
        "onset_s": onset_s,
        "duration_s": duration_s,
    }


def stored_trace(corpus, run, recording_id):
    rows = corpus.probabilities.filter(run=run, recording_id=recording_id)
    return {
        start + place: value
        for start, values in rows["start_s", "probabilities"].rows()
        for place, value in enumerate(values)
    }


@pytest.mark.parametrize("on_disk", [False, True])
def test_a_page_has_the_stored_values_and_times(ward, monkeypatch, on_disk):
    if on_disk:
        monkeypatch.setattr(_probabilities, "_IN_MEMORY_BYTES", 1)
        monkeypatch.setattr(_probabilities, "_VALUES_AT_ONCE", 2 * SECONDS)
    views, corpus = RunViews(Catalog(ward)), sz.Corpus(ward)
    for name in corpus.recordings["recording_id"]:
        trace = stored_trace(corpus, "a", name)
        rows = corpus.detections.filter(recording_id=name)["onset_s", "duration_s", "confidence"]
        detections = [[onset, onset + length, rating] for onset, length, rating in rows.rows()]
        for start in (0, 195.5, 240, 899.99, SECONDS - 4):
            page = views.overlay("a", name, start, start + 10, 1000)
            seconds = range(int(start), min(SECONDS, math.ceil(start + 10)))
            values = [trace[second] for second in seconds]
            assert page == {
                "detections": [d for d in detections if d[0] < start + 10 and d[1] > start],
                "tested": [[0, SECONDS]],
                "probabilities": {"start_s": int(start), "step_s": 1, "values": values},
            }


@pytest.mark.parametrize("width", [1, 7, 400])
def test_thinning_keeps_each_peak_and_each_detection(ward, width):
    corpus = sz.Corpus(ward)
    strip = RunViews(Catalog(ward)).overlay("a", "ward/r4", 0, SECONDS, width)
    trace = list(stored_trace(corpus, "a", "ward/r4").values())
    step = strip["probabilities"]["step_s"]
    peaks = [max(trace[start : start + step]) for start in range(0, SECONDS, step)]
    assert strip["probabilities"]["values"] == peaks
    assert max(len(peaks), len(strip["detections"])) <= width
    rows = corpus.detections.filter(recording_id="ward/r4")["onset_s", "duration_s", "confidence"]
    assert len(rows) > 7
    for onset, length, rating in rows.rows():
        assert any(
            a <= onset and onset + length <= b and c >= rating for a, b, c in strip["detections"]
        )


def test_time_outside_the_tests_has_no_probability(tmp_path):
    seizures = tuple((start, start + 30) for start in range(1000, 30_000, 3600))
    corpus = write_tables(tmp_path, "clinic", [Recording("r", "p", 30_000, seizures)])
    write_tables(corpus, "other", [Recording("r", "q", 100)])
    sz.make_split(corpus, scheme="tscv", dataset="clinic", name="own")
    tests = sz.Corpus(corpus).splits.filter(role="test")
    first, last = tests["start_s"].min(), tests["stop_s"].max()
    seconds = np.arange(first, last)
    windows = pl.DataFrame({"recording_id": "clinic/r", "start_s": seconds, "stop_s": seconds + 1})
    sz.add_run(corpus, windows.with_columns(probability=0.25), algorithm="a", name="a", split="own")
    views = RunViews(Catalog(corpus))
    page = views.overlay("a", "clinic/r", first - 2, first + 2, 100)
    assert page["probabilities"]["values"] == [None, None, 0.25, 0.25]
    assert views.overlay("a", "clinic/r", 0, 30_000, 100)["tested"] == [[first, last]]
    assert views.overlay("a", "clinic/r", 0, 10, 100)["tested"] == []
    assert views.overlay("a", "clinic/r", 40_000, 40_010, 100)["probabilities"]["values"] == []
    nothing = {"detections": [], "tested": [], "probabilities": None}
    assert views.overlay("a", "other/r", 0, 10, 100) == nothing


@pytest.mark.parametrize("method", ["event", "ovlp", "dpal", "atwv"])
def test_the_lists_are_as_long_as_the_scores_say(ward, method):
    views, scores = RunViews(Catalog(ward)), sz.Corpus(ward).scores.filter(method=method)
    for kind, count in COUNTS.items():
        page = listed(views, kind, method=method)
        assert page["total"] == len(page["rows"]) == scores[count].sum()
    assert listed(views, "found")["method"] == "event"


@pytest.mark.parametrize("kind", COUNTS)
def test_confidences_and_orders_equal_a_plain_loop(ward, kind):
    views, corpus = RunViews(Catalog(ward)), sz.Corpus(ward)
    detections = corpus.detections["recording_id", "onset_s", "duration_s", "confidence"].rows()
    verdicts = corpus.verdicts.filter(method="event", verdict=kind)
    before, after = (30, 60) if kind == "found" else (0, 0)
    expected = []
    for name, start, length in sorted(verdicts["recording_id", "onset_s", "duration_s"].rows()):
        stop = start + length
        if kind == "missed":
            trace = stored_trace(corpus, "a", name)
            ratings = [round(trace[second], 4) for second in range(int(start), int(stop))]
        else:
            own = (row[1:] for row in detections if row[0] == name)
            ratings = [c for a, n, c in own if a < stop + after and a + n > start - before]
        expected.append((name, start, stop, max(ratings)))
    assert len(expected) > 1

    def fields(rows):
        return [(r["recording_id"], r["start"], r["stop"], r["confidence"]) for r in rows]

    assert fields(listed(views, kind)["rows"]) == expected
    pages = (views.verdicts("a", kind, "confidence", offset, 3) for offset in range(0, 60, 3))
    rows = [row for page in pages for row in page["rows"]]
    assert fields(rows) == sorted(expected, key=lambda row: -row[3])
    assert [row["index"] for row in rows] == list(range(len(rows)))


def test_the_last_correction_that_overlaps_a_row_decides_it(ward):
    views, rng = RunViews(Catalog(ward)), np.random.default_rng(0)
    for count in (0, 5, 40, 400):
        decided = [
            decision(
                f"ward/r{rng.integers(7)}",
                str(rng.choice(["seizure", "background", "unlabelled"])),
                int(rng.integers(SECONDS)),
                int(rng.choice([1, 20, 600])),
            )
            for _ in range(count)
        ]
        page = listed(views, "false", "confidence", decided)
        expected = [None] * page["total"]
        for row in page["rows"]:
            for one in (one for one in decided if one["recording_id"] == row["recording_id"]):
                if row["start"] - one["duration_s"] < one["onset_s"] < row["stop"]:
                    expected[row["index"]] = one["action"]
        assert [row["decision"] for row in page["rows"]] == expected
        assert page["reviewed"] == len(expected) - expected.count(None)
        assert page["first_open"] == (expected.index(None) if None in expected else None)


def test_each_part_of_a_long_alarm_is_decided_alone(clinic):
    add(clinic, [("b", 100.5, 700, 0.5), ("z", 5, 5, 0.5)])
    decided = [decision("clinic/b", "background", 399.9996, 300.0008)]
    rows = listed(RunViews(Catalog(clinic)), "false", "confidence", decided)["rows"]
    assert [(r["recording_id"], r["start"], r["detection_s"], r["decision"]) for r in rows] == [
        ("clinic/z", 5, 5, None),
        ("clinic/b", 100, 100.5, None),
        ("clinic/b", 400, 400, "background"),
        ("clinic/b", 700, 700, None),
    ]


def test_the_lists_follow_amend_rescore_and_a_replaced_run(clinic, tmp_path):
    add(clinic, [("z", 100, 20, 0.9), ("b", 500, 20, 0.6)])
    views = RunViews(Catalog(clinic))
    decided = [
        decision("clinic/z", "seizure", 100, 20),
        decision("clinic/b", "background", 500, 20),
    ]

    def progress(kind):
        page = listed(views, kind, decided=decided)
        return page["reviewed"], page["total"], page["stale"]

    assert progress("false") == (2, 2, False)
    lines = [decided[0].keys(), *(row.values() for row in decided)]
    (tmp_path / "c.csv").write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
    sz.amend(clinic, dataset="clinic", corrections=tmp_path / "c.csv")
    assert progress("false") == (2, 2, True)
    assert views.listed()[0]["stale"]
    sz.rescore(clinic)
    assert [progress(kind) for kind in COUNTS] == [(1, 1, False), (0, 1, False), (1, 1, False)]

    assert views.overlay("a", "clinic/b", 0, 2000, 100)["detections"] == [[500, 520, 0.6]]
    add(clinic, [("b", 700, 20, 0.7)])
    assert views.overlay("a", "clinic/b", 0, 2000, 100)["detections"] == [[700, 720, 0.7]]
    assert progress("false") == (0, 1, False)


def test_a_run_without_event_scores_is_shown_but_has_no_lists(clinic):
    add(clinic, [("z", 100, 20, 0.9)], methods="sample")
    views = RunViews(Catalog(clinic))
    for reason in ("no method that judges events", "has no scores"):
        assert views.listed()[0]["methods"] == []
        assert views.overlay("a", "clinic/z", 0, 200, 100)["detections"] == [[100, 120, 0.9]]
        with pytest.raises(SzcorpusError, match=reason):
            listed(views, "false")
        shutil.rmtree(clinic / "scores/a", ignore_errors=True)


def test_a_damaged_run_is_reported_and_never_shown(ward, tmp_path):
    corpus = shutil.copytree(ward, tmp_path / "corpus")
    (corpus / "runs/a/probabilities.parquet").write_bytes(b"PAR1")
    views = RunViews(Catalog(corpus))
    assert "differs from what was stored" in views.listed()[0]["marks"][0]
    with pytest.raises(SzcorpusError, match="differs from what was stored"):
        views.overlay("a", "ward/r0", 0, 10, 100)


@pytest.mark.parametrize(
    ("ask", "named"),
    [
        (lambda views: views.overlay("../scores/a", "ward/r0", 0, 10, 100), "run"),
        (lambda views: views.overlay("a", "ward/r9", 0, 10, 100), "ward/r9"),
        (lambda views: views.overlay("a", "ward/r0", 10, 10, 100), "stop"),
        (lambda views: listed(views, "true"), "kind"),
        (lambda views: listed(views, "false", "length"), "order"),
        (lambda views: listed(views, "false", method="sample"), "method"),
    ],
)
def test_a_bad_question_is_refused(ward, ask, named):
    with pytest.raises(SzcorpusError, match=named):
        ask(RunViews(Catalog(ward)))


def test_a_table_is_read_once_for_many_pages_and_threads(ward, monkeypatch):
    catalog, tables = Catalog(ward), []
    read = catalog.table_bytes
    monkeypatch.setattr(catalog, "table_bytes", lambda *a: tables.append(a[0].name) or read(*a))
    views = RunViews(catalog)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda n: views.overlay("a", f"ward/r{n % 6}", n, n + 10, 99), range(24)))
    assert sorted(tables) == ["detections", "probabilities", "recordings", "runs"]


def test_a_full_cache_gives_the_same_answers(ward, monkeypatch):
    expected = listed(RunViews(Catalog(ward)), "missed")
    monkeypatch.setattr(_runs, "_RESULTS_KEPT", 1)
    views = RunViews(Catalog(ward))
    assert listed(views, "missed") == listed(views, "missed") == expected
    assert len(views._cache._results) == 1


def everything(views, corpus):
    answers = []
    for run in views.listed():
        name = corpus.recordings["recording_id"][0]
        lists = {kind: listed(views, kind, run=run["name"]) for kind in COUNTS}
        answers.append((run, views.overlay(run["name"], name, 0, 10, 100), lists))
    return answers


@pytest.mark.parametrize("version", [1, 2])
def test_runs_of_earlier_formats_are_shown(version):
    folder = TESTS / f"format-{version}"
    corpus = sz.Corpus(folder)
    answers = everything(RunViews(Catalog(folder)), corpus)
    json.dumps(answers, allow_nan=False)
    assert len(answers) == 3
    for run, _, lists in answers:
        scores = corpus.scores.filter(run=run["name"], method="event")
        assert not run["stale"]
        assert run["has_probabilities"] == (run["name"] in corpus.probabilities["run"])
        assert all(lists[kind]["total"] == scores[count].sum() for kind, count in COUNTS.items())


def test_s3_gives_the_same_and_a_further_page_needs_no_request(ward, monkeypatch):
    monkeypatch.setattr("szcorpus.viewer._cache.REMOTE_RECHECK_S", math.inf)
    corpus = sz.Corpus(ward)
    with s3_server() as server:
        views = RunViews(Catalog(upload(server, ward, "runs")))
        assert everything(views, corpus) == everything(RunViews(Catalog(ward)), corpus)
        server.requests.clear()
        views.overlay("a", "ward/r3", 10, 20, 100)
        assert not server.requests
