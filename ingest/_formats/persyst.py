"""Persyst: a layout (`.lay`) with the channels, the comments and the clock, and a `.dat`.

A comment's time counts only recorded samples, so a break does not move it.
"""

import re
from datetime import datetime, timedelta
from itertools import pairwise, product
from pathlib import Path

from szcorpus._annotations.clock import DAY_S
from szcorpus._text.numbers import parse_number
from szcorpus.ingest._edf.file import Annotation
from szcorpus.ingest._edf.records import DRIFT, LEAST_GAP_S
from szcorpus.ingest._formats.headers import Ini, find_part, parse_time, sibling
from szcorpus.ingest._formats.mne_file import Break, MneFile, Opening, SignalFormat

_DAYS = ("%Y.%m.%d", "%Y-%m-%d", "%Y/%m/%d", "%m/%d/%Y", "%m/%d/%y", "%d-%m-%Y", "%d-%b-%Y")
_CLOCKS = ("%H:%M:%S", "%H:%M:%S.%f", "%H.%M.%S", "%I:%M:%S %p")
_COMMENT = re.compile(r"(-?\d{1,9}\.?\d*) *, *(\d{1,9}\.?\d*) *,[^,]*,[^,]*,(.*)")
_SAMPLE_TIME = re.compile(r"(\d{1,12}) *= *(-?\d{1,10}[.,]?\d*)")


def _has_samples(layout: Path) -> bool:
    """Tell a recording from a layout that only holds comments for a file in another format."""
    kind = Ini.read_or_empty(layout).settings("fileinfo").get("filetype")
    return kind.lower() == "interleaved" if kind else bool(sibling(layout, ".dat"))


def _companions(layout: Path) -> list[Path]:
    name = Ini.read_or_empty(layout).settings("fileinfo").get("file", "")
    samples = find_part(layout, name, ".dat")
    return [samples] if samples else []


def _describe(edf: MneFile) -> Opening:
    ini = Ini(edf.read_part(edf.path))
    settings = ini.settings("fileinfo")
    if not settings:
        raise edf.refusal("bad-header", "not a Persyst layout: it has no [FileInfo]")
    samples = edf.find_samples(settings.get("file", ""), ".dat")
    edf.part_size(samples)
    if settings.get("headerlength", "0") not in ("0", ""):
        raise edf.refusal("bad-header", "its HeaderLength is not 0, which MNE would misread")
    if settings.get("datatype") not in ("0", "7"):
        raise edf.refusal("bad-header", "its DataType is neither 0 (16 bits) nor 7 (32 bits)")

    edf.labels = _labels(edf, ini, int(edf.stated_number(settings, "WaveformCount")))
    rate = edf.stated_number(settings, "SamplingRate")
    layout = [
        "[FileInfo]",
        "File=x.dat",
        f"SamplingRate={rate!r}",
        f"Calibration={edf.stated_number(settings, 'Calibration', is_signed=True)!r}",
        f"WaveformCount={len(edf.labels)}",
        f"DataType={settings['datatype']}",
        "[Patient]\nSex=\nHand=\nBirthDate=01/01/00\nTestDate=2000.01.01\nTestTime=00:00:00",
        "[ChannelMap]",
        *(f"c{number}={number}" for number in range(1, len(edf.labels) + 1)),
    ]
    edf.start_time = _start(ini.settings("patient"))
    edf.breaks = _breaks(edf, ini, rate, edf.start_time)
    if "comments" in ini.sections:
        _add_comments(edf, ini.sections["comments"])
    others = (line for name in ini.sections.keys() - {"comments"} for line in ini.sections[name])
    if any(map(_COMMENT.fullmatch, others)):
        edf.damage = "it has comments outside its [Comments]"
    return Opening("read_raw_persyst", "x.lay", {"x.dat": samples}, {"x.lay": "\n".join(layout)})


def _labels(edf: MneFile, ini: Ini, count: int) -> list[str]:
    """Return the labels by their numbers in the map. MNE would use the order of the lines."""
    pairs = [line.rpartition("=") for line in ini.sections.get("channelmap", ())]
    names = {int(number): name.strip() for name, _, number in pairs if number.strip().isdecimal()}
    if len(pairs) > count or len(names) != len(pairs) or not all(0 < n <= count for n in names):
        raise edf.refusal("bad-header", f"its [ChannelMap] does not number {count} channels")
    if count > 10_000:
        raise edf.refusal("bad-header", f"its WaveformCount is {count:,}")
    return [names.get(number, str(number)) for number in range(1, count + 1)]


def _start(patient: dict[str, str]) -> datetime | None:
    text = f"{patient.get('testdate')} {patient.get('testtime')}"
    return parse_time(text, *(f"{day} {clock}" for day, clock in product(_DAYS, _CLOCKS)))


def _breaks(edf: MneFile, ini: Ini, rate: float, start: datetime | None) -> list[Break]:
    """Find the breaks: jumps in the time of day that [SampleTimes] gives for the samples."""
    matches = [_SAMPLE_TIME.fullmatch(line) for line in ini.sections.get("sampletimes", ())]
    if not all(matches):
        raise edf.refusal("bad-timing", "a line of its [SampleTimes] is not sample=seconds")
    times = sorted((int(match[1]), parse_number(match[2])) for match in matches if match)
    breaks = []
    elapsed_s = times[0][0] / rate if times else 0
    for (earlier, earlier_s), (later, later_s) in pairwise(times):
        sampled_s = (later - earlier) / rate
        passed_s = later_s - earlier_s
        tolerance_s = max(LEAST_GAP_S, min(DRIFT * sampled_s, 2 * LEAST_GAP_S))
        if passed_s < sampled_s - DAY_S / 2:  # the clock has passed midnight
            passed_s += DAY_S * round((sampled_s - passed_s) / DAY_S)
        elapsed_s += passed_s
        if abs(passed_s - sampled_s) >= tolerance_s:
            breaks.append(Break(later, later, start and start + timedelta(seconds=elapsed_s)))
    return breaks


def _add_comments(edf: MneFile, lines: list[str]) -> None:
    edf.marks = []
    for line in lines:
        if match := _COMMENT.fullmatch(line):
            edf.marks.append(Annotation(float(match[1]), float(match[2]), match[3].strip()))
        else:
            edf.damage = "a line of its [Comments] is damaged"


FORMAT = SignalFormat("Persyst", r".+\.lay", _describe, _companions, _has_samples)
