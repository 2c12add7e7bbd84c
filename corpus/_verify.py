"""Checking a stored corpus: every byte against its hash, and every reference between tables."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import polars as pl

from szcorpus._amend.dataset import SOURCE_LABELS, Amendments, amended, by_recording
from szcorpus._corpus import Corpus, CorpusLike, catalog_of
from szcorpus._errors import SzcorpusError, first_few
from szcorpus._signals.layout import METADATA, SIGNALS, signal_folder
from szcorpus._signals.reader import Signal
from szcorpus._spans import SAME_TIME_S, Span, difference, union
from szcorpus._store import schema
from szcorpus._store.catalog import HOW_TO_REMAKE, Catalog
from szcorpus._store.faults import FAULT_KINDS
from szcorpus._store.inputs import (
    ChangedInput,
    compare,
    compare_split,
    folder_inputs,
    unamended_inputs,
)
from szcorpus._store.manifest import Manifest, digest
from szcorpus._store.read_tables import frame_of
from szcorpus._store.stale import changed_inputs, stale_message
from szcorpus._system.progress import Progress, no_progress

Tables = dict[str, pl.DataFrame]
Folders = dict[str, tuple[Manifest, Tables]]


def verify(corpus: CorpusLike, progress: Progress = no_progress) -> list[str]:
    """Check every stored file against its hash, and every reference between tables.

    Args:
        corpus: The corpus, or its path.
        progress: A function that is called with the seconds of EEG that are done, and their total.

    Returns:
        A message for each problem, which says how to repair it. An intact corpus gives none.

    Example:
        assert sz.verify(corpus) == []
    """
    catalog = catalog_of(corpus) if isinstance(corpus, Corpus) else Catalog(corpus)
    if not catalog.names("datasets"):
        raise catalog.not_a_corpus()
    problems: list[str] = []
    areas = {
        area: _readable_folders(catalog, area, catalog.names(area), problems.append)
        for area in schema.AREAS
    }
    for name, (_, tables) in areas["datasets"].items():
        problems += _dataset_problems(catalog, name, tables)
    for name, (_, tables) in areas["preprocessed"].items():
        problems += _preprocessed_problems(catalog, name, tables["preprocessed"], areas["datasets"])
    problems += _signal_problems(catalog, areas, progress)
    problems += _reference_problems(catalog, areas)
    return problems


def problems_of_dataset(catalog: Catalog, name: str, progress: Progress) -> list[str]:
    """Check the files of one dataset, as `verify` does."""
    problems: list[str] = []
    datasets = _readable_folders(catalog, "datasets", [name], problems.append)
    for _, tables in datasets.values():
        problems += _dataset_problems(catalog, name, tables)
    problems += _signal_problems(catalog, {"datasets": datasets, "preprocessed": {}}, progress)
    return problems


def _readable_folders(
    catalog: Catalog, area: str, names: list[str], report: Callable[[str], None]
) -> Folders:
    folders = {}
    for name in names:
        try:
            manifest, tables, errors = _read_folder(catalog, area, name)
        except SzcorpusError as error:
            errors = [str(error)]
        else:
            if not errors:
                folders[name] = manifest, tables
        for message in errors:
            report(message)
    return folders


def _read_folder(catalog: Catalog, area: str, name: str) -> tuple[Manifest, Tables, list[str]]:
    """Return the tables and the errors of one state of a folder, which a writer may replace."""
    while True:
        manifest = catalog.manifest(area, name)
        contents = {}
        errors = []
        for table in schema.tables_of(area):
            try:
                if catalog.holding(table, [name]):
                    contents[table] = catalog.table_bytes(table, name)
            except SzcorpusError as error:
                errors.append(str(error))
        if all(digest(contents[table]) == manifest["files"].get(table.file) for table in contents):
            break
    tables = {
        table.name: frame_of(table, [contents[table]] if table in contents else [])
        for table in schema.tables_of(area)
    }
    return manifest, tables, errors


def _wrongly_corrected(name: str, tables: Tables) -> set[str]:
    """Return the recordings whose labels are not the source's with the corrections applied."""
    corrections = tables[schema.CORRECTIONS.name].to_dicts()
    corrected = {row["recording_id"] for row in corrections}
    source = {table: tables[own.name].to_dicts() for table, own in SOURCE_LABELS.items()}
    source[schema.RECORDINGS] = tables[schema.RECORDINGS.name].to_dicts()
    wrong = {row["recording_id"] for table in SOURCE_LABELS for row in source[table]} - corrected
    expected = amended(name, source, Amendments(corrections))
    for table in SOURCE_LABELS:
        wanted = by_recording(expected[table])
        stored = by_recording(
            tables[table.name].filter(pl.col("recording_id").is_in(corrected)).to_dicts()
        )
        wrong |= {key for key in corrected if wanted[key] != stored[key]}
    return wrong


