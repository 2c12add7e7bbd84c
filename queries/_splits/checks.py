"""The checks of a new split, the reasons why people are left out, and its caveats."""

from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import Any

import polars as pl

from szcorpus._errors import (
    SzcorpusError,
    UsageError,
    counted,
    duration_text,
    first_few,
    unknown,
    warn,
)
from szcorpus._export.description import UNTITLED
from szcorpus._problems import FAILS_AUDIT, Problem, caveat_problem
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.read_tables import read_table
from szcorpus._store.releases import SYNTHETIC_LEAD, release_pairs
from szcorpus._store.sizes import unlabelled_hours
from szcorpus.queries._schemes import MOST_TSCV_FOLDS, PERSONALIZED, SCENARIOS, SplitSettings
from szcorpus.queries._splits.audit import copies_among, known_recordings, leaks_in

FUTURE = caveat_problem("trains-on-future", "trains on the future")
SUBSET = caveat_problem(
    "tests-subset", "tests a subset of the background, so its false alarms mean nothing"
)
LEAKY = caveat_problem(FAILS_AUDIT, "fails the audit")
UNORDERED = caveat_problem(
    "order-assumed", "takes the order of some files from their names, so it may train on the future"
)
AUDITED = ("cross", "custom")
"""The schemes that get the whole audit. The others leak only through copies and releases."""
_COPY_CHECKS = ("same-samples", "same-source")
POOLING_SCHEMES = ("kfold", "loso")


class TooFewError(SzcorpusError):
    """The dataset has too few eligible people for a scheme that is otherwise valid."""


def subject_name(person: dict[str, Any], is_pooled: bool) -> str:
    """Return a subject's name, with its dataset if several datasets are pooled."""
    return f"{person['dataset']}/{person['subject']}" if is_pooled else str(person["subject"])


def _subject_names(people: pl.DataFrame, is_pooled: bool) -> list[str]:
    rows = people.select("dataset", "subject").unique().to_dicts()
    return sorted({subject_name(person, is_pooled) for person in rows})


def check_labelled(
    catalog: Catalog, name: str, recordings: pl.DataFrame, labelled: pl.DataFrame, is_pooled: bool
) -> list[str]:
    """Warn of unlabelled time, and return the subjects who have no labelled time."""
    for dataset in recordings["dataset"].unique(maintain_order=True):
        if dataset not in labelled["dataset"]:
            raise TooFewError(f"{name}: all of {dataset} is unlabelled; its findings say why")
        if hours := unlabelled_hours(catalog, dataset):
            warn(f"{name}: left out {duration_text(3600 * hours)} of unlabelled time in {dataset}")
    others = recordings.join(labelled, on=["dataset", "subject"], how="anti")
    return _subject_names(others, is_pooled)


