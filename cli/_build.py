"""Commands that build a corpus."""

import shlex
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

from szcorpus._system.progress import Progress
from szcorpus.cli._ingest_report import print_dry_run, watch_ingest
from szcorpus.cli._options import (
    READING,
    CorpusPath,
    Jobs,
    Scheduler,
    given,
    listed,
    number,
    with_flags,
)
from szcorpus.cli._output import say
from szcorpus.cli._progress import progress_bar


def init(
    folder: Annotated[Path, Argument(metavar="DIR", help="A new or existing folder.")],
    datasets: Annotated[
        list[str] | None,
        Option(metavar="NAMES", help="Public ones, as chbmit,siena. [default: synthetic data]"),
    ] = None,
    upgrade: Annotated[
        bool, Option("--upgrade", help="Give an existing workspace this release's pipeline.")
    ] = False,
) -> None:
    """Make a workspace with git, DVC and the pipeline."""
    from szcorpus.challenge._pipeline.params import RAW
    from szcorpus.challenge._pipeline.workspace import init as make_workspace
    from szcorpus.ingest._download.datasets import BY_HAND

    names = listed(datasets)
    make_workspace(folder, datasets=names, upgrade=upgrade)
    if upgrade:
        say(f"{folder} has this release's pipeline. Run `dvc repro` there, and then commit.")
        return
    print(f"Made a workspace in {folder}.")
    for name in filter(BY_HAND.__contains__, dict.fromkeys(names)):
        say(f"Put the files of {name} in {folder / RAW / name}. To get them, {BY_HAND[name]}")
    remark = "synthetic data, until params.yaml names yours"
    if names:
        remark = "it takes hours; if it stops, run it again"
    print(
        "Next:\n"
        f"  cd {shlex.quote(str(folder))}\n"
        f"  dvc repro                         # {remark}\n"
        "  szcorpus leaderboard data/corpus"
    )


def sample(
    out: Annotated[Path, Argument(metavar="OUT", help="Gets a folder per dataset.")],
    seed: Annotated[int, Option(help="The same seed gives the same files.")] = 0,
    subjects: Annotated[int, Option(help="People per dataset, with 3 recordings each.")] = 4,
    minutes: Annotated[float, Option(help="The length of a recording.")] = 6,
) -> None:
    """Write synthetic raw data in the four native layouts."""
    from szcorpus.ingest import write_sample

    with progress_bar("sample") as progress:
        write_sample(out, seed=seed, subjects=subjects, minutes=minutes, progress=progress)
    print(f"Wrote synthetic chbmit, siena, tuh and seizeit to {out}")


PARAMETERS = {
    "rate": number("The rate to store. [default: 256]", "HZ"),
    "montage": Annotated[
        Literal["auto", "average", "bipolar", "source"] | None,
        Option(help="auto is bipolar for chbmit, else average; source keeps channels as they are."),
    ],
    "channels": Annotated[
        list[str] | None, Option(metavar="NAMES", help="With --montage source: those to keep.")
    ],
    "extra_channels": Annotated[
        list[str] | None,
        Option(metavar="NAMES", help="Keep these after the standard channels, as A1,A2,ECG."),
    ],
    "min_channels": Annotated[
        int | None, Option(help="Refuse files with fewer electrodes or pairs. [default: 15]")
    ],
    "average_missing": Annotated[
        bool | None,
        Option("--average-missing", help="Average missing electrodes in, as epilepsy2bids does."),
    ],
    "unit": Annotated[
        Literal["nV", "uV", "mV", "V"] | None,
        Option(help="The unit of channels that state none, or one that their amplitude belies."),
    ],
    "first_run": Annotated[
        int | None, Option(help="The first BIDS run number. [default: as published]")
    ],
    "annotator": Annotated[
        Literal["majority", "unanimous", "A", "B", "C"] | None,
        Option(help="Whose labels helsinki gets, of its three experts'. [default: majority]"),
    ],
    "seizure_types": READING["seizure_types"],
    "other_types": READING["other_types"],
    "pattern": Annotated[
        str | None,
        Option(metavar="REGEX", help="Texts that mark seizures. [default: sz, seizure]"),
    ],
    "marker_duration": number("Assume this for a seizure that is marked without an end."),
    "marks": Annotated[
        str | None,
        Option(metavar="FILE", help="A table of text and meaning: seizure, start, end or ignore."),
    ],
    "unmarked": Annotated[
        Literal["seizure-free", "unlabelled"] | None,
        Option(help="What a file without any labels is. [default: seizure-free]"),
    ],
    "type_column": Annotated[
        str | None, Option(metavar="NAME", help="The events files' column that gives the type.")
    ],
    "encoding": Annotated[
        str | None,
        Option(metavar="NAME", help="Of text that is not Unicode, as gbk. [default: latin-1]"),
    ],
    "rename": Annotated[
        list[str] | None, Option(metavar="OLD=NEW", help="Give a channel another name.")
    ],
}


@with_flags(PARAMETERS)
def ingest(
    kind: Annotated[
        str,
        Argument(
            metavar="KIND",
            help="chbmit, siena, tuh, seizeit, helsinki, bids, edf or your_module.py.",
        ),
    ],
    source: Annotated[Path, Argument(metavar="SOURCE", help="The dataset's folder, or one above.")],
    corpus: CorpusPath,
    name: Annotated[str | None, Option(help="The dataset's name. [default: KIND]")] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    labels: Annotated[
        Literal["corrected", "published"],
        Option(help="Siena's two mistimed seizures: corrected, or as SzCORE published them."),
    ] = "corrected",
    skip_bad: Annotated[
        bool, Option("--skip-bad", help="Exit 0 though files are refused.")
    ] = False,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Convert nothing; show channels, texts and the totals.")
    ] = False,
    write_marks: Annotated[
        Path | None, Option(metavar="FILE", help="Add each unknown text to this table for --marks.")
    ] = None,
    **flags: Any,
) -> None:
    """Convert a dataset into the corpus.

    When run again, it converts only what has changed.
    """
    from szcorpus.ingest import ingest as convert

    options: dict[str, Any] = given(flags)
    options.update(
        name=name, jobs=jobs, scheduler=scheduler, labels=labels, write_marks=write_marks
    )

    if dry_run:
        print_dry_run(convert(kind, source, corpus, dry_run=True, **options), skip_bad)
        return

    def work(progress: Progress) -> Any:
        return convert(kind, source, corpus, skip_bad=skip_bad, progress=progress, **options)

    watch_ingest(name or kind, corpus, work, "--skip-bad")
