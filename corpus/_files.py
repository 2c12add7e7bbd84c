"""Read-only access to a corpus folder, on disk or behind an fsspec URL."""

import os
from pathlib import Path
from typing import Any

from szcorpus._errors import SzcorpusError


class Files:
    """Paths given to the methods are relative to the corpus and use forward slashes."""

    def __init__(self, location: str | os.PathLike[str]) -> None:
        self.location = os.fspath(location)
        self.remote: Any = None
        if "://" not in self.location:
            self.root = str(Path(self.location).expanduser().absolute())
            return
        import fsspec

        try:
            system, root = fsspec.url_to_fs(self.location)
        except (ImportError, ValueError) as error:
            raise SzcorpusError(f"{self.location}: cannot open this URL: {error}") from None
        self.root = root.rstrip("/")
        if "file" not in system.protocol:
            self.remote = system

    def path(self, relative: str) -> str:
        return f"{self.root}/{relative}"

    def shown(self, relative: str) -> str:
        """The path as the user would write it, for messages."""
        return f"{self.location.rstrip('/')}/{relative}"

    def writable(self) -> Path:
        if self.remote:
            raise SzcorpusError(f"{self.location}: only a corpus on a local disk can be written")
        return Path(self.root)

    def read(self, relative: str, start: int = 0, size: int | None = None) -> bytes:
        """Read `size` bytes or all from `start`, which counts from the end if negative."""
        if self.remote:
            end = None if size is None else start + size
            return bytes(self.remote.cat_file(self.path(relative), start=start or None, end=end))
        with Path(self.path(relative)).open("rb") as file:
            file.seek(start if start >= 0 else max(0, file.seek(0, os.SEEK_END) + start))
            return file.read(size)

    def exists(self, relative: str) -> bool:
        path = self.path(relative)
        return bool(self.remote.exists(path)) if self.remote else Path(path).exists()

    def folders(self, relative: str) -> list[str]:
        """The sub-folders' names in order. Hidden ones are writers' work in progress."""
        path = self.path(relative)
        try:
            if self.remote:
                entries = self.remote.ls(path, detail=True)
                paths = [entry["name"] for entry in entries if entry["type"] == "directory"]
                names = [name.rstrip("/").rpartition("/")[2] for name in paths]
            else:
                with os.scandir(path) as found:
                    names = [entry.name for entry in found if entry.is_dir()]
        except (FileNotFoundError, NotADirectoryError):
            return []
        return sorted(name for name in names if not name.startswith("."))
