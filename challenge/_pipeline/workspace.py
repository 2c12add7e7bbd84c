"""`init`: a folder with git, DVC and the pipeline."""

import os
import re
import subprocess
import sys
import tempfile
from contextlib import suppress
from importlib.resources import files
from pathlib import Path

from szcorpus._errors import SzcorpusError, warn
from szcorpus._system.files import NO_LOCKS, on_disk, write_file

TEMPLATES = {
    "params.yaml": "params.yaml",
    "dvc.yaml": "dvc.yaml.template",  # DVC would take any file named dvc.yaml for a pipeline
    ".dvc/config": "dvc-config",
    ".dvcignore": "dvcignore",
}
IGNORED = {".gitignore": ["/data/"], ".dvc/.gitignore": ["/config.local", "/tmp", "/cache"]}


def template(name: str) -> bytes:
    return files("szcorpus.challenge._pipeline").joinpath("templates", TEMPLATES[name]).read_bytes()


def init_workspace(folder: Path) -> None:
    folder = on_disk(folder)
    for name in ("dvc.yaml", "params.yaml"):
        if os.path.lexists(folder / name):
            raise SzcorpusError(f"{folder / name} exists and is left alone; choose another folder")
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
            write_file(folder / name, template(name))
    if not _allows_links(folder):
        warn(f"{folder}: this file system has no links, so DVC will keep a second copy of the data")
        _set_locally(folder, "cache", "type", "copy")
    if not _allows_locks(folder):
        warn(f"{folder}: this file system has no locks, so DVC will lock with hard links")
        _set_locally(folder, "core", "hardlink_lock", "true")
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
