"""`train`: fit a model on whole datasets, and keep it in a folder."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from szcorpus._corpus import CorpusLike, as_corpus, catalog_of
from szcorpus._errors import SzcorpusError, UsageError, first_few
from szcorpus._options import Overwriting
from szcorpus._parameters import takes
from szcorpus._problems import Problem, Problems, problems_in
from szcorpus._replacing.output_folder import output_draft
from szcorpus._store.catalog import Catalog
from szcorpus._store.inputs import folder_inputs
from szcorpus._store.learned_labels import BY_CHANNEL, label_inputs
from szcorpus._store.manifest import CHANNEL_LABELS, json_bytes
from szcorpus._store.stale import check_unchanged
from szcorpus._store.traits import public_kinds
from szcorpus._store.versions import commit_of
from szcorpus._system.files import discard
from szcorpus._system.progress import Progress, no_progress
from szcorpus._system.scratch import temporary_folder
from szcorpus._text.decoding import as_list
from szcorpus._text.writing import write_csv
from szcorpus.models._fitting.doubts import ModelDoubts, causality_problems, problems_of
from szcorpus.models._fitting.features import FeatureJob, has_features, prepare_features
from szcorpus.models._fitting.fitting import ModelInstance, common_montage, seeded, why_only_zeros
from szcorpus.models._fitting.folds import FITTING_SHARE, hardware
from szcorpus.models._fitting.model import Model
from szcorpus.models._fitting.model_run import card_of, signal_manifests
from szcorpus.models._fitting.run_baseline import checked_model, search_for
from szcorpus.models._fitting.suitability import check_window_count, why_not_across, why_unsuited
from szcorpus.models._kept import training_data
from szcorpus.models._kept.folder import (
    Code,
    Description,
    code_of,
    fixed_by,
    loads_itself,
    restore_model,
    save_model,
    write_description,
)
from szcorpus.models._kept.image import write_submission
from szcorpus.models._options import BASELINES, FitOptions, TrainOptions
from szcorpus.models.baselines._feature_costs import counting_features, features_s
from szcorpus.models.baselines._model_progress import reported
from szcorpus.queries._rules import Rules
from szcorpus.queries._runs.store import versions
from szcorpus.queries._runs.tuning import Tuner

_SPAN = ["recording_id", "start_s", "stop_s"]
_PROBE_S = 120
"""How much EEG the model is tried on, before and after it is saved."""


@takes(TrainOptions, FitOptions, Overwriting)
def train(
    corpus: CorpusLike,
    model: Any,
    out: str | os.PathLike[str],
    *,
    datasets: str | Sequence[str] | None = None,
    parameters: Mapping[str, Any] | None = None,
    seed: int = FitOptions.seed,
    causal: bool = False,
    tune: bool = False,
    tune_for: str | None = None,
    fp_per_day: float | None = None,
    candidates: Mapping[str, Sequence[float]] | None = None,
    overwrite: bool = False,
    progress: Progress = no_progress,
) -> dict[str, Any]:
    """Fit a model on whole datasets, and keep it in a folder for `detect` or for a challenge.

    With `tune`, a fifth of the people are left out of training, to choose the event settings.

    Args:
        model: The same as for `run_baseline`. Your own class needs the methods `save(folder)` and
            `load(folder)`.
        out: The folder to write.
        {parameters}

    Returns:
        The content of the folder's `model.json`.

    Example:
        sz.train(corpus, "forest", "my-forest", datasets="siena", parameters={"trees": 10})
    """
    opened = as_corpus(corpus)
    catalog = catalog_of(opened)
    names = _datasets(catalog, datasets)
    checked = checked_model(catalog, model, parameters, seed, causal)
    search = search_for(checked, tune, candidates, fp_per_day, tune_for)
    code = _code(checked)
    description: Description = {"model": code.reference, "name": checked.name, "seed": checked.seed}
    description["causal"] = checked.causal
    description["parameters"] = _storable_parameters(checked)
    signals = signal_manifests(catalog, checked, names)
    manifests = [catalog.manifest("datasets", name) for name in names]
    folders = folder_inputs("datasets", manifests) | folder_inputs("preprocessed", signals.values())
    inputs = folders | label_inputs(manifests, checked.learned_labels)
    check_window_count(opened, checked, names)
    if reason := why_unsuited(opened, checked, names) or why_not_across(opened, checked, names):
        raise SzcorpusError(reason)
    if reason := why_only_zeros(opened, checked, names):
        raise SzcorpusError(f"{first_few(names)}: {reason}")
    description["preprocessing"] = training_data.preprocessing_of(checked.signal, signals)
    spans = training_data.labelled_spans(catalog, names)
    people = training_data.validating_people(catalog, spans, checked.seed) if search else []
    is_validation = pl.col("person").is_in(people)
    training, validation = spans.filter(~is_validation), spans.filter(is_validation)

    trained_on = training_data.described(catalog, training) if checked.trains else []
    if checked.learned_labels == BY_CHANNEL:
        for row in trained_on:
            row[CHANNEL_LABELS] = catalog.manifest("datasets", row["dataset"]).get(CHANNEL_LABELS)
    commit = commit_of(catalog.files, folders)

    folder = Path(out)
    trained_s = float((spans["stop_s"] - spans["start_s"]).sum())
    fitted_s = trained_s * (FITTING_SHARE if search else 1)
    with (
        output_draft(folder, "model", catalog.files, overwrite=overwrite) as (draft, _),
        counting_features() as costs,
    ):
        fixed = common_montage(opened, names, checked)
        if checked.trains and has_features(checked):
            recordings = spans["recording_id"].unique(maintain_order=True).to_list()
            prepare_features(opened, checked, FeatureJob(recordings, None, fixed), None, progress)
        started = costs.clock()
        doubts = ModelDoubts()
        cache = checked.shared_cache / "models" / f"kept-{folder.resolve().name}"
        discard(cache)
        with seeded(checked.seed), reported(progress, 0, fitted_s, trained_s):
            instance = checked.new(cache)
            options = {"datasets": names, **fixed}
            active = ModelInstance(checked, instance, opened, options, doubts, inputs)
            if checked.trains:
                validating = {"spans": validation} if len(validation) else None
                active.fit({"spans": training}, validating, first_few(names))
        problems = Problems()
        for problem in causality_problems(checked, signals.values()):
            problems.add(problem)
        events = active.events()
        description["tuning"] = None
        if search:
            tuner = Tuner(catalog, names, search, search.method or "event", Rules(), checked.causal)
            with seeded(checked.seed), reported(progress, fitted_s, trained_s, trained_s):
                traces = active.predict(spans=validation)
            events = tuner.choose(0, validation[_SPAN].rows(), traces, events)
            tuner.tell(str(folder), problems)
            write_csv(draft / "tuning.csv", tuner.tried)
            validated = training_data.described(catalog, validation)
            description["tuning"] = tuner.stated() | {"validated_on": validated}
        description["run_time_s"] = round(costs.clock() - started + features_s([costs.table()]), 3)

        save_model(instance, draft, code)
        if fault := _fault_once_loaded(active, draft, description, spans):
            caveat = f"once {checked.name} is saved and loaded again, {fault}"
            advice = "see whether `save` and `load` keep all of it"
            problems.add(Problem("saved-model-differs", caveat, advice, caveat))
        channels = active.shape["channels"]
        for problem in problems_of(str(folder), checked.name, channels, {None: doubts}):
            problems.add(problem)
        description |= {
            "windows": active.shape,
            "events": events._asdict(),
            "ingest": training_data.ingest_settings(catalog, names, channels),
            **training_data.electrodes_of(catalog, names),
            "trained_on": trained_on,
            "commit": commit,
            "code_hash": checked.code_hash,
            "caveats": [problem.caveat for problem in problems_in(problems.caveats)],
            "versions": versions(ran_here=True),
            "hardware": hardware(),
        }
        if checked.skips_faults:
            description["skip_faults"] = True
        check_unchanged(catalog, inputs)
        write_description(draft, description)
        card = _card(catalog, checked, description)
        write_submission(draft, checked.name, card, code.distributions)
    progress(trained_s, trained_s)
    return description


def _datasets(catalog: Catalog, datasets: str | Sequence[str] | None) -> list[str]:
    if datasets is None:
        return [catalog.only("datasets", None)]
    known = catalog.names("datasets")
    is_one = isinstance(datasets, str) and datasets in known
    names = [str(datasets)] if is_one else sorted(set(as_list(datasets)))
    if not names:
        raise UsageError(f"expected one dataset or more, from {first_few(known)}")
    for name in names:
        catalog.manifest("datasets", name)
    return names


def _code(model: Model) -> Code:
    """Return the model's code. Refuse a model that could not be loaded, before it is fitted."""
    if model.is_baseline:
        return Code(model.name, {}, set(BASELINES[model.name].distributions))
    lacking = [name for name in ("save", "load") if not hasattr(model.factory, name)]
    if lacking and model.trains:
        needed = " and ".join(f"{name}(self, folder)" for name in lacking)
        raise UsageError(f"{model.name} cannot be kept without a method {needed}")
    return code_of(model.factory)


