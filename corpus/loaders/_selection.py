"""From the tables to plain arrays: the spans to cut windows from, and their labels.

Only this runs polars, and only in the process that opens the windows. Workers get the arrays.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from szcorpus._errors import SzcorpusError, UsageError, choice, first_few, warn
from szcorpus._signals.channel_map import channel_rows
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.read_tables import read_table
from szcorpus._store.stale import check_split

Ints = NDArray[np.int64]


class SpanArrays(NamedTuple):
    recording: Ints
    """By its place in the selection."""
    start_s: NDArray[np.float64]
    stop_s: NDArray[np.float64]


@dataclass
class Selection:
    recordings: list[str]
    signal_hashes: list[str]
    subjects: Ints
    samples: Ints
    rate_hz: float
    montage: str
    spans: SpanArrays
    seizures: SpanArrays
    unlabelled: SpanArrays


def split_spans(catalog: Catalog, split: str, fold: int | None, role: str | None) -> Any:
    """One role's spans. A fold may be left out if there is but one, or for all the tests."""
    check_split(catalog, split)
    if role is None:
        raise UsageError('a split needs a role: "train", "validation" or "test"')
    choice("role", role, ("train", "validation", "test"))
    wanted = {"role": role} if fold is None else {"role": role, "fold": fold}
    spans = read_table(catalog, schema.SPLITS, [split], **wanted)
    mixes_folds = role != "test" and spans["fold"].n_unique() > 1
    if len(spans) and not mixes_folds:
        return spans

    every = read_table(catalog, schema.SPLITS, [split])
    folds = f"its folds are {every['fold'].min()!s} to {every['fold'].max()!s}"
    if mixes_folds:
        raise UsageError(f"{split}: choose a fold, since each tests what others train on; {folds}")
    where = ""
    if fold is not None:
        if fold not in every["fold"]:
            raise SzcorpusError(f"{split} has no fold {fold}; {folds}")
        every = every.filter(fold=fold)
        where = f" in fold {fold}"
    roles = first_few(every["role"].unique().sort())
    raise SzcorpusError(f"{split} has no {role} spans{where}, only {roles}")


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
            spans = _within_datasets(spans, names, f"{split} has no {role} spans")
        _check_still_there(spans, table, split)
    if recordings is not None:
        if strangers := sorted(set(recordings) - set(spans["recording_id"])):
            raise SzcorpusError(f"not among the chosen recordings: {first_few(strangers)}")
        spans = spans.filter(pl.col("recording_id").is_in(list(recordings)))
    table = table.join(spans, on="recording_id", how="semi", maintain_order="left")
    if table.is_empty():
        raise SzcorpusError(f"{catalog.files.location}: no recording was chosen")

    if with_labels:
        seizures = read_table(catalog, schema.ANNOTATIONS, names, is_seizure=True).select(
            "recording_id", start_s="onset_s", stop_s=pl.col("onset_s") + pl.col("duration_s")
        )
        unlabelled = read_table(catalog, schema.UNLABELLED, names)
    else:
        seizures = whole.clear()
        unlabelled = whole
    subjects = table.select(pl.struct("dataset", "subject").rank("dense").cast(int))
    return Selection(
        recordings=table["recording_id"].to_list(),
        signal_hashes=table["signal_hash"].to_list(),
        subjects=subjects.to_series().to_numpy(),
        samples=(table["duration_s"] * table["rate_hz"]).round().cast(int).to_numpy(),
        rate_hz=_rate(table),
        montage=_montage(table, montage),
        spans=_as_arrays(spans, table),
        seizures=_as_arrays(seizures, table),
        unlabelled=_as_arrays(unlabelled, table),
    )


def _within_datasets(spans: Any, datasets: list[str], lack: str) -> Any:
    owners = spans["recording_id"].str.split("/").list.first()
    spans = spans.filter(owners.is_in(datasets))
    absent = [name for name in datasets if name not in owners]
    if len(spans) and absent:
        warn(f"datasets names {first_few(absent)}, of which {lack}")
    return spans


def _check_still_there(spans: Any, recordings: Any, split: str) -> None:
    lengths = recordings.select("recording_id", "duration_s")
    spans = spans.join(lengths, on="recording_id", how="left")
    lost = spans.filter((spans["stop_s"] > spans["duration_s"] + 1e-6).fill_null(True))
    if len(lost):
        gone = first_few(lost["recording_id"].unique().sort())
        raise SzcorpusError(f"{split}: it uses time that is gone from {gone}; make it again")


def _as_arrays(spans: Any, recordings: Any) -> SpanArrays:
    """Those of the spans that lie in these recordings, in order."""
    places = recordings.select("recording_id").with_row_index("place")
    spans = spans.join(places, on="recording_id").sort("place", "start_s", "stop_s")
    return SpanArrays(
        spans["place"].cast(int).to_numpy(), spans["start_s"].to_numpy(), spans["stop_s"].to_numpy()
    )


def check_channels(catalog: Catalog, selection: Selection, channels: Sequence[str]) -> None:
    """Recordings that keep their source's channels may differ. Say so now, not in mid-training."""
    if selection.montage != "source":
        return
    datasets = sorted({name.partition("/")[0] for name in selection.recordings})
    table = read_table(catalog, schema.CHANNELS, datasets).select("recording_id", "name")
    names = table.rows_by_key("recording_id")
    first_with = {
        tuple(name for (name,) in names[recording]): recording
        for recording in reversed(selection.recordings)
    }
    for stored, recording in first_with.items():
        try:
            channel_rows(recording, stored, channels)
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
