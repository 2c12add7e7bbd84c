"""The stage that makes a split, and keeps who is in which fold in `folds/<split>.csv`."""

import os
import warnings
from pathlib import Path
from typing import Any

from szcorpus._amend.withdrawn import Withdrawn
from szcorpus._errors import UsageError, first_few, warn
from szcorpus._parameters import check_types
from szcorpus._store.catalog import Catalog
from szcorpus._store.read_tables import read_rows
from szcorpus._store.schema import WITHDRAWALS
from szcorpus._text.decoding import as_list
from szcorpus.pipeline._entries import StageJob, is_named, skip
from szcorpus.pipeline._folds_file import FoldsFile
from szcorpus.pipeline._params import CORPUS, values_from
from szcorpus.pipeline._runs import listed_datasets
from szcorpus.pipeline._suiting import placed_like, placement_reason
from szcorpus.queries._schemes import settings_for
from szcorpus.queries._splits.checks import TooFewError
from szcorpus.queries._splits.make_split import SplitSummary, store_split
from szcorpus.queries._splits.places import Places, dealing_of, people_of, stored_places

_RESHUFFLED = "reshuffled"
"""In a file's first line, it says that `reshuffle: true` has had its effect."""


def split(job: StageJob, dataset: str, key: str) -> SplitSummary | None:
    name = f"{dataset}-{key}"
    write_missing_folds(name)
    file = FoldsFile(name)
    reason = job.skipped
    if not reason:
        try:
            return _make(job, dataset, key, file)
        except TooFewError as error:
            reason = str(error).removeprefix(f"{name}: ")
            warn(f"skipped the split {name}: {reason}")
    _keep_for_later(file)
    skip("splits", name, reason)
    return None


def write_missing_folds(name: str) -> None:
    """Write a stored split's file if there is none, as in a workspace of an earlier release."""
    is_missing = not os.path.lexists(Path("folds", f"{name}.csv"))
    if is_missing and (places := stored_places(Catalog(CORPUS), name)):
        FoldsFile(name).write(places)


def _make(job: StageJob, dataset: str, key: str, file: FoldsFile) -> SplitSummary:
    name = f"{dataset}-{key}"
    catalog = Catalog(CORPUS)
    settings = job.settings
    datasets = list(job.params.get("datasets"))
    scheme = settings.pop("scheme", key)
    with values_from(job.entry):
        if reserved := [word for word in ("corpus", "dataset", "name") if word in settings]:
            raise UsageError(
                f"{reserved[0]} cannot be set: each dataset gets the split <dataset>-{key}, "
                "and `only` chooses the datasets"
            )
        check_types(settings, reshuffle=bool)
        is_asked = bool(settings.pop("reshuffle", False))
        pool = [dataset]
        if "pool" in settings:
            pool = _pool(settings.pop("pool"), dataset, datasets)
        elif scheme == "cross":
            settings["train"] = _others(
                settings, dataset, datasets, is_named(job, "splits", dataset)
            )
        with warnings.catch_warnings(action="ignore"):  # making the split gives them
            dealing = dealing_of(scheme, settings_for(scheme, settings).of(scheme))
    people = set(people_of(catalog, datasets)["person"])
    # A dataset that joins a pool starts from the folds that the pool has.
    pool_files = [FoldsFile(f"{other}-{key}") for other in pool if other != dataset]
    candidates = (one.places(dealing, people) for one in (file, *pool_files))
    earlier = next(filter(None, candidates), None)
    reshuffle = is_asked and not (earlier and _RESHUFFLED in earlier.dealing)
    with values_from(job.entry):
        summary = store_split(
            catalog, scheme, pool, name, reshuffle, settings, earlier or Places({})
        )
    places = stored_places(catalog, name) or Places({})
    if earlier and not reshuffle:
        for person in earlier.people.keys() - people:
            if _is_withdrawn(catalog, person):  # so that no log repeats their name
                del earlier.people[person]
        file.warn_of_changes(earlier, places)
    if is_asked and places.people:
        places.dealing[_RESHUFFLED] = "yes"
    file.write(places)
    for other in pool_files:
        _warn_of_other_folds(file, places, other)
    return summary


def _is_withdrawn(catalog: Catalog, person: str) -> bool:
    dataset, _, subject = person.partition("/")
    if dataset not in catalog.names("datasets"):
        return False
    return Withdrawn(dataset, read_rows(catalog, WITHDRAWALS, dataset)).has("subject", subject)


def _warn_of_other_folds(file: FoldsFile, places: Places, other: FoldsFile) -> None:
    theirs = other.places(places.dealing, places.people)
    if theirs is None or theirs.dealing != places.dealing:
        return  # its stage has yet to run
    folds = {who: place.tested_in for who, place in theirs.people.items()}
    if moved := [
        who for who, (fold, _) in sorted(places.people.items()) if folds.get(who, fold) != fold
    ]:
        warn(
            f"{file.shown} and {other.shown} are of one pool, but put {first_few(moved)} in "
            "different folds; make the same edit in both"
        )


def _keep_for_later(file: FoldsFile) -> None:
    """Keep the rows of a skipped split, except those of people who have left their dataset."""
    catalog = Catalog(CORPUS)
    datasets = catalog.names("datasets")
    people = set(people_of(catalog, datasets)["person"])
    places = file.places({}, people) or Places({})
    places.people = {
        person: place
        for person, place in places.people.items()
        if person in people or person.partition("/")[0] not in datasets
    }
    file.write(places)


def _pool(pool: Any, dataset: str, datasets: list[str]) -> list[str]:
    """Return the datasets whose people share the folds. Each of them gets the same split."""
    if pool is None or pool is False:
        return [dataset]
    if pool is True:
        alike = placed_like(dataset, datasets)
        if alike == [dataset] and len(datasets) > 1:
            raise TooFewError(placement_reason(datasets, "pool"))
        return alike
    pooled = listed_datasets(as_list(pool), datasets)
    if dataset not in pooled:
        raise TooFewError(f"{dataset} is not in its pool")
    return pooled


def _others(
    settings: dict[str, Any], dataset: str, datasets: list[str], is_asked: bool
) -> list[str]:
    """Return the datasets that a cross split trains on when it tests on this one."""
    if "test" in settings:
        raise UsageError("use `only` rather than `test` to choose the datasets to test on")
    others = [other for other in as_list(settings.get("train", datasets)) if other != dataset]
    if not others:
        raise TooFewError("there is no other dataset to train on")
    alike = placed_like(dataset, listed_datasets(others, datasets))
    if "train" not in settings:
        if not alike:
            raise TooFewError(placement_reason(datasets, "train"))
        return alike
    if not (alike or is_asked or dataset in as_list(settings["train"])):
        raise TooFewError(placement_reason([*others, dataset], "only"))
    return others
