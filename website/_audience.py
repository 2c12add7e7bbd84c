"""What a site may show. Every row of a page, a chart or a CSV file passes through here.

A private site shows the kinds of row that are listed below and no other. Of those it shows the
numbers, and the texts that are listed. So a new kind of row, or a new column of
text, is hidden until it is added. A new column of numbers shows at once.
"""

import json
from collections.abc import Callable, Iterable
from typing import Any

from szcorpus._annotations.vocabulary import known_type
from szcorpus._signals.montage import ELECTRODES
from szcorpus._store.manifest import compact_json
from szcorpus._text.writing import Row

Screen = Callable[[Any, Row], Any]
"""A function that takes a value and its row, and returns what may be shown."""


def _as_it_is(value: Any, row: Row) -> Any:
    return value


def _unquoted(text: str, row: Row) -> str:
    """Hide what a caveat quotes from a detector's output, since the detector saw the test set."""
    for quote in sorted(row.get("quotes", ()), key=len, reverse=True):
        text = text.replace(quote, "…")
    return text


def _each_unquoted(texts: list[str], row: Row) -> list[str]:
    return [_unquoted(text, row) for text in texts]


def _numbers(text: str, row: Row) -> str:
    """Keep only the numbers, since a parameter that is a text may be a path or a recording."""
    settings = json.loads(text).items()
    return compact_json({k: v for k, v in settings if _is_number(v) or k == "image_id"})


def _standard_class(name: str, row: Row) -> str:
    return known_type(name) if row["kind"] == "Type" else name


def _if_public(text: str, row: Row) -> str | None:
    """Show credit only for a public dataset, since a BIDS tree's title is free text."""
    return text if row["is_public"] else None


def _standard_channel(name: str, row: Row) -> str | None:
    """Show standard electrodes and a public dataset's rows. Another name is the source's text."""
    is_standard = all(part in ELECTRODES for part in name.split("-"))
    return name if is_standard or row.get("is_declared") else None


def _plain(*names: str) -> dict[str, Screen]:
    return dict.fromkeys(names, _as_it_is)


_NAMES = _plain("run", "algorithm", "dataset", "split")
"""The names that the organizer and the submitter chose for the leaderboard."""

_PRIVATE: dict[str, dict[str, Screen]] = {
    "scores": _NAMES
    | _plain("method", "scenario", "parameters", "ranking", "fingerprint", "trained_on_test")
    | _plain("training", "training_in_words", "scheme", "caveat_codes", "role", "runs")
    | {"caveats": _unquoted, "marks": _each_unquoted, "run_parameters": _numbers},
    "runs": _NAMES
    | _plain("card", "versions", "fingerprint", "hardware")
    | {"parameters": _numbers, "windows": _numbers},
    "subjects": _plain("method"),
    "classes": _plain("kind") | {"class": _standard_class},
    "curve": _plain("method"),
    "latency": _plain("quartiles"),
    "datasets": _plain("dataset", "fingerprint", "commit", "labels")
    | dict.fromkeys(("title", "license", "citation", "doi", "kind"), _if_public)
    | dict.fromkeys(("placement", "stored_rows"), _if_public),
    "quality": _plain("kind") | {"channel": _standard_channel},
    "finding kinds": _plain("severity", "code"),
}


class Audience:
    def __init__(self, private: bool) -> None:
        self.private = private

    def sees(self, kind: str, rows: Iterable[Row]) -> list[Row]:
        """Return copies of the rows, with None for each value that may not be shown."""
        if not self.private:
            return [dict(row) for row in rows]
        if kind not in _PRIVATE:
            return []
        return [{key: _screened(kind, key, row) for key in row} for row in rows]


def _screened(kind: str, key: str, row: Row) -> Any:
    value = row[key]
    if value is None or _is_number(value):
        return value
    screen = _PRIVATE[kind].get(key)
    return screen(value, row) if screen else None


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float)
