"""BrainVision: a header (`.vhdr`) that names a file of samples and a file of markers.

The markers are read here. MNE drops those past the end, and the time of each new segment.
"""

import re
from pathlib import Path
from typing import NamedTuple

from szcorpus._signals.channel_names import split_name
from szcorpus._signals.montage import ELECTRODES
from szcorpus._text.decoding import printable
from szcorpus._text.numbers import number_or_nan
from szcorpus.ingest._edf.file import Annotation
from szcorpus.ingest._formats.headers import Ini, find_part, parse_time
from szcorpus.ingest._formats.mne_file import Break, MneFile, Opening, SignalFormat

_SAMPLE_BYTES = {"INT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}
_MARKER = re.compile(
    r"Mk\d+ *=(?P<kind>[^,]*),(?P<words>[^,]*), *(?P<position>\d{1,12}) *"
    # MATLAB writes a size that is no whole number as 1.280500e+03, and an unknown one as NaN.
    r"(?:, *(?:(?P<size>\d{1,12}(?:\.\d+)?(?:e[+-]\d\d)?)|NaN)? *"
    r"(?:,(?P<channel>[^,]*)(?:,(?P<date>.*))?)?)?"
)
_USUAL_TYPES = ("comment", "stimulus", "response", "event", "marker", "annotation", "userdefined")
_CODE = re.compile(r"[A-Za-z]? *\d*")
_UNSUPPORTED_KEYS = "UseBigEndianOrder DataOffset ChannelOffset SegmentHeaderSize TrailerSize"


class _ChannelInfo(NamedTuple):
    name: str
    reference: str
    resolution: str
    unit: str


def _companions(header: Path) -> list[Path]:
    common = Ini.read_or_empty(header).settings("common infos")
    samples = find_part(header, common.get("datafile", ""), ".eeg")
    markers = find_part(header, common.get("markerfile", ""), ".vmrk")
    return [part for part in (samples, markers) if part]


def _describe(edf: MneFile) -> Opening:
    ini = Ini(edf.read_part(edf.path).partition("[Comment]")[0])
    common = ini.settings("common infos")
    if not common:
        raise edf.refusal("bad-header", "not a BrainVision header: it has no [Common Infos]")
    _check_kind(edf, common)
    samples = edf.find_samples(common.get("datafile", ""), ".eeg")

    count = int(edf.stated_number(common, "NumberOfChannels"))
    channels = _channels(edf, ini, count)
    if common.get("dataformat", "").upper() == "BINARY":
        edf.declared = _declared_samples(edf, ini, count, edf.part_size(samples))
    else:
        edf.declared, edf.actual = _samples_in_text(edf, ini, count, samples)
    interval_us = edf.stated_number(common, "SamplingInterval")
    header = _mne_header(edf, ini, channels, interval_us)
    edf.units = [channel.unit.replace("\xc2", "") or "µV" for channel in channels]
    edf.labels = _labels(channels)
    edf.references = [channel.reference for channel in channels]
    edf.reference = _shared_reference(channels)
    if markers := edf.named_part(common.get("markerfile", ""), ".vmrk"):
        _add_markers(edf, markers, interval_us)
    elif common.get("markerfile"):
        edf.damage = "the file of its markers (.vmrk) is not beside it"
    return Opening("read_raw_brainvision", "x.vhdr", {"x.eeg": samples}, {"x.vhdr": header})


def _check_kind(edf: MneFile, common: dict[str, str]) -> None:
    is_averaged = common.get("averaged", "NO").upper() == "YES"
    is_cut = common.get("segmentationtype", "").upper() in ("MARKERBASED", "FIXTIME")
    if is_averaged or is_cut or common.get("datatype", "TIMEDOMAIN").upper() != "TIMEDOMAIN":
        raise edf.refusal("not-continuous", "it holds epochs or spectra, not a recording")


def _channels(edf: MneFile, ini: Ini, count: int) -> list[_ChannelInfo]:
    rows = ini.settings("channel infos")
    if len(rows) != count or any(f"ch{number}" not in rows for number in range(1, count + 1)):
        raise edf.refusal("bad-header", f"it counts {count} channels, and lists {len(rows)}")
    cells = ((rows[f"ch{number}"] + ",,,").split(",")[:4] for number in range(1, count + 1))
    return [_ChannelInfo(*(cell.strip().replace(r"\1", ",") for cell in row)) for row in cells]


def _labels(channels: list[_ChannelInfo]) -> list[str]:
    """Return the channel names. If the references differ, the file is bipolar: append them."""
    references = {
        split_name(reference)[0]
        for name, reference, _, _ in channels
        if reference and split_name(name)[0] in ELECTRODES
    }
    if len(references) < 2:
        return [channel.name for channel in channels]
    return [
        f"{name}-{reference}" if reference and not split_name(name)[1] else name
        for name, reference, _, _ in channels
    ]


def _shared_reference(channels: list[_ChannelInfo]) -> str | None:
    """Return the standard electrode that all the others were recorded against, if there is one."""
    ends = [(split_name(name)[0], split_name(reference)[0]) for name, reference, _, _ in channels]
    for electrode in ELECTRODES:
        others = {second for first, second in ends if first in ELECTRODES and first != electrode}
        if others == {electrode}:
            return electrode
    return None


def _data_points(common: dict[str, str]) -> int | None:
    points = number_or_nan(common.get("datapoints", ""))
    return int(points) if 1 <= points < 1e15 else None


def _samples_in_text(edf: MneFile, ini: Ini, count: int, path: Path) -> tuple[int, int]:
    """Return the declared and the complete number of samples in a text file, one per line."""
    common = ini.settings("common infos")
    as_text = ini.settings("ascii infos")
    if as_text.get("skipcolumns", "").strip("0"):
        message = "it has a SkipColumns, which MNE would misread; export it as binary data"
        raise edf.refusal("bad-header", message)
    edf.part_size(path)
    lines = 0
    last = b""
    with edf.open(path) as file:
        for number, line in enumerate(file, 1):
            if line.strip():
                lines, last = number, line
    if as_text.get("skiplines", "").strip("0"):
        lines = max(0, lines - int(edf.stated_number(as_text, "SkipLines")))
    declared = _data_points(common) or lines
    values = last.split() if b" " in last.strip() else last.replace(b",", b" ").split()
    # In a file that is cut short, the last number may have lost digits.
    is_last_cut = not last.endswith(b"\n") and (lines < declared or len(values) < count)
    return declared, max(0, lines - 1) if is_last_cut else lines


def _declared_samples(edf: MneFile, ini: Ini, count: int, size: int) -> int:
    """Return the declared number of samples, and refuse a binary file that MNE would misread."""
    common = ini.settings("common infos")
    binary = ini.settings("binary infos")
    kind = binary.get("binaryformat", "").upper()
    if kind not in _SAMPLE_BYTES:
        message = f'its BinaryFormat is "{kind[:40]}"; MNE reads {", ".join(_SAMPLE_BYTES)}'
        raise edf.refusal("bad-header", message)
    for key in _UNSUPPORTED_KEYS.split():
        if binary.get(key.lower(), "0").upper() not in ("0", "NO", ""):
            raise edf.refusal("bad-header", f"it has a {key}, which MNE would misread")
    actual, rest = divmod(size, count * _SAMPLE_BYTES[kind])
    points = _data_points(common)
    declared = points or actual
    # Vectorized data has one channel after another, so a wrong file size shifts the channels.
    is_vectorized = common.get("dataorientation", "").upper() == "VECTORIZED"
    if is_vectorized and not (rest or points):
        message = "its header has no DataPoints; if the data is cut short, its channels are mixed"
        edf.report("warning", "record-count", message)
    if is_vectorized and (rest or actual != declared):
        message = f"its samples have {size:,} bytes, which does not fit its header"
        raise edf.refusal("truncated-file", f"{message}; copy or download it again")
    return declared


def _mne_header(edf: MneFile, ini: Ini, channels: list[_ChannelInfo], interval_us: float) -> str:
    """Return a minimal header for MNE. It states the unit V, so that MNE rescales nothing."""
    common = ini.settings("common infos")
    lines = [
        "Brain Vision Data Exchange Header File Version 1.0",
        "[Common Infos]",
        "DataFile=x.eeg",
        f"DataFormat={common.get('dataformat', 'ASCII').upper()}",
        f"DataOrientation={common.get('dataorientation', 'MULTIPLEXED').upper()}",
        f"NumberOfChannels={len(channels)}",
        f"SamplingInterval={interval_us!r}",
        "[Binary Infos]",
        f"BinaryFormat={ini.settings('binary infos').get('binaryformat', '').upper()}",
        "[ASCII Infos]",
    ]
    as_text = {"skiplines": "0"} | ini.settings("ascii infos")
    lines += (f"{key}={as_text[key]}" for key in ("skiplines", "decimalsymbol") if key in as_text)
    lines.append("[Channel Infos]")
    for number, (name, _, resolution, _) in enumerate(channels, 1):
        key = f"resolution of {name}"
        step = edf.stated_number({key.lower(): resolution or "1"}, key, is_signed=True)
        lines.append(f"Ch{number}=c{number},,{step!r},V")
    return "\n".join(lines) + "\n"


def _add_markers(edf: MneFile, path: Path, interval_us: float) -> None:
    text = edf.read_part(path)
    markers = Ini(text).sections
    edf.marks = []
    if "marker infos" not in markers:
        edf.damage = f"{printable(path.name)} has no [Marker Infos]"
    lines = markers.get("marker infos", [])
    matches = [_MARKER.fullmatch(line) for line in lines]
    events = [match for match in matches if match and not _is_new_segment(match["kind"])]
    is_from_eeglab = all(map(_ends_in_zeros, events))
    for line, match in zip(lines, matches, strict=True):
        is_cut_short = line.count(",") < 4 and text.endswith(line)
        if not match or is_cut_short or (_is_shifted(match) and not is_from_eeglab):
            edf.damage = f"{printable(path.name)} has a damaged marker"
            continue
        kind, words = (cell.strip().replace(r"\1", ",") for cell in match.group("kind", "words"))
        first = max(0, int(match["position"]) - 1)
        if _is_new_segment(kind):
            start = parse_time((match["date"] or "").strip(" ,"), "%Y%m%d%H%M%S%f")
            if first:
                edf.breaks.append(Break(first, first, start))
            else:
                edf.start_time = edf.start_time or start
        elif words or kind.lower() != "time 0":  # that one only says where a plot's axis starts
            samples = float(match["size"] or 0)  # a point in time is written as one sample
            duration_s = samples * interval_us / 1e6 if samples > 1 else None
            edf.marks.append(Annotation(first * interval_us / 1e6, duration_s, _text(kind, words)))


def _ends_in_zeros(marker: re.Match[str]) -> bool:
    """Return whether the marker has channel 0 and date 0, as all of EEGLAB's markers do."""
    return all((cell or "").strip() == "0" for cell in marker.group("channel", "date"))


def _is_shifted(marker: re.Match[str]) -> bool:
    """Return whether a comma in the marker's text has pushed a number into the date field."""
    has_number = re.fullmatch(r" *-?\d{1,12} *(,.*)?", marker["date"] or "")
    return bool(has_number) and not _is_new_segment(marker["kind"])


def _is_new_segment(kind: str) -> bool:
    return kind.strip().lower() == "new segment"


def _text(kind: str, words: str) -> str:
    """Return a description such as `seizure` alone, and a code with its type, as MNE does."""
    if not (kind and words):
        return kind or words
    if kind.lower() in _USUAL_TYPES and not _CODE.fullmatch(words):
        return words
    return f"{kind}/{words}"


FORMAT = SignalFormat("BrainVision", r".+\.vhdr", _describe, _companions)
