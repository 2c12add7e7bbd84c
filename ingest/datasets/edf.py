"""A clinic's own recordings, in a folder per subject: EDF, BDF, and the formats that MNE reads.

Seizures come from an events file beside each file, or else from annotations: the file's own, and
those in an EDF+ file of annotations alone. File and folder names stay in the corpus; BIDS names
are numbers alone.
"""

import re
from collections import Counter
from collections.abc import Iterator
from functools import partial

from szcorpus._errors import counted
from szcorpus.ingest._edf.file import Edf
from szcorpus.ingest._formats.listing import FolderListing, without_ending
from szcorpus.ingest._marks.file_labels import FileLabels, Unmarked
from szcorpus.ingest._source import first_run, stem
from szcorpus.ingest.datasets import Dataset, Entry, Source, Subject, bids_name
from szcorpus.ingest.datasets._all_labels import LabelSources, all_labels, is_events_file
from szcorpus.ingest.datasets._exported_details import details_file, with_exported_details
from szcorpus.ingest.datasets._left_over import (
    annotation_files_of,
    recordings_among,
    unread_label_files,
)
from szcorpus.ingest.datasets._release import report_own_numbering

_NO_MARKS = Unmarked("no-labels", "no annotation marks a seizure", is_usual=True)
_NO_LABELS = Unmarked("no-labels", "it has no events file and no annotations")


def entries(source: Source) -> Iterator[Entry]:
    listing = recordings_among(source, source.files)
    source.usage.annotation_files |= listing.annotation_files
    paths = listing.recordings
    owners = {path: path.partition("/")[0] if "/" in path else stem(path) for path in paths}
    short = Counter((owner, stem(path).lower()) for path, owner in owners.items())
    for path, owner in owners.items():
        inner = path.split("/")[1:-1] if short[owner, stem(path).lower()] > 1 else []
        source.names[path] = "_".join([owner, *inner, stem(path)])
    _report_layout(source, owners)
    sources = _label_sources(source, listing)
    numbers = {name: number for number, name in enumerate(sorted(set(owners.values())), 1)}
    runs: Counter[str] = Counter()
    for path, owner in owners.items():
        name = bids_name(f"{numbers[owner]:03}", "01", first_run(source) + runs[owner])
        runs[owner] += 1
        yield Entry(path, Subject(owner), "01", name, partial(_labels, source, sources[path]))


def _event_files(source: Source, path: str) -> list[str]:
    base = without_ending(path)
    candidates = [f"{base.removesuffix('_eeg')}_events.tsv", f"{base}.tsv", f"{base}.csv_bi"]
    if path.lower().endswith(("_raw.fif", "_raw.fif.gz")):  # as MNE wants its files named
        candidates += [f"{base[:-4]}_events.tsv", f"{base[:-4]}.tsv"]
    files = [spelling for name in (*candidates, f"{path}.tsv") if (spelling := source.find(name))]
    for ending in ("tse_bi", "csv", "tse"):
        # TUH gives the seizures of a `_bi` file again, by channel or by type.
        is_repeated = any(name.lower().endswith("_bi") for name in files)
        name = source.find(f"{base}.{ending}")
        if name and not is_repeated and is_events_file(source, name):
            files.append(name)
    return files


def _label_sources(source: Source, listing: FolderListing) -> dict[str, LabelSources]:
    paths = listing.recordings
    events = {path: _event_files(source, path) for path in paths}
    annotations = annotation_files_of(source, paths)
    accounted = listing.accounted.union(*events.values(), *annotations.values())
    accounted.update(filter(None, (details_file(source, path) for path in paths)))
    for path, event_files in events.items():
        if not event_files:
            continue
        first, *others = event_files
        if others:
            message = f"{path}: took {first}, and checked it against {others[0]}"
            source.report("note", "several-event-files", message, path)
        accounted.add(source.find(f"{first.rpartition('.')[0]}.json") or first)
        accounted.update(
            source.find(name[:-3]) or name for name in event_files if name.lower().endswith("_bi")
        )
    left_over = [path for path in source.files if path not in accounted]
    unread = unread_label_files(source, paths, left_over)
    twins = listing.twins
    return {
        path: LabelSources(events[path], annotations[path], unread[path], twins.get(path, ()))
        for path in paths
    }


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
    first_spellings: dict[tuple[str, ...], str] = {}
    for owner in sorted({owner for path, owner in owners.items() if "/" in path}):
        words = tuple(re.findall(r"[^\W_]+", owner.casefold()))
        first = first_spellings.setdefault(words, owner)
        if words and first != owner:
            message = f"{owner}/ is named nearly like {first}/; took them for two people"
            message += " (if they are one, use one folder, or a split can leak)"
            source.report("warning", "subject-assumed", message)


def _labels(source: Source, sources: LabelSources, edf: Edf) -> FileLabels:
    is_annotated = edf.has_annotations or sources.annotation_files
    labels = all_labels(source, sources, _NO_MARKS if is_annotated else _NO_LABELS, edf)
    return with_exported_details(source, edf, labels)


DATASET = Dataset("recordings in a folder per subject, as patient-1/night.edf", [], entries)
