"""Accounting for every mark of a file: it is used, known to be harmless, or kept as unread."""

from collections.abc import Sequence

from szcorpus._annotations.events import Event, standard_type
from szcorpus._annotations.vocabulary import TYPES
from szcorpus.ingest._channel_names import electrodes_in
from szcorpus.ingest._edf.file import Edf
from szcorpus.ingest._formats.any_file import annotations_of, remarks_of
from szcorpus.ingest._marks import words
from szcorpus.ingest._marks.file_labels import FileLabels, Unlabelled
from szcorpus.ingest._marks.meanings import OF_A_SEIZURE, Mark, Meaning, Sense, is_bare_bound
from szcorpus.ingest._marks.pairing import Pairing
from szcorpus.ingest._source import Source

EDGE_S = 2
"""A bare "Start" or "End" this close to the file's own is the recording's."""

_UNREAD = (Meaning.AROUND, Meaning.DOUBTFUL, Meaning.UNKNOWN)


def read_marks(marks: Sequence[Mark], edf: Edf, table: str | None = None) -> FileLabels:
    """The marks of the events file `table`, or else annotations, whose texts are not kept."""
    labels = FileLabels(table=table)
    Pairing(edf, labels).read([mark for mark in marks if mark.sense.meaning in OF_A_SEIZURE])
    for mark in marks:
        meaning = mark.sense.meaning
        kind = standard_type(mark.text)
        if meaning == Meaning.UNLABELLED:
            stop_s = mark.stop_s if mark.duration_s else float("inf")
            labels.unlabelled.append(Unlabelled(mark.onset_s, stop_s, "marked-unlabelled"))
        elif meaning not in (*OF_A_SEIZURE, Meaning.BACKGROUND) and (table or kind in TYPES):
            event = Event(mark.onset_s, mark.duration_s, kind, mark.confidence, mark.channels)
            labels.others.append(event)
        if meaning in _UNREAD and not _is_the_recordings_edge(mark, edf):
            labels.unread.append(mark)
    if any(span.reason == "marked-unlabelled" for span in labels.unlabelled):
        edf.report("note", "marked-unlabelled", f"some time is unlabelled in {labels.origin}")
    return labels


def _is_the_recordings_edge(mark: Mark, edf: Edf) -> bool:
    at_edge = mark.stop_s < EDGE_S or mark.onset_s > edf.duration_s - EDGE_S
    return at_edge and is_bare_bound(mark.text) and "set" not in mark.text.lower()


def annotation_marks(edf: Edf, source: Source, shift_s: float = 0) -> tuple[list[Mark], str | None]:
    """A file's own annotations, and what to say if some are damaged."""
    annotations, damage = annotations_of(edf)
    marks = []
    for onset_s, duration_s, text in annotations:
        sense = source.meanings.read(text, is_type=False)
        channels = ",".join(electrodes_in(text)) if sense.meaning in OF_A_SEIZURE else None
        onset_s = round(onset_s + shift_s, 9) if shift_s else onset_s
        marks.append(Mark(onset_s, duration_s or 0, text, sense, channels=channels or None))
    for onset_s, _, text in remarks_of(edf):
        is_about_one = words.SEIZURE.search(words.folded(text))
        if is_about_one and source.meanings.read(text, is_type=False).meaning != Meaning.IGNORE:
            marks.append(Mark(onset_s, 0, text, Sense(Meaning.DOUBTFUL)))
    return marks, damage
