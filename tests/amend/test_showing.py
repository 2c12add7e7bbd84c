"""Where amendments show: diff, info, exports and the site; and what verify and readers see."""

import json
import shutil
import threading
from pathlib import Path

import pytest

import szcorpus as sz
from szcorpus._amend import dataset
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.location import Files
from tests.support.painting import HEADER, write_corrections
from tests.support.sources import RATE, recording
from tests.support.trees import contents

REMARKS = f"{HEADER},author,reason"
EARLIER = ("a_x", "seizure", 8, 14, "<b>Ann</b>", "=1+1")
MISSED = ("b_x", "seizure", 30, 5, "Bo", "missed")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    home = tmp_path_factory.mktemp("original")
    for person in "abc":
        recording(home / f"raw/{person}/x.edf", [(10, 10, "sz")], 40 + ord(person) % 3)
    sz.ingest.ingest("edf", home / "raw", home / "corpus", name="c", rate=RATE, jobs=1)
    return home


@pytest.fixture
def corpus(original, tmp_path):
    return shutil.copytree(original / "corpus", tmp_path / "corpus")


def correct(corpus, *rows):
    sz.amend(corpus, corrections=write_corrections(corpus.parent / "fix.csv", rows, REMARKS))


def test_diff_shows_corrections_even_if_no_label_changes(original, corpus, tmp_path):
    correct(corpus, EARLIER, MISSED)
    detail = "seizure at 30 s for 5 s, by Bo, reason: missed"
    changes = sz.diff(original / "corpus", corpus)
    assert ("c/b_x", "label", "added", "sz at 30 s for 5 s") in changes
    assert changes[-1] == ("c/b_x", "correction", "added", detail)
    before = shutil.copytree(corpus, tmp_path / "before")
    assert sz.diff(before, corpus) == []
    correct(corpus, EARLIER, (*MISSED[:-1], "seen on video"))
    assert [change.change for change in sz.diff(before, corpus)] == ["removed", "added"]
    correct(corpus, MISSED, EARLIER)
    assert sz.diff(before, corpus) == [("c", "correction", "changed", "the order of the rows")]


@pytest.mark.filterwarnings("ignore::szcorpus.SzcorpusWarning")
def test_metadata_and_withdrawals_show_and_outlast_the_source(original, corpus, tmp_path, cli):
    sz.export(corpus, tmp_path / "out", format="tsv")
    (tmp_path / "people.csv").write_text("subject,age,site\na,41,north\n")
    sz.amend(corpus, metadata=tmp_path / "people.csv")
    assert sz.diff(original / "corpus", corpus) == [
        ("c/a", "subject", "changed", "age_years: None -> 41.0"),
        ("c/a", "attribute", "added", "site: north"),
    ]
    sz.export(corpus, tmp_path / "out", format="tsv")
    assert "sub-001\t41\t" in (tmp_path / "out/participants.tsv").read_text()
    sz.amend(corpus, withdraw="b")
    assert sz.diff(original / "corpus", corpus)[-1] == ("c", "withdrawal", "added", "1 person")
    before = shutil.copytree(corpus, tmp_path / "before")
    shutil.copytree(original / "raw/b", tmp_path / "raw/b")
    sz.ingest.ingest("edf", tmp_path / "raw", corpus, name="c", rate=RATE, keep_missing=True)
    assert sz.diff(before, corpus) == []
    assert "c: 1 attribute of people, 1 person withdrawn, 2 rec" in str(cli("info", corpus))


def test_info_and_ingest_warn_of_a_correction_whose_source_has_changed(corpus, cli, tmp_path):
    correct(corpus, EARLIER)
    recording(tmp_path / "raw/a/x.edf", [(11, 10, "sz")], 41)
    flags = ("--name", "c", "--rate", RATE, "--keep-missing")
    ingested = cli("ingest", "edf", tmp_path / "raw", corpus, *flags)
    shown = cli("info", corpus)
    for said in (ingested, shown):
        assert "warning: c/a_x: the correction from 8 to 22 s still applies" in str(said)
    assert "c: 1 correction, 2 recordings kept without a source" in str(shown)


