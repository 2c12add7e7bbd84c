"""The commands, in the order that `--help` lists them."""

from typing import Annotated

import typer

from szcorpus.cli import (
    _build,
    _exchange,
    _inspect,
    _models,
    _runs,
    _score,
    _splits,
    _stage,
    _submissions,
)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"szcorpus {version('szcorpus')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """The public seizure EEG datasets as one versioned corpus, with SzCORE scoring."""


for command in (
    _build.init,
    _build.sample,
    _exchange.download,
    _build.ingest,
    _inspect.info,
    _inspect.sql,
    _inspect.plot,
    _inspect.verify,
    _inspect.diff,
    _exchange.export,
    _splits.split,
    _splits.audit,
    _score.score,
    _runs.add_run,
    _runs.rescore,
    _models.baseline,
    _models.sweep,
    _models.study,
    _submissions.check,
    _submissions.run,
    _runs.leaderboard,
    _runs.import_results,
    _runs.agreement,
    _stage.stage,
):
    app.command()(command)
