"""Sorting every mark of a file: it is used, known to be harmless, or kept as not understood."""

from collections.abc import Sequence

from szcorpus._annotations import words
from szcorpus._annotations.events import Event, standard_type
from szcorpus._annotations.meanings import (
    SEIZURE_MEANINGS,
    UNREAD,
    Mark,
    Meaning,
    Sense,
    is_bare_start_or_end,
)
from szcorpus._annotations.pairing import Pairing, Unlabelled
from szcorpus._annotations.vocabulary import TYPES
from szcorpus._problems import Severity
from szcorpus._signals.channel_names import electrodes_in
from szcorpus.ingest._edf.file import Edf
from szcorpus.ingest._formats.any_file import annotations_of
from szcorpus.ingest._marks.file_labels import FileLabels
from szcorpus.ingest._source import Source

EDGE_S = 2
"""A bare "Start" or "End" this close to the file's edge is about the recording, not a seizure."""


def read_marks(marks: Sequence[Mark], edf: Edf, table: str | None = None) -> FileLabels:
    """Turn marks into labels. `table` names their events file, or is None for annotations."""
    labels = FileLabels(table=table)
    labels.has_background = any(mark.sense.meaning == Meaning.BACKGROUND for mark in marks)

    def report(severity: Severity, code: str, message: str) -> None:
        hint = " (see --write-marks)" if code == "doubtful-annotation" else ""
        edf.report(severity, code, message + hint)

    Pairing(labels, report).read([mark for mark in marks if mark.sense.meaning in SEIZURE_MEANINGS])
    for mark in marks:
        meaning = mark.sense.meaning
        kind = standard_type(mark.text)
        if meaning == Meaning.UNLABELLED:
            stop_s = mark.stop_s if mark.duration_s else float("inf")
            labels.unlabelled.append(Unlabelled(mark.onset_s, stop_s, "marked-unlabelled"))
        elif meaning not in (*SEIZURE_MEANINGS, Meaning.BACKGROUND) and (table or kind in TYPES):
            labels.others.append(mark.as_event()._replace(event_type=kind))
        if meaning in UNREAD and not _is_the_recordings_edge(mark, edf):
            labels.unread.append(mark)
    if any(span.reason == "marked-unlabelled" for span in labels.unlabelled):
        edf.report("note", "marked-unlabelled", f"some time is unlabelled in {labels.origin}")
    return labels


def _is_the_recordings_edge(mark: Mark, edf: Edf) -> bool:
    at_edge = mark.stop_s < EDGE_S or mark.onset_s > edf.duration_s - EDGE_S
    return at_edge and is_bare_start_or_end(mark.text) and "set" not in mark.text.lower()


def annotation_marks(edf: Edf, source: Source, shift_s: float = 0) -> tuple[list[Mark], str | None]:
    """Return the marks in the file's annotations, and a message if some are damaged."""
    annotations, damage = annotations_of(edf)
    marks = []
    for onset_s, duration_s, text in annotations:
        onset_s = round(onset_s + shift_s, 9) if shift_s else onset_s
        event = Event(onset_s, duration_s or 0, text, None, ",".join(electrodes_in(text)) or None)
        marks.append(source.meanings.mark(event, edf.shown, is_type=False))
    for onset_s, _, text in edf.remarks:
        if words.SEIZURE.search(words.folded(text)):
            mark = source.meanings.mark(Event(onset_s, 0, text), edf.shown, is_type=False)
            if mark.sense.meaning != Meaning.IGNORE:
                marks.append(mark._replace(sense=Sense(Meaning.DOUBTFUL)))
    return marks, damage
