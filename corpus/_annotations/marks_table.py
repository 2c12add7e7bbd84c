"""`--marks`: the meanings that the user gives to texts."""

import os
import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from szcorpus._errors import SzcorpusError, UsageError
from szcorpus._store.manifest import fingerprint
from szcorpus._text.decoding import read_text
from szcorpus._text.delimited import Field, TextTable, find_header, is_comment

MEANINGS = ("seizure", "start", "end", "ignore")
ANY_TEXT = "*"

_EXPECTED = "seizure, start, end or ignore"
TEXT = Field(("text", "annotation", "mark", "label", "description", "type"))
MEANING = Field(("meaning", "means", "read_as", "as", "role", "action"))
_MARKED_ROW = re.compile(
    rf'(?i)^(#[^"\t,;]*)([\t,;] *({"|".join(MEANINGS)}|(?=[\t,;]\d+[\t,;]))\s*([\t,;].*)?)$'
)
_FORMULA_GUARD = re.compile(r"^'(?=[=+@-])")
"""The apostrophe that keeps a spreadsheet from running a text as a formula."""
_BARE_ROW = re.compile(r'\s*"?(.*?)"?\s*[\t,;| ]\s*"?(\w+)"?[\s,;]*')


class MarksTable:
    """A text matches whole, whatever its case and spacing. `*` is any characters, `\\*` a star."""

    def __init__(self, marks: Any, encoding: str | None) -> None:
        self.meanings: dict[str, str] = {}
        self._places: dict[str, str] = {}
        self._used: set[str] = set()
        self.undecided: set[str] = set()
        """The texts whose rows have no meaning yet."""
        self.path: Path | None = None
        self.shown = "marks"
        if isinstance(marks, str | os.PathLike):
            self.path = Path(marks).expanduser()
            self.shown = os.fspath(marks)
            rows = _rows(self.path, self.shown, encoding)
        else:
            rows = _entries(marks or {})
        for place, text, meaning in rows:
            if meaning:
                self._add(place, text_key(text), meaning)
            else:
                self.undecided.add(text_key(text))
        patterns = [key for key in self.meanings if "*" in key and key != ANY_TEXT]
        self._wildcards = {key: _wildcard_pattern(key) for key in patterns}

    def _add(self, place: str, key: str, meaning: str) -> None:
        where = f"{self.shown}, {place}"
        if self.meanings.setdefault(key, meaning) != meaning:
            raise SzcorpusError(f"{where}: {self._places[key]} gives this text another meaning")
        if key == ANY_TEXT and meaning != "ignore":
            raise SzcorpusError(f"{where}: a lone * is for unknown texts, and can only ignore them")
        self._places.setdefault(key, place)

    @property
    def digest(self) -> str | None:
        """Return a hash of the table. The corpus keeps only this, as the texts may name people."""
        return fingerprint(list(self.meanings.items())) if self.meanings else None

    def meaning_of(self, text: str) -> str | None:
        """Return the meaning of the row without `*` that matches, or else of the first with one."""
        key = text_key(text)
        wildcards = (row for row, pattern in self._wildcards.items() if pattern.fullmatch(key))
        row = key if key in self.meanings else next(wildcards, None)
        if row is None:
            return None
        self._used.add(row)
        return self.meanings[row]

    def ignores_file(self, path: str) -> bool:
        """Return whether a row with a file ending, such as `*.log`, ignores this file."""
        for key, meaning in self.meanings.items():
            if meaning == "ignore" and re.search(r"\.[a-z]\w*$", key):
                pattern = self._wildcards.get(key) or re.compile(re.escape(key))
                if any(pattern.fullmatch(text_key(n)) for n in (path, path.rpartition("/")[2])):
                    self._used.add(key)
                    return True
        return False

    def unused(self) -> list[str]:
        """Return where the rows are that would give a label but have matched nothing."""
        labelling = [key for key, meaning in self.meanings.items() if meaning != "ignore"]
        return [self._places[key] for key in labelling if key not in self._used]


def text_key(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def _wildcard_pattern(key: str) -> re.Pattern[str]:
    parts = (part.replace("\\*", "*") for part in re.split(r"(?<!\\)\*", key))
    return re.compile(".*".join(map(re.escape, parts)), re.DOTALL)


def _entries(marks: Mapping[Any, Any]) -> list[tuple[str, str, str]]:
    rows = []
    for number, (text, meaning) in enumerate(marks.items(), 1):
        if meaning not in MEANINGS:
            raise UsageError(f'marks gives "{text}" the meaning {meaning!r}, expected {_EXPECTED}')
        rows.append((f"entry {number}", str(text), meaning))
    return rows


def _rows(path: Path, shown: str, encoding: str | None) -> list[tuple[str, str, str]]:
    lines = read_text(path, shown, encoding).split("\n")
    has_header = any(find_header(line, (TEXT, MEANING)) for line in lines[:30])
    rows = []
    numbered = _rows_with_header(lines, shown) if has_header else _rows_without_header(lines)
    for number, text, meaning in numbered:
        if not text or (meaning.lower() not in MEANINGS and (meaning or not has_header)):
            fault = f'the meaning is "{meaning[:60]}"' if text else "the text is empty"
            expected = f"expected a text, a tab or a comma, and {_EXPECTED}"
            raise SzcorpusError(f"{shown}, line {number}: {fault}, {expected}")
        rows.append((f"line {number}", text, meaning.lower()))
    if not (rows or "example" in lines[0]):  # --write-marks may have found no text
        raise SzcorpusError(f"{shown}: it has no rows, expected texts and their meanings")
    return rows


def _rows_with_header(lines: list[str], shown: str) -> list[tuple[int, str, str]]:
    # A text may start with #, as a comment does; its meaning tells it apart.
    quoted = [_MARKED_ROW.sub(r'"\1"\2', line) for line in lines]
    table = TextTable("\n".join(quoted), shown, (TEXT, MEANING))
    return [(row.line, _FORMULA_GUARD.sub("", row.cell(TEXT)), row.cell(MEANING)) for row in table]


def _rows_without_header(lines: list[str]) -> list[tuple[int, str, str]]:
    """Parse a table without a header, in which the meaning is a line's last word."""
    rows = []
    for number, line in enumerate(lines, 1):
        if line.strip(" \t,;") and (not is_comment(line) or _MARKED_ROW.match(line)):
            match = _BARE_ROW.fullmatch(line[:1000])
            text, meaning = match.groups() if match else (line, "")
            rows.append((number, text.replace('""', '"'), meaning))
    return rows
