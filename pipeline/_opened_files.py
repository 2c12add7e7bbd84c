"""The user's files that a stage's code opens, as Python's audit events show them."""

import json
import os
import sys
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from szcorpus._errors import SzcorpusError, first_few
from szcorpus._system.release import package_folders
from szcorpus.pipeline._params import FILE, LOCK, PIPELINE, SUBMISSIONS

_SYSTEM = ("/proc", "/sys", "/dev", "/etc", "/usr", "/var", "/run", "/lib", "/System", "/Library")
_INSTALLED = ("site-packages", "dist-packages", ".dist-info", ".egg-info")
_CLOCK_SLACK_NS = 20_000_000
"""A file system's clock may lag by a tick."""
_CREATES = os.O_WRONLY | os.O_CREAT | os.O_TRUNC
_PIPELINE_FILES = ("data", FILE, PIPELINE, str(LOCK), str(SUBMISSIONS))


class OpenedFiles:
    """Records the files that are opened, because reading the code misses paths that it builds."""

    def __init__(self, entry: str, known: Iterable[Path], fails_at_once: bool) -> None:
        self._touched: set[Path] = set()
        self._began_ns = time.time_ns() - _CLOCK_SLACK_NS
        self._entry = entry
        self._known = [path.resolve() for path in (*known, *map(Path, _PIPELINE_FILES))]
        self._fails_at_once = fails_at_once
        self._unwatched: set[Path] = set()
        self._seen: set[tuple[str, bool]] = set()
        self._modules = set(sys.modules)
        # The hook must open no file itself, as the first search for the temporary folder does.
        self._here = Path.cwd().resolve()
        ours = (path for folder in package_folders().values() for path in folder.iterdir())
        libraries = [Path(sys.prefix), Path(sys.base_prefix), *ours]
        self._libraries = [path.resolve() for path in libraries]
        self._elsewhere = [*map(Path, _SYSTEM), Path(tempfile.gettempdir()).resolve()]
        self._is_listening = True
        sys.addaudithook(self._on_event)

    def _on_event(self, event: str, arguments: tuple[Any, ...]) -> None:
        is_wanted = event in ("open", "os.rename") and self._is_listening
        if not is_wanted or isinstance(arguments[0], int):
            return
        name = os.fsdecode(arguments[0] if event == "open" else arguments[1])
        writes = event != "open" or bool(arguments[2] & _CREATES)
        if (name, writes) in self._seen or "data/corpus/" in name or "__pycache__" in name:
            return
        self._seen.add((name, writes))
        path = Path(name).absolute()
        if not self._is_user_file(path.resolve()):
            return
        # A new file was written by this code, perhaps through a C library.
        if writes or (self._is_new(path) and not self._is_known(path)):
            self._touched.add(path.resolve())
        elif path.suffix != ".py" and self._is_unwatched(path):  # a traceback reads code too
            self._unwatched.add(path)
            if self._fails_at_once:  # rather than after hours of training
                raise self._error()

    def written(self, others: Iterable[Path]) -> set[Path]:
        """Return the files that the code has changed: of those it opened, and of these `others`."""
        return set(filter(self._is_new, {*self._touched, *(path.resolve() for path in others)}))

    def _is_new(self, path: Path) -> bool:
        return os.path.isfile(path) and path.stat().st_mtime_ns >= self._began_ns  # noqa: PTH113

    def _is_known(self, path: Path) -> bool:
        spellings = (path, path.resolve())
        return any(one.is_relative_to(home) for one in spellings for home in self._known)

    def _is_unwatched(self, path: Path) -> bool:
        real = path.resolve()
        is_accounted_for = self._is_known(path) or real in self._touched
        return not is_accounted_for and self._is_user_file(real) and real.is_file()

    def _is_user_file(self, path: Path) -> bool:
        """Return False for the files of libraries and of the system, caches and temporary files."""
        is_installed = any(part.endswith(_INSTALLED) for part in path.parts)
        if is_installed or any(map(path.is_relative_to, self._libraries)):
            return False
        if path.is_relative_to(self._here):
            return not any(part.startswith(".") for part in path.relative_to(self._here).parts)
        is_hidden = any(part.startswith(".") for part in path.parts)
        return not (is_hidden or any(map(path.is_relative_to, self._elsewhere)))

    def check(self) -> None:
        """Stop listening, and raise if the code has read or imported a file that is not watched."""
        self._is_listening = False
        for name in sys.modules.keys() - self._modules:
            file = getattr(sys.modules[name], "__dict__", {}).get("__file__")  # it may be lazy
            is_ours = name.partition(".")[0] == "szcorpus"
            if isinstance(file, str) and not is_ours and self._is_unwatched(Path(file).absolute()):
                self._unwatched.add(Path(file))
        if self._unwatched:
            raise self._error()

    def _error(self) -> SzcorpusError:
        here = Path.cwd()
        paths = (p.relative_to(here) if p.is_relative_to(here) else p for p in self._unwatched)
        names = sorted(map(str, paths))
        return SzcorpusError(
            f"{self._entry} reads {first_few(names)}, whose edits `dvc repro` would miss. In "
            f"{FILE}, give that entry `depends_on: {json.dumps(names[:5])}`, or name the folder. "
            "If it is the code's own output, put ! before its name"
        )
