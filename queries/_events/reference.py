"""What `duration` and `recordings` add to a reference, or choose from it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from szcorpus._annotations.annotation_set import AnnotationContent, AnnotationSet
from szcorpus._errors import SzcorpusError, UsageError, first_few, unknown
from szcorpus._text.decoding import as_list
from szcorpus._text.numbers import LONGEST_S
from szcorpus.queries._events.comparison import Reference
from szcorpus.queries._events.pairing import pair


def with_durations(
    side: AnnotationSet,
    content: AnnotationContent,
    duration: float | Mapping[str, float] | None,
    recordings: Any,
) -> tuple[AnnotationSet, AnnotationContent]:
    if duration is None and recordings is None:
        return side, content
    if duration is not None and recordings is not None:
        raise UsageError("give either duration or recordings")
    if recordings is not None:
        listed, lengths = _from_frame(side, recordings)
    elif isinstance(duration, Mapping):
        listed = AnnotationSet(side.shown, "files", list(map(str, duration)), side.read)
        lengths = list(duration.values())
    else:
        listed = side
        lengths = [duration] * len(side.names)
    try:
        durations = np.array(lengths, np.float64).reshape(len(listed.names))
    except (TypeError, ValueError):
        raise UsageError("expected a duration in seconds, or one for each recording") from None
    if not (is_sound := (durations >= 0) & (durations < LONGEST_S)).all():
        place = int(is_sound.argmin())
        found = f"the duration of {listed.names[place]} is {durations[place]:g}"
        raise SzcorpusError(f"{found}, expected seconds, 0 or more")
    known = {name: place for place, name in enumerate(listed.names)}
    places = np.array([known.get(name, -1) for name in side.names], np.int64)
    if side.form == "one" and len(known) == 1:
        places[:] = 0
    if strays := [side.names[index] for index in np.flatnonzero(places < 0)]:
        raise SzcorpusError(f"{side.shown}: no duration is given for {first_few(strays)}")
    if (differs := np.abs(content.durations - durations[places]) >= 1).any():
        index = int(differs.argmax())
        raise SzcorpusError(
            f"{side.shown}: {side.names[index]} lasts {content.durations[index]:g} s, "
            f"not the {durations[places[index]]:g} s that were given"
        )
    if listed.subjects is None and side.subjects:
        subjects = dict(zip(side.names, side.subjects, strict=True))
        listed.subjects = [subjects.get(name) for name in listed.names]
    seizures = content.seizures.moved(places)
    unlabelled = content.unlabelled.moved(places)
    return listed, replace(content, seizures=seizures, unlabelled=unlabelled, durations=durations)


def chosen_of(
    corpus: Reference, duration: float | Mapping[str, float] | None, recordings: Any
) -> Reference:
    """A corpus knows its durations, so any that are given have to agree with them."""
    if duration is not None:
        raise UsageError("a corpus has its own durations; recordings= chooses some of them")
    if recordings is None:
        return corpus
    side = corpus.side
    durations = corpus.content.durations
    if hasattr(recordings, "columns") or hasattr(type(recordings), "collect"):
        listed, lengths = _from_frame(side, recordings, needs_durations=False)
    else:
        listed = AnnotationSet(side.shown, "files", as_list(recordings), side.read)
        lengths = None
    places = pair(side, listed)
    dataset = side.names[0].partition("/")[0]
    for index, name in enumerate(listed.names):
        if "/" in name and name.partition("/")[0] != dataset:  # as in `corpus.recordings`
            places[index] = -1
        elif places[index] < 0:
            raise SzcorpusError(f"recordings: {unknown('recording', name, side.names)}")
        elif lengths is not None and not abs(lengths[index] - durations[places[index]]) < 1:
            raise SzcorpusError(
                f"{side.shown}: {name} lasts {durations[places[index]]:g} s, "
                f"not the {lengths[index]} s that were given"
            )
        elif listed.subjects and side.subjects:
            side.subjects[places[index]] = listed.subjects[index]
    count = len(side.names)
    spans = corpus.spans or {"recording": np.arange(count), "fold": np.zeros(count, np.int64)}
    spans = {"start_s": np.zeros(count), "stop_s": durations} | spans
    if not (kept := np.isin(spans["recording"], places)).any():
        raise SzcorpusError(f"recordings: none of them is tested in {side.shown}")
    return replace(corpus, spans={name: column[kept] for name, column in spans.items()})


def _from_frame(
    side: AnnotationSet, recordings: Any, needs_durations: bool = True
) -> tuple[AnnotationSet, Any]:
    from szcorpus._annotations.tables.table import as_frame

    frame = as_frame(recordings, "recordings")
    has_durations = "duration_s" in frame.columns
    if "recording_id" not in frame.columns or (needs_durations and not has_durations):
        found = first_few(frame.columns, 12)
        raise SzcorpusError(f"recordings has {found}; expected recording_id and duration_s")
    if frame["recording_id"].has_nulls():
        row = frame["recording_id"].is_null().arg_true()[0]
        raise SzcorpusError(f"recordings, row {row + 1}: recording_id is null, expected a name")
    texts = {
        name: frame[name].cast(str).to_list()
        for name in ("recording_id", "subject", "bids_name")
        if name in frame.columns
    }
    aliases = [texts["bids_name"]] if "bids_name" in texts else []
    listed = AnnotationSet(side.shown, "files", texts["recording_id"], side.read, aliases)
    listed.subjects = texts.get("subject")
    return listed, frame["duration_s"].to_numpy() if has_durations else None
