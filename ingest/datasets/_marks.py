"""Seizures from the free text of EDF+ annotations. Messages give times, never the texts."""

import re
from collections.abc import Iterator

from szcorpus._annotations.events import Event, between, standard_type
from szcorpus._errors import SzcorpusError, first_few
from szcorpus._export.vocabulary import TYPES
from szcorpus.ingest._edf import Edf
from szcorpus.ingest._edf_annotations import Annotation, annotations
from szcorpus.ingest._options import Options

NOMINAL_S = 1
"""Some recorders give every mark a duration, of this at most."""

_ENDS = {"end", "ends", "ended", "stop", "stops", "stopped", "offset", "off", "over", "finished"}
_STARTS = {"start", "starts", "started", "onset", "begin", "begins", "beginning", "on"}
_FILLERS = {"sz", "seiz", "seizure", "eeg", "clinical", "electrographic", "of", "the", "no", "n"}
_TURNED = re.compile(rf"({'|'.join(_ENDS | _STARTS)}) +(?:of +)?(?:the +)?(.+)", re.IGNORECASE)
_DOUBTS = re.compile(
    r"\?|(?<![a-z])(no|not|non|free|false|like|possibl[ey]|suspected|test|detect\w*|alarm|button)"
    r"(?![a-z])",
    re.IGNORECASE,
)
_RESEMBLES = re.compile(r"seiz|(?<![a-z])sz|ictal|crise|crisi|anfall|aanval", re.IGNORECASE)


def is_mark(note: Annotation, options: Options) -> bool:
    """By the pattern, for which `end of seizure` is `seizure end` too."""
    turned = _TURNED.fullmatch(note.text)
    texts = [note.text, *([f"{turned[2]} {turned[1]}"] if turned else [])]
    return any(re.search(options.pattern, text, re.IGNORECASE) for text in texts)


def seizures_marked(edf: Edf, options: Options) -> list[Event]:
    marks, near = [], []
    for note in annotations(edf):
        if is_mark(note, options):
            marks.append(note)
        elif _RESEMBLES.search(note.text):
            near.append(note)
    if doubtful := [note for note in marks if _DOUBTS.search(note.text)]:
        message = f"the annotation at {_times(doubtful)} matches --pattern, so it counts"
        edf.report("warning", "doubtful-annotation", f"{message}, but its words may say otherwise")
    if near:
        message = f"the annotation at {_times(near)} may be about a seizure"
        edf.report("warning", "unmatched-annotation", f"{message}, but does not match --pattern")
    elif not marks:
        edf.report("note", "no-labels", "no annotation matches --pattern; took it as seizure-free")
    return list(_paired(sorted(marks, key=lambda note: note.onset_s), options, edf))


def _times(notes: list[Annotation]) -> str:
    return first_few(f"{note.onset_s:g} s" for note in notes)


def _words(mark: Annotation) -> set[str]:
    return set(re.findall(r"[^\W\d_]+", mark.text.lower()))


def _lasts(mark: Annotation) -> bool:
    return (mark.duration_s or 0) > NOMINAL_S


def _says_end(mark: Annotation) -> bool:
    return not _lasts(mark) and bool(_words(mark) & _ENDS)


def _is_remark(mark: Annotation, options: Options) -> bool:
    """It says more than that a seizure starts or ends, as "seizure: stops talking" does."""
    rest = mark._replace(text=re.sub(options.pattern, " ", mark.text, flags=re.IGNORECASE))
    typed = standard_type(mark.text) in TYPES
    return not (_lasts(mark) or typed) and bool(_words(rest) - _ENDS - _STARTS - _FILLERS)


def _end_of(later: list[Annotation], options: Options) -> int | None:
    """The place of the mark that ends an open seizure: a plain one after remarks, else the next."""
    for place, mark in enumerate(later):
        if not _is_remark(mark, options):
            if _says_end(mark):
                return place
            break
        if _words(mark) & _STARTS:
            break
    return 0 if later and _says_end(later[0]) else None


def _paired(marks: list[Annotation], options: Options, edf: Edf) -> Iterator[Event]:
    def doubt(message: str) -> None:
        edf.report("warning", "doubtful-annotation", message)

    while marks:
        mark = marks.pop(0)
        length, seizure = mark.duration_s or 0, f"the seizure at {mark.onset_s:g} s"
        if _says_end(mark):
            raise SzcorpusError(
                f"{edf.shown}: a seizure ends at {mark.onset_s:g} s, but none began"
            )
        if (place := _end_of(marks, options)) is not None:
            *remarks, end = (marks.pop(0) for _ in range(place + 1))
            marked = between(mark.onset_s, end.onset_s)
            if remarks:
                doubt(f"took the annotation at {_times(remarks)} for a remark on {seizure}")
            if not _lasts(mark):
                length = marked
                if _is_remark(end, options):
                    doubt(f"took the annotation at {_times([end])} for the end of {seizure}")
            elif abs(marked - length) > NOMINAL_S:
                doubt(f"{seizure} lasts {length:g} s; ignored an end mark at {_times([end])}")
        elif not length:
            if options.marker_duration is None:
                raise SzcorpusError(
                    f"{edf.shown}: {seizure} has no duration and no end (--pattern must match its "
                    "end mark too; where there is none, --marker-duration assumes a length)"
                )
            length = options.marker_duration
            edf.report("warning", "duration-assumed", f"{seizure} has no end")
        kind = standard_type(mark.text)
        yield Event(mark.onset_s, length, kind if kind in TYPES else "sz")
