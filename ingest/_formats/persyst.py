"""Persyst: a layout (`.lay`) with the channels, the comments and the clock, and a `.dat`.

A comment's time counts only recorded samples, so a break does not move it.
"""

import re
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import pairwise, product
from pathlib import Path

from szcorpus._text.numbers import parse_number
from szcorpus.ingest._edf.file import Annotation, Edf
from szcorpus.ingest._edf.records import DRIFT, LEAST_GAP_S
from szcorpus.ingest._formats.facts import (
    Break,
    FileFacts,
    Ini,
    SignalFormat,
    find_part,
    part_size,
    read_part,
    report_other_name,
    sibling,
    stated_number,
)
from szcorpus.ingest._formats.opening import Opening

_DAY_S = 86_400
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


def _describe(edf: Edf) -> FileFacts:
    ini = Ini(read_part(edf, edf.path))
    settings = ini.settings("fileinfo")
    if not settings:
        raise edf.refusal("bad-header", "not a Persyst layout: it has no [FileInfo]")
    samples = find_part(edf.path, settings.get("file", ""), ".dat")
    if samples is None:
        raise edf.refusal("missing-part", "the file of its samples (.dat) is not beside it")
    report_other_name(edf, settings.get("file", ""), samples)
    part_size(edf, samples)
    if settings.get("headerlength", "0") not in ("0", ""):
        raise edf.refusal("bad-header", "its HeaderLength is not 0, which MNE would misread")
    if settings.get("datatype") not in ("0", "7"):
        raise edf.refusal("bad-header", "its DataType is neither 0 (16 bits) nor 7 (32 bits)")

    labels = _labels(edf, ini, int(stated_number(edf, settings, "WaveformCount")))
    rate = stated_number(edf, settings, "SamplingRate")
    layout = [
        "[FileInfo]",
        "File=x.dat",
        f"SamplingRate={rate!r}",
        f"Calibration={stated_number(edf, settings, 'Calibration', is_signed=True)!r}",
        f"WaveformCount={len(labels)}",
        f"DataType={settings['datatype']}",
        "[Patient]\nSex=\nHand=\nBirthDate=01/01/00\nTestDate=2000.01.01\nTestTime=00:00:00",
        "[ChannelMap]",
        *(f"c{number}={number}" for number in range(1, len(labels) + 1)),
    ]
    opening = Opening("read_raw_persyst", "x.lay", {"x.dat": samples}, {"x.lay": "\n".join(layout)})
    start = _start(ini.settings("patient"))
    facts = FileFacts(opening, [samples], labels, start_time=start)
    facts.breaks = _breaks(edf, ini, rate, start)
    if "comments" in ini.sections:
        _add_comments(facts, ini.sections["comments"])
    others = (line for name in ini.sections.keys() - {"comments"} for line in ini.sections[name])
    if any(map(_COMMENT.fullmatch, others)):
        facts.damage = "it has comments outside its [Comments]"
    return facts


def _labels(edf: Edf, ini: Ini, count: int) -> list[str]:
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
    for day, clock in product(_DAYS, _CLOCKS):
        with suppress(ValueError):
            return datetime.strptime(text, f"{day} {clock}")
    return None


def _breaks(edf: Edf, ini: Ini, rate: float, start: datetime | None) -> list[Break]:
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
        if passed_s < sampled_s - _DAY_S / 2:  # the clock has passed midnight
            passed_s += _DAY_S * round((sampled_s - passed_s) / _DAY_S)
        elapsed_s += passed_s
        if abs(passed_s - sampled_s) >= tolerance_s:
            breaks.append(Break(later, later, start and start + timedelta(seconds=elapsed_s)))
    return breaks


def _add_comments(facts: FileFacts, lines: list[str]) -> None:
    facts.marks = []
    for line in lines:
        if match := _COMMENT.fullmatch(line):
            facts.marks.append(Annotation(float(match[1]), float(match[2]), match[3].strip()))
        else:
            facts.damage = "a line of its [Comments] is damaged"


FORMAT = SignalFormat("Persyst", r".+\.lay", _describe, _companions, _has_samples)
