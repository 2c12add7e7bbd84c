"""The runs that corrections name as having been on the screen."""

import re
from collections.abc import Iterable, Sequence

from szcorpus._errors import first_few, warn
from szcorpus._store.catalog import Catalog
from szcorpus._store.manifest import Manifest
from szcorpus._text.decoding import normalized


def viewed_runs(dataset: Manifest, runs: Iterable[str]) -> set[str]:
    """Return the names in the column `viewed_run`.

    Commas, semicolons and spaces separate them, except within the name of one of the `runs`.
    """
    known = {normalized(run): run for run in runs}
    longest_first = map(re.escape, sorted(known, key=len, reverse=True))
    pattern = "(?:{})(?![^,;\\s])".format("|".join([*longest_first, r"[^,;\s]+"]))
    return {
        known.get(name, name)
        for cell in dataset.get("amended", {}).get("viewed_runs", ())
        for name in re.findall(pattern, normalized(cell))
    }


def warn_of_unknown_runs(catalog: Catalog, dataset: str, planned: Sequence[str] = ()) -> None:
    """Warn of a name that marks no run. A pipeline makes its `planned` runs later."""
    runs = [*catalog.names("runs"), *planned]
    unknown = viewed_runs(catalog.manifest("datasets", dataset), runs) - set(runs)
    if unknown:
        warn(
            f"{dataset}: viewed_run names {first_few(sorted(unknown))}, and the corpus has no such "
            "run; only a run of exactly that name will be marked"
        )
