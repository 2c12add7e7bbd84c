"""Which datasets have their electrodes in one place, and so may be pooled or crossed unasked."""

from collections.abc import Iterable

from szcorpus._errors import first_few
from szcorpus._store.catalog import Catalog
from szcorpus._store.traits import traits_of


def by_placement(catalog: Catalog, datasets: Iterable[str]) -> dict[str, list[str]]:
    """Group datasets by their placement, as `{"scalp": ["chbmit", "siena"]}`, keeping the order."""
    groups: dict[str, list[str]] = {}
    for dataset in datasets:
        placement = traits_of(catalog.manifest("datasets", dataset)).placement
        groups.setdefault(placement, []).append(dataset)
    return groups


def placements_text(groups: dict[str, list[str]]) -> str:
    """Describe the groups for a message, as `scalp (chbmit, siena) and behind-the-ear (ward)`."""
    return " and ".join(f"{placement} ({first_few(names)})" for placement, names in groups.items())
