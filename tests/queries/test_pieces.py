"""Detections on the pieces of an export."""

import shutil

import pytest

from szcorpus import Corpus, export
from szcorpus._annotations.piece_names import parse_piece, piece_name
from szcorpus._errors import SzcorpusError, SzcorpusWarning
from szcorpus._export.pieces import _cuts
from szcorpus.ingest import ingest
from szcorpus.queries import add_run, make_split, score
from tests.support.edf import noise, write_edf

HEAD = "onset\tduration\teventType\trecordingDuration\n"
NAME = "sub-001_ses-01_task-szMonitoring_run-01"


@pytest.fixture
def pieces(tmp_path):
    """30 minutes in three pieces. A seizure and two detections lie across the cuts."""
    path = write_edf(tmp_path / "raw" / "a" / "x.edf", noise(1800, 8), rate=8)
    path.with_suffix(".tsv").write_text(f"{HEAD}590.5\t40\tsz\t1800\n1500\t20\tsz\t1800\n")
    ingest("edf", tmp_path / "raw", corpus := tmp_path / "corpus", rate=8)
    (whole := tmp_path / "whole").mkdir()
    rows = "580.25\t30\tsz\t1800\n1190.5\t25\tsz\t1800\n1510\t5\tsz\t1800\n"
    (whole / f"{NAME}_events.tsv").write_text(HEAD + rows)
    add_run(corpus, whole, algorithm="whole", dataset="edf", name="whole", methods="all")
    export(corpus, tmp_path / "out", run="whole", cut_minutes=10, blind=True)
    return corpus, tmp_path / "out" / "szDetection"


def test_pieces_score_as_the_whole_recording_does(pieces):
    corpus, folder = pieces
    assert len(list(folder.rglob("*.tsv"))) == 3
    add_run(corpus, folder, algorithm="cut", dataset="edf", name="cut", methods="all")
    scores = Corpus(corpus).scores.select("run", "method", "tp", "fp", "fn").sort("method")
    whole, cut = (scores.filter(run=run).drop("run").rows() for run in ("whole", "cut"))
    assert cut == whole
    assert ("event", 2, 1, 0) in cut


@pytest.mark.filterwarnings("ignore:.*(no seizure to|outside the test spans)")
def test_folds_that_meet_within_a_second_score_as_the_whole_does(pieces, tmp_path):
    corpus, spans = pieces[0], tmp_path / "spans.csv"
    rows = [(0, "train", 0, 99), (0, "test", 99, 600.5), (1, "train", 0, 99)]
    rows += [(1, "test", 600.5, 1800)]
    lines = (f"edf/a_x,{','.join(map(str, row))}\n" for row in rows)
    spans.write_text("recording_id,fold,role,start_s,stop_s\n" + "".join(lines))
    make_split(corpus, "custom", dataset="edf", name="s", file=str(spans))
    (answers := tmp_path / "answers").mkdir()
    for fold in (0, 1):
        export(corpus, tmp_path / "fold", split="s", fold=fold, run="whole", format="tsv")
        shutil.copy(next((tmp_path / "fold" / "test").rglob("*_events.tsv")), answers)
    for name, folder in (("one", tmp_path / "whole"), ("two", answers)):
        add_run(corpus, folder, algorithm=name, dataset="edf", name=name, split="s", methods="all")
    scores = Corpus(corpus).scores.select("run", "method", "tp", "fp", "fn").sort("method")
    one, two = (scores.filter(run=run).drop("run").rows() for run in ("one", "two"))
    assert one == two != []


def test_the_pieces_signals_make_up_the_recording(pieces, tmp_path):
    ingest("bids", tmp_path / "out", tmp_path / "back", rate=8)
    back = Corpus(tmp_path / "back")
    for number, name in enumerate(back.recordings.sort("position")["recording_id"]):
        wanted = Corpus(pieces[0]).read("edf/a_x", 600 * number, 600 * number + 600)
        assert abs(back.read(name) - wanted).max() < 0.13
    assert len(back.recordings) == 3


@pytest.mark.parametrize(("onset", "where"), [(700, "past the end"), (-9, "before the start")])
def test_a_detection_outside_its_piece_is_named(pieces, onset, where):
    corpus, folder = pieces
    next(folder.rglob("*from600to1200*")).write_text(f"{HEAD}{onset}\t5\tsz\t600\n")
    with pytest.warns(SzcorpusWarning, match=f"{where} of the piece: .*from600to1200"):
        score(corpus, folder)


def test_a_missing_piece_is_named(pieces):
    corpus, folder = pieces
    next(folder.rglob("*from600to1200*")).unlink()
    with pytest.warns(SzcorpusWarning, match="no piece for .* from 600 to 1200 s"):
        add_run(corpus, folder, algorithm="cut", dataset="edf")


@pytest.mark.parametrize("twin", [piece_name(NAME, 300, 900), NAME])
def test_two_answers_for_the_same_time_are_refused(pieces, twin):
    corpus, folder = pieces
    path = next(folder.rglob("*from600to1200*"))
    shutil.copy(path, path.with_name(f"{twin}_events.tsv"))
    with pytest.raises(SzcorpusError, match=f"overlap|{NAME}|a_x"):
        add_run(corpus, folder, algorithm="cut", dataset="edf")


@pytest.mark.parametrize("minutes", [10, 60])
def test_cuts_cover_the_recording_and_leave_no_piece_under_ten_minutes(minutes):
    for length in (0.5, 599, 601, 1199.5, 3601, 5399, 5401, 36_000.25):
        starts, stops = zip(*_cuts([(0, length)], length, minutes), strict=True)
        assert (*starts, length) == (0, *stops)
        for start, stop in zip(starts, stops, strict=True):
            assert min(600, length) <= stop - start <= max(1200, 90 * minutes)


@pytest.mark.parametrize("acq", ["", "_acq-seg01", "_acq-a+b", "_acq-from0to9"])
def test_a_pieces_name_gives_its_recording_and_span(acq):
    name = f"sub-1_task-x{acq}_run-01"
    assert parse_piece(piece_name(name, 5, 9.5)) == (name, 5, 10)
