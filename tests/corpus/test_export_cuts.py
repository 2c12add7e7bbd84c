"""Where an export cuts a recording, and which labels and detections each piece gets."""

import csv
import re
import shutil

import pytest

from szcorpus import SzcorpusError, export
from szcorpus._annotations.events import Event
from szcorpus._export.pieces import clip_events
from szcorpus.ingest import ingest
from szcorpus.queries import add_run, make_split
from tests.support.scoring_inputs import tsv_text, write
from tests.support.sources import recording
from tests.support.tables import Recording, write_signals, write_tables
from tests.support.ward import listening

TELLING = "cuts it at a seizure's edge"


def ward(folder, seconds, seizures=()):
    """One recording, with an artifact over its first half."""
    recordings = [Recording("r", "a", seconds, seizures)]
    return write_signals(folder / "corpus", "d", recordings, rate=4, shard_chunks=1000)


def stretch(path):
    """The seconds that a piece's name gives; None for a whole recording."""
    match = re.search(r"from(\d+)to(\d+)", path.name)
    return match and (int(match[1]), int(match[2]))


def events_in(folder):
    """(onset, duration, type) of the rows of each piece."""
    return {
        stretch(path): [
            (float(row["onset"]), float(row["duration"]), row["eventType"])
            for row in csv.DictReader(path.read_text().splitlines(), delimiter="\t")
        ]
        for path in folder.glob("sub-*/**/*_events.tsv")
    }


def export_spans(corpus, out, *spans, **options):
    """Export a split of these (role, start, stop), and give the export's warnings."""
    rows = "".join(f"{role},r,{start},{stop}\n" for role, start, stop in spans)
    file = write(out.with_suffix(".csv"), f"role,recording,start_s,stop_s\n{rows}")
    with listening():
        make_split(corpus, "custom", name="s", file=file)
    with listening() as said:
        export(corpus, out, split="s", **options)
    return said()


@pytest.mark.parametrize("start", [0, 1, 2.5])
def test_a_piece_has_the_part_of_each_event_that_lies_in_it(start):
    times, stop = (-1, 0, 0.5, 1, 2, 2.5, 3, 4, 5), 4
    for onset, end in ((a, b) for a in times for b in times if a < b):
        first, last = max(onset, start), min(end, stop)
        expected = [Event(first - start, last - first, "sz_foc")] if first < last else []
        assert clip_events([Event(onset, end - onset, "sz_foc")], start, stop) == expected


@pytest.mark.parametrize(
    ("seconds", "minutes", "expected"),
    [
        (1199, 10, {None}),
        (1200, 10, {(0, 600), (600, 1200)}),
        (1700, 10, {(0, 850), (850, 1700)}),
        (1801.5, 10, {(0, 600), (600, 1200), (1200, 1802)}),
        (3000, 20.2, {(0, 1500), (1500, 3000)}),
        (3000, 19.8, {(0, 1000), (1000, 2000), (2000, 3000)}),
        (0.5, 10, {None}),
    ],
)
def test_pieces_are_equal_and_none_is_under_10_minutes(tmp_path, seconds, minutes, expected):
    export(ward(tmp_path, seconds), tmp_path / "out", format="tsv", cut_minutes=minutes)
    assert set(events_in(tmp_path / "out")) == expected


def test_labels_and_detections_are_cut_with_their_recording(tmp_path):
    corpus, out = ward(tmp_path, 1800, ((590, 620), (1190, 1200))), tmp_path / "out"
    add_run(corpus, {"r": [(5, 9), (1195, 1210)]}, algorithm="net", dataset="d", name="net")
    export(corpus, out, format="tsv", cut_minutes=10, run="net")
    assert events_in(out) == {
        (0, 600): [(590, 10, "sz")],
        (600, 1200): [(0, 20, "sz"), (590, 10, "sz")],
        (1200, 1800): [(0, 600, "bckg")],
    }
    assert events_in(out / "szDetection") == {
        (0, 600): [(5, 4, "sz")],
        (600, 1200): [(595, 5, "sz")],
        (1200, 1800): [(0, 10, "sz")],
    }


def test_a_labelled_piece_is_the_whole_seconds_within_its_span(tmp_path):
    corpus, out = ward(tmp_path, 100.5, ((12, 15),)), tmp_path / "out"
    too_short, one_second = ("train", 2.5, 3.75), ("train", 5, 6)
    spans = too_short, one_second, ("train", 10.25, 40.75), ("test", 40.75, 100.5)
    export_spans(corpus, out, *spans)
    assert events_in(out / "train") == {(5, 6): [(0, 1, "bckg")], (11, 40): [(1, 3, "sz")]}
    assert [stretch(path) for path in out.glob("test/**/*.edf")] == [(40, 101)]


@pytest.mark.parametrize(
    ("train", "test", "tells"),
    [
        ((0, 30), (30, 100), True),
        ((0, 45), (45, 100), True),
        ((0, 29.5), (29.5, 100), False),
        ((0, 30), (60, 100), False),
        ((60, 100), (0, 20), False),
        ((0, 0.25), (0.5, 20), True),
        ((0, 20), (60, 99.5), True),
    ],
)
def test_only_a_blind_cut_at_a_seizures_edge_is_said_to_give_it_away(tmp_path, train, test, tells):
    """A recording's own start and end tell nothing, though a seizure is at each."""
    corpus = ward(tmp_path, 100, ((0, 0.5), (30, 45), (99.5, 100)))
    said = export_spans(corpus, tmp_path / "out", ("train", *train), ("test", *test))
    assert (TELLING in said) == tells


