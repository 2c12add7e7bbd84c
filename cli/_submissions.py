"""Commands that run challenge submissions."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from szcorpus._errors import SzcorpusError, counted, warn
from szcorpus.cli._options import CorpusPath, with_flags
from szcorpus.cli._output import say, tell
from szcorpus.cli._progress import progress_bar
from szcorpus.cli._runs import show_run
from szcorpus.queries._options import MethodChoice, RunNaming
from szcorpus.queries._rules import Rules
from szcorpus.runner._options import Launching, Limits, SubmissionOptions

SubmissionFile = Annotated[Path, Argument(metavar="SUBMISSION", help="The submission's YAML file.")]


@with_flags(SubmissionOptions, RunNaming, Limits, MethodChoice, Rules, required=["dataset"])
def run(corpus: CorpusPath, submission: SubmissionFile, **options: Any) -> None:
    """Run a challenge submission, then store and score it."""
    from szcorpus.runner._run import run_submission

    with progress_bar("run") as progress:
        stored = run_submission(corpus, submission, progress=progress, **options)
    show_run(corpus, stored)


@with_flags(Launching, Limits)
def check(
    submission: SubmissionFile,
    corpus: Annotated[
        str | None, Option(help="Take the recording from this corpus. [default: synthetic]")
    ] = None,
    recording: Annotated[str | None, Option(help="The recording, such as siena/PN00-1.")] = None,
    **options: Any,
) -> None:
    """Try a submission on one recording, and say what is wrong."""
    from szcorpus.runner._check import check_submission

    command, engine = options.pop("command", None), options.pop("engine", None)
    limits = Limits(**options)
    card, attempt, faults = check_submission(submission, corpus, recording, command, engine, limits)
    for key in ("short_title", "abstract", "datasets"):
        if key not in card:
            warn(f"{submission}: {key} is missing, so its model card will lack it")
    if attempt.status != "ok":
        tell(
            "".join(f"  | {line}\n" for line in attempt.log.splitlines()[-20:])
            + f"error: {attempt.recording_id}: {attempt.reason}"
        )
        raise typer.Exit(1)
    if wanted := attempt.output.unlike_szcore:
        warn(f"its TSV is readable here, but szcore-evaluation wants {wanted}")
    if faults:
        raise SzcorpusError(f"{attempt.recording_id}: its output would not be scored as intended")
    count = counted(len(attempt.output.events), "detection")
    say(f"{card['title']} works: {count} on {attempt.recording_id}, in {attempt.seconds:.1f} s.")
