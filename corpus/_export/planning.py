"""Planning an export: which trees it has, and which pieces go in each."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from szcorpus._annotations.events import UNLABELLED, Event
from szcorpus._errors import SzcorpusError, UsageError, counted, first_few, ranges_text, warn
from szcorpus._export.corrected import corrections_in
from szcorpus._export.date_secret import DateSecret
from szcorpus._export.dates import shifted_recordings, warn_of_shift
from szcorpus._export.details import add_details
from szcorpus._export.edf import in_edf_units
from szcorpus._export.events import detections_of, labels_of
from szcorpus._export.pieces import OLDEST_AGE, Piece, Tree, pieces_of
from szcorpus._options import ExportOptions
from szcorpus._problems import problems_in
from szcorpus._signals.channel_names import type_of
from szcorpus._signals.montage import AVERAGE, BIPOLAR
from szcorpus._signals.reader import Signal
from szcorpus._spans import Span
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.faults import faults_by_recording
from szcorpus._store.read_tables import read_rows, read_table
from szcorpus._store.stale import check_split
from szcorpus._store.traits import Credit, traits_of
from szcorpus._store.versions import commit_of

_STANDARD_ROWS = {"average": len(AVERAGE), "bipolar": len(BIPOLAR)}
_BIDS_NAME = re.compile(r"sub-[A-Za-z0-9+]+(_[a-z]+-[A-Za-z0-9+]+)+")


def plan_trees(catalog: Catalog, options: ExportOptions, secret: DateSecret | None) -> list[Tree]:
    named = options.dataset
    if options.run is not None:
        catalog.manifest("runs", options.run)
        ran_on = read_table(catalog, schema.RUNS, [options.run])["dataset"][0]
        if options.dataset not in (None, ran_on):
            raise SzcorpusError(f"the run {options.run} is on {ran_on}, not {options.dataset}")
        options = replace(options, dataset=ran_on)
    if options.split is None:
        dataset = catalog.only("datasets", options.dataset)
        trees = [_tree(catalog, options, "", dataset, None, secret)]
    else:
        trees = list(_split_trees(catalog, options, options.split, secret))
        if named is not None:
            _check_dataset(named, options.split, trees)
    for tree in {tree.dataset: tree for tree in trees}.values():
        if tree.credit.shareable is False:
            terms = "terms forbid passing the data on to others"
            if tree.manifest["synthetic"]:
                warn(f"{tree.dataset}: the real dataset's {terms} (this copy is synthetic)")
            else:
                warn(f"{tree.dataset}: its {terms}")
    for tree in {tree.dataset: tree for tree in trees if tree.blind and tree.pieces}.values():
        is_open = tree.manifest["synthetic"] or tree.credit.shareable
        has_safe_names = traits_of(tree.manifest).is_public or tree.manifest["kind"] == "edf"
        # An export with shifted dates has a warning of its own.
        if not (has_safe_names or is_open or tree.is_pseudonymized or secret):
            warn(
                f"{tree.dataset}: a blind export keeps the names that its source gave, such as "
                f"{tree.pieces[0].name}, and its title and authors; check that they name no patient"
            )
    return trees


def _check_dataset(dataset: str, split: str, trees: Sequence[Tree]) -> None:
    """Warn or raise if `dataset` would narrow a split, since a split is always written whole."""
    others = [tree for tree in trees if tree.dataset != dataset]
    if not others:
        return
    names = first_few(sorted({tree.dataset for tree in others}))
    message = f"dataset cannot narrow {split} to {dataset}: a split is written whole, with {names}"
    if any(tree.folder.startswith("test/") for tree in others):
        raise UsageError(f"{message}; leave out either the dataset or the split")
    warn(message)


def _split_trees(
    catalog: Catalog, options: ExportOptions, split: str, secret: DateSecret | None
) -> Iterator[Tree]:
    manifest = catalog.manifest("splits", split)
    spans = read_table(catalog, schema.SPLITS, [split])
    folds = spans["fold"].unique().sort().to_list()
    if options.fold is None and len(folds) > 1:
        raise UsageError(
            f"{split} has {len(folds)} folds, which together would reveal every label; "
            f"choose a --fold from {ranges_text(folds)}"
        )
    if options.fold not in (None, *folds):
        raise SzcorpusError(f"{split} has no fold {options.fold}; it has {ranges_text(folds)}")
    fold = folds[0] if options.fold is None else options.fold
    groups: dict[str, dict[str, dict[str, list[Span]]]] = {}
    for row in spans.filter(fold=fold).to_dicts():
        dataset = row["recording_id"].partition("/")[0]
        by_recording = groups.setdefault(row["role"], {}).setdefault(dataset, {})
        by_recording.setdefault(row["recording_id"], []).append((row["start_s"], row["stop_s"]))
    datasets = sorted({name for by_dataset in groups.values() for name in by_dataset})
    if options.dataset not in (None, *datasets):
        raise SzcorpusError(f"{split} is a split of {first_few(datasets)}, not {options.dataset}")
    check_split(catalog, split)
    for problem in problems_in(manifest["caveats"]):
        warn(f"{split}: this split {problem.caveat}")
    for role, by_dataset in groups.items():
        for name, by_recording in by_dataset.items():
            folder = f"{role}/" if len(by_dataset) == 1 else f"{role}/{name}/"
            blind = options.blind or role == "test"
            yield _tree(catalog, replace(options, blind=blind), folder, name, by_recording, secret)


def _tree(
    catalog: Catalog,
    options: ExportOptions,
    folder: str,
    dataset: str,
    spans: dict[str, list[Span]] | None,
    secret: DateSecret | None,
) -> Tree:
    """Plan one tree. `spans` has the parts to write by recording, or is None for everything."""
    manifest = catalog.manifest("datasets", dataset)
    recordings = read_rows(catalog, schema.RECORDINGS, dataset)
    if spans is None:
        spans = {row["recording_id"]: [(0, row["duration_s"])] for row in recordings}
    if missing := sorted(set(spans) - {row["recording_id"] for row in recordings}):
        raise SzcorpusError(f"{options.split}: {first_few(missing)} is gone; make the split again")
    if secret:
        stored_rows = recordings
        recordings = shifted_recordings(stored_rows, secret)
        warn_of_shift(stored_rows, recordings, spans)
    labels = labels_of(catalog, dataset, options)
    detections = detections_of(catalog, dataset, options.run)

    pieces: list[Piece] = []
    revealed = []
    for row in recordings:
        name = row["recording_id"]
        if not _BIDS_NAME.fullmatch(row["bids_name"]):  # it becomes a path
            raise SzcorpusError(f"{name}: {row['bids_name']!r} is not a BIDS name")
        events = labels.get(name, [])
        wanted = spans.get(name, [])
        if options.blind and _cuts_at_an_event(wanted, events, row["duration_s"]):
            revealed.append(name)
        pieces += pieces_of(row, wanted, events, detections.get(name), options)
    if revealed:
        warn(f"{first_few(revealed)}: the split cuts it at a seizure's edge, which reveals that")
    _warn_of_unlabelled(dataset, pieces)
    if not options.blind:
        add_details(catalog, dataset, pieces, labels)

    subjects = {row.pop("subject"): row for row in read_rows(catalog, schema.SUBJECTS, dataset)}
    for person in subjects.values():
        if person["age_years"] is not None:
            person["age_years"] = min(person["age_years"], float(OLDEST_AGE))
    stored: dict[str, list[dict[str, Any]]] = {}
    for channel in read_rows(catalog, schema.CHANNELS, dataset):
        stored.setdefault(channel.pop("recording_id"), []).append(channel)
    channels = {
        row["recording_id"]: _channel_rows(catalog, row, stored.get(row["recording_id"], []))
        for row in recordings
        if row["recording_id"] in spans
    }
    names = {"datasets": dataset, "splits": options.split, "runs": options.run}
    folders = [f"{area}/{name}" for area, name in names.items() if name is not None]
    return Tree(
        folder=folder,
        dataset=dataset,
        manifest=manifest,
        credit=replace(Credit(), **manifest["credit"]),
        subjects=subjects,
        channels=channels,
        pieces=pieces,
        blind=options.blind,
        # A commit leads to the history, which has the real dates.
        commit=None if secret else commit_of(catalog.files, folders),
        corrections=0 if options.blind else corrections_in(catalog, dataset, spans),
        faults=faults_by_recording(catalog, dataset),
        shift_id=f"{secret.number(f'dataset {dataset}') % 16**12:012x}" if secret else None,
    )


def _channel_rows(
    catalog: Catalog, recording: dict[str, Any], channels: Sequence[dict[str, Any]]
) -> list[dict[str, Any]]:
    """Return a recording's rows of the table `channels`, each with its BIDS `type` and `unit`."""
    standard_rows = _STANDARD_ROWS.get(recording["montage"], len(channels))
    rows = [
        channel | {"type": type_of(channel["name"], is_extra=False), "unit": "uV"}
        for channel in channels[:standard_rows]
    ]
    if extras := channels[standard_rows:]:
        layout = in_edf_units(Signal(catalog.files, recording["recording_id"]).layout)
        for channel, unit in zip(extras, layout.extra_units, strict=True):
            rows.append(channel | {"type": type_of(channel["name"], is_extra=True), "unit": unit})
    return rows


def _cuts_at_an_event(spans: Sequence[Span], events: Sequence[Event], length: float) -> bool:
    cuts = [edge for span in spans for edge in span if 1e-3 < edge < length - 1e-3]
    known = [event for event in events if event.event_type != UNLABELLED]
    edges = [edge for event in known for edge in (event.onset_s, event.onset_s + event.duration_s)]
    return any(abs(cut - edge) < 1e-3 for cut in cuts for edge in edges)


def _warn_of_unlabelled(dataset: str, pieces: Sequence[Piece]) -> None:
    names = [
        piece.name
        for piece in pieces
        if any(event.event_type == UNLABELLED for event in piece.labels or ())
    ]
    if names:
        warn(
            f"{dataset}: {counted(len(names), 'file has', 'files have')} unlabelled time, written "
            f"as the type {UNLABELLED}, which SzCORE's and NEDC's own tools do not know: "
            f"{first_few(names, 3)}. An export of a --split has none"
        )
