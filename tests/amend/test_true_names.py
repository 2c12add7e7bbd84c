"""`amend` takes either name of a pseudonymized dataset's people, and stores only the pseudonym."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest

from szcorpus import Corpus
from szcorpus._amend import key_note
from szcorpus._amend.withdrawn import Withdrawn
from tests.support.sources import RATE, recording, waves

PEOPLE = ("Anna van Müller", "BrunoKaya", "4711093")
HEADER = "recording_id,action,onset_s,duration_s,reason\n"
INGEST = ("ingest", "edf", "eeg", "corpus", "--name", "clinic", "--rate", RATE, "--jobs", 1)


@pytest.fixture
def names(cli, tmp_path, monkeypatch):
    """Ingest three people, and return their pseudonyms as the key's file has them."""
    monkeypatch.chdir(tmp_path)
    for number, (person, file) in enumerate(zip(PEOPLE, ("night", "night", "Odile"), strict=True)):
        signals = np.roll(waves(), number, axis=0)
        recording(Path("eeg", person, f"{file}.edf"), [(10, 5, "seizure")], signals=signals)
    cli(*INGEST, "--pseudonyms", "key.csv")
    key_note._seen.clear()  # as in a new process
    with Path("key.csv").open(encoding="utf-8-sig") as file:
        rows = [row for row in csv.DictReader(file) if row["subject"] and not row["file"]]
    return {row["subject"].lstrip("'"): row["pseudonym"].lstrip("'") for row in rows}


def amend(cli, flag, text, code=0, corpus="corpus"):
    Path("table.csv").write_text(text, "utf-8")
    return " ".join(cli("amend", corpus, flag, "table.csv", code=code).err.split())


def recording_of(pseudonym):
    return Corpus("corpus").recordings.filter(subject=pseudonym)["recording_id"].item()


def test_either_name_corrects_the_same_recording_also_in_a_moved_corpus(cli, names):
    stored = recording_of(names["BrunoKaya"])
    assert "true names" not in amend(cli, "--corrections", f"{HEADER}{stored},seizure,1,2,\n")
    expected = Corpus("corpus").corrections
    shutil.move("corpus", "moved")
    for name in ("BrunoKaya_night", "clinic/BrunoKaya_night"):
        said = amend(cli, "--corrections", f"{HEADER}{name},seizure,1,2,\n", corpus="moved")
        assert "true names (line 2)" in said
        assert Corpus("moved").corrections.equals(expected)


def test_a_reason_loses_names_and_dates_and_nothing_else(cli, names):
    reasons = {
        "MULLER's mother saw it": "(name)'s mother saw it",
        "kaya_night, born 2.5.1951": "(name)_night, born (date)",
        "Annas 4711093 Odile 3 March 2020": "(name) (name) (name) (date)",
        "a van at night, 2.5-3.5 Hz from 10.30 to 12:30:15": None,
        "Savannah; Fp1-F7 at 10-20-30 s": None,
    }
    stored = recording_of(names["BrunoKaya"])
    text = HEADER + "".join(f'{stored},seizure,{n},1,"{one}"\n' for n, one in enumerate(reasons))
    expected = [after or before for before, after in reasons.items()]
    amend(cli, "--corrections", text)
    assert Corpus("corpus").corrections["reason"].to_list() == expected

    Path("key.csv").unlink()
    assert "not searched for true names" in amend(cli, "--corrections", text)
    assert Corpus("corpus").corrections["reason"].to_list() == expected


