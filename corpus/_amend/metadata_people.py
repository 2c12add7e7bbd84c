"""Matching the rows of a spreadsheet with a dataset's people."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import combinations

from szcorpus._amend.metadata_headers import KEEP, kind_of
from szcorpus._amend.metadata_sheet import Sheet
from szcorpus._amend.true_names import TrueNames, with_why
from szcorpus._amend.withdrawn import Withdrawn
from szcorpus._errors import SzcorpusError, counted, first_few, unknown, warn
from szcorpus._text.decoding import normalized


def owners_of(sheet: Sheet, subjects: Sequence[str]) -> tuple[int, dict[int, str]]:
    """Return the column of the ids, and the subject of each line that has one.

    Of several columns such as `ID` and `Patient`, the one that names the most people is used.
    """
    owners = {}
    for place in (place for place, name in enumerate(sheet.header) if kind_of(name) == "id"):
        matches = _matches(set(sheet.column(place)), subjects)
        ids = zip(sheet.rows, sheet.column(place), strict=True)
        owners[place] = {line: matches[cell] for line, cell in ids if cell in matches}
    for one, other in combinations(owners, 2):
        for line, subject in owners[one].items():
            if owners[other].get(line, subject) != subject:
                both = f'"{sheet.header[one]}" and "{sheet.header[other]}" name different people'
                advice = f'take out the one that is not the id, or end its header with "{KEEP}"'
                raise sheet.error(line, f"{both}; {advice}")
    best = max(owners, key=lambda place: len(owners[place]))
    if not owners[best]:
        raise SzcorpusError(
            f"{sheet.shown}: no row names a person of this dataset; {sheet.header[best]} has "
            f"{first_few(filter(None, sheet.column(best)), 3) or 'no ids'}, and the dataset has "
            f"{first_few(subjects, 3)}"
        )
    _report(sheet, best, owners[best], subjects)
    return best, owners[best]


def with_pseudonyms(sheet: Sheet, true_names: TrueNames) -> tuple[Sheet, set[int]]:
    """Return the sheet with pseudonyms for its true ids, and the lines that had those."""
    people = list(true_names.key.people.values()) if true_names.key else []
    either_name = sorted({name for one in people for name in (one.subject, one.pseudonym) if name})
    rows = {line: list(cells) for line, cells in sheet.rows.items()}
    lines = set()
    inexact = {}
    for place in (place for place, name in enumerate(sheet.header) if kind_of(name) == "id"):
        matches = _matches(set(sheet.column(place)), either_name)
        for line, cells in rows.items():
            name = matches.get(cells[place])
            if name and true_names.subject(name) != name:
                if cells[place] != normalized(name):
                    inexact[cells[place]] = name
                cells[place] = true_names.subject(name)
                lines.add(line)
    _warn_of_inexact(sheet, inexact)
    return sheet._replace(rows=rows), lines


def check_all_known(sheet: Sheet, subjects: Sequence[str], true_names: TrueNames) -> None:
    """Raise for an unknown id. Without the key, it may be the true name of one of the people."""
    places = [place for place, name in enumerate(sheet.header) if kind_of(name) == "id"]
    known = set(map(_loose, subjects))
    for line, cells in sheet.rows.items():
        ids = [cells[place] for place in places if cells[place]]
        if ids and known.isdisjoint(map(_loose, ids)):
            raise sheet.error(line, with_why(unknown("subject", ids[0], subjects), true_names))


def without_withdrawn(sheet: Sheet, subjects: Sequence[str], withdrawn: Withdrawn) -> Sheet:
    """Take out the rows of withdrawn people, which might else match a similar id inexactly."""
    places = [place for place, name in enumerate(sheet.header) if kind_of(name) == "id"]
    present = set(map(normalized, subjects))
    kept = {}
    for line, cells in sheet.rows.items():
        ids = {cells[place] for place in places}
        if ids & present or not any(withdrawn.has("subject", cell) for cell in ids):
            kept[line] = cells
    if lines := first_few(line for line in sheet.rows if line not in kept):
        warn(f"{sheet.shown}: left out the rows of withdrawn people; remove them (line {lines})")
    return sheet._replace(rows=kept)


def _loose(name: str) -> str:
    """Return what is left of an id after a spreadsheet or BIDS has changed it."""
    key = normalized(name).casefold().strip("='\" ").removeprefix("sub-")
    number = re.fullmatch(r"0*(\d+)([.,]00?)?", key)
    return number[1] if number else key


def _matches(ids: Iterable[str], subjects: Sequence[str]) -> dict[str, str]:
    """Return the subject of each id. An inexact match must be the only one on both sides."""
    exact = {normalized(name): name for name in subjects}
    loose = {_loose(name): name for name in subjects}
    among_subjects = Counter(map(_loose, subjects))
    keys = {cell: _loose(cell) for cell in ids if cell}
    among_ids = Counter(keys.values())
    return {
        cell: exact.get(cell) or loose[key]
        for cell, key in keys.items()
        if cell in exact or among_subjects[key] == among_ids[key] == 1
    }


def _warn_of_inexact(sheet: Sheet, inexact: dict[str, str]) -> None:
    if inexact:
        pairs = first_few(f'"{cell}" as {name}' for cell, name in inexact.items())
        warn(f"{sheet.shown}: {counted(len(inexact), 'id')} matched inexactly; read {pairs}")


def _report(sheet: Sheet, place: int, owners: dict[int, str], subjects: Sequence[str]) -> None:
    ids = dict(zip(sheet.rows, sheet.column(place), strict=True))
    inexact = {ids[line]: name for line, name in owners.items() if ids[line] != normalized(name)}
    _warn_of_inexact(sheet, inexact)
    keys = set(map(_loose, subjects))
    left_out: dict[str, list[str]] = {}
    for line, cell in ids.items():
        if line not in owners:
            why = "with an ambiguous id" if _loose(cell) in keys else "of unknown people"
            entry = f'"{cell[:40]}" (line {line})' if cell else f"line {line}"
            left_out.setdefault(why if cell else "without an id", []).append(entry)
    for why, rows in left_out.items():
        warn(f"{sheet.shown}: left out {counted(len(rows), 'row')} {why}: {first_few(rows)}")
    if lacking := sorted(set(subjects) - set(owners.values())):
        people = counted(len(lacking), "person", "people")
        warn(f"{sheet.shown} has no row for {people} of the dataset: {first_few(lacking)}")
