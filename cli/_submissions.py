"""Commands that run challenge submissions."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from szcorpus._errors import SzcorpusError, counted, warn
from szcorpus.cli._options import (
    RULES,
    CorpusPath,
    Methods,
    Replace,
    RunName,
    given,
    number,
    with_flags,
)
from szcorpus.cli._output import say, tell
from szcorpus.cli._progress import progress_bar
from szcorpus.cli._runs import show_run

SubmissionFile = Annotated[Path, Argument(metavar="SUBMISSION", help="Its YAML file.")]
LAUNCHING = {
    "command": Annotated[
        str | None, Option(help="Run this shell command, with {input} and {output}, not the image.")
    ],
    "engine": Annotated[str | None, Option(help="docker or podman. [default: whichever is found]")],
    "cpus": number("Per container. [default: 10]", "NUMBER"),
    "memory_gb": number("Per container. [default: 40]", "GB"),
    "minutes_per_hour": number("The time limit for each hour of EEG. [default: 15]", "MINUTES"),
    "gpu": Annotated[bool | None, Option("--gpu", help="Give the container the GPUs.")],
}


@with_flags(LAUNCHING, RULES)
def run(
    corpus: CorpusPath,
    submission: SubmissionFile,
    dataset: Annotated[str, Option(help="The dataset to run it on.")],
    split: Annotated[str | None, Option(help="Run and score only this split's tests.")] = None,
    jobs: Annotated[int, Option(min=1, help="Recordings at a time.")] = 1,
    name: RunName = None,
    replace: Replace = False,
    methods: Methods = None,
    **flags: Any,
) -> None:
    """Run a challenge submission, then store and score it."""
    from szcorpus.challenge._runner import run_submission

    options = given({"split": split, "name": name, "methods": methods, "jobs": jobs} | flags)
    with progress_bar("run") as progress:
        stored = run_submission(
            corpus, submission, dataset=dataset, replace=replace, progress=progress, **options
        )
    show_run(corpus, stored)


@with_flags(LAUNCHING)
def check(
    submission: SubmissionFile,
    corpus: Annotated[
        str | None, Option(help="Take a recording from here. [default: synthetic]")
    ] = None,
    recording: Annotated[str | None, Option(help="Which one, as siena/PN00-1.")] = None,
    command: str | None = None,
    engine: str | None = None,
    **flags: Any,
) -> None:
    """Try a submission on one recording, and say what is wrong."""
    from szcorpus.challenge._runner.check import check_submission
    from szcorpus.challenge._runner.launchers import Limits

    card, done, faults = check_submission(
        submission, corpus, recording, command, engine, Limits(**given(flags))
    )
    for key in ("short_title", "abstract", "datasets"):
        if key not in card:
            warn(f"{submission}: {key} is missing, so its model card will lack it")
    if done.status != "ok":
        tell(
            "".join(f"  | {line}\n" for line in done.log.splitlines()[-20:])
            + f"error: {done.recording_id}: {done.reason}"
        )
        raise typer.Exit(1)
    if wanted := done.output.unlike_szcore:
        warn(f"its TSV is readable here, but szcore-evaluation wants {wanted}")
    if faults:
        raise SzcorpusError(f"{done.recording_id}: its output cannot be scored as it is meant")
    found = counted(len(done.output.events), "detection")
    say(f"{card['title']} works: {found} on {done.recording_id}, in {done.seconds:.1f} s.")
