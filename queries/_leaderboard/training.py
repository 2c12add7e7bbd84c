"""What a run was trained on: as a list of datasets, and in words that say which part of them."""

import json
from typing import NamedTuple

from szcorpus._problems import FAILS_AUDIT, has_code
from szcorpus._store.catalog import Catalog
from szcorpus._store.history import History, history_of, ran_here
from szcorpus._store.roles import training_datasets
from szcorpus._text.writing import Row
from szcorpus.queries._runs.trained_on import (
    NO_TRAINING,
    NOT_STATED,
    stated_training,
    training_sets,
)
from szcorpus.queries._schemes import INDEPENDENT, PERSONALIZED, SCENARIOS


class TrainingData(NamedTuple):
    training: str
    """The leaderboard's column. For a run within a dataset's own folds, it names that dataset."""
    training_in_words: str
    """What tables and pages show. It is the same for such runs on different datasets."""


def is_baseline(run: Row) -> bool:
    return ran_here(run) and json.loads(run["card"]).get("authors") == "szcorpus"


def training_data(catalog: Catalog, run: Row) -> TrainingData:
    """Describe a run's training data: from its split if szcorpus fitted it, else from its card."""
    card = json.loads(run["card"])
    split = run["split"]
    history = history_of(catalog, run["run"], split)
    declared = list(dict.fromkeys(training_sets(card)))
    others = [name for name in declared if name not in (split, NO_TRAINING)]
    if history.fitted_on:
        listed = ", ".join(dict.fromkeys([*history.fitted_on, *others]))
        return TrainingData(listed, _in_words(catalog, run, history, history.fitted_on, others))

    is_fitted = history.is_fitted
    if is_fitted is None and is_baseline(run):  # format 1 does not record it
        is_fitted = run["algorithm"] != "line-length"
    names_split = split in declared and split not in catalog.names("datasets")
    stated = NO_TRAINING if is_baseline(run) else stated_training(card)
    if not (is_fitted or names_split):
        return TrainingData(stated, stated)

    is_gone = split not in catalog.names("splits")
    if is_gone or history.split_changes(catalog.manifest("splits", split)):
        if is_fitted:
            return TrainingData(NOT_STATED, NOT_STATED)
        return TrainingData(stated, _plus(f"the training part of an earlier {split}", others))
    datasets = training_datasets(catalog, split)
    listed = ", ".join(datasets) if is_fitted else stated
    return TrainingData(listed, _in_words(catalog, run, history, datasets, others))


def _in_words(
    catalog: Catalog, run: Row, history: History, datasets: list[str], others: list[str]
) -> str:
    """Describe the training part of a split, which lies in `datasets`, and the `others` besides."""
    if run["dataset"] not in datasets:
        return ", ".join(dict.fromkeys([*datasets, *others]))
    is_stored = run["split"] in catalog.names("splits")
    now = catalog.manifest("splits", run["split"]) if is_stored else {}
    then = history.split or now
    scenario = None if has_code(then.get("caveats", ()), FAILS_AUDIT) else then.get("scenario")
    source = "the same dataset" if len(datasets) == 1 else ", ".join(datasets)
    if scenario == INDEPENDENT:
        return _plus(f"other people of {source}", others)
    # A custom split may be personalized and still train on other people too.
    is_unchanged = now.get("fingerprint") == then.get("fingerprint")
    if scenario == PERSONALIZED and is_unchanged and SCENARIOS.get(now["scheme"]) == PERSONALIZED:
        return _plus("other EEG of the same person", others)
    return _plus(f"the training part of {source}", others)


def _plus(part: str, others: list[str]) -> str:
    return f"{part}, plus {', '.join(others)}" if others else part
