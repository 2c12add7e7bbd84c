"""`run_baseline`: fit any model on each fold of a split, then store and score its runs."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from typing import Any

import xxhash

from szcorpus._corpus import Corpus, CorpusLike, as_corpus, catalog_of
from szcorpus._errors import SzcorpusError, UsageError, choice, first_few, warn
from szcorpus._options import Cluster
from szcorpus._parameters import check_types, parameters_of, takes
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog, name_from
from szcorpus._store.manifest import earlier_manifest, fingerprint
from szcorpus._store.read_tables import read_table
from szcorpus._store.roles import datasets_in, datasets_of, training_datasets
from szcorpus._system.progress import Progress, no_progress
from szcorpus._user_code.identity import identity
from szcorpus.models._fitting.fitting import seeded, why_incompatible, why_only_zeros
from szcorpus.models._fitting.folds import FoldResult
from szcorpus.models._fitting.model import Model
from szcorpus.models._fitting.model_run import ModelRun, predict_folds
from szcorpus.models._fitting.suitability import check_window_count, why_not_across, why_unsuited
from szcorpus.models._options import BaselineOptions, FitOptions
from szcorpus.queries._options import SEED, MethodChoice, RunNaming
from szcorpus.queries._rules import METHODS, SZCORE, Rules, method_names, warn_of_unused_rules
from szcorpus.queries._runs.rescore import score_run
from szcorpus.queries._runs.store import claiming, run_names, with_causal, with_variant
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
    seeds: Sequence[int] | None = None,
    causal: bool = False,
    name: str | None = None,
    replace: bool = False,
    methods: str | Iterable[str] | None = MethodChoice.methods,
    progress: Progress = no_progress,
    tune: bool = False,
    tune_for: str | None = None,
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
        run, and the result is a list of names. So it is with `seeds`, where each name ends in
        `_seed<N>`. With `methods=None`, runs are not scored.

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
    if seeds is not None:
        if seed != FitOptions.seed:
            raise UsageError("seed and seeds are both given; give one")
        seeds = checked_seeds(seeds)
    checked = checked_model(catalog, model, parameters, seeds[0] if seeds else seed, causal)
    models = [checked.with_seed(one) for one in seeds] if seeds else [checked]
    search = search_for(checked, tune, candidates, fp_per_day, tune_for)
    if search:
        search.check_folds(len(validation_of(catalog, split)))  # it fails without validation

    datasets = datasets_in(catalog, split, "test") if dataset is None else [dataset]
    names = _usual_names(checked, split, datasets, name, tune)
    readable = _readable(opened, checked, split, datasets)

    def run_of(model: Model, dataset: str) -> ModelRun:
        usual = names[dataset]
        may_yield = name is None and not replace
        has_suffix = seeds or (may_yield and _has_other_seed(catalog, usual, model.seed))
        run = with_variant(usual, model.seed) if has_suffix else usual
        return ModelRun(opened, model, split, dataset, run, readable)

    def stamp(run: ModelRun) -> str:
        """Hash the stored run, and what decides it besides its folds."""
        manifest = earlier_manifest(catalog.files, "runs", run.name) or {}
        return fingerprint([manifest.get("fingerprint"), identity([search, chosen, scoring_rules])])

    by_seed = [[run_of(model, one) for one in readable] for model in models]
    runs = [run for its_runs in by_seed for run in its_runs]
    outputs = set()
    with ExitStack() as claims:
        for run in runs:
            is_resumed = run.name in catalog.names("runs") and run.cache.has_stored(stamp(run))
            claims.enter_context(claiming(catalog, run.name, replace or is_resumed))
        for done, its_runs in enumerate(by_seed):
            predict_folds(its_runs, scheduler, progress, done, len(by_seed))
            for run in its_runs:
                tuner = None
                if search:
                    method = search.method or (chosen or SZCORE)[0]
                    tuned_on = datasets_of(catalog, split)
                    tuner = Tuner(catalog, tuned_on, search, method, scoring_rules)
                results = run.results()
                outputs.add((run.dataset, _output_hash(results.values())))
                run.store(results, tuner)
                run.cache.note_stored(stamp(run))
                if chosen:
                    score_run(catalog, run.name, chosen, scoring_rules, False)
        for run in runs:
            run.cache.finish()
    if len(models) > 1 and len(outputs) == len(readable):
        warn(
            f"{checked.name} gave the same probabilities with all {len(models)} seeds, so its runs "
            "are identical and have no spread; it seems to use no randomness"
        )
    return [run.name for run in runs] if seeds or len(datasets) > 1 else runs[0].name


def checked_seeds(seeds: Any) -> list[int]:
    """Return the seeds as whole numbers. There must be one or more, all different."""
    is_list = isinstance(seeds, Iterable) and not isinstance(seeds, str | bytes)
    numbers = [int(SEED.checked("one of the seeds", one)) for one in seeds] if is_list else []
    if not numbers:
        raise UsageError(f"seeds is {seeds!r}, expected a list of seeds, such as [0, 1, 2]")
    parameters_of(BaselineOptions)["seeds"].kind.check_limit("seeds", numbers)
    if repeated := sorted({number for number in numbers if numbers.count(number) > 1}):
        raise UsageError(f"seeds has {first_few(repeated)} more than once; give each seed once")
    return numbers


def checked_model(
    catalog: Catalog,
    model: Any,
    parameters: Mapping[str, Any] | None,
    seed: int,
    causal: bool = False,
) -> Model:
    """Return the model with its checked settings. A `Model` keeps its own, `causal` included."""
    if isinstance(model, Model):
        return model
    with seeded(0):  # its constructor may draw numbers
        return Model(model, parameters or {}, seed, catalog.files.cache(), causal=causal)


def _usual_names(
    model: Model, split: str, datasets: Sequence[str], name: str | None, tune: bool
) -> dict[str, str]:
    """Return the name of each dataset's run, without a seed."""
    algorithm = name_from(model.name, model.signal, "tuned" if tune else None)
    algorithm = with_causal(algorithm, model.causal)
    return dict(zip(datasets, run_names(algorithm, datasets, split, name), strict=True))


