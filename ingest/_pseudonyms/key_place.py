"""Checks that the key is the dataset's own, and lies where it will not be published."""

import re
from pathlib import Path

from szcorpus._errors import SzcorpusError, warn
from szcorpus._signals.layout import SIGNALS
from szcorpus._store.location import Files
from szcorpus._store.manifest import earlier_manifest
from szcorpus._store.pseudonyms import PSEUDONYMS, PseudonymKey
from szcorpus._system.git import git


def check_stored(files: Files, name: str, key: PseudonymKey | None) -> None:
    """Raise unless the stored dataset was made with this key, or like this one without any."""
    manifest = earlier_manifest(files, "datasets", name)
    if manifest:
        has_pseudonyms = PSEUDONYMS in manifest
    elif stems := files.folders(f"datasets/{name}/{SIGNALS}"):  # the manifest is damaged
        has_pseudonyms = all(re.search(r"_ses\d\d+_rec\d\d+(_seg-\d+)?$", one) for one in stems)
    else:
        return
    lead = f'{files.location}: the dataset "{name}"'
    if has_pseudonyms and not key:
        raise SzcorpusError(
            f"{lead} has pseudonyms, and this would store the true names. The corpus is "
            "unchanged; give its key with --pseudonyms FILE"
        )
    if key and not has_pseudonyms:
        raise SzcorpusError(
            f"{lead} is stored under its true names, which its splits and runs, git and DVC may "
            "hold too. The corpus is unchanged; ingest it with --pseudonyms into a new corpus"
        )
    if key and manifest:
        key.check(manifest)


def check_place(path: Path, corpus: Path, source: Path) -> None:
    real = path.resolve()
    remedy = "The key holds the true names; keep it in a private folder"
    for what, folder in (("corpus", corpus), ("source", source)):
        if any(one.is_relative_to(folder.resolve()) for one in (real, _unfollowed(path))):
            raise SzcorpusError(f"{path}: it lies inside the {what} {folder}. {remedy} outside it")
    for part in (real, *real.parents[:-1]):
        if (pointer := part.with_name(f"{part.name}.dvc")).is_file():
            raise SzcorpusError(f"{path}: DVC tracks it, by {pointer}. {remedy} outside DVC")
    folder = next(parent for parent in real.parents if parent.is_dir())
    if git(folder, "--literal-pathspecs", "ls-files", "--", str(real)):
        raise SzcorpusError(
            f"{path}: git tracks it. {remedy} outside git. If it was committed, it is in the "
            "history too, which must then not be shared"
        )
    is_in_git = git(folder, "rev-parse", "--show-toplevel")
    if is_in_git and git(folder, "check-ignore", "--", str(real)) is None:
        warn(f"{path}: git does not ignore it. {remedy} outside git, or add it to .gitignore")


def _unfollowed(path: Path) -> Path:
    """Return where the path itself lies. A copy of its folder may follow a link."""
    return path.parent.resolve() / path.name
