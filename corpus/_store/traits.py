"""A dataset's credit and the traits that matter after ingest, as its manifest keeps them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from szcorpus._store.manifest import Manifest

SCALP = "scalp"


@dataclass(frozen=True)
class Credit:
    """Who made a dataset, and on what terms it may be used.

    Args:
        title: The dataset's full name, with its version.
        license: The name of its licence or agreement.
        authors: The people or groups who made it.
        citation: What its users are asked to cite.
        doi: Its DOI, without `https://doi.org/`.
        shareable: Whether its terms allow passing it on. None if they are not known.
        mains_hz: The frequency of the power line where it was recorded.
    """

    title: str = ""
    license: str = ""
    authors: tuple[str, ...] = ()
    citation: str = ""
    doi: str = ""
    shareable: bool | None = None
    mains_hz: float | None = None


class Traits(NamedTuple):
    """`szcorpus.ingest.datasets.Dataset` describes each of these."""

    is_public: bool = False
    usual_names: Sequence[str] = ()
    dates: str = "real"
    has_published_labels: bool = False
    placement: str = SCALP
    rows: Mapping[str, Sequence[str]] | None = None

    def stored(self) -> dict[str, Any]:
        """Return them for a manifest. That sorts its keys, so the rows become a list of pairs."""
        return self._asdict() | {"rows": list(self.rows.items()) if self.rows else None}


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
    traits = Traits(**{name: stored[name] for name in Traits._fields if name in stored})
    return traits._replace(rows=dict(stored["rows"])) if traits.rows else traits


def public_kinds(manifests: dict[str, Manifest]) -> dict[str, str]:
    """Return the kind of each public dataset, by its name in the corpus."""
    return {name: one["kind"] for name, one in manifests.items() if traits_of(one).is_public}
