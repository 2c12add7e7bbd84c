"""`run_baseline`: fit any model on each fold of a split, then store and score its runs."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from typing import Any

from szcorpus._corpus import Corpus, CorpusLike, as_corpus, catalog_of
from szcorpus._errors import SzcorpusError, UsageError, first_few, warn
from szcorpus._options import Cluster
from szcorpus._parameters import check_types, takes
from szcorpus._store.catalog import Catalog, name_from
from szcorpus._store.roles import datasets_in, datasets_of, training_datasets
from szcorpus._system.progress import Progress, no_progress
from szcorpus.models._fitting.fitting import seeded, why_incompatible, why_only_zeros
from szcorpus.models._fitting.model import Model
from szcorpus.models._fitting.model_run import ModelRun, predict_folds
from szcorpus.models._options import BaselineOptions, FitOptions
from szcorpus.queries._options import MethodChoice, RunNaming
from szcorpus.queries._rules import SZCORE, Rules, method_names, warn_of_unused_rules
from szcorpus.queries._runs.add_run import score_run
from szcorpus.queries._runs.store import claiming, default_name
from szcorpus.queries._runs.tuning import Search, Tuner, validation_of


@takes(BaselineOptions, FitOptions, RunNaming, Cluster, MethodChoice, Rules)
def run_baseline(
    corpus: CorpusLike,
    model: Any,
    *,
    split: str,
    dataset: str | None = None,
    parameters: Mapping[str, Any] | None = None,
    seed: int = FitOptions.seed,
    name: str | None = None,
    replace: bool = False,
    methods: str | Iterable[str] | None = MethodChoice.methods,
    progress: Progress = no_progress,
    tune: bool = False,
    fp_per_day: float | None = None,
    candidates: Mapping[str, Sequence[float]] | None = None,
    scheduler: str | None = None,
    **rules: Any,
) -> Any:
    """Train and test a model on each fold of a split, then store and score the run.

    Args:
        model: A baseline's name, `package.module:Class`, a class, or an instance that is copied
            for each fold.
        {parameters}

    Returns:
        The run's name. If the split tests several datasets and no `dataset` is given, each gets a
        run, and the result is a list of names. With `methods=None`, runs are not scored.

    Example:
        run = sz.run_baseline(corpus, "line-length", split="siena-loso", name="my-run")
    """
    opened = as_corpus(corpus)
    catalog = catalog_of(opened)
    catalog.files.writable()
    scoring_rules = Rules().changed(rules)
    chosen = None if methods is None else method_names(methods)
    if chosen:
        warn_of_unused_rules(scoring_rules, chosen)
    elif scoring_rules != Rules():
        raise UsageError(f"methods=None scores nothing, so {first_few(rules)} cannot apply")
    catalog.manifest("splits", split)
    checked = checked_model(catalog, model, parameters, seed)
    search = search_for(checked, tune, candidates, fp_per_day)
    if search:
        validation_of(catalog, split)  # fail before any work if the split has no validation

    datasets = datasets_in(catalog, split, "test") if dataset is None else [dataset]
    algorithm = name_from(checked.name, checked.signal, "tuned" if tune else None)
    if len(datasets) == 1:
        names = {datasets[0]: default_name(algorithm, datasets[0], split) if name is None else name}
    elif name is None:
        names = {one: name_from(algorithm[:40], one, split) for one in datasets}
    else:
        names = {one: f"{name}_{one}" for one in datasets}
    readable = _readable(opened, checked, split, datasets)
    runs = [ModelRun(opened, checked, split, one, names[one], readable) for one in readable]

    with ExitStack() as claims:
        for run in runs:
            claims.enter_context(claiming(catalog, run.name, replace))
        predict_folds(runs, scheduler, progress)
        for run in runs:
            tuner = None
            if search:
                method = (chosen or SZCORE)[0]
                tuner = Tuner(catalog, datasets_of(catalog, split), search, method, scoring_rules)
            run.store(run.results(), tuner)
            if chosen:
                score_run(catalog, run.name, chosen, scoring_rules, False)
        for run in runs:
            run.cache.finish()
    return [run.name for run in runs] if len(datasets) > 1 else runs[0].name


def checked_model(
    catalog: Catalog, model: Any, parameters: Mapping[str, Any] | None, seed: int
) -> Model:
    if isinstance(model, Model):
        return model
    with seeded(0):  # its constructor may draw numbers
        return Model(model, parameters or {}, seed, catalog.files.cache())


def search_for(
    model: Model, tune: bool, candidates: Mapping[str, Any] | None, fp_per_day: float | None
) -> Search | None:
    """Return what to tune, if anything. A setting that the user gives keeps its value."""
    check_types({"tune": tune}, tune=bool)
    if not tune:
        if candidates or fp_per_day is not None:
            raise UsageError("candidates and fp_per_day are for tuning; add --tune")
        return None
    search = Search.of(candidates, fp_per_day)
    if both := sorted(model.given_events.keys() & search.candidates.keys()):
        raise UsageError(f"{first_few(both)} is both set and among the candidates; give one")
    return Search.of(model.given_events | dict(search.candidates), fp_per_day)


def _readable(corpus: Corpus, model: Model, split: str, tested: list[str]) -> list[str]:
    """Return the test datasets that have the model's channels, and warn of the others."""
    training = training_datasets(catalog_of(corpus), split) if model.trains else []
    reasons = {}
    for one in tested:
        reasons[one] = why_only_zeros(corpus, model, [*training, one])
        if model.trains and len(tested) > 1:
            reasons[one] = reasons[one] or why_incompatible(corpus, model, [*training, one])
    unreadable = {one: reason for one, reason in reasons.items() if reason}
    if len(unreadable) == len(tested):
        raise SzcorpusError(
            f"{split}: {model.name} can read no test dataset: {unreadable[tested[0]]}"
        )
    for one, reason in unreadable.items():
        warn(f"{split}: {model.name} is not tested on {one}: {reason}")
    return [one for one in tested if one not in unreadable]
