"""Turn the tables into plain arrays: the spans to cut windows from, and their labels.

Only this module runs polars, in the process that opens the windows. Workers get the arrays.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from szcorpus._errors import SzcorpusError, UsageError, first_few, warn
from szcorpus._signals.derive import Montage
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog, folder_of
from szcorpus._store.placements import by_placement, placements_text
from szcorpus._store.read_tables import read_table
from szcorpus._store.roles import datasets_of, role_spans
from szcorpus._store.stale import check_signal, check_split
from szcorpus._store.traits import SCALP

Ints = NDArray[np.int64]


class SpanArrays(NamedTuple):
    recording: Ints
    """The index of the recording in the selection."""
    start_s: NDArray[np.float64]
    stop_s: NDArray[np.float64]


class DataRequest(NamedTuple):
    """The arguments of `Windows` that choose its data."""

    datasets: Sequence[str] | None
    recordings: Sequence[str] | None
    split: str | None
    fold: int | None
    role: str | None
    montage: Montage | None
    signal: str | None
    spans: Any = None


@dataclass
class Selection:
    recordings: list[str]
    signal: str | None
    signal_hashes: list[str]
    subjects: Ints
    samples: Ints
    rate_hz: float
    montage: Montage
    spans: SpanArrays
    seizures: SpanArrays
    unlabelled: SpanArrays
    examples: list[int]
    """The index of one recording for each distinct set of stored channels."""

    @property
    def datasets(self) -> list[str]:
        return list(dict.fromkeys(name.partition("/")[0] for name in self.recordings))


def select(catalog: Catalog, request: DataRequest, with_labels: bool) -> Selection:
    """Read the chosen spans. Without labels, all their time counts as unlabelled."""
    import polars as pl

    table, spans = _recordings_and_spans(catalog, request)
    datasets = table["dataset"].unique(maintain_order=True).to_list()
    whole = table.select("recording_id", start_s=pl.lit(0.0), stop_s="duration_s")
    seizures, unlabelled = whole.clear(), whole
    if with_labels:
        seizures = seizure_spans(catalog, datasets)
        unlabelled = read_table(catalog, schema.UNLABELLED, datasets)
    if request.signal is not None:
        table = _as_preprocessed(catalog, table, request.signal)
    montage = _montage(table, request.montage or _splits_montage(catalog, request, datasets))
    if table["rate_hz"].n_unique() > 1:
        rates = _kinds(table, "rate_hz")
        raise SzcorpusError(f"rates differ ({rates}); ingest or preprocess at one --rate")
    if request.signal is not None:  # one model reads all the datasets of a split
        together = datasets if request.split is None else datasets_of(catalog, request.split)
        _warn_of_unlike_preprocessing(catalog, request.signal, together)
    names = table["recording_id"].to_list()
    subjects = table.select(pl.struct("dataset", "subject").rank("dense").cast(int))
    return Selection(
        recordings=names,
        signal=request.signal,
        signal_hashes=table["signal_hash"].to_list(),
        subjects=subjects.to_series().to_numpy(),
        samples=(table["duration_s"] * table["rate_hz"]).round().cast(int).to_numpy(),
        rate_hz=float(table["rate_hz"][0]),
        montage=montage,
        spans=as_arrays(spans, names),
        seizures=as_arrays(seizures, names),
        unlabelled=as_arrays(unlabelled, names),
        examples=_examples(catalog, table),
    )


def seizure_spans(catalog: Catalog, datasets: Sequence[str]) -> Any:
    seizures = read_table(catalog, schema.ANNOTATIONS, datasets, is_seizure=True)
    stop_s = seizures["onset_s"] + seizures["duration_s"]
    return seizures.select("recording_id", "event_type", start_s="onset_s", stop_s=stop_s)


def _recordings_and_spans(catalog: Catalog, request: DataRequest) -> tuple[Any, Any]:
    import polars as pl

    split, role = request.split, request.role
    if split is None and (request.fold is not None or role is not None):
        raise UsageError("a fold or a role needs a split")
    names = catalog.names("datasets")
    if request.datasets is not None:
        names = list(dict.fromkeys(request.datasets))
    for name in names:
        catalog.manifest("datasets", name)
    if all(
        chosen is None for chosen in (request.datasets, request.recordings, split, request.spans)
    ):
        _check_one_placement(catalog, names)
    table = read_table(catalog, schema.RECORDINGS, names)
    spans = table.select("recording_id", start_s=pl.lit(0.0), stop_s="duration_s")
    if request.spans is not None:
        spans = request.spans
    elif split is not None:
        check_split(catalog, split)
        spans = role_spans(catalog, split, request.fold, role)
        if request.datasets is not None:
            spans = _within_datasets(spans, names, f"{split} has no {role} spans")
        check_spans_exist(spans, table, split)
    if request.recordings is not None:
        if unknown := sorted(set(request.recordings) - set(spans["recording_id"])):
            raise SzcorpusError(f"not among the chosen recordings: {first_few(unknown)}")
        spans = spans.filter(pl.col("recording_id").is_in(list(request.recordings)))
    table = table.join(spans, on="recording_id", how="semi", maintain_order="left")
    if table.is_empty():
        raise SzcorpusError(f"{catalog.files.location}: no recording was chosen")
    return table, spans


def _check_one_placement(catalog: Catalog, datasets: list[str]) -> None:
    groups = by_placement(catalog, datasets)
    if len(groups) > 1:
        choices = " or ".join(f"datasets={names}" for names in groups.values())
        raise UsageError(
            f"{catalog.files.location} has EEG of different placements, {placements_text(groups)}, "
            f"which are not mixed unasked; pass a split, or {choices}"
        )


def _as_preprocessed(catalog: Catalog, recordings: Any, signal: str) -> Any:
    """Return the recordings with the duration, rate, montage and hash of a preprocessed signal."""
    datasets = recordings["dataset"].unique(maintain_order=True)
    folders = [folder_of(catalog, signal, dataset) for dataset in datasets]
    preprocessed = read_table(catalog, schema.PREPROCESSED, folders)
    made_from = preprocessed["recording_id", "made_from"].rows()
    check_signal(signal, made_from, recordings["recording_id", "signal_hash"].rows())
    described = ("duration_s", "rate_hz", "montage", "signal_hash")
    return recordings.drop(described).join(
        preprocessed.select("recording_id", *described), on="recording_id", maintain_order="left"
    )


def _signal_folders(catalog: Catalog, signal: str, datasets: Sequence[str]) -> list[str]:
    """Return the signal's folders for those of the datasets that have it."""
    stored = catalog.names("preprocessed")
    return [f"{signal}/{name}" for name in datasets if f"{signal}/{name}" in stored]


