"""Giving each EDF+ file that holds annotations alone to its recording."""

from collections.abc import Collection
from contextlib import suppress
from datetime import datetime
from itertools import takewhile

from szcorpus._errors import SzcorpusError
from szcorpus.ingest._edf.header import read_edf
from szcorpus.ingest._source import Source, stem
from szcorpus.ingest.datasets._left_over import RecordingFinder


def annotation_files_of(source: Source, recordings: Collection[str]) -> dict[str, list[str]]:
    """Each recording's annotation files. A file that fits none, or several, is left out."""
    finder = RecordingFinder(recordings)
    owned: dict[str, list[str]] = {}
    for path in sorted(source.ledger.annotation_files):
        owners = finder.owners(path) or _by_start(source, path, recordings)
        if len(owners) == 1:
            owned.setdefault(owners[0], []).append(path)
    return owned


def _by_start(source: Source, path: str, recordings: Collection[str]) -> list[str]:
    """The recordings of its folder that start when it does, and of those the closest in name."""
    folder = path.rpartition("/")[0]
    start = _start(source, path)
    near = [other for other in recordings if other.rpartition("/")[0] == folder]
    alike = [other for other in near if start and _start(source, other) == start]
    shared = {other: _shared_letters(stem(path), stem(other)) for other in alike}
    return [other for other in alike if shared[other] == max(shared.values())]


def _shared_letters(first: str, second: str) -> int:
    pairs = zip(first, second, strict=False)
    return len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))


def _start(source: Source, path: str) -> datetime | None:
    with suppress(SzcorpusError):
        return read_edf(source.locate(path), path).time_at(0)
    return None
