"""`make_split`: folds as rows of spans, from the tables alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from szcorpus._corpus import CorpusLike, catalog_of
from szcorpus._errors import UsageError, choice, first_few, warn
from szcorpus._parameters import checked_parameters, takes
from szcorpus._replacing.corpus_folder import drafting
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog, check_name, name_from
from szcorpus._store.inputs import BY_PERSON, split_inputs, with_unamended
from szcorpus._store.read_tables import read_table
from szcorpus._store.write_tables import write_folder
from szcorpus.queries._options import SplitOptions
from szcorpus.queries._schemes import PERSONALIZED, SCENARIOS, SplitSettings, settings_for
from szcorpus.queries._splits import checks
from szcorpus.queries._splits.audit import is_order_assumed
from szcorpus.queries._splits.custom_spans import adopt_spans, read_custom_spans
from szcorpus.queries._splits.dealing import Dealer
from szcorpus.queries._splits.mixing import default_tests, mixing_caveats
from szcorpus.queries._splits.places import Places, people_of, stored_places
from szcorpus.queries._sql import Session, as_dicts, sql_files, sql_text


@dataclass(frozen=True)
class SplitSummary:
    """What `make_split` stored: the split's name, scenario, folds and caveats."""

    name: str
    scenario: str
    folds: pl.DataFrame
    """`subjects`, `hours` and `seizures` for each `fold` and `role`."""
    left_out: dict[str, str]
    """The reason for each subject that is in no fold. A pooled subject is `dataset/name`."""
    caveats: tuple[str, ...]


@takes(SplitOptions, SplitSettings)
def make_split(
    corpus: CorpusLike,
    scheme: str,
    *,
    dataset: str | Sequence[str] | None = None,
    name: str | None = None,
    reshuffle: bool = False,
    **parameters: Any,
) -> SplitSummary:
    """Divide a dataset into folds of training and test spans, and store the split.

    If a split of this name exists, its people keep their folds and roles, and newcomers are
    placed where they balance best. Another scheme, `folds` or `seed` deals everyone anew.

    Args:
        scheme: `loso`, `kfold`, `fixed`, `cross`, `tscv`, `seizure-to-seizure`,
            `leave-one-seizure-out` or `custom`.
        {parameters}

    Returns:
        A `SplitSummary`, with the size of each fold.

    Example:
        summary = sz.make_split(corpus, "kfold", dataset="siena", folds=2, name="two-folds")
    """
    return store_split(catalog_of(corpus), scheme, dataset, name, reshuffle, parameters)


def store_split(
    catalog: Catalog,
    scheme: str,
    dataset: str | Sequence[str] | None,
    name: str | None,
    reshuffle: bool,
    parameters: dict[str, Any],
    earlier: Places | None = None,
) -> SplitSummary:
    """Do the work of `make_split`. `earlier` takes the place of the stored split's folds."""
    checked_parameters(SplitOptions, {"reshuffle": reshuffle})
    choice("split scheme", scheme, SCENARIOS)
    named = checks.named_datasets(catalog, scheme, dataset)
    is_pooled = len(named) > 1
    if scheme == "cross" and named and not parameters.get("test"):
        parameters["test"] = named
    settings = settings_for(scheme, parameters)
    if scheme == "cross" and settings.train and not settings.test:
        settings = replace(settings, test=default_tests(catalog, settings.train))
        name = name_from("-".join(["from", *settings.train])) if name is None else name
    session = Session("splits", 10**6)
    scenario = SCENARIOS[scheme]
    custom = read_custom_spans(catalog, settings.file) if scheme == "custom" else None
    datasets = _datasets(catalog, scheme, named, settings, custom)
    if name is None:
        name = name_from("-".join([*(settings.test if scheme == "cross" else datasets), scheme]))
    check_name("split", name)
    recordings = _load(session, catalog, datasets)
    if is_pooled:
        checks.check_pool(catalog, name, datasets)
    labelled = session.run("from split_people").pl()
    unlabelled = checks.check_labelled(catalog, name, recordings, labelled, is_pooled)
    record = {}
    keeps = False
    if reshuffle and scheme not in BY_PERSON:
        warn(f"reshuffle has no effect, as {scheme} deals no people into folds")
    if scheme in BY_PERSON:
        earlier = earlier or stored_places(catalog, name)
        dealer = Dealer(name, scheme, settings, labelled, earlier, reshuffle)
        keeps = dealer.keeps
        checks.check_people(scheme, settings, labelled, unlabelled, is_pooled, keeps)
        everyone = set(people_of(catalog, datasets)["person"])
        record["places"] = dealer.deal(catalog, session, everyone).stored()
        _make_parts(session, scheme, settings, dealer.draws_people)
    elif custom is None:
        checks.check_people(scheme, settings, labelled, unlabelled, is_pooled, keeps)
        _make_parts(session, scheme, settings, draws_people=False)
    else:
        scenario = adopt_spans(session, custom)
    sizes = session.run(sql_text("splits/reports/fold_sizes")).pl()
    is_personalized = scenario == PERSONALIZED
    people = session.execute(sql_text("splits/reports/left_out"), {"personalized": is_personalized})
    left_out = {
        checks.subject_name(row, is_pooled): checks.why_left_out(scheme, settings, row)
        for row in as_dicts(people)
    }
    left_out |= dict.fromkeys(unlabelled, "all of their time is unlabelled")
    checks.check_folds(name, sizes, left_out, settings, is_personalized, keeps)
    spans = session.run("from spans order by place").to_arrow_table()
    rows = _rows(name, session.run("from uses order by fold, part").to_arrow_table(), spans)
    caveats = checks.caveats_of(catalog, name, scheme, str(scenario), settings, rows, spans)
    caveats += mixing_caveats(catalog, datasets)
    if is_personalized and is_order_assumed(catalog, spans["recording_id"].to_pylist()):
        caveats.append(checks.UNORDERED)
    stored = settings.of(scheme)
    manifests = [catalog.manifest("datasets", one) for one in datasets]
    with drafting(catalog.files, "splits", name) as draft:
        write_folder(
            draft,
            name,
            {schema.SPLITS: rows},
            scheme=scheme,
            scenario=scenario,
            parameters=stored | ({"file": Path(settings.file).name} if settings.file else {}),
            montage="bipolar" if "bipolar" in recordings["montage"] else None,
            caveats=[problem.stored() for problem in caveats],
            left_out=left_out,
            **record,
            **with_unamended(split_inputs(scheme, stored, manifests), manifests),
        )
    return SplitSummary(name, str(scenario), sizes, left_out, tuple(p.message for p in caveats))


