"""Replacing many folders of a corpus as one step, for a withdrawal.

1. The new tables of each folder are written under `.withdrawal/`, while all are locked.
2. The file `committed` there gets the list of folders. Until then, nothing has changed.
3. Each folder is replaced in the usual way, with links to the signals that it still lists.

Step 3 can be repeated, so whoever opens the corpus after a kill finishes it.
"""

import json
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

from szcorpus._errors import SzcorpusError
from szcorpus._replacing.corpus_folder import StoredRecord, table_or_none
from szcorpus._replacing.holdings import FolderContents, files_in
from szcorpus._replacing.swap import recover, replacing
from szcorpus._signals.layout import METADATA, SIGNALS
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.location import CACHE, COMMITTED, STAGING, Files
from szcorpus._store.manifest import json_bytes
from szcorpus._system.files import discard, link_file, link_tree, only_writer, remove, write_file

PATIENCE_S = 120
"""How long a reader waits for another process to finish step 3."""

_WITH_SIGNALS = {"datasets": schema.RECORDINGS, "preprocessed": schema.PREPROCESSED}
_RESULTS = ("splits", "runs", "scores")


class Staging:
    def __init__(self, root: Path) -> None:
        self.root = root
        self.folders: list[str] = []
        self.texts: dict[str, str] = {}
        """The new content of single files, by their paths in the corpus."""

    def draft(self, area: str, name: str) -> Path:
        """Return the folder for the new tables. Raise if the old one could not be replaced."""
        folder = self.root / area / name
        FolderContents(folder, StoredRecord(area, folder), None).check()
        self.folders.append(f"{area}/{name}")
        draft = self.root / STAGING / area / name
        draft.mkdir(parents=True)
        return draft

    def preview(self) -> Catalog:
        """Return the corpus as it will be, for reading its tables."""
        catalog = Catalog(self.root)
        catalog.files = _StagedFiles(self.root)
        return catalog


class _StagedFiles(Files):
    def path(self, relative: str) -> str:
        staged = Path(self.root, STAGING, relative)
        return str(staged) if staged.is_file() else super().path(relative)


@contextmanager
def replacing_together(files: Files, dataset: str) -> Iterator[Staging]:
    """Lock a dataset and all that may be made from it, and replace the staged folders."""
    root = files.writable()
    staging = Staging(root)
    with only_writer(root / STAGING, f"{files.location}: another process is withdrawing somebody"):
        _finish(root)
        try:
            with ExitStack() as locks:
                for area, folder in _dependents(root, dataset):
                    locks.enter_context(only_writer(folder))
                    recover(folder, partial(StoredRecord, area))
                yield staging
                if staging.folders:
                    plan = {"dataset": dataset, "folders": staging.folders, "texts": staging.texts}
                    write_file(root / COMMITTED, json_bytes(plan))
        except BaseException:
            if not (root / COMMITTED).exists():
                discard(root / STAGING)
            raise
        _finish(root)


def finish_withdrawal(files: Files) -> None:
    """Finish a withdrawal that was committed, or wait for the process that is doing so."""
    root = files.writable()
    deadline = time.monotonic() + PATIENCE_S
    while (root / COMMITTED).exists():
        lead = f"{files.location}: a withdrawal was interrupted, and must be finished first"
        if not os.access(root, os.W_OK):
            raise SzcorpusError(f"{lead}; have somebody who may write there run `szcorpus info`")
        is_locked = False
        try:
            with only_writer(root / STAGING):
                is_locked = True
                _finish(root)
        except (SzcorpusError, OSError) as error:
            if is_locked or time.monotonic() > deadline:
                raise SzcorpusError(f"{lead}, but {error}") from None
            time.sleep(0.1)


def _finish(root: Path) -> None:
    if (root / COMMITTED).exists():
        plan = json.loads((root / COMMITTED).read_bytes())
        for relative in plan["folders"]:
            _replace(root, relative)
        for relative, text in plan["texts"].items():
            write_file(root / relative, text.encode())
        for _, folder in _dependents(root, plan["dataset"]):
            for ending in ("draft", ".draft"):
                discard(folder.with_name(f".{folder.name}.{ending}"))
        for path in (root / CACHE).glob("*"):
            remove(path)
        (root / COMMITTED).unlink()
    discard(root / STAGING)


def _replace(root: Path, relative: str) -> None:
    area = relative.partition("/")[0]
    folder, staged = root / relative, root / STAGING / relative
    with replacing(folder, partial(StoredRecord, area)) as draft:
        for file in files_in(staged):
            link_file(staged / file, draft / file)
        if area in _WITH_SIGNALS:
            link_file(folder / SIGNALS / METADATA, draft / SIGNALS / METADATA)
            listing = table_or_none(staged / _WITH_SIGNALS[area].file)
            for recording_id in listing["recording_id"].to_pylist():
                array = Path(SIGNALS, recording_id.partition("/")[2])
                if (folder / array).exists():  # `verify` reports one that is missing
                    link_tree(folder / array, draft / array)


def _dependents(root: Path, dataset: str) -> list[tuple[str, Path]]:
    """Return the folders that may hold the dataset's people, and those that are being made."""
    parents = [root / "datasets", *filter(Path.is_dir, (root / "preprocessed").glob("[!.]*"))]
    folders = [(parent.relative_to(root).parts[0], parent / dataset) for parent in parents]
    for area in _RESULTS:
        names = set()
        for path in (root / area).glob("*"):
            if not path.name.startswith(".") and path.is_dir():
                names.add(path.name)
            elif path.name.startswith(".") and path.suffix in (".lock", ".draft", ".old"):
                names.add(path.stem.strip("."))
        folders += ((area, root / area / name) for name in sorted(names - {""}))
    return [(area, path.resolve() if path.is_symlink() else path) for area, path in folders]
