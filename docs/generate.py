"""`make docs`: write the reference and this workspace's pipeline from the code."""

import dataclasses
import importlib
import inspect
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import typer

from szcorpus._amend.amend import Amended
from szcorpus._export import Exported
from szcorpus._parameters import parameters_of
from szcorpus._store import schema
from szcorpus.cli._app import COMMANDS, TASKS, app_for, command_name
from szcorpus.ingest._download.datasets import Downloaded
from szcorpus.ingest._ingest import Summary
from szcorpus.ingest._kinds import BuiltInOptions
from szcorpus.ingest._preprocess.datasets import Preprocessed
from szcorpus.ingest._preprocess.settings import Preprocessing
from szcorpus.ingest._source import errata
from szcorpus.pipeline._workspace import template
from szcorpus.queries._rules import Rules
from szcorpus.queries._schemes import SplitSettings
from szcorpus.queries._sql import new_database, sql_files

FOLDER = Path(__file__).with_name("reference")
MODULES = (
    "szcorpus",
    "szcorpus.ingest",
    "szcorpus.ingest.datasets",
    "szcorpus.queries",
    "szcorpus.loaders",
    "szcorpus.models",
    "szcorpus.models.baselines",
    "szcorpus.challenge",
    "szcorpus.challenge.baselines",
)
RESULTS = {
    "amend": Amended,
    "export": Exported,
    "ingest": Summary,
    "download": Downloaded,
    "preprocess": Preprocessed,
}
"""Their classes are private, and their fields public."""
KEYWORDS = {"ingest": BuiltInOptions, "preprocess": Preprocessing, "make_split": SplitSettings}
KEYWORDS |= dict.fromkeys(("score", "add_run", "rescore", "run_baseline", "run_submission"), Rules)
"""What each function's `**` takes."""
_KNOWN = ("corpus:", "progress:")
NOTICE = "<!-- Written by `make docs` from the code. -->"
_COMMAND_OF = {"make_split": "split", "run_baseline": "baseline", "run_submission": "run"}
_COMMAND_OF |= {"write_sample": "sample"}


def _table(headers: Iterable[str], rows: Iterable[Iterable[Any]]) -> str:
    def line(cells: Iterable[Any]) -> str:
        return "| " + " | ".join(str(cell).replace("|", "\\|") for cell in cells) + " |"

    names = list(headers)
    return "\n".join([line(names), "|---" * len(names) + "|", *map(line, rows)])


@cache
def commands() -> dict[str, Any]:
    return dict(typer.main.get_command(app_for(None)).commands)


def choices_of(parameter: Any) -> list[str]:
    return list(getattr(parameter.type, "choices", ()))


def _flag(flag: Any) -> tuple[str, str]:
    text = flag.help or ""
    if not flag.opts[0].startswith("-"):
        return f"`{flag.metavar}`", text
    name = "/".join([*flag.opts, *flag.secondary_opts])
    if not flag.is_flag:
        name += " " + ("|".join(choices_of(flag)) or flag.metavar or "VALUE")
        if flag.required:
            text += " [required]"
        if flag.default is not None:
            text += f" [default: {flag.default}]"
    return f"`{name}`", text


def commands_page() -> Iterator[str]:
    yield "# Commands"
    yield (
        "Results go to stdout; progress and warnings go to stderr. The exit status is 0 for "
        "success, 1 for bad data or a failed check, 2 for bad usage, and 130 after an interrupt. "
        "`CORPUS` is a folder such as `data/corpus`. A command that only reads also takes a "
        "version such as `data/corpus@v1`, or an fsspec URL. In Python and in `params.yaml`, a "
        "flag has the same name with `_` for `-`, unless its row gives another."
    )
    rows = {name: _rows(name, command) for name, command in commands().items()}
    uses = Counter(row for own in rows.values() for row in set(own))
    shared = [row for row, count in uses.items() if count > 2 and row[0].startswith("`-")]
    for task, functions in TASKS.items():
        yield f"## {task}"
        for name in map(command_name, functions):
            yield from _command(name, rows[name], shared)
    every = {row[0]: row for row in rows["score"]}
    rules = [row for flag, row in every.items() if _is_rule(flag)]
    yield "## Shared flags"
    yield _table(("Flag", "Meaning"), sorted(row for row in shared if row not in rules))
    yield "## Scoring flags"
    yield "[Scoring](../scoring.md) explains them."
    yield _table(("Flag", "Meaning"), rules)


