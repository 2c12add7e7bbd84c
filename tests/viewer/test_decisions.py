"""A decision becomes rows that `amend` takes, and changes nothing else in the file."""

import codecs
import shlex
import shutil
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from hypothesis import given, settings, strategies as st

import szcorpus as sz
from szcorpus._amend.viewed_runs import viewed_runs
from szcorpus._store.catalog import Catalog
from szcorpus.viewer._decisions import Decisions
from tests.support.painting import HEADER, Painted, stored_labels, write_corrections
from tests.support.tables import Recording, write_tables

TINY = Path(__file__).parents[1] / "format-2"
NIGHT = "tiny/p1_night"
"""It lasts 24 s, with a seizure from 4 to 10 s, and is unlabelled from 22 s."""
A = "ward/a"
LENGTH = 600 + 2 / 3
ODD = (100 / 3, 200 / 3)


def store(corpus, name, recordings):
    write_tables(corpus, name, recordings)
    (corpus / "datasets" / name / "signals.zarr").mkdir()


@pytest.fixture
def corpus(tmp_path):
    recordings = [Recording("a", "p", LENGTH, (ODD, (100, 120), (130, 140), (300, 300)))]
    store(tmp_path / "corpus", "ward", recordings)
    return tmp_path / "corpus"


@pytest.fixture
def file(tmp_path):
    return tmp_path / "fix.csv"


@pytest.fixture
def decisions(corpus, file):
    return Decisions(Catalog(corpus), file, "Ann")


def decide(decisions, decision, start, stop, **more):
    return decisions.decide({"id": A, "decision": decision, "start": start, "stop": stop} | more)


def seizures(state):
    return [(row["start"], row["stop"]) for row in state["seizures"]]


def shown_labels(state):
    seconds = [one for start, stop in state["unlabelled"] for one in range(int(start), int(stop))]
    return seizures(state), seconds


def modelled(history):
    """Return the seconds after these decisions, or None if the last must be refused."""
    model = Painted(24, [(4, 10)], [(22, 24)])
    for decision, start, stop, old in history:
        touched = [span for span in model.seizures() if span[0] < stop and start < span[1]]
        if decision == "drag":
            if set(touched) - {old}:
                return None
            model.paint("background", old[0], old[1] - old[0])
            model.paint("seizure", start, stop - start)
        elif decision in ("accept", "seizure"):
            edges = [start, stop, *(edge for span in touched for edge in span)]
            model.paint("seizure", min(edges), max(edges) - min(edges))
        elif decision in ("background", "unlabelled"):
            model.paint(decision, start, stop - start)
        elif decision == "reject" and touched and "background" not in model.seconds[start:stop]:
            return None
    return model


KINDS = ["accept", "reject", "seizure", "drag", "background", "unlabelled", "confirm", "undo"]
STEPS = st.tuples(st.sampled_from(KINDS), st.integers(0, 23), st.integers(1, 7))


@pytest.fixture(scope="module")
def tiny(tmp_path_factory):
    return shutil.copytree(TINY, tmp_path_factory.mktemp("tiny") / "corpus")


@pytest.mark.filterwarnings("ignore:the corpus has .* lacks")
@settings(max_examples=15)
@given(steps=st.lists(STEPS, min_size=4, max_size=14))
def test_amend_gives_the_labels_that_were_shown_and_that_the_seconds_give(tiny, steps):
    """Each example starts on a corpus to which the one before it was applied."""
    file = Path(tempfile.mkdtemp(dir=tiny.parent)) / "fix.csv"
    file.touch()
    decisions = Decisions(Catalog(tiny), file, "Ann")
    history = {}
    for kind, start, length in steps:
        present = modelled(history.values()).seizures()
        old = present[start % len(present)] if present else None
        if kind == "undo" and history:
            token = list(history)[-1 if length > 3 else start % len(history)]
            try:
                decisions.undo({"id": NIGHT, "undo": token})
                del history[token]
            except sz.UsageError as error:
                assert "rests on" in str(error) and token != list(history)[-1]  # noqa: PT017, PT018
        elif kind != "undo" and (old or kind not in ("drag", "background", "confirm")):
            span = old if kind in ("background", "confirm") else (start, min(start + length, 24))
            body = {"id": NIGHT, "decision": kind, "start": span[0], "stop": span[1]}
            if kind == "drag":
                body |= {"decision": "seizure", "replaces": old}
            if modelled([*history.values(), (kind, *span, old)]):
                history[decisions.decide(body)["undo"]] = (kind, *span, old)
            else:
                with pytest.raises(sz.UsageError):
                    decisions.decide(body)
        model = modelled(history.values())
        assert shown_labels(decisions.state(NIGHT)) == (model.seizures(), model.unlabelled())
    before = decisions.state(NIGHT)
    sz.amend(tiny, corrections=file)
    assert stored_labels(sz.Corpus(tiny), NIGHT) == shown_labels(before)
    assert decisions.state(NIGHT) == before | {"applied": True, "warnings": []}


