"""`init`: a folder with git, DVC and the pipeline."""

import os
import subprocess
import tempfile
from contextlib import suppress
from importlib.resources import files
from pathlib import Path

from szcorpus._errors import SzcorpusError, warn
from szcorpus._replace import on_disk, write_file

TEMPLATES = {
    "params.yaml": "params.yaml",
    "dvc.yaml": "dvc.yaml.template",  # DVC would take any file named dvc.yaml for a pipeline
    ".dvc/config": "dvc-config",
    ".dvcignore": "dvcignore",
}
IGNORED = {".gitignore": ["/data/"], ".dvc/.gitignore": ["/config.local", "/tmp", "/cache"]}


def template(name: str) -> bytes:
    return files("szcorpus.challenge").joinpath("workspace", TEMPLATES[name]).read_bytes()


def init_workspace(folder: Path) -> None:
    folder = on_disk(folder)
    for name in ("dvc.yaml", "params.yaml"):
        if (folder / name).exists():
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
        if (folder / name).exists():
            warn(f"{folder / name} exists and is kept as it is")
        else:
            write_file(folder / name, template(name))
    if not _allows_links(folder):
        warn(f"{folder}: this file system has no links, so DVC will keep a second copy of the data")
        write_file(folder / ".dvc/config.local", b"[cache]\n    type = copy\n")
    for name, lines in IGNORED.items():
        path = folder / name
        held = path.read_bytes().splitlines() if path.exists() else []
        wanted = [line.encode() for line in lines if line.encode() not in held]
        write_file(path, b"\n".join([*held, *wanted, b""]))


def _allows_links(folder: Path) -> bool:
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        for link in (os.link, os.symlink):
            with suppress(OSError):
                link(folder / "params.yaml", Path(scratch, "link"))
                return True
    return False
