"""Whether a split still fits the datasets that it was made from."""

from szcorpus._errors import warn
from szcorpus._store.catalog import Catalog


def check_split(catalog: Catalog, split: str) -> None:
    """A split of older tables may cut a seizure, or part one person's recordings."""
    now = {
        f"datasets/{n}": manifest["fingerprint"]
        for n, manifest in catalog.manifests("datasets").items()
    }
    for folder, then in catalog.manifest("splits", split)["inputs"].items():
        if now.get(folder, then) != then:
            warn(f"{split}: {folder} has changed since this split was made; make it again")
