"""Reading a spreadsheet of people: whom each row is about, and what is stored of it.

The warnings name people, so none of them is stored as a finding.
"""

import json
import os
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from szcorpus._amend.metadata_cells import InexactError, capped_age, parse_age, parse_sex, sex_words
from szcorpus._amend.metadata_headers import (
    KEEP,
    age_unit,
    identifying,
    kind_of,
    plain,
    surely_identifying,
    years_in,
)
from szcorpus._amend.metadata_people import (
    check_all_known,
    owners_of,
    with_pseudonyms,
    without_withdrawn,
)
from szcorpus._amend.metadata_sheet import Sheet, read_sheet
from szcorpus._amend.true_names import TrueNames
from szcorpus._amend.withdrawn import Withdrawn
from szcorpus._errors import SzcorpusError, first_few, warn
from szcorpus._text.decoding import read_text
from szcorpus._text.numbers import NOTHING
from szcorpus._text.writing import Row

_EMPTY = NOTHING - {"none", "-"}
"""`none` and `-` are answers, as in a column of drugs or of test results."""
_FAILED_FORMULA = re.compile(r"#([A-Z/0]+[!?]|#+)")


def read_metadata(
    path: str | os.PathLike[str],
    subjects: Sequence[Row],
    withdrawn: Withdrawn | None = None,
    true_names: TrueNames | None = None,
) -> tuple[dict[str, Row], list[Row]]:
    """Return the `people` and the `attributes` of `Amendments`, for the source's `subjects`."""
    file = Path(path).expanduser()
    sheet = read_sheet(file, os.fspath(path))
    hidden = true_names if true_names and true_names.are_hidden else None
    true_lines: set[int] = set()
    if sheet and hidden:
        sheet, true_lines = with_pseudonyms(sheet, hidden)
    if sheet and withdrawn:
        sheet = without_withdrawn(sheet, [row["subject"] for row in subjects], withdrawn)
    if sheet is None or not sheet.rows:
        warn(f"{os.fspath(path)} has no rows, so the dataset now has no metadata")
        return {}, []
    if hidden and not hidden.key:
        check_all_known(sheet, [row["subject"] for row in subjects], hidden)
    id_place, owners = owners_of(sheet, [row["subject"] for row in subjects])
    places = _named_columns(sheet, id_place)
    people: dict[str, Row] = defaultdict(dict)
    columns: dict[str, dict[str, object]] = {}
    for kind, key in (("sex", "sex"), ("age", "age_years")):
        place = _main_column(sheet, places, kind)
        if place is None:
            continue
        places.remove(place)
        header = sheet.header[place]
        parse: Callable[[str], object]
        if kind == "sex":
            parse = partial(parse_sex, words=sex_words(header, sheet.column(place)))
        else:
            _check_unit(file, sheet, place)
            _warn_of_capped(sheet, owners, place)
            parse = partial(parse_age, header=header)
        exact, columns[f"{header} (as written)"] = _read_column(sheet, owners, place, parse)
        for subject, value in exact.items():
            people[subject][key] = value
    if hidden:
        places = _without_surely_identifying(sheet, places, hidden)
    for place in _without_identifying(sheet, places):
        name = _name_of(sheet.header[place])
        columns[name], _ = _read_column(sheet, owners, place, _parse_text)
        _warn_of_spellings(sheet, name, map(str, columns[name].values()))
    _warn_of_contradictions(sheet, subjects, people)
    if hidden:
        changed = _redact(sheet, columns, hidden)
        lines = [line for line, subject in owners.items() if subject in changed]
        hidden.report(warn, sheet.shown, true_lines, lines, any(columns.values()))
    attributes = [
        {"dataset": row["dataset"], "subject": row["subject"], "name": name, "value": value}
        for row in subjects
        for name in sorted(columns)
        if (value := columns[name].get(row["subject"]))
    ]
    return dict(people), attributes


def _name_of(header: str) -> str:
    return header[: -len(KEEP)] if header.lower().endswith(KEEP) else header


def _named_columns(sheet: Sheet, id_place: int) -> list[int]:
    filled = [place for place in range(len(sheet.header)) if any(sheet.column(place))]
    if unnamed := [place + 1 for place in filled if not sheet.header[place]]:
        warn(f"{sheet.shown}: column {first_few(unnamed)} has no header, so it is not stored")
    places = [place for place in filled if sheet.header[place]]
    names = [_name_of(sheet.header[place]).casefold() for place in places]
    for place, name in zip(places, names, strict=True):
        if names.count(name) > 1:
            raise sheet.error(sheet.line, f'two columns are named "{sheet.header[place]}"')
    return [place for place in places if place != id_place]


def _main_column(sheet: Sheet, places: Iterable[int], kind: str) -> int | None:
    """Return the column of the age or the sex. Beside `Sex`, `Gender` is an attribute."""
    matching = [place for place in places if kind_of(sheet.header[place]) == kind]
    if kind == "sex":
        matching = [p for p in matching if "sex" in plain(sheet.header[p])] or matching
    if len(matching) > 1:
        first, second = (sheet.header[place] for place in matching[:2])
        advice = f'to store one as an attribute, rename it, as in "{second}{KEEP}"'
        raise sheet.error(sheet.line, f'both "{first}" and "{second}" give the {kind}; {advice}')
    return matching[0] if matching else None


