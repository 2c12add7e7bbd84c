"""Export: a dataset as a SzCORE BIDS tree, as EDF files, or as annotation files."""

import os
from dataclasses import dataclass
from pathlib import Path

from szcorpus._corpus import CorpusLike, catalog_of
from szcorpus._errors import UsageError, warn
from szcorpus._options import ExportOptions
from szcorpus._parameters import checked_parameters
from szcorpus._system.progress import Progress, no_progress


@dataclass(frozen=True)
class Exported:
    recordings: int
    """A piece of a recording counts as one."""
    hours: float
    edf_written: int
    edf_kept: int
    """Those that an earlier export had left as they should be."""


def export(
    corpus: CorpusLike,
    out: str | os.PathLike[str],
    *,
    dataset: str | None = None,
    format: str = "bids",
    run: str | None = None,
    split: str | None = None,
    fold: int | None = None,
    blind: bool = False,
    cut_minutes: float | None = None,
    other_events: bool = False,
    overwrite: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = no_progress,
) -> Exported:
    """Write a dataset to `out`, as `szcorpus export` does."""
    from szcorpus._export.output import write_export
    from szcorpus._export.pieces import plan_trees
    from szcorpus._system.workers import Workers

    checked_parameters(ExportOptions, {"format": str(format), "cut_minutes": cut_minutes})
    if fold is not None and split is None:
        raise UsageError("a fold needs a split")
    if blind and run is None and format in ("tsv", "csv_bi"):
        raise UsageError(f"{format} holds nothing but labels, so it cannot be blind")
    if other_events and blind:
        warn("other_events has no effect on a blind export, which holds no labels")
    elif other_events and format == "csv_bi":
        warn("other_events has no effect on csv_bi, which holds only seizures and background")
    if scheduler and format in ("tsv", "csv_bi"):
        warn(f"scheduler has no effect on {format}, as only EDF files are written on a cluster")
        scheduler = None
    workers = Workers(jobs, scheduler, progress)
    catalog = catalog_of(corpus)
    trees = plan_trees(
        catalog, ExportOptions(dataset, format, run, split, fold, blind, cut_minutes, other_events)
    )
    written, kept = write_export(catalog, Path(out), trees, format, overwrite, workers)
    pieces = [piece for tree in trees for piece in tree.pieces]
    return Exported(len(pieces), sum(piece.duration_s for piece in pieces) / 3600, written, kept)
