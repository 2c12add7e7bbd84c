"""Formats, challenge exports, and the folder that an export is written to."""

import polars as pl
import pytest

from szcorpus import Corpus, export
from szcorpus._errors import SzcorpusError, SzcorpusWarning
from szcorpus.ingest import ingest
from szcorpus.queries import add_run, make_split
from tests.support.edf import noise, timed, write_edf
from tests.support.trees import file_bytes


def clinic(root, onset=3, people=("a", "b"), **options):
    """A corpus whose labels are EDF+ annotations; those of the first person start at `onset`."""
    for seed, person in enumerate(people):
        notes = timed(range(20), {0: (3 if seed else onset, 5, b"seizure")})
        write_edf(root / "raw" / person / "x.edf", noise(20, seed=seed), notes=notes)
    ingest("edf", root / "raw", root / "corpus", **options)
    return root / "corpus"


@pytest.mark.parametrize("form", ["bids", "edf"])
def test_a_blind_export_has_the_same_bytes_whatever_the_labels(tmp_path, form):
    for onset in (3, 11):
        export(
            clinic(tmp_path / f"{onset}", onset), tmp_path / f"o{onset}", format=form, blind=True
        )
    assert file_bytes(tmp_path / "o3") == file_bytes(tmp_path / "o11") != {}


def test_the_test_folder_has_the_same_bytes_whatever_its_labels(tmp_path):
    for onset in (3, 11):
        corpus = clinic(tmp_path / f"{onset}", onset)
        make_split(corpus, "fixed", dataset="edf", name="s", train=["b"], test=["a"])
        export(corpus, tmp_path / f"o{onset}", split="s")
    assert file_bytes(tmp_path / "o3" / "test") == file_bytes(tmp_path / "o11" / "test") != {}
    (labels,) = (tmp_path / "o3").rglob("*_events.tsv")
    assert "train/sub-002" in labels.as_posix()
    assert "\n3.00\t5.00\tsz\t" in labels.read_text()


def test_a_split_of_several_folds_needs_a_fold(tmp_path, cli):
    make_split(corpus := clinic(tmp_path), "loso", dataset="edf", name="s")
    assert "--fold" in cli("export", corpus, tmp_path / "out", "--split", "s", code=2).err
    cli("export", corpus, tmp_path / "out", "--split", "s", "--fold", 1)
    people = [path.name for path in (tmp_path / "out").glob("*/sub-*")]
    assert sorted(people) == ["sub-001", "sub-002"]


@pytest.mark.filterwarnings("ignore:.*(this split|no seizure to train on|fails the audit)")
def test_a_recording_on_both_sides_is_cut_and_a_telling_cut_is_named(tmp_path):
    corpus, spans = clinic(tmp_path), tmp_path / "spans.csv"
    head = "fold,role,recording_id,start_s,stop_s\n"
    spans.write_text(f"{head}0,train,edf/a_x,5,20\n0,test,edf/a_x,0,3\n")
    make_split(corpus, "custom", dataset="edf", name="s", file=str(spans))
    with pytest.warns(SzcorpusWarning, match="edf/a_x: the split cuts it at a seizure's edge"):
        export(corpus, tmp_path / "out", split="s")
    (labels,) = (tmp_path / "out").rglob("*_events.tsv")
    assert "acq-from5to20" in labels.name
    assert "\n0.00\t3.00\tsz\t" in labels.read_text()
    assert "acq-from0to3" in next((tmp_path / "out" / "test").rglob("*.edf")).name


def test_a_blind_export_removes_the_labels_of_an_earlier_one(tmp_path):
    export(corpus := clinic(tmp_path), tmp_path / "out")
    export(corpus, tmp_path / "out", blind=True)
    export(corpus, tmp_path / "clean", blind=True)
    assert file_bytes(tmp_path / "out") == file_bytes(tmp_path / "clean")


@pytest.mark.parametrize("form", ["edf", "tsv", "csv_bi"])
def test_every_format_holds_the_labels(tmp_path, form):
    export(corpus := clinic(tmp_path, 11), tmp_path / "out", format=form)
    if form == "edf":
        ingest("edf", tmp_path / "out", tmp_path / "back")
        found = Corpus(tmp_path / "back").seizures
    else:
        add_run(corpus, tmp_path / "out", algorithm="same", dataset="edf")
        found = Corpus(corpus).detections
    assert found.select("onset_s", "duration_s").rows() == [(11, 5), (3, 5)]