def _warn_of_unlike_preprocessing(catalog: Catalog, signal: str, datasets: Sequence[str]) -> None:
    """Warn if the signal of this name was made with different settings in each dataset."""
    settings = {
        folder.partition("/")[2]: catalog.manifest("preprocessed", folder)["parameters"]
        for folder in _signal_folders(catalog, signal, datasets)
    }
    for key in ("rate", "band", "scale", "clip", "causal"):
        stated = {name: parameters.get(key, False) for name, parameters in settings.items()}
        if len(set(map(str, stated.values()))) > 1:
            values = first_few(f"{name}: {value}" for name, value in stated.items())
            warn(f'the signal "{signal}" has a different {key} in each dataset ({values})')


def _splits_montage(catalog: Catalog, request: DataRequest, datasets: list[str]) -> str | None:
    """Return the montage that a split's scalp datasets can all give, if the stored ones differ."""
    if request.split is None or SCALP not in by_placement(catalog, datasets):
        return None
    montage: str | None = catalog.manifest("splits", request.split).get("montage")
    if montage is None or request.signal is None:
        return montage
    folders = _signal_folders(catalog, request.signal, datasets_of(catalog, request.split))
    montages = read_table(catalog, schema.PREPROCESSED, folders)["montage"]
    return montage if montages.n_unique() > 1 else None


def _examples(catalog: Catalog, recordings: Any) -> list[int]:
    """Pick a recording for each set of channels. In a dataset, only source montages differ."""
    import polars as pl

    kinds = recordings.select("recording_id", "dataset", "montage").with_row_index("place")
    keys = ["dataset", "montage"]
    if "source" in recordings["montage"]:
        datasets = recordings["dataset"].unique().sort()
        channels = read_table(catalog, schema.CHANNELS, datasets.to_list())
        names = channels.group_by("recording_id").agg(pl.col("name").str.join("\n"))
        kinds = kinds.join(names, on="recording_id", how="left", maintain_order="left")
        keys.append("name")
    return list(kinds.unique(keys, keep="first", maintain_order=True)["place"])


def _within_datasets(spans: Any, datasets: list[str], reason: str) -> Any:
    owners = spans["recording_id"].str.split("/").list.first()
    spans = spans.filter(owners.is_in(datasets))
    absent = [name for name in datasets if name not in owners]
    if len(spans) and absent:
        warn(f"datasets names {first_few(absent)}, of which {reason}")
    return spans


def check_spans_exist(spans: Any, recordings: Any, split: str) -> None:
    lengths = recordings.select("recording_id", "duration_s")
    spans = spans.join(lengths, on="recording_id", how="left")
    lost = spans.filter((spans["stop_s"] > spans["duration_s"] + 1e-6).fill_null(True))
    if len(lost):
        gone = first_few(lost["recording_id"].unique().sort())
        raise SzcorpusError(f"{split}: it uses time that is gone from {gone}; make it again")


def as_arrays(spans: Any, recordings: list[str]) -> SpanArrays:
    """Return the spans that lie in these recordings, in order."""
    import polars as pl

    places = pl.DataFrame({"recording_id": recordings}).with_row_index("place")
    spans = spans.join(places, on="recording_id").sort("place", "start_s", "stop_s")
    return SpanArrays(
        spans["place"].cast(int).to_numpy(), spans["start_s"].to_numpy(), spans["stop_s"].to_numpy()
    )


def _kinds(table: Any, column: str) -> str:
    pairs = table.select("dataset", column).unique().sort("dataset", column).rows()
    return first_few((f"{dataset}: {value}" for dataset, value in pairs), 8)


def _montage(table: Any, wanted: Montage | None) -> Montage:
    """Choose the montage. Whether its pairs can be derived is checked when recordings open."""
    stored = set(table["montage"])
    if len(stored) == 1 and wanted in (None, *stored):
        return str(stored.pop())
    if wanted is not None and wanted not in ("average", "source"):
        return wanted
    montages = _kinds(table, "montage")
    if "source" in stored or len(stored) == 1:
        raise SzcorpusError(f"the stored montages ({montages}) give no {wanted or 'common'} view")
    raise SzcorpusError(
        f"the montages differ ({montages}), and mix only in the bipolar view: pass "
        'montage="bipolar", or other pairs'
    )