def test_a_name_or_a_date_is_found_in_its_other_spellings(cli, names):
    for number, person in enumerate(("李小龙", "00580214", "Schroeder", "Michał"), start=3):
        recording(Path("eeg", person, "night.edf"), [], signals=np.roll(waves(), number, axis=0))
    cli(*INGEST, "--pseudonyms", "key.csv")
    hidden = ["MUELLER", "Mu\u0308ller", "Schröder", "Michal", "580214", "见李小龙的发作"]
    dates = ["July 23rd, 2021", "3rd of May 2021", "14. 3. 2019", "14_03_2019", "2 août 2019"]
    dates += ["14 de enero de 2019", "2019年3月14日"]
    reasons = dict.fromkeys(hidden, "(name)") | dict.fromkeys(dates, "(date)")
    reasons |= {one: one for one in ("发作 at 214 s", "10 20 30 s", "cafe\u0301 at 2nd try")}
    stored = recording_of(names["BrunoKaya"])
    rows = (f'{stored},seizure,{n},1,"{one}"\n' for n, one in enumerate(reasons))
    amend(cli, "--corrections", HEADER + "".join(rows))
    assert Corpus("corpus").corrections["reason"].to_list() == list(reasons.values())


def test_a_second_spelling_of_a_folder_is_a_warning_that_stores_no_name(cli, names):
    recording(Path("eeg/anna_van_müller/day.edf"), [], signals=np.roll(waves(), 3, axis=0))
    said = " ".join(cli(*INGEST, "--pseudonyms", "key.csv").err.split())
    assert "anna_van_müller/ is named nearly like Anna van Müller/" in said
    findings = Corpus("corpus").findings
    assert "subject-assumed" in findings["code"]
    assert "anna" not in str(findings.rows()).lower()


def test_metadata_takes_either_name_and_keeps_no_column_that_identifies(cli, names):
    rows = [
        "Patient,Age,Name (keep),DOB (keep),EEG date,Site,Remark",
        "Anna van Müller,30,Anna,1990-01-02,2020-03-02,north,sister of Bruno",
        f"{names['BrunoKaya']},31,Bruno,1989-01-02,2020-03-02,south,",
        "04711093,32,Odile,1988-01-02,2020-03-02,south,",
    ]
    said = amend(cli, "--metadata", "\n".join(rows))
    assert "true names (line 2, 4)" in said
    assert '"04711093" as 4711093' in said
    corpus = Corpus("corpus")
    ages = dict(corpus.subjects.select("subject", "age_years").rows())
    assert [ages[names[person]] for person in PEOPLE] == [30, 31, 32]
    assert set(corpus.attributes["value"]) == {"north", "south", "sister of (name)"}


def test_without_the_key_a_true_name_is_an_error_that_says_why(cli, names):
    Path("key.csv").rename("elsewhere.csv")
    people = f"Patient,Age\n{names['4711093']},30\n"
    for said in (
        amend(cli, "--corrections", f"{HEADER}BrunoKaya_night,seizure,1,2,\n", code=1),
        amend(cli, "--metadata", f"{people}BrunoKaya,31\n", code=1),
        " ".join(cli("amend", "corpus", "--withdraw", "BrunoKaya", code=1).err.split()),
    ):
        assert "a true name needs their key" in said
        assert "no longer at" in said
    amend(cli, "--metadata", people)
    cli("amend", "corpus", "--withdraw", names["BrunoKaya"])
    cli(*INGEST, "--pseudonyms", "elsewhere.csv")
    assert Corpus("corpus").subjects.height == 2


def test_a_withdrawal_by_true_name_lasts_and_hashes_only_the_pseudonym(cli, names):
    assert "the key of the pseudonyms" in cli("amend", "corpus", "--withdraw", "BrunoKaya").out
    recording(Path("eeg/BrunoKaya/later.edf"), [], signals=2 * waves())
    cli(*INGEST, "--pseudonyms", "key.csv")
    corpus = Corpus("corpus")
    assert set(corpus.subjects["subject"]) == {names[PEOPLE[0]], names[PEOPLE[2]]}
    withdrawn = Withdrawn("clinic", corpus.withdrawals.to_dicts())
    assert withdrawn.has("subject", names["BrunoKaya"])
    assert not withdrawn.has("subject", "BrunoKaya")
    assert not withdrawn.has_recording("BrunoKaya_night")
    said = amend(cli, "--corrections", f"{HEADER}BrunoKaya_night,seizure,1,2,\n")
    assert "rows of withdrawn people" in said
