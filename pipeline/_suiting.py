"""Which datasets suit an entry, so that a wearable's channels skip it and do not fail it.

An entry takes datasets with different placements together only if it names them.
"""

from collections.abc import Sequence

from szcorpus._store.catalog import Catalog
from szcorpus._store.manifest import SKIPPED
from szcorpus._store.placements import by_placement, placements_text
from szcorpus._store.traits import SCALP
from szcorpus.pipeline._params import CORPUS


def placed_like(dataset: str, datasets: Sequence[str]) -> list[str]:
    """Return those of the datasets whose electrodes are where this one's are."""
    groups = by_placement(Catalog(CORPUS), [dataset, *datasets])
    return next(iter(groups.values()))[1:]


def usual_datasets(datasets: Sequence[str]) -> list[str]:
    """Return the datasets for an entry that names none: all, or the scalp's if they differ."""
    catalog = Catalog(CORPUS)
    stored = catalog.names("datasets")
    groups = by_placement(catalog, [name for name in datasets if name in stored])
    if len(groups) < 2:
        return list(datasets)
    return groups.get(SCALP, [])


def placement_reason(datasets: Sequence[str], key: str) -> str:
    """Return the reason for keeping these datasets apart, with the key that would join them."""
    groups = placements_text(by_placement(Catalog(CORPUS), datasets))
    return f"the electrodes differ, as {groups}; an entry takes both only if `{key}` names them"


def why_no_signal(signal: object, datasets: Sequence[str]) -> str | None:
    """Return why one of the datasets lacks this preprocessed signal, if its stage was skipped."""
    for dataset in datasets:
        marker = CORPUS / "preprocessed" / str(signal) / dataset / SKIPPED
        if signal is not None and marker.exists():
            return f"the signal {signal} was skipped, as {marker.read_text('utf-8').strip()}"
    return None
