"""EEGLAB: a MATLAB file (`.set`) with the events, and the samples in it or in an `.fdt`."""

import math
import re
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from szcorpus.ingest._edf.file import Annotation, first_bytes
from szcorpus.ingest._formats.headers import sibling
from szcorpus.ingest._formats.mne_file import MneFile, Opening, SignalFormat

_FIELDS = ["EEG", "trials", "srate", "event", "chanlocs"]
_NUMERIC_BOUNDARY = re.compile(r"-99(\.0*)?")
"""ERPLAB's type for a boundary, which EEGLAB also writes if the other types are numbers."""


def _companions(path: Path) -> list[Path]:
    """Return the `.fdt` of the same name, or else each `.fdt` that belongs to no other `.set`."""
    if same_name := sibling(path, ".fdt"):
        return [same_name]
    with suppress(OSError):
        others = (one for one in path.parent.iterdir() if one.suffix.lower() == ".fdt")
        return sorted(one for one in others if not sibling(one, ".set"))
    return []


def _describe(edf: MneFile) -> Opening:
    edf.part_size(edf.path)
    if _is_hdf5(edf.path) and find_spec("pymatreader") is None:
        message = "it is a MATLAB 7.3 file, for which MNE needs `pip install pymatreader`"
        raise edf.refusal("unread-format", message)
    links = {"x.set": edf.path}
    if same_name := sibling(edf.path, ".fdt"):
        edf.part_size(same_name)
        links["x.fdt"] = same_name
    else:
        links |= {path.name: path for path in _companions(edf.path)}
    with edf.mne_errors():
        fields = _read_fields(edf.path)
        if (epochs := int(fields.get("trials", 1))) > 1:
            message = f"it holds {epochs:,} epochs, not a recording; use the continuous data"
            raise edf.refusal("not-continuous", message)
        edf.remarks = _other_fields(fields)
        edf.references = _references(fields)
    return Opening("read_raw_eeglab", "x.set", links)


def _is_hdf5(path: Path) -> bool:
    return first_bytes(path, 10) == b"MATLAB 7.3"


def _read_fields(path: Path) -> dict[str, Any]:
    """Return the file's variables, or the fields of its variable `EEG`."""
    if _is_hdf5(path):
        content = import_module("pymatreader").read_mat(path, _FIELDS)
    else:
        from scipy.io import loadmat

        content = loadmat(path, appendmat=False, variable_names=_FIELDS, simplify_cells=True)
    while "EEG" in content:
        content = content["EEG"]
    return dict(content)


def _rows(array: Any) -> list[dict[str, Any]]:
    """Return the elements of a MATLAB struct array."""
    if isinstance(array, dict):  # one element, or a list for each field
        columns = [value if isinstance(value, list) else [value] for value in array.values()]
        return [dict(zip(array, row, strict=True)) for row in zip(*columns, strict=False)]
    return list(array)


def _other_fields(fields: dict[str, Any]) -> list[Annotation]:
    """Return the events' text fields other than the type, which is all that MNE reads."""
    return [
        Annotation((float(event["latency"]) - 1) / float(fields["srate"]), None, value)
        for event in _rows(fields.get("event", []))
        for key, value in event.items()
        if key != "type" and isinstance(value, str)
    ]


def _references(fields: dict[str, Any]) -> list[str]:
    """Return each channel's reference. A blank one, as of an added channel, gets the commonest."""
    cells = [channel.get("ref") for channel in _rows(fields.get("chanlocs", []))]
    references = [cell if isinstance(cell, str) else "" for cell in cells]
    commonest = max(filter(None, references), key=references.count, default="")
    return [reference or commonest for reference in references]


def _complete(edf: MneFile, raw: Any, mne_warnings: list[str]) -> None:
    import mne

    linked = Path(raw.filenames[0])
    samples = edf.opening.links[linked.name]
    if samples != edf.path:
        edf.sample_files = [samples]
        edf.actual = edf.part_size(samples) // (4 * len(raw.ch_names))
    with edf.mne_errors(), mne.use_log_level("error"):
        events = mne.read_annotations(linked.with_name("x.set"))  # `raw` has them cropped
    marks = []
    for event in events:
        duration_s = float(event["duration"])
        is_timed = math.isfinite(duration_s) and duration_s * raw.info["sfreq"] > 1.001
        text = str(event["description"]).strip()
        if _NUMERIC_BOUNDARY.fullmatch(text):
            text = "boundary"
        marks.append(Annotation(float(event["onset"]), duration_s if is_timed else None, text))
    edf.marks = marks or None
    if any("onset that is NaN" in warning for warning in mne_warnings):
        edf.damage = "some of its events have no time"


FORMAT = SignalFormat("EEGLAB", r".+\.set", _describe, _companions, complete=_complete)
