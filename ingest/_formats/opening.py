"""Opening a file in MNE.

MNE fails on many fields that we do not need, such as a birth date that it cannot parse. It also
finds a recording's other files only under certain names. So it gets a temporary folder with links
under those names, and with minimal headers that only describe the samples.
"""

import re
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from szcorpus._system.files import link_file
from szcorpus.ingest._edf.file import Edf
from szcorpus.ingest._refusal import RefusedError

_OPENING = threading.Lock()
"""A lock, since MNE's log level and Python's warning filters apply to the whole process."""


@dataclass(frozen=True)
class Opening:
    reader: str
    """The name of the function in `mne.io`."""
    entry: str | Path
    """The file to open: a name among the links and headers, or an absolute path."""
    links: dict[str, Path] = field(default_factory=dict)
    headers: dict[str, str] = field(default_factory=dict)
    arguments: dict[str, Any] = field(default_factory=dict)


@contextmanager
def open_raw(edf: Edf, opening: Opening) -> Iterator[tuple[Any, list[str]]]:
    """Yield MNE's `Raw`, with no samples loaded yet, and the warnings that MNE gave."""
    import mne

    with tempfile.TemporaryDirectory(prefix="szcorpus-") as temporary:
        folder = Path(temporary)
        for name, text in opening.headers.items():
            (folder / name).write_text(text, "utf-8")
        for name, target in opening.links.items():
            try:
                (folder / name).symlink_to(target.absolute())
            except OSError:  # Windows allows links only to some users
                link_file(target, folder / name)
        with mne_errors(edf) as mne_warnings:
            read = getattr(mne.io, opening.reader)
            raw = read(folder / opening.entry, verbose="warning", **opening.arguments)
        yield raw, mne_warnings


@contextmanager
def mne_errors(edf: Edf) -> Iterator[list[str]]:
    """Collect MNE's warnings in a list, which is filled on exit. An error refuses the file."""
    mne_warnings: list[str] = []
    with _OPENING, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            yield mne_warnings
        except (RefusedError, MemoryError):
            raise
        except Exception as error:
            raise as_refusal(edf, error) from None
    mne_warnings += (str(warning.message) for warning in caught)


def as_refusal(edf: Edf, error: Exception) -> RefusedError:
    """Turn any exception from MNE's readers into a refusal of the file."""
    if isinstance(error, OSError) and error.strerror:
        return edf.unreadable(error)
    cause = " ".join(str(error).split()) or type(error).__name__
    # A file's name in a header may be the patient's.
    if re.search(r"not (find|exist)", cause):
        message = "a file that it names is not beside it; if you renamed files, restore their names"
        return edf.refusal("missing-part", message)
    if re.search(r"(?i)[/\\]|\.(fdt|fif|set|dat)", cause):
        cause = type(error).__name__
    return edf.refusal("bad-header", f"MNE cannot read it ({cause[:200]})")
