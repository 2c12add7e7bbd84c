"""`init`: a folder with git, DVC and the pipeline."""

import json
import os
import re
import subprocess
import sys
import tempfile
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from typing import Any

from szcorpus._errors import SzcorpusError, UsageError, choice, warn
from szcorpus._parameters import OneOf, Parameter, parameters_of, takes
from szcorpus._store.traits import SCALP
from szcorpus._system.files import NO_LOCKS, local_path, write_file
from szcorpus._system.scratch import temporary_folder
from szcorpus._text.decoding import as_list
from szcorpus.ingest._dataset import DatasetOption, as_group
from szcorpus.ingest._kinds import DATASETS, DatasetKind, find_kind
from szcorpus.ingest._options import SAMPLE_DATASETS, BadFiles, Options, SampleOptions
from szcorpus.pipeline._dvc_file import dvc_yaml
from szcorpus.pipeline._options import InitOptions
from szcorpus.pipeline._params import NOTE, PIPELINE, RAW
from szcorpus.pipeline._upgrade import upgrade_pipeline
from szcorpus.plots._options import DisplayOptions
from szcorpus.queries._options import MethodChoice, Ranking, Strictness
from szcorpus.queries._rules import SZCORE, Rules, method_names
from szcorpus.runner._options import Limits, RunnerSettings
from szcorpus.website._options import SiteOptions

TEMPLATES = {
    "params.yaml": "params.yaml.template",
    "dvc.yaml": "",  # it is made from the stages' declarations
    ".dvc/config": "dvc-config",
    ".dvcignore": "dvcignore",
}
IGNORED = {
    ".gitignore": ["/data/", "__pycache__/"],
    ".dvc/.gitignore": ["/config.local", "/tmp", "/cache"],
}
_GROUPS: dict[str, Sequence[type]] = {
    "sample": [SampleOptions],
    "ingest": [Options, BadFiles],
    "runner": [Limits, RunnerSettings],
    "scoring": [MethodChoice, Rules, Strictness],
    "site": [Ranking, SiteOptions, DisplayOptions],
}
_LEFT_OUT = {"channels", "rename", "seizure_types", "other_types", "pattern", "marker_duration"}
_LEFT_OUT |= {"marks", "type_column", "encoding", "command", "engine"}
"""These suit one dataset or one submission, and are set in its own entry."""
_WIDTH = 100
_SUGGESTED: dict[str, Any] = {"band": (0.5, 70), "notch": "mains"}


def template(name: str, datasets: Mapping[str, DatasetKind] | None = None) -> bytes:
    """Return a file of a new workspace. Without datasets, it is for the synthetic sample.

    `datasets` are listed by what `params.yaml` calls their kind.
    """
    if name == PIPELINE:
        return dvc_yaml(with_sample=not datasets).encode()
    import jinja2

    kinds = list((datasets or {}).values())

    def using(scheme: str) -> list[str]:
        users = [one for one in kinds if scheme in as_list(one.dataset.default_splits)]
        if scheme == "cross" and len({one.dataset.placement for one in users}) > 1:
            users = [one for one in users if one.dataset.placement == SCALP]
        return [one.name for one in users]

    def only(scheme: str, key: str = "only") -> str:
        return "" if len(using(scheme)) == len(kinds) else f", {key}: [{', '.join(using(scheme))}]"

    path = files("szcorpus.pipeline").joinpath("templates", TEMPLATES[name])
    form = jinja2.Template(path.read_text("utf-8"), trim_blocks=True, keep_trailing_newline=True)
    text: str = form.render(
        datasets=datasets,
        downloads=[one for one in kinds if one.dataset.download],
        samples=SAMPLE_DATASETS,
        using=using,
        only=only,
        as_yaml=as_yaml,
        option_lines=option_lines,
        settings=sections(kinds),
    )
    return text.encode()


@takes(InitOptions)
def init(
    folder: str | os.PathLike[str], *, datasets: str | Sequence[str] = (), upgrade: bool = False
) -> None:
    """Make a workspace with git, DVC and the pipeline.

    Args:
        folder: A new or existing folder.
        {parameters}

    Example:
        sz.init("my-study", datasets=["chbmit", "siena"])
    """
    folder = local_path(folder)
    kinds = _find_kinds(as_list(datasets), folder)
    if upgrade:
        if kinds:
            raise UsageError("--upgrade keeps the datasets of params.yaml; leave out --datasets")
        upgrade_pipeline(folder, template("params.yaml").decode())
        _ignore_data(folder)
        return
    for name in ("dvc.yaml", "params.yaml"):
        if os.path.lexists(folder / name):
            raise SzcorpusError(
                f"{folder / name} exists and is left alone; choose another folder, or add "
                "--upgrade to bring this release's pipeline"
            )
    folder.mkdir(parents=True, exist_ok=True)
    if not (folder / ".git").exists():
        try:
            subprocess.run(["git", "init", "-q"], cwd=folder, check=True, capture_output=True)
        except FileNotFoundError:
            raise SzcorpusError("git is not installed, and DVC needs it") from None
        except subprocess.CalledProcessError as error:
            message = error.stderr.decode(errors="replace").strip()
            raise SzcorpusError(f"{folder}: git init failed: {message}") from None
    for name in TEMPLATES:
        if os.path.lexists(folder / name):
            warn(f"{folder / name} exists and is kept as it is")
        else:
            write_file(folder / name, template(name, kinds))
    for name, dataset, _ in kinds.values():
        if dataset.how_to_get and not os.path.lexists(folder / RAW / name):
            note = f"Put the files of {name} here. To get them, {dataset.how_to_get}\n"
            write_file(folder / RAW / name / NOTE, note.encode())
    if not _allows_links(folder):
        warn(f"{folder}: this file system has no links, so DVC will keep a second copy of the data")
        _set_locally(folder, "cache", "type", "copy")
    if not _allows_locks(folder):
        warn(f"{folder}: this file system has no locks, so DVC will lock with hard links")
        _set_locally(folder, "core", "hardlink_lock", "true")
    _ignore_data(folder)


