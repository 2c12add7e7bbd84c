"""Find what makes a model's result doubtful: no signal, one class, unclear output, look-ahead."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, Literal

import numpy as np

from szcorpus._errors import SzcorpusError, counted, first_few
from szcorpus._problems import Problem
from szcorpus._signals.chunks import SignalSlice, read_microvolts
from szcorpus._store.learned_labels import BY_CHANNEL
from szcorpus._store.manifest import Manifest
from szcorpus.loaders import Windows
from szcorpus.loaders._windows import source_of
from szcorpus.models._fitting.model import Model
from szcorpus.models._fitting.predicting import unclear_rows_problem
from szcorpus.models.baselines._feature_model import labels_fitted_on
from szcorpus.queries._runs.look_ahead import look_ahead_problems
from szcorpus.queries._traces.probabilities import Fold

ChannelState = Literal["live", "flat", "absent"]

_BLOCK_S = 60
_LABELS_AT_ONCE = 1 << 16
_ONE_CLASS_OUTCOMES = {
    "seizure": "it is unlikely to find one",
    "background": "it is likely to call everything a seizure",
}

_states: dict[tuple[Any, ...], ChannelState] = {}
"""A cache by signal hash and channels, since every fold asks again."""


@dataclass
class ModelDoubts:
    """What was seen in one fold or one kept model. It is stored as JSON with a finished fold.

    `problems_of` turns those of all folds into one `Problem` of each kind.
    """

    absent: list[str] = field(default_factory=list)
    """The recordings that have none of the model's channels."""
    flat: list[str] = field(default_factory=list)
    """The recordings in which all of the model's channels are constant."""
    has_channels: bool = False
    """Whether any recording has one of the model's channels."""
    lacking_class: str | None = None
    unclear_width: int | None = None
    """The number of values for each window, if those may be classes."""

    def note_channels(self, windows: Windows) -> None:
        selection = source_of(windows).selection
        view = (selection.montage, tuple(windows.channels))
        for place, name in enumerate(selection.recordings):
            key = (selection.signal_hashes[place], *view)
            if key not in _states:
                _states[key] = _channel_state(windows, place)
            if _states[key] == "absent":
                self.absent.append(name)
                continue
            self.has_channels = True
            if _states[key] == "flat":
                self.flat.append(name)

    def note_classes(self, windows: Windows, instance: Any) -> None:
        """Note a class that the training data lacked. A `FeatureModel` reports its own sample."""
        if (labels := labels_fitted_on(instance)) is None:
            has_seizure, has_background = _classes_in(windows)
        else:
            has_seizure, has_background = True in labels, False in labels
        if not has_seizure:
            self.lacking_class = "seizure"
        elif not has_background:
            self.lacking_class = "background"


def has_any_channel(windows: Windows) -> bool:
    source = source_of(windows)
    places = range(len(source.selection.recordings))
    return any(any(source.reader.opened(place).channel_map.present) for place in places)


def _channel_state(windows: Windows, place: int) -> ChannelState:
    """Tell whether the channels are live, flat or absent. The first second usually decides."""
    source = source_of(windows)
    signal, channel_map = source.reader.opened(place)
    if not any(channel_map.present):
        return "absent"
    samples = int(source.selection.samples[place])
    second = math.ceil(windows.rate_hz)
    first = read_microvolts(SignalSlice(signal, 0, 1), channel_map)
    for start, stop in pairwise([0, *range(second, samples, _BLOCK_S * second), samples]):
        if (read_microvolts(SignalSlice(signal, start, stop), channel_map) != first).any():
            return "live"
    return "flat"


def _classes_in(windows: Windows) -> tuple[bool, bool]:
    """Return whether there is seizure, and whether there is background, to learn from.

    Where a window has one label, only a window without any seizure is an example of background.
    """
    source = source_of(windows)
    near = source.index.near_seizures()
    has_seizure = False
    has_background = len(near) < len(windows)
    for first in range(0, len(near), _LABELS_AT_ONCE):
        part = near[first : first + _LABELS_AT_ONCE]
        shares = source.index.shares(part, per_second=False)
        is_background = shares < 1 if source.labels in ("seconds", "samples") else shares == 0
        # A seizure on unknown channels teaches nothing to a model that learns by channel.
        labels = windows.labels(part) if source.labels == BY_CHANNEL else shares
        has_seizure |= bool(np.any(labels > 0))
        has_background |= bool(is_background.any())
        if has_seizure and has_background:
            break
    return has_seizure, has_background


def no_channel_message(model: str, channels: list[str]) -> str:
    return (
        f"no recording has any of the channels that {model} reads ({first_few(channels)}): they "
        "are absent, so it would see only zeros; choose another montage or other channels"
    )


def causality_problems(model: Model, signals: Iterable[Manifest | None]) -> list[Problem]:
    """Return what looks ahead in a causal run: the preprocessed signals, or the model itself."""
    if not model.causal:
        return []
    problems = {one.caveat: one for signal in signals for one in look_ahead_problems(signal)}
    if model.looks_ahead:
        caveat = f"it was run as causal, but the model looks ahead: {model.looks_ahead}"
        outcome = "its latency may be too short"
        quote = "" if model.is_baseline else model.looks_ahead
        message = f"{model.name}: {caveat}"
        problems[caveat] = Problem("looked-ahead", message, outcome, caveat, False, quote)
    return list(problems.values())


def problems_of(
    shown: str, model: str, channels: list[str], folds: Mapping[Fold, ModelDoubts]
) -> list[Problem]:
    """Return one problem of each kind for all folds. A model that saw no channel is refused."""
    absent = sorted({name for doubts in folds.values() for name in doubts.absent})
    if absent and not any(doubts.has_channels for doubts in folds.values()):
        raise SzcorpusError(f"{shown}: {no_channel_message(model, channels)}")
    flat = sorted({name for doubts in folds.values() for name in doubts.flat})

    problems = []
    for state, names in (("absent", absent), ("flat", flat)):
        if names:
            caveat = f"all of its channels are {state} in {counted(len(names), 'recording')}"
            message = f"{shown}: {caveat}: {first_few(names)}"
            outcome = "the model saw no signal there"
            problems.append(Problem(f"{state}-channels", message, outcome, caveat, False))
    for lacking, outcome in _ONE_CLASS_OUTCOMES.items():
        if numbers := [fold for fold in folds if folds[fold].lacking_class == lacking]:
            caveat = f"its training data has no {lacking}"
            message = f"{shown}: {caveat}"
            if len(folds) > 1:
                caveat += f" in {len(numbers):,} of {counted(len(folds), 'fold')}"
                message = f"{shown}: {caveat}: {first_few(numbers)}"
            problems.append(Problem("one-class", message, outcome, caveat, False))
    if widths := [doubts.unclear_width for doubts in folds.values() if doubts.unclear_width]:
        problems.append(unclear_rows_problem(model, widths[0]))
    return problems
