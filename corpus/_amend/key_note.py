"""Where a pseudonymized dataset's key was last seen, so that `amend` can find it.

A path may itself hold a name, so the note is in the user's own folder and not in the corpus. It
goes by the key's hash in the manifest, and so still holds when the corpus is moved.
"""

import os
from contextlib import suppress
from pathlib import Path

from szcorpus._errors import SzcorpusError, warn
from szcorpus._store.manifest import Manifest, fingerprint
from szcorpus._store.pseudonyms import PSEUDONYMS, PseudonymKey
from szcorpus._system.files import config_folder, write_file

_seen: dict[str, Path] = {}
"""The same for this process, which may have no folder to write to."""


def note_key(key: PseudonymKey) -> None:
    """Remember where this key is. One that has not been written yet is not noted."""
    if not key.path.is_file():
        return
    name, path = key.for_manifest()["key"], key.path.absolute()
    if _noted(name) == path:
        _seen[name] = path
        return
    try:
        write_file(_note(name).with_name(".gitignore"), b"*\n")  # some keep their settings in git
        write_file(_note(name), os.fsencode(path))
    except (OSError, RuntimeError, SzcorpusError) as error:
        if _seen.get(name) != path:
            warn(
                f"{path}: its place cannot be noted ({error}), so `amend` will know only "
                "pseudonyms; set XDG_CONFIG_HOME to a folder that you can write to"
            )
    _seen[name] = path


def find_key(manifest: Manifest) -> PseudonymKey:
    """Return a pseudonymized dataset's key, or raise an error that says why it is not at hand."""
    name = manifest[PSEUDONYMS]["key"]
    path = _seen.get(name)
    if path is None or not os.path.isfile(path):  # noqa: PTH113
        path = _noted(name)
    if path is None:
        raise SzcorpusError("you have not ingested it with --pseudonyms on this machine")
    if not os.path.isfile(path):  # noqa: PTH113
        raise SzcorpusError(f"it is no longer at {path}")
    key = PseudonymKey(path, manifest["name"])
    key.check(manifest)
    return key


def _noted(name: str) -> Path | None:
    with suppress(OSError, RuntimeError):
        return Path(os.fsdecode(_note(name).read_bytes()))
    return None


def _note(name: str) -> Path:
    return config_folder() / "keys" / fingerprint(name)
