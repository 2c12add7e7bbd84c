"""The data that `train` fits on: all labelled time, except that of the people who validate."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from szcorpus._errors import SzcorpusError, first_few
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.manifest import Manifest, fingerprint
from szcorpus._store.placements import by_placement
from szcorpus._store.read_tables import read_table
from szcorpus._store.traits import traits_of
from szcorpus.queries._sql import Session, as_frame

VALIDATION_SHARE = 0.2


def labelled_spans(catalog: Catalog, datasets: Sequence[str]) -> pl.DataFrame:
    """Return `recording_id`, `start_s` and `stop_s`, with the `dataset` and the `person`."""
    recordings = read_table(catalog, schema.RECORDINGS, datasets).select(
        "dataset",
        recording="recording_id",
        person=pl.col("dataset") + "/" + pl.col("subject"),
        start_s=pl.lit(0.0),
        stop_s="duration_s",
    )
    unlabelled = read_table(catalog, schema.UNLABELLED, datasets)
    session = Session("splits")
    session.load("whole", recordings.to_arrow())
    session.load("holes", unlabelled.rename({"recording_id": "recording"}).to_arrow())
    spans = as_frame(session.run("from outside_of(whole, holes) order by recording, start_s"))
    if spans.is_empty():
        raise SzcorpusError(f"{first_few(datasets)}: all time is unlabelled, so nothing can train")
    return spans.rename({"recording": "recording_id"})


def validating_people(catalog: Catalog, spans: pl.DataFrame, seed: int) -> list[str]:
    """Draw a share of the people with seizures (at least one), and the same share of the rest."""
    datasets = spans["dataset"].unique().sort().to_list()
    seizures = read_table(catalog, schema.ANNOTATIONS, datasets, is_seizure=True)
    with_seizures = set(spans.join(seizures, on="recording_id", how="semi")["person"])
    if len(with_seizures) < 2:
        raise SzcorpusError(
            "tuning sets people aside as its validation role, so it needs two with seizures, and "
            f"{first_few(datasets)} has {len(with_seizures)}; add a dataset, or leave --tune out"
        )
    chosen = []
    for people, least in ((with_seizures, 1), (set(spans["person"]) - with_seizures, 0)):
        drawn = sorted(people, key=lambda person: fingerprint([seed, person]))
        chosen += drawn[: max(least, round(VALIDATION_SHARE * len(people)))]
    return chosen


def described(catalog: Catalog, spans: pl.DataFrame) -> list[dict[str, Any]]:
    """Return the counts for each dataset. No person is named, as the folder may be published."""
    rows = []
    for (dataset,), its_spans in spans.sort("dataset").group_by("dataset", maintain_order=True):
        manifest = catalog.manifest("datasets", dataset)
        seizures = read_table(catalog, schema.ANNOTATIONS, [dataset], is_seizure=True)
        rows.append(
            {
                "dataset": dataset,
                **{key: manifest[key] for key in ("kind", "synthetic", "fingerprint")},
                "subjects": its_spans["person"].n_unique(),
                "hours": round(float((its_spans["stop_s"] - its_spans["start_s"]).sum()) / 3600, 6),
                "seizures": len(seizures.join(its_spans, on="recording_id", how="semi")),
            }
        )
    return rows


def ingest_settings(
    catalog: Catalog, datasets: Sequence[str], channels: Sequence[str]
) -> dict[str, Any]:
    """Return the settings that ingest a new file like these datasets, for these `channels`."""
    parameter_sets = [catalog.manifest("datasets", name)["parameters"] for name in datasets]
    montages = set(read_table(catalog, schema.RECORDINGS, datasets)["montage"])
    settings: dict[str, Any] = {"rate": max(parameters["rate"] for parameters in parameter_sets)}
    if montages == {"source"}:
        stored = read_table(catalog, schema.CHANNELS, datasets)["name"].unique(maintain_order=True)
        wanted = channels if set(channels) <= set(stored) else stored
        rows = _rows(catalog, datasets) or stored.to_list()
        settings |= {"montage": "source", "channels": [name for name in wanted if name in rows]}
        others = [name for name in wanted if name not in rows]
        return settings | ({"extra_channels": others} if others else {})
    extras = (name for one in parameter_sets for name in one.get("extra_channels", ()))
    return settings | {
        "montage": "bipolar" if montages == {"bipolar"} else "auto",
        "min_channels": min(parameters["min_channels"] for parameters in parameter_sets),
        "average_missing": all(parameters["average_missing"] for parameters in parameter_sets),
        "extra_channels": list(dict.fromkeys(extras)),
    }


def electrodes_of(catalog: Catalog, datasets: Sequence[str]) -> dict[str, Any]:
    """Return the datasets' `placement` and `rows`. Those are pairs, as JSON's keys get sorted."""
    rows = [[name, channels] for name, channels in _rows(catalog, datasets).items()]
    return {"placement": " or ".join(by_placement(catalog, datasets)), "rows": rows or None}


def _rows(catalog: Catalog, datasets: Sequence[str]) -> dict[str, list[str]]:
    """Return the rows that the datasets declare, each with all the channels that may fill it."""
    rows: dict[str, list[str]] = {}
    for dataset in datasets:
        for row, channels in (traits_of(catalog.manifest("datasets", dataset)).rows or {}).items():
            rows[row] = list(dict.fromkeys([*rows.get(row, ()), *channels]))
    return rows


def preprocessing_of(
    signal: str | None, manifests: Mapping[str, Manifest]
) -> dict[str, Any] | None:
    """Return the signal's settings, with all datasets' notches: a new file may need any."""
    if signal is None:
        return None
    parameter_sets = [manifest["parameters"] for manifest in manifests.values()]
    for key in sorted(set().union(*parameter_sets) - {"notch", "compress"}):
        if any(parameters.get(key) != parameter_sets[0].get(key) for parameters in parameter_sets):
            raise SzcorpusError(
                f'the signal "{signal}" has a different {key} in each of {first_few(manifests)}, '
                "and a kept model has one preprocessing; make it again for all of them"
            )
    notches = sorted({hz for parameters in parameter_sets for hz in parameters["notch"]})
    return dict(parameter_sets[0]) | {"notch": notches, "compress": True}