def _find_kinds(names: Sequence[str], folder: Path) -> dict[str, DatasetKind]:
    """Return the datasets by their kinds. A module's path is given as the workspace reaches it."""
    kinds = {}
    for name in names:
        if "." not in name:
            public = [kind for kind, dataset in DATASETS.items() if dataset.is_public]
            choice("public dataset", name, [*public, "your_module.py"])
        stated = name
        if name.endswith(".py"):
            path, workspace = Path(name).resolve(), folder.resolve()
            is_inside = path.is_relative_to(workspace)
            stated = (path.relative_to(workspace) if is_inside else path).as_posix()
        kinds[stated] = find_kind(name)
    if len({kind.name for kind in kinds.values()}) < len(kinds):
        raise UsageError("two of the datasets have the same name; rename a module")
    return kinds


def _ignore_data(folder: Path) -> None:
    for name, lines in IGNORED.items():
        path = folder / name
        content = path.read_bytes() if path.exists() else b""
        if wanted := [line.encode() for line in lines if line.encode() not in content.splitlines()]:
            write_file(path, _with_lines(content, wanted))


def _with_lines(content: bytes, lines: list[bytes]) -> bytes:
    if content and not content.endswith(b"\n"):
        content += b"\n"
    return content + b"".join(line + b"\n" for line in lines)


def _set_locally(folder: Path, section: str, key: str, value: str) -> None:
    """Add a setting to DVC's local configuration, unless the user has already set it."""
    path = folder / ".dvc/config.local"
    content = path.read_bytes() if path.exists() else b""
    setting = f"    {key} = {value}".encode()
    section_pattern = rb"(?m)^\s*\[%b\].*\n?((?:(?!\s*\[).*\n?)*)" % section.encode()
    section_match = re.search(section_pattern, content)
    if section_match is None:
        write_file(path, _with_lines(content, [f"[{section}]".encode(), setting]))
    elif not re.search(rb"(?m)^\s*%b\s*=" % key.encode(), section_match[1]):
        end = section_match.end()
        write_file(path, _with_lines(content[:end], [setting]) + content[end:])


def _allows_locks(folder: Path) -> bool:
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in NO_LOCKS
    return True


def _allows_links(folder: Path) -> bool:
    with temporary_folder(folder) as scratch:
        for link in (os.link, os.symlink):
            with suppress(OSError):
                link(folder / "params.yaml", scratch / "link")
                return True
    return False


def sections(kinds: Sequence[DatasetKind] = ()) -> dict[str, str]:
    """Return the sections of `params.yaml` that list parameters, each with its default."""
    methods = [method for kind in kinds for method in as_list(kind.dataset.default_methods)]
    suggested = _SUGGESTED | {"methods": method_names([*SZCORE, *methods])}
    return {
        section: "\n".join(
            _lines(parameter, suggested.get(parameter.name, parameter.default))
            for parameter in parameters_of(*groups).values()
            if parameter.name not in _LEFT_OUT
        )
        for section, groups in _GROUPS.items()
    }


def option_lines(options: Iterable[DatasetOption]) -> str:
    """Return the lines for a dataset's own options, which go into its entry."""
    parameters = parameters_of(as_group(options)).values()
    return "".join(f"{_lines(one, one.default, '    ')}\n" for one in parameters)


def _lines(parameter: Parameter, value: Any, indent: str = "  ") -> str:
    comment = parameter.sentence()
    if parameter.unit:
        comment += f" Unit: {parameter.unit}."
    if isinstance(parameter.kind, OneOf):
        comment += f" One of {', '.join(parameter.kind.choices)}."
    if parameter.default is None and parameter.unset:
        comment += f" With null: {parameter.unset}."
    setting = f"{indent}{parameter.name}: {as_yaml(value)}"
    if len(line := f"{setting:<26} # {comment}") <= _WIDTH:
        return line
    lead = f"{indent}# "
    above = textwrap.fill(comment, _WIDTH, initial_indent=lead, subsequent_indent=lead)
    return f"{above}\n{setting}"


def as_yaml(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(as_yaml, value))}]"
    is_word = isinstance(value, str) and re.fullmatch(r"[A-Za-z][\w./-]*", value)
    if is_word and value.lower() not in ("true", "false", "null"):
        return str(value)
    return json.dumps(value).removesuffix(".0")
