"""The stage `amend`, and the copies of a dataset's manifest that later stages depend on.

DVC copies and hashes all outputs of a stage that it runs. So `ingest` owns a dataset's signals and
`amend` its tables, and a correction costs no time or space for the signals.
"""

from __future__ import annotations

import json
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from szcorpus._errors import SzcorpusError, first_few
from szcorpus._store.about import ABOUT
from szcorpus._store.catalog import Catalog
from szcorpus._store.manifest import CHANNEL_LABELS, MANIFEST, json_bytes
from szcorpus._system.files import write_file
from szcorpus._text.decoding import as_list
from szcorpus.pipeline._entries import StageJob
from szcorpus.pipeline._keys import AMENDMENT_FILES
from szcorpus.pipeline._params import (
    CORPUS,
    LABELS,
    MANIFESTS,
    TABLES,
    has_amend_stage,
    values_from,
)
from szcorpus.pipeline._pseudonyms import hand_key_to_amend
from szcorpus.pipeline._stages import DATASET_FILES
from szcorpus.pipeline._stamps import amendment_files

if TYPE_CHECKING:
    from szcorpus._amend.amend import Amended

_WRITER_KEYS = ("format_version", "release", "files", "seal", "traits")
"""The keys of a manifest that an upgrade changes, though the data is the same."""


def amend(job: StageJob, name: str) -> Amended | None:
    """Make the stored amendments those of `params.yaml`, which may have none."""
    folder = CORPUS / "datasets" / name
    if not is_copy_current(name):
        raise _not_ingested(name, f"{folder} lacks the tables that belong to its signals")
    manifest = Catalog(CORPUS).manifest("datasets", name)
    if lost := [file for file in manifest["files"] if not (folder / file).exists()]:
        raise _not_ingested(name, f"{folder} lacks {first_few(lost)}")
    files = amendment_files(job.params, name)
    is_complete = {MANIFEST, *manifest["files"]} >= set(DATASET_FILES)
    done = None
    if files or "amended" in manifest or ABOUT in manifest or not is_complete:
        done = _apply(job, name, files)
    else:  # DVC is about to record these files
        _check_tables(name)
    write_file(LABELS / f"{name}.json", json_bytes(_with_corrections(name)))
    write_file(TABLES / f"{name}.json", (folder / MANIFEST).read_bytes())
    return done


def _apply(job: StageJob, name: str, files: dict[str, Path]) -> Amended:
    from szcorpus._amend.amend import amend_dataset
    from szcorpus._amend.viewed_runs import warn_of_unknown_runs

    corrections, metadata, about = (files.get(key) for key in AMENDMENT_FILES)
    listed = {
        other: amendment_files(job.params, other).get("corrections") == corrections
        for other in job.params.get("datasets")
    }
    gone = as_list(job.params.get("datasets", name).get("withdraw") or ())
    hand_key_to_amend(job.params, name)
    with values_from(job.entry):
        done = amend_dataset(Catalog(CORPUS), name, corrections, metadata, (), listed, gone, about)
    warn_of_unknown_runs(Catalog(CORPUS), name, job.params.runs())
    return done


def _check_tables(name: str) -> None:
    from szcorpus._store.schema import tables_of

    catalog = Catalog(CORPUS)
    for table in tables_of("datasets"):
        catalog.table_bytes(table, name)


def _not_ingested(name: str, problem: str) -> SzcorpusError:
    return SzcorpusError(
        f"{problem}; run `dvc pull --force`, or else `dvc repro -f -s ingest@{name}`"
    )


def as_ingested(name: str) -> dict[str, Any]:
    """Return what a stored dataset's manifest would say without its amendments."""
    content = _content(CORPUS / "datasets" / name / MANIFEST)
    if has_amend_stage():  # corrections change it, and no reader of the signals uses it
        content.pop(CHANNEL_LABELS, None)
    if has_amend_stage() and (amended := content.pop("amended", None)):
        content["fingerprint"] = amended["source"]
    return content


def _with_corrections(name: str) -> dict[str, Any]:
    content = _content(CORPUS / "datasets" / name / MANIFEST)
    return {key: value for key, value in content.items() if key != "amended"}


def _content(path: Path) -> dict[str, Any]:
    manifest = json.loads(path.read_bytes())
    return {key: value for key, value in manifest.items() if key not in (*_WRITER_KEYS, ABOUT)}


def is_copy_current(name: str) -> bool:
    with suppress(OSError, ValueError, AttributeError):
        return _content(MANIFESTS / f"{name}.json") == as_ingested(name)
    return False


def write_copy(name: str) -> None:
    if not is_copy_current(name):  # otherwise an upgrade would run every submission again
        write_file(MANIFESTS / f"{name}.json", json_bytes(as_ingested(name)))