def _check_steps(settings: SplitSettings, labelled: pl.DataFrame) -> None:
    """Refuse too many folds of tscv, before any is made."""
    values = settings.in_ticks()
    eligible = labelled.filter(
        pl.col("seizures") >= settings.min_seizures, pl.col("ticks") >= values["min_ticks"]
    )
    folds = int(((eligible["ticks"] - values["initial"]).clip(0) // values["step"]).sum())
    if folds > MOST_TSCV_FOLDS:
        raise UsageError(
            f"step_hours is {settings.step_hours:g}, which makes up to {folds:,} folds; the limit "
            f"is {MOST_TSCV_FOLDS:,}"
        )


def check_people(
    scheme: str,
    settings: SplitSettings,
    labelled: pl.DataFrame,
    unlabelled: list[str],
    is_pooled: bool,
    keeps_folds: bool,
) -> None:
    people = _subject_names(labelled, is_pooled)
    least = {"loso": 2, "kfold": 2 if keeps_folds else settings.folds}.get(scheme, 1)
    if len(people) < least:
        folds = f" with {settings.folds} folds" if scheme == "kfold" else ""
        hint = "try a personalized scheme"
        if len(people) > 1:
            hint = f"choose at most {len(people)} folds"
        actual = f"there {'is' if len(people) == 1 else 'are'} {len(people)} ({first_few(people)})"
        if unlabelled:
            actual += f" besides {len(unlabelled)} whose time is all unlabelled"
        raise TooFewError(
            f"{scheme}{folds} needs {counted(least, 'subject')}, and {actual}; {hint}"
        )
    if scheme == "tscv":
        _check_steps(settings, labelled)
    if scheme != "fixed":
        return
    listed = [*settings.train, *settings.validation_subjects, *settings.test]
    for subject in listed:
        if subject not in (*people, *unlabelled):
            raise SzcorpusError(unknown("subject", subject, people))
        if listed.count(subject) > 1:
            raise UsageError(f"{subject} is listed for more than one role")
    if not settings.test and (listed or labelled["partition"].has_nulls()):
        raise SzcorpusError(
            "fixed needs the subjects to --test, unless the dataset has official partitions; "
            f"choose from {first_few(people, 12)}"
        )
    partitions = set(labelled["partition"])
    if not settings.test and partitions in ({"train"}, {"dev"}):
        raise TooFewError(
            f"fixed needs people to train on and to test, and all are in {partitions.pop()}; "
            "ingest the other partitions too, or list the subjects to --test"
        )


def why_left_out(scheme: str, settings: SplitSettings, person: dict[str, Any]) -> str:
    seizures = counted(person["seizures"], "seizure")
    hours = f"{person['hours']:.2f} h"
    if SCENARIOS[scheme] != PERSONALIZED:
        thinned = settings.background_ratio is not None and not person["seizures"]
        return "no seizure, so no background either" if thinned else "listed for no role"
    if person["seizures"] < settings.min_seizures:
        return f"{seizures}, fewer than the {settings.min_seizures} needed"
    if person["hours"] < settings.min_hours:
        return f"{hours}, less than the {settings.min_hours:g} h needed"
    if scheme != "tscv":
        return "no second seizure to test"
    if settings.background_ratio is not None and "test" in settings.background_roles:
        return "no seizure to test after the first training set"
    first = f"{settings.initial_hours:g} h or more, with a seizure"
    return f"{hours}, and nothing to test after the first training set ({first})"


def check_folds(
    name: str,
    sizes: pl.DataFrame,
    left_out: dict[str, str],
    settings: SplitSettings,
    personalized: bool,
    keeps_folds: bool,
) -> None:
    if "test" not in sizes["role"]:
        reasons = first_few((f"{who} ({why})" for who, why in left_out.items()), 4)
        hint = ""
        if personalized:
            hint = "; --min-seizures, --min-hours and --initial-hours set the limits"
        details = f": {reasons}{hint}" if reasons else ""
        raise TooFewError(f"{name}: nobody can be tested{details}")
    folds = set(sizes["fold"])
    training = sizes.filter(role="train")
    if training.is_empty() and not settings.file:
        raise SzcorpusError(f"{name}: nobody is left to train on")
    with_seizures = set(training.filter(training["seizures"] > 0)["fold"])
    lacking = {"no seizure to train on": folds - with_seizures}
    if settings.validation:
        validated = set(sizes.filter(role="validation")["fold"])
        spare = set(training.filter(training["subjects"] > 1)["fold"]) if keeps_folds else set()
        bare = folds - validated
        lacking["too little training data to set some aside for validation"] = bare - spare
        lacking["nobody to validate on, as people keep their roles until you reshuffle"] = (
            bare & spare
        )
    for what, which in lacking.items():
        if which:
            folds_have = counted(len(which), "fold has", "folds have")
            warn(f"{name}: {folds_have} {what}: {first_few(sorted(which))}")


def caveats_of(
    catalog: Catalog,
    name: str,
    scheme: str,
    scenario: str,
    settings: SplitSettings,
    rows: Any,
    spans: Any,
) -> list[Problem]:
    """`rows` are those of all folds. `spans` has each span once, and so is quicker to check."""
    caveats = [FUTURE] if scheme == "leave-one-seizure-out" else []
    if settings.background_ratio is not None and "test" in settings.background_roles:
        caveats.append(SUBSET)
    recordings = pl.Series(spans["recording_id"]).unique()
    if scheme == "fixed" and not settings.test:
        caveats += _unofficial(catalog, recordings)
    copies = copies_among(catalog, recordings)
    if scheme in AUDITED:
        leaks = leaks_in(catalog, rows, scenario, copies)
    elif scheme in POOLING_SCHEMES and release_pairs(catalog.manifests("datasets")):
        leaks = leaks_in(catalog, rows, scenario, copies, ("other-release", *_COPY_CHECKS))
    else:
        leaks = leaks_in(catalog, spans if copies is None else rows, scenario, copies, _COPY_CHECKS)
    if len(leaks):
        warn(f"{name} {LEAKY.caveat}: {first_few(dict.fromkeys(leaks['message']), 3)}")
        caveats.append(LEAKY)
    return caveats


def _unofficial(catalog: Catalog, recordings: pl.Series) -> list[Problem]:
    """Return a caveat if people are in two official sets. A split keeps each in only the first."""
    dataset = recordings[0].partition("/")[0]
    findings = read_table(catalog, schema.FINDINGS, [dataset], code="two-partitions")
    if moved := set(findings["recording_id"]) & set(recordings):
        what = counted(len(moved), "recording has", "recordings have")
        caveat = f"differs from the official sets: {what} moved, so that nobody is in two of them"
        return [caveat_problem("two-partitions", caveat)]
    return []


def named_datasets(catalog: Catalog, scheme: str, dataset: str | Iterable[str] | None) -> list[str]:
    if dataset is None:
        return []
    stored = catalog.names("datasets")
    names = sorted(catalog.names_in("datasets", dataset))
    if not names and scheme != "cross":
        raise UsageError(f"dataset is {dataset!r}, expected one of {first_few(stored, 12)}")
    if len(names) > 1 and scheme not in POOLING_SCHEMES:
        hint = "; give cross its datasets with --train and --test" if scheme == "cross" else ""
        raise UsageError(
            f"{scheme} takes one --dataset, not {first_few(names)}: only "
            f"{' and '.join(POOLING_SCHEMES)} pool several{hint}"
        )
    return names


def check_pool(catalog: Catalog, name: str, datasets: Sequence[str]) -> None:
    """Refuse datasets that the audit knows to have a person or a source file in common."""
    recordings = known_recordings(catalog)
    for first, second in combinations(datasets, 2):
        in_first = recordings.filter(dataset=first)
        in_second = recordings.filter(dataset=second)
        refusal = f"{name}: {first} and {second} cannot be pooled, as they have"
        outcome = "which a fold could both train and test on; leave one dataset out"
        if people := sorted(set(in_first["person"]) & set(in_second["person"])):
            shared = counted(len(people), "person", "people")
            raise SzcorpusError(f"{refusal} {shared} in common ({first_few(people, 3)}), {outcome}")
        copies = in_first.join(in_second, on="source_hash")["source", "source_right"].unique()
        if len(copies):
            pairs = first_few((f"{one} is {other}" for one, other in sorted(copies.rows())), 2)
            shared = counted(len(copies), "source file")
            raise SzcorpusError(f"{refusal} {shared} in common ({pairs}), {outcome}")
        _warn_of_same_credit(catalog, name, first, second)


def _warn_of_same_credit(catalog: Catalog, name: str, first: str, second: str) -> None:
    """Warn of a likely BIDS copy, which has other names and bytes but often the same credit."""
    manifests = [catalog.manifest("datasets", dataset) for dataset in (first, second)]
    if all(manifest["kind"] != "bids" for manifest in manifests):
        return
    for key in ("doi", "title"):
        value, other = (one["credit"][key].removeprefix(SYNTHETIC_LEAD) for one in manifests)
        if value == other and value not in ("", UNTITLED):
            warn(
                f'{name}: {first} and {second} have the same {key}, "{value}"; if they have '
                "people in common, this split leaks in a way that the audit cannot see"
            )
            return