def _wrong_measurements(tables: Tables) -> dict[str, set[str]]:
    """Return, by what is wrong, the recordings whose faults or sample hashes cannot be right."""
    recordings = tables["recordings"].select("recording_id", "duration_s", "quality_rules")
    known = set(recordings["recording_id"])
    spans = tables["quality"].join(recordings, on="recording_id").sort("start_s")
    hashes = tables["sample_hashes"]
    start, stop = pl.col("start_s"), pl.col("stop_s")
    is_within = (start >= 0) & (start < stop) & (stop <= pl.col("duration_s") + 1e-6)
    overlaps = start < stop.shift().over("recording_id", "channel", "kind")
    lacks_times = pl.col("hashes").list.len() != pl.col("times_s").list.len()

    def having(table: pl.DataFrame, condition: pl.Expr) -> set[str]:
        return set(table.filter(condition)["recording_id"])

    return {
        "faults without a recording": set(tables["quality"]["recording_id"]) - known,
        "faults in what was not measured": having(spans, pl.col("quality_rules").is_null()),
        "faults outside the time of": having(spans, ~is_within.fill_null(False)),
        "faults of an unknown kind in": having(spans, ~pl.col("kind").is_in(FAULT_KINDS)),
        "faults of one channel and kind that overlap in": having(spans, overlaps),
        "sample hashes without a recording": set(hashes["recording_id"]) - known,
        "sample hashes without their times in": having(hashes, lacks_times),
    }


def _spans_by_recording(events: pl.DataFrame) -> dict[str, list[Span]]:
    """Return the time that the events cover in each recording."""
    spans = events.select("recording_id", "onset_s", stop=pl.col("onset_s") + pl.col("duration_s"))
    return {name: union(rows) for name, rows in spans.rows_by_key("recording_id").items()}


def _wrong_event_details(tables: Tables) -> dict[str, set[str]]:
    """Return, by what is wrong, the recordings whose rows by channel or attributes are wrong."""
    events = tables["annotations"]
    rows = tables["channel_annotations"].sort("onset_s")
    onset, length = pl.col("onset_s"), pl.col("duration_s")
    is_whole = ((length >= 0) & onset.is_finite() & pl.col("channel").is_not_null()).fill_null(
        False
    )
    overlaps = onset + SAME_TIME_S < (onset + length).shift().over("recording_id", "channel")
    seizures = _spans_by_recording(events.filter(is_seizure=True))
    outside = {
        name
        for name, spans in _spans_by_recording(rows.filter(is_whole)).items()
        if difference(spans, seizures.get(name, []))
    }
    strays = tables["event_attributes"].join(events, on=["recording_id", "onset_s"], how="anti")
    return {
        "labels by channel that lack a channel or a time in": set(
            rows.filter(~is_whole)["recording_id"]
        ),
        "labels by channel outside the seizures of": outside,
        "labels of one channel that overlap in": set(rows.filter(overlaps)["recording_id"]),
        "attributes without an event in": set(strays["recording_id"]),
    }


def _dataset_problems(catalog: Catalog, name: str, tables: Tables) -> Iterator[str]:
    recordings = tables["recordings"]
    folder = f"datasets/{name}"
    lengths = recordings.select("recording_id", length="duration_s")
    late = tables["annotations"].join(lengths, on="recording_id")
    late = late.filter(pl.col("onset_s") + pl.col("duration_s") > pl.col("length") + 1e-6)
    stored = {f"{name}/{stem}" for stem in catalog.files.folders(f"{folder}/{SIGNALS}")}
    known = set(recordings["recording_id"])
    faults = {
        "signals without a recording": stored - known,
        "annotations without a recording": set(tables["annotations"]["recording_id"]) - known,
        "unlabelled time without a recording": set(tables["unlabelled"]["recording_id"]) - known,
        "channels without a recording": set(tables["channels"]["recording_id"]) - known,
        "unknown subjects": set(recordings["subject"]) - set(tables["subjects"]["subject"]),
        "annotations past the end of": set(late["recording_id"]),
        "labels that are not the source's with the corrections": _wrongly_corrected(name, tables),
        **_wrong_event_details(tables),
        **_wrong_measurements(tables),
    }
    if not catalog.files.exists(f"{folder}/{SIGNALS}/{METADATA}"):
        faults["a file is missing"] = {f"{SIGNALS}/{METADATA}"}
    for fault, names in faults.items():
        if names:
            listed = first_few(sorted(names))
            advice = f"{HOW_TO_REMAKE['datasets']}, or run `dvc pull`"
            yield f"{catalog.files.shown(folder)}: {fault}: {listed}; {advice}"