def _check_unit(file: Path, sheet: Sheet, place: int) -> None:
    """Refuse to read ages as years if a row of units, or a BIDS sidecar, says otherwise."""
    header = sheet.header[place]
    if age_unit(header):
        return
    stated = {}
    below = plain(sheet.column(place)[0]).strip("()[]").removeprefix("in ")
    if years_in(below, header):
        stated["the row below"] = below
    sidecar = file.with_suffix(".json")
    with suppress(SzcorpusError, ValueError, LookupError, TypeError):
        stated[sidecar.name] = plain(str(json.loads(read_text(sidecar))[header]["Units"]))
    for where, unit in stated.items():
        if years_in(unit, header) != 1:
            advice = f'name the column with its unit, as in "{header} (months)"'
            raise sheet.error(sheet.line, f'{where} gives the age in "{unit}"; {advice}')


def _parse_text(cell: str) -> str | None:
    if _FAILED_FORMULA.fullmatch(cell):
        raise ValueError("a value, and not the error of a formula")
    return None if cell.lower() in _EMPTY else cell


def _read_column(
    sheet: Sheet, owners: dict[int, str], place: int, parse: Callable[[str], object]
) -> tuple[dict[str, object], dict[str, object]]:
    """Return each person's value, and apart from those, the cells that are not exact."""
    header = sheet.header[place]
    exact: dict[str, object] = {}
    inexact: dict[str, object] = {}
    first: dict[str, tuple[int, object]] = {}
    for line, subject in owners.items():
        cell = sheet.rows[line][place]
        try:
            value, values = parse(cell), exact
        except InexactError:
            value, values = cell, inexact
        except ValueError as error:
            raise sheet.error(line, f'{header} is "{cell[:60]}", expected {error}') from None
        if value is None:
            continue
        earlier_line, earlier = first.setdefault(subject, (line, value))
        if earlier != value:
            raise SzcorpusError(
                f"{sheet.shown}, lines {earlier_line} and {line}: the {header} of {subject} is "
                f'both "{sheet.rows[earlier_line][place]}" and "{cell}"'
            )
        values[subject] = value
    if inexact:
        cells = first_few(f'"{cell}" (line {first[name][0]})' for name, cell in inexact.items())
        warn(
            f"{sheet.shown}: the table subjects cannot hold the {header} {cells}, so it keeps the "
            f'source\'s; the text is stored as the attribute "{header} (as written)"'
        )
    return exact, inexact


def _without_identifying(sheet: Sheet, places: Collection[int]) -> list[int]:
    doubts = {}
    for place in places:
        header = sheet.header[place]
        cells = [cell for cell in sheet.column(place) if cell.lower() not in NOTHING]
        if _name_of(header) == header and (what := identifying(header, cells)):
            doubts[place] = f'"{header}" ({what})'
    if doubts:
        warn(
            f"{sheet.shown}: not stored, as it may tell who the people are: "
            f"{', '.join(doubts.values())}. Take such a column out before you commit the file. "
            f'To store one, rename it, as in "{sheet.header[min(doubts)]}{KEEP}"'
        )
    return [place for place in places if place not in doubts]


def _without_surely_identifying(
    sheet: Sheet, places: Collection[int], true_names: TrueNames
) -> list[int]:
    refused = {}
    for place in places:
        name = _name_of(sheet.header[place])
        cells = [cell for cell in sheet.column(place) if cell.lower() not in NOTHING]
        what = "a name" if true_names.is_named_in(name) else surely_identifying(name, cells)
        if what:
            refused[place] = f'"{sheet.header[place]}" ({what})'
    if refused:
        warn(
            f"{sheet.shown}: not stored, as the dataset has pseudonyms: "
            f"{', '.join(refused.values())}. Take such a column out before you commit the file"
        )
    return [place for place in places if place not in refused]


def _redact(sheet: Sheet, columns: dict[str, dict[str, object]], true_names: TrueNames) -> set[str]:
    """Take names and dates out of the values, and return the people whose values had some.

    A site may be a word of people's names, so in a column to keep, only a whole name counts.
    """
    kept = {_name_of(header) for header in sheet.header if _name_of(header) != header}
    changed = set()
    for name, values in columns.items():
        for subject, value in values.items():
            if name in kept and true_names.key and not true_names.is_named_in(str(value)):
                continue
            values[subject] = true_names.redacted(str(value), (subject, name))
            if values[subject] != value:
                changed.add(subject)
    return changed


def _warn_of_capped(sheet: Sheet, owners: dict[int, str], place: int) -> None:
    cells = sorted({sheet.rows[line][place] for line in owners})
    bounds = {cell: capped_age(cell, sheet.header[place]) for cell in cells}
    if capped := [f'"{cell}" as {bound:g}' for cell, bound in bounds.items() if bound]:
        warn(f"{sheet.shown}: stored the age {first_few(capped)}")


def _warn_of_spellings(sheet: Sheet, name: str, values: Iterable[str]) -> None:
    spellings = defaultdict(list)
    for value in sorted(set(values)):
        spellings[plain(value)].append(f'"{value}"')
    if alike := [" and ".join(texts) for texts in spellings.values() if len(texts) > 1]:
        warn(f"{sheet.shown}: {name} has {first_few(alike)}, which count as different values")


def _warn_of_contradictions(sheet: Sheet, subjects: Iterable[Row], people: dict[str, Row]) -> None:
    """Ages within a year of each other agree, since one of them may be rounded down."""
    changes = []
    for source in subjects:
        name = source["subject"]
        person = source | people.get(name, {})
        if source["sex"] not in (None, person["sex"]):
            changes.append(f"{name} is {person['sex']}, not {source['sex']}")
        if source["age_years"] is not None and abs(person["age_years"] - source["age_years"]) >= 1:
            changes.append(f"{name} is {person['age_years']:.4g}, not {source['age_years']:.4g}")
    if changes:
        warn(f"{sheet.shown} contradicts the source, and its values are used: {first_few(changes)}")
