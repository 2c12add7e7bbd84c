"""Writes four pages of docs/reference from the code, so that they cannot drift: `make docs`."""

import dataclasses
import importlib
import inspect
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import typer

from szcorpus._export import Exported
from szcorpus._store import schema
from szcorpus.cli._app import TASKS, app, command_name
from szcorpus.cli._options import RULES
from szcorpus.ingest._download.datasets import Downloaded
from szcorpus.ingest._errata import errata
from szcorpus.ingest._ingest import Summary
from szcorpus.ingest._options import Options
from szcorpus.ingest._preprocess.datasets import Preprocessed
from szcorpus.ingest._preprocess.settings import Preprocessing
from szcorpus.queries._scoring.rules import Rules
from szcorpus.queries._splits.schemes import SplitSettings
from szcorpus.queries._sql import new_database, sql_files

FOLDER = Path(__file__).with_name("reference")
MODULES = (
    "szcorpus",
    "szcorpus.ingest",
    "szcorpus.ingest.datasets",
    "szcorpus.queries",
    "szcorpus.loaders",
    "szcorpus.challenge",
    "szcorpus.challenge.baselines",
)
RESULTS = {
    "export": Exported,
    "ingest": Summary,
    "download": Downloaded,
    "preprocess": Preprocessed,
}
"""Their classes are private, and their fields public."""
KEYWORDS = {"ingest": Options, "preprocess": Preprocessing, "make_split": SplitSettings}
KEYWORDS |= dict.fromkeys(("score", "add_run", "rescore", "run_baseline", "run_submission"), Rules)
"""What each function's `**` takes."""
NOTICE = "<!-- Written by `make docs` from the code. -->"


def _table(headers: Iterable[str], rows: Iterable[Iterable[Any]]) -> str:
    def line(cells: Iterable[Any]) -> str:
        return "| " + " | ".join(str(cell).replace("|", "\\|") for cell in cells) + " |"

    names = list(headers)
    return "\n".join([line(names), "|---" * len(names) + "|", *map(line, rows)])


def commands() -> dict[str, Any]:
    return dict(typer.main.get_command(app).commands)


def choices_of(parameter: Any) -> list[str]:
    return list(getattr(parameter.type, "choices", ()))


def _flag(parameter: Any) -> tuple[str, str]:
    text, choices = parameter.help or "", choices_of(parameter)
    if not parameter.opts[0].startswith("-"):
        return f"`{parameter.metavar}`", text
    name = "/".join([*parameter.opts, *parameter.secondary_opts])
    if not parameter.is_flag:
        name += " " + ("|".join(choices) if choices else parameter.metavar or "VALUE")
        text += " [required]" * parameter.required
        text += f" [default: {parameter.default}]" * (parameter.default is not None)
    return f"`{name}`", text


def commands_page() -> Iterator[str]:
    yield "# Commands"
    yield (
        "Results go to stdout; progress and warnings go to stderr. The exit status is 0 for "
        "success, 1 for bad data or a failed check, 2 for bad usage, and 130 after an interrupt. "
        "A command that only reads takes an fsspec URL for `CORPUS` too."
    )
    by_name = commands()
    for task, functions in TASKS.items():
        yield f"## {task}"
        for name in map(command_name, functions):
            yield from _command(name, by_name[name])
    yield "## Scoring flags"
    scoring = [f"`{name}`" for name, command in by_name.items() if _takes_rules(command)]
    yield f"{', '.join(scoring)} take these. [Scoring](../scoring.md) explains them."
    rules = [parameter for parameter in by_name["score"].params if parameter.name in RULES]
    yield _table(("Argument", "Meaning"), map(_flag, rules))


def _takes_rules(command: Any) -> bool:
    return RULES.keys() <= {parameter.name for parameter in command.params}


def _command(name: str, command: Any) -> Iterator[str]:
    arguments = [p.metavar for p in command.params if not p.opts[0].startswith("-")]
    yield f"### {name}"
    yield f"`{' '.join(['szcorpus', name, *arguments])}`. {' '.join(command.help.split())}"
    listed_apart = RULES if _takes_rules(command) else {}
    own = [parameter for parameter in command.params if parameter.name not in listed_apart]
    yield _table(("Argument", "Meaning"), map(_flag, own))
    if listed_apart:
        yield "It also takes the [scoring flags](#scoring-flags)."


def signature(value: Any) -> str:
    """Names, order and defaults: what a caller depends on."""
    try:
        found = inspect.signature(value)
    except ValueError:  # an exception class
        return ""

    def plain(p: inspect.Parameter) -> inspect.Parameter:
        shown = p.default is p.empty or not (callable(p.default) or hasattr(p.default, "__dict__"))
        return p.replace(annotation=p.empty, default=p.default if shown else ...)

    parameters = [plain(p) for p in found.parameters.values() if p.name != "self"]
    return str(inspect.Signature(parameters)).replace("Ellipsis", "...")


