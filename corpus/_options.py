"""The parameters of `amend` and `export`, and those that commands of several folders share."""

from collections.abc import Sequence
from dataclasses import dataclass

from szcorpus._parameters import Flag, Kind, Names, Number, OneOf, Text, group, parameter

JOBS = Number(1, 1024, whole=True)


@group
class Cluster:
    scheduler: str | None = parameter(
        None, Text(), "The address of a Dask cluster to run on.", metavar="ADDRESS"
    )


@group
class Parallel(Cluster):
    jobs: int | None = parameter(
        None, JOBS, "How many files to work on at a time.", unset="all cores"
    )


@group
class Overwriting:
    overwrite: bool = parameter(False, Flag(), "Write into a folder that szcorpus did not make.")


@group
class AmendedDataset:
    dataset: str | None = parameter(None, Text(), "The dataset, if the corpus has several.")


@group
class AmendOptions:
    corrections: str | None = parameter(
        None, Kind(), "The whole list of corrections to the source's labels.", metavar="FILE"
    )
    metadata: str | None = parameter(
        None, Kind(), "A spreadsheet with a row for each person.", metavar="FILE"
    )
    withdraw: Sequence[str] = parameter(
        (), Names(), "The people to remove from the corpus for good.", metavar="SUBJECTS"
    )
    about: str | None = parameter(
        None, Kind(), "The dataset's title, authors, licence, ethics and citation.", metavar="YAML"
    )


@dataclass(frozen=True)
class ExportOptions:
    dataset: str | None = parameter(None, Text(), "The dataset to export.")
    format: str = parameter(
        "bids",
        OneOf("format", ("bids", "edf", "tsv", "csv_bi")),
        "What to write: a SzCORE BIDS tree, EDF+ files, or only the events (tsv, csv_bi).",
    )
    run: str | None = parameter(None, Text(), "Add this run's detections, in szDetection/.")
    split: str | None = parameter(
        None, Text(), "Write this split: train/ with labels, and test/ without them."
    )
    fold: int | None = parameter(None, Number(whole=True), "The split's fold, if it has several.")
    blind: bool = parameter(False, Flag(), "Leave out the labels, and anything that reveals them.")
    cut_minutes: float | None = parameter(
        None, Number(10, 1e9), "Cut recordings into files of about this length.", unit="minutes"
    )
    other_events: bool = parameter(False, Flag(), "Also write events that are not seizures.")
    shift_dates: bool = parameter(
        False, Flag(), "Move each person's dates by a secret offset, and cap ages.", since=3
    )
