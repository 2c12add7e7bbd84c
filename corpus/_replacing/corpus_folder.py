"""Replacing a folder of the corpus. Its manifest says which files are ours, down to each shard.

A file that can no longer be parsed is damaged, and storing the folder again repairs it. A file
that can be parsed but differs from the manifest was edited by somebody.
"""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import Any

from szcorpus._errors import SzcorpusError
from szcorpus._replacing.leftovers import clear_leftovers
from szcorpus._replacing.swap import replacing
from szcorpus._signals.layout import GROUP, METADATA, SIGNALS
from szcorpus._store import manifest
from szcorpus._store.catalog import check_name
from szcorpus._store.location import COMMITTED, Files
from szcorpus._store.manifest import MANIFEST, SKIPPED, file_digest, is_sealed, is_skip_note
from szcorpus._store.schema import PREPROCESSED, RECORDINGS, tables_of
from szcorpus._system.files import is_in_dvc_cache

_IN_ARRAY = re.compile(rf"{SIGNALS}/([^/]+)/({METADATA}|c/0/(\d+)|c/0/|c/|)")


@contextmanager
def drafting(files: Files, area: str, name: str, **options: bool) -> Iterator[Path]:
    """Replace the folder `area/name` as a whole, unless a later release stored it."""
    parent = area
    parts = name.split("/", 1) if area == "preprocessed" else [name]
    for part in parts:
        _check_folder_name(files, parent, part)
        parent += f"/{part}"
    manifest.earlier_manifest(files, area, name)  # it raises for a later format
    folder = files.writable() / area / name
    clear_leftovers(files.writable(), StoredRecord)
    with replacing(folder, partial(StoredRecord, area), **options) as draft:
        if files.exists(COMMITTED):
            raise SzcorpusError(f"{files.location}: somebody is being withdrawn; run this again")
        yield draft


def _check_folder_name(files: Files, parent: str, name: str) -> None:
    check_name("folder", name)
    if (files.writable() / parent / name).is_dir() and name not in files.folders(parent):
        raise SzcorpusError(
            f"{files.shown(f'{parent}/{name}')}: this file system treats that as the name of "
            "another folder, such as one that differs only in letter case; choose another name"
        )


class StoredRecord:
    is_shared = False

    def __init__(self, area: str, folder: Path) -> None:
        self.folder = folder
        self.tables = {table.file: table for table in tables_of(area)}
        self._listing = PREPROCESSED if area == "preprocessed" else RECORDINGS
        self.manifest = _read_json(folder / MANIFEST)
        self.hashes: dict[str, str] | None = None
        """None if the manifest is damaged. Tables are then recognized by their columns."""
        self.written_ns: int | None = None
        self._signal = lru_cache(1)(self._open_signal)
        if isinstance(self.manifest, dict) and "format_version" in self.manifest:
            self.hashes = dict(self.manifest.get("files") or {})
        for name in (MANIFEST, SKIPPED, *self.tables):
            if self.written_ns is None and self._shows_our_folder(name):
                self.written_ns = (folder / name).stat().st_mtime_ns

    def _shows_our_folder(self, name: str) -> bool:
        if name == MANIFEST:
            return self.hashes is not None
        if name == SKIPPED:
            return is_skip_note(self.folder / name)
        return self.manifest is None and self._has_our_columns(name)

    def lists(self, path: str) -> bool:
        if self.written_ns is None:
            return False
        if in_array := _IN_ARRAY.fullmatch(path):
            return self._has_array(in_array[1])
        tables = self.tables if self.hashes is None else self.hashes
        if path.endswith("/"):
            return path == f"{SIGNALS}/" or any(table.startswith(path) for table in tables)
        return path in tables or path in (MANIFEST, SKIPPED, f"{SIGNALS}/{METADATA}")

    def is_replaceable(self, path: str) -> bool:
        file = self.folder / path
        if not file.exists():  # a link into DVC's cache, whose file is gone
            return is_in_dvc_cache(file.readlink())
        if not file.is_file():
            return False
        if path == SKIPPED:
            return is_skip_note(file)
        if path == MANIFEST:
            return _is_blank_or_cut(file) if self.hashes is None else is_sealed(self.manifest)
        if path == f"{SIGNALS}/{METADATA}":
            return _read_json(file) == GROUP or _is_blank_or_cut(file)
        if in_array := _IN_ARRAY.fullmatch(path):
            return self._is_replaceable_in_array(in_array[1], in_array[3])
        if self.hashes is None:
            return self._has_our_columns(path) or table_or_none(file) is None
        return file_digest(file) == self.hashes.get(path) or table_or_none(file) is None

    def _has_our_columns(self, name: str) -> bool:
        table = table_or_none(self.folder / name)
        return table is not None and set(table.column_names) <= set(self.tables[name].names)

    @cached_property
    def _signal_hashes(self) -> dict[str, str] | None:
        """The hash of each signal by its stem, or None if the table of recordings is lost."""
        if (table := table_or_none(self.folder / self._listing.file)) is None:
            return None
        with suppress(KeyError):
            ids, hashes = (table[name].to_pylist() for name in ("recording_id", "signal_hash"))
            stems = [recording_id.partition("/")[2] for recording_id in ids]
            return dict(zip(stems, hashes, strict=True))
        return None

    def _has_array(self, stem: str) -> bool:
        if self._signal_hashes is None:
            return self._signal(stem) is not None
        return stem in self._signal_hashes

    def _open_signal(self, stem: str) -> Any:
        from szcorpus._signals.reader import Signal

        try:
            return Signal(Files(self.folder), stem, f"{SIGNALS}/{stem}")
        except SzcorpusError:
            return None

    def _is_replaceable_in_array(self, stem: str, shard: str | None) -> bool:
        if (signal := self._signal(stem)) is None:
            metadata = _read_json(self.folder / SIGNALS / stem / METADATA)
            return shard is not None or not (isinstance(metadata, dict) and "shape" in metadata)
        if shard is None:
            return self._signal_hashes is None or signal.hash == self._signal_hashes[stem]
        if int(shard) >= signal.layout.shards:
            return False
        number = int(shard)
        shard_hash = file_digest(self.folder / SIGNALS / stem / "c/0" / shard)
        return shard_hash == signal.layout.shard_hashes[number] or not signal.is_readable(number)


def _read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError):
        return None


def _is_blank_or_cut(path: Path) -> bool:
    """Return whether a JSON file is empty or cut short. A mistyped one still has its last brace."""
    content = path.read_bytes().strip(b"\0 \n")
    is_unclosed = content.startswith(b"{") and b"\n}" not in content
    return not content or (is_unclosed and not _read_json(path))


def table_or_none(path: Path) -> Any:
    """Read a Parquet table, or return None if that fails."""
    if not path.is_file():
        return None
    import pyarrow as pa
    import pyarrow.parquet as pq

    content = pa.BufferReader(path.read_bytes())
    try:
        return pq.ParquetFile(content, page_checksum_verification=True).read()
    except (pa.ArrowException, OSError):
        return None
