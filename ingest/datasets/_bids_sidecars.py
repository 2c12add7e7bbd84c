"""The JSON and TSV files that describe a BIDS tree, and which of them apply to a run."""

import json
import re
from collections.abc import Mapping
from typing import Any

from szcorpus._errors import SzcorpusError
from szcorpus._text.delimited import Field
from szcorpus._text.numbers import NOTHING
from szcorpus.ingest._conversion.channel_notes import ListedChannel
from szcorpus.ingest._source import Source, Subject, sex
from szcorpus.ingest.datasets._release import index_rows, report_unreadable

_ID = Field(("participant_id",))
_AGE = Field(("age",), required=False)
_SEX = Field(("sex", "gender"), required=False)
_PARTITION = Field(("partition", "split"), required=False)
_FILE = Field(("filename",))
_SESSION = Field(("session_id",))
_TIME = Field(("acq_time",), required=False)
_NAME = Field(("name",))
_STATUS = Field(("status",), required=False)
_UNITS = Field(("units", "unit"), required=False)
_REFERENCE = Field(("reference",), required=False)
_DAY = 1 / 365.25
_YEARS = {
    "y|a|yrs?|years?": 1.0,
    "mos?|months?": 1 / 12,
    "w|wks?|weeks?": 7 / 365.25,
    "d|days?": _DAY,
    "h|hrs?|hours?": _DAY / 24,
    "mins?|minutes?": _DAY / (24 * 60),
    "s|secs?|seconds?": _DAY / (24 * 3600),
}
"""The years in each unit of age, by its spellings."""


class Inheritance:
    """A file applies to each run in or below its folder whose name has all of its entities."""

    def __init__(self, source: Source, suffix: str) -> None:
        self._by_folder: dict[str, list[tuple[set[str], str]]] = {}
        name = rf"((?:sub-[^/]+/(?:ses-[^/]+/)?(?:eeg/)?)?)((?:[^/]+_)?){re.escape(suffix)}"
        matches = source.matching(name)
        for match in sorted(matches, key=lambda match: match[2].count("_")):
            entities = set(match[2].lower().split("_")[:-1])
            self._by_folder.setdefault(match[1].lower(), []).append((entities, match[0]))
        self.paths = [match[0] for match in matches]

    def of(self, base: str) -> list[str]:
        """Return the files that apply to a run, the nearest last. `base` has no suffix."""
        *folders, name = base.lower().split("/")
        above = ("".join(f"{part}/" for part in folders[:n]) for n in range(len(folders) + 1))
        run_entities = set(name.split("_"))
        candidates = (file for folder in above for file in self._by_folder.get(folder, ()))
        return [path for entities, path in candidates if entities <= run_entities]


def read_json(source: Source, path: str) -> dict[str, Any]:
    try:
        value = json.loads(source.text(path)) if source.find(path) else {}
    except SzcorpusError as error:
        report_unreadable(source, error)
        return {}
    except (ValueError, RecursionError):
        value = None
    if isinstance(value, dict):
        return value
    report_unreadable(source, f"{path}: not a JSON object")
    return {}


def words(value: Any) -> str:
    """Return a JSON value as text. Lone surrogates, which UTF-8 does not allow, become `?`."""
    return str(value or "").encode(errors="replace").decode().strip()


def read_people(source: Source) -> dict[str, Subject]:
    people = {}
    about_age = _in_any_case(read_json(source, "participants.json"), "age")
    rows = index_rows(source, "participants.tsv", _ID, _AGE, _SEX, _PARTITION)
    has_ages = any(row.text(_AGE) for row in rows)
    years_per_unit = _years_per_unit(source, about_age) if has_ages else None
    for row in rows:
        age = None
        partition = row.cell(_PARTITION).lower()
        try:
            if years_per_unit and row.text(_AGE):
                age = row.number(_AGE, "a number") * years_per_unit
        except SzcorpusError as error:  # such as 89+
            source.report("note", "unknown-subject", f"{error}; stored no age")
        known = partition if partition in ("train", "dev", "eval") else None
        people[row.cell(_ID)] = Subject(row.cell(_ID), sex(row.cell(_SEX)), age, known)
    return people


def _years_per_unit(source: Source, about_age: Any) -> float | None:
    """Return the years in one unit of age, or warn and return None if the unit is unclear."""
    unit = words(_in_any_case(about_age, "units", "unit"))
    if unit.lower() in NOTHING:
        is_text = isinstance(about_age, str)
        description = about_age if is_text else words(_in_any_case(about_age, "description"))
        other = re.search(r"(?i)\b(month|week|day|hour)s\b", description)
        if not other or "year" in description.lower():
            return 1.0
        cause = f"age has no Units, and its description speaks of {other[0]}"
    else:
        plain = re.sub(r"^(age )?in | old$| of age$|[().]", "", unit.lower())
        for spellings, years in _YEARS.items():
            if re.fullmatch(spellings, plain):
                return years
        cause = f'the Units of age are "{unit[:40]}"'
    expected = "expected the Units year, month, week, day, hour, minute or second"
    message = f"participants.json: {cause}, {expected}; stored no ages"
    source.report("warning", "unknown-subject", message)
    return None


def _in_any_case(value: Any, *keys: str) -> Any:
    """Return what a JSON object has under one of these keys, or None."""
    items = value.items() if isinstance(value, dict) else ()
    return next((item for key, item in items if key.strip().lower() in keys), None)


def scan_times(source: Source) -> dict[str, tuple[Any, ...]]:
    return {
        row.cell(_FILE).rpartition("/")[2]: ("time", row.cell(_TIME))
        for match in source.matching(r"sub-[^/]+/([^/]+/)?[^/]+_scans\.tsv")
        for row in index_rows(source, match[0], _FILE, _TIME)
        if _is_dated(row.text(_TIME))
    }


def session_times(source: Source) -> dict[tuple[str, str], tuple[str]]:
    return {
        (match[1], row.cell(_SESSION).removeprefix("ses-")): (row.cell(_TIME),)
        for match in source.matching(r"(sub-[^/]+)/\1_sessions\.tsv")
        for row in index_rows(source, match[0], _SESSION, _TIME)
        if _is_dated(row.text(_TIME))
    }


def _is_dated(time: str | None) -> bool:
    """Return whether the time has a real date. Anonymizers set dates to 1 January."""
    return time is not None and time[4:10] != "-01-01"


def levels_of(sidecar: Mapping[str, Any]) -> dict[str, dict[str, str]]:
    """Return what an events sidecar says about each value of each column, under `Levels`."""
    stated = {column: _column_description(sidecar, column).get("Levels") for column in sidecar}
    return {
        column: {value: words(text) for value, text in levels.items() if words(text)}
        for column, levels in stated.items()
        if isinstance(levels, dict)
    }


def unit_of(sidecar: Mapping[str, Any], column: str) -> str:
    return words(_column_description(sidecar, column).get("Units"))


def _column_description(sidecar: Mapping[str, Any], column: str) -> dict[str, Any]:
    about = sidecar.get(column)
    return about if isinstance(about, dict) else {}


def read_channels(source: Source, path: str) -> list[ListedChannel]:
    return [
        ListedChannel(
            row.cell(_NAME),
            row.text(_UNITS),
            row.cell(_STATUS).lower() == "bad",
            row.text(_REFERENCE) or "",
        )
        for row in index_rows(source, path, _NAME, _UNITS, _STATUS, _REFERENCE, severity="warning")
    ]
