"""Export: a dataset as a SzCORE BIDS tree, as EDF files, or as annotation files."""

import os
from dataclasses import dataclass
from pathlib import Path

from szcorpus._corpus import CorpusLike, catalog_of
from szcorpus._errors import UsageError, warn
from szcorpus._options import ExportOptions, Overwriting, Parallel
from szcorpus._parameters import checked_parameters, takes
from szcorpus._system.progress import Progress, no_progress


@dataclass(frozen=True)
class Exported:
    """What `export` wrote."""

    recordings: int
    """The number of recordings. Each piece of a recording that was cut counts as one."""
    hours: float
    edf_written: int
    edf_kept: int
    """The number of EDF files from an earlier export that needed no change."""


@takes(ExportOptions, Overwriting, Parallel)
def export(
    corpus: CorpusLike,
    out: str | os.PathLike[str],
    *,
    dataset: str | None = None,
    format: str = ExportOptions.format,
    run: str | None = None,
    split: str | None = None,
    fold: int | None = None,
    blind: bool = False,
    cut_minutes: float | None = None,
    other_events: bool = False,
    shift_dates: bool = False,
    overwrite: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = no_progress,
) -> Exported:
    """Write a dataset as a BIDS tree, as EDF files or as annotation files.

    Args:
        corpus: A `Corpus`, or its location.
        out: A new folder, or the folder of an earlier export, which is then updated.
        {parameters}

    Returns:
        The number of recordings, hours and EDF files that were written.

    Example:
        sz.export(corpus, "siena-events", dataset="siena", format="tsv")
    """
    from szcorpus._export.date_secret import DateSecret
    from szcorpus._export.hidden import HiddenLabels
    from szcorpus._export.output import write_export
    from szcorpus._export.planning import plan_trees
    from szcorpus._export.privacy import warn_of_what_stays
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
    options = ExportOptions(dataset, format, run, split, fold, blind, cut_minutes, other_events)
    secret = DateSecret(catalog.files, Path(out)) if shift_dates else None
    trees = plan_trees(catalog, options, secret)
    if shift_dates:
        warn_of_what_stays(trees)
    hidden = None if split is None else HiddenLabels(catalog.files, split, Path(out), trees)
    if hidden:
        hidden.warn_if_revealed()
    written, kept = write_export(catalog, Path(out), trees, format, overwrite, workers)
    if hidden:
        hidden.remember()
    pieces = [piece for tree in trees for piece in tree.pieces]
    return Exported(len(pieces), sum(piece.duration_s for piece in pieces) / 3600, written, kept)
