"""A run's probabilities as they are stored, and the detections that they give fold by fold."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from szcorpus._errors import SzcorpusError
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.read_arrays import read_arrays
from szcorpus._store.read_tables import read_table
from szcorpus._text.writing import Row
from szcorpus.queries._traces.events import EndToEnd, EventSettings
from szcorpus.queries._traces.trace import RecordingSpan, Trace, by_recording, cut, joined

_SECONDS_AT_ONCE = 1 << 21

Fold = int | None
"""None stands for all folds at once, or for a run without a split."""


class Predicted(NamedTuple):
    """One fold's traces, and the settings that turn them into events."""

    traces: list[Trace]
    settings: EventSettings
    causal: bool = False


@dataclass
class Probabilities:
    traces: list[Trace]
    validation: dict[Fold, list[Trace]] = field(default_factory=dict)
    """The traces by the fold whose model gave them. A model that is not fitted has the key None."""
    causal: bool = False
    """Whether each second's value comes from earlier signal alone. Its events must then, too."""

    @cached_property
    def _by_recording(self) -> dict[str, list[Trace]]:
        return by_recording([*self.traces, *self.validation.get(None, ())])

    def within(self, spans: Sequence[RecordingSpan]) -> list[Trace]:
        return cut(self._by_recording, spans)

    def to_validate(self, fold: int, spans: Sequence[RecordingSpan], fitted: bool) -> list[Trace]:
        return self.validation.get(fold, []) if fitted else self.within(spans)

    def tested(
        self, tests: Mapping[int, Sequence[RecordingSpan]] | None, parameters: Mapping[str, Any]
    ) -> list[Predicted]:
        """Return each fold's traces within its `tests`, with its settings from the run's."""
        if tests is None:
            return [Predicted(self.traces, settings_of(parameters, None), self.causal)]
        return [
            Predicted(self.within(tests[fold]), settings_of(parameters, fold), self.causal)
            for fold in tests
        ]

    def rows(self, run: str) -> dict[schema.Table, list[Row]]:
        def row(trace: Trace) -> Row:
            return {"run": run, "probabilities": trace.values, **trace._asdict()}

        validation = [
            row(trace) | {"fold": fold}
            for fold, traces in self.validation.items()
            for trace in traces
        ]
        return {
            schema.PROBABILITIES: [row(trace) for trace in self.traces],
            schema.VALIDATION_PROBABILITIES: validation,
        }


def read_probabilities(catalog: Catalog, run: str) -> Probabilities:
    validation = read_table(catalog, schema.VALIDATION_PROBABILITIES, [run])
    folds = validation.partition_by("fold", as_dict=True)
    by_fold = {key[0]: _traces_in(table) for key, table in folds.items()}
    causal = bool(read_table(catalog, schema.RUNS, [run])["causal"].any())
    return Probabilities(read_traces(catalog, run), by_fold, causal)


def read_traces(catalog: Catalog, run: str) -> list[Trace]:
    names = ("recording_id", "start_s", "probabilities")
    columns = read_arrays(catalog, schema.PROBABILITIES, run, *names).values()
    return [Trace(name, int(start), values) for name, start, values in zip(*columns, strict=True)]


def _traces_in(table: Any) -> list[Trace]:
    columns = zip(table["recording_id"], table["start_s"], table["probabilities"], strict=True)
    return [Trace(name, start, values.to_numpy()) for name, start, values in columns]


def as_parameters(settings: Mapping[Fold, EventSettings]) -> dict[str, Any]:
    """Return the settings as a run records them: one value each, or one for each fold."""
    parameters = {}
    for key in EventSettings._fields:
        by_fold = {str(fold): getattr(chosen, key) for fold, chosen in settings.items()}
        values = set(by_fold.values())
        parameters[key] = values.pop() if len(values) == 1 else by_fold
    return parameters


def settings_of(parameters: Mapping[str, Any], fold: Fold) -> EventSettings:
    values = {key: parameters[key] for key in EventSettings._fields if key in parameters}
    for key, value in values.items():
        if isinstance(value, dict):
            if str(fold) not in value:
                raise SzcorpusError(f"the run has no {key} for fold {fold}; make it again")
            values[key] = value[str(fold)]
    return EventSettings(**values)


class Detected(NamedTuple):
    recording_id: str
    start_s: int
    stop_s: int
    confidence: float


def detected(folds: Sequence[Predicted]) -> list[Detected]:
    """Return the events. Where the tests of two folds touch, an event continues across them."""
    sizes = Counter[str]()
    for fold in folds:
        for trace in fold.traces:
            sizes[trace.recording_id] += len(trace.values)
    # Smoothing takes 60 bytes a second, so the recordings are taken some at a time.
    names = sorted(sizes)
    totals = accumulate(sizes[name] for name in names)
    group_of = {name: total // _SECONDS_AT_ONCE for name, total in zip(names, totals, strict=True)}
    groups: dict[int, list[Predicted]] = {group: [] for group in group_of.values()}
    for fold in folds:
        for trace in fold.traces:
            groups[group_of[trace.recording_id]].append(fold._replace(traces=[trace]))
    return [detection for group in groups.values() for detection in _detected_together(group)]


def _detected_together(folds: Sequence[Predicted]) -> list[Detected]:
    traces = joined(trace for fold in folds for trace in fold.traces)
    decisions = joined(
        _thresholded(trace, fold.settings) for fold in folds for trace in fold.traces
    )
    steps = list(dict.fromkeys(fold.settings[1:] for fold in folds))
    owners = joined(
        trace._replace(values=np.full(len(trace.values), steps.index(fold.settings[1:]), "f4"))
        for fold in folds
        for trace in fold.traces
    )

    # Each fold's smoothing and merging see the whole trace, but decide only that fold's seconds.
    masks = [np.zeros(len(trace.values), np.float32) for trace in traces]
    present = [set(np.unique(owner.values).tolist()) for owner in owners]
    for number, step in enumerate(steps):
        rows = [row for row in range(len(traces)) if number in present[row]]
        line = EndToEnd([decisions[row].values for row in rows], folds[0].causal)
        events = line.events(EventSettings(1, *step))
        for place, start, stop in np.column_stack(events).tolist():
            masks[rows[place]][start:stop] += owners[rows[place]].values[start:stop] == number

    events = EndToEnd(masks).bursts(1)
    confidences = EndToEnd([trace.values for trace in traces]).highest(events).tolist()
    bursts = np.column_stack(events).tolist()
    detections = []
    for (row, start, stop), highest in zip(bursts, confidences, strict=True):
        name, first, _ = traces[row]
        detections.append(Detected(name, first + start, first + stop, round(highest, 4)))
    return detections


def _thresholded(trace: Trace, settings: EventSettings) -> Trace:
    is_seizure = trace.values >= np.float32(settings.threshold)
    return trace._replace(values=is_seizure.astype(np.float32))
