"""`amend --metadata`: a spreadsheet of people, as a clinic saves it."""

import io
import shutil
import warnings
import zipfile
from datetime import datetime
from pathlib import Path

import openpyxl
import pytest

import szcorpus as sz
from szcorpus._amend.metadata import read_metadata
from tests.support.sources import recording
from tests.support.trees import contents

TESTS = Path(__file__).parents[1]
PEOPLE = {"007": {"sex": "f", "age_years": 34.5}, "P2": {"sex": "m", "age_years": 8}}
SITES = [("007", "Site", "Zürich"), ("P2", "Site", "Genève")]


@pytest.fixture
def read(tmp_path):
    """Return a file's people, its attributes and its warnings."""

    def read(content, names=("007", "P2"), **source):
        path = tmp_path / "people.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        blank = {"dataset": "d", "sex": None, "age_years": None}
        with warnings.catch_warnings(record=True, action="always") as caught:
            people, rows = read_metadata(path, [blank | source | {"subject": n} for n in names])
        attributes = [(row["subject"], row["name"], row["value"]) for row in rows]
        return people, attributes, "\n".join(str(one.message) for one in caught)

    return read


def workbook(*sheets, merge=None):
    book = openpyxl.Workbook()
    for rows in sheets:
        page = book.create_sheet()
        for row in rows:
            page.append(row)
    if merge:
        page.merge_cells(merge)
    book.save(content := io.BytesIO())
    return content.getvalue()


def zipped(name, text):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr(name, text)
    return content.getvalue()


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252", "mac_roman", "cp850"]
)
@pytest.mark.parametrize(
    "text",
    [
        "Patient ID,Age (years),Gender,Site\n007,34.5,F,Zürich\nP2,8,Male,Genève",
        'sep=,\r\nID,Age,Sex,Site\r\n007,"34,5",female,Zürich\r\nP2,8 y,m,Genève\r\n',
        "Patient;;;;;\nID:;7;;;;\n2024\n\n;Patienten-Nr.;Alter ;Geschlecht (m/w);; Site \n"
        ";007 ;34,5 J.;w;;Zürich \n;;;;;\n;P2;8 Jahre;männlich;;Genève\n",
        "N° du patient|Âge|Sexe|Site\r007|34 ans 6 mois|F|Zürich\rP2|8|H|Genève\r",
        "Paciente;Edad (años);Sexo;Site\n007;34,5;M;Zürich\nP2;8 años;H;Genève\n",
        "Codice paziente;Età (mesi);Sesso;Site\n007;414;D;Zürich\nP2;8 anni;U;Genève\n",
        "Patiëntnummer;Leeftijd;Geslacht;Site\n007;34,5;V;Zürich\nP2;8 jaar;M;Genève\n",
        "participant_id\tage\tsex\tSite\thand\n007\t34.5\tF\tZürich\tn/a\nP2\t008Y\tM\tGenève\n",
        "ID,Age,Sex,Site\n007,34.5,,Zürich\nP2,8,m,Genève\nID,Age,Sex,Site\n007,414 months,f,\n",
    ],
)
def test_a_table_reads_the_same_however_it_is_saved(read, text, encoding):
    assert read(text.encode(encoding)) == (PEOPLE, SITES, "")


def test_a_workbook_with_a_title_numbers_and_merged_cells_is_read(read):
    rows = [["Patients"], [], [None, "ID", "Age", "Sex", "Site", "EEG date"]]
    rows += [[None, 7, 34.5, "F", "Bern", datetime(2024, 3, 1)], [None, "P2", 8.0, "m"]]
    people, attributes, said = read(workbook([["Read me"]], rows, merge="E4:E5"))
    assert people == PEOPLE
    assert attributes == [
        ("007", "EEG date", "2024-03-01"),
        ("007", "Site", "Bern"),
        ("P2", "Site", "Bern"),
    ]
    assert 'read "7" as 007' in said
    assert 'read only the sheet "Sheet2", and not Sheet1' in said


@pytest.mark.parametrize(
    ("cell", "name"), [("7,0", "007"), ("p2", "P2"), ("sub-P2", "P2"), ("1", "sub-01")]
)
def test_an_inexact_id_is_matched_and_reported(read, cell, name):
    people, _, said = read(f"ID;Sex\n{cell};f\n", [name])
    assert people == {name: {"sex": "f"}}
    assert f'read "{cell}" as {name}' in said


