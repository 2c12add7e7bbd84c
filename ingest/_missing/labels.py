"""Labels that an archived file takes with it: those of another file, or of the time after it."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime

from szcorpus._amend.dataset import by_recording
from szcorpus._amend.painting import span_of
from szcorpus._annotations.clock import is_continuation, within_half_a_day
from szcorpus._annotations.pairing import NOMINAL_S, Unlabelled
from szcorpus._errors import SzcorpusError
from szcorpus._spans import Span
from szcorpus._store import schema
from szcorpus._text.writing import Row
from szcorpus.ingest._marks.settling import covers
from szcorpus.ingest._missing.stored import StoredDataset, drop_flag, stem_of
from szcorpus.ingest._planning.placing import Planned, Recording, unlabelled_in
from szcorpus.ingest._source import Source

_CONTINUED = "seizure-may-continue"


def check_labels(
    stored: StoredDataset, source: Source, plan: Sequence[Planned], kept: Mapping[str, Row]
) -> None:
    """Report the seizures that are lost or cut off. Time that is in doubt becomes unlabelled."""
    annotations = by_recording(stored.rows[schema.ANNOTATIONS])
    seizures = {
        stem: [span_of(event) for event in annotations[row["recording_id"]] if event["is_seizure"]]
        for stem, row in stored.recordings.items()
    }
    doubted = {stem_of(r) for r in stored.rows[schema.UNLABELLED] if r["reason"] == _CONTINUED}
    renamed = stored.renamed(plan)
    by_subject: dict[str, list[Row]] = {}
    for row in kept.values():
        by_subject.setdefault(row["subject"], []).append(row)
    for file in plan:
        own = by_subject.get(file.entry.subject.name, [])
        for one in file.recordings:
            before = [r for r in own if _follows(r["start_time"], r["duration_s"], one.start_time)]
            after = [r for r in own if _follows(one.start_time, one.duration_s, r["start_time"])]
            stem = renamed.get(one.stem, one.stem)
            edges_s = [edge for edge, rows in ((0, before), (one.duration_s, after)) if rows]
            if stored.keep_missing and stem in seizures:
                _check_lost(source, file, one, stem, seizures[stem], edges_s)
            if stem in seizures and stem not in doubted:
                continue  # it was read beside its neighbours
            for row in before:
                if _touches(seizures[stem_of(row)], row["duration_s"]):
                    _doubt_start(source, file, one, stem_of(row))
            for row in after:
                if _touches(_spans(one), one.duration_s) and not _touches(
                    seizures[stem_of(row)], 0
                ):
                    message = (
                        f"{file.entry.path}: a seizure lasts to its end, and the kept "
                        f"{stem_of(row)} starts without one; if it goes on there, amend that"
                    )
                    source.report("warning", _CONTINUED, message, file.entry.path)


def _follows(first: datetime | None, length_s: float, second: datetime | None) -> bool:
    """Return whether a recording continues another. On one date, which may be masked, by clock."""
    if first is None or second is None:
        return False
    pause_s = (second - first).total_seconds() - length_s
    return is_continuation(within_half_a_day(pause_s) if first.date() == second.date() else pause_s)


def _spans(recording: Recording) -> list[Span]:
    return [(event.onset_s, event.onset_s + event.duration_s) for event in recording.seizures]


def _touches(spans: Sequence[Span], time_s: float) -> bool:
    return covers(spans, time_s, time_s)


def _doubt_start(source: Source, file: Planned, recording: Recording, earlier: str) -> None:
    if any(start_s <= NOMINAL_S for start_s, _ in _spans(recording)):
        return
    file.labels.unlabelled.append(Unlabelled(0, math.inf, _CONTINUED))
    recording.unlabelled = unlabelled_in(file.labels.unlabelled, recording)
    message = (
        f"{file.entry.path}: a seizure lasts to the end of the kept {earlier}, and may continue "
        "into it; the time outside its seizures is unlabelled (put that file back, or amend this)"
    )
    source.report("warning", _CONTINUED, message, file.entry.path)


def _check_lost(
    source: Source,
    file: Planned,
    recording: Recording,
    stem: str,
    earlier: list[Span],
    edges_s: list[float],
) -> None:
    """Raise if a stored seizure has probably left with another file, and else warn of it."""
    now = _spans(recording)
    path = file.entry.path
    for start_s, stop_s in earlier:
        lead = f"{path}: it no longer has the stored seizure from {start_s:.10g} to {stop_s:.10g} s"
        is_gone = not any(first_s <= stop_s and start_s <= last_s for first_s, last_s in now)
        is_shared = any(_touches([(start_s, stop_s)], edge_s) for edge_s in edges_s)
        if is_shared and not covers(now, start_s, stop_s):
            cause = "which it shared with a file that is gone"
        elif is_gone and file.labels.if_none and not now:
            cause = "nor any other label, as if its annotation file were gone"
        else:
            if is_gone:
                message = f"{lead}; if an annotation file was archived, put it back"
                source.report("warning", "seizure-removed", message, path)
            continue
        raise SzcorpusError(
            f"{lead}, {cause}. The corpus is unchanged; put that file back, or archive this one "
            f"too, or accept it as it is now with {drop_flag([stem])}"
        )
