"""Which of a folder's files are recordings, which belong to one, and which we cannot read."""

import re
from collections.abc import Callable, Collection
from pathlib import Path
from typing import NamedTuple

from szcorpus._text.decoding import printable
from szcorpus.ingest._edf.header import has_only_annotations, starts_as_edf
from szcorpus.ingest._formats import brainvision, eeglab, fif, nicolet, nihon_kohden, persyst
from szcorpus.ingest._formats.mne_file import SignalFormat

FORMATS = tuple(
    module.FORMAT for module in (brainvision, eeglab, fif, nihon_kohden, persyst, nicolet)
)
"""If a recording exists in several formats, EDF is preferred, and then these in this order."""

_UNREAD = {
    "e": "Nicolet's .e format",
    "erd": "Natus's (XLTEK) format",
    "trc": "Micromed's format",
    "cnt": "Neuroscan's or ANT's format",
    "cdt": "Curry's format",
    "gdf": "GDF",
    "(mff|raw)": "EGI's format",
    "m00": "Nihon Kohden's text export",
    "besa": "BESA's format",
    "hea": "WFDB",
    "mefd?": "MEF",
    "nwb": "NWB",
    "xdf": "XDF",
    "(nedf|easy)": "Neuroelectrics' format",
    "ezdata": "Cadwell's format",
    "rda": "Compumedics' format",
    "sig": "Stellate's format",
    "ahdr": "BrainVision's protected format",
    "ncs": "Neuralynx's format",
    "ns[1-6]": "Blackrock's format",
}
_INCOMPLETE = {
    r".*\.[eb]df\.(gz|zip|bz2|xz)": "it is compressed; unpack it",
    r".*\.eeg": "it is not Nihon Kohden's; a BrainVision recording is read through its .vhdr",
    r".*\.fdt": "an EEGLAB recording is read through its .set",
    r".*\.head": "it is a Nicolet header, and its .data is not beside it",
    r".*(_split-\d+_.*|_raw-\d+)\.fif(\.gz)?": "it is a later part, and no first part names it",
    r".*[-_](epo|ave)\.fif(\.gz)?": "it holds epochs, not a recording",
}
_ENDING = re.compile(r"(?i)\.[^./]+(\.gz)?$")
_POSSIBLE_RECORDING = re.compile(r"(?i).+\.([eb]df|rec|vhdr|set|fif|fif\.gz|eeg|lay|data)")


class FolderListing(NamedTuple):
    recordings: list[str]
    companions: set[str]
    """The other files of the recordings and of their twins."""
    twins: dict[str, list[str]]
    """For each recording, the copies in its folder with the same name and another format."""
    annotation_files: set[str]
    """EDF+ files without signals."""

    @property
    def accounted(self) -> set[str]:
        return set(self.recordings).union(self.companions, *self.twins.values())


def format_of(path: Path) -> SignalFormat | None:
    """Return the file's format, or None for EDF, BDF and files that are not recordings."""
    for kind in FORMATS:
        if re.fullmatch(kind.pattern, path.name, re.IGNORECASE) and kind.is_main_file(path):
            return None if starts_as_edf(path) else kind
    return None


def why_unread(name: str) -> str | None:
    """Return why a file or folder that is named like a recording cannot be read."""
    for ending, kind in _UNREAD.items():
        if re.fullmatch(rf".+\.{ending}", name, re.IGNORECASE):
            return f"{kind} is not supported; export the recording as EDF"
    for pattern, cause in _INCOMPLETE.items():
        if re.fullmatch(pattern, name, re.IGNORECASE):
            return cause
    return None


def without_ending(path: str) -> str:
    return _ENDING.sub("", path)


def list_recordings(paths: Collection[str], locate: Callable[[str], Path]) -> FolderListing:
    """Sort paths into recordings and their other files. A `.rec` may be EDF, or NEDC labels."""
    ranks: dict[str, int] = {}
    companions: set[str] = set()
    annotation_files = set()
    for path in filter(_POSSIBLE_RECORDING.fullmatch, paths):
        file = locate(path)
        ending = path.lower().rpartition(".")[2]
        if ending in ("edf", "bdf") or (ending == "rec" and starts_as_edf(file)):
            if has_only_annotations(file):
                annotation_files.add(path)
            else:
                ranks[path] = 0
        elif kind := format_of(file):
            ranks[path] = 1 + FORMATS.index(kind)
            folder = path[: path.rfind("/") + 1]
            companions.update(folder + printable(part.name) for part in kind.companions(file))

    preferred: dict[str, str] = {}
    recordings = []
    twins: dict[str, list[str]] = {}
    for path in sorted(ranks.keys() - companions, key=lambda path: (ranks[path], path)):
        first = preferred.setdefault(without_ending(path).lower(), path)
        if ranks[path] > ranks[first]:
            twins.setdefault(first, []).append(path)
        else:
            recordings.append(path)
    return FolderListing(sorted(recordings), companions, twins, annotation_files)