def test_an_inexact_id_must_be_the_only_one_in_the_dataset_and_in_the_file(read):
    people, _, said = read("ID,Sex\n7,f\n1,m\n01,f\nx,f\n,f\n", ["07", "007", "1"])
    assert people == {"1": {"sex": "m"}}
    assert '2 rows with an ambiguous id: "7" (line 2), "01" (line 4)' in said
    assert '1 row of unknown people: "x" (line 5)' in said
    assert "1 row without an id: line 6" in said
    assert "no row for 2 people of the dataset: 007, 07" in said


def test_of_two_id_columns_the_one_that_names_people_is_used(read):
    people, attributes, said = read("ID,Patient,Sex\n88213,P2,m\n", ["P2"])
    assert (people, attributes) == ({"P2": {"sex": "m"}}, [])
    assert '"ID" (other identifiers)' in said


@pytest.mark.parametrize(
    ("cell", "years"),
    [("6 months", 0.5), ("2y 3m", 2.25), ("3 wk", 21 / 365.25), ("0", 0), ("34 years old", 34)],
)
def test_an_age_may_have_units(read, cell, years):
    assert read(f"ID,Age\na,{cell}\n", "a") == ({"a": {"age_years": pytest.approx(years)}}, [], "")


def test_a_capped_age_is_its_bound_and_what_is_not_exact_is_kept_as_text(read):
    people, attributes, said = read("ID,Age,Sex\na,89+,divers\nb,20-25,?\nc,18+,\n", "abc")
    assert people == {"a": {"age_years": 89}}
    assert attributes == [
        ("a", "Sex (as written)", "divers"),
        ("b", "Age (as written)", "20-25"),
        ("c", "Age (as written)", "18+"),
    ]
    assert '"89+" as 89' in said
    assert 'Age "20-25" (line 3)' in said


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("ID,Sex\n007,f\nP2,1\n", 'line 3: Sex is "1", .* not guessed'),
        ("ID,Sexo\n007,M\n", "line 2: .* means either"),
        ("ID,Sex\n007,M\nP2,V\n", "line 2: .* means either"),
        ("ID,Age\n007,999\n", 'line 2: Age is "999"'),
        ("ID,Age\n007,-1\n", 'line 2: Age is "-1"'),
        ("ID,Age\n007,03. Mai\n", 'line 2: Age is "03. Mai"'),
        ("ID,Age\n007,3.5.20\n", 'line 2: Age is "3.5.20"'),
        ("ID,Âge\n007,3 j\n", 'line 2: Âge is "3 j"'),
        ("ID;Age (days)\n007;1.200\n", "line 2: Age"),
        ("ID,Age\n007,34,5\n", "line 2: 3 cells, expected 2"),
        ('ID,Site\n007,"a\nP2,b\n', "line 2: a quotation mark is not closed"),
        ("ID,Site\n007,#REF!\n", "line 2: .* error of a formula"),
        ('sep=,\nID,Site,Note\n007,a,"x,\ny"\n\n007,b\n', 'lines 3 and 6: .* both "a" and "b"'),
        ("ID,Site,site\n007,a,b\n", 'line 1: two columns are named "Site"'),
        ("ID,Age (years),Age (months)\n007,3,6\n", "line 1: both .* give the age"),
        ("ID,Patient\n7,P2\n", "line 2: .* name different people"),
        ("ID,Site,Ward\n007,a,1\nID,Ward,Site\nP2,2,b\n", "line 3: a header unlike"),
        ("ID,Age\n,(months)\nP2,6\n", 'line 1: the row below gives the age in "months"'),
        ("ID,Site\nx,a\n", "no row names a person"),
        ("007,f\n", "found no header"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\0", r"\.xls .* save it as"),
        (zipped("mimetype", "application/vnd.oasis.opendocument"), r"\.ods .* save it as"),
        (zipped("a", "b"), r"not an \.xlsx"),
        (workbook([["ID"], ["P2"]])[:900], "damaged"),
        (workbook([["ID", "Age"], ["P2", "=4+4"]]), "line 2: the formula in B2 has no saved"),
    ],
    ids=lambda value: "file" if isinstance(value, bytes) else None,
)
def test_what_cannot_be_read_is_an_error_that_says_where(read, content, message):
    with pytest.raises(sz.SzcorpusError, match=rf"people\.csv.*{message}"):
        read(content)