def test_a_review_that_changes_no_label_keeps_the_fingerprint(corpus, file, decisions):
    before = Catalog(corpus).manifest("datasets", "ward")["fingerprint"]
    decide(decisions, "confirm", *ODD)
    decide(decisions, "confirm", 100, 140)
    decide(decisions, "reject", 0, LENGTH)
    assert sz.amend(corpus, corrections=file).corrections == 8
    assert Catalog(corpus).manifest("datasets", "ward")["fingerprint"] == before


def test_an_alarm_in_unlabelled_time_counts_as_reviewed_and_stays_unlabelled(decisions):
    decide(decisions, "unlabelled", 400, 500)
    state = decide(decisions, "reject", 410, 420)
    assert (state["unlabelled"], state["count"]) == ([[400, 500]], 2)


def test_a_seizure_keeps_its_times_when_typed_and_its_type_when_moved(corpus, file, decisions):
    before = sz.Corpus(corpus).annotations["onset_s", "duration_s"]
    decide(decisions, "seizure", 33.333, 66.667, replaces=[33.333, 66.667], type="sz_gen")
    sz.amend(corpus, corrections=file)
    assert sorted(sz.Corpus(corpus).annotations[before.columns].rows()) == sorted(before.rows())
    decide(decisions, "seizure", 500.12345, 510, replaces=ODD)
    state = decide(decisions, "accept", 505, 600.667, type="sz")
    assert state["seizures"][0]["start"] == 100
    assert state["seizures"][-1] == {"start": 500.123, "stop": round(LENGTH, 9), "type": "sz_gen"}


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ({"decision": "seizure", "replaces": [100, 121]}, "no longer a label from 100 to 121"),
        ({"decision": "background"}, "no longer a label"),
        ({"decision": "seizure", "stop": 131, "replaces": [100, 120]}, "seizure from 130 to 140"),
        ({"decision": "reject"}, "never erases"),
        ({"decision": ["accept"]}, "no decision"),
        ({"start": float("nan")}, "expected a time"),
        ({"start": True}, "expected a time"),
        ({"stop": 10**400}, "expected a time"),
        ({"stop": 601}, "not within"),
        ({"stop": 105.0001}, "at least 1 ms"),
        ({"type": "fit"}, "no seizure type"),
        ({"runs": ["nope"]}, "no run"),
        ({"id": "ward/b"}, "no recording"),
    ],
)
def test_a_refused_decision_writes_nothing(decisions, tmp_path, body, message):
    with pytest.raises(sz.UsageError, match=message):
        decisions.decide({"id": A, "decision": "accept", "start": 105, "stop": 110} | body)
    assert [path.name for path in tmp_path.iterdir()] == ["corpus"]


