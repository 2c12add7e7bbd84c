"""EEGLAB: a MATLAB file (`.set`) with the events, and the samples in it or in an `.fdt`."""

import math
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from szcorpus.ingest._edf.annotations import Annotation
from szcorpus.ingest._edf.file import Edf
from szcorpus.ingest._formats.facts import FileFacts, SignalFormat, beside, size_of
from szcorpus.ingest._formats.opening import Opening, quietly


def _companions(path: Path) -> list[Path]:
    """Its own `.fdt`. If it has none, it may name one that no other `.set` has."""
    if own := beside(path, ".fdt"):
        return [own]
    with suppress(OSError):
        others = (one for one in path.parent.iterdir() if one.suffix.lower() == ".fdt")
        return sorted(one for one in others if not beside(one, ".set"))
    return []


def _describe(edf: Edf) -> FileFacts:
    size_of(edf, edf.path)
    if _is_hdf5(edf.path) and find_spec("pymatreader") is None:
        message = "it is a MATLAB 7.3 file, for which MNE needs `pip install pymatreader`"
        raise edf.refusal("unread-format", message)
    links = {"x.set": edf.path}
    if own := beside(edf.path, ".fdt"):
        size_of(edf, own)
        links["x.fdt"] = own
    else:
        links |= {path.name: path for path in _companions(edf.path)}
    return FileFacts(Opening("read_raw_eeglab", "x.set", links), [edf.path])


def _is_hdf5(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(10) == b"MATLAB 7.3"


def _other_fields(path: Path, rate_hz: float) -> list[Annotation]:
    """An event may have any fields, of which MNE reads only the type."""
    if _is_hdf5(path):
        content = import_module("pymatreader").read_mat(path, ["event", "EEG"])
    else:
        from scipy.io import loadmat

        content = loadmat(
            path, appendmat=False, variable_names=["event", "EEG"], simplify_cells=True
        )
    events = content.get("EEG", content).get("event", [])
    if isinstance(events, dict):  # one event, or a list for each field
        columns = [value if isinstance(value, list) else [value] for value in events.values()]
        events = [dict(zip(events, row, strict=True)) for row in zip(*columns, strict=False)]
    return [
        Annotation((float(event["latency"]) - 1) / rate_hz, None, value)
        for event in events
        for key, value in event.items()
        if key != "type" and isinstance(value, str)
    ]


def _complete(edf: Edf, facts: FileFacts, raw: Any, said: list[str]) -> None:
    import mne

    linked = Path(raw.filenames[0])
    samples = facts.opening.links[linked.name]
    if samples != edf.path:
        facts.sample_files = [samples]
        facts.held = size_of(edf, samples) // (4 * len(raw.ch_names))
    with quietly(edf), mne.use_log_level("error"):
        events = mne.read_annotations(linked.with_name("x.set"))  # `raw` has them cropped
    marks = []
    for event in events:
        duration_s = float(event["duration"])
        is_timed = math.isfinite(duration_s) and duration_s * raw.info["sfreq"] > 1.001
        text = str(event["description"]).strip()
        marks.append(Annotation(float(event["onset"]), duration_s if is_timed else None, text))
    facts.marks = marks or None
    with quietly(edf):
        facts.remarks = _other_fields(edf.path, raw.info["sfreq"])
    if any("onset that is NaN" in warning for warning in said):
        facts.damage = "some of its events have no time"


FORMAT = SignalFormat("EEGLAB", r".+\.set", _describe, _companions, complete=_complete)
