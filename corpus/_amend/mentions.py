"""Finding the names of some people, their recordings and their files in free text."""

import re
from collections.abc import Collection, Iterable
from pathlib import PurePosixPath
from typing import NamedTuple

from szcorpus._amend.withdrawn import Withdrawn
from szcorpus._annotations.annotation_set import without_ending
from szcorpus._text.writing import Row

REDACTED = "(withdrawn)"

_START = r"(?<![^\W_])"
_END = r"(?![^\W_]|[^\s/]+/)"
"""A name ends with its word, and is not the first part of a folder's name."""
_REST_OF_PATH = r"(?:[^\s,;\"')]*[^\s,;\"').:])?"


class NamedFile(NamedTuple):
    subject: str
    path: str
    stem: str


def named_files(recordings: Iterable[Row]) -> list[NamedFile]:
    return [
        NamedFile(row["subject"], row["source_path"], row["recording_id"].partition("/")[2])
        for row in recordings
    ]


class Mentions:
    """The names of `subjects` among all `files`. The longest name wins, so p1 is not in p1-b."""

    def __init__(self, subjects: Collection[str], files: Collection[NamedFile]) -> None:
        others = [file for file in files if file.subject not in subjects]
        shared = {folder for file in others for folder in _folders_of(file.path)}
        self._stems = {file.stem for file in files if file.subject in subjects}
        self._paths: set[str] = set()
        """Their files, and the folders that hold nobody else's."""
        for file in files:
            if file.subject in subjects:
                self._paths |= {file.path, *_folders_of(file.path)} - shared
        bare = {*subjects, *self._stems, *map(without_ending, self._paths)}
        # A number or a single letter is far more often a time or a word than a name.
        self._theirs = self._paths | {one for one in bare if len(one) > 1 and not one.isdigit()}
        own = re.compile(_any_of(self._theirs))
        similar = {name for file in others for name in file if own.search(name)}
        self._theirs -= similar
        names = _any_of(self._theirs | similar)
        self._pattern = re.compile(f"{_START}({names}){_REST_OF_PATH}")

    def begin(self, text: str) -> bool:
        """Return whether a text begins with one of their names."""
        match = self._pattern.match(text)
        return match is not None and match[1] in self._theirs

    def are_subject_of(self, stem: str | None, message: str) -> bool:
        """Return whether a finding is about them. Its message begins with the file's path."""
        return stem in self._stems or self.begin(message)

    def redacted(self, text: str) -> str:
        return self._pattern.sub(lambda one: REDACTED if one[1] in self._theirs else one[0], text)

    def redacted_in(self, rows: list[Row], column: str) -> list[Row]:
        return [row | {column: row[column] and self.redacted(row[column])} for row in rows]


def redacted_again(
    rows: list[Row], stored: list[Row], column: str, withdrawn: Withdrawn
) -> list[Row]:
    """Return a file's rows without the names that a withdrawal took out of the `stored` ones.

    A hash is too slow to try on every word, so only the places that were redacted are tried.
    """
    texts: list[str] = sorted({row[column] for row in stored if REDACTED in (row[column] or "")})
    patterns = {text: r"(\S+?)".join(map(re.escape, text.split(REDACTED))) for text in texts}

    def is_theirs(mention: str) -> bool:
        starts = (mention[: word.end()] for word in re.finditer(r"[^\W_]+", mention))
        return withdrawn.has_recording(mention) or any(
            withdrawn.has("subject", start) for start in starts
        )

    def redacted(text: str) -> str:
        for earlier, pattern in patterns.items():
            match = re.fullmatch(pattern, text)
            if match and any(map(is_theirs, match.groups())):
                return earlier
        return text

    return [row | {column: row[column] and redacted(row[column])} for row in rows]


def _folders_of(path: str) -> list[str]:
    return [f"{folder}/" for folder in PurePosixPath(path).parents[:-1]]


def _any_of(names: Iterable[str]) -> str:
    longest_first = sorted(names, key=len, reverse=True)
    patterns = (re.escape(name) + ("" if name.endswith("/") else _END) for name in longest_first)
    return "|".join(patterns) or "(?!)"
