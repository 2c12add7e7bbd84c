"""The manual's story of a year, on real EEG, against a plain model of labels and folds."""

import csv
import shutil

import szcorpus as sz
from tests.support.painting import Painted, stored_labels
from tests.support.workspace import sh
from tests.test_docs import AMENDING, examples, first_line_not_printed


def rows_of(path, delimiter):
    return list(csv.DictReader(path.read_text().splitlines(), delimiter=delimiter))


def expected_labels(source, home, stem, length):
    """Return the labels of the source's own TSV file, with the corrections file painted on."""
    events = rows_of(source / f"{stem.replace('_', '/', 1)}_events.tsv", "\t")
    model = Painted(length)
    for event in events:
        if event["eventType"].startswith("sz"):
            model.paint("seizure", int(event["onset"]), int(event["duration"]))
    corrections = home / "corrections.csv"
    for row in rows_of(corrections, ",") if corrections.exists() else ():
        if row["recording_id"] == f"clinic/{stem}":
            model.paint(row["action"], int(row["onset_s"]), int(row["duration_s"]))
    return model.seizures(), model.unlabelled()


def test_a_corpus_lives_through_a_year(tmp_path, public):
    source = public / "siena17"
    shutil.copytree(source, tmp_path / "eeg", copy_function=shutil.copyfile)
    people = {folder.name for folder in source.iterdir()} - {"PN17"}
    folds = {}
    for _, code, shown in examples(AMENDING):
        printed = sh(tmp_path, "bash", "-ec", code)
        assert first_line_not_printed(shown, printed) is None, printed
        if "--keep-missing" in code:
            people.add("PN17")
        if "--withdraw" in code:
            people.remove("PN03")

        corpus = sz.Corpus(tmp_path / "corpus")
        assert sz.verify(corpus) == []
        files = [path for person in people for path in (source / person).glob("*.edf")]
        stems = sorted(f"{path.parent.name}_{path.stem}" for path in files)
        lengths = dict(corpus.recordings["recording_id", "duration_s"].rows())
        assert sorted(lengths) == [f"clinic/{stem}" for stem in stems]
        for stem in stems:
            expected = expected_labels(source, tmp_path, stem, int(lengths[f"clinic/{stem}"]))
            assert stored_labels(corpus, f"clinic/{stem}") == expected, stem
        tests = corpus.splits.filter(role="test").join(corpus.recordings, on="recording_id")
        assert set(tests["subject"]) == people
        for person, fold in tests["subject", "fold"].rows():
            assert folds.setdefault(person, fold) == fold

    assert len(folds) == 14
    assert corpus.corrections["reason"].to_list() == ["earlier onset"]
    assert corpus.attributes["subject"].to_list() == ["PN00", "PN01", "PN05"]
    assert not corpus.leaderboard["stale"].any()
    assert not list((tmp_path / "corpus").rglob("*PN03*"))
