"""`tune`: a new run from a stored one, with event settings that its validation has chosen."""

from collections.abc import Mapping, Sequence

from szcorpus._corpus import CorpusLike, catalog_of
from szcorpus._errors import SzcorpusError, UsageError
from szcorpus._parameters import takes
from szcorpus._problems import TUNED_ON_TEST, Problem, Problems, has_code
from szcorpus._store.catalog import name_from
from szcorpus._store.history import new_history
from szcorpus._store.roles import datasets_of
from szcorpus._system.progress import Progress, no_progress
from szcorpus.queries._options import TuneOptions
from szcorpus.queries._runs.add_run import score_run
from szcorpus.queries._runs.from_probabilities import StoredRun, store_probabilities
from szcorpus.queries._runs.store import claiming
from szcorpus.queries._runs.tuning import Search, Tuner, validation_of
from szcorpus.queries._scoring.validation import check_own_split, is_fitted, validation_traces
from szcorpus.queries._traces.events import EventSettings
from szcorpus.queries._traces.probabilities import Fold, as_parameters, settings_of

_OTHER_FOLDS = (
    "it was tuned on probabilities of other folds' tests, whose models may have seen this fold's"
)


@takes(TuneOptions)
def tune(
    corpus: CorpusLike,
    run: str,
    *,
    split: str | None = None,
    fp_per_day: float | None = None,
    candidates: Mapping[str, Sequence[float]] | None = None,
    name: str | None = None,
    replace: bool = False,
    progress: Progress = no_progress,
) -> str:
    """Choose each fold's event settings on its validation, and store a new run that uses them.

    The settings are those of `to_events`. The run's first scoring method compares them.

    Args:
        corpus: The corpus, or its path.
        run: The name of a run that has probabilities.
        {parameters}
        progress: A function that is called with the folds done and their total.

    Returns:
        The name of the new run.

    Example:
        split = sz.make_split(corpus, "loso", dataset="siena", name="tuning", validation=True)
        run = sz.run_baseline(corpus, "line-length", split=split.name)
        sz.tune(corpus, run, fp_per_day=10)
    """
    catalog = catalog_of(corpus)
    search = Search.of(candidates, fp_per_day)
    stored = StoredRun(catalog, run, "`add-run` takes them as arrays or as a table of windows")
    run_split = stored.row["split"]
    split = split or run_split
    if split is None:
        raise UsageError(f"{run} has no split; give a --split that has a validation role")
    validation = validation_of(catalog, split)
    fitted = is_fitted(catalog, stored.row)
    if fitted:
        check_own_split(catalog, stored.row, split)
    if "tuning" in stored.parameters or has_code(stored.about({}).history.caveats, TUNED_ON_TEST):
        raise SzcorpusError(f"{run} is tuned already; tune the run that it was made from")
    stored.labels.reference(split)
    tests = stored.labels.tests(split) or {}

    problems = Problems()
    if stored.row["seed"] is None and run_split and len(stored.labels.tests(run_split) or ()) > 1:
        remedy = "if one model gave them all, add the run without --split"
        message = f"{run}: {_OTHER_FOLDS}"
        problems.add(
            Problem("tuned-on-other-folds", message, remedy, _OTHER_FOLDS, fails_strict=False)
        )
    tuner = Tuner(catalog, datasets_of(catalog, split), search, stored.methods[0], stored.rules)
    name = name_from(run, None if split == run_split else split, "tuned") if name is None else name
    with claiming(catalog, name, replace):
        chosen: dict[Fold, EventSettings] = {}
        for done, fold in enumerate(tests):
            progress(done, len(tests))
            spans = validation.get(fold, [])
            traces = validation_traces(stored.probabilities, fold, spans, fitted)
            chosen[fold] = tuner.choose(fold, spans, traces, settings_of(stored.parameters, fold))
        progress(len(tests), len(tests))
        tuner.tell(name, problems)

        about = stored.about(as_parameters(chosen) | {"tuning": tuner.stated()}, split=split)
        about.history.add_problems(problems)
        if not fitted:
            about.history.split = new_history(catalog, split).split
        probabilities = stored.probabilities
        store_probabilities(stored.labels, name, probabilities, about, stored.answered, tuner.tried)
        score_run(catalog, name, stored.methods, stored.rules, False)
    return name
