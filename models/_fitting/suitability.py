"""Tell, before any work, whether a dataset has the channels and a size that suit a model."""

from collections.abc import Sequence
from typing import Any

from szcorpus._corpus import Corpus, catalog_of
from szcorpus._errors import SzcorpusError, UsageError, duration_text, first_few, without_warnings
from szcorpus._store.placements import by_placement, placements_text
from szcorpus._store.traits import SCALP, traits_of
from szcorpus.loaders import Windows
from szcorpus.models._fitting.fitting import common_montage, stored_montages, why_incompatible
from szcorpus.models._fitting.model import Model
from szcorpus.models._options import BASELINES, MOST_WINDOWS
from szcorpus.models.baselines._feature_model import FeatureModel

_ANY_CHANNELS = f"{', '.join(BASELINES)} read any channels, unless their montage is set"


def check_window_count(corpus: Corpus, model: Model, datasets: Sequence[str]) -> None:
    """Refuse a baseline whose step makes too many windows of these datasets."""
    if not model.is_baseline:
        return
    recordings = corpus.recordings
    seconds = float(recordings.filter(recordings["dataset"].is_in(datasets))["duration_s"].sum())
    step = model.options["step"]
    if seconds / step > MOST_WINDOWS:
        raise UsageError(
            f"step is {step:g}, which makes {seconds / step:,.0f} windows of "
            f"{duration_text(seconds)}; the limit is {MOST_WINDOWS:,}"
        )


def why_unsuited(corpus: Corpus, model: Model, datasets: Sequence[str]) -> str | None:
    """Return why the model cannot run on one of these datasets, or None if it can on each.

    That is so if it asks for a montage or for channels that the dataset's own channels do not give,
    as a model for the 10-20 system does behind the ear.
    """
    for dataset in datasets:
        if stored_montages(corpus, [dataset]) != {"source"}:
            continue
        wanted = _wanted(corpus, model, dataset)
        if not wanted or _channels(corpus, model, [dataset], wanted) is not None:
            continue
        if (stored := _channels(corpus, model, [dataset], {})) is None:
            continue  # the fault is another, and is reported when the windows are opened
        return (
            f"{model.name} needs {_in_words(wanted)}, and {_described(corpus, dataset)} has only "
            f"{first_few(stored)}. The baselines {_ANY_CHANNELS}"
        )
    return None


def why_not_across(
    corpus: Corpus, model: Model, training: Sequence[str], tested: Sequence[str] = ()
) -> str | None:
    """Return why one fitted model cannot serve datasets that differ in placement, or None."""
    catalog = catalog_of(corpus)
    if len(by_placement(catalog, [*training, *tested])) < 2:
        return None
    if len(groups := by_placement(catalog, training)) > 1:
        if not why_incompatible(corpus, model, training):
            return None
        return f"{model.name} cannot train on {placements_text(groups)} EEG: their channels differ"
    if not (training and issubclass(model.factory, FeatureModel)):
        return None  # it may take any channels, and its run is marked
    fitted = _channels(corpus, model, training, _wanted(corpus, model, *training))
    for dataset in tested:
        stored = _channels(corpus, model, [dataset], _wanted(corpus, model, dataset))
        if fitted and stored and len(fitted) != len(stored):
            return (
                f"{model.name} needs the {len(fitted)} channels of {first_few(training)} that it "
                f"trains on, and {_described(corpus, dataset)} has {first_few(stored)}. The "
                "baselines line-length, gotman and transformer can be tested on other channels"
            )
    return None


def _wanted(corpus: Corpus, model: Model, *datasets: str) -> dict[str, Any]:
    """Return the montage and the channels that the model would ask of these datasets, if any."""
    options = model.options | common_montage(corpus, datasets, model)
    return {key: options[key] for key in ("montage", "channels") if options.get(key) is not None}


def _channels(
    corpus: Corpus, model: Model, datasets: Sequence[str], wanted: dict[str, Any]
) -> list[str] | None:
    """Return the channels of such windows, or None if they cannot be opened."""
    try:
        with without_warnings():  # they come again
            return Windows(corpus, datasets, signal=model.signal, **wanted).channels
    except SzcorpusError:
        return None


def _in_words(wanted: dict[str, Any]) -> str:
    if "channels" in wanted:
        channels = wanted["channels"]
        return f"the channels {channels if isinstance(channels, str) else first_few(channels)}"
    montage = wanted["montage"]
    if not isinstance(montage, str):
        return f"the pairs {first_few(montage)}"
    return f"the pairs {montage}" if "-" in montage else f"the 10-20 system's {montage} montage"


def _described(corpus: Corpus, dataset: str) -> str:
    placement = traits_of(catalog_of(corpus).manifest("datasets", dataset)).placement
    return dataset if placement == SCALP else f"{dataset} ({placement})"
