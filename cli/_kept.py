"""Commands that keep a model, and apply one to files."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from szcorpus._errors import counted, duration_text, shown_name
from szcorpus._options import Overwriting
from szcorpus.cli._models import ModelName
from szcorpus.cli._options import CorpusVersion, with_flags
from szcorpus.cli._output import say
from szcorpus.cli._progress import progress_bar
from szcorpus.models._options import DetectOptions, FitOptions, TrainOptions


@with_flags(TrainOptions, FitOptions, Overwriting)
def train(
    corpus: CorpusVersion,
    model: ModelName,
    out: Annotated[Path, Argument(metavar="OUT", help="The folder to keep the model in.")],
    **options: Any,
) -> None:
    """Fit a model on whole datasets, and keep it as a submission."""
    from szcorpus.models._kept.train import train as keep

    with progress_bar(model) as progress:
        description = keep(corpus, model, out, progress=progress, **options)
    print_kept(out, description)


def print_kept(out: Path, description: dict[str, Any]) -> None:
    say(f"Kept {description['name']} in {out}.")
    validated = (description["tuning"] or {}).get("validated_on", [])
    for verb, rows in (("Trained", description["trained_on"]), ("Tuned", validated)):
        for row in rows:
            say(
                f"{verb} on {shown_name(row['dataset'], row['synthetic'])}: "
                f"{counted(row['subjects'], 'subject')}, {duration_text(row['hours'] * 3600)}, "
                f"{counted(row['seizures'], 'seizure')}."
            )
    say(f"Events: {', '.join(f'{key} {value:g}' for key, value in description['events'].items())}.")


@with_flags(DetectOptions)
def detect(
    model: Annotated[
        str,
        Argument(metavar="MODEL", help="A folder from `szcorpus train`, or line-length or gotman."),
    ],
    source: Annotated[Path, Argument(metavar="FILE", help="A recording, or a folder of them.")],
    out: Annotated[
        Path | None,
        Argument(metavar="[TSV]", help="The file or folder to write. [default: print]"),
    ] = None,
    **options: Any,
) -> None:
    """Find seizures in EDF files, and write SzCORE's TSV."""
    from szcorpus._export.annotation_text import COLUMNS, cell
    from szcorpus._system.progress import no_progress
    from szcorpus.models._kept.detect import detect_in_files

    with progress_bar("detect", "files") as progress:
        shown = progress if source.is_dir() else no_progress
        answers = detect_in_files(model, source, out, shown, **options)
    if out is not None:
        detections = counted(sum(len(answer.events) for answer in answers.values()), "detection")
        say(f"Wrote {detections} in {counted(len(answers), 'file')} to {out}.")
    elif source.is_dir():
        print("\t".join((*COLUMNS, "file")))
        for name, answer in answers.items():
            sys.stdout.writelines(f"{row}\t{cell(name)}\n" for row in answer.tsv().splitlines()[1:])
    else:
        sys.stdout.write(answers[source.name].tsv())