def test_ages_that_a_bids_sidecar_gives_in_months_are_not_read_as_years(read, tmp_path):
    (tmp_path / "people.json").write_text('{"age": {"Units": "month"}}')
    with pytest.raises(sz.SzcorpusError, match='gives the age in "month"'):
        read("participant_id,age\nP2,6\n")


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        *((name, "x", "y") for name in ("Name", "Last name", "Name, Vorname", "Prénom", "Cognome")),
        *((name, "x", "y") for name in ("DOB", "date_of_birth", "Geb.-Datum", "Geboortedatum")),
        ("Fecha de nacimiento", "29221", "30000"),
        ("Who", "MEIER, Anna", "Jan van Dijk"),
        ("Info", "01.02.1980", "3 Mar 1975"),
    ],
)
def test_names_and_birth_dates_are_stored_only_if_the_header_says_so(read, header, first, second):
    rows = f"\n007;{first}\nP2;{second}\n"
    _, attributes, said = read(f"ID;{header}{rows}")
    assert attributes == []
    assert f'rename it, as in "{header} (keep)"' in said
    kept = [("007", header, first), ("P2", header, second)]
    assert read(f"ID;{header} (keep){rows}") == ({}, kept, "")


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Site name", "Great Ormond Street"),
        ("Birth weight", "3200"),
        ("Age at onset", "4"),
        ("Drug name", "none"),
        ("Group", "patient"),
    ],
)
def test_other_columns_are_stored_quietly(read, header, cell):
    assert read(f"ID,{header}\na,{cell}\n", "a") == ({}, [("a", header, cell)], "")


def test_doubtful_cells_are_reported(read):
    text = "ID,Age,Sex,Site,\n007,30.9,f,Bern,x\nP2,31,m,bern,\n"
    said = read(text, sex="f", age_years=30.0)[2]
    assert "its values are used: P2 is m, not f, P2 is 31, not 30" in said
    assert '"Bern" and "bern"' in said
    assert "column 5 has no header" in said
    assert "encoding is unclear" in read("ID,Site\n007,Москва\n".encode("cp1251"))[2]


def describe(folder, text):
    (path := folder.parent / "people.csv").write_text(text)
    return sz.amend(folder, metadata=path)


def stored(folder):
    corpus = sz.Corpus(folder)
    people = corpus.subjects["subject", "sex", "age_years"].rows()
    return people, corpus.attributes["subject", "name", "value"].rows()


def test_metadata_survives_an_ingest_and_the_file_is_the_whole_list(tmp_path):
    folder = tmp_path / "corpus"
    for name in "ab":
        recording(tmp_path / f"raw/sub-{name}/eeg/sub-{name}_task-x_eeg.edf", [(5, 5, "sz")])
    participants = "participant_id\tage\tsex\nsub-a\t30\tf\nsub-b\t40\tn/a\n"
    (tmp_path / "raw/participants.tsv").write_text(participants)
    sz.ingest.ingest("bids", tmp_path / "raw", folder)
    source = stored(folder)
    (a, *_), (b, *_) = source[0]
    done = describe(folder, f"ID,Age,Sex,Site\n{a},30.5,,Bern\n{b},,m,\n")
    assert (done.people, done.attributes) == (2, ("Site",))
    sz.ingest.ingest("bids", tmp_path / "raw", folder)
    assert stored(folder) == ([(a, "f", 30.5), (b, "m", 40)], [(a, "Site", "Bern")])

    before = contents(folder)
    with pytest.raises(sz.SzcorpusError):
        describe(folder, f"ID,Sex\n{a},2\n{b},1\n")
    assert contents(folder) == before
    with pytest.warns(sz.SzcorpusWarning, match="no row for 1 person"):
        describe(folder, f"ID,Ward\n{b},4\n")
    assert stored(folder) == (source[0], [(b, "Ward", "4")])
    with pytest.warns(sz.SzcorpusWarning, match="now has no metadata"):
        describe(folder, "")
    assert stored(folder) == source


@pytest.mark.parametrize("release", ["format-1", "format-2"])
def test_metadata_makes_nothing_stale_and_stores_no_unknown_person(cli, tmp_path, release):
    folder = shutil.copytree(TESTS / release, tmp_path / "corpus")
    before = sz.Corpus(folder)
    fingerprints, board = before.datasets["fingerprint"], before.leaderboard
    rows = "".join(f"{name},50,f,Bern\n" for name in [*before.subjects["subject"], "stranger"])
    (tmp_path / "people.csv").write_text(f"ID,Age,Sex,Site\n{rows}")
    result = cli("amend", folder, "--metadata", tmp_path / "people.csv")
    assert "the attributes are Site" in result.out
    assert '"stranger"' in result.err
    after = sz.Corpus(folder)
    assert after.datasets["fingerprint"].equals(fingerprints)
    assert after.leaderboard.equals(board)
    assert "stranger" not in [*after.attributes["subject"], *after.subjects["subject"]]
    assert sz.verify(folder) == []
