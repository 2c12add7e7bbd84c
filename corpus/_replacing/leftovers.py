"""Clearing what killed writers have left in a corpus, whichever names they were writing.

A writer is dead if its lock can be taken. What a rerun resumes from stays: the drafts of datasets
and of preprocessed signals, and the finished files of the cache.
"""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from szcorpus._errors import SzcorpusError
from szcorpus._replacing.holdings import Record
from szcorpus._replacing.swap import recover
from szcorpus._store.location import CACHE
from szcorpus._system.files import discard, is_locked_here, only_writer, remove_discarded
from szcorpus._system.scratch import clear_abandoned

CLAIM = ".claim"
"""The ending of the name that is locked while a run is being made."""

_LEFTOVER = re.compile(r"\.(?!spent-[0-9a-f]{16}\.old)(.+?)(\.soft\.lock|\.lock|\.?\.draft|\.old)")
_RESUMED = ("datasets", "preprocessed")
_NOT_RESUMED = ("splits", "runs", "scores", "published")


def clear_leftovers(root: Path, read_record: Callable[[str, Path], Record]) -> None:
    """Clear what can be cleared. What is in use, or is not this user's to remove, stays."""
    parents = [(area, root / area) for area in ("datasets", *_NOT_RESUMED)]
    signals = (name for name in _names_in(root / "preprocessed") if not name.startswith("."))
    parents += (("preprocessed", root / "preprocessed" / name) for name in signals)
    for area, parent in parents:
        remove_discarded(parent)
        matches = filter(None, map(_LEFTOVER.fullmatch, _names_in(parent)))
        names = {one[1] for one in matches if not (area in _RESUMED and one[2] == ".draft")}
        for folder in (parent / name for name in sorted(names)):
            if is_locked_here(folder) or (area == "scores" and _is_unfinished(root, folder.name)):
                continue
            with suppress(SzcorpusError, OSError), only_writer(folder, wait_s=0):
                _clear_folder(area, folder, partial(read_record, area))
                if area == "runs" and folder.name.endswith(CLAIM):
                    _clear_cache(root / CACHE, folder.name.removesuffix(CLAIM))
    clear_abandoned(root / CACHE / "features")


def _is_unfinished(root: Path, run: str) -> bool:
    """Return whether a run lacks its scores. Their lock file then lets it be stored again."""
    return (root / "runs" / run).exists() and not (root / "scores" / run).exists()


def _clear_folder(area: str, folder: Path, read_record: Callable[[Path], Record]) -> None:
    for ending in ("..draft",) if area in _RESUMED else ("..draft", ".draft"):
        if (draft := folder.with_name(f".{folder.name}{ending}")).is_dir():
            discard(draft)
    if folder.exists():  # otherwise the old folder is the only copy, and its own rerun decides
        recover(folder, read_record)


def _clear_cache(cache: Path, claimed: str) -> None:
    """Remove the half-written files of the run with this name, whose letter case is folded."""
    for part in (cache / "folds", cache / "models", cache / "runs"):
        remove_discarded(part)
        for name in _names_in(part):
            if name.casefold() == claimed:
                remove_discarded(part / name)
                for draft in (part / name).glob(".*.draft"):
                    draft.unlink()


def _names_in(folder: Path) -> list[str]:
    try:
        return os.listdir(folder)  # noqa: PTH208
    except OSError:
        return []
