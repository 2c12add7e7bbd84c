"""Keeps what was read from a corpus for as long as its files stay the same."""

import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

from szcorpus._store.catalog import Catalog
from szcorpus._store.manifest import MANIFEST, Manifest, read_manifest
from szcorpus._store.schema import Table

T = TypeVar("T")

REMOTE_RECHECK_S = 5
"""How long a manifest is trusted where reading it takes a request."""


class TableCache:
    """The most recently used results of reading tables. Several threads may use it."""

    def __init__(self, catalog: Catalog, size: int) -> None:
        self._catalog = catalog
        self._size = size
        self._manifests: dict[tuple[str, str], tuple[float, Manifest]] = {}
        self._results: OrderedDict[Hashable, tuple[list[str | None], Any]] = OrderedDict()
        self._changing = threading.Lock()
        # One result is made at a time, so that only one large file is in memory.
        self._making = threading.RLock()

    def manifest(self, area: str, name: str) -> Manifest | None:
        """Return a folder's present manifest, or None if the corpus has no such folder."""
        files = self._catalog.files
        read_at, manifest = self._manifests.get((area, name), (0.0, None))
        if manifest is None:
            exists = name in self._catalog.names(area)
        elif files.commit or (files.is_remote and time.monotonic() < read_at + REMOTE_RECHECK_S):
            return manifest
        else:
            exists = files.exists(f"{area}/{name}/{MANIFEST}")
        if not exists:
            self._manifests.pop((area, name), None)
            return None
        manifest = read_manifest(files, area, name)
        self._manifests[area, name] = time.monotonic(), manifest
        return manifest

    def get(self, key: Hashable, tables: Sequence[tuple[Table, str]], make: Callable[[], T]) -> T:
        """Return what `make` gives. It is called again if one of the folders' tables has changed.

        The files' hashes are compared, because a folder's fingerprint leaves out some tables.
        """
        hashes = self._hashes(tables)
        result: T | None = self._kept(key, hashes)
        if result is not None:
            return result
        with self._making:
            result = self._kept(key, hashes)
            if result is None:
                result = make()
                if self._hashes(tables) == hashes:
                    self._keep(key, hashes, result)
        return result

    def _hashes(self, tables: Sequence[tuple[Table, str]]) -> list[str | None]:
        manifests = ((table, self.manifest(table.area, name)) for table, name in tables)
        return [one["files"].get(table.file) if one else None for table, one in manifests]

    def _kept(self, key: Hashable, hashes: list[str | None]) -> Any:
        with self._changing:
            if key not in self._results or self._results[key][0] != hashes:
                return None
            self._results.move_to_end(key)
            return self._results[key][1]

    def _keep(self, key: Hashable, hashes: list[str | None], result: object) -> None:
        with self._changing:
            self._results[key] = hashes, result
            self._results.move_to_end(key)
            if len(self._results) > self._size:
                self._results.popitem(last=False)
