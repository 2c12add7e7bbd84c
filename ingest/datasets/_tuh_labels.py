"""The labels of one TUH file, which are spread over the files beside it.

| Release | Times of the seizures | Their types | Their channels |
|---|---|---|---|
| 2.x | `.csv_bi` | `.csv` | `.csv` |
| 1.x | `.tse_bi`, or else `.tse` | `.tse`, or else `.lbl` | `.lbl`, or else `.lbl_bi` |

A seizure counts even where a background row covers it too.
"""

from collections import Counter
from collections.abc import Sequence

from szcorpus._annotations.events import BACKGROUND, Event, EventFile, Types, standard_type
from szcorpus._annotations.lbl import parse_lbl
from szcorpus._annotations.nedc import parse_nedc, parse_tse
from szcorpus._annotations.pairing import Unlabelled
from szcorpus._errors import SzcorpusError, first_few
from szcorpus._problems import Problem, merge_repeats
from szcorpus._signals.channel_names import split_name
from szcorpus._spans import outside
from szcorpus.ingest._edf.file import Edf
from szcorpus.ingest._marks.file_labels import FileLabels, Unmarked
from szcorpus.ingest._source import Source

TOLERANCE_S = 1
"""Labels and signals may differ in length by less than this."""

_TYPES = Types()


def labels_2(source: Source, base: str, edf: Edf) -> FileLabels:
    terms = _read(source, base, "csv_bi", edf)
    _check_two_classes(terms)
    _check_duration(edf, terms, "csv_bi")
    details = {"csv": _seizures_in(source, base, "csv", edf)} if source.find(f"{base}.csv") else {}
    return _combined(source, edf, terms, "csv_bi", details)


def labels_1(source: Source, base: str, edf: Edf) -> FileLabels:
    ending = _first_found(source, base, ["tse_bi", "tse"])
    terms = _read(source, base, ending, edf)
    details = {}
    if ending == "tse_bi":
        _check_two_classes(terms)
        details["tse"] = _seizures_in(source, base, "tse", edf)
    by_channel = _first_found(source, base, ["lbl", "lbl_bi"])
    details[by_channel] = _seizures_in(source, base, by_channel, edf)
    labels = _combined(source, edf, terms, ending, details)
    _add_other_types(source, edf, terms, labels)
    if any(event.event_type == BACKGROUND for event in terms.events):
        _check_covered(edf, terms, ending, labels)
    return labels


def _first_found(source: Source, base: str, endings: Sequence[str]) -> str:
    return next((ending for ending in endings if source.find(f"{base}.{ending}")), endings[0])


def _read(source: Source, base: str, ending: str, edf: Edf) -> EventFile:
    """Return a file's rows with SzCORE's types."""
    path = f"{base}.{ending}"
    text = source.text(path)
    if ending.startswith("csv"):
        return parse_nedc(text, path)
    problems: list[Problem] = []
    parsed = parse_tse(text, path, problems) if ending.startswith("tse") else parse_lbl(text, path)
    for problem in merge_repeats(problems):
        edf.report("warning", problem.code, f"{problem.message}; {problem.outcome}")
    events = [event._replace(event_type=standard_type(event.event_type)) for event in parsed.events]
    return parsed._replace(events=events)


def _check_two_classes(terms: EventFile) -> None:
    types = sorted({event.event_type for event in terms.events})
    if unknown := [name for name in types if _TYPES.is_seizure(name) is None]:
        found = first_few(unknown)
        raise SzcorpusError(f"{terms.shown}: found the label {found}, expected seiz or bckg")


def _check_duration(edf: Edf, terms: EventFile, ending: str) -> None:
    stated_s = terms.duration_s if terms.events else None
    if stated_s is not None and abs(stated_s - edf.duration_s) >= TOLERANCE_S:
        message = f"it lasts {edf.duration_s:g} s, and its .{ending} says {stated_s:g} s"
        edf.report("warning", "duration-mismatch", message)


def _check_covered(edf: Edf, terms: EventFile, ending: str, labels: FileLabels) -> None:
    """A file that lists its background labels every second, so a gap means that rows are lost."""
    spans = [(event.onset_s, event.onset_s + event.duration_s) for event in terms.events]
    gaps = [gap for gap in outside((0, edf.duration_s), spans) if gap[1] - gap[0] >= TOLERANCE_S]
    if not gaps:
        _check_duration(edf, terms, ending)
        return
    times = first_few(f"from {start_s:g} to {stop_s:g} s" for start_s, stop_s in gaps)
    message = f"its .{ending} has no row {times}; that time is unlabelled"
    edf.report("warning", "duration-mismatch", message)
    labels.unlabelled += (Unlabelled(*gap, "duration-mismatch") for gap in gaps)


