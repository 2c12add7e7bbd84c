"""An output folder outside the corpus. A hidden list of hashes in it says what we wrote."""

import json
import os
import re
import sys
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path, PurePosixPath

from szcorpus._errors import SzcorpusError, counted, first_few, warn
from szcorpus._replacing.holdings import are_equal, files_in
from szcorpus._replacing.swap import replacing
from szcorpus._store.location import Files
from szcorpus._store.manifest import SKIPPED, digest, file_digest, is_skip_note
from szcorpus._system.files import link_file, local_path
from szcorpus._system.workers import cores

_EDF_HEADER_BYTES = 256


class WrittenList:
    is_shared = True

    def __init__(self, kind: str, folder: Path) -> None:
        self.folder = folder
        self.name = f".szcorpus-{kind}.json"
        self.hashes: dict[str, str | None] = {}
        self.written_ns: int | None = None
        self._folders: set[str] = set()
        self._unhashed_ns = 0
        with suppress(OSError, ValueError, TypeError):
            listed = json.loads((folder / self.name).read_bytes())
            if isinstance(listed, dict):
                self.hashes = listed
                self._folders = _folders_of(listed)
                self.written_ns = (folder / self.name).stat().st_mtime_ns
            else:
                self.adopt(list(map(str, listed)), [self.name])
        if self.written_ns is None and is_skip_note(folder / SKIPPED):
            self.adopt([SKIPPED], [SKIPPED])

    def adopt(self, paths: Collection[str], last: Iterable[str]) -> None:
        """Accept a folder of format 1, which has no hashes, as ours.

        A file counts as changed if it is newer than all of `last`. Copying gives new times, so
        such a file is checked only when its replacement exists and the two can be compared.
        """
        self.hashes = dict.fromkeys(paths)
        self._folders = _folders_of(paths)
        self._unhashed_ns = max((self.folder / path).stat().st_mtime_ns for path in last)
        self.written_ns = sys.maxsize

    def lists(self, path: str) -> bool:
        is_list = path == self.name and self.written_ns is not None
        return is_list or path in self.hashes or path in self._folders

    def is_replaceable(self, path: str) -> bool:
        file = self.folder / path
        if path == self.name:
            return True
        if not file.is_file():
            return False
        if file.suffix == ".edf" and _is_cut_short(file):
            return True
        if (expected := self.hashes[path]) is None:
            return file.stat().st_mtime_ns <= self._unhashed_ns
        return file_digest(file) == expected or _digest_with_our_line_ends(file) == expected

    def keep_unproven(self, draft: Path) -> None:
        """Keep a copy of each editable file that has no hash, since its time proves little."""
        unproven = [
            path
            for path, expected in self.hashes.items()
            if expected is None and _is_editable(path)
            if self.is_replaceable(path) and not are_equal(self.folder / path, draft / path)
        ]
        if not unproven:
            return
        backup = self.folder.with_name(f".{self.folder.name}.earlier-{os.urandom(4).hex()}")
        backup.mkdir(0o700)
        for path in unproven:
            link_file((self.folder / path).resolve(), backup / path)
        warn(
            f"{self.folder}: an earlier release wrote it without hashes, so the "
            f"{counted(len(unproven), 'file')} that you may have edited stay in {backup}"
        )

    def write_next(self, draft: Path) -> None:
        """Write the list of hashes into `draft`. A file that was kept as a link is not reread."""

        def hash_of(path: str) -> str:
            new, old = draft / path, self.folder / path
            is_kept = old.exists() and (new.is_symlink() or new.samefile(old))
            return (self.hashes.get(path) or file_digest(old)) if is_kept else file_digest(new)

        paths = sorted(files_in(draft) - {self.name})
        signals = [path for path in paths if path.endswith(".edf")]
        with ThreadPoolExecutor(cores()) as pool:
            hashes = dict(zip(signals, pool.map(hash_of, signals), strict=True))
        listed = {path: hashes.get(path) or hash_of(path) for path in paths}
        (draft / self.name).unlink(missing_ok=True)
        (draft / self.name).write_bytes(json.dumps(listed, indent=0).encode() + b"\n")


def _folders_of(paths: Collection[str]) -> set[str]:
    parents = {path.rpartition("/")[0] for path in paths} - {""}
    ancestors = {str(parent) for folder in parents for parent in PurePosixPath(folder).parents}
    return {f"{folder}/" for folder in parents | ancestors}


def _is_editable(path: str) -> bool:
    is_ours_alone = path.endswith((".edf", ".png", ".svg", ".html", ".css", ".js", ".json"))
    return not is_ours_alone and PurePosixPath(path).name not in (SKIPPED, "README", ".nojekyll")


def _digest_with_our_line_ends(path: Path) -> str | None:
    """Hash a text file with LF line ends, since git on Windows checks it out with CRLF."""
    return None if path.suffix == ".edf" else digest(path.read_bytes().replace(b"\r\n", b"\n"))


def _is_cut_short(path: Path) -> bool:
    """Return whether an EDF file is shorter than its header says, as after a failed copy."""
    with path.open("rb") as file, suppress(ValueError):
        head = file.read(_EDF_HEADER_BYTES)
        records = int(head[236:244])
        channels = int(head[252:256])
        file.seek(_EDF_HEADER_BYTES + 216 * channels)
        samples = sum(int(file.read(8)) for _ in range(channels))
        return path.stat().st_size < _EDF_HEADER_BYTES * (channels + 1) + 2 * records * samples
    return False


@contextmanager
def output_draft(
    shown: Path,
    kind: str,
    corpus: Files | None,
    *,
    overwrite: bool | None,
    resume: bool = False,
    read_list: Callable[[Path], WrittenList] | None = None,
    revealing: str | None = None,
) -> Iterator[tuple[Path, Path]]:
    """Yield the draft to fill, and the folder that it will replace.

    `revealing` matches the paths of an earlier output that would reveal what this one hides.
    """
    out = local_path(shown).resolve()
    read_list = read_list or partial(WrittenList, kind)
    _check_location(shown, out, corpus)
    with replacing(out, read_list, resume=resume, overwrite=overwrite) as draft:
        yield draft, out
        written = read_list(out)
        if revealing:
            _refuse_revealing(written, draft, revealing)
        written.keep_unproven(draft)
        written.write_next(draft)


def _refuse_revealing(written: WrittenList, draft: Path, revealing: str) -> None:
    staying = [
        path
        for path in files_in(written.folder)
        if re.fullmatch(revealing, path) and not (draft / path).exists()
        if not (written.lists(path) and written.is_replaceable(path))
    ]
    if staying:
        raise SzcorpusError(
            f"{written.folder}: it holds {first_few(sorted(staying), 3)}, which would stay and may "
            "give away what this output hides; move that away, or write to another folder"
        )


def keep_only(draft: Path, paths: Collection[str]) -> None:
    for path in files_in(draft) - set(paths):
        (draft / path).unlink()
    for folder, _, _ in list(os.walk(draft, topdown=False))[:-1]:
        with suppress(OSError):  # it is not empty
            Path(folder).rmdir()


def _check_location(shown: Path, out: Path, corpus: Files | None) -> None:
    if corpus and not corpus.is_remote:
        root = Path(corpus.root).resolve()
        if out.is_relative_to(root) or root.is_relative_to(out):
            raise SzcorpusError(f"{shown}: the output cannot lie in the corpus or around it")
    if Path.cwd().is_relative_to(out) or os.path.ismount(out):
        raise SzcorpusError(
            f"{shown}: the output folder is replaced as a whole, so it cannot be "
            f"the current folder or a mount point; give a folder inside it, such as {shown / 'out'}"
        )
