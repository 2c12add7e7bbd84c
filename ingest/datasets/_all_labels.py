"""A recording's labels from all that may hold them: an events file, annotations, other files."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

from szcorpus._errors import first_few
from szcorpus.ingest._edf import Edf
from szcorpus.ingest._edf_header import read_edf
from szcorpus.ingest._file_labels import FileLabels, Unmarked
from szcorpus.ingest._marks import words
from szcorpus.ingest._marks.meanings import Mark, Meaning, names_a_seizure
from szcorpus.ingest._marks.pairing import lasts, times
from szcorpus.ingest._marks.reading import annotation_marks, read_marks
from szcorpus.ingest._source import Source
from szcorpus.ingest.datasets._event_files import labels_in
from szcorpus.ingest.datasets._left_over import Sign

NEAR_S = 60
"""A mark made at the bedside may lie this far from the seizure as it was timed later."""


class Beside(NamedTuple):
    """The files that bear on one recording."""

    events: str | None = None
    annotation_files: Sequence[str] = ()
    signs: Sequence[Sign] = ()
    levels: Mapping[str, str] = MappingProxyType({})
    """What a sidecar says that the events file's types mean."""


def all_labels(source: Source, beside: Beside, if_none: Unmarked, edf: Edf) -> FileLabels:
    marks, damage = annotation_marks(edf, source)
    for path in beside.annotation_files:
        more, fault = _marks_in(source, path, edf)
        marks, damage = marks + more, damage or fault
    if beside.events:
        labels = labels_in(source, beside.events, edf, beside.levels)
        _check_against(labels, marks, edf)
        return labels
    labels = read_marks(marks, edf)
    if damage:
        labels.doubt(edf, "damaged-annotation", damage, "an events file beside it would rule")
    _check_signs(source, labels, beside.signs, edf)
    if edf.exported and not beside.annotation_files:
        labels.unread.clear()  # what was in doubt has been written as unlabelled
        if not edf.has_annotations:
            labels.doubt(edf, "blind-export", "it was exported without its labels")
    is_stated = labels.others or any(mark.sense.meaning == Meaning.BACKGROUND for mark in marks)
    if not (is_stated or edf.exported):
        labels.if_none = if_none
    return labels


def _marks_in(source: Source, path: str, recording: Edf) -> tuple[list[Mark], str | None]:
    """The onsets in a file of annotations count from its own header's start."""
    edf = read_edf(source.locate(path), path, source.options.encoding)
    start, own_start = recording.time_at(0), edf.time_at(0)
    shift_s = (own_start - start).total_seconds() if start and own_start else 0
    if abs(shift_s) > recording.duration_s:
        message = f"{path} starts {shift_s:g} s from it; took its onsets from the recording's start"
        recording.report("warning", "start-mismatch", message)
        shift_s = 0
    recording.report("note", "annotation-file", f"read the annotations of {path}")
    marks, damage = annotation_marks(edf, source, shift_s - recording.first_sample_s)
    return marks, damage and f"in {path}, {damage}"


def _check_against(labels: FileLabels, marks: Sequence[Mark], edf: Edf) -> None:
    """The events file rules, but cannot make background of an annotated seizure."""
    known = [(e.onset_s, e.onset_s + e.duration_s) for e in labels.seizures]
    known += [(own[0].onset_s, edf.duration_s) for own in labels.unended]
    known += [(0, end.onset_s) for end in labels.unstarted]

    def is_explained(mark: Mark) -> bool:
        slack = 0 if lasts(mark) else NEAR_S
        return any(a - slack <= mark.stop_s and mark.onset_s <= b + slack for a, b in known)

    if others := [m for m in marks if names_a_seizure(m.text, m.sense) and not is_explained(m)]:
        cause = (
            f"its annotations speak of a seizure at {times(others)}, and {labels.origin} does not"
        )
        labels.doubt(edf, "annotation-mismatch", cause, "--marks can ignore their texts")


def _check_signs(source: Source, labels: FileLabels, signs: Sequence[Sign], edf: Edf) -> None:
    """A file that only lies near casts no doubt on a recording whose own seizures were read."""
    if paths := [sign.path for sign in signs if sign.is_its_own or not labels.marks_seizures]:
        source.ledger.unread_files -= set(paths)
        cause = f"{first_few(paths, 3)} may hold its labels, and was not read"
        remedy = "save them as its _events.tsv, or let --marks ignore the file by its name"
        labels.doubt(edf, "unread-label-file", cause, remedy)
    for channel in edf.signals:
        name = words.folded(channel.label)
        is_named = words.SEIZURE.search(name) or name in ("label", "labels")
        if is_named and source.meanings.declared.meaning_of(channel.label) != "ignore":
            cause = f'its channel "{channel.label}" may hold labels'
            labels.doubt(edf, "unread-label-channel", cause, "--marks can ignore it by its label")
