"""Apply a model to a corpus: open its windows, fit it, and let it predict."""

import inspect
import random
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from szcorpus._corpus import Corpus, catalog_of
from szcorpus._errors import SzcorpusError, without_warnings
from szcorpus._problems import Problems
from szcorpus._store.catalog import folder_of
from szcorpus._store.inputs import Inputs
from szcorpus._store.placements import by_placement
from szcorpus._store.stale import check_unchanged
from szcorpus._store.traits import SCALP
from szcorpus.loaders import Windows
from szcorpus.loaders._windows import source_of
from szcorpus.models._fitting.doubts import ModelDoubts, has_any_channel, no_channel_message
from szcorpus.models._fitting.model import Model
from szcorpus.models._fitting.predicting import predicted, unclear_rows_problem
from szcorpus.queries._traces.events import EventSettings
from szcorpus.queries._traces.trace import Trace


class _ModelWindows(Windows):
    """Windows over any `spans`. Blind ones load no labels, so no model can see them by accident."""

    def __init__(self, corpus: Corpus, is_blind: bool, spans: Any = None, **options: Any) -> None:
        self._with_labels = not is_blind
        self._given_spans = spans
        super().__init__(corpus, **options)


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


@dataclass
class ModelInstance:
    """One instance of a model, on one corpus. Its methods choose data as `Windows` does."""

    model: Model
    instance: Any
    corpus: Corpus
    fixed: dict[str, Any]
    """Arguments of `Windows` that override the model's own."""
    doubts: ModelDoubts | None = None
    """Collects what a stored result must keep."""
    inputs: Inputs = field(default_factory=dict)
    """The data that must not change during the work."""

    def __post_init__(self) -> None:
        self.shape: dict[str, Any] = {}
        """The shape of the windows that it last predicted on."""
        self._unfitted = {k: repr(getattr(self.instance, k, None)) for k in EventSettings._fields}
        self._fitted_channels: list[str] | None = None
        self._has_other_channels = False
        """Whether the last windows lack some of the channels that it was fitted on."""

    def windows(self, is_blind: bool = False, **data: Any) -> Windows:
        """Open the windows. From then on they hold their labels, and refuse a changed signal."""
        try:
            return self._open(is_blind, data)
        finally:  # a change is also the likely cause of an error
            check_unchanged(catalog_of(self.corpus), self.inputs)

    def _open(self, is_blind: bool, data: dict[str, Any]) -> Windows:
        options = self.model.options_of(self.instance, is_checked=True)
        if options.get("signal") != self.model.signal and "signal" not in self.fixed:
            raise SzcorpusError(
                f"{self.model.name} changed its signal while it ran; set it in the constructor"
            )
        options = data | options | self.fixed | {"pad": is_blind}
        windows = _ModelWindows(self.corpus, is_blind, **options)
        self._has_other_channels = False
        if "channels" in options or self._fitted_channels in (None, windows.channels):
            return windows
        try:  # another dataset may hold them in another order
            return _ModelWindows(self.corpus, is_blind, channels=self._fitted_channels, **options)
        except SzcorpusError:
            self._has_other_channels = True
            return windows

    def fit(self, training: dict[str, Any], validation: dict[str, Any] | None, shown: str) -> None:
        windows = self.windows(**training, skip_faults=self.model.skips_faults)
        if not len(windows):
            if windows.skipped.windows:
                raise SzcorpusError(f"{shown}: every training window touches a fault")
            raise SzcorpusError(f"{shown}: no training span holds a whole window")
        self._fitted_channels = windows.channels
        arguments = {}
        if "validation" in inspect.signature(self.instance.fit).parameters:
            arguments["validation"] = None if validation is None else self.windows(**validation)
        self.instance.fit(windows, **arguments)
        if self.doubts is not None:
            self.doubts.note_channels(windows)
            self.doubts.note_classes(windows, self.instance)

    def predict(self, **data: Any) -> list[Trace]:
        windows = self.windows(is_blind=True, **data)
        source = source_of(windows)
        montage = source.selection.montage
        self.shape = {
            "length": windows.shape[2] / windows.rate_hz,
            "step": windows.step,
            "montage": montage if isinstance(montage, str) else list(montage),
            "channels": windows.channels,
            "rate_hz": windows.rate_hz,
            "samples": windows.shape[2],
            "signal": source.selection.signal,
            "labels": source.labels,
        }
        if self._has_other_channels:
            self.shape["fitted_channels"] = self._fitted_channels
        traces, unclear_width = predicted(
            self.model.name, self.instance, windows, self.model.causal
        )
        if self.doubts is not None:
            self.doubts.note_channels(windows)
            self.doubts.unclear_width = self.doubts.unclear_width or unclear_width
        elif unclear_width:
            Problems().add(unclear_rows_problem(self.model.name, unclear_width))
        return traces

    def events(self) -> EventSettings:
        """Return the event settings, including any that `fit` has chosen."""
        return self.model.events_of(self.instance, self._unfitted)


def montage_in_place_of_bipolar(
    corpus: Corpus, datasets: Sequence[str], model: Model
) -> dict[str, Any]:
    """Return `{"montage": None}` if a model that asks for pairs must read the stored channels.

    That is so for a dataset that keeps its source's channels. For a baseline, it is also so if its
    signal has its own pairs, or is scaled or clipped. Away from the scalp, it is so only for a
    baseline's default: whoever else asks for pairs needs the 10-20 system.
    """
    if str(model.options.get("montage")) != "bipolar":
        return {}
    catalog = catalog_of(corpus)
    if model.sets_montage and set(by_placement(catalog, datasets)) != {SCALP}:
        return {}
    if model.signal is not None and not model.sets_montage:
        folder = folder_of(catalog, model.signal, datasets[0])
        settings = catalog.manifest("preprocessed", folder)["parameters"]
        if settings["montage"] == "tcp" or any(settings[k] for k in ("pairs", "scale", "clip")):
            return {"montage": None}
    return {"montage": None} if stored_montages(corpus, datasets) == {"source"} else {}


def stored_montages(corpus: Corpus, datasets: Sequence[str]) -> set[str]:
    recordings = corpus.recordings
    return set(recordings.filter(recordings["dataset"].is_in(list(datasets)))["montage"])


def common_montage(corpus: Corpus, datasets: Sequence[str], model: Model) -> dict[str, Any]:
    """Return the montage argument, if any, with which a model reads these datasets together."""
    fixed = montage_in_place_of_bipolar(corpus, datasets, model)
    is_mixed = len(stored_montages(corpus, datasets)) > 1
    if is_mixed and "montage" not in model.options and model.signal is None:
        fixed["montage"] = "bipolar"
    return fixed


def why_incompatible(corpus: Corpus, model: Model, datasets: Sequence[str]) -> str | None:
    """Return why these datasets cannot give the model the same channels and rate, or None."""
    try:
        _trial_windows(corpus, model, datasets)
    except SzcorpusError as error:
        return str(error)
    return None


def why_only_zeros(corpus: Corpus, model: Model, datasets: Sequence[str]) -> str | None:
    """Return a message if no recording of these datasets has any of the model's channels."""
    try:
        windows = _trial_windows(corpus, model, datasets)
        if has_any_channel(windows):
            return None
    except SzcorpusError:  # the model may never read them all together
        return None
    return no_channel_message(model.name, windows.channels)


def _trial_windows(corpus: Corpus, model: Model, datasets: Sequence[str]) -> Windows:
    fixed = common_montage(corpus, datasets, model)
    with without_warnings():  # they come again
        return _ModelWindows(corpus, True, datasets=datasets, **model.options | fixed)
