"""Opening a file in MNE.

MNE stops at much that we have no use for, such as a birth date that it cannot parse, and finds a
recording's other files only under certain names. So it is given a folder of links under those
names, with headers that say no more than where the samples are.
"""

import re
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from szcorpus._system.files import link_file
from szcorpus.ingest._edf.file import Edf
from szcorpus.ingest._refusal import RefusedError

_OPENING = threading.Lock()
"""MNE's log level and Python's warning filters are the whole process's."""


@dataclass(frozen=True)
class Opening:
    reader: str
    """The function of `mne.io`."""
    entry: str | Path
    """A name among the links and headers, or a file that is opened where it lies."""
    links: dict[str, Path] = field(default_factory=dict)
    headers: dict[str, str] = field(default_factory=dict)
    arguments: dict[str, Any] = field(default_factory=dict)


@contextmanager
def opened(edf: Edf, opening: Opening) -> Iterator[tuple[Any, list[str]]]:
    """MNE's `Raw`, which has read no samples yet, and the warnings that it gave."""
    import mne

    with ExitStack() as in_use:
        folder = Path(in_use.enter_context(tempfile.TemporaryDirectory(prefix="szcorpus-")))
        for name, text in opening.headers.items():
            (folder / name).write_text(text, "utf-8")
        for name, target in opening.links.items():
            try:
                (folder / name).symlink_to(target.absolute())
            except OSError:  # Windows allows links only to some users
                link_file(target, folder / name)
        with quietly(edf) as said:
            read = getattr(mne.io, opening.reader)
            raw = read(folder / opening.entry, verbose="warning", **opening.arguments)
        yield raw, said


@contextmanager
def quietly(edf: Edf) -> Iterator[list[str]]:
    """For calls of MNE. The list gets its warnings at the end, and an error refuses the file."""
    said: list[str] = []
    with _OPENING, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            yield said
        except (RefusedError, MemoryError):
            raise
        except Exception as error:
            raise failure(edf, error) from None
    said += (str(warning.message) for warning in caught)


def failure(edf: Edf, error: Exception) -> RefusedError:
    """MNE's readers raise whatever a damaged file leads to."""
    if isinstance(error, OSError) and error.strerror:
        return edf.unreadable(error)
    cause = " ".join(str(error).split()) or type(error).__name__
    # A file's name in a header may be the patient's.
    if re.search(r"not (find|exist)", cause):
        message = "a part that it names is not beside it; if they were renamed, name them as before"
        return edf.refusal("missing-part", message)
    cause = (
        type(error).__name__ if re.search(r"(?i)[/\\]|\.(fdt|fif|set|dat)", cause) else cause[:200]
    )
    return edf.refusal("bad-header", f"MNE cannot read it ({cause})")
