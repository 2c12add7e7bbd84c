"""The commands, grouped by task as `--help` lists them."""

from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from szcorpus._version import __version__
from szcorpus.cli import _amend, _build, _inspect, _models, _runs, _score, _splits, _view
from szcorpus.cli._options import for_typer

TASKS: dict[str, list[Callable[..., None]]] = {
    "Build a corpus": [
        _build.init,
        _build.sample,
        _build.download,
        _build.ingest,
        _amend.amend,
        _build.preprocess,
        _build.stage,
    ],
    "Look into a corpus": [
        _inspect.info,
        _inspect.sql,
        _inspect.plot,
        _view.view,
        _inspect.verify,
        _inspect.diff,
    ],
    "Split and train": [
        _splits.split,
        _splits.audit,
        _models.baseline,
        _models.tune,
        _models.sweep,
        _models.study,
    ],
    "Keep and apply a model": [_models.train, _models.detect],
    "Score a detector": [_score.score, _runs.add_run, _runs.rescore],
    "Share data and run a challenge": [_build.export, _runs.check, _runs.run],
    "Compare detectors": [_runs.leaderboard, _runs.import_results, _runs.agreement],
}


def command_name(command: Callable[..., None]) -> str:
    return command.__name__.replace("_", "-")


COMMANDS = {command_name(command): command for task in TASKS.values() for command in task}


class _ByTask(TyperGroup):
    """Lists the commands by task. Typer's own list is flat, and cuts long sentences off."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, COMMANDS))
        for task, commands in TASKS.items():
            rows = [
                (command_name(command).ljust(width), (command.__doc__ or "").partition("\n")[0])
                for command in commands
            ]
            with formatter.section(task):
                formatter.write_dl(rows)


def _version(asked: bool) -> None:
    if asked:
        print(f"szcorpus {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """The public seizure EEG datasets as one versioned corpus, with SzCORE scoring.

    `szcorpus COMMAND --help` describes a command.
    """


def app_for(word: str | None, argument: str | None = None) -> typer.Typer:
    """Return the program for a command line that starts with this word and this argument.

    Building every command's flags is slow, so it has only the command that is named, if any.
    """
    app = typer.Typer(
        cls=_ByTask,
        callback=_root,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    for name, command in COMMANDS.items():
        if name == word or word not in (*COMMANDS, "-h", "--help", "--version"):
            app.command(name)(for_typer(command, argument if name == word else None))
    return app