def members(value: Any) -> Iterator[tuple[str, Any]]:
    """A class's public methods and properties, inherited ones too."""
    for name in dir(value) if inspect.isclass(value) else ():
        member = inspect.getattr_static(value, name)
        if not name.startswith("_") and (
            inspect.isfunction(member) or isinstance(member, property)
        ):
            yield name, member


def field_names(kind: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(kind)] if kind else []


def _listed_fields(kind: Any) -> str:
    return ", ".join(f"`{name}`" for name in field_names(kind))


def public() -> Iterator[tuple[str, str, Any]]:
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            yield module.__name__, name, getattr(module, name)


def api_page() -> Iterator[str]:
    yield "# Python API"
    yield "What is listed here is public. Every other name and module is private and may change."
    seen = set()
    for module, name, value in public():
        if module not in seen:
            seen.add(module)
            yield f"## {module}"
        yield f"### {name}"
        yield f"`{name}{signature(value)}`"
        if (text := inspect.getdoc(value) or "") and not text.startswith(f"{name}("):
            yield text
        if KEYWORDS.get(name) is Rules:
            yield "`**rules` are the [scoring flags](commands.md#scoring-flags), with `_` for `-`."
        elif name in KEYWORDS:
            yield f"`**` takes {_listed_fields(KEYWORDS[name])}."
        if name in RESULTS:
            yield f"The result has {_listed_fields(RESULTS[name])}."
        lines = [
            f"- `{key}{'' if isinstance(member, property) else signature(member)}` "
            + " ".join((member.__doc__ or "").split())
            for key, member in members(value)
        ]
        if lines:
            yield "\n".join(line.rstrip() for line in lines)


def view_columns() -> dict[str, list[str]]:
    """As DuckDB binds the views over empty tables."""
    from szcorpus.queries._connect import scorings_query
    from szcorpus.queries._sql import define_macros, in_order

    connection, everything = new_database(), " ".join(sql_files("leaderboard/views"))
    tables = {
        t.name: {c.name: c.type for c in t.columns} for t in (schema.DATASETS, *schema.STORED)
    }
    for name, columns in tables.items():
        typed = ", ".join(f'"{column}" {kind}' for column, kind in columns.items())
        connection.execute(f"create table {name} ({typed})")
    no_manifests = "select '' as folder, null::json as manifest"
    connection.execute(f"create table scorings as {scorings_query(no_manifests)}")
    define_macros(connection, "\n".join(sql_files("leaderboard/views").values()), set())
    for view in in_order("leaderboard/views", everything, set()):
        connection.execute(f"create view {view} as\n{sql_files('leaderboard/views')[view]}")
    return {view: connection.table(view).columns for view in sql_files("leaderboard/views")}


def tables_page() -> Iterator[str]:
    yield "# Tables and views"
    yield "Each table is a property of `Corpus`, and `szcorpus sql` has the views too."
    for table in (schema.DATASETS, *schema.STORED):
        yield f"## {table.name}"
        stored = f" Stored as `{table.area}/<name>/{table.file}`." * (table in schema.STORED)
        yield table.description + stored
        rows = ((f"`{c.name}`", c.type, c.unit, c.description) for c in table.columns)
        yield _table(("Column", "Type", "Unit", "Meaning"), rows)
    for view, columns in view_columns().items():
        lines = sql_files("leaderboard/views")[view].split("\n")
        comment = [line.removeprefix("-- ") for line in lines if line.startswith("-- ")]
        yield f"## {view} (view)"
        yield " ".join(comment)
        yield ", ".join(f"`{column}`" for column in columns)


def errata_page() -> Iterator[str]:
    yield "# Errata"
    yield (
        "The known faults of the public datasets. A correction applies only where the faulty value "
        "is found, and each use is a row of `findings`. With `--labels published`, the two "
        "`start-mismatch` rows are not applied."
    )
    rows = (
        (e.dataset, f"`{e.file}`", e.code, f"`{e.found}`", f"`{e.corrected}`", e.reason)
        for e in errata()
    )
    yield _table(("Dataset", "Where", "Code", "Found", "Taken as", "Why"), rows)


def pages() -> dict[Path, str]:
    makers = {
        "commands": commands_page,
        "api": api_page,
        "tables": tables_page,
        "errata": errata_page,
    }
    return {
        FOLDER / f"{name}.md": "\n\n".join([*make(), NOTICE]) + "\n"
        for name, make in makers.items()
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
