"""What the benchmarks and tests run on: replicas of the public datasets, and the peers."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from filelock import FileLock

ROOT = Path(__file__).resolve().parents[1]
TILED_SIENA = ("siena/PN00", "siena/PN09", "siena/PN05/PN05-4")
"""Nine files, 11.5 h."""


def public_folder() -> Path | None:
    """The folder with the public test data and its replica tool, if this machine has it."""
    folder = Path(os.environ.get("SZCORPUS_PUBLIC_DATA", ROOT.parent / "shared"))
    return folder if (folder / "data" / "headers.csv").exists() else None


def required_folder() -> Path:
    if (folder := public_folder()) is None:
        raise SystemExit("this needs the public test data; see CONTRIBUTING.md")
    return folder


def real_excerpts() -> Path:
    """Forty EDF files of 14 people of Siena, with their labels."""
    return required_folder() / "data" / "siena17"


def replica(out: Path, *only: str, signal: str = "flat") -> Path:
    """Raw datasets with real annotations and headers; flat signals take no disk."""
    folder = required_folder()
    command = [sys.executable, str(folder / "tools" / "replica.py"), str(out), "--signal", signal]
    subprocess.run(
        [*command, *(["--only", *only] if only else [])], check=True, capture_output=True
    )
    return out


def peers_python() -> Path | None:
    """The peers' own environment, made on first use. They need Python 3.12 or later."""
    folder, pins = ROOT / ".venv-peers", ROOT / "benchmarks" / "peers.txt"
    python, stamp = folder / "bin" / "python", folder / "installed"
    folder.mkdir(exist_ok=True)
    with FileLock(folder / "lock"):
        if not (stamp.exists() and stamp.read_bytes() == pins.read_bytes()):
            if (base := _newer_python()) is None:
                return None
            subprocess.run([base, "-m", "venv", folder], check=True)
            subprocess.run([python, "-m", "pip", "install", "-q", "-r", pins], check=True)
            stamp.write_bytes(pins.read_bytes())
    return python


def peers() -> Path:
    if (python := peers_python()) is None:
        raise SystemExit("the peers need Python 3.12 or later")
    return python


def _newer_python() -> str | None:
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    candidates = [sys.executable, *(shutil.which(f"python3.{minor}") for minor in (12, 13, 14))]
    candidates += map(str, sorted(pyenv.glob("versions/3.1[2-9]*/bin/python")))
    check = "import sys; sys.exit(sys.version_info < (3, 12))"
    for python in filter(None, candidates):
        if subprocess.run([python, "-c", check], capture_output=True).returncode == 0:
            return python
    return None
