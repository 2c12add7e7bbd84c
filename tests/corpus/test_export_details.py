"""Exports keep the labels by channel, the events' attributes, and a wearable's electrodes."""

import json
import shutil

import pyedflib
import pytest

from szcorpus import Corpus, SzcorpusError, SzcorpusWarning, amend, export, make_split, score
from szcorpus.ingest import ingest
from tests.support.edf import noise, write_edf
from tests.support.seizeit2 import write_seizeit2

HEAD = "onset\tduration\teventType\tchannels\n"
ROWS = [("T3", 10, 10, "sz_foc"), ("T5", 15, 15, "sz_foc")]


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    """Two people, each with a seizure that spreads from T3 to T5, and one on unknown channels."""
    folder = tmp_path_factory.mktemp("ward")
    for seed, person in enumerate("ab"):
        path = write_edf(folder / "raw" / person / "x.edf", noise(60, seed=seed))
        marks = "10\t10\tsz_foc\tT3\n15\t15\tsz_foc\tT5\n40\t5\tsz\tn/a\n"
        path.with_suffix(".tsv").write_text(HEAD + marks)
    ingest("edf", folder / "raw", folder / "corpus")
    return folder / "corpus"


@pytest.fixture(scope="module")
def wearable(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wearable")
    write_seizeit2(folder / "raw", subjects=(1, 97), runs=1, seconds=70)
    ingest("seizeit2", folder / "raw", folder / "corpus")
    return folder / "corpus"


def rows_of(corpus, table="channel_annotations"):
    return getattr(Corpus(corpus), table).drop("recording_id").rows()


def written(folder):
    """The rows by channel, and the `channels` of the events, of the first file."""
    rows = json.loads(min(folder.rglob("sub-*_events.json")).read_text())["ChannelAnnotations"]
    lines = min(folder.rglob("*_events.tsv")).read_text().splitlines()[1:]
    return [tuple(row.values()) for row in rows["Rows"]], [line.split("\t")[4] for line in lines]


def with_spans(corpus, folder, *spans):
    corpus = shutil.copytree(corpus, folder / "corpus")
    (folder / "s.csv").write_text("\n".join(["recording_id,role,start_s,stop_s", *spans]))
    make_split(corpus, "custom", file=folder / "s.csv", name="s")
    return corpus


@pytest.mark.parametrize("form", ["bids", "edf"])
def test_each_channels_own_times_come_back(ward, tmp_path, form):
    export(ward, tmp_path / "out", format=form)
    summary = ingest(form, tmp_path / "out", tmp_path / "back")
    assert rows_of(tmp_path / "back") == rows_of(ward) == ROWS * 2
    assert [one for one in summary.findings if "_events.json" in one.message] == []
    assert Corpus(tmp_path / "back").unlabelled.is_empty()


def test_guessed_channels_do_not_come_back_as_stated(sample_corpus, tmp_path):
    with pytest.warns(SzcorpusWarning, match="forbid passing"):
        export(sample_corpus, tmp_path / "out", dataset="seizeit")
    ingest("bids", tmp_path / "out", tmp_path / "back")
    assert Corpus(tmp_path / "back").annotations["channels"].is_not_null().any()
    assert rows_of(tmp_path / "back") == []


@pytest.mark.parametrize("form", ["tsv", "csv_bi"])
def test_the_further_files_are_not_scored_as_events(ward, tmp_path, form):
    export(ward, tmp_path / "out", format=form)
    for reference in (ward, tmp_path / "out"):
        scores = score(reference, tmp_path / "out", methods="ovlp", strict=True)["ovlp"]
        assert (scores["tp"], scores["fp"]) == (4, 0)
    if form == "csv_bi":
        lines = min((tmp_path / "out").glob("*.csv")).read_text().splitlines()[6:]
        assert lines == ["T3,10.0000,20.0000,fnsz,1.0000", "T5,15.0000,30.0000,fnsz,1.0000"]


def test_a_piece_lists_only_the_channels_that_are_in_it(ward, tmp_path):
    corpus = with_spans(ward, tmp_path, "edf/a_x,train,22,60", "edf/b_x,test,0,60")
    export(corpus, tmp_path / "out", split="s", format="tsv")
    assert written(tmp_path / "out") == ([("T5", 0, 8, "sz_foc")], ["T5", "n/a"])


@pytest.mark.parametrize("row", ["seizure,10,4", "background,14,16"])
def test_a_corrected_seizure_lists_only_the_channels_that_are_left(ward, tmp_path, row):
    corpus = shutil.copytree(ward, tmp_path / "corpus")
    export(corpus, tmp_path / "out", format="tsv")
    assert written(tmp_path / "out") == (ROWS, ["T3,T5", "n/a"])
    (tmp_path / "c.csv").write_text(f"recording_id,action,onset_s,duration_s\nedf/a_x,{row}\n")
    amend(corpus, corrections=tmp_path / "c.csv")
    export(corpus, tmp_path / "out", format="tsv")
    assert written(tmp_path / "out") == ([("T3", 10, 4, "sz_foc")], ["T3", "n/a"])


@pytest.mark.parametrize("form", ["bids", "edf", "tsv", "csv_bi"])
def test_no_file_shows_the_details_of_a_test(wearable, ward, tmp_path, form):
    for number, (source, words) in enumerate(
        {wearable: "lateralization", ward: "sz_foc|fnsz"}.items()
    ):
        corpus = shutil.copytree(source, tmp_path / f"corpus{number}")
        make_split(corpus, "fixed", test=Corpus(corpus).subjects["subject"][1], name="s")
        export(corpus, out := tmp_path / f"out{number}", split="s", format=form)
        files = [path for path in out.rglob("*") if path.suffix in (".json", ".csv", ".md")]
        showing = [f for f in files if any(word in f.read_text() for word in words.split("|"))]
        assert {path.relative_to(out).parts[0] for path in showing} == {"train"}


@pytest.mark.parametrize("form", ["bids", "edf"])
def test_an_edited_file_of_details_stops_a_blind_export(ward, tmp_path, form):
    export(ward, tmp_path / "out", format=form)
    min((tmp_path / "out").rglob("sub-*_events.json")).write_text("{}")
    with pytest.raises(SzcorpusError, match=r"_events\.json"):
        export(ward, tmp_path / "out", format=form, blind=True)


@pytest.mark.parametrize(
    ("old", "new", "code"),
    [
        ('"onset": 15.0', '"onset": "soon"', "bad-annotation"),
        ('"Rows"', '"rows"', "bad-annotation"),
        ('"onset": 15.0', '"onset": 50', "annotation-mismatch"),
    ],
)
def test_details_that_do_not_fit_are_reported(ward, tmp_path, old, new, code):
    export(ward, tmp_path / "out")
    path = min((tmp_path / "out").rglob("sub-*_events.json"))
    path.write_text(path.read_text().replace(old, new))
    summary = ingest("bids", tmp_path / "out", tmp_path / "back")
    assert [one.code for one in summary.findings if path.name in one.message] == [code]


@pytest.mark.parametrize(
    ("old", "new", "rows", "warns"),
    [
        ("T3,T5", "F8", [("F8", 10, 20, "sz_foc")], True),
        ("T3,T5", "n/a", [], True),
        ("T3,T5", "P7; T7", ROWS, False),
        ("sz\tn/a\tn/a", "sz\tn/a\tO1", [*ROWS, ("O1", 40, 5, "sz")], True),
        ("sz_foc", "sz_gen", [(*row[:3], "sz_gen") for row in ROWS], False),
    ],
)
def test_an_edit_of_the_events_file_has_the_last_word(ward, tmp_path, old, new, rows, warns):
    export(ward, tmp_path / "out")
    path = min((tmp_path / "out").rglob("*_events.tsv"))
    path.write_text(path.read_text().replace(old, new))
    summary = ingest("bids", tmp_path / "out", tmp_path / "back")
    assert rows_of(tmp_path / "back") == rows + ROWS
    assert any(one.code == "annotation-mismatch" for one in summary.findings) == warns


def test_a_wearable_comes_back_with_its_attributes(wearable, tmp_path):
    export(wearable, tmp_path / "out")
    for kind in ("bids", "seizeit2"):
        ingest(kind, tmp_path / "out", back := tmp_path / kind)
        assert Corpus(back).channels["name"].to_list() == ["focal", "cross"] * 2
        assert rows_of(back, "event_attributes") == rows_of(wearable, "event_attributes") != []


@pytest.mark.filterwarnings("ignore:.*no seizure to train on")
def test_attributes_follow_a_seizure_into_a_piece(wearable, tmp_path):
    first, second = Corpus(wearable).recordings["recording_id"]
    corpus = with_spans(wearable, tmp_path, f"{first},train,45,70", f"{second},test,0,70")
    export(corpus, tmp_path / "out", split="s")
    ingest("bids", tmp_path / "out" / "train", tmp_path / "back")
    wanted = {(0, "lateralization", "left"), (0, "localization", "temp")}
    assert set(rows_of(tmp_path / "back", "event_attributes")) > wanted


def test_a_wearables_export_says_which_electrodes_each_row_had(wearable, tmp_path):
    export(wearable, out := tmp_path / "out")
    with pyedflib.EdfReader(str(max(out.rglob("*.edf")))) as edf:
        headers = [(one["label"], one["transducer"]) for one in edf.getSignalHeaders()]
    assert headers == [("focal", "BTEright SD"), ("cross", "CROSStop SD")]
    sidecar = json.loads(max(out.rglob("*_eeg.json")).read_text())
    assert sidecar["SourceChannels"] == dict(headers)
    assert (sidecar["EEGPlacementScheme"], sidecar["PowerLineFrequency"]) == ("behind-the-ear", 50)
    assert "BTEleft SD or BTEright SD" in next(out.glob("*_channels.tsv")).read_text()
    for name in ("README", "datasheet.md", "croissant.json"):
        text = (out / name).read_text()
        assert "behind-the-ear" in text
        assert "Scalp" not in text


@pytest.mark.filterwarnings("ignore:.*forbid passing")
def test_tuhs_pairs_come_back(sample_corpus, tmp_path):
    export(sample_corpus, tmp_path / "out", dataset="tuh")
    ingest("bids", tmp_path / "out", tmp_path / "back")
    stored = Corpus(sample_corpus).channel_annotations
    wanted = stored.filter(stored["recording_id"].str.starts_with("tuh/")).drop("recording_id")
    assert sorted(rows_of(tmp_path / "back")) == sorted(wanted.rows()) != []
