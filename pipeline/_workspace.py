"""`init`: a folder with git, DVC and the pipeline."""

import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from importlib.resources import files
from pathlib import Path

from szcorpus._errors import SzcorpusError, UsageError, choice, warn
from szcorpus._store.credit import PUBLIC_KINDS, SZCORE_KINDS
from szcorpus._system.files import NO_LOCKS, on_disk, write_file
from szcorpus._text.decoding import as_list
from szcorpus.ingest._download.datasets import BY_HAND, RELEASES
from szcorpus.pipeline._dvc_file import dvc_yaml
from szcorpus.pipeline._params import NOTE, PIPELINE, RAW
from szcorpus.pipeline._sections import sections
from szcorpus.pipeline._upgrade import upgrade_pipeline

TEMPLATES = {
    "params.yaml": "params.yaml.template",
    "dvc.yaml": "",  # it is made from the stages' declarations
    ".dvc/config": "dvc-config",
    ".dvcignore": "dvcignore",
}
IGNORED = {
    ".gitignore": ["/data/", "__pycache__/"],
    ".dvc/.gitignore": ["/config.local", "/tmp", "/cache"],
}

_WITH_MANY_PEOPLE = ("tuh", "helsinki")


def template(name: str, datasets: Sequence[str] = ()) -> bytes:
    """Without datasets, it is for the synthetic sample."""
    if name == PIPELINE:
        return dvc_yaml(with_sample=not datasets).encode()
    import jinja2

    def only(some: list[str], key: str = "only") -> str:
        return "" if len(some) == len(datasets) else f", {key}: [{', '.join(some)}]"

    path = files("szcorpus.pipeline").joinpath("templates", TEMPLATES[name])
    form = jinja2.Template(path.read_text("utf-8"), trim_blocks=True, keep_trailing_newline=True)
    text: str = form.render(
        datasets=datasets,
        downloads=[one for one in datasets if one in RELEASES],
        by_hand=BY_HAND,
        long=[one for one in datasets if one not in _WITH_MANY_PEOPLE],
        many=[one for one in datasets if one in _WITH_MANY_PEOPLE],
        crossed=[one for one in datasets if one in SZCORE_KINDS],
        only=only,
        settings=sections(),
    )
    return text.encode()


def init(
    folder: str | os.PathLike[str], *, datasets: str | Sequence[str] = (), upgrade: bool = False
) -> None:
    """Make a workspace with git, DVC and the pipeline, as `szcorpus init` does.

    It is for the public `datasets`, or else for the synthetic sample. With `upgrade`, a workspace
    of an earlier release gets this release's pipeline, and keeps its settings and its data.
    """
    names = list(dict.fromkeys(as_list(datasets)))
    for name in names:
        choice("public dataset", name, PUBLIC_KINDS)
    folder = on_disk(folder)
    if upgrade:
        if names:
            raise UsageError("--upgrade keeps the datasets of params.yaml; leave out --datasets")
        upgrade_pipeline(folder, template("params.yaml").decode())
        _ignore_data(folder)
        return
    for name in ("dvc.yaml", "params.yaml"):
        if os.path.lexists(folder / name):
            raise SzcorpusError(
                f"{folder / name} exists and is left alone; choose another folder, or add "
                "--upgrade to bring this release's pipeline"
            )
    folder.mkdir(parents=True, exist_ok=True)
    if not (folder / ".git").exists():
        try:
            subprocess.run(["git", "init", "-q"], cwd=folder, check=True, capture_output=True)
        except FileNotFoundError:
            raise SzcorpusError("git is not installed, and DVC needs it") from None
        except subprocess.CalledProcessError as error:
            said = error.stderr.decode(errors="replace").strip()
            raise SzcorpusError(f"{folder}: git init failed: {said}") from None
    for name in TEMPLATES:
        if os.path.lexists(folder / name):
            warn(f"{folder / name} exists and is kept as it is")
        else:
            write_file(folder / name, template(name, names))
    for name in names:
        if name in BY_HAND and not os.path.lexists(folder / RAW / name):
            note = f"Put the files of {name} here. To get them, {BY_HAND[name]}\n"
            write_file(folder / RAW / name / NOTE, note.encode())
    if not _allows_links(folder):
        warn(f"{folder}: this file system has no links, so DVC will keep a second copy of the data")
        _set_locally(folder, "cache", "type", "copy")
    if not _allows_locks(folder):
        warn(f"{folder}: this file system has no locks, so DVC will lock with hard links")
        _set_locally(folder, "core", "hardlink_lock", "true")
    _ignore_data(folder)


def _ignore_data(folder: Path) -> None:
    for name, lines in IGNORED.items():
        path = folder / name
        held = path.read_bytes() if path.exists() else b""
        if wanted := [line.encode() for line in lines if line.encode() not in held.splitlines()]:
            write_file(path, _with_lines(held, wanted))


def _with_lines(held: bytes, lines: list[bytes]) -> bytes:
    if held and not held.endswith(b"\n"):
        held += b"\n"
    return held + b"".join(line + b"\n" for line in lines)


def _set_locally(folder: Path, section: str, key: str, value: str) -> None:
    """The user's own lines stay as they are, and a value that they have set stands."""
    path = folder / ".dvc/config.local"
    held = path.read_bytes() if path.exists() else b""
    setting = f"    {key} = {value}".encode()
    section_match = re.search(rb"(?m)^\s*\[%b\].*\n?((?:(?!\s*\[).*\n?)*)" % section.encode(), held)
    if section_match is None:
        write_file(path, _with_lines(held, [f"[{section}]".encode(), setting]))
    elif not re.search(rb"(?m)^\s*%b\s*=" % key.encode(), section_match[1]):
        write_file(
            path, _with_lines(held[: section_match.end()], [setting]) + held[section_match.end() :]
        )


def _allows_locks(folder: Path) -> bool:
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in NO_LOCKS
    return True


def _allows_links(folder: Path) -> bool:
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        for link in (os.link, os.symlink):
            with suppress(OSError):
                link(folder / "params.yaml", Path(scratch, "link"))
                return True
    return False