def _add_other_types(source: Source, edf: Edf, terms: EventFile, labels: FileLabels) -> None:
    """Without a `.tse_bi`, nothing but a flag says whether a type such as `nesz` is a seizure."""
    unknown = set()
    for event in terms.events:
        if _TYPES.is_seizure(event.event_type) is not None:
            continue
        is_seizure = source.options.types.is_seizure(event.event_type)
        if is_seizure is None:
            unknown.add(event.event_type)
            stop_s = event.onset_s + event.duration_s
            labels.unlabelled.append(Unlabelled(event.onset_s, stop_s, "unknown-type"))
        else:
            (labels.seizures if is_seizure else labels.others).append(event)
    if unknown:
        message = f"the type {first_few(sorted(unknown))} in its .tse is not known; that time is"
        edf.report("warning", "unknown-type", f"{message} unlabelled (see --other-type)")


def _seizures_in(source: Source, base: str, ending: str, edf: Edf) -> list[Event]:
    """Return the seizures of a file that only describes them, and so may be missing or faulty."""
    if not source.find(f"{base}.{ending}"):
        return []
    try:
        rows = _read(source, base, ending, edf).events
    except SzcorpusError as error:
        lost = "type or channels" if ending == "csv" else "details from it"
        edf.report("warning", "bad-annotation", f"{error}; its seizures get no {lost}")
        return []
    if others := {r.event_type for r in rows if not _TYPES.is_seizure(r.event_type)} - {BACKGROUND}:
        message = f"ignored {first_few(sorted(others))} in its .{ending}"
        edf.report("warning", "unknown-type", message)
    return [row for row in rows if _TYPES.is_seizure(row.event_type)]


def _combined(
    source: Source, edf: Edf, terms: EventFile, ending: str, details: dict[str, list[Event]]
) -> FileLabels:
    """`details` has the seizures of the other files by their endings, the best for types first."""
    if not terms.events:
        labels = FileLabels(if_none=Unmarked("empty-annotation", f"its .{ending} has no rows"))
        if other := next((name for name, rows in details.items() if rows), None):
            cause = f"its .{other} has seizures, and its .{ending} no rows"
            labels.doubt(edf, "annotation-mismatch", cause)
        return labels
    seizures = [event for event in terms.events if _TYPES.is_seizure(event.event_type)]
    described = seizures
    for rows in details.values():
        described = [_with_details(seizure, rows, edf, ending) for seizure in described]
    labels = FileLabels.of(described, source.options.types)
    for other, rows in details.items():
        labels.by_channel += (row for row in rows if row.channels)
        lacking = [row for row in rows if not any(_overlap(row, one) > 0 for one in seizures)]
        if lacking:
            message = f"its .{other} has a seizure at {lacking[0].onset_s:g} s that its .{ending}"
            edf.report(
                "warning", "annotation-mismatch", f"{message} lacks; that time is unlabelled"
            )
        for start_s, duration_s, *_ in lacking:
            span = Unlabelled(start_s, start_s + duration_s, "annotation-mismatch")
            labels.unlabelled.append(span)
    return labels


def _overlap(a: Event, b: Event) -> float:
    stop = min(a.onset_s + a.duration_s, b.onset_s + b.duration_s)
    return round(stop - max(a.onset_s, b.onset_s), 6)


def _with_details(seizure: Event, rows: list[Event], edf: Edf, ending: str) -> Event:
    """Add the seizure's channels and subtype. The subtype with the most channel-seconds wins."""
    overlapping = [row for row in rows if _overlap(row, seizure) > 0]
    keeps_type = ending != "csv_bi" and seizure.event_type != "sz"
    weights: Counter[str] = Counter()
    for row in overlapping:
        if row.event_type != "sz" and not keeps_type:
            weights[row.event_type] += round(_overlap(row, seizure) * 1e4)
    event_type = max(sorted(weights), key=weights.__getitem__, default=seizure.event_type)
    if len(weights) > 1:
        mixture = f"the seizure at {seizure.onset_s:g} s is {' and '.join(sorted(weights))}"
        edf.report("note", "mixed-types", f"{mixture}; took the longest, {event_type}")
    names = [row.channels for row in overlapping if row.channels]
    pairs = ["-".join(filter(None, split_name(name))) for name in names]
    return seizure._replace(event_type=event_type, channels=",".join(dict.fromkeys(pairs)) or None)