FULL = f"{HEADER},event_type,author,date,reason,viewed_run"
SAVED = {
    "plain": f"{FULL}\na,seizure,1.5,2,,Zoë,,,\n".encode(),
    "no final newline": f"# mine\n\n{FULL}\n\na,seizure,1.5,2,,,,,\n# end".encode(),
    "German": f"{FULL}\r\na,seizure,1.5,2,,Zoë\r\n".replace(",", ";")
    .replace(".", ",")
    .encode("cp1252"),
    "marked": codecs.BOM_UTF8 + f"{FULL}\r\na,seizure,1.5,2\r\n\x1a".encode(),
    "wide": f"\ufeff{FULL}\r\na,seizure,1.5,2\r\n".replace(",", "\t").encode("utf-16-be"),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_stays_as_its_user_saved_it(corpus, file, form):
    file.write_bytes(SAVED[form])
    decisions = Decisions(Catalog(corpus), file, '=Zoë; "Z", jr')
    decide(decisions, "accept", 200.125, 201.25)
    assert file.read_bytes().startswith(SAVED[form].removesuffix(b"\x1a"))
    assert b"'=" in file.read_bytes().replace(b"\0", b"")
    sz.amend(corpus, corrections=file)
    stored = sz.Corpus(corpus).corrections["onset_s", "duration_s", "author"].rows()
    assert (stored[0][0], stored[1]) == (1.5, (200.125, 1.125, '=Zoë; "Z", jr'))
    decisions.undo({"id": A})
    assert file.read_bytes() == SAVED[form]


def test_missing_columns_are_added_after_the_users_own(corpus, file, decisions):
    file.write_text("Author,Onset,note,Duration,Action,Recording\nBo,1,hm,2,seizure,a\n")
    state = decide(Decisions(Catalog(corpus), file.with_name("new.csv"), "#1"), "accept", 5, 6)
    assert state["rows"][0]["author"] == "#1"
    state = decide(decisions, "accept", 5, 6)
    header, old, new = file.read_text().splitlines()
    assert header.endswith(",Recording,event_type,date,reason,viewed_run")
    assert old == "Bo,1,hm,2,seizure,a"
    assert new.startswith("Ann,5,,1,seizure,ward/a,")
    assert "the column note is not used" in state["warnings"][0]


@pytest.mark.filterwarnings("ignore:.*viewed_run names")
@pytest.mark.parametrize("runs", [["=a", "'=a", "my run, 2"], ["a", "b"]])
def test_amend_reads_back_every_run_in_view(corpus, file, decisions, monkeypatch, runs):
    known = [*runs, "a; b", "a;"]
    names = Catalog.names
    with monkeypatch.context() as patch:
        patch.setattr(Catalog, "names", lambda c, area: known if area == "runs" else names(c, area))
        decide(decisions, "reject", 1, 2, run=runs[0], runs=runs)
    sz.amend(corpus, corrections=file)
    assert viewed_runs(Catalog(corpus).manifest("datasets", "ward"), known) == set(runs)


@pytest.mark.parametrize("bad", ["a,seizure,1,", "b,seizure,1,2", "a,seizure,1,2,3"])
def test_a_file_with_a_bad_row_is_reported_and_left_alone(file, decisions, bad):
    file.write_text(f"{HEADER}\n{bad}\n")
    assert "fix.csv, line 2" in decisions.state(A)["problem"]
    with pytest.raises(sz.SzcorpusError, match="nothing is saved"):
        decide(decisions, "accept", 1, 2)
    assert file.read_text() == f"{HEADER}\n{bad}\n"


def test_two_viewers_lose_nothing_and_keep_the_link_and_the_mode(corpus, file, tmp_path):
    write_corrections(file, []).chmod(0o640)
    link = tmp_path / "link.csv"
    link.symlink_to(file)
    viewers = [Decisions(Catalog(corpus), path, "Ann") for path in (file, link)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda n: decide(viewers[n % 2], "reject", n, n + 1), range(16)))
    assert sorted(row["onset_s"] for row in viewers[0].rows()) == list(range(16))
    assert link.is_symlink()
    assert file.stat().st_mode & 0o777 == 0o640
    assert {path.name for path in tmp_path.iterdir()} == {"corpus", "fix.csv", "link.csv"}


def test_an_edit_during_a_write_is_kept(file, decisions, monkeypatch):
    monkeypatch.setattr("os.fsync", lambda _: file.write_text("# mine\n"))
    with pytest.raises(sz.SzcorpusError, match="was being edited"):
        decide(decisions, "accept", 1, 2)
    assert file.read_text() == "# mine\n"


def test_a_decision_that_an_editor_has_overwritten_is_reported(file, decisions):
    decide(decisions, "accept", 1, 2)
    write_corrections(file, [])
    assert "older copy" in decisions.state(A)["warnings"][0]