def _storable_parameters(model: Model) -> dict[str, Any]:
    """Return the constructor's arguments as JSON. A default that JSON cannot hold is left out."""
    stored = {}
    for key, value in model.settings.items():
        plain = os.fspath(value) if isinstance(value, os.PathLike) else value
        try:
            plain = plain.item() if isinstance(plain, np.generic) else plain
            stored[key] = json.loads(json_bytes(plain))
        except (TypeError, ValueError):
            if not (model.is_default(key) or loads_itself(model.factory)):
                raise UsageError(
                    f"{model.name}'s {key} cannot be stored as JSON; let `save` keep it, and make "
                    "`load` a classmethod"
                ) from None
    if "transform" in model.overrides.keys() - model.settings.keys():
        raise UsageError(f"a transform is kept only as part of the model; set it in {model.name}")
    return stored


def _fault_once_loaded(
    active: ModelInstance, draft: Path, description: Description, spans: pl.DataFrame
) -> str | None:
    """Return how the saved model predicts otherwise, in case `save` forgets a part of it."""
    model = active.model
    longest = spans.top_k(1, by=pl.col("stop_s") - pl.col("start_s"))
    probe = longest.with_columns(stop_s=pl.min_horizontal("stop_s", pl.col("start_s") + _PROBE_S))
    with seeded(model.seed):
        [before] = active.predict(spans=probe)
    fixed = fixed_by(active.shape)
    with temporary_folder() as scratch:
        try:
            factory = model.name if model.is_baseline else model.factory
            with seeded(model.seed ^ 1):  # or new weights could pass for loaded ones
                loaded = restore_model(factory, draft, description, scratch)
            with seeded(model.seed):
                reloaded = ModelInstance(*loaded, active.corpus, fixed, ModelDoubts())
                [after] = reloaded.predict(spans=probe)
            difference = float(np.abs(after.values - before.values).max())
            return f"its probabilities differ by {difference:.2g}" if difference > 1e-3 else None
        except Exception as error:  # a user's code may raise anything; the weights are kept
            return f"it fails with {type(error).__name__}: {error}"


def _card(catalog: Catalog, model: Model, description: Description) -> dict[str, Any]:
    """Build the model card. A public dataset is also named by its kind, for other corpora."""
    tuning = description["tuning"] or {"validated_on": []}
    rows = [*description["trained_on"], *tuning["validated_on"]]
    names = [row["dataset"] for row in rows]
    public = public_kinds(catalog.manifests("datasets"))
    names += (row["kind"] for row in rows if row["dataset"] in public)
    card = {"abstract": f"{model.name}, kept by szcorpus.", **card_of(model)}
    if any(row["synthetic"] for row in rows):
        card["abstract"] += " It was trained on synthetic data."
    if names or model.is_baseline:
        card["datasets"] = list(dict.fromkeys(names))
    return card
