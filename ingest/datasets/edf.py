"""A clinic's own EDF and BDF files, in a folder per subject.

Seizures come from a TSV or a `.csv_bi` beside each file, or else from the file's own EDF+
annotations. File and folder names stay in the corpus; BIDS names are numbers alone.
"""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

from szcorpus._annotations.events import Event
from szcorpus._errors import SzcorpusError, counted
from szcorpus.ingest._edf import Edf
from szcorpus.ingest._edf_annotations import annotations
from szcorpus.ingest._source import Dataset, Entry, Source, Subject, bids_name, stem
from szcorpus.ingest.datasets._event_files import events_in
from szcorpus.ingest.datasets._marks import is_mark, seizures_marked
from szcorpus.ingest.datasets._release import report_own_numbering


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
        message = f"all files lie in {only}, so they count as one person's"
        message += f"; if its folders are people, give {only} as SOURCE"
        source.report("warning", "subject-assumed", message)
    used = {labels for path in owners for labels in _beside(source, path)}
    for match in source.matching(r".+\.(tsv|csv_bi)"):
        if match[0] not in used and not match[0].startswith("szDetection/"):
            source.report("warning", "missing-file", f"{match[0]}: no EDF file has its name")
    bases = {path.rpartition(".")[0].lower() for path in owners if not _beside(source, path)}
    for match in source.matching(r"(.+?)(_events)?\.(csv|txt|xlsx?)"):
        if match[1].lower() in bases:
            message = f"{match[0]}: not read; if it holds labels, save them as {match[1]}.tsv"
            source.report("warning", "unexpected-file", message)


def _events(source: Source, edf: Edf) -> list[Event]:
    if beside := _beside(source, edf.shown):
        if len(beside) > 1:
            edf.report("warning", "annotation-mismatch", f"took {beside[0]}, not {beside[1]}")
        events = events_in(source, beside[0], edf)
        with suppress(SzcorpusError):  # damaged annotations do not matter here
            if not events and any(is_mark(note, source.options) for note in annotations(edf)):
                message = f"its annotations mark a seizure, and {beside[0]} has none; took that"
                edf.report("warning", "annotation-mismatch", message)
        return events
    if not any(channel.is_annotations for channel in edf.channels):
        message = "it has no TSV, no .csv_bi and no EDF+ annotations; assumed it is seizure-free"
        edf.report("warning", "no-labels", message)
        return []
    return seizures_marked(edf, source.options)


DATASET = Dataset("EDF or BDF files in a folder per subject, as patient-1/night.edf", [], entries)
