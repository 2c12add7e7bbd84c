"""BrainVision: a header (`.vhdr`) that names a file of samples and a file of markers.

The markers are read here. MNE drops those past the end, and the time of each new segment.
"""

import re
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from szcorpus._signals.channel_names import split_name
from szcorpus._signals.montage import ELECTRODES
from szcorpus._text.decoding import printable
from szcorpus._text.numbers import parse_number
from szcorpus.ingest._edf.file import Annotation, Edf
from szcorpus.ingest._formats.facts import (
    Break,
    FileFacts,
    Ini,
    SignalFormat,
    find_part,
    part_size,
    read_part,
    report_other_name,
    stated_number,
)
from szcorpus.ingest._formats.opening import Opening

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


def _parts(header: Path, ini: Ini) -> tuple[Path | None, Path | None]:
    common = ini.settings("common infos")
    samples = find_part(header, common.get("datafile", ""), ".eeg")
    return samples, find_part(header, common.get("markerfile", ""), ".vmrk")


def _companions(header: Path) -> list[Path]:
    return [part for part in _parts(header, Ini.read_or_empty(header)) if part]


def _describe(edf: Edf) -> FileFacts:
    ini = Ini(read_part(edf, edf.path).partition("[Comment]")[0])
    common = ini.settings("common infos")
    if not common:
        raise edf.refusal("bad-header", "not a BrainVision header: it has no [Common Infos]")
    _check_kind(edf, common)
    samples, markers = _parts(edf.path, ini)
    if samples is None:
        raise edf.refusal("missing-part", "the file of its samples (.eeg) is not beside it")
    report_other_name(edf, common.get("datafile", ""), samples)

    count = int(stated_number(edf, common, "NumberOfChannels"))
    channels = _channels(edf, ini, count)
    actual = None
    if common.get("dataformat", "").upper() == "BINARY":
        declared = _declared_samples(edf, ini, count, part_size(edf, samples))
    else:
        declared, actual = _samples_in_text(edf, ini, count, samples)
    interval_us = stated_number(edf, common, "SamplingInterval")
    header = _minimal_header(edf, ini, channels, interval_us)
    opening = Opening("read_raw_brainvision", "x.vhdr", {"x.eeg": samples}, {"x.vhdr": header})
    units = [channel.unit.replace("\xc2", "") or "µV" for channel in channels]
    labels = _labels(channels)
    facts = FileFacts(opening, [samples], labels, units, actual=actual, declared=declared)
    edf.references = [channel.reference for channel in channels]
    edf.reference = _shared_reference(channels)
    if markers:
        report_other_name(edf, common.get("markerfile", ""), markers)
        _add_markers(facts, read_part(edf, markers), markers, interval_us)
    elif common.get("markerfile"):
        facts.damage = "the file of its markers (.vmrk) is not beside it"
    return facts


def _check_kind(edf: Edf, common: dict[str, str]) -> None:
    is_averaged = common.get("averaged", "NO").upper() == "YES"
    is_cut = common.get("segmentationtype", "").upper() in ("MARKERBASED", "FIXTIME")
    if is_averaged or is_cut or common.get("datatype", "TIMEDOMAIN").upper() != "TIMEDOMAIN":
        raise edf.refusal("not-continuous", "it holds epochs or spectra, not a recording")


def _channels(edf: Edf, ini: Ini, count: int) -> list[_ChannelInfo]:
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
    with suppress(ValueError):
        points = parse_number(common.get("datapoints", ""))
        if 1 <= points < 1e15:
            return int(points)
    return None


def _samples_in_text(edf: Edf, ini: Ini, count: int, path: Path) -> tuple[int, int]:
    """Return the declared and the complete number of samples in a text file, one per line."""
    common = ini.settings("common infos")
    as_text = ini.settings("ascii infos")
    if as_text.get("skipcolumns", "").strip("0"):
        message = "it has a SkipColumns, which MNE would misread; export it as binary data"
        raise edf.refusal("bad-header", message)
    part_size(edf, path)
    lines = 0
    last = b""
    try:
        with path.open("rb") as file:
            for number, line in enumerate(file, 1):
                if line.strip():
                    lines, last = number, line
    except OSError as error:
        raise edf.unreadable(error) from None
    if as_text.get("skiplines", "").strip("0"):
        lines = max(0, lines - int(stated_number(edf, as_text, "SkipLines")))
    declared = _data_points(common) or lines
    values = last.split() if b" " in last.strip() else last.replace(b",", b" ").split()
    # In a file that is cut short, the last number may have lost digits.
    is_last_cut = not last.endswith(b"\n") and (lines < declared or len(values) < count)
    return declared, max(0, lines - 1) if is_last_cut else lines


def _declared_samples(edf: Edf, ini: Ini, count: int, size: int) -> int:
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


def _minimal_header(edf: Edf, ini: Ini, channels: list[_ChannelInfo], interval_us: float) -> str:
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
        step = stated_number(edf, {key.lower(): resolution or "1"}, key, is_signed=True)
        lines.append(f"Ch{number}=c{number},,{step!r},V")
    return "\n".join(lines) + "\n"


def _add_markers(facts: FileFacts, text: str, path: Path, interval_us: float) -> None:
    markers = Ini(text).sections
    facts.marks = []
    if "marker infos" not in markers:
        facts.damage = f"{printable(path.name)} has no [Marker Infos]"
    lines = markers.get("marker infos", [])
    matches = [_MARKER.fullmatch(line) for line in lines]
    events = [match for match in matches if match and not _is_new_segment(match["kind"])]
    is_from_eeglab = all(map(_ends_in_zeros, events))
    for line, match in zip(lines, matches, strict=True):
        is_cut_short = line.count(",") < 4 and text.endswith(line)
        if not match or is_cut_short or (_is_shifted(match) and not is_from_eeglab):
            facts.damage = f"{printable(path.name)} has a damaged marker"
            continue
        kind, words = (cell.strip().replace(r"\1", ",") for cell in match.group("kind", "words"))
        first = max(0, int(match["position"]) - 1)
        if _is_new_segment(kind) and first:
            facts.breaks.append(Break(first, first, _time(match["date"])))
        elif _is_new_segment(kind):
            facts.start_time = facts.start_time or _time(match["date"])
        elif words or kind.lower() != "time 0":  # that one only says where a plot's axis starts
            samples = float(match["size"] or 0)  # a point in time is written as one sample
            duration_s = samples * interval_us / 1e6 if samples > 1 else None
            mark = Annotation(first * interval_us / 1e6, duration_s, _text(kind, words))
            facts.marks.append(mark)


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


def _time(text: str | None) -> datetime | None:
    with suppress(ValueError):
        return datetime.strptime((text or "").strip(" ,"), "%Y%m%d%H%M%S%f")
    return None


FORMAT = SignalFormat("BrainVision", r".+\.vhdr", _describe, _companions)
