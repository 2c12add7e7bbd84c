"""Giving people and files their rows in the key. A row that the key has is never changed."""

import secrets
from collections.abc import Collection, Sequence
from datetime import datetime, timedelta

from szcorpus._errors import SzcorpusError
from szcorpus._store.pseudonyms import FILE_PSEUDONYM, KeyRow, PseudonymKey, bids_label
from szcorpus._text.decoding import normalized
from szcorpus.ingest._source import Entry, Source

_ALPHABETS = ("bcdfghjkmnpqrstvwxz", "23456789") * 3
"""Letters and digits take turns, so that a pseudonym spells no word, number or date."""
_SHIFTS_DAYS = range(731, 3653)
_FIRST_EDF_YEAR = 1985


def person(key: PseudonymKey, name: str) -> KeyRow:
    """Return a person's row. A new person gets a random pseudonym."""
    if key.true_name(name) != name and normalized(key.true_name(name)) != normalized(name):
        raise SzcorpusError(f"{key.path}: the source's {name} is another person's pseudonym")
    row = key.people.get(normalized(name), KeyRow(subject=name))._replace(dataset=key.dataset)
    if not row.pseudonym:
        taken = {bids_label(one.pseudonym).lower() for one in key.people.values()}
        taken.update(key.people)
        while not row.pseudonym or row.pseudonym in taken:
            row = row._replace(pseudonym="".join(map(secrets.choice, _ALPHABETS)))
        key.drawn.append(row.subject)
    key.set_person(row)
    return row


def give_shift(key: PseudonymKey, name: str, starts: Collection[datetime]) -> None:
    """Draw a shift of 2 to 10 years, if the person has none. It goes back, if EDF allows that."""
    row = person(key, name)
    if row.shift_days:
        return
    is_early = any(start.year <= _FIRST_EDF_YEAR + 10 for start in starts)
    days = {start.date() for start in starts}
    for _ in range(100):
        shift = secrets.choice(_SHIFTS_DAYS) * (1 if is_early else -1)
        # A start on 1 January would be taken for a masked date.
        if all((day + timedelta(shift)).timetuple().tm_yday != 1 for day in days):
            break
    key.set_person(row._replace(shift_days=str(shift)))


def file_rows(key: PseudonymKey, source: Source, entries: Sequence[Entry]) -> dict[str, KeyRow]:
    """Return each file's row by its path. New files are numbered in the order of `entries`."""
    wanted = [_described(key, source, entry) for entry in entries]
    known = _known_pseudonyms(key, source, wanted)
    rows_of: dict[str, list[KeyRow]] = {}
    for row in key.files:
        rows_of.setdefault(row.subject, []).append(row)
    rows = {}
    for entry, row in zip(entries, wanted, strict=True):
        own = rows_of.setdefault(row.subject, [])
        pseudonym = known.get(row) or _next_pseudonym(person(key, row.subject), row.session, own)
        rows[entry.path] = row._replace(pseudonym=pseudonym)
        if rows[entry.path] not in own:
            own.append(rows[entry.path])
            key.add_file(rows[entry.path])
    return rows


def numbers_in(pseudonym: str) -> tuple[int, int]:
    """Return the numbers of a file's session, and of the file within it."""
    match = FILE_PSEUDONYM.match(pseudonym)
    if match is None:
        raise SzcorpusError(f'"{pseudonym}" is not the pseudonym of a file')
    return int(match["session"]), int(match["number"])


def _described(key: PseudonymKey, source: Source, entry: Entry) -> KeyRow:
    # TUH's sessions are numbered among the folders that are present, so only a folder lasts.
    session = entry.path.split("/")[-3] if source.kind == "tuh" else entry.session
    subject = person(key, entry.subject.name).subject
    return KeyRow(key.dataset, subject, session, entry.path, source.name_of(entry.path))


def _known_pseudonyms(key: PseudonymKey, source: Source, wanted: list[KeyRow]) -> dict[KeyRow, str]:
    """Know a file by its path, or else by its recording's name if it has left its old path."""
    by_path = {(row.subject, normalized(row.file)): row for row in wanted}
    by_name = {(row.subject, row.session, normalized(row.recording)): row for row in wanted}
    latest_first = key.files[::-1]
    matches = [(by_path.get((old.subject, normalized(old.file))), old) for old in latest_first]
    matches += (
        (by_name.get((old.subject, old.session, normalized(old.recording))), old)
        for old in latest_first
        if not source.find(old.file)
    )
    known: dict[KeyRow, str] = {}
    taken = set()
    for row, old in matches:
        if row and row not in known and old.pseudonym not in taken:
            known[row] = old.pseudonym
            taken.add(old.pseudonym)
    return known


def _next_pseudonym(owner: KeyRow, session: str, own: list[KeyRow]) -> str:
    taken = [numbers_in(row.pseudonym) for row in own]
    same = [numbers[0] for row, numbers in zip(own, taken, strict=True) if row.session == session]
    session_number = min(same) if same else max(taken, default=(0, 0))[0] + 1
    number = max((last for first, last in taken if first == session_number), default=0) + 1
    return f"{owner.pseudonym}_ses{session_number:02}_rec{number:02}"
