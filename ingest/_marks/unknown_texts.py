"""`--write-marks`: the texts that need a meaning, as the table that `--marks` reads."""

import csv
import io
from collections import Counter
from pathlib import Path

from szcorpus._annotations.marks_table import MEANING, TEXT, MarksTable, text_key
from szcorpus._annotations.meanings import Meanings
from szcorpus._errors import SzcorpusError
from szcorpus._system.files import write_file
from szcorpus._text.decoding import read_text
from szcorpus._text.delimited import header_in
from szcorpus._text.writing import spreadsheet_safe


def write_unknown_texts(path: Path, meanings: Meanings, encoding: str | None) -> None:
    """Add a row for each text that the table lacks. The rows that it has stay as they are."""
    existing = read_text(path, None, encoding).rstrip("\n") if path.exists() else ""
    delimiter = "\t" if path.suffix == ".tsv" else ","
    table = existing or delimiter.join(["text", "meaning", "count", "example"])
    if (header := header_in(table, (TEXT, MEANING))) is None or header.delimiter == " ":
        raise SzcorpusError(f"{path} exists and has no header text,meaning; choose another file")
    listed = MarksTable(path if existing else None, encoding)

    counts = Counter[str]()
    examples: dict[str, tuple[str, str, float]] = {}
    for (full_text, _), count in meanings.seen.items():
        text = " ".join(full_text.partition("@@")[0].split())
        escaped = text.replace("*", "\\*")
        is_listed = listed.meaning_of(text) or text_key(escaped) in listed.undecided
        if text and full_text in meanings.examples and not is_listed:
            counts[text_key(escaped)] += count
            examples.setdefault(text_key(escaped), (escaped, *meanings.examples[full_text]))

    # Cells are quoted, so that a text that starts with # is not read as a comment.
    lines = io.StringIO()
    writer = csv.writer(
        lines, delimiter=header.delimiter, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC
    )
    for key, count in counts.most_common():
        text, file, onset_s = examples[key]
        cells = {
            header.cells[header.columns[TEXT]]: text,
            "count": count,
            "example": f"{file} at {onset_s:g} s",
        }
        writer.writerow(spreadsheet_safe(cells.get(name, "")) for name in header.cells)
    if counts or not existing:
        write_file(path, f"{table}\n{lines.getvalue()}".encode("utf-8-sig"))  # as Excel needs it