@pytest.mark.parametrize("form", ["bids", "edf"])
def test_an_updated_export_equals_a_new_one_and_says_that_it_is_corrected(corpus, tmp_path, form):
    sz.export(corpus, tmp_path / "out", format=form, jobs=1)
    assert "corrected" not in (tmp_path / "out/README").read_text()
    correct(corpus, EARLIER, MISSED)
    done = sz.export(corpus, tmp_path / "out", format=form, jobs=1)
    assert done.edf_written == {"bids": 0, "edf": 2}[form]
    sz.export(corpus, tmp_path / "new", format=form, jobs=1)
    assert contents(tmp_path / "out") == contents(tmp_path / "new")
    said = "The labels were corrected (2 corrections), so they differ from the source's."
    assert said in (tmp_path / "out/README").read_text()
    if form == "bids":
        about = json.loads((tmp_path / "out/dataset_description.json").read_text())
        assert about["GeneratedBy"][0]["Description"] == said
        assert "\n8.00\t14.00\t" in next(tmp_path.glob("out/sub-001/**/*events.tsv")).read_text()


@pytest.mark.filterwarnings("ignore::szcorpus.SzcorpusWarning")
def test_an_export_tells_nothing_of_corrections_to_hidden_labels(corpus, tmp_path):
    def export(out):
        sz.make_split(corpus, "fixed", test="b", name="s")
        sz.export(corpus, out / "split", split="s", format="bids", jobs=1)
        sz.export(corpus, out / "blind", blind=True, jobs=1)
        return contents(out / "split/test"), contents(out / "blind")

    before = export(tmp_path / "before")
    correct(corpus, EARLIER, MISSED)
    assert export(tmp_path / "after") == before
    assert "(1 correction)" in (tmp_path / "after/split/train/README").read_text()


@pytest.mark.filterwarnings("ignore::szcorpus.SzcorpusWarning")
def test_the_site_shows_corrections_as_text_and_a_private_one_their_count(corpus, tmp_path, cli):
    correct(corpus, EARLIER, MISSED)
    sz.add_run(corpus, {f"{person}_x": [(9, 15)] for person in "abc"}, algorithm="x", dataset="c")
    site = tmp_path / "site"
    cli("leaderboard", corpus, "--site", site)
    page = (site / "dataset-c.html").read_text()
    assert "<td>&lt;b&gt;Ann&lt;/b&gt;</td>" in page
    assert ",=1+1" not in (site / "dataset-c-corrections.csv").read_text()
    cli("leaderboard", corpus, "--site", site, "--private")
    assert "<dt>Corrections</dt><dd>2, so" in (site / "dataset-c.html").read_text()
    everything = b"".join(path.read_bytes() for path in site.rglob("*") if path.is_file())
    assert not any(text in everything for text in (b"Ann&", b"Ann<", b"=1+1", b"b_x"))


def test_verify_finds_labels_that_the_corrections_do_not_give(corpus, monkeypatch):
    correct(corpus, EARLIER)
    assert sz.verify(corpus) == []
    with monkeypatch.context() as patch:
        patch.setattr(dataset, "painted_with_changes", lambda labels, *_: (labels, []))
        correct(corpus, MISSED)
    (problem,) = sz.verify(corpus)
    assert "not the source's with the corrections: c/b_x" in problem


@pytest.mark.parametrize("read", ["table", "verify"])
def test_a_swap_between_a_manifest_and_a_table_is_not_damage(corpus, monkeypatch, read):
    plain_read = Files.read
    pending = [MISSED]

    def read_late(files, relative, *span):
        if Path(relative).name == schema.ANNOTATIONS.file and pending:
            correct(corpus, pending.pop())
        return plain_read(files, relative, *span)

    monkeypatch.setattr(Files, "read", read_late)
    if read == "table":
        content = Catalog(corpus).table_bytes(schema.ANNOTATIONS, "c")
        assert content == (corpus / "datasets/c" / schema.ANNOTATIONS.file).read_bytes()
    else:
        assert sz.verify(corpus) == []
    assert not pending


def test_a_reader_in_a_loop_sees_the_old_labels_or_the_new(corpus):
    def write():
        for rows in [(MISSED,), ()] * 10:
            correct(corpus, *rows)

    writer = threading.Thread(target=write)
    writer.start()
    seen = set()
    try:
        while writer.is_alive():
            seen.add(len(sz.Corpus(corpus).annotations))
            assert sz.verify(corpus) == []
    finally:
        writer.join()
    assert seen <= {3, 4}
    assert seen
