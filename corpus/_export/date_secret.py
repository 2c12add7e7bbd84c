"""The secret from which the offsets of shifted dates are derived.

It lies in the user's configuration folder. So no export, repository or DVC remote holds it, and it
serves a corpus that cannot be written as well as any other.
"""

import hmac
import os
import re
import secrets
from pathlib import Path

from szcorpus._errors import SzcorpusError, warn
from szcorpus._store.location import Files
from szcorpus._system.files import config_folder, local_path, only_writer, write_file

_BYTES = 32


class DateSecret:
    """The user's secret, which is made on first use."""

    def __init__(self, corpus: Files, out: Path) -> None:
        self.path = config_folder() / "dates" / "secret"
        for shared in [local_path(out), *([] if corpus.is_remote else [Path(corpus.root)])]:
            if self.path.resolve().is_relative_to(shared.resolve()):
                raise SzcorpusError(
                    f"{self.path}: the secret that shifts dates cannot lie in {shared}; "
                    "set XDG_CONFIG_HOME to another folder"
                )
        if not os.path.lexists(self.path):
            _create(self.path)
        self._key = _read(self.path)

    def number(self, text: str) -> int:
        """Return a large number that depends on the text, and that only the secret can give."""
        return int.from_bytes(hmac.digest(self._key, text.encode(), "sha256"))


def _create(path: Path) -> None:
    try:
        path.parent.mkdir(0o700, parents=True, exist_ok=True)
        with only_writer(path, wait_s=10):
            if path.exists():  # another export was quicker
                return
            write_file(path.with_name(".gitignore"), b"*\n")  # some keep their settings in git
            write_file(path, f"{secrets.token_hex(_BYTES)}\n".encode(), durable=True)
            path.chmod(0o600)
    except (OSError, SzcorpusError) as error:
        raise SzcorpusError(
            f"{path}: the secret that shifts dates cannot be written ({error}); "
            "set XDG_CONFIG_HOME to a private folder that lasts"
        ) from None
    warn(
        f"{path}: made a new secret for shifting dates. Back it up and keep it private, "
        "as later exports need it to give the same dates"
    )


def _read(path: Path) -> bytes:
    try:
        text = path.read_bytes().strip()
    except OSError as error:
        reason = f"the secret that shifts dates cannot be read ({error.strerror})"
        raise SzcorpusError(f"{path}: {reason}") from None
    if not re.fullmatch(rb"[0-9a-f]{%d}" % (2 * _BYTES), text):
        raise SzcorpusError(
            f"{path}: expected a secret of {2 * _BYTES} hexadecimal digits; restore it from "
            "your backup, or remove it to give everyone new dates"
        )
    return bytes.fromhex(text.decode())
