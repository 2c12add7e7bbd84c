"""Making sure that all of a model's work reads one version of its data."""

from collections.abc import Iterable
from typing import NamedTuple

from szcorpus._errors import SzcorpusError
from szcorpus._store.catalog import Catalog
from szcorpus._store.manifest import MANIFEST, Manifest, read_manifest


class FolderVersion(NamedTuple):
    """A dataset, a split or a preprocessed signal, as it was when the work began."""

    area: str
    name: str
    fingerprint: str


class InputChangedError(SzcorpusError):
    """Another command has replaced or removed a folder that a model is reading."""


def versions_of(area: str, manifests: Iterable[Manifest]) -> list[FolderVersion]:
    return [FolderVersion(area, one["name"], one["fingerprint"]) for one in manifests]


def check_unchanged(catalog: Catalog, versions: Iterable[FolderVersion]) -> None:
    files = catalog.files
    for area, name, fingerprint in versions:
        if not files.exists(f"{area}/{name}/{MANIFEST}"):
            change = "removed"
        elif read_manifest(files, area, name)["fingerprint"] != fingerprint:
            change = "replaced"
        else:
            continue
        raise InputChangedError(
            f"{files.shown(f'{area}/{name}')} was {change} while the model ran, and a result "
            "cannot mix data from before and after that change; run the command again"
        )
