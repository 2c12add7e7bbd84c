"""Read-only access to a corpus folder, on disk or behind an fsspec URL."""

import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import unquote

from szcorpus._errors import SzcorpusError
from szcorpus._system.files import link_tree

T = TypeVar("T")
U = TypeVar("U")

REQUESTS_AT_ONCE = 32
CACHE = ".cache"
"""A folder beside the corpus's data that is not part of it, and may be deleted at any time."""
STAGING = ".withdrawal"
COMMITTED = f"{STAGING}/committed"
"""While this file exists, a withdrawal has replaced some folders and not yet others."""

_FLAGS = os.O_RDONLY | getattr(os, "O_BINARY", 0)


FileState = tuple[int, int, int]


def file_state(status: os.stat_result) -> FileState:
    """Return a value that changes when the file is replaced or written to."""
    return status.st_ino, status.st_size, status.st_mtime_ns


class Files:
    """The files of a corpus. All paths are relative to it, and use forward slashes."""

    def __init__(self, location: str | os.PathLike[str]) -> None:
        self.location = os.fspath(location)
        self.is_remote = False
        self.commit: str | None = None
        """The commit, if these are the files of a version and not of a folder."""
        self._system: tuple[int, Any] = 0, None
        if "://" not in self.location:
            self.root = str(Path(self.location).expanduser().absolute())
        else:
            self.root = self._connect().rstrip("/")
            self.is_remote = not self.location.startswith(("file://", "local://"))
            if not (self.is_remote or Path(self.root).exists()):  # as `Path.as_uri` writes it
                self.root = unquote(self.root)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_system": (0, None)}

    @property
    def remote(self) -> Any:
        """The fsspec file system. A connection does not survive a fork, so each process has one."""
        if self._system[0] != os.getpid():
            self._connect()
        return self._system[1]

    def _connect(self) -> str:
        import fsspec
        import fsspec.config

        options: dict[str, Any] = {"use_listings_cache": False}
        if self.location.startswith("s3://"):  # botocore's own limit is 10 connections
            configured = fsspec.config.conf.get("s3", {}).get("config_kwargs", {})
            options["config_kwargs"] = {"max_pool_connections": REQUESTS_AT_ONCE, **configured}
        try:
            system, root = fsspec.url_to_fs(self.location, **options)
        except (ImportError, ValueError) as error:
            hint = "; `pip install s3fs` adds S3" if self.location.startswith("s3") else ""
            raise SzcorpusError(f"{self.location}: cannot open this URL: {error}{hint}") from None
        self._system = os.getpid(), system
        return str(root)

    def path(self, relative: str) -> str:
        return f"{self.root}/{relative}"

    def shown(self, relative: str) -> str:
        """Return the path as the user would write it, for messages."""
        return f"{self.location.rstrip('/')}/{relative}"

    def writable(self) -> Path:
        if self.is_remote:
            raise SzcorpusError(f"{self.location}: only a corpus on a local disk can be written")
        return Path(self.root)

    def cache(self) -> Path:
        """Return the folder for features and unfinished work. A version uses its workspace's."""
        return (Path(self.root) if self.commit else self.writable()) / CACHE

    def link_folder(self, relative: str, target: Path) -> None:
        """Make a folder appear at `target` too, by links if the file system allows them."""
        link_tree(self.writable() / relative, target)

    def read(self, relative: str, start: int = 0, size: int | None = None) -> bytes:
        """Read `size` bytes or all from `start`, which counts from the end if negative."""
        if self.is_remote:
            return self._fetch(relative, start, size)
        descriptor = os.open(self.path(relative), _FLAGS)
        try:
            if size is None:
                length = os.fstat(descriptor).st_size
                start = start if start >= 0 else max(0, length + start)
                size = max(0, length - start)
            os.lseek(descriptor, start, os.SEEK_SET)
            content = os.read(descriptor, size)
            while len(content) < size and (more := os.read(descriptor, size - len(content))):
                content += more
            return content
        finally:
            os.close(descriptor)

    def _fetch(self, relative: str, start: int, size: int | None) -> bytes:
        if start < 0 and not self._is_async:  # fsspec's caches cannot count from the end
            start = max(0, self._call_remote("size", relative) + start)
        end = None if size is None else start + size
        content = bytes(self._call_remote("cat_file", relative, start=start or None, end=end))
        asked = -start if start < 0 else size
        # A plain web server ignores the range, and sends the whole file.
        return content[start:end] if asked is not None and len(content) > asked else content

    @property
    def _is_async(self) -> bool:
        """Whether the file system is asynchronous, as S3 is. Only those are thread-safe."""
        return self.is_remote and bool(type(self.remote).async_impl)

    def side_by_side(self, work: Callable[[T], U], items: Sequence[T]) -> Iterable[U]:
        """Apply `work` to each item. For a remote corpus, many run at the same time."""
        if len(items) < 2 or not self._is_async:
            return map(work, items)
        from concurrent.futures import ThreadPoolExecutor

        with ThreadPoolExecutor(REQUESTS_AT_ONCE) as pool:
            return list(pool.map(work, items))

    def exists(self, relative: str) -> bool:
        if self.is_remote:
            return bool(self._call_remote("exists", relative))
        return Path(self.path(relative)).exists()

    def folders(self, relative: str) -> list[str]:
        """Return the sorted names of the subfolders, without the hidden drafts of writers."""
        try:
            if self.is_remote:
                entries = self._call_remote("ls", relative, detail=True)
                paths = [entry["name"] for entry in entries if entry["type"] == "directory"]
                names = [name.rstrip("/").rpartition("/")[2] for name in paths]
            else:
                with os.scandir(self.path(relative)) as listing:
                    names = [entry.name for entry in listing if entry.is_dir()]
        except (FileNotFoundError, NotADirectoryError):
            return []
        return sorted(name for name in names if not name.startswith("."))

    def _call_remote(self, method: str, relative: str, **options: Any) -> Any:
        try:
            return getattr(self.remote, method)(self.path(relative), **options)
        except FileNotFoundError:
            raise
        except Exception as error:  # each store's client has error classes of its own
            raise SzcorpusError(f"{self.shown(relative)}: cannot be read ({error})") from None
