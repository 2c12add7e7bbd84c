"""FIF, MNE's own format. A long recording continues in more files, which the first one names."""

import os
import re
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import Any

from szcorpus._errors import SzcorpusError, first_few
from szcorpus.ingest._edf.file import Annotation
from szcorpus.ingest._formats.mne_file import MneFile, Opening, SignalFormat

_NOT_RAW = "epo|ave|cov|ica|trans|eve|annot|annotations|fwd|inv|src|bem|sol|proj|fiducials"
_LATER_PART = r"(?:_split-0*(?:[2-9]|[1-9]\d+)_|_raw-[1-9]\d?\.fif)"
_NAME = rf"(?!.*[-_](?:{_NOT_RAW})\.fif(?:\.gz)?$)(?!.*{_LATER_PART}).+\.fif(?:\.gz)?"


def _opening(path: Path) -> Opening:
    return Opening("read_raw_fif", path.absolute(), arguments={"allow_maxshield": "yes"})


def _companions(path: Path) -> list[Path]:
    second = path.with_name(re.sub(r"(?i)(?=\.fif(\.gz)?$)", "-1", path.name, count=1))
    if "_split-" in path.name or os.path.lexists(second):
        first = MneFile(path, path.name, opening=_opening(path))
        with suppress(SzcorpusError), first.open_raw() as (raw, _):
            return [Path(name) for name in raw.filenames[1:]]
        # It cannot be opened. List its later parts, so that they are not taken as recordings.
        later = (second.with_name(second.name.replace("-1.", f"-{n}.")) for n in range(1, 100))
        return list(filter(os.path.lexists, later))
    return []


def _describe(edf: MneFile) -> Opening:
    edf.part_size(edf.path)
    return _opening(edf.path)


def _complete(edf: MneFile, raw: Any, mne_warnings: list[str]) -> None:
    from mne.io.constants import FIFF

    if any("Invalid tag" in warning for warning in mne_warnings):
        raise edf.refusal("truncated-file", "it is cut short or damaged; copy it again")
    edf.sample_files = [Path(name) for name in raw.filenames]
    for channel in raw.info["chs"]:
        is_voltage = channel["unit"] == FIFF.FIFF_UNIT_V and channel["kind"] != FIFF.FIFFV_STIM_CH
        edf.units.append("V" if is_voltage else "a.u.")
    if measured := raw.info["meas_date"]:
        edf.start_time = measured + timedelta(seconds=raw.first_time)
    marks = []
    for mark in raw.annotations:
        onset_s = round(float(mark["onset"] - raw.first_time), 6)
        duration_s = round(float(mark["duration"]), 6) or None
        for channel in mark.get("ch_names") or [None]:  # as MNE writes them into EDF+
            text = f"{mark['description']}@@{channel}" if channel else str(mark["description"])
            marks.append(Annotation(onset_s, duration_s, text))
    edf.marks = marks or None
    if raw.info["bads"]:
        message = f"it marks {first_few(raw.info['bads'])} as bad; treated like any other channel"
        edf.report("warning", "marked-bad", message)


FORMAT = SignalFormat("FIF", _NAME, _describe, _companions, complete=_complete)
