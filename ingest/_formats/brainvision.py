"""BrainVision: a header (`.vhdr`), which names the samples' file and the markers' file.

The markers are read here. MNE drops those past the end, and the time of each new segment.
"""

import re
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from szcorpus._signals.channel_names import split_name
from szcorpus._signals.montage import ELECTRODES
from szcorpus._text.decoding import printable
from szcorpus.ingest._edf.annotations import Annotation
from szcorpus.ingest._edf.file import Edf
from szcorpus.ingest._formats.facts import (
    Break,
    FileFacts,
    Sections,
    SignalFormat,
    part_of,
    report_other_name,
    sections_in,
    sections_of,
    settings_in,
    size_of,
    stated_number,
    text_of,
)
from szcorpus.ingest._formats.opening import Opening

_SAMPLE_BYTES = {"INT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}
_MARKER = re.compile(
    r"Mk\d+ *=([^,]*),([^,]*), *(\d{1,12}) *(?:, *(\d{0,12}) *(?:,[^,]*(?:,(.*))?)?)?"
)
_USUAL_TYPES = ("comment", "stimulus", "response", "event", "marker", "annotation", "userdefined")
_CODE = re.compile(r"[A-Za-z]? *\d*")


def _parts(header: Path, sections: Sections) -> tuple[Path | None, Path | None]:
    common = settings_in(sections, "common infos")
    samples = part_of(header, common.get("datafile", ""), ".eeg")
    return samples, part_of(header, common.get("markerfile", ""), ".vmrk")


def _companions(header: Path) -> list[Path]:
    return [part for part in _parts(header, sections_of(header)) if part]


def _describe(edf: Edf) -> FileFacts:
    sections = sections_in(text_of(edf, edf.path).partition("[Comment]")[0])
    common = settings_in(sections, "common infos")
    if not common:
        raise edf.refusal("bad-header", "not a BrainVision header: it has no [Common Infos]")
    _check_kind(edf, common)
    samples, markers = _parts(edf.path, sections)
    if samples is None:
        raise edf.refusal("missing-part", "the file of its samples (.eeg) is not beside it")
    report_other_name(edf, common.get("datafile", ""), samples)

    count = int(stated_number(edf, common, "NumberOfChannels"))
    channels = _channels(edf, sections, count)
    declared = _declared_samples(edf, sections, count, size_of(edf, samples))
    interval_us = stated_number(edf, common, "SamplingInterval")
    header = _plain_header(edf, sections, channels, interval_us)
    opening = Opening("read_raw_brainvision", "x.vhdr", {"x.eeg": samples}, {"x.vhdr": header})
    units = [unit.replace("\xc2", "") or "µV" for _, _, _, unit in channels]
    facts = FileFacts(opening, [samples], _labels(edf, channels), units, declared=declared)
    if markers:
        report_other_name(edf, common.get("markerfile", ""), markers)
        _add_markers(facts, text_of(edf, markers), markers, interval_us)
    elif common.get("markerfile"):
        facts.damage = "the file of its markers (.vmrk) is not beside it"
    return facts


def _check_kind(edf: Edf, common: dict[str, str]) -> None:
    is_averaged = common.get("averaged", "NO").upper() == "YES"
    is_cut = common.get("segmentationtype", "").upper() in ("MARKERBASED", "FIXTIME")
    if is_averaged or is_cut or common.get("datatype", "TIMEDOMAIN").upper() != "TIMEDOMAIN":
        raise edf.refusal("not-continuous", "it holds epochs or spectra, not a recording")


def _channels(edf: Edf, sections: Sections, count: int) -> list[list[str]]:
    """The name, reference, resolution and unit of each."""
    rows = settings_in(sections, "channel infos")
    if len(rows) != count or any(f"ch{number}" not in rows for number in range(1, count + 1)):
        raise edf.refusal("bad-header", f"it counts {count} channels, and lists {len(rows)}")
    cells = ((rows[f"ch{number}"] + ",,,").split(",")[:4] for number in range(1, count + 1))
    return [[cell.strip().replace(r"\1", ",") for cell in row] for row in cells]


def _labels(edf: Edf, channels: list[list[str]]) -> list[str]:
    """A channel's reference has a cell of its own, which is how a bipolar file says so."""
    of_electrodes = {
        split_name(reference)[0]
        for name, reference, _, _ in channels
        if reference and split_name(name)[0] in ELECTRODES
    }
    if len(of_electrodes) < 2:
        edf.reference = next((name for name in of_electrodes if name in ELECTRODES), None)
        return [name for name, _, _, _ in channels]
    return [
        f"{name}-{reference}" if reference and not split_name(name)[1] else name
        for name, reference, _, _ in channels
    ]


def _declared_samples(edf: Edf, sections: Sections, count: int, size: int) -> int | None:
    """MNE goes by the file's size. If each channel is in one piece, a wrong size shifts them."""
    common = settings_in(sections, "common infos")
    if common.get("dataformat", "").upper() != "BINARY":
        return None
    binary = settings_in(sections, "binary infos")
    kind = binary.get("binaryformat", "").upper()
    if kind not in _SAMPLE_BYTES:
        message = f'its BinaryFormat is "{kind[:40]}"; MNE reads {", ".join(_SAMPLE_BYTES)}'
        raise edf.refusal("bad-header", message)
    for key in ("UseBigEndianOrder", "DataOffset", "ChannelOffset", "TrailerSize"):
        if binary.get(key.lower(), "0").upper() not in ("0", "NO", ""):
            raise edf.refusal("bad-header", f"it has a {key}, which MNE would misread")
    held, rest = divmod(size, count * _SAMPLE_BYTES[kind])
    points = common.get("datapoints", "")
    declared = int(points) if points.isdecimal() else held
    is_vectorized = common.get("dataorientation", "").upper() == "VECTORIZED"
    if is_vectorized and not (rest or points.isdecimal()):
        message = (
            "its header has no DataPoints; if its samples are cut short, its channels are mixed"
        )
        edf.report("warning", "record-count", message)
    if is_vectorized and (rest or held != declared):
        message = f"its samples have {size:,} bytes, which does not fit its header"
        raise edf.refusal("truncated-file", f"{message}; copy or download it again")
    return declared


def _plain_header(
    edf: Edf, sections: Sections, channels: list[list[str]], interval_us: float
) -> str:
    """With the unit V, MNE leaves each channel's values in its own unit."""
    common = settings_in(sections, "common infos")
    lines = [
        "Brain Vision Data Exchange Header File Version 1.0",
        "[Common Infos]",
        "DataFile=x.eeg",
        f"DataFormat={common.get('dataformat', 'ASCII').upper()}",
        f"DataOrientation={common.get('dataorientation', 'MULTIPLEXED').upper()}",
        f"NumberOfChannels={len(channels)}",
        f"SamplingInterval={interval_us!r}",
        "[Binary Infos]",
        f"BinaryFormat={settings_in(sections, 'binary infos').get('binaryformat', '').upper()}",
        "[ASCII Infos]",
    ]
    as_text = {"skiplines": "0"} | settings_in(sections, "ascii infos")
    lines += (f"{key}={as_text[key]}" for key in ("skiplines", "decimalsymbol") if key in as_text)
    lines.append("[Channel Infos]")
    for number, (name, _, resolution, _) in enumerate(channels, 1):
        key = f"resolution of {name}"
        step = stated_number(edf, {key.lower(): resolution or "1"}, key, is_signed=True)
        lines.append(f"Ch{number}=c{number},,{step!r},V")
    return "\n".join(lines) + "\n"


def _add_markers(facts: FileFacts, text: str, path: Path, interval_us: float) -> None:
    sections = sections_in(text)
    facts.marks = []
    if "marker infos" not in sections:
        facts.damage = f"{printable(path.name)} has no [Marker Infos]"
    for line in sections.get("marker infos", ()):
        match = _MARKER.fullmatch(line)
        is_cut_short = line.count(",") < 4 and text.endswith(line)
        if not match or is_cut_short or _is_shifted(match):
            facts.damage = f"{printable(path.name)} has a damaged marker"
            continue
        kind, words = (cell.strip().replace(r"\1", ",") for cell in match.group(1, 2))
        first = max(0, int(match[3]) - 1)
        if not _is_new(kind):
            samples = int(match[4] or 0)  # one sample is how a point in time is written
            duration_s = samples * interval_us / 1e6 if samples > 1 else None
            mark = Annotation(first * interval_us / 1e6, duration_s, _text(kind, words))
            facts.marks.append(mark)
        elif first:
            facts.breaks.append(Break(first, first, _time(match[5])))
        else:
            facts.start_time = facts.start_time or _time(match[5])


def _is_shifted(marker: re.Match[str]) -> bool:
    """A comma in its text pushes its numbers on, and its channel into the place of the date."""
    return bool(re.fullmatch(r" *\d{1,4} *", marker[5] or "")) and not _is_new(marker[1])


def _is_new(kind: str) -> bool:
    return kind.strip().lower() == "new segment"


def _text(kind: str, words: str) -> str:
    """The description if it speaks for itself, as `seizure`; else with the type, as in MNE."""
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
