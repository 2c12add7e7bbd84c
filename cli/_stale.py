"""The part of `info` that lists what is stale, why, and the command that makes it again."""

import shlex
from collections.abc import Iterator, Mapping
from typing import Any

from szcorpus._errors import SzcorpusError
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.stale import SINCE, changed_inputs, why_stale
from szcorpus.cli._output import harmless, say
from szcorpus.queries._schemes import settings_for


def print_stale(catalog: Catalog) -> None:
    """List the stale folders in the order in which to make them again."""
    can_write = not (catalog.files.commit or catalog.files.is_remote)
    for area in SINCE:
        for name in catalog.names(area):
            try:
                if changes := changed_inputs(catalog, area, name):
                    print()
                    say(f"{why_stale(area, name, changes)}.")
                    if any(one.change == "removed" and one.kind in schema.AREAS for one in changes):
                        say("Bring that back, or delete this folder too.", "  ")
                    elif can_write and area == "runs":
                        say("Repeat the command that made it with --replace, or `dvc repro`.", "  ")
                    elif can_write:
                        print(harmless(f"  {shlex.join(_command(catalog, area, name))}"))
            except SzcorpusError as error:
                print()
                say(f"{area}/{name} cannot be checked: {error}")


def _command(catalog: Catalog, area: str, name: str) -> list[str]:
    """Return the command that makes a folder again."""
    manifest = catalog.manifest(area, name)
    options: dict[str, Any]
    if area == "scores":
        command, arguments, options = "rescore", [], {"run": name}
    elif area == "preprocessed":
        signal, _, dataset = name.partition("/")
        options = {"dataset": dataset, **manifest["parameters"]}
        options["no_compress"] = not options.pop("compress")
        command, arguments = "preprocess", [signal]
    else:
        command, arguments, options = "split", [manifest["scheme"]], _split_options(manifest)
    return ["szcorpus", command, catalog.files.location, *arguments, *_flags(options)]


def _split_options(manifest: Mapping[str, Any]) -> dict[str, Any]:
    """Return the split's name, its datasets, and its settings that are not the defaults."""
    defaults = settings_for(manifest["scheme"], {})
    options = {"name": manifest["name"]}
    if manifest["scheme"] not in ("cross", "custom"):  # their settings name the datasets
        options["dataset"] = [folder.partition("/")[2] for folder in manifest["inputs"]]
    for key, value in manifest["parameters"].items():
        if (tuple(value) if isinstance(value, list) else value) != getattr(defaults, key, value):
            options[key] = value
    if not options.get("validation"):
        options.pop("validation_share", None)  # that flag would turn validation on
    return options


def _flags(options: Mapping[str, Any]) -> Iterator[str]:
    for key, value in options.items():
        if value is None or value is False or value == []:
            continue
        yield f"--{key.replace('_', '-')}"
        if value is not True:
            yield ",".join(map(_as_text, value if isinstance(value, list) else [value]))


def _as_text(value: object) -> str:
    if isinstance(value, float):
        return str(value).removesuffix(".0")
    return "" if value is None else str(value)
