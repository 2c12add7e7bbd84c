"""Checking that there is enough disk space before long work starts."""

import os
import shutil
from pathlib import Path

from szcorpus._errors import SzcorpusError
from szcorpus._system.progress import Progress, remark

NO_CHECK = "SZCORPUS_NO_DISK_CHECK"
"""An environment variable that skips the check, for file systems that misreport their space."""


def free_bytes(folder: Path) -> int | None:
    """Return the free space where this folder is or will be, or None if that is unknown."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))  # noqa: PTH110
    try:
        usage = shutil.disk_usage(existing)
    except OSError:
        return None
    return usage.free if usage.total else None


def check_disk(folder: Path, size: float, progress: Progress) -> None:
    if size <= 0:
        return
    free = free_bytes(folder)
    need = f"needs about {size_text(size)} of disk"
    if free is not None and size > free and not os.environ.get(NO_CHECK):
        raise SzcorpusError(
            f"{folder}: this {need}, and {size_text(free)} is free. Free some space and "
            f"run it again, or set {NO_CHECK}=1 to try anyway"
        )
    remark(progress, need if free is None else f"{need}, and {size_text(free)} is free")


def size_text(size: float) -> str:
    if size < 999.5e3:
        return f"{size / 1e3:.0f} kB"
    if size < 999.5e6:
        return f"{size / 1e6:.0f} MB"
    return f"{size / 1e9:,.1f} GB"
