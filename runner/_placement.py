"""Which datasets a submission may be given, by where their electrodes are."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from szcorpus._errors import first_few, warn
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.read_tables import read_table
from szcorpus._store.traits import SCALP, traits_of


def why_misplaced(catalog: Catalog, submission: str | os.PathLike[str], dataset: str) -> str | None:
    """Return why a model of `szcorpus train` would refuse every recording of a dataset, or None."""
    if (kept := _kept_model(Path(submission))) is None:
        return None
    placement = traits_of(catalog.manifest("datasets", dataset)).placement
    stored = read_table(catalog, schema.CHANNELS, [dataset])["name"].unique(maintain_order=True)
    if channels := kept["ingest"].get("channels"):
        rows = dict(kept.get("rows") or ())
        accepted = {name.lower() for row in channels for name in (row, *rows.get(row, ()))}
        is_suited = not accepted.isdisjoint(name.lower() for name in stored)
        need = f"{kept.get('placement', SCALP)} EEG with the channels {first_few(channels)}"
    else:
        is_suited = placement == SCALP
        need = "scalp EEG in the 10-20 system"
    if is_suited:
        return None
    return (
        f"{submission}: this {kept['name']} needs {need}, and {dataset} is {placement} EEG with "
        f"{first_few(stored)}; `szcorpus train` can fit it on that dataset"
    )


def unasked_datasets(catalog: Catalog, submission: str | os.PathLike[str]) -> list[str]:
    """Return the datasets that a submission may get if none is named.

    Those are the scalp's, which the challenge promises, or the ones that a kept model can read.
    """
    manifests = catalog.manifests("datasets")
    if _kept_model(Path(submission)):
        return [name for name in manifests if not why_misplaced(catalog, submission, name)]
    return [name for name, one in manifests.items() if traits_of(one).placement == SCALP]


def warn_of_unexpected_form(
    submission: str | os.PathLike[str], recordings: list[dict[str, Any]]
) -> None:
    """Warn of signals that the challenge does not promise, unless the model was kept for them."""
    kept = _kept_model(Path(submission))
    if kept and kept["ingest"].get("channels"):
        return
    forms = {f"{row['montage']} at {row['rate_hz']:g} Hz" for row in recordings}
    if others := sorted(forms - {"average at 256 Hz"}):
        warn(f"submissions expect the common average at 256 Hz, and this is {first_few(others)}")


def _kept_model(submission: Path) -> dict[str, Any] | None:
    """Return the `model.json` of the folder that holds the submission, if `train` wrote both."""
    if submission.name == "submission.yaml":
        submission = submission.parent
    with suppress(OSError, RecursionError, ValueError):  # `detect` reports a damaged one
        content = json.loads((submission / "model.json").read_bytes())
        if isinstance(content, dict) and {"seal", "name", "ingest"} <= content.keys():
            return content
    return None