def test_other_events_are_written_only_if_asked_for_and_keep_their_type(tmp_path):
    corpus = ward(tmp_path, 100, ((60, 70),))
    export(corpus, tmp_path / "plain", format="tsv")
    export(corpus, tmp_path / "all", format="tsv", other_events=True)
    assert events_in(tmp_path / "plain") == {None: [(60, 10, "sz")]}
    assert sorted(events_in(tmp_path / "all")[None]) == [(0, 50, "artifact"), (60, 10, "sz")]


def test_a_seizure_type_that_szcore_lacks_is_written_as_the_nearest_that_it_has(tmp_path):
    recording(tmp_path / "raw/a/x.edf")
    rows = "2\t3\tsz_foc_xyzzy\n10\t5\tsz_gen\n"
    write(tmp_path / "raw/a/x.tsv", f"onset\tduration\teventType\n{rows}")
    ingest("edf", tmp_path / "raw", tmp_path / "corpus")
    with listening() as said:
        export(tmp_path / "corpus", tmp_path / "out", format="tsv")
    assert events_in(tmp_path / "out") == {None: [(2, 3, "sz_foc"), (10, 5, "sz_gen")]}
    assert said().endswith("do not know, sz_foc_xyzzy as sz_foc")


@pytest.mark.parametrize(
    ("duration", "tolerance", "is_scored"),
    [(100.75, 0, True), (101, 0, False), (99, 0, False), (102, 2, True), (103, 2, False)],
)
def test_an_answer_is_exported_only_if_it_is_scored(tmp_path, duration, tolerance, is_scored):
    """`r` lasts 100.25 s, and durations are compared in whole seconds."""
    recordings = [Recording("r", "a", 100.25, ((10, 20),)), Recording("q", "b", 50, ((10, 20),))]
    corpus = write_signals(tmp_path / "corpus", "d", recordings, rate=4)
    write(tmp_path / "hyp/r_events.tsv", tsv_text([(10, 20)], duration))
    write(tmp_path / "hyp/q_events.tsv", tsv_text([(10, 20)], 50))
    options = {"algorithm": "net", "dataset": "d", "name": "net", "methods": "event"}
    with listening():
        add_run(corpus, tmp_path / "hyp", duration_tolerance=tolerance, **options)
    if not tolerance:  # which is also that of a run without scores
        shutil.rmtree(corpus / "scores/net")
    export(corpus, tmp_path / "out", format="tsv", run="net")
    answered = sorted(path.name for path in (tmp_path / "out/szDetection").glob("sub-*"))
    assert answered == (["sub-a", "sub-b"] if is_scored else ["sub-b"])


@pytest.mark.parametrize("fold", [0, 1, 2])
def test_each_fold_hides_the_labels_of_the_person_that_it_tests(tmp_path, fold):
    recordings = [Recording(name, name, 20, ((4, 12),)) for name in "abc"]
    corpus, out = write_signals(tmp_path / "corpus", "d", recordings, rate=4), tmp_path / "out"
    make_split(corpus, "loso", name="s")
    export(corpus, out, split="s", fold=fold)
    tested = f"sub-{'abc'[fold]}"
    assert [path.name for path in out.glob("test/sub-*")] == [tested]
    labelled = {path.name[:5] for path in out.rglob("*_events.tsv")}
    assert labelled == {"sub-a", "sub-b", "sub-c"} - {tested}
    with pytest.raises(SzcorpusError, match="has no fold 3; it has 0 to 2"):
        export(corpus, out, split="s", fold=3)


def test_a_piece_starts_as_much_later_as_it_was_cut(tmp_path):
    recording(tmp_path / "raw/a/x.edf", [(5, 3, "Seizure")], 1200, time="10.00.00")
    ingest("edf", tmp_path / "raw", tmp_path / "corpus", rate=32)
    export(tmp_path / "corpus", tmp_path / "out", format="tsv", cut_minutes=10)
    texts = {stretch(path): path.read_text() for path in tmp_path.glob("out/**/*_events.tsv")}
    assert " 10:00:00\t" in texts[0, 600]
    assert " 10:10:00\t" in texts[600, 1200]


def test_pieces_of_a_public_file_do_not_share_its_name(tmp_path):
    write_tables(tmp_path / "corpus", "d", [Recording("PN00-1", "a", 1200)], kind="siena")
    export(tmp_path / "corpus", tmp_path / "whole", format="csv_bi")
    export(tmp_path / "corpus", tmp_path / "cut", format="csv_bi", cut_minutes=10)
    assert [path.name for path in tmp_path.glob("whole/*.csv_bi")] == ["PN00-1.csv_bi"]
    assert set(map(stretch, tmp_path.glob("cut/*.csv_bi"))) == {(0, 600), (600, 1200)}


def test_a_long_span_is_cut_by_its_own_length(tmp_path):
    corpus, out = ward(tmp_path, 2000, ((710, 720),)), tmp_path / "out"
    spans = ("train", 1, 700), ("train", 700, 1900), ("test", 1900, 1999)
    export_spans(corpus, out, *spans, cut_minutes=10)
    assert set(events_in(out / "train")) == {(1, 700), (700, 1300), (1300, 1900)}
    assert [stretch(path) for path in out.glob("test/**/*.edf")] == [(1900, 1999)]
