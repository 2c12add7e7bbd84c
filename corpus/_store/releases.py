"""Which datasets are releases of one source, and so may share people under other names."""

import re
from collections.abc import Mapping
from itertools import permutations

from szcorpus._store.manifest import Manifest
from szcorpus._store.traits import traits_of

SYNTHETIC_LEAD = "Synthetic data in the layout of "
"""It precedes the title in an export of synthetic data."""

_VERSION = re.compile(r"\s+v?\d+(\.\d+)+$")


def release_pairs(manifests: Mapping[str, Manifest]) -> list[tuple[str, str]]:
    """Return the names of each two datasets that are different releases, in both orders."""
    pairs = permutations(sorted(manifests), 2)
    return [pair for pair in pairs if _are_releases(manifests[pair[0]], manifests[pair[1]])]


def _are_releases(first: Manifest, second: Manifest) -> bool:
    """A title has the version. An export that is ingested again keeps its title, not its kind."""
    title, other_title = (
        (one["credit"].get("title") or "").removeprefix(SYNTHETIC_LEAD) for one in (first, second)
    )
    if title == other_title or not (title and other_title):
        return False
    if first["kind"] == second["kind"] and traits_of(first).is_public:
        return True
    return _VERSION.sub("", title) == _VERSION.sub("", other_title)
