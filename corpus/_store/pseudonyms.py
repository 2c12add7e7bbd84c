"""The key of a pseudonymized dataset: a CSV file that stays outside the corpus.

Each dataset has a row with its secret, a row for each person, and a row for each file:

    dataset  subject  session  file        recording  pseudonym           shift_days  secret
    clinic                                                                            key-5f...
    clinic   anna                                     k4m7x2              -1204
    clinic   anna     01       anna/a.edf  anna_a     k4m7x2_ses01_rec01

A clinic may write rows with only `subject` and `pseudonym`, to use its own study codes.
"""

import csv
import hmac
import io
import os
import re
import secrets
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from szcorpus._errors import SzcorpusError, counted
from szcorpus._store.manifest import Manifest, compact_json
from szcorpus._system.files import local_path, only_writer, write_file, writing
from szcorpus._text.decoding import normalized, read_text
from szcorpus._text.delimited import column_key

PSEUDONYMS = "pseudonyms"
"""The manifest's key that marks a dataset as pseudonymized, and recognizes its key."""
FILE_PSEUDONYM = re.compile(r"(?P<person>.+)_ses(?P<session>\d+)_rec(?P<number>\d+)")
TRUE_STEM = "true_stem"
"""Where ingest keeps a stored recording's true name while it works. It is no column."""

_SEGMENT = re.compile(r"_seg-\d+$")
_CODE = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,39}")
_DAYS = re.compile(r"[+-]?[1-9]\d{0,4}")
_CHANGED_BY_EXCEL = re.compile(
    r"[\W\d]|.*\s$|(true|false)$|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\W*\d",
    re.IGNORECASE | re.DOTALL,
)


class KeyRow(NamedTuple):
    dataset: str = ""
    subject: str = ""
    session: str = ""
    file: str = ""
    recording: str = ""
    pseudonym: str = ""
    shift_days: str = ""
    secret: str = ""


def bids_label(pseudonym: str) -> str:
    return re.sub(r"[_-]", "", pseudonym.removeprefix("sub-"))


class PseudonymKey:
    """One dataset's part of a key file. A file that does not exist yet reads as empty."""

    def __init__(self, path: str | os.PathLike[str], dataset: str) -> None:
        self.path = local_path(path)
        self.dataset = dataset
        self._read = self._own(_KeyTable(self.path))
        self.people: dict[str, KeyRow] = {}
        """By the normalized true name. A row without `shift_days` has not been used yet."""
        self.files = [row for row in self._read if row.file]
        self.drawn: list[str] = []
        """The people who have got a random pseudonym since the file was read."""
        self._true_names: dict[str, str] = {}
        for row in self._read:
            if row.subject and not row.file:
                self._check_person(row)
                self.set_person(row)
        self._check_names()
        stored = [row.secret for row in self._read if row.secret]
        self._secret = stored[0] if stored else f"key-{secrets.token_hex(16)}"
        self._stems = {normalized(row.recording): row.pseudonym for row in self.files}

    def subject(self, name: str) -> str | None:
        """Return the pseudonym of a person who is given by either name."""
        row = self.people.get(normalized(self.true_name(name)))
        return (row and row.pseudonym) or None

    def true_name(self, name: str) -> str:
        """Return the name behind a person's pseudonym. Any other name is returned as it is."""
        return self._true_names.get(name, name)

    def recording(self, stem: str) -> str | None:
        """Return the pseudonym for a recording's true name, which has no `dataset/` before it."""
        name = normalized(stem)
        if name in self._stems:
            return self._stems[name]
        whole = _SEGMENT.sub("", name)
        return self._stems[whole] + name[len(whole) :] if whole in self._stems else None

    def set_person(self, row: KeyRow) -> None:
        self.people[normalized(row.subject)] = row
        if row.pseudonym:
            self._true_names[row.pseudonym] = row.subject

    def add_file(self, row: KeyRow) -> None:
        self.files.append(row)
        self._stems[normalized(row.recording)] = row.pseudonym

    def hashed(self, value: object) -> str:
        """Return a hash that nobody can compute, and so nobody can guess, without the key."""
        return hmac.digest(self._secret.encode(), compact_json(value).encode(), "sha256")[:8].hex()

    def for_manifest(self) -> dict[str, Any]:
        """Return what `check` needs. A key that has grown since still fits."""
        used = [row for row in self.people.values() if row.dataset and row.shift_days]
        rows = [*used, *self.files]
        hashes = {self.hashed([normalized(cell) for cell in row]) for row in rows}
        return {"key": self.hashed(self.dataset), "rows": sorted(hashes)}

    def check(self, manifest: Manifest) -> None:
        """Raise unless this is the key with which the dataset was stored."""
        stored, own = manifest[PSEUDONYMS], self.for_manifest()
        if not self.path.exists():
            cause = "the file is missing"
        elif stored["key"] != own["key"]:
            cause = "it is another key"
        elif lost := set(stored["rows"]) - set(own["rows"]):
            cause = f"{counted(len(lost), 'row has', 'rows have')} been changed or removed"
        else:
            return
        raise SzcorpusError(
            f"{self.path}: expected the key that gave {self.dataset} its pseudonyms, but {cause}. "
            "The corpus is unchanged; give that key, or restore it from a backup"
        )

    def save(self) -> None:
        """Fill in and append rows, durably. All else in the file stays, in its order."""
        busy = f"{self.path}: another ingest is writing this key; run again when it has ended"
        with only_writer(self.path.resolve(), busy, wait_s=30):
            table = _KeyTable(self.path)
            if self._own(table) != self._read:
                raise SzcorpusError(f"{self.path}: it changed while this ingest ran; run it again")
            before = list(table.rows)
            for place, row in enumerate(before):
                if row.dataset in ("", self.dataset) and row.subject and not row.file:
                    table.rows[place] = self.people[normalized(row.subject)]
            present = set(table.rows)
            rows = [KeyRow(self.dataset, secret=self._secret), *self.people.values(), *self.files]
            table.rows += (row for row in rows if row not in present)
            if table.rows != before:
                table.write()
            with suppress(OSError):  # a spreadsheet may have saved it for all to read
                self.path.chmod(0o600)
            self._read = self._own(table)

    def _own(self, table: "_KeyTable") -> list[KeyRow]:
        return [row for row in table.rows if row.dataset in ("", self.dataset)]

    def _check_person(self, row: KeyRow) -> None:
        lead = f"{self.path}: {row.subject}"
        if normalized(row.subject) in self.people:
            raise SzcorpusError(f"{lead} has two rows; remove the newer one, or give it a dataset")
        if row.pseudonym and not (_CODE.fullmatch(row.pseudonym) and bids_label(row.pseudonym)):
            expected = "expected up to 40 letters, digits, - and _"
            raise SzcorpusError(f'{lead} has the pseudonym "{row.pseudonym}", {expected}')
        if row.shift_days and not _DAYS.fullmatch(row.shift_days):
            expected = "expected a whole number other than 0, or nothing"
            raise SzcorpusError(f'{lead} has the shift_days "{row.shift_days}", {expected}')

    def _check_names(self) -> None:
        owners: dict[str, KeyRow] = {}
        for row in (row for row in self.people.values() if row.pseudonym):
            first = owners.setdefault(bids_label(row.pseudonym).lower(), row)
            if first != row:
                raise SzcorpusError(
                    f"{self.path}: {first.subject} and {row.subject} have the pseudonyms "
                    f"{first.pseudonym} and {row.pseudonym}, expected different letters or digits"
                )
            if self.people.get(row.pseudonym, row) != row:
                raise SzcorpusError(
                    f"{self.path}: {row.subject}'s pseudonym {row.pseudonym} is another's true name"
                )
        for row in self.files:
            match = FILE_PSEUDONYM.fullmatch(row.pseudonym)
            if not match or match["person"] != self.subject(row.subject):
                raise SzcorpusError(
                    f"{self.path}: the row of {row.file} does not fit the row of its person, so "
                    "one of them was changed or removed; restore the key from a backup"
                )


