"""The stage `ingest`: which recordings a dataset holds, with a source or without one."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import szcorpus as sz
from szcorpus._errors import SzcorpusError, first_few
from szcorpus._parameters import check_types
from szcorpus._store.catalog import Catalog
from szcorpus._system.walk import entries
from szcorpus._text.decoding import as_list
from szcorpus.ingest._options import Options
from szcorpus.pipeline import _keys
from szcorpus.pipeline._amending import as_ingested, is_copy_current, write_copy
from szcorpus.pipeline._entries import StageJob, without_nulls
from szcorpus.pipeline._hashes import Hashes
from szcorpus.pipeline._notes import Notes
from szcorpus.pipeline._params import CORPUS, FILE, LOCK, MANIFESTS, NOTE, values_from
from szcorpus.pipeline._pseudonyms import hand_key_to_amend, key_path
from szcorpus.pipeline._source_check import source_of
from szcorpus.pipeline._stamps import Lock

if TYPE_CHECKING:
    from szcorpus.ingest._summary import Summary


def ingest(job: StageJob, name: str) -> Summary | None:
    source = source_of(job.params, name)
    people = as_list(job.settings.pop("withdraw", None) or ())
    with values_from(job.entry):
        check_types(job.settings, keep_missing=bool)
    locked = Lock().md5(f"ingest@{name}", MANIFESTS / f"{name}.json")
    if source is None and locked is None:
        raise SzcorpusError(f"{FILE}: {job.entry}.source is missing, and {LOCK} lacks {name}")
    builds_on = locked if source is None or job.settings.get("keep_missing") else None
    if builds_on:
        lack = "has no source here" if source is None else "keeps recordings that its source lacks"
        _check_pulled(job, name, builds_on, f"{name} {lack}")
    try:
        summary = _convert(job, name, source, people) if source else None
        if source is None and people:
            _withdraw(job, name, people)
    finally:
        if builds_on:
            _note_successor(name, builds_on)
    write_copy(name)
    return summary


def _convert(job: StageJob, name: str, source: Path, people: list[str]) -> Summary:
    from szcorpus.ingest._conversion.source_hash import with_noted_hashes
    from szcorpus.ingest._kinds import find_kind

    settings = without_nulls(job.params.get("ingest", keys=_keys.ingest()) | job.settings)
    for key in ("source", *_keys.AMENDMENT_FILES):
        settings.pop(key, None)
    settings["withdraw"] = people
    if key_file := key_path(job.params, name):
        settings["pseudonyms"] = key_file
    with values_from(f"ingest or {job.entry}"):
        kind = str(settings.pop("kind", name))
        dataset_kind = find_kind(kind)
        for key in dataset_kind.unused_options(settings.get("montage", Options.montage)):
            # A shared setting is for the datasets that have a use for it.
            if key not in job.settings:
                settings.pop(key, None)
        _check_files_arrived(dataset_kind.name, dataset_kind.dataset.how_to_get, source)
        with with_noted_hashes(partial(Hashes().noted, source)):
            return sz.ingest.ingest(kind, source, CORPUS, name=name, **job.running, **settings)


def _withdraw(job: StageJob, name: str, people: list[str]) -> None:
    from szcorpus._amend.withdraw_steps import warn_of_reach

    hand_key_to_amend(job.params, name)
    with values_from(job.entry):
        warn_of_reach(name, sz.amend(CORPUS, dataset=name, withdraw=people).out_of_reach)


def _check_pulled(job: StageJob, name: str, locked: str, lead: str) -> None:
    """Check that the stored dataset is this version's and complete, since DVC will record it."""
    from szcorpus._store.dvc_store import md5_of
    from szcorpus._verify import problems_of_dataset

    is_locked = is_copy_current(name) and md5_of(MANIFESTS / f"{name}.json") == locked
    if not (is_locked or Notes("successors").values.get(name) == [locked, _fingerprint(name)]):
        raise SzcorpusError(f"{lead}, and {CORPUS} lacks this version of it; run `dvc pull` first")
    if problems := problems_of_dataset(Catalog(CORPUS), name, job.progress):
        raise SzcorpusError(f"{lead}, and it is damaged: {first_few(problems, 2)}")


def _note_successor(name: str, locked: str) -> None:
    """Note what was made of the locked version, to go on from it if DVC does not record it.

    That happens when a refused file fails the stage, after the others were stored.
    """
    if fingerprint := _fingerprint(name):
        notes = Notes("successors")
        notes.values[name] = [locked, fingerprint]
        notes.save()


def _fingerprint(name: str) -> str | None:
    with suppress(OSError, ValueError, AttributeError, KeyError):
        return str(as_ingested(name)["fingerprint"])
    return None


def _check_files_arrived(kind: str, how_to_get: str, source: Path) -> None:
    is_waiting = source.is_dir() and {entry.name for entry in entries(source)} <= {NOTE}
    if how_to_get and is_waiting:
        raise SzcorpusError(
            f"{source}: the files of {kind} are not here yet: {how_to_get}, and put them here. "
            f"Or name their folder under datasets in {FILE}"
        )
