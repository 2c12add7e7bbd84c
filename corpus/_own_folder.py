"""An output folder outside the corpus. A hidden list of hashes in it says what we wrote."""

import json
import os
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path, PurePosixPath

from szcorpus._errors import SzcorpusError
from szcorpus._files import Files
from szcorpus._holdings import files_in
from szcorpus._manifest import SKIPPED, file_digest, is_skip_note
from szcorpus._replace import on_disk
from szcorpus._swap import replacing
from szcorpus._workers import cores

_EDF_HEADER_BYTES = 256


class WrittenList:
    """The first release listed names alone, so there a file's time has to tell if it changed."""

    is_shared = True

    def __init__(self, kind: str, folder: Path) -> None:
        self.folder, self.name = folder, f".szcorpus-{kind}.json"
        self.hashes: dict[str, str | None] = {}
        self.written_ns: int | None = None
        with suppress(OSError, ValueError, TypeError):
            listed = json.loads((folder / self.name).read_bytes())
            self.hashes = listed if isinstance(listed, dict) else dict.fromkeys(map(str, listed))
            self.written_ns = (folder / self.name).stat().st_mtime_ns
        if self.written_ns is None and is_skip_note(folder / SKIPPED):
            self.adopt([SKIPPED])
        self._folders = _folders_of(self.hashes)

    def adopt(self, paths: Collection[str]) -> None:
        """Files of a folder without a list, which show by their content that we wrote them."""
        self.hashes = dict.fromkeys(paths)
        self.written_ns = max((self.folder / path).stat().st_mtime_ns for path in paths)
        self._folders = _folders_of(paths)

    def lists(self, path: str) -> bool:
        is_list = path == self.name and self.written_ns is not None
        return is_list or path in self.hashes or path in self._folders

    def is_spent(self, path: str) -> bool:
        file = self.folder / path
        if path == self.name:
            return True
        if not file.is_file():
            return False
        if self.hashes[path] is None:
            is_unchanged = file.stat().st_mtime_ns <= (self.written_ns or 0)
        else:
            is_unchanged = file_digest(file) == self.hashes[path]
        return is_unchanged or _is_cut_short(file)

    def write_next(self, draft: Path) -> None:
        """The list of `draft`. A file that was kept by a link is not read again."""

        def hash_of(path: str) -> str:
            earlier = self.hashes.get(path)
            with suppress(OSError):
                if earlier and (draft / path).samefile(self.folder / path):
                    return earlier
            return file_digest(draft / path)

        paths = sorted(files_in(draft) - {self.name})
        signals = [path for path in paths if path.endswith(".edf")]
        with ThreadPoolExecutor(cores()) as pool:
            hashes = dict(zip(signals, pool.map(hash_of, signals), strict=True))
        listed = {path: hashes.get(path) or hash_of(path) for path in paths}
        (draft / self.name).unlink(missing_ok=True)
        (draft / self.name).write_bytes(json.dumps(listed, indent=0).encode() + b"\n")


def _folders_of(paths: Collection[str]) -> set[str]:
    homes = {path.rpartition("/")[0] for path in paths} - {""}
    above = {str(parent) for home in homes for parent in PurePosixPath(home).parents}
    return {f"{folder}/" for folder in homes | above}


def _is_cut_short(path: Path) -> bool:
    """An EDF file with less than its header promises, as an interrupted copy leaves it."""
    if path.suffix != ".edf":
        return False
    with path.open("rb") as file, suppress(ValueError):
        head = file.read(_EDF_HEADER_BYTES)
        records, channels = int(head[236:244]), int(head[252:256])
        file.seek(_EDF_HEADER_BYTES + 216 * channels)
        samples = sum(int(file.read(8)) for _ in range(channels))
        return path.stat().st_size < _EDF_HEADER_BYTES * (channels + 1) + 2 * records * samples
    return False


@contextmanager
def own_folder(
    shown: Path,
    kind: str,
    corpus: Files | None,
    *,
    overwrite: bool | None,
    resume: bool = False,
    read_list: Callable[[Path], WrittenList] | None = None,
) -> Iterator[tuple[Path, Path]]:
    """Yield the draft to fill, and the folder that it will replace."""
    out, read_list = on_disk(shown).resolve(), read_list or partial(WrittenList, kind)
    _check_place(shown, out, corpus)
    with replacing(out, read_list, resume=resume, overwrite=overwrite) as draft:
        yield draft, out
        read_list(out).write_next(draft)


def keep_only(draft: Path, paths: Collection[str]) -> None:
    for path in files_in(draft) - set(paths):
        (draft / path).unlink()
    for folder, _, _ in list(os.walk(draft, topdown=False))[:-1]:
        with suppress(OSError):  # it is not empty
            Path(folder).rmdir()


def _check_place(shown: Path, out: Path, corpus: Files | None) -> None:
    if corpus and not corpus.is_remote:
        root = Path(corpus.root).resolve()
        if out.is_relative_to(root) or root.is_relative_to(out):
            raise SzcorpusError(f"{shown}: the output cannot lie in the corpus or around it")
    if Path.cwd().is_relative_to(out) or os.path.ismount(out):
        raise SzcorpusError(
            f"{shown}: the output replaces its folder as a whole, which the current folder or a "
            f"mount point cannot be; give one inside it, such as {shown / 'out'}"
        )
