"""Reading a reference, and what `duration` and `recordings` add to it or select from it."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from szcorpus._annotations.annotation_set import AnnotationContent, RecordingSet, is_frame
from szcorpus._annotations.opening import open_annotations
from szcorpus._annotations.read_options import ReadOptions
from szcorpus._errors import SzcorpusError, UsageError, first_few, unknown
from szcorpus._problems import Problems
from szcorpus._text.decoding import as_list
from szcorpus._text.numbers import LONGEST_S
from szcorpus.queries._events.comparison import Reference, check_content, whole_recordings
from szcorpus.queries._events.pairing import match_names
from szcorpus.queries._events.windows import check_windows


def read_reference(
    source: Any,
    options: ReadOptions,
    duration: float | Mapping[str, float] | None,
    recordings: Any,
    problems: Problems,
) -> Reference:
    """Read a reference that is not a corpus."""
    opened = open_annotations(source, options)
    content = opened.read(range(len(opened.names)))
    check_content(opened, content, options, problems)
    side, content = _with_durations(opened, content, duration, recordings)
    side.has_masks = opened.has_masks
    check_distinct(side)
    reference = Reference(side, content)
    spare = content.spare_columns
    check_windows(side.shown, content.seizures, content.durations, spare, options, problems)
    return reference


def check_distinct(reference: RecordingSet) -> None:
    if not reference.names:
        raise SzcorpusError(f"{reference.shown}: it has no recordings")
    if len(set(reference.names)) < len(reference.names):
        name = Counter(reference.names).most_common(1)[0][0]
        places = [reference.place(i) for i, other in enumerate(reference.names) if other == name]
        raise SzcorpusError(f"{reference.shown}: {name} is there twice: {first_few(places)}")


def _with_durations(
    side: RecordingSet,
    content: AnnotationContent,
    duration: float | Mapping[str, float] | None,
    recordings: Any,
) -> tuple[RecordingSet, AnnotationContent]:
    """Return the recordings that the user lists, with their durations and the events in them."""
    if duration is None and recordings is None:
        return side, content
    if duration is not None and recordings is not None:
        raise UsageError("give either duration or recordings")
    if recordings is not None:
        listed, lengths = _from_frame(side, recordings)
    elif isinstance(duration, Mapping):
        listed = RecordingSet(side.shown, "files", list(map(str, duration)))
        lengths = list(duration.values())
    else:
        listed = side
        lengths = [duration] * len(side.names)
    try:
        durations = np.array(lengths, np.float64).reshape(len(listed.names))
    except (TypeError, ValueError):
        raise UsageError("expected a duration in seconds, or one for each recording") from None
    if not (is_valid := (durations >= 0) & (durations < LONGEST_S)).all():
        index = int(is_valid.argmin())
        detail = f"the duration of {listed.names[index]} is {durations[index]:g}"
        raise SzcorpusError(f"{detail}, expected seconds, 0 or more")
    known = {name: index for index, name in enumerate(listed.names)}
    indexes = np.array([known.get(name, -1) for name in side.names], np.int64)
    if side.form == "one" and len(known) == 1:
        indexes[:] = 0
    if missing := [side.names[index] for index in np.flatnonzero(indexes < 0)]:
        raise SzcorpusError(f"{side.shown}: no duration is given for {first_few(missing)}")
    if (differs := np.abs(content.durations - durations[indexes]) >= 1).any():
        index = int(differs.argmax())
        raise SzcorpusError(
            f"{side.shown}: {side.names[index]} lasts {content.durations[index]:g} s, "
            f"not the {durations[indexes[index]]:g} s that were given"
        )
    if listed.subjects is None and side.subjects:
        subjects = dict(zip(side.names, side.subjects, strict=True))
        listed.subjects = [subjects.get(name) for name in listed.names]
    seizures = content.seizures.moved(indexes)
    unlabelled = content.unlabelled.moved(indexes)
    return listed, replace(content, seizures=seizures, unlabelled=unlabelled, durations=durations)


def select_recordings(
    corpus: Reference, duration: float | Mapping[str, float] | None, recordings: Any
) -> Reference:
    """Keep the chosen recordings of a corpus. Given durations must agree with the stored ones."""
    if duration is not None:
        raise UsageError("a corpus has its own durations; recordings= chooses some of them")
    if recordings is None:
        return corpus
    side = corpus.side
    durations = corpus.content.durations
    if is_frame(recordings):
        listed, lengths = _from_frame(side, recordings, needs_durations=False)
    else:
        listed = RecordingSet(side.shown, "files", as_list(recordings))
        lengths = None
    indexes = match_names(side, listed)
    dataset = side.names[0].partition("/")[0]
    for index, name in enumerate(listed.names):
        if "/" in name and name.partition("/")[0] != dataset:  # as in `corpus.recordings`
            indexes[index] = -1
        elif indexes[index] < 0:
            raise SzcorpusError(f"recordings: {unknown('recording', name, side.names)}")
        elif lengths is not None and not abs(lengths[index] - durations[indexes[index]]) < 1:
            raise SzcorpusError(
                f"{side.shown}: {name} lasts {durations[indexes[index]]:g} s, "
                f"not the {lengths[index]} s that were given"
            )
        elif listed.subjects and side.subjects:
            side.subjects[indexes[index]] = listed.subjects[index]
    spans = corpus.spans or whole_recordings(durations)
    if not (kept := np.isin(spans["recording"], indexes)).any():
        raise SzcorpusError(f"recordings: none of them is tested in {side.shown}")
    return replace(corpus, spans={name: column[kept] for name, column in spans.items()})


def _from_frame(
    side: RecordingSet, recordings: Any, needs_durations: bool = True
) -> tuple[RecordingSet, Any]:
    from szcorpus._annotations.tables.table import as_frame

    frame = as_frame(recordings, "recordings")
    has_durations = "duration_s" in frame.columns
    if "recording_id" not in frame.columns or (needs_durations and not has_durations):
        detail = first_few(frame.columns, 12)
        raise SzcorpusError(f"recordings has {detail}; expected recording_id and duration_s")
    if frame["recording_id"].has_nulls():
        row = frame["recording_id"].is_null().arg_true()[0]
        raise SzcorpusError(f"recordings, row {row + 1}: recording_id is null, expected a name")
    texts = {
        name: frame[name].cast(str).to_list()
        for name in ("recording_id", "subject", "bids_name")
        if name in frame.columns
    }
    aliases = [texts["bids_name"]] if "bids_name" in texts else []
    listed = RecordingSet(side.shown, "files", texts["recording_id"], aliases)
    listed.subjects = texts.get("subject")
    return listed, frame["duration_s"].to_numpy() if has_durations else None
