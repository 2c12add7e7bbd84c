"""Commands that bring data in and take it out."""

from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

from szcorpus._errors import counted
from szcorpus.cli._options import CorpusVersion, Jobs, Overwrite, Scheduler, listed
from szcorpus.cli._output import say
from szcorpus.cli._progress import progress_bar


def download(
    dataset: Annotated[str, Argument(metavar="DATASET", help="chbmit or siena.")],
    out: Annotated[Path, Argument(metavar="OUT", help="The dataset's folder.")],
    subjects: Annotated[
        list[str] | None, Option(metavar="NAMES", help="Only these, joined by commas.")
    ] = None,
    base_url: Annotated[
        str | None, Option(metavar="URL", help="Fetch from here, and not from PhysioNet.")
    ] = None,
    jobs: Annotated[int, Option(min=1, help="Files at a time.")] = 4,
    retries: Annotated[int, Option(min=0, help="Failures in a row to bear, per file.")] = 6,
) -> None:
    """Download a dataset from PhysioNet.

    It tries PhysioNet's mirror first. When run again, it fetches only what is missing.
    """
    from szcorpus.ingest import download as fetch

    with progress_bar(dataset, unit="files") as progress:
        done = fetch(
            dataset,
            out,
            subjects=listed(subjects),
            base_url=base_url,
            jobs=jobs,
            retries=retries,
            progress=progress,
        )
    print_downloaded(out, done)


def print_downloaded(out: Path, done: Any) -> None:
    say(
        f"{out}: {counted(done.fetched, 'file')} fetched, {done.kept:,} there already; all checked."
    )


def export(
    corpus: CorpusVersion,
    out: Annotated[Path, Argument(metavar="OUT", help="A new folder, or an earlier export.")],
    dataset: Annotated[str | None, Option(help="The dataset to export.")] = None,
    form: Annotated[
        Literal["bids", "edf", "tsv", "csv_bi"],
        Option("--format", help="A whole SzCORE tree, EDF+ files, or the events alone."),
    ] = "bids",
    run: Annotated[str | None, Option(help="Add this run's detections, in szDetection/.")] = None,
    split: Annotated[str | None, Option(help="Write train/ with labels, test/ without.")] = None,
    fold: Annotated[int | None, Option(help="The split's fold, if it has several.")] = None,
    blind: Annotated[bool, Option("--blind", help="Leave no trace of the labels.")] = False,
    cut_minutes: Annotated[
        float | None,
        Option(metavar="MINUTES", help="Cut into files of about this length: 10 or more."),
    ] = None,
    other_events: Annotated[
        bool, Option("--other-events", help="Write non-seizure events too.")
    ] = False,
    overwrite: Overwrite = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Write a dataset as BIDS, EDF or annotation files."""
    from szcorpus import export as write

    with progress_bar("export") as progress:
        done = write(
            corpus,
            out,
            dataset=dataset,
            format=form,
            run=run,
            split=split,
            fold=fold,
            blind=blind,
            cut_minutes=cut_minutes,
            other_events=other_events,
            overwrite=overwrite,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
    print_exported(str(out), done)


def print_exported(out: str, done: Any) -> None:
    signals = f"; {counted(done.edf_written, 'EDF file')} written, {done.edf_kept:,} unchanged"
    tail = signals if done.edf_written or done.edf_kept else ""
    say(f"{out}: {counted(done.recordings, 'recording')}, {done.hours:,.1f} h{tail}")
