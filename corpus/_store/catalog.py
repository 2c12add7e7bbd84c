"""The folders of a corpus, with their names and manifests."""

import os
import re
import shlex
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from szcorpus._errors import SzcorpusError, UsageError, first_few, unknown
from szcorpus._store.location import Files
from szcorpus._store.manifest import SKIPPED, Manifest, compact_json, digest, read_manifest
from szcorpus._store.schema import Table
from szcorpus._store.versions import open_files, split_version, unknown_version
from szcorpus._text.decoding import as_list

_UNSAFE = r'[/\\:*?"<>|\x00-\x1f\x7f\ud800-\udfff]'
LONGEST_NAME = 200
_PAUSES_S = (0, 0.005, 0.02)
_NOUNS = {"datasets": "dataset", "splits": "split", "runs": "run", "scores": "scored run"}
_NOUNS |= {"published": "set of results", "preprocessed": "preprocessed signal"}
HOW_TO_REMAKE = {
    "datasets": "ingest the dataset again",
    "preprocessed": "run `szcorpus preprocess` again",
    "splits": "make the split again",
    "runs": "make the run again with --replace",
    "scores": "run `szcorpus rescore`",
    "published": "run `szcorpus import-results` again",
}


def repair_advice(files: Files, relative: str, area: str) -> str:
    """Return advice on how to restore a damaged file.

    It avoids `dvc pull --force`, which would delete a user's files in the same folder. A damaged
    file must also leave DVC's cache, or DVC would link it back over the repaired one.
    """
    if files.commit:
        return "it was committed like this, so read another version"
    advice = f"{HOW_TO_REMAKE[area]}, or delete what is damaged and run `dvc pull`"
    path = Path(files.path(relative))
    if files.is_remote or not path.exists() or not (path.is_symlink() or path.stat().st_nlink > 1):
        return advice
    command = f"find -L .dvc/cache -samefile {shlex.quote(files.shown(relative))} -delete"
    return f"if DVC's cache shares it, run `{command}`; then {advice}"


