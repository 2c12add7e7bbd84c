"""The disk space that an ingest needs, estimated before it knows which files have changed."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from szcorpus._errors import SzcorpusError
from szcorpus._signals.layout import stored_bytes
from szcorpus._signals.writer import stems_to_keep
from szcorpus._store.location import Files
from szcorpus._store.manifest import read_manifest
from szcorpus.ingest._planning.placing import Planned

_SIGNAL_OPTIONS = (
    "rate",
    "montage",
    "channels",
    "extra_channels",
    "average_missing",
    "unit",
    "rename",
)


def bytes_to_convert(
    plan: Sequence[Planned], files: Files, name: str, draft: Path, settings: Mapping[str, Any]
) -> float:
    """Return the size of the new signals. With the same settings, stored ones count as kept."""
    earlier: Mapping[str, Any] = {}
    with suppress(SzcorpusError):
        earlier = read_manifest(files, "datasets", name)["parameters"]
    are_same = all(
        _as_in_manifest(earlier.get(key)) == _as_in_manifest(settings.get(key))
        for key in _SIGNAL_OPTIONS
    )
    kept = stems_to_keep(draft, files.writable() / "datasets" / name, are_same)
    size = 0.0
    for planned in plan:
        recipe = planned.job.recipe
        new_s = sum(one.duration_s for one in planned.recordings if one.stem not in kept)
        size += stored_bytes(new_s, recipe.rate_hz, len(recipe.stored_channels))
    return size


def _as_in_manifest(value: Any) -> Any:
    """Return the value as a manifest holds it. One of format 1 lacks the newer settings."""
    return (list(value) if isinstance(value, tuple) else value) or None
