"""The stage that makes a split."""

from typing import Any

from szcorpus._errors import UsageError, choice, warn
from szcorpus._text.decoding import as_list
from szcorpus.pipeline._entries import StageJob, skip
from szcorpus.pipeline._params import CORPUS, values_from
from szcorpus.queries._splits.checks import TooFewError
from szcorpus.queries._splits.make_split import SplitSummary, make_split


def split(job: StageJob, dataset: str, key: str) -> SplitSummary | None:
    name = f"{dataset}-{key}"
    settings = job.settings
    datasets = list(job.params.get("datasets"))
    scheme = settings.pop("scheme", key)
    if job.skipped:
        skip("splits", name, job.skipped)
        return None
    try:
        with values_from(job.entry):
            if reserved := [word for word in ("corpus", "dataset", "name") if word in settings]:
                raise UsageError(
                    f"{reserved[0]} cannot be set: each dataset gets the split <dataset>-{key}, "
                    "and `only` chooses the datasets"
                )
            if "pool" in settings:
                pool = _pool(settings.pop("pool"), dataset, datasets)
                return make_split(CORPUS, scheme, dataset=pool, name=name, **settings)
            if scheme == "cross":
                settings["train"] = _others(settings, dataset, datasets)
            return make_split(CORPUS, scheme, dataset=dataset, name=name, **settings)
    except TooFewError as error:
        reason = str(error).removeprefix(f"{name}: ")
        warn(f"skipped the split {name}: {reason}")
        skip("splits", name, reason)
        return None


def _pool(pool: Any, dataset: str, datasets: list[str]) -> list[str]:
    """Return the datasets whose people share the folds. Each of them gets the same split."""
    if isinstance(pool, bool) or pool is None:
        return datasets if pool else [dataset]
    pooled = as_list(pool)
    for other in pooled:
        choice("listed dataset", other, datasets)
    if dataset not in pooled:
        raise TooFewError(f"{dataset} is not in its pool")
    return pooled


def _others(settings: dict[str, Any], dataset: str, datasets: list[str]) -> list[str]:
    """Return the datasets that a cross split trains on when it tests on this one."""
    if "test" in settings:
        raise UsageError("use `only` rather than `test` to choose the datasets to test on")
    others = [other for other in as_list(settings.get("train", datasets)) if other != dataset]
    for other in others:
        choice("listed dataset", other, datasets)
    if not others:
        raise TooFewError("there is no other dataset to train on")
    return others
