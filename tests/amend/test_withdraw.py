"""`amend --withdraw`: a person leaves the whole corpus in one step, and does not come back."""

import re
import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import szcorpus as sz
from szcorpus._amend.mentions import Mentions, NamedFile
from szcorpus._amend.name_hashes import hidden_key, person_key
from szcorpus._errors import without_warnings
from szcorpus._replacing import together
from szcorpus._store.catalog import Catalog
from szcorpus._store.manifest import digest
from szcorpus._store.stale import changed_inputs
from szcorpus.queries._runs.store import claiming
from tests.support.painting import write_corrections
from tests.support.sources import recording
from tests.support.trees import contents, killed_at, szcorpus

TESTS = Path(__file__).parents[1]
PEOPLE = ("anna1", "anna1-b", "anna10", "carl")


def traces(root, *names):
    """The paths that have one of the names in them, in their bytes or in their decoded rows."""
    found = set()
    for path in root.rglob("*"):
        text = str(path.relative_to(root))
        if path.suffix == ".parquet":
            text += str(pq.read_table(path).to_pylist())
        elif path.is_file() and "/c/" not in path.as_posix():
            text += path.read_bytes().decode("latin-1")
        if any(re.search(f"(?<![A-Z]){re.escape(name)}", text) for name in names):  # not Fp2
            found.add(path.relative_to(root).as_posix())
    return found


def ingest(home, **options):
    return sz.ingest.ingest("edf", home / "raw", home / "corpus", name="clinic", jobs=1, **options)


def people(home):
    return sz.Corpus(home / "corpus").subjects["subject"].to_list()


@pytest.fixture
def home(tmp_path):
    for number, name in enumerate(PEOPLE):
        recording(tmp_path / f"raw/{name}/x.edf", [(5 + number, 10, "sz")], 30)
    return tmp_path


@pytest.fixture
def tiny(tmp_path):
    return shutil.copytree(
        TESTS / "format-2", tmp_path / "corpus", ignore=lambda *_: ["model", "workspace.tar.xz"]
    )


def test_no_trace_stays_and_the_others_keep_their_rows_and_folds(tiny):
    for leftover in (
        ".cache/features/p2_night",
        "datasets/.tiny.draft/p2_night",
        "runs/.x.draft/p2_night",
    ):
        (tiny / leftover).mkdir(parents=True)
    (tiny / "runs/half/notes.txt").write_text("mine")
    corpus = sz.Corpus(tiny)
    tables = ("recordings", "channels", "annotations", "preprocessed", "answers", "detections")
    tables += ("probabilities", "scores", "verdicts", "splits")
    before = {name: getattr(corpus, name).to_dicts() for name in tables}
    [fold] = corpus.splits.filter(recording_id="tiny/p2_night", role="test")["fold"]
    with pytest.warns(sz.SzcorpusWarning, match="nobody is left in"):
        done = sz.amend(tiny, withdraw="p2")

    assert traces(tiny, "p2", digest(b"p2")[:16]) == set()
    for name, rows in before.items():
        kept = [r for r in rows if r["recording_id"] != "tiny/p2_night" and r.get("fold") != fold]
        assert getattr(corpus, name).to_dicts() == kept
    assert fold not in corpus.tunings["fold"]
    assert (tiny / "runs/half/notes.txt").read_text() == "mine"
    assert done.withdrawn == 1
    assert {"exports", "kept models", "git's history"} < set(done.out_of_reach)
    catalog = Catalog(tiny)
    for area in ("preprocessed", "splits", "runs", "scores"):
        stale = [bool(changed_inputs(catalog, area, name)) for name in catalog.names(area)]
        assert set(stale) == {area == "scores"}
    with without_warnings():
        sz.rescore(tiny)
    assert not sz.verify(tiny)
    codes = dict(corpus.leaderboard["run", "caveat_codes"].rows())
    assert codes == {"forest_tuned_tiny-loso": "trained-on-withdrawn", "half": None, "silent": None}
    after = contents(tiny)
    assert sz.amend(tiny, withdraw=["p2"]).withdrawn == 0
    assert contents(tiny) == after


