"""The `manifest.json` of each corpus folder: format version, file hashes and fingerprint."""

import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import xxhash

from szcorpus._errors import SzcorpusError
from szcorpus._store.location import Files
from szcorpus._version import __version__

FORMAT_VERSION = 3
MANIFEST = "manifest.json"
SKIPPED = "SKIPPED.txt"
"""The file that says why a folder is empty. DVC needs an output even from an idle stage."""
CHANNEL_LABELS = "channel_labels"
"""The key for the hash of a dataset's `channel_annotations`, which is there if it has any."""

Manifest = dict[str, Any]

_REQUIRED: dict[str, dict[str, type]] = {
    "datasets": {"kind": str, "synthetic": bool, "parameters": dict, "credit": dict},
    "splits": {"scheme": str, "scenario": str, "caveats": list, "parameters": dict, "inputs": dict},
    "preprocessed": {"parameters": dict},
    "runs": {},
    "published": {},
    "scores": {
        "methods": list,
        "parameters": dict,
        "inputs": dict,
        "tested": str,
        "scenario": str,
        "caveats": list,
        "synthetic": bool,
    },
}


class NewerFormatError(SzcorpusError):
    """A later release wrote the folder, so this one must neither read nor replace it."""


def digest(content: bytes) -> str:
    return xxhash.xxh3_128_hexdigest(content)


def file_digest(path: Path, on_read: Callable[[int], object] = lambda size: None) -> str:
    hasher = xxhash.xxh3_128()
    with path.open("rb", buffering=0) as file:
        while block := file.read(1 << 20):
            hasher.update(block)
            on_read(len(block))
    return hasher.hexdigest()


def sealed(manifest: Manifest) -> Manifest:
    """Add a hash of the manifest's content, which shows later whether anyone has edited it."""
    rest = {key: value for key, value in manifest.items() if key != "seal"}
    return rest | {"seal": fingerprint(json.loads(json_bytes(rest)))}


def is_sealed(manifest: Manifest) -> bool:
    """Return whether the manifest is unedited. Format 1 has no seal, so it always passes."""
    has_seal = "seal" in manifest and manifest["format_version"] != 1
    return not has_seal or sealed(manifest) == manifest


def is_skip_note(path: Path) -> bool:
    """Return whether szcorpus wrote this `SKIPPED` file, which then has a single line."""
    return path.is_file() and re.fullmatch(rb".+\n", path.read_bytes()) is not None


def compact_json(value: object) -> str:
    """Return JSON that is the same for equal values."""
    return json.dumps(value, sort_keys=True, separators=(",", ":"), default=str)


def fingerprint(value: object) -> str:
    return digest(compact_json(value).encode())


def json_bytes(value: object) -> bytes:
    return (json.dumps(value, indent=2, sort_keys=True, allow_nan=False) + "\n").encode()


def write_manifest(draft: Path, fields: Manifest) -> None:
    manifest = {"format_version": FORMAT_VERSION, "release": __version__, **fields}
    (draft / MANIFEST).unlink(missing_ok=True)
    (draft / MANIFEST).write_bytes(json_bytes(sealed(manifest)))


def read_manifest(files: Files, area: str, name: str) -> Manifest:
    relative = f"{area}/{name}/{MANIFEST}"
    shown = files.shown(relative)
    try:
        manifest = json.loads(files.read(relative))
    except FileNotFoundError:
        raise SzcorpusError(f"{shown}: the file is missing") from None
    except ValueError as error:
        raise SzcorpusError(f"{shown}: not valid JSON ({error})") from None
    version = manifest.get("format_version") if isinstance(manifest, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise NewerFormatError(
            f"{shown}: format version {version} is newer than {FORMAT_VERSION}, "
            "the latest that this szcorpus reads; upgrade szcorpus"
        )
    if version not in range(1, FORMAT_VERSION + 1):
        expected = f"expected 1 to {FORMAT_VERSION}"
        raise SzcorpusError(f"{shown}: format_version is {version!r}, {expected}")
    for key, kind in {"name": str, "fingerprint": str, "files": dict, **_REQUIRED[area]}.items():
        if not isinstance(manifest.get(key), kind):
            raise SzcorpusError(f'{shown}: "{key}" is missing or damaged')
    if manifest["name"] != name:
        raise SzcorpusError(
            f'{shown}: this folder was stored as "{manifest["name"]}", and its tables use '
            "that name; rename it back or remove it"
        )
    return dict(manifest)


def earlier_manifest(files: Files, area: str, name: str) -> Manifest | None:
    """Return the manifest of a folder that is to be replaced, or None if it is new or damaged."""
    try:
        return read_manifest(files, area, name)
    except NewerFormatError:
        raise
    except SzcorpusError:
        return None
