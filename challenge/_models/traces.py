"""A run that comes from probabilities: making its events, and storing both."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from szcorpus._annotations.doubts import Doubts
from szcorpus._annotations.memory import open_in_memory
from szcorpus._annotations.reading import Reading
from szcorpus._store import schema
from szcorpus.challenge._models.events import to_events
from szcorpus.challenge._models.folds import Predicted, Trace, joined
from szcorpus.challenge._models.model import EVENT_DEFAULTS
from szcorpus.queries._runs.store import About, store_run
from szcorpus.queries._scoring.match import PairedHypothesis, pair_hypothesis
from szcorpus.queries._scoring.stored import DatasetLabels


def hypothesis_of(
    labels: DatasetLabels,
    name: str,
    folds: Sequence[Predicted],
    settings: Mapping[str, Any],
    answered: Sequence[str],
) -> PairedHypothesis:
    """Events by each fold's threshold, and the other `to_events` parameters among `settings`."""
    steps = {key: settings[key] for key in EVENT_DEFAULTS if key != "threshold"}
    traces = joined([trace for fold in folds for trace in fold.traces])
    decisions = joined([_decided(trace, fold.threshold) for fold in folds for trace in fold.traces])
    events: dict[str, list[tuple[float, float, float]]] = {recording: [] for recording in answered}
    for (recording, first, values), decided in zip(traces, decisions, strict=True):
        if recording not in events:
            continue
        length = float(labels.content.durations[labels.places[recording]])
        for start, stop, _ in to_events(decided.values, **steps):
            if first + start < length:
                confidence = round(float(values[int(start) : int(stop)].max()), 4)
                events[recording].append((first + start, min(first + stop, length), confidence))
    return pair_hypothesis(
        labels.side, open_in_memory(events, name, None), Reading(), Doubts(strict=True)
    )


def _decided(trace: Trace, threshold: float) -> Trace:
    is_seizure = trace.values.astype(np.float64) >= threshold
    return trace._replace(values=is_seizure.astype(np.float32))


def store_traces(
    labels: DatasetLabels,
    name: str,
    folds: Sequence[Predicted],
    about: About,
    answered: Sequence[str],
) -> None:
    traces = joined([trace for fold in folds for trace in fold.traces])
    rows = [{"run": name, "probabilities": trace.values, **trace._asdict()} for trace in traces]
    hypothesis = hypothesis_of(labels, name, folds, about.parameters, answered)
    store_run(labels, name, hypothesis, about, {schema.PROBABILITIES: rows})
