"""Splits of several datasets at once: which are named, and whether they may be pooled."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import combinations

from szcorpus._errors import SzcorpusError, UsageError, counted, first_few, warn
from szcorpus._export.sidecars import SYNTHETIC_LEAD, UNTITLED
from szcorpus._store.catalog import Catalog
from szcorpus.queries._splits.audit import known_recordings

POOLING_SCHEMES = ("kfold", "loso")


def named_datasets(catalog: Catalog, scheme: str, dataset: str | Iterable[str] | None) -> list[str]:
    """Return the datasets that the user names, in order."""
    if dataset is None:
        return []
    stored = catalog.names("datasets")
    names = sorted(catalog.names_in("datasets", dataset))
    if not names and scheme != "cross":
        raise UsageError(f"dataset is {dataset!r}, expected one of {first_few(stored, 12)}")
    if len(names) > 1 and scheme not in POOLING_SCHEMES:
        hint = "; give cross its datasets with --train and --test" if scheme == "cross" else ""
        raise UsageError(
            f"{scheme} takes one --dataset, not {first_few(names)}: only "
            f"{' and '.join(POOLING_SCHEMES)} pool several{hint}"
        )
    return names


def check_pool(catalog: Catalog, name: str, datasets: Sequence[str]) -> None:
    """Refuse datasets that the audit knows to have a person or a source file in common."""
    recordings = known_recordings(catalog)
    for first, second in combinations(datasets, 2):
        in_first = recordings.filter(dataset=first)
        in_second = recordings.filter(dataset=second)
        refusal = f"{name}: {first} and {second} cannot be pooled, as they have"
        outcome = "which a fold could both train and test on; leave one dataset out"
        if people := sorted(set(in_first["person"]) & set(in_second["person"])):
            shared = counted(len(people), "person", "people")
            raise SzcorpusError(f"{refusal} {shared} in common ({first_few(people, 3)}), {outcome}")
        copies = (
            in_first.join(in_second, on="source_hash").select("source", "source_right").unique()
        )
        if len(copies):
            pairs = first_few((f"{one} is {other}" for one, other in sorted(copies.rows())), 2)
            shared = counted(len(copies), "source file")
            raise SzcorpusError(f"{refusal} {shared} in common ({pairs}), {outcome}")
        _warn_of_same_credit(catalog, name, first, second)


def _warn_of_same_credit(catalog: Catalog, name: str, first: str, second: str) -> None:
    """Warn of a likely BIDS copy, which has other names and bytes but often the same credit."""
    first_manifest = catalog.manifest("datasets", first)
    second_manifest = catalog.manifest("datasets", second)
    if "bids" not in (first_manifest["kind"], second_manifest["kind"]):
        return
    for key in ("doi", "title"):
        value = first_manifest["credit"][key].removeprefix(SYNTHETIC_LEAD)
        is_same = value == second_manifest["credit"][key].removeprefix(SYNTHETIC_LEAD)
        if is_same and value not in ("", UNTITLED):
            warn(
                f'{name}: {first} and {second} have the same {key}, "{value}"; if they have '
                "people in common, this split leaks in a way that the audit cannot see"
            )
            return