def test_an_event_declared_no_seizure_is_not_exported_as_one(tmp_path):
    corpus = clinic(tmp_path, other_types=["sz"])
    export(corpus, tmp_path / "out", other_events=True)
    ingest("bids", tmp_path / "out", tmp_path / "back")
    assert Corpus(tmp_path / "back").annotations["is_seizure"].to_list() == [False, False]


@pytest.mark.filterwarnings("ignore:hypothesis. no rows for 1")
def test_an_exported_run_scores_as_it_is_stored(tmp_path):
    corpus = clinic(tmp_path)
    hits = pl.DataFrame({"recording_id": ["edf/a_x"], "onset_s": [4.125], "duration_s": [9.001]})
    add_run(corpus, hits, algorithm="first", dataset="edf", name="first")
    export(corpus, tmp_path / "out", run="first")
    add_run(corpus, tmp_path / "out" / "szDetection", algorithm="back", dataset="edf", name="back")
    scores = Corpus(corpus).scores.select("run", "recording_id", "method", "tp", "fp", "fn")
    first, back = (sorted(scores.filter(run=run).drop("run").rows()) for run in ("first", "back"))
    assert first == back
    assert ("edf/a_x", "sample", 4, 5, 1) in first


def test_terms_that_forbid_sharing_are_a_warning_and_stand_in_the_tree(sample_corpus, tmp_path):
    with pytest.warns(SzcorpusWarning, match="tuh: .*forbid passing"):
        export(sample_corpus, tmp_path / "out", dataset="tuh", format="tsv")
    readme = (tmp_path / "out" / "README").read_text()
    assert all(words in readme for words in ("forbid", "Please cite", "Synthetic"))


def test_a_foreign_folder_is_refused_and_its_files_outlive_overwrite(tmp_path):
    corpus, out = clinic(tmp_path), tmp_path / "out"
    out.mkdir()
    (out / "thesis.tex").write_text("mine")
    with pytest.raises(SzcorpusError, match=r"thesis\.tex"):
        export(corpus, out)
    assert file_bytes(out) == {"thesis.tex": b"mine"}
    with pytest.warns(SzcorpusWarning, match="kept 1 file"):
        export(corpus, out, overwrite=True)
    assert (out / "thesis.tex").read_text() == "mine"
    for place in (corpus / "out", tmp_path):
        with pytest.raises(SzcorpusError, match="in the corpus or around it"):
            export(corpus, place, overwrite=True)


def test_a_file_that_the_user_added_to_an_export_is_not_overwritten(tmp_path):
    export(corpus := clinic(tmp_path), tmp_path / "out", blind=True)
    (mine := tmp_path / "out" / "task-szMonitoring_events.json").write_text("mine")
    with pytest.raises(SzcorpusError, match=mine.name):
        export(corpus, tmp_path / "out")
    assert mine.read_text() == "mine"


@pytest.mark.parametrize("form", ["bids", "edf", "tsv", "csv_bi"])
def test_odd_folder_names_become_numbers(tmp_path, form):
    corpus = clinic(tmp_path, people=["Doe ..\\..\\up", "=Doe $(x)", "Doe é\t"])
    assert export(corpus, tmp_path / "out", format=form).recordings == 3
    assert not any("Doe" in k or b"Doe" in v for k, v in file_bytes(tmp_path / "out").items())
    assert sorted(path.name for path in tmp_path.iterdir()) == ["corpus", "out", "raw"]


def test_a_rerun_writes_only_what_is_missing_or_cut_short(tmp_path):
    export(corpus := clinic(tmp_path, people="abc"), out := tmp_path / "out")
    clean, (gone, short, _) = file_bytes(out), sorted(out.rglob("*.edf"))
    gone.unlink()
    short.write_bytes(short.read_bytes()[:-2])
    done = export(corpus, out)
    assert (done.edf_written, done.edf_kept, file_bytes(out)) == (2, 1, clean)


@pytest.mark.parametrize("name", ["../../x", "sub-1_task-a/../../../x", "/x", "sub-1_run-..\\x"])
def test_no_name_leads_out_of_the_export(tmp_path, name):
    write_edf(tmp_path / "raw/a.edf")
    (module := tmp_path / f"named_{len(name)}.py").write_text(
        "from szcorpus.ingest.datasets import *\n"
        f"entry = Entry('a.edf', Subject('a'), '01', {name!r}, lambda edf: [])\n"
        "DATASET = Dataset('a file', [], lambda source: [entry])"
    )
    ingest(str(module), tmp_path / "raw", tmp_path / "corpus")
    before = file_bytes(tmp_path)
    with pytest.raises(SzcorpusError, match="is not a BIDS name"):
        export(tmp_path / "corpus", tmp_path / "deep/er/out")
    assert file_bytes(tmp_path) == before