def test_a_corpus_of_format_1_loses_the_person_too(tmp_path):
    root = shutil.copytree(TESTS / "format-1", tmp_path / "corpus")
    with without_warnings():
        sz.amend(root, withdraw="P_ID1")
        sz.rescore(root)
    assert traces(root, "P_ID1") == set()
    assert "split-" not in str(
        codes := dict(sz.Corpus(root).leaderboard["run", "caveat_codes"].rows())
    )
    assert codes["line-length_tiny-loso"] == "trained-on-withdrawn"


@pytest.mark.parametrize(
    ("names", "error"), [("p1,p9", 'no subject "p9"'), ("p1,p2,p3", "withdraw everybody")]
)
def test_a_bad_name_changes_nothing(tiny, names, error):
    before = contents(tiny)
    with pytest.raises(sz.SzcorpusError, match=error):
        sz.amend(tiny, withdraw=names)
    assert contents(tiny) == before


def test_corrections_in_the_same_call_are_part_of_the_step(home):
    ingest(home)
    before = contents(home / "corpus")
    rows = [("clinic/anna1_x", "seizure", 1, 2), ("clinic/carl_x", "seizure", 1, 200)]
    with pytest.raises(sz.SzcorpusError, match="line 3"):
        sz.amend(
            home / "corpus", withdraw="anna1", corrections=write_corrections(home / "c.csv", rows)
        )
    assert contents(home / "corpus") == before
    file = write_corrections(home / "c.csv", [rows[0], ("clinic/carl_x", "seizure", 1, 2)])
    with pytest.warns(sz.SzcorpusWarning, match=r"rows of withdrawn people.*line 2"):
        sz.amend(home / "corpus", withdraw="anna1", corrections=file)
    assert sz.Corpus(home / "corpus").corrections["recording_id"].to_list() == ["clinic/carl_x"]


def test_a_name_that_is_withdrawn_in_the_same_call_stays_out_of_a_new_reason(home):
    ingest(home)
    rows = [("anna1_x", "seizure", 1, 2, "like carl and anna10")]
    header = "recording_id,action,onset_s,duration_s,reason"
    corrections = write_corrections(home / "corrections.csv", rows, header)
    sz.amend(home / "corpus", corrections=corrections, withdraw="carl")
    assert sz.Corpus(home / "corpus").corrections["reason"][0] == "like (withdrawn) and anna10"


def test_the_same_files_do_not_bring_a_name_back_into_free_text(home):
    def amend(like):
        row = ("anna1_x", "seizure", 1, 2, f"like {like}")
        header = "recording_id,action,onset_s,duration_s,reason"
        corrections = write_corrections(home / "corrections.csv", [row], header)
        (home / "people.csv").write_text(f"id,relative\nanna1,{like}\n")
        with without_warnings():
            return sz.amend(home / "corpus", corrections=corrections, metadata=home / "people.csv")

    ingest(home)
    amend("carl")
    sz.amend(home / "corpus", withdraw="carl")
    assert amend("carl").added == 0
    assert traces(home / "corpus", "carl") == set()
    amend("anna10")
    corpus = sz.Corpus(home / "corpus")
    assert corpus.corrections["reason"].to_list() == ["like anna10"]
    assert corpus.attributes["value"].to_list() == ["anna10"]


def test_similar_names_stay_and_ingest_brings_nobody_back(home):
    for name in PEOPLE:
        (home / f"raw/{name}/bad.edf").write_bytes(b"not an EDF file")
    (home / "raw/anna1-c").mkdir()  # somebody who has only a refused file
    (home / "raw/anna1-c/bad.edf").write_bytes(b"not an EDF file")
    ingest(home, skip_bad=True)
    corpus = sz.Corpus(home / "corpus")
    numbers = corpus.recordings["bids_name"].to_list()
    findings = [r for r in corpus.findings.rows() if "anna1/" not in r[-1]]
    sz.amend(corpus, withdraw="anna1")
    theirs = ("anna1/", "anna1_", "anna1'", 'anna1"', "renamed", digest(b"anna1")[:16])
    assert traces(home / "corpus", *theirs) == set()
    assert corpus.findings.rows() == findings

    shutil.copytree(home / "raw/anna1", home / "raw/renamed")
    recording(home / "raw/anna1/new.edf", [(1, 1, "sz")], 20)
    recording(home / "raw/aaron/x.edf", [(2, 1, "sz")], 20)
    with pytest.warns(sz.SzcorpusWarning, match="renamed/x.edf: left out"):
        summary = ingest(home, skip_bad=True)
    assert sorted(people(home)) == ["aaron", *PEOPLE[1:]]
    assert traces(home / "corpus", *theirs) == set()
    assert any("left out 2 withdrawn people" in one.message for one in summary.findings)
    assert sorted(corpus.recordings["bids_name"]) == [
        *numbers[1:],
        "sub-006_ses-01_task-szMonitoring_run-01",
    ]