class Catalog:
    def __init__(self, location: str | os.PathLike[str], rev: str | None = None) -> None:
        self.files = open_files(location, rev)

    def check(self) -> None:
        if not self.manifests("datasets"):
            raise self.not_a_corpus()

    def not_a_corpus(self) -> SzcorpusError:
        location = self.files.location
        if self.files.commit:
            return SzcorpusError(
                f"{location}: that commit has no dataset in this folder; a version is a commit of "
                "dvc.lock, made after `dvc repro`"
            )
        if version := split_version(location):
            return unknown_version(*version)
        reason = "it has no datasets/<name>/" if self.files.exists("") else "no such folder"
        return SzcorpusError(
            f"{location}: not a corpus ({reason}); "
            "make one with `dvc repro` or `szcorpus ingest`, or fetch it with `dvc pull`"
        )

    def names(self, area: str) -> list[str]:
        """Return the area's folders. Those of preprocessed signals are named like `clean/siena`."""
        folders = self.files.folders(area)
        if area == "preprocessed":
            folders = [
                f"{signal}/{dataset}"
                for signal in folders
                for dataset in self.files.folders(f"{area}/{signal}")
            ]
        return [name for name in folders if not self.files.exists(f"{area}/{name}/{SKIPPED}")]

    def names_in(self, area: str, value: object) -> list[str]:
        """Return the names in texts. Commas separate them, unless a folder has that very name."""
        stored = self.names(area)
        texts = [str(value)] if isinstance(value, str) else as_list(value)
        names = (name for text in texts for name in ([text] if text in stored else as_list(text)))
        return list(dict.fromkeys(names))

    def manifests(self, area: str) -> dict[str, Manifest]:
        return {name: read_manifest(self.files, area, name) for name in self.names(area)}

    def manifest(self, area: str, name: str) -> Manifest:
        # `names` looks into every folder, which is too slow to do for each of many runs.
        is_here = area != "preprocessed" and name in self.files.folders(area)
        is_stored = is_here and not self.files.exists(f"{area}/{name}/{SKIPPED}")
        if not is_stored and name not in (names := self.names(area)):
            raise SzcorpusError(f"{self.files.location}: {unknown(_NOUNS[area], name, names)}")
        return read_manifest(self.files, area, name)

    def only(self, area: str, name: str | None) -> str:
        """Return `name`, or if it is None the name of the area's only folder."""
        names = self.names(area) if name is None else [name]
        if len(names) != 1:
            raise UsageError(
                f"choose a {_NOUNS[area]} of {self.files.location}: {first_few(names, 12)}"
            )
        return names[0]

    def dataset_rows(self) -> list[dict[str, Any]]:
        return [
            {
                "dataset": name,
                "kind": manifest["kind"],
                "synthetic": manifest["synthetic"],
                "parameters": compact_json(manifest["parameters"]),
                "fingerprint": manifest["fingerprint"],
            }
            for name, manifest in self.manifests("datasets").items()
        ]

    def holding(self, table: Table, folders: Iterable[str]) -> list[str]:
        """Return those of the folders that have this table. An older format may lack it."""
        if table.since == 1:
            return list(folders)
        return [
            name
            for name in folders
            if table.file in read_manifest(self.files, table.area, name)["files"]
        ]

    def table_bytes(self, table: Table, name: str) -> bytes:
        """Return a table's Parquet file. Raise if it was changed, as a label could be wrong.

        A writer may replace the folder after its manifest is read, so only a fault that stays is
        damage.
        """
        for pause_s in () if self.files.commit else _PAUSES_S:
            with suppress(SzcorpusError):
                return self._checked_bytes(table, name)
            time.sleep(pause_s)
        return self._checked_bytes(table, name)

    def _checked_bytes(self, table: Table, name: str) -> bytes:
        relative = f"{table.area}/{name}/{table.file}"
        expected = read_manifest(self.files, table.area, name)["files"].get(table.file)
        try:
            content = self.files.read(relative)
        except FileNotFoundError:
            fault = "is missing"
        else:
            if digest(content) == expected:
                return content
            fault = "differs from what was stored (if you have edited it, move it away first)"
        advice = repair_advice(self.files, relative, table.area)
        raise SzcorpusError(f"{self.files.shown(relative)} {fault}; {advice}")


def folder_of(catalog: Catalog, signal: str, dataset: str) -> str:
    """Return the name of a preprocessed signal's folder for this dataset, such as `clean/siena`."""
    if not isinstance(signal, str):
        raise UsageError(f"signal is {signal!r}, expected the name of a preprocessed signal")
    folders = catalog.names("preprocessed")
    if f"{signal}/{dataset}" in folders:
        return f"{signal}/{dataset}"
    signals = dict.fromkeys(folder.partition("/")[0] for folder in folders)
    if signal not in signals:
        message = unknown("preprocessed signal", signal, signals)
        raise SzcorpusError(f"{catalog.files.location}: {message}; `szcorpus preprocess` makes one")
    raise SzcorpusError(
        f'{catalog.files.location}: the signal "{signal}" was not made for {dataset}; '
        f"run `szcorpus preprocess` with --dataset {shlex.quote(dataset)}"
    )


def check_name(what: str, name: str) -> str:
    """Raise unless every operating system allows this name for a folder."""
    unsafe = re.search(_UNSAFE, name) or not name or name != name.strip(". ")
    if unsafe or len(name.encode()) > LONGEST_NAME:
        raise UsageError(
            f"{name!r} cannot name a {what}: a name has 1 to {LONGEST_NAME} bytes, none of "
            '/ \\ : * ? " < > |, and no dot or space at either end'
        )
    return name


def name_from(*parts: str | None) -> str:
    """Join any texts into a valid name."""
    return re.sub(rf"{_UNSAFE}|\s", "-", "_".join(filter(None, parts))).strip(".")
