"""The disk that an ingest needs, before it knows which files have changed."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from szcorpus._errors import SzcorpusError
from szcorpus._signals.drafts import stems_to_keep
from szcorpus._signals.layout import stored_bytes
from szcorpus._store.location import Files
from szcorpus._store.manifest import read_manifest
from szcorpus.ingest._planning.plan import Planned

_OF_SIGNALS = ("rate", "montage", "channels", "extra_channels", "average_missing", "unit", "rename")


def bytes_to_convert(
    plan: Sequence[Planned], files: Files, name: str, draft: Path, settings: Mapping[str, Any]
) -> float:
    """A recording that is stored already is taken to be kept, if the settings are the same."""
    earlier: Mapping[str, Any] = {}
    with suppress(SzcorpusError):
        earlier = read_manifest(files, "datasets", name)["parameters"]
    are_same = all(_plain(earlier.get(key)) == _plain(settings.get(key)) for key in _OF_SIGNALS)
    kept = stems_to_keep(draft, files.writable() / "datasets" / name, are_same)
    size = 0.0
    for planned in plan:
        recipe = planned.job.recipe
        new_s = sum(one.duration_s for one in planned.recordings if one.stem not in kept)
        size += stored_bytes(new_s, recipe.rate_hz, len(recipe.stored_channels))
    return size


def _plain(value: Any) -> Any:
    """As the manifest gives it back. One of format 1 lacks the newer settings."""
    return (list(value) if isinstance(value, tuple) else value) or None