def _preprocessed_problems(
    catalog: Catalog, name: str, table: pl.DataFrame, datasets: Folders
) -> Iterator[str]:
    folder = f"preprocessed/{name}"
    dataset = name.partition("/")[2]
    stored = {f"{dataset}/{stem}" for stem in catalog.files.folders(f"{folder}/{SIGNALS}")}
    faults = {"has signals without a row": stored - set(table["recording_id"])}
    if not catalog.files.exists(f"{folder}/{SIGNALS}/{METADATA}"):
        faults["lacks a file"] = {f"{SIGNALS}/{METADATA}"}
    for fault, names in faults.items():
        if names:
            advice = "run `szcorpus preprocess` or `dvc repro` again, or remove it"
            yield f"{catalog.files.shown(folder)} {fault}: {first_few(sorted(names))}; {advice}"
    is_unreadable = dataset in catalog.names("datasets") and dataset not in datasets
    if not is_unreadable and (changes := changed_inputs(catalog, "preprocessed", name)):
        yield catalog.files.shown(f"{stale_message('preprocessed', name, changes)}, or remove it")


def _signal_problems(
    catalog: Catalog, areas: dict[str, Folders], progress: Progress
) -> Iterator[str]:
    def check(row: dict[str, Any]) -> str | None:
        try:
            folder = signal_folder(row["recording_id"], row.get("signal"))
            signal = Signal(catalog.files, row["recording_id"], folder)
            if signal.hash != row["signal_hash"]:
                raise signal.damage(METADATA, "differs from what was stored")
            signal.check_hashes()
        except SzcorpusError as error:
            return str(error)
        return None

    rows = [
        row
        for area, table in (("datasets", "recordings"), ("preprocessed", "preprocessed"))
        for _, tables in areas[area].values()
        for row in tables[table].to_dicts()
    ]
    done, total = 0.0, sum(row["duration_s"] for row in rows)
    with ThreadPoolExecutor(4) as pool:
        for row, problem in zip(rows, pool.map(check, rows), strict=True):
            done += row["duration_s"]
            progress(done, total)
            if problem:
                yield problem


def _reference_problems(catalog: Catalog, areas: dict[str, Folders]) -> Iterator[str]:
    """Yield a problem for each split, run and set of scores whose inputs have changed or are gone.

    An unreadable folder has been reported already, so references to it are not checked. What
    `amend` alone has made stale is no fault: `info` and the leaderboard report it.
    """
    unreadable = {area: set(catalog.names(area)) - set(areas[area]) for area in areas}
    datasets = areas["datasets"].values()
    known = {name for _, tables in datasets for name in tables["recordings"]["recording_id"]}
    current: dict[str, str] = {}
    for area, folders in areas.items():
        current |= folder_inputs(area, (manifest for manifest, _ in folders.values()))
    unamended = current | unamended_inputs(manifest for manifest, _ in datasets)

    for area in ("splits", "runs", "scores"):
        for name, (manifest, tables) in areas[area].items():
            recorded = manifest.get("inputs", {})
            if area == "runs":  # it can be scored again as long as its dataset and split exist
                dataset, split = tables["runs"]["dataset", "split"].row(0)
                needed = [f"datasets/{dataset}", *([f"splits/{split}"] if split else [])]
                recorded = {folder: current.get(folder, "") for folder in needed}
            changes = compare(recorded, current)
            if area == "splits":
                changes = compare_split(manifest, (one for one, _ in datasets))
            beyond_amending = compare(manifest.get("unamended") or recorded, unamended)
            changes = [c for c in changes if c in beyond_amending]
            changes = [c for c in changes if c.name not in unreadable[c.kind]]
            used = {
                recording
                for table in tables.values()
                for recording in table.get_column("recording_id", default=pl.Series([])).unique()
            }
            gone = [r for r in used - known if r.split("/")[0] not in unreadable["datasets"]]
            changes = changes or [ChangedInput("recordings", r, "removed") for r in gone]
            if changes:
                yield catalog.files.shown(f"{stale_message(area, name, changes)}, or remove it")
