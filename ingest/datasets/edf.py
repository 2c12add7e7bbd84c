"""A clinic's own EDF and BDF files, in a folder per subject.

Seizures come from a TSV or a `.csv_bi` beside each file, or else from the file's own EDF+
annotations. File and folder names stay in the corpus; BIDS names are numbers alone.
"""

import re
from collections import Counter
from collections.abc import Iterator
from functools import partial

from szcorpus._annotations.events import Event, between, standard_type
from szcorpus._errors import SzcorpusError, counted, first_few
from szcorpus._export.vocabulary import TYPES
from szcorpus.ingest._edf import Edf
from szcorpus.ingest._edf_annotations import Annotation, annotations
from szcorpus.ingest._source import Dataset, Entry, Source, Subject, bids_name, stem
from szcorpus.ingest.datasets._event_files import events_in
from szcorpus.ingest.datasets._release import report_own_numbering

_ENDS = re.compile(r"(?<![a-z])(ends?|ended|stops?|stopped|offset|off)(?![a-z])", re.IGNORECASE)
_DOUBTS = re.compile(
    r"\?|(?<![a-z])(no|not|non|free|false|like|possibl[ey]|suspected|test|detect\w*|alarm|button)"
    r"(?![a-z])",
    re.IGNORECASE,
)
_RESEMBLES = re.compile(r"seiz|(?<![a-z])sz|ictal|crise|crisi|anfall|aanval", re.IGNORECASE)


def entries(source: Source) -> Iterator[Entry]:
    paths = sorted(match[0] for match in source.matching(r".+\.[eb]df"))
    owners = {path: path.partition("/")[0] if "/" in path else stem(path) for path in paths}
    short = Counter((owner, stem(path).lower()) for path, owner in owners.items())
    for path, owner in owners.items():
        inner = path.split("/")[1:-1] if short[owner, stem(path).lower()] > 1 else []
        source.names[path] = "_".join([owner, *inner, stem(path)])
    _report_layout(source, owners)
    numbers = {name: number for number, name in enumerate(sorted(set(owners.values())), 1)}
    first = 1 if source.options.first_run is None else source.options.first_run
    runs: Counter[str] = Counter()
    for path, owner in owners.items():
        name = bids_name(f"{numbers[owner]:03}", "01", first + runs[owner])
        runs[owner] += 1
        yield Entry(path, Subject(owner), "01", name, partial(_events, source))


def _beside(source: Source, path: str) -> list[str]:
    base = path.rpartition(".")[0]
    endings = (f"{base.removesuffix('_eeg')}_events.tsv", f"{base}.tsv", f"{base}.csv_bi")
    return [found for name in (*endings, f"{path}.tsv") if (found := source.find(name))]


def _report_layout(source: Source, owners: dict[str, str]) -> None:
    report_own_numbering(source, "loose files have no index")
    if loose := [path for path in owners if "/" not in path]:
        message = f"{counted(len(loose), 'file lies', 'files lie')} in no subject's folder"
        source.report("warning", "subject-assumed", f"{message}; took each for another person")
    inner = {path.split("/")[1] for path in owners if path.count("/") > 1}
    if len(set(owners.values())) == 1 and len(inner) > 1:
        only = next(iter(owners.values()))
        message = (
            f"all files lie in {only}, taken for one person; if its folders are people, give it"
        )
        source.report("warning", "subject-assumed", message)
    used = {labels for path in owners for labels in _beside(source, path)}
    for match in source.matching(r".+\.(tsv|csv_bi)"):
        if match[0] not in used and not match[0].startswith("szDetection/"):
            source.report("warning", "missing-file", f"{match[0]}: no EDF file has its name")


def _events(source: Source, edf: Edf) -> list[Event]:
    if beside := _beside(source, edf.shown):
        if len(beside) > 1:
            edf.report("warning", "annotation-mismatch", f"took {beside[0]}, not {beside[1]}")
        return events_in(source, beside[0], edf)
    if not any(channel.is_annotations for channel in edf.channels):
        message = "it has no TSV, no .csv_bi and no EDF+ annotations; assumed it is seizure-free"
        edf.report("warning", "no-labels", message)
        return []
    pattern, marks, near = re.compile(source.options.pattern, re.IGNORECASE), [], 0
    for note in annotations(edf):
        if pattern.search(note.text):
            marks.append(note)
        else:
            near += bool(_RESEMBLES.search(note.text))
    if doubtful := [f"{note.onset_s:g} s" for note in marks if _DOUBTS.search(note.text)]:
        message = f"the annotation at {first_few(doubtful)} matches --pattern, so it counts"
        edf.report("warning", "doubtful-annotation", f"{message}, but its words may say otherwise")
    if near:
        message = f"{counted(near, 'annotation')} may be about seizures but did not match --pattern"
        edf.report("warning", "unmatched-annotation", message)
    elif not marks:
        edf.report("note", "no-labels", "no annotation matches --pattern; took it as seizure-free")
    return list(_seizures(sorted(marks, key=lambda note: note.onset_s), source, edf))


def _is_end(mark: Annotation) -> bool:
    """One that lasts, as "seizure, stopped talking" does, is a seizure of its own.

    Some recorders give every mark a nominal duration, of a second at most.
    """
    return (mark.duration_s or 0) <= 1 and bool(_ENDS.search(mark.text))


def _seizures(marks: list[Annotation], source: Source, edf: Edf) -> Iterator[Event]:
    """A seizure has a duration, or runs from one mark to the next if that says it ends."""
    while marks:
        mark = marks.pop(0)
        kind, length = standard_type(mark.text), mark.duration_s
        if _is_end(mark):
            raise SzcorpusError(
                f"{edf.shown}: a seizure ends at {mark.onset_s:g} s, but none began"
            )
        if marks and _is_end(marks[0]):
            length = between(mark.onset_s, marks.pop(0).onset_s)
        elif not length:
            if (length := source.options.marker_duration) is None:
                raise SzcorpusError(
                    f"{edf.shown}: the seizure at {mark.onset_s:g} s has no duration and no end "
                    "(--marker-duration assumes one)"
                )
            edf.report(
                "warning", "duration-assumed", f"the seizure at {mark.onset_s:g} s has no end"
            )
        yield Event(mark.onset_s, length or 0, kind if kind in TYPES else "sz")


DATASET = Dataset("EDF or BDF files in a folder per subject, as patient-1/night.edf", [], entries)
