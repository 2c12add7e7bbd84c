"""Files as people save them read as the clean file does, and what cannot be read is named."""

import re

import pytest

from szcorpus._annotations.events import Types, standard_type
from szcorpus._errors import SzcorpusError
from tests.support.scoring_files import SAMPLES, SEIZURES, read

TSV, CSV_BI, TABLE, NEUREKA = SAMPLES

ANY_FILE = {
    "clean": lambda text: text,
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "no last line end": lambda text: text.rstrip(),
    "blank lines": lambda text: "\n" + text.replace("\n", "\n \n"),
    "comment": lambda text: text + "# checked, 2020\n",
    "Latin-1 comment": lambda text: (text + "# révisé\n").encode("latin-1"),
    "code fence": lambda text: f"```\n{text}```\n",
    **{
        encoding: lambda text, encoding=encoding: text.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
}


def each_row(change=lambda cells, _: cells, delimiter=None):
    def saved(text):
        own = "\t" if "\t" in text else "," if "," in text else " "
        comments = re.findall(r"(?m)^#.*\n", text)
        rows = [line.split(own) for line in text.splitlines()[len(comments) :]]
        lines = [(delimiter or own).join(change(cells, n)) + "\n" for n, cells in enumerate(rows)]
        return "".join(comments + lines)

    return saved


CELLS = {
    "commas": each_row(delimiter=","),
    "tabs": each_row(delimiter="\t"),
    "semicolons": each_row(delimiter=";"),
    "spaces": each_row(delimiter="   "),
    "padded": each_row(lambda cells, _: [f"{cell:<14}" for cell in cells]),
    "quoted": each_row(lambda cells, _: [f'"{cell}"' for cell in cells]),
    "padded quotes": each_row(lambda cells, _: [f'"{c}"' if c == "a" else c for c in cells], ", "),
    "trailing delimiter": each_row(lambda cells, _: [*cells, ""]),
    "decimal commas": each_row(lambda cells, _: [c.replace(".", ",") for c in cells], ";"),
}
COLUMNS = {
    "reversed": each_row(lambda cells, _: cells[::-1]),
    "capitals": lambda text: text.upper().replace(",A,", ",a,"),
    "extra column": each_row(lambda cells, n: [*cells, "ok" if n else "notes"]),
    "pandas index": each_row(lambda cells, n: [str(n - 1) if n else "", *cells]),
    "R's row numbers": each_row(lambda cells, n: [str(n)] * bool(n) + cells, "\t"),
    "title": lambda text: "Seizures found\n\n" + text,
}
FORMS = [(name, form) for name in SAMPLES for form in ANY_FILE | CELLS]
FORMS += [(name, form) for name in (TSV, CSV_BI, TABLE) for form in COLUMNS]


@pytest.mark.parametrize(("name", "form"), FORMS)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, name, form):
    content = (ANY_FILE | CELLS | COLUMNS)[form](SAMPLES[name])
    assert read(tmp_path / name, content) == (SEIZURES, [3600 if name in (TSV, CSV_BI) else None])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("eventType", "event"),
        ("eventType", "trial_type"),
        ("onset", "Onset (s)"),
        ("dateTime", "start_time"),
        ("sz_foc", "SZ-Foc"),
        ("sz_foc", "seizure."),
        ("sz_foc", "fnsz"),
        ("1200.00", "1.2e3"),
        ("1200.00", "1,200.00"),
        ("1200.00", "1\xa0200.00"),
        ("\n1200", "\n5\t1\timpd\nn/a\tn/a\tbckg\n1200"),
    ],
)
def test_a_tsv_may_be_spelled_in_other_ways(tmp_path, old, new):
    for end in ("", "# a comment sends it down the tolerant path\n"):
        assert read(tmp_path / TSV, SAMPLES[TSV].replace(old, new) + end) == (SEIZURES, [3600])


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        (TSV, "onset\tduration\teventType\n", []),
        (TSV, "onset\tduration\teventType\n1\t2\tsz\n", [("a", 1, 2, None)]),
        (TSV, "onset,duration,event,channels,confidence\n1,2,sz,F7,T3,0.5\n", [("a", 1, 2, 0.5)]),
        (NEUREKA, "a 1 3\nb 2 3 0.5\n", [("a", 1, 2, None), ("b", 2, 1, 0.5)]),
        (NEUREKA, "a\t\t1\t3\t\t16\n", [("a", 1, 2, None)]),
        (NEUREKA, "a,1,3,,16\n", [("a", 1, 2, None)]),
        (NEUREKA, "name start stop confidence\na 1 3 0.5\n", [("a", 1, 2, 0.5)]),
    ],
)
def test_optional_cells_may_be_absent(tmp_path, name, text, expected):
    assert read(tmp_path / name, text)[0] == expected


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        (TSV, "1200.00", "12:30", 'line 3: onset is "12:30", expected seconds from the start'),
        (TSV, "1200.00", "NaN", 'line 3: onset is "NaN"'),
        (TSV, "1200.00", "", "line 3: onset is empty"),
        (TSV, "1200.00", "#DIV/0!", 'line 3: onset is "#DIV/0!"'),
        (TSV, "1200.00", "#N/A", 'line 3: onset is "#N/A"'),
        (TSV, "1200.00", "######", 'line 3: onset is "######"'),
        (TSV, "1200.00", "1,200", 'line 3: onset is "1,200", expected a number without a thous'),
        (TSV, "1200.00", "1700000000", 'line 3: onset is "1700000000", expected under 1e+09'),
        (TSV, "40.25", "inf", 'line 2: duration is "inf"'),
        (TSV, "40.25", "-1", 'line 2: duration is "-1", expected a length in seconds, 0 or more'),
        (TSV, "sz_foc", "", "line 2: eventType is empty"),
        (TSV, "3600.00\n1", "360.00\n1", 'line 3: recordingDuration is "3600.00", expected 360'),
        (TSV, "F7", "F7\tT3", "line 2: 8 cells, expected 7"),
        (TSV, "F7", '"F7', "line 2: a quotation mark is not closed"),
        (TSV, "channels", "Onset", 'line 1: two columns are named "onset"'),
        (TSV, "eventType", "kind", "expected a header with onset, duration, eventType"),
        (TSV, "F7", "\0", "not a text file"),
        (CSV_BI, "140.7500", "14.7500", 'line 6: stop_time is "14.7500", expected a time no earl'),
        (CSV_BI, "1200.0000", "nan", 'line 7: start_time is "nan"'),
        (CSV_BI, "bckg", "", "line 5: label is empty"),
        (CSV_BI, "3600.0000", "long", 'line 2: duration is "long"'),
        (TABLE, "1200", "soon", 'line 3: onset_s is "soon"'),
        (TABLE, "1200", "nan", 'line 3: onset_s is "nan"'),
        (TABLE, "1200", "#VALUE!", 'line 3: onset_s is "#VALUE!"'),
        (TABLE, "60", "-60", 'line 3: duration_s is "-60"'),
        (TABLE, "60,a", "60,", "line 3: recording_id is empty"),
        (TABLE, "duration_s", "length", "expected onset_s and duration_s"),
        (NEUREKA, "1260", "12", 'line 2: stop is "12", expected 1200 or later'),
        (NEUREKA, "1200", "nan", 'line 2: start is "nan"'),
        (NEUREKA, "0.25 16", "0.25 16 3", 'line 2: found "a 1200 1260 0.25 16 3", expected name'),
        (NEUREKA, "0.25 16", "16 0.25", 'line 2: channels is "0.25", expected 1 or more'),
        (NEUREKA, "a 1200 1260 0.25 16", "a,,1200,1260", 'line 2: start is ""'),
    ],
)
def test_an_error_names_the_file_the_line_and_the_cell(tmp_path, name, old, new, message):
    with pytest.raises(SzcorpusError, match=re.escape(message)) as caught:
        read(tmp_path / name, SAMPLES[name].replace(old, new))
    assert str(caught.value).startswith(str(tmp_path / name))


@pytest.mark.parametrize("column", ["duration", "recordingDuration"])
def test_a_tables_rows_agree_on_their_recordings_duration(tmp_path, column):
    text = f"recording,startTime,endTime,{column}\na,1,2,60\nb,1,2,90\na,5,6,70\n"
    with pytest.raises(SzcorpusError, match=f'line 4: {column} is "70", expected the same as'):
        read(tmp_path / TABLE, text)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [(TSV, "", "is empty"), (NEUREKA, "\n", "is empty"), ("a.parquet", "PAR1", "not a readable")],
)
def test_a_file_without_content_is_not_a_silent_detector(tmp_path, name, content, message):
    with pytest.raises(SzcorpusError, match=message):
        read(tmp_path / name, content)


@pytest.mark.parametrize(
    ("names", "verdict"),
    [
        ("sz sz_foc_ia sz-gen-m-tonicClonic SEIZ Seizure cpsz mysz ictal", True),
        ("bckg BCKG impd sz_gen_nm", False),
        ("szx spike artf n/a", None),
    ],
)
def test_types_are_seizures_other_events_or_unknown(names, verdict):
    types = Types(["Ictal"], ["sz-gen-nm"])
    assert {types.is_seizure(standard_type(name)) for name in names.split()} == {verdict}
