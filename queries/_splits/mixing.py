"""Splits of several datasets: which ones join unasked, and the caveats of unlike ones."""

from collections.abc import Sequence

from szcorpus._errors import UsageError, warn
from szcorpus._problems import Problem, caveat_problem
from szcorpus._store.catalog import Catalog
from szcorpus._store.placements import by_placement, placements_text
from szcorpus._store.releases import release_pairs

MIXED_PLACEMENTS = caveat_problem(
    "mixed-placements", "mixes datasets whose electrodes are in different places"
)
MIXED_RELEASES = caveat_problem(
    "mixed-releases", "mixes releases of one dataset, which may share people under other names"
)


def default_tests(catalog: Catalog, train: Sequence[str]) -> tuple[str, ...]:
    """Return the other datasets that have the placement of one in `train`. Warn of the rest."""
    trained = by_placement(catalog, train)
    others = [name for name in catalog.names("datasets") if name not in train]
    groups = by_placement(catalog, others)
    unlike = {placement: names for placement, names in groups.items() if placement not in trained}
    left_out = {name for names in unlike.values() for name in names}
    tests = tuple(name for name in others if name not in left_out)
    cause = f"cross trains on {placements_text(trained)}"
    remedy = "name the datasets with --test to cross placements"
    if unlike and not tests:
        raise UsageError(f"{cause}, and there is only {placements_text(unlike)} to test; {remedy}")
    if unlike:
        warn(f"{cause}, so it leaves out {placements_text(unlike)}; {remedy}")
    return tests


def mixing_caveats(catalog: Catalog, datasets: Sequence[str]) -> list[Problem]:
    caveats = [MIXED_PLACEMENTS] if len(by_placement(catalog, datasets)) > 1 else []
    if release_pairs({name: catalog.manifest("datasets", name) for name in datasets}):
        caveats.append(MIXED_RELEASES)
    return caveats
