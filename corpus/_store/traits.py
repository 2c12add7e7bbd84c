"""The traits of a dataset that matter after ingest, which copies them into its manifest."""

from collections.abc import Sequence
from typing import NamedTuple

from szcorpus._store.manifest import Manifest


class Traits(NamedTuple):
    """`szcorpus.ingest.datasets.Dataset` describes each of these."""

    is_public: bool = False
    usual_names: Sequence[str] = ()
    dates: str = "real"
    has_published_labels: bool = False


OLDER_KINDS = {
    "chbmit": Traits(is_public=True, dates="shifted"),
    "siena": Traits(is_public=True, dates="placeholder", has_published_labels=True),
    "tuh": Traits(is_public=True, dates="placeholder"),
    "seizeit": Traits(is_public=True),
    "helsinki": Traits(is_public=True),
}
"""The manifests of formats 1 and 2 hold no traits. A new dataset needs no line here."""


def traits_of(manifest: Manifest) -> Traits:
    stored = manifest.get("traits")
    if not isinstance(stored, dict):
        return OLDER_KINDS.get(manifest["kind"], Traits())
    return Traits(**{name: stored[name] for name in Traits._fields if name in stored})


def public_kinds(manifests: dict[str, Manifest]) -> dict[str, str]:
    """Return the kind of each public dataset, by its name in the corpus."""
    return {name: one["kind"] for name, one in manifests.items() if traits_of(one).is_public}
