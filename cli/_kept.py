"""Commands that keep a model, and apply one to files."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from szcorpus._errors import counted, lasting, marked
from szcorpus.cli._models import (
    Candidates,
    FalseAlarms,
    ModelName,
    ModelParameters,
    Seed,
    goal,
    parsed,
)
from szcorpus.cli._options import CorpusVersion, Overwrite, listed
from szcorpus.cli._output import say
from szcorpus.cli._progress import progress_bar


def train(
    corpus: CorpusVersion,
    model: ModelName,
    out: Annotated[Path, Argument(metavar="OUT", help="The folder to keep it in.")],
    datasets: Annotated[
        list[str] | None, Option(metavar="NAMES", help="Those to train on, if there are several.")
    ] = None,
    settings: ModelParameters = None,
    seed: Seed = 0,
    tune: Annotated[
        bool, Option("--tune", help="Choose the event settings on a fifth of the people.")
    ] = False,
    fp_per_day: FalseAlarms = None,
    candidates: Candidates = None,
    overwrite: Overwrite = False,
) -> None:
    """Fit a model on whole datasets, and keep it as a submission."""
    from szcorpus.challenge._kept.train import train as keep

    options = goal(fp_per_day, candidates)
    options |= {"datasets": listed(datasets) or None, "seed": seed}
    options |= {"parameters": parsed(settings), "tune": tune, "overwrite": overwrite}
    with progress_bar(model) as progress:
        description = keep(corpus, model, out, progress=progress, **options)
    print_kept(out, description)


def print_kept(out: Path, description: dict[str, Any]) -> None:
    say(f"Kept {description['name']} in {out}.")
    validated = (description["tuning"] or {}).get("validated_on", [])
    for verb, rows in (("Trained", description["trained_on"]), ("Tuned", validated)):
        for row in rows:
            say(
                f"{verb} on {marked(row['dataset'], row['synthetic'])}: "
                f"{counted(row['subjects'], 'subject')}, {lasting(row['hours'] * 3600)}, "
                f"{counted(row['seizures'], 'seizure')}."
            )
    say(f"Events: {', '.join(f'{key} {value:g}' for key, value in description['events'].items())}.")


def detect(
    model: Annotated[
        str, Argument(metavar="MODEL", help="A folder of `szcorpus train`, line-length or gotman.")
    ],
    source: Annotated[Path, Argument(metavar="FILE", help="A recording, or a folder of them.")],
    out: Annotated[
        Path | None,
        Argument(metavar="[TSV]", help="A file, or a folder for one each. [default: print it]"),
    ] = None,
    settings: ModelParameters = None,
    rename: Annotated[
        list[str] | None, Option(metavar="OLD=NEW", help="As for `szcorpus ingest`; repeatable.")
    ] = None,
    unit: Annotated[str | None, Option(help="As for `szcorpus ingest`.")] = None,
    min_channels: Annotated[int | None, Option(help="As for `szcorpus ingest`.")] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace a TSV that differs.")] = False,
) -> None:
    """Find seizures in EDF files, and write SzCORE's TSV."""
    from szcorpus._export.annotation_text import COLUMNS, cell
    from szcorpus._system.progress import no_progress
    from szcorpus.challenge._kept.detect import answers_for

    reading = {"rename": rename, "unit": unit, "min_channels": min_channels}
    with progress_bar("detect", "files") as progress:
        shown = progress if source.is_dir() else no_progress
        answers = answers_for(model, source, out, parsed(settings), reading, overwrite, shown)
    if out is not None:
        found = counted(sum(len(answer.events) for answer in answers.values()), "detection")
        say(f"Wrote {found} in {counted(len(answers), 'file')} to {out}.")
    elif source.is_dir():
        print("\t".join((*COLUMNS, "file")))
        for name, answer in answers.items():
            sys.stdout.writelines(f"{row}\t{cell(name)}\n" for row in answer.tsv().splitlines()[1:])
    else:
        sys.stdout.write(answers[source.name].tsv())