def _is_rule(flag: str) -> bool:
    return re.split(r"[ /`]", flag)[1][2:].replace("-", "_") in parameters_of(Rules)


def _rows(name: str, command: Any) -> list[tuple[str, str]]:
    declared = parameters_of(*getattr(COMMANDS[name], "groups", ()))
    rows = []
    for flag in command.params:
        shown, text = _flag(flag)
        if flag.name in declared and flag.opts[0][2:].replace("-", "_") != flag.name:
            text += f" [Python: `{flag.name}`]"
        if flag.name != "corpus" or shown.startswith("`-"):
            rows.append((shown, text))
    return rows


def _command(name: str, rows: list[tuple[str, str]], shared: list[Any]) -> Iterator[str]:
    command = commands()[name]
    arguments = [p.metavar for p in command.params if not p.opts[0].startswith("-")]
    yield f"### {name}"
    yield f"`{' '.join(['szcorpus', name, *arguments])}`. {' '.join(command.help.split())}"
    if own := [row for row in rows if row not in shared]:
        yield _table(("Argument", "Meaning"), own)
    flags = [flag for flag, _ in rows if (flag, _) in shared]
    names = (flag.split()[0].strip("`") for flag in flags if not _is_rule(flag))
    also = [f"[`{name}`](#shared-flags)" for name in names]
    if any(map(_is_rule, flags)):
        also.append("the [scoring flags](#scoring-flags)")
    if also:
        yield f"Also {', '.join(also)}."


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


def public() -> Iterator[tuple[str, str, Any]]:
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            yield module.__name__, name, getattr(module, name)


def api_page() -> Iterator[str]:
    yield "# Python API"
    yield (
        "The names below are public, after `import szcorpus as sz`. Each also has an example in "
        "`help()`. Every other name is private and may change. `corpus` is a `Corpus` or its path, "
        "and `progress` is a function that is called with the work done and the total."
    )
    seen = set()
    for module, name, value in public():
        if id(value) in seen:
            continue
        seen.add(id(value))
        yield f"## {name}"
        yield f"`{module.replace('szcorpus', 'sz')}.{name}{signature(value)}`"
        yield from _described(name, value)
        for key, member in members(value):
            if isinstance(member, property):
                if name != "Corpus" and member.__doc__:  # the tables have their own page
                    yield f"`.{key}`: {' '.join(member.__doc__.split())}"
            else:
                yield f"`.{key}{signature(member)}`"
                yield from _described(key, member)


def _described(name: str, value: Any) -> Iterator[str]:
    """Yield a docstring as Markdown. For declared parameters, it points to the command."""
    text = getattr(value, "doc_template", None) or inspect.getdoc(value) or ""
    if text.startswith(f"{name}("):
        return
    command = _COMMAND_OF.get(name, name.replace("_", "-"))
    link = f"The others are the flags of [`{command}`](commands.md#{command})."
    if command not in commands():
        link = f"`help(sz.{name})` describes the others."
    for paragraph in text.partition("\nExample:")[0].strip().split("\n\n"):
        heading, _, body = paragraph.partition(":\n")
        if heading == "Args":
            entries = (" ".join(entry.split()) for entry in re.split(r"\n    (?! )", body))
            said = (re.sub(r"^(\S+):", r"`\1`:", e) for e in entries if not e.startswith(_KNOWN))
            paragraph = "\n".join(f"- {entry}" for entry in said).replace("{parameters}", link)
        elif heading in ("Returns", "Raises", "Yields"):
            paragraph = f"{heading}: {' '.join(body.split())}"
        if paragraph:
            yield paragraph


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
    yield "Each table and view is a property of `Corpus`, and can be queried with `szcorpus sql`."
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
        (kind, f"`{e.file}`", e.code, f"`{e.found}`", f"`{e.corrected}`", e.reason)
        for kind, of_kind in errata().items()
        for e in of_kind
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
    for name in ("dvc.yaml", "params.yaml"):
        (FOLDER.parents[1] / name).write_bytes(template(name))
