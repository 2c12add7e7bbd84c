"""`folds/<split>.csv`: who is in which fold, as a file that git keeps and people may edit."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

from szcorpus._errors import SzcorpusError, first_few, warn
from szcorpus._system.files import write_file
from szcorpus._text.decoding import normalized, read_text
from szcorpus._text.delimited import Field, TextRow, TextTable, is_comment
from szcorpus._text.writing import csv_text
from szcorpus.queries._splits.places import ROTATING, Place, Places

PERSON = Field(("person",))
TESTED = Field(("tested_in",))
VALIDATES = Field(("validates_in",))
FIELDS = (PERSON, TESTED, VALIDATES)

_DEALT = "# dealt with"
_SETTING = re.compile(r"(\w+)=([^\s,;\"]+)")
_NUMBERS: dict[str, Any] = {"folds": int, "seed": int, "validation_share": float}


class FoldsFile:
    """A file that is not ours is an error, so it is never replaced."""

    def __init__(self, split: str) -> None:
        self.path = Path("folds", f"{split}.csv")
        self.shown = self.path.as_posix()
        self.dealing: dict[str, Any] | None = None
        """The settings of its first line, or None if it has lost that line."""
        self._text = read_text(self.path, self.shown) if self.path.exists() else ""
        self._comments: list[str] = []
        self._rows: list[TextRow] = []
        for number, line in enumerate(self._text.split("\n"), 1):
            if line.startswith(("<<<<<<<", ">>>>>>>")):
                raise SzcorpusError(
                    f"{self.shown}, line {number}: git left a conflict here; keep one row for "
                    "each person of both branches"
                )
            if line.lstrip('"').startswith(_DEALT):
                self.dealing = self._settings_in(line, number)
            elif is_comment(line):
                self._comments.append(line)
        if self._text.strip():
            table = TextTable(self._text, self.shown, FIELDS)
            if spare := [name for name, cells in table.spare_columns() if any(cells)]:
                raise SzcorpusError(
                    f"{self.shown}: the column {first_few(spare)} would be lost, as the pipeline "
                    "rewrites this file; put notes on lines that start with #"
                )
            self._rows = table.rows

    def _settings_in(self, line: str, number: int) -> dict[str, Any]:
        try:
            return {key: _NUMBERS.get(key, unquote)(text) for key, text in _SETTING.findall(line)}
        except ValueError:
            raise SzcorpusError(
                f"{self.shown}, line {number}: it is damaged; restore it, or remove it"
            ) from None

    def places(self, dealing: dict[str, Any], people: Collection[str]) -> Places | None:
        """Return the rows, with names as `people` spells them. `dealing` is today's."""
        if not self._rows:
            return None
        places = Places(self.dealing or dealing)
        scheme = places.dealing.get("scheme")
        count = 1 if scheme in ("fixed", "cross") else places.dealing.get("folds")
        names = {_normalized(person): person for person in people}
        lines: dict[str | int | None, int] = {}
        """The line of each person, and of each fold."""
        for row in self._rows:
            name = _normalized(row.cell(PERSON).removeprefix("'"))
            person = names.get(name, name)
            if "/" not in person:
                raise row.error(PERSON, "a dataset and a subject, such as siena/PN00")
            if person in lines:
                raise row.error(PERSON, f"one row for each person; see line {lines[person]}")
            place = _place(row, count, scheme in ROTATING)
            if scheme == "loso" and place.tested_in in lines:
                other = lines[place.tested_in]
                raise row.error(TESTED, f"a fold of their own, and line {other} has this one")
            lines[person] = lines[place.tested_in] = row.line
            places.people[person] = place
        return places

    def warn_of_changes(self, earlier: Places, now: Places) -> None:
        """Warn of the rows that were not obeyed, unless other settings explain that."""
        if not earlier.agrees(now.dealing, "scheme", "folds", "seed", "validation_share", "lists"):
            return
        if gone := sorted(earlier.people.keys() - now.people.keys()):
            warn(f"{self.shown}: removed {first_few(gone)}, whom the split does not have")
        folds = {place.tested_in for place in now.people.values()}
        folds &= {place.tested_in for place in earlier.people.values()}

        def within(place: Place) -> tuple[int | None, set[int | None]]:
            return place.tested_in, folds.intersection(place.validates_in)

        both = sorted(earlier.people.keys() & now.people.keys())
        if moved := [who for who in both if within(earlier.people[who]) != within(now.people[who])]:
            warn(
                f"{self.shown}: rewrote the row of {first_few(moved)}, as the split's entry or the "
                "dataset's partitions decide who is tested and whether anyone validates"
            )

    def write(self, places: Places) -> None:
        settings = [f"{key}={quote(str(value), safe='')}" for key, value in places.dealing.items()]
        first = [" ".join([_DEALT, *sorted(settings)])] if settings else []
        rows = [
            (f"'{person}" if person[0] in "'#`" else person, tested, " ".join(map(str, validates)))
            for person, (tested, validates) in sorted(places.people.items())
        ]
        table = csv_text([field.names[0] for field in FIELDS], rows)
        text = "\n".join([*first, *self._comments, table])
        if text != self._text:
            write_file(self.path, text.encode())


def _normalized(name: str) -> str:
    return normalized(name.strip())


def _place(row: TextRow, count: int | None, tests_everyone: bool) -> Place:
    tested, validates = (_folds(row, field, count) for field in (TESTED, VALIDATES))
    if len(tested) > 1 or (tests_everyone and not tested):
        raise row.error(TESTED, "one fold; remove the row to have the person placed anew")
    if set(tested) & set(validates):
        raise row.error(VALIDATES, "other folds than the one that tests this person")
    return Place(tested[0] if tested else None, validates)


def _folds(row: TextRow, field: Field, count: int | None) -> tuple[int, ...]:
    # pandas writes 2.0 in a column that has empty cells.
    words = [word.removesuffix(".0") for word in (row.text(field) or "").split()]
    if not all(re.fullmatch("[0-9]{1,9}", word) for word in words):
        raise row.error(field, "folds as whole numbers, with spaces between them")
    if count and any(int(word) >= count for word in words):
        raise row.error(field, f"folds from 0 to {count - 1}")
    return tuple(sorted(set(map(int, words))))
