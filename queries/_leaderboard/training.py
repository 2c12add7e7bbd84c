"""What each run was trained on, in words."""

import json

from szcorpus._store.catalog import Catalog
from szcorpus._store.history import history_of
from szcorpus._store.roles import training_datasets
from szcorpus._text.writing import Row
from szcorpus.queries._runs.trained_on import NO_TRAINING, NOT_STATED, stated_training


def training_data(catalog: Catalog, run: Row) -> str:
    """Describe a run's training data: from its split if szcorpus fitted it, else from its card."""
    card = json.loads(run["card"])
    history = history_of(catalog, run["run"], run["split"])
    if history.fitted_on:
        return ", ".join(history.fitted_on)
    is_baseline = run["seed"] is not None and card.get("authors") == "szcorpus"
    is_fitted = history.is_fitted
    if is_fitted is None and is_baseline:  # format 1 does not record it
        is_fitted = run["algorithm"] != "line-length"
    if not is_fitted:
        return NO_TRAINING if is_baseline else stated_training(card)
    if run["split"] not in catalog.names("splits"):
        return NOT_STATED
    if history.split_changes(catalog.manifest("splits", run["split"])):
        return NOT_STATED
    return ", ".join(training_datasets(catalog, run["split"]))
