"""From the tables to plain arrays: the spans to cut windows from, and their labels.

Only this runs polars, and only in the process that opens the windows. Workers get the arrays.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from szcorpus._errors import SzcorpusError, UsageError, choice, first_few, warn
from szcorpus._signals.channel_map import channel_rows
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.read_tables import read_table
from szcorpus._store.stale import check_split

Ints = NDArray[np.int64]
Spans = tuple[Ints, NDArray[np.float64], NDArray[np.float64]]
"""Each one's recording, by its place in the selection, and its start and stop in seconds."""


@dataclass
class Selection:
    recordings: list[str]
    signal_hashes: list[str]
    subjects: Ints
    samples: Ints
    rate_hz: float
    montage: str
    spans: Spans
    seizures: Spans
    unlabelled: Spans


def split_spans(catalog: Catalog, split: str, fold: int | None, role: str | None) -> Any:
    """One role's spans. A fold may be left out if there is but one, or for all the tests."""
    check_split(catalog, split)
    if role is None:
        raise UsageError('a split needs a role: "train", "validation" or "test"')
    choice("role", role, ("train", "validation", "test"))
    chosen = {"role": role} if fold is None else {"role": role, "fold": fold}
    spans = read_table(catalog, schema.SPLITS, [split], **chosen)
    if spans.is_empty() or (role != "test" and spans["fold"].n_unique() > 1):
        every = read_table(catalog, schema.SPLITS, [split])
        folds = f"its folds are {every['fold'].min()!s} to {every['fold'].max()!s}"
        if not spans.is_empty():
            raise UsageError(
                f"{split}: choose a fold, since each tests what others train on; {folds}"
            )
        if fold is not None and fold not in every["fold"]:
            raise SzcorpusError(f"{split} has no fold {fold}; {folds}")
        roles = first_few(
            (every if fold is None else every.filter(fold=fold))["role"].unique().sort()
        )
        raise SzcorpusError(
            f"{split} has no {role} spans{f' in fold {fold}' * (fold is not None)}, only {roles}"
        )
    return spans


def select(
    catalog: Catalog,
    datasets: Sequence[str] | None,
    recordings: Sequence[str] | None,
    split: str | None,
    fold: int | None,
    role: str | None,
    montage: str | None,
    with_labels: bool,
) -> Selection:
    """Without labels their tables are not read, and all time is unlabelled."""
    import polars as pl

    if split is None and (fold is not None or role is not None):
        raise UsageError("a fold or a role needs a split")
    names = catalog.names("datasets") if datasets is None else list(dict.fromkeys(datasets))
    for name in names:
        catalog.manifest("datasets", name)
    table = read_table(catalog, schema.RECORDINGS, names)
    whole = table.select("recording_id", start_s=pl.lit(0.0), stop_s="duration_s")
    spans = whole
    if split is not None:
        spans = split_spans(catalog, split, fold, role)
        montage = montage or catalog.manifest("splits", split).get("montage")
        if datasets is not None:
            owners = spans["recording_id"].str.split("/").list.first()
            spans = spans.filter(owners.is_in(names))
            if len(spans) and (absent := [name for name in names if name not in owners]):
                warn(f"datasets names {first_few(absent)}, of which {split} has no {role} spans")
        lengths = table.select("recording_id", "duration_s")
        spans = spans.join(lengths, on="recording_id", how="left", maintain_order="left")
        lost = spans.filter((pl.col("stop_s") > pl.col("duration_s") + 1e-6).fill_null(True))
        if len(lost):
            gone = first_few(lost["recording_id"].unique().sort())
            raise SzcorpusError(f"{split}: it uses time that is gone from {gone}; make it again")
    if recordings is not None:
        if strangers := sorted(set(recordings) - set(spans["recording_id"])):
            raise SzcorpusError(f"not among the chosen recordings: {first_few(strangers)}")
        spans = spans.filter(pl.col("recording_id").is_in(list(recordings)))
    table = table.join(spans, on="recording_id", how="semi", maintain_order="left")
    if table.is_empty():
        raise SzcorpusError(f"{catalog.files.location}: no recording was chosen")
    places = table.select("recording_id").with_row_index("place")

    def arrays(frame: pl.DataFrame) -> Any:
        frame = frame.join(places, on="recording_id").sort("place", "start_s", "stop_s")
        return frame["place"].cast(int).to_numpy(), *(
            frame[k].to_numpy() for k in ("start_s", "stop_s")
        )

    if with_labels:
        seizures = read_table(catalog, schema.ANNOTATIONS, names, is_seizure=True).select(
            "recording_id", start_s="onset_s", stop_s=pl.col("onset_s") + pl.col("duration_s")
        )
        unlabelled = read_table(catalog, schema.UNLABELLED, names)
    else:
        seizures, unlabelled = whole.clear(), whole
    return Selection(
        table["recording_id"].to_list(),
        table["signal_hash"].to_list(),
        table.select(pl.struct("dataset", "subject").rank("dense").cast(int))
        .to_series()
        .to_numpy(),
        (table["duration_s"] * table["rate_hz"]).round().cast(int).to_numpy(),
        _rate(table),
        _montage(table, montage),
        arrays(spans),
        arrays(seizures),
        arrays(unlabelled),
    )


def check_channels(catalog: Catalog, chosen: Selection, channels: Sequence[str]) -> None:
    """Recordings that keep their source's channels may differ. Say so now, not in mid-training."""
    if chosen.montage != "source":
        return
    datasets = sorted({name.partition("/")[0] for name in chosen.recordings})
    table = read_table(catalog, schema.CHANNELS, datasets).select("recording_id", "name")
    names = table.rows_by_key("recording_id")
    layouts = {tuple(name for (name,) in names[own]): own for own in reversed(chosen.recordings)}
    for layout, recording in layouts.items():
        try:
            channel_rows(recording, layout, channels)
        except SzcorpusError as error:
            raise SzcorpusError(
                f"{error}. The recordings' channels differ: choose common ones with channels=, "
                "or ingest with --channels or --rename"
            ) from None


def _kinds(table: Any, column: str) -> str:
    pairs = table.select("dataset", column).unique().sort("dataset", column).rows()
    return first_few((f"{dataset}: {value}" for dataset, value in pairs), 8)


def _rate(table: Any) -> float:
    if table["rate_hz"].n_unique() > 1:
        raise SzcorpusError(f"rates differ ({_kinds(table, 'rate_hz')}); ingest at one --rate")
    return float(table["rate_hz"][0])


def _montage(table: Any, wanted: str | None) -> str:
    stored = set(table["montage"])
    if wanted is not None:
        choice("montage", wanted, ("average", "bipolar", "source"))
    if len(stored) == 1 and wanted in (None, *stored):
        return str(stored.pop())
    if wanted == "bipolar" and "source" not in stored:
        return wanted
    found = _kinds(table, "montage")
    if "source" in stored or len(stored) == 1:
        raise SzcorpusError(f"the stored montages ({found}) give no {wanted or 'common'} view")
    raise SzcorpusError(
        f'the montages differ ({found}), and mix only in the bipolar view: pass montage="bipolar"'
    )
