"""One fold: fit a model, let it predict without labels, and give a probability per second."""

import inspect
import random
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from szcorpus._corpus import Corpus, catalog_of
from szcorpus._errors import SzcorpusError
from szcorpus._store.preprocessed import folder_of
from szcorpus.challenge._models.model import EVENT_DEFAULTS, SHAPE, Model, event_setting
from szcorpus.loaders import Windows
from szcorpus.loaders._windows import source_of


class Trace(NamedTuple):
    """The probabilities of consecutive seconds of a recording."""

    recording_id: str
    start_s: int
    values: NDArray[np.float32]


class Predicted(NamedTuple):
    traces: list[Trace]
    threshold: float
    """The model's, or the one that `fit` chose in this fold."""


class _BlindWindows(Windows):
    """Windows that never load their labels, so that no model can read them by accident."""

    _with_labels = False


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed the generators that a model draws from unless it has its own, and restore them after."""
    with ExitStack() as restoring:
        restoring.callback(random.setstate, random.getstate())
        restoring.callback(np.random.set_state, np.random.get_state())
        random.seed(seed)
        np.random.seed(seed)
        if torch := sys.modules.get("torch"):
            restoring.callback(torch.set_rng_state, torch.get_rng_state())
            torch.manual_seed(seed)
        yield


def run_fold(
    corpus: Corpus, model: Model, split: str, fold: int | None, dataset: str, validates: bool
) -> Predicted:
    """A `fold` of None is all test spans at once, for a model that does not train."""
    instance = model.new()
    shape = {key: getattr(instance, key) for key in SHAPE if getattr(instance, key, None)}
    unfitted = _attributes(instance)
    if shape.get("montage") == "bipolar" and not _gives_bipolar(corpus, dataset, model):
        del shape["montage"]
    shape["signal"] = model.signal
    options: dict[str, Any] = {"split": split, "fold": fold, "length": 4, "step": 1} | shape
    if model.trains:
        training = Windows(corpus, role="train", **options)
        more = {}
        if not len(training):
            raise SzcorpusError(f"{split}: no training span of fold {fold} holds a whole window")
        if "validation" in inspect.signature(instance.fit).parameters:
            more["validation"] = (
                Windows(corpus, role="validation", **options) if validates else None
            )
        instance.fit(training, **more)
    test = _BlindWindows(corpus, [dataset], role="test", pad=True, **options)
    answer: Any = instance.predict(test) if len(test) else []
    probabilities = np.asarray(
        answer.detach().cpu() if hasattr(answer, "detach") else answer, np.float64
    )
    if (
        probabilities.shape not in ((len(test),), (len(test), 1))
        or not ((probabilities >= 0) & (probabilities <= 1)).all()
    ):
        raise SzcorpusError(
            f"{model.name}.predict gave {probabilities.shape} values "
            f"from {probabilities.min(initial=np.inf):g} "
            f"to {probabilities.max(initial=-np.inf):g}; "
            f"expected one from 0 to 1 for each of {len(test):,} windows"
        )
    return Predicted(
        _per_second(test, probabilities.reshape(-1)), _threshold(model, instance, unfitted)
    )


def _attributes(instance: Any) -> dict[str, Any]:
    return {key: event_setting(key, getattr(instance, key, None)) for key in EVENT_DEFAULTS}


def _threshold(model: Model, instance: Any, unfitted: dict[str, Any]) -> float:
    """A value that the user gives goes before one that the model chooses."""
    chosen = {
        key: value
        for key, value in _attributes(instance).items()
        if value not in (None, unfitted[key]) and key not in model.given_events
    }
    if others := sorted(chosen.keys() - {"threshold"}):
        raise SzcorpusError(
            f"{model.name} changed its {others[0]} while it ran, and only its threshold may "
            f"differ by fold; set it in the constructor, or with --set {others[0]}="
        )
    return float(chosen.get("threshold", model.events["threshold"]))


def _gives_bipolar(corpus: Corpus, dataset: str, model: Model) -> bool:
    """If not, the channels are taken as they are, as those behind the ear have to be.

    A baseline also takes a signal as it is if that has pairs of its own, or is scaled or clipped.
    """
    if model.signal is not None and not model.sets_montage:
        catalog = catalog_of(corpus)
        folder = folder_of(catalog, model.signal, dataset)
        settings = catalog.manifest("preprocessed", folder)["parameters"]
        if settings["montage"] == "tcp" or any(settings[k] for k in ("pairs", "scale", "clip")):
            return False
    return set(corpus.recordings.filter(dataset=dataset)["montage"]) != {"source"}


def _per_second(windows: Windows, probabilities: NDArray[np.float64]) -> list[Trace]:
    """A trace for each span.

    A second's probability is the mean over the windows that hold the middle of that second. If
    none does, it is that of the nearest window.
    """
    source = source_of(windows)
    index = source.index
    rate = windows.rate_hz
    traces = []
    for span in np.flatnonzero(index.counts):
        numbers = np.arange(index.ends[span] - index.counts[span], index.ends[span])
        _, starts, stops = index.locate(numbers)
        values = probabilities[numbers]
        first_second = int(index.first[span] / rate + 1e-9)
        seconds = np.arange(first_second, np.ceil(index.last[span] / rate - 1e-9))
        middles = ((seconds + 0.5) * rate).clip(index.first[span], index.last[span] - 1)

        # The windows from `first` up to `last` hold each middle.
        first = stops.searchsorted(middles, "right")
        last = starts.searchsorted(middles, "right")
        running = np.append(0, values.cumsum())
        means = (running[last] - running[first]) / np.maximum(last - first, 1)
        nearest = np.interp(middles, (starts + stops) / 2, np.arange(len(values))).round()
        per_second = np.where(last > first, means, values[nearest.astype(int)]).clip(0, 1)

        name = source.selection.recordings[index.recording[span]]
        traces.append(Trace(name, first_second, per_second.astype(np.float32)))
    return traces


def joined(traces: list[Trace]) -> list[Trace]:
    """Traces that touch become one. A second that two folds share keeps the earlier one's value."""
    groups: list[tuple[str, int, list[NDArray[np.float32]]]] = []
    reach = 0
    for name, start, values in sorted(traces, key=lambda trace: trace[:2]):
        if not groups or groups[-1][0] != name or start > reach:
            groups.append((name, start, []))
            reach = start
        groups[-1][2].append(values[reach - start :])
        reach = max(reach, start + len(values))
    return [Trace(name, start, np.concatenate(parts)) for name, start, parts in groups]
