"""Matching each EDF+ file that holds only annotations to its recording."""

from collections.abc import Collection
from contextlib import suppress
from datetime import datetime
from os.path import commonprefix

from szcorpus._errors import SzcorpusError
from szcorpus.ingest._edf.header import read_edf
from szcorpus.ingest._source import Source, stem
from szcorpus.ingest.datasets._left_over import RecordingFinder


def annotation_files_of(source: Source, recordings: Collection[str]) -> dict[str, list[str]]:
    """Return each recording's annotation files. A file that fits none, or several, is left out."""
    finder = RecordingFinder(recordings)
    by_recording: dict[str, list[str]] = {}
    for path in sorted(source.usage.annotation_files):
        owners = finder.owners(path) or _owners_by_start(source, path, recordings)
        if len(owners) == 1:
            by_recording.setdefault(owners[0], []).append(path)
    return by_recording


def _owners_by_start(source: Source, path: str, recordings: Collection[str]) -> list[str]:
    """Return the recordings in its folder that start when it does and have the closest name."""
    folder = path.rpartition("/")[0]
    start = _start(source, path)
    same_folder = [other for other in recordings if other.rpartition("/")[0] == folder]
    same_start = [other for other in same_folder if start and _start(source, other) == start]
    name = stem(path)
    shared = {one: len(commonprefix([name, stem(one)])) for one in same_start}  # noqa: RUF071
    return [other for other in same_start if shared[other] == max(shared.values())]


def _start(source: Source, path: str) -> datetime | None:
    with suppress(SzcorpusError):
        return read_edf(source.locate(path), path).time_at(0)
    return None