def _has_other_seed(catalog: Catalog, run: str, seed: int) -> bool:
    if run not in catalog.names("runs"):
        return False
    return read_table(catalog, schema.RUNS, [run])["seed"].item() not in (None, seed)


def _output_hash(results: Iterable[FoldResult]) -> str:
    hasher = xxhash.xxh3_128()
    for result in results:
        hasher.update(repr(result.settings).encode())
        for trace in (*result.test, *result.validation):
            hasher.update(trace.values.tobytes())
    return hasher.hexdigest()


def search_for(
    model: Model,
    tune: bool,
    candidates: Mapping[str, Any] | None,
    fp_per_day: float | None,
    tune_for: str | None = None,
) -> Search | None:
    """Return what to tune, if anything. A setting that the user gives keeps its value."""
    check_types({"tune": tune}, tune=bool)
    if not tune:
        if candidates or fp_per_day is not None:
            raise UsageError("candidates and fp_per_day are for tuning; add --tune")
        if tune_for is not None:
            raise UsageError("tune_for is for tuning; add --tune")
        return None
    search = Search.of(candidates, fp_per_day)
    if both := sorted(model.given_events.keys() & search.candidates.keys()):
        raise UsageError(f"{first_few(both)} is both set and among the candidates; give one")
    if tune_for is not None:
        choice("scoring method to tune for", tune_for, METHODS)
    return Search.of(model.given_events | dict(search.candidates), fp_per_day, tune_for)


def _readable(corpus: Corpus, model: Model, split: str, tested: list[str]) -> list[str]:
    """Return the test datasets that have the model's channels, and warn of the others."""
    training = training_datasets(catalog_of(corpus), split) if model.trains else []
    check_window_count(corpus, model, [*training, *tested])
    if reason := why_unsuited(corpus, model, training) or why_not_across(corpus, model, training):
        raise SzcorpusError(f"{split}: {reason}")
    reasons = {}
    for one in tested:
        reasons[one] = (
            why_unsuited(corpus, model, [one])
            or why_not_across(corpus, model, training, [one])
            or why_only_zeros(corpus, model, [*training, one])
        )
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
