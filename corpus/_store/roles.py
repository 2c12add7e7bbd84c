"""The spans that a split gives to one role."""

from typing import Any

from szcorpus._errors import SzcorpusError, UsageError, choice, first_few, ranges_text
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.read_tables import read_table


def role_spans(catalog: Catalog, split: str, fold: int | None, role: str | None) -> Any:
    """Return a role's spans. `fold` may be None if there is only one, or to get all tests."""
    if role is None:
        raise UsageError('a split needs a role: "train", "validation" or "test"')
    choice("role", role, ("train", "validation", "test"))
    wanted = {"role": role} if fold is None else {"role": role, "fold": fold}
    spans = read_table(catalog, schema.SPLITS, [split], **wanted)
    mixes_folds = role != "test" and spans["fold"].n_unique() > 1
    if len(spans) and not mixes_folds:
        return spans

    all_spans = read_table(catalog, schema.SPLITS, [split])
    folds = f"its folds are {ranges_text(all_spans['fold'].unique())}"
    if mixes_folds:
        raise UsageError(f"{split}: choose a fold, since each tests what others train on; {folds}")
    where = ""
    if fold is not None:
        if fold not in all_spans["fold"]:
            raise SzcorpusError(f"{split} has no fold {fold}; {folds}")
        all_spans = all_spans.filter(fold=fold)
        where = f" in fold {fold}"
    roles = first_few(all_spans["role"].unique().sort())
    raise SzcorpusError(f"{split} has no {role} spans{where}, only {roles}")


def datasets_of(catalog: Catalog, split: str) -> list[str]:
    """Return the datasets that the split was made from."""
    inputs = catalog.manifest("splits", split)["inputs"]
    return [folder.removeprefix("datasets/") for folder in inputs]


def datasets_in(catalog: Catalog, split: str, role: str) -> list[str]:
    """Return the datasets that have this role in some fold."""
    if len(datasets := datasets_of(catalog, split)) == 1:
        return datasets
    names = read_table(catalog, schema.SPLITS, [split], role=role)["recording_id"].unique()
    return list(names.str.split("/").list.first().unique().sort())


def training_datasets(catalog: Catalog, split: str) -> list[str]:
    """Return the datasets that a model learns from, in training or in validation."""
    roles = ("train", "validation")
    return sorted({name for role in roles for name in datasets_in(catalog, split, role)})
