"""An output folder that a command writes as a whole, without ever losing a user's own files."""

import json
import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from szcorpus._errors import SzcorpusError, counted, first_few, warn
from szcorpus._files import Files
from szcorpus._replace import link_file, on_disk, replacing


@contextmanager
def own_folder(
    shown: Path, kind: str, corpus: Files, *, overwrite: bool, resume: bool = False
) -> Iterator[tuple[Path, Path]]:
    """Yield the draft to fill, and the folder that it will replace.

    A hidden list of what was written marks the folder as ours, and tells stale files from others.
    """
    out, marker = on_disk(shown).resolve(), f".szcorpus-{kind}.json"
    _check_place(shown, out, corpus)
    _others(shown, out, marker, overwrite)
    with replacing(out, resume=resume) as draft:
        yield draft, out
        written = files_in(draft) - {marker}
        (draft / marker).unlink(missing_ok=True)
        (draft / marker).write_bytes(json.dumps(sorted(written), indent=0).encode() + b"\n")
        theirs = _others(shown, out, marker, overwrite)
        if (clashes := theirs & written) and not overwrite:
            raise _not_ours(shown, clashes)
        others = sorted(theirs - written)
        if visible := [path for path in others if not path.startswith(".")]:
            warn(f"{shown}: kept {counted(len(visible), 'file')} of yours: {first_few(visible, 3)}")
        for path in others:
            link_file(out / path, draft / path)


def keep_only(root: Path, paths: Collection[str]) -> None:
    for path in files_in(root) - set(paths):
        (root / path).unlink()
    for folder, _, _ in list(os.walk(root, topdown=False))[:-1]:
        with suppress(OSError):  # it is not empty
            Path(folder).rmdir()


def files_in(root: Path) -> set[str]:
    """A link to a folder counts as a file, and is never followed."""
    found = set()
    for folder, below, names in os.walk(root):
        prefix = Path(folder).relative_to(root).as_posix()
        links = [name for name in below if Path(folder, name).is_symlink()]
        found |= {name if prefix == "." else f"{prefix}/{name}" for name in [*names, *links]}
    return found


def _check_place(shown: Path, out: Path, corpus: Files) -> None:
    root = Path(corpus.root).resolve()
    if not corpus.is_remote and (out.is_relative_to(root) or root.is_relative_to(out)):
        raise SzcorpusError(f"{shown}: the output cannot lie in the corpus or around it")
    if out.exists() and not out.is_dir():
        raise SzcorpusError(f"{shown}: it is a file, expected a folder")
    if Path.cwd().is_relative_to(out) or os.path.ismount(out):
        raise SzcorpusError(
            f"{shown}: the output replaces its folder as a whole, which the current folder or a "
            f"mount point cannot be; give one inside it, such as {shown / 'out'}"
        )


def _others(shown: Path, out: Path, marker: str, overwrite: bool) -> set[str]:
    found = files_in(out)
    with suppress(OSError, ValueError, TypeError):
        return found - {marker, *json.loads((out / marker).read_bytes())}
    if found - {".DS_Store"} and not overwrite:
        raise _not_ours(shown, found)
    return found - {marker}


def _not_ours(shown: Path, paths: set[str]) -> SzcorpusError:
    return SzcorpusError(
        f"{shown}: it holds {first_few(sorted(paths), 3)}, which this command did not write; "
        "choose another folder, or pass --overwrite to replace files of the same names"
    )