def test_a_misfiled_copy_does_not_take_its_folders_owner_along(home):
    ingest(home)
    sz.amend(home / "corpus", withdraw="anna1")
    shutil.copy(home / "raw/anna1/x.edf", home / "raw/carl/y.edf")
    with pytest.warns(sz.SzcorpusWarning, match="carl/y.edf: left out"):
        assert ingest(home).recordings == 3
    (home / "raw/carl/y.edf").replace(home / "raw/carl/x.edf")
    with pytest.raises(sz.SzcorpusError, match="content of a withdrawn person's file"):
        ingest(home)


def test_withdrawing_in_the_first_ingest_gives_the_same_bytes_as_later(home):
    ingest(home, withdraw="anna1")
    at_once = contents(home / "corpus")
    shutil.rmtree(home / "corpus")
    ingest(home)
    with pytest.warns(sz.SzcorpusWarning, match="dvc gc"):
        ingest(home, withdraw="anna1")
    assert contents(home / "corpus") == at_once
    with pytest.warns(sz.SzcorpusWarning, match="nobody named ana1"):
        ingest(home, withdraw="anna1,ana1")


def test_somebody_whose_files_were_deleted_first_leaves_the_results(home):
    ingest(home)
    sz.make_split(home / "corpus", "loso")
    output = {f"clinic/{name}_x": [(5, 10)] for name in PEOPLE}
    sz.add_run(home / "corpus", output, algorithm="mine", dataset="clinic")
    shutil.rmtree(home / "raw/carl")
    ingest(home)
    sz.amend(home / "corpus", withdraw="carl")
    assert traces(home / "corpus", "carl", digest(b"carl")[:16]) == set()


def test_pools_fixed_splits_and_later_output(home):
    ingest(home)
    root = home / "corpus"
    for number, name in enumerate(("carl", "dora")):
        recording(home / f"other/{name}/x.edf", [(1 + number, 3, "sz")], 20)
    sz.ingest.ingest("edf", home / "other", root, name="other", jobs=1)
    sz.make_split(root, "fixed", dataset="clinic", test=["carl", "anna1"], name="two")
    sz.make_split(root, "fixed", dataset="clinic", test=["carl"], name="one")
    sz.make_split(root, "loso", dataset=["clinic", "other"], name="pool")
    sz.make_split(root, "cross", train="clinic", test="other", name="across")
    output = {f"clinic/{name}_x": [(5, 10)] for name in PEOPLE}
    with without_warnings():
        sz.add_run(root, output, algorithm="a", dataset="clinic", split="one", name="alone")
    with pytest.warns(sz.SzcorpusWarning, match="(splits/one|runs/alone) is removed"):
        sz.amend(root, dataset="clinic", withdraw="carl")
    catalog = Catalog(root)
    assert catalog.names("splits") == ["across", "pool", "two"]
    assert catalog.names("runs") == catalog.names("scores") == []
    assert catalog.manifest("splits", "two")["parameters"]["test"] == ["anna1"]
    assert not any(changed_inputs(catalog, "splits", name) for name in catalog.names("splits"))
    assert (
        "other/carl_x" in sz.Corpus(root).splits.filter(split="pool", role="test")["recording_id"]
    )
    with pytest.warns(sz.SzcorpusWarning, match="left out 1 recording of withdrawn people"):
        sz.add_run(root, output, algorithm="a", dataset="clinic", strict=True)
    assert traces(root, "clinic/carl") == set()


def test_a_kill_at_any_moment_leaves_all_or_nothing(tiny, tmp_path):
    def seen(root):
        sz.Corpus(root)
        return {path: md5 for path, md5 in contents(root).items() if "/." not in f"/{path}"}

    before = seen(tiny)
    whole = shutil.copytree(tiny, tmp_path / "whole")
    said = szcorpus("amend", whole, "--withdraw", "p2").stdout
    assert "withdrew 1 person" in said
    after = seen(whole)
    outcomes = []
    for step in (40, 110, 170, 260, 350):
        root = shutil.copytree(tiny, tmp_path / f"killed-{step}")
        assert szcorpus("amend", root, "--withdraw", "p2", before=killed_at(step, root)).returncode
        outcomes.append([before, after].index(seen(root)))
        assert not outcomes[-1] or traces(root, "p2") == set()
    assert set(outcomes) == {0, 1}