class _KeyTable:
    """The whole file, as a spreadsheet may have saved it, with any columns of the clinic's own."""

    def __init__(self, path: Path) -> None:
        self.path = path
        text = read_text(path) if path.exists() or path.is_symlink() else ""
        self.delimiter = max(",;\t", key=text.lstrip().partition("\n")[0].count)
        try:
            lines = list(csv.reader(io.StringIO(text), delimiter=self.delimiter, strict=True))
        except csv.Error as error:
            raise SzcorpusError(f"{path}: not a valid CSV file ({error})") from None
        self.header, *self.lines = [line for line in lines if any(line)] or [list(KeyRow._fields)]
        keys = list(map(column_key, self.header))
        if not {"subject", "pseudonym"} <= set(keys):
            raise SzcorpusError(f"{path}: expected a key, with the columns subject and pseudonym")
        if long := [line for line in self.lines if any(line[len(keys) :])]:
            raise SzcorpusError(f'{path}: the row "{long[0][0]}" has more cells than the header')
        self.header += (name for name in KeyRow._fields if column_key(name) not in keys)
        keys = list(map(column_key, self.header))
        self.places = [keys.index(column_key(name)) for name in KeyRow._fields]
        self.lines = [(line + [""] * len(keys))[: len(keys)] for line in self.lines]
        self.rows = [KeyRow(*(_text(line[place]) for place in self.places)) for line in self.lines]

    def write(self) -> None:
        out = io.StringIO()
        csv.writer(out, delimiter=self.delimiter, lineterminator="\n").writerows(self._lines())
        text = out.getvalue()
        with writing(self.path):
            if not self.path.exists():
                self.path.touch(0o600)  # the draft takes this mode before it has any content
        # Excel reads UTF-8 only after a byte-order mark.
        write_file(self.path, text.encode("ascii" if text.isascii() else "utf-8-sig"), durable=True)

    def _lines(self) -> Iterator[list[str]]:
        yield self.header
        for number, row in enumerate(self.rows):
            line = self.lines[number] if number < len(self.lines) else [""] * len(self.header)
            for place, name, text in zip(self.places, KeyRow._fields, row, strict=True):
                line[place] = text if name == "shift_days" else _cell(text)
            yield line


def _cell(text: str) -> str:
    """Put an apostrophe before a text that a spreadsheet would change, such as 007."""
    return f"'{text}" if _CHANGED_BY_EXCEL.match(text) else text


def _text(cell: str) -> str:
    return cell[1:] if cell.startswith("'") else cell.strip()