def test_undo_after_a_restart_takes_only_the_authors_own_rows(corpus, file, decisions):
    decide(decisions, "reject", 90, 150)
    theirs = decide(Decisions(Catalog(corpus), file, "Bo"), "accept", 1, 2)["undo"]
    file.write_text(file.read_text() + "a,seizure,400,5,,Ann,,by hand,\n")
    again = Decisions(Catalog(corpus), file, "Ann")
    assert again.undo({"id": A})["undone"] == {"recording_id": A, "start": 90, "stop": 150}
    with pytest.raises(sz.UsageError, match="no decision by Ann"):
        again.undo({"id": A})
    with pytest.raises(sz.UsageError, match="only its author"):
        again.undo({"id": A, "undo": theirs})
    decide(again, "accept", 500, 510)
    file.write_text(file.read_text().replace(",500,", ",499,"))
    with pytest.raises(sz.UsageError, match="line 4: this decision was edited by hand"):
        again.undo({"id": A})
    assert [row["onset_s"] for row in again.rows()] == [1, 400, 499]


def test_undo_refuses_to_let_a_later_rejection_cut_a_seizure(decisions):
    token = decide(decisions, "seizure", 100, 105, replaces=[100, 120])["undo"]
    with pytest.raises(sz.UsageError, match="no longer a label"):
        decide(decisions, "confirm", 100, 120)
    decide(decisions, "reject", 110, 112)
    with pytest.raises(sz.UsageError, match="line 3: a later correction"):
        decisions.undo({"id": A, "undo": token})


@pytest.mark.parametrize(
    ("name", "message"),
    [("no/fix.csv", "no folder"), ("corpus/fix.csv", "inside the corpus"), (".", "not a regular")],
)
def test_a_bad_place_for_the_file_is_an_error_at_the_start(corpus, tmp_path, name, message):
    with pytest.raises(sz.UsageError, match=message):
        Decisions(Catalog(corpus), tmp_path / name, "Ann")


def test_applied_corrections_that_the_file_lacks_are_a_warning(corpus, file):
    earlier = write_corrections(file.with_name("old.csv"), [(A, "seizure", 1, 2)])
    sz.amend(corpus, corrections=earlier)
    with pytest.warns(sz.SzcorpusWarning, match="1 correction of ward that .* lacks"):
        state = Decisions(Catalog(corpus), file, "Ann").state(A)
    assert not state["applied"]
    assert "takes back" in state["warnings"][0]
    assert (1, 3) not in seizures(state)


@pytest.mark.filterwarnings("ignore:.*of other datasets")
def test_the_command_applies_the_file_to_each_of_its_datasets(corpus, tmp_path, cli):
    store(corpus, "my lab", [Recording("a", "p", 60)])
    file = tmp_path / "it's.csv"
    decisions = Decisions(Catalog(corpus), file, "Ann")
    decide(decisions, "accept", 1, 2)
    for command in decide(decisions, "accept", 1, 2, id="my lab/a")["command"].split(" && "):
        assert not decisions.state(A)["applied"]
        cli(*shlex.split(command)[1:])
    assert decisions.state(A)["applied"]
    write_corrections(file, [("a", "seizure", 1, 2)])
    assert 'line 2: "a" could be a recording of my lab, ward' in decisions.state(A)["problem"]


def test_an_undo_after_amend_is_still_to_apply_when_another_dataset_is_in_view(corpus, file):
    store(corpus, "lab", [Recording("a", "p", 60)])
    decisions = Decisions(Catalog(corpus), file, "Ann")
    decide(decisions, "accept", 1, 2)
    sz.amend(corpus, dataset="ward", corrections=file)
    decisions.undo({"id": A})
    state = decisions.state("lab/a")
    assert not state["applied"]
    assert "--dataset ward" in state["command"]


def test_a_workspace_that_names_the_file_applies_it_with_dvc(tmp_path, file, monkeypatch):
    monkeypatch.chdir(tmp_path)
    store(tmp_path / "data/corpus", "ward", [Recording("a", "p", 60)])
    decisions = Decisions(Catalog("data/corpus"), "fix.csv", "Ann")
    Path("params.yaml").write_text("datasets: {ward: {kind: edf}}")
    assert "`dvc repro` would take" in decisions.state(A)["warnings"][0]
    Path("params.yaml").write_text("datasets: {ward: {corrections: ./fix.csv}}")
    assert decisions.state(A)["command"] == decisions.command() == "dvc repro"