def test_an_interrupted_withdrawal_stops_those_who_cannot_finish_it(tiny, monkeypatch):
    opened = sz.Corpus(tiny)
    with monkeypatch.context() as patch, without_warnings():
        patch.setattr(together, "_replace", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            sz.amend(tiny, withdraw="p2")
        patch.setattr(together.os, "access", lambda *_: False)
        with pytest.raises(sz.SzcorpusError, match="somebody who may write there"):
            sz.Corpus(tiny)
    with without_warnings(), pytest.raises(sz.SzcorpusError, match="is being withdrawn"):
        sz.make_split(opened, "loso")
    assert sz.Corpus(tiny).subjects["subject"].to_list() == ["p1", "p3"]


def test_it_is_refused_while_a_run_is_being_made(tiny):
    with claiming(Catalog(tiny), "new", False), pytest.raises(sz.SzcorpusError, match="is writing"):
        sz.amend(tiny, withdraw="p2")
    assert len(sz.Corpus(tiny).subjects) == 3


def test_their_row_of_metadata_does_not_go_to_a_similar_id(tmp_path):
    for number, name in enumerate(("07", "7", "8")):
        recording(tmp_path / f"raw/{name}/x.edf", [(number, 5, "sz")], 20)
    ingest(tmp_path)
    (file := tmp_path / "people.csv").write_text("id,age\n07,31\n8,52\n")
    with pytest.warns(sz.SzcorpusWarning, match="withdrawn people|has no row for"):
        sz.amend(tmp_path / "corpus", metadata=file, withdraw="07")
    subjects = sz.Corpus(tmp_path / "corpus").subjects
    assert subjects["subject", "age_years"].rows() == [("7", None), ("8", 52)]


class Mean:
    length = step = 5

    def fit(self, windows):
        self.level = windows.labels().mean()

    def predict(self, windows):
        return [self.level] * len(windows)


def test_work_goes_on_with_a_gap_in_the_folds(home):
    ingest(home)
    root = home / "corpus"
    sz.make_split(root, "loso", name="s")
    sz.run_baseline(root, Mean, split="s", name="r")
    sz.export(root, home / "out", split="s", fold=3, format="tsv")
    fix = write_corrections(home / "c.csv", [("clinic/anna10_x", "seizure", 20, 5)])
    sz.amend(root, corrections=fix)
    sz.amend(root, withdraw="anna1-b")
    catalog = Catalog(root)
    assert changed_inputs(catalog, "splits", "s") == []
    assert [change.name for change in changed_inputs(catalog, "runs", "r")] == ["0", "3"]
    sz.amend(root, corrections=write_corrections(fix, []))
    assert changed_inputs(catalog, "runs", "r") == []

    spans = sz.Corpus(root).splits
    assert set(spans["fold"]) == {0, 2, 3}
    sz.make_split(root, "loso", name="s")
    assert sz.Corpus(root).splits.equals(spans)
    sz.run_baseline(root, Mean, split="s", name="r", replace=True)
    assert set(sz.Corpus(root).leaderboard["caveat_codes"]) == {None}
    keys = (hidden_key("clinic/carl_x"), person_key("clinic/carl"))
    assert len(traces(root, *keys)) == 2
    sz.amend(root, withdraw="carl")
    assert traces(root, "carl", *keys) == set()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("read p1/my night.edf, then p10/x.edf.", "read (withdrawn), then p10/x.edf."),
        ("twin of p1; not p1-b or Fp1", "twin of (withdrawn); not p1-b or Fp1"),
        ("/raw/p1/x_events.tsv: line 1", "/raw/(withdrawn): line 1"),
    ],
)
def test_free_text_loses_only_their_names(text, expected):
    files = [NamedFile(name, f"{name}/my night.edf", f"{name}_my night") for name in ("p1", "p1-b")]
    assert Mentions({"p1"}, files).redacted(text) == expected