def _datasets(
    catalog: Catalog, scheme: str, named: list[str], settings: SplitSettings, custom: Any
) -> list[str]:
    if len(named) > 1:
        return named
    dataset = named[0] if named else None
    if custom is not None:
        datasets = sorted({name.partition("/")[0] for name in custom["recording_id"].unique()})
        if dataset not in (None, *datasets):
            raise checks.TooFewError(
                f"{settings.file}: it has spans of {first_few(datasets)}, and none of the "
                f"dataset {dataset}"
            )
        return datasets
    if scheme != "cross":
        return [catalog.only("datasets", dataset)]
    if not (settings.train and settings.test):
        choices = first_few(catalog.names("datasets"), 12)
        raise UsageError(f"cross needs datasets to --train and to --test on; there are {choices}")
    if dataset not in (None, *settings.test):
        raise UsageError(f"--dataset {dataset} is not among those to --test on")
    if both := set(settings.train) & set(settings.test):
        raise UsageError(f"{first_few(sorted(both))} cannot be both trained and tested on")
    return sorted({*settings.train, *settings.test})


def _load(session: Session, catalog: Catalog, datasets: Sequence[str]) -> pl.DataFrame:
    for dataset in datasets:
        catalog.manifest("datasets", dataset)
    subjects, recordings, annotations = (
        read_table(catalog, table, datasets)
        for table in (schema.SUBJECTS, schema.RECORDINGS, schema.ANNOTATIONS)
    )
    recordings = recordings.join(subjects, on=["dataset", "subject"], maintain_order="left")
    stop = pl.col("onset_s") + pl.col("duration_s")
    scored = annotations.filter("is_seizure", pl.col("duration_s") > 0)
    seizures = scored.select("recording_id", "onset_s", stop_s=stop)
    unlabelled = read_table(catalog, schema.UNLABELLED, datasets)
    session.load("given_unlabelled", unlabelled.rename({"recording_id": "recording"}).to_arrow())
    session.load("given_recordings", recordings.to_arrow())
    session.load("given_seizures", seizures.to_arrow())
    return recordings


def _make_parts(session: Session, scheme: str, settings: SplitSettings, draws_people: bool) -> None:
    """Store a split's parts, and their uses in folds. Unless personalized, a part is a person."""
    values = settings.in_ticks()
    if SCENARIOS[scheme] == PERSONALIZED:
        session.store("roles", sql_files("splits/schemes")[scheme], values)
        session.store("stretches", sql_text("splits/building/personal_stretches"))
        session.store("uses", "select distinct fold, role, part from stretches")
        session.store("parts", sql_text("splits/building/personal_parts"))
    else:
        session.store("uses", "select fold, role, person as part from roles")
        all_their_time = "select person as part, recording_id, start, stop from split_timeline"
        session.store("parts", all_their_time)
    roles = {role for (role,) in session.execute("select distinct role from uses").fetchall()}
    _warn_of_unused(scheme, settings, roles, draws_people)
    if settings.background_ratio is not None:
        session.execute(f"insert into parts\n{sql_text('splits/building/subset_parts')}", values)
        session.store("uses", sql_text("splits/building/subset_uses"), values)
    session.execute("delete from parts where part not in (select part from uses)")
    session.store("spans", sql_text("splits/building/part_spans"))


def _warn_of_unused(
    scheme: str, settings: SplitSettings, roles: set[str], draws_people: bool
) -> None:
    """Warn of settings without effect. They are no error, as datasets may share settings."""
    has_share = settings.validation and settings.validation_share != SplitSettings.validation_share
    if has_share and not draws_people:
        warn("validation_share has no effect, as the dataset's dev partition validates")
    is_random = scheme == "kfold" or draws_people or settings.background_ratio is not None
    if settings.seed != SplitSettings.seed and not is_random:
        warn(f"seed has no effect, as this {scheme} split draws neither subjects nor background")
    if "validation" in settings.background_roles and "validation" not in roles:
        warn("background_roles names validation, and this split has no such role")


def _rows(name: str, uses: Any, spans: Any) -> Any:
    """Expand each use into its spans, in Arrow. A sorted join is three times slower for TUH."""
    import pyarrow as pa

    parts = spans["part"].to_numpy()
    used = uses["part"].to_numpy()
    firsts = parts.searchsorted(used)
    counts = parts.searchsorted(used, "right") - firsts
    use = np.repeat(np.arange(len(used), dtype=np.int32), counts)
    span = (firsts - counts.cumsum() + counts).astype(np.int32)[use]
    span += np.arange(len(use), dtype=np.int32)
    columns = {key: uses[key].take(use) for key in ("fold", "role")}
    columns |= {key: spans[key].take(span) for key in ("recording_id", "start_s", "stop_s")}
    return pa.table({"split": pa.repeat(name, len(use)), **columns})
