"""A stage's stamp: the hashes of everything that it reads from outside the pipeline.

These are its settings, the user's files that they name, and szcorpus itself. `dvc.lock` keeps the
stamp that each stage last ran with.
"""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

from szcorpus._errors import SzcorpusError
from szcorpus._store.inputs import ChangedInput, compare, named_inputs
from szcorpus._store.manifest import fingerprint
from szcorpus._system.release import build_name
from szcorpus._text.decoding import as_list
from szcorpus.pipeline import _keys
from szcorpus.pipeline._declaration import Stage
from szcorpus.pipeline._entries import without_nulls
from szcorpus.pipeline._hashes import Hashes, files_written_by
from szcorpus.pipeline._notes import parsed_once
from szcorpus.pipeline._params import CORPUS, FILE, INPUTS, LOCK, Params

if TYPE_CHECKING:
    from szcorpus._user_code.user_files import UserFiles

Stamp = dict[str, Any]

_UNHASHED_SETTINGS = ("scheduler", "source", "depends_on", *_keys.AMENDMENT_FILES)
"""Settings that are not hashed. Sources and other files count by content, and not by path."""


def stamp_of(
    stage: Stage, params: Params, key: str | None, files: dict[str, Path], hashes: Hashes
) -> Stamp:
    entry = stage.settings(params, key)
    keeping = {}
    if stage.name == "ingest":
        keeping = {name: entry.pop(name, None) for name in _keys.KEEPING}
        if entry.pop("pseudonyms", None):  # neither the key's place nor its content counts
            entry["pseudonyms"] = True
            del keeping["withdraw"]  # it may have true names; see `withdrawn_stamp`
    elif stage.name == "amend":
        entry = {"files": [entry.get(name) for name in _keys.AMENDMENT_FILES]}
    settings = settings_hash(entry, [params.get(section) for section in stage.sections])
    if stage.lists:
        settings = fingerprint([settings, [params.names(name) for name in stage.lists]])
    stamp: Stamp = {"settings": settings, "szcorpus": build_name()}
    stamp |= {name: fingerprint(value) for name, value in keeping.items() if value}
    if files:
        written = files_written_by(stage.entry_name(key))
        stamp["files"] = {label: hashes.of(path, written) for label, path in files.items()}
    return stamp


def stamp_changes(earlier: Stamp, now: Stamp) -> list[ChangedInput]:
    """Return which of the settings and the user's files differ between two stamps."""
    recorded, current = (
        {f"settings/{FILE}": one["settings"]} | named_inputs("files", one.get("files", {}).items())
        for one in (earlier, now)
    )
    return compare(recorded, current, with_added=True)


def only_lacks_files(changes: list[ChangedInput]) -> bool:
    """Return whether nothing but files is gone, as in a clone that lacks a model's weights."""
    return all(one.change == "removed" for one in changes)


def settings_hash(entry: Mapping[str, Any], sections: list[Any]) -> str:
    hashed = {key: value for key, value in entry.items() if key not in _UNHASHED_SETTINGS}
    return fingerprint(_with_text_keys([hashed, sections]))


def _with_text_keys(value: Any) -> Any:
    """Turn all keys into text, because YAML allows numbers as keys and JSON cannot sort a mix."""
    if isinstance(value, Mapping):
        return {repr(key): _with_text_keys(item) for key, item in value.items()}
    return [_with_text_keys(item) for item in value] if isinstance(value, list) else value


def watched_files(stage: Stage, params: Params, key: str | None) -> dict[str, Path]:
    """Return the user's files that exist, each under a name that is the same in any clone."""
    if stage.files is None:
        return {}
    if stage.files == "amendments" and key:
        paths = amendment_files(params, key).values()
        return {path.as_posix(): path.absolute() for path in paths if path.is_file()}
    shared = {"dataset": "ingest", "command": "runner"}.get(stage.files)
    entry = without_nulls(stage.settings(params, key))
    settings = (params.get(shared) if shared else {}) | entry
    if settings.get("enabled") is False or not (user_files := _user_files(stage, settings)):
        return {}
    unwatched = [*ignored_paths(settings), *(path.absolute() for path in (CORPUS, INPUTS, LOCK))]
    written = files_written_by(stage.entry_name(key))
    files = {}
    for path, name in (user_files.named | user_files.code).items():
        contains_corpus = CORPUS.absolute().is_relative_to(path)
        is_ignored = any(map(path.is_relative_to, unwatched))
        if not (contains_corpus or is_ignored or path.resolve() in written):
            is_in_workspace = path.is_relative_to(Path.cwd())
            label = path.relative_to(Path.cwd()).as_posix() if is_in_workspace else name
            files[str(path) if label in files else label] = path
    return dict(sorted(files.items()))


def amendment_files(params: Params, dataset: str) -> dict[str, Path]:
    """Return the files that a dataset's entry names, by their keys."""
    entry = without_nulls(params.get("datasets", dataset))
    stated = {key: entry[key] for key in _keys.AMENDMENT_FILES if key in entry}
    for key, value in stated.items():
        if not (isinstance(value, str) and value):
            raise SzcorpusError(f"{FILE}: datasets.{dataset}.{key} is {value!r}, expected a file")
    return {key: Path(text).expanduser() for key, text in stated.items()}


def ignored_paths(settings: Mapping[str, Any]) -> list[Path]:
    """Return the paths that `depends_on` lists with a ! in front."""
    listed = as_list(settings.get("depends_on") or ())
    return [Path(text[1:]).expanduser().absolute() for text in listed if text.startswith("!")]


def _user_files(stage: Stage, settings: dict[str, Any]) -> UserFiles | None:
    module = None
    texts = []
    if stage.files == "dataset":
        module = str(settings["kind"]) if "." in str(settings.get("kind")) else None
        texts = [settings["marks"]] if isinstance(settings.get("marks"), str) else []
    elif stage.files == "split" and settings.get("file"):
        texts = [str(settings["file"])]
    elif stage.files == "model" and ":" in str(settings.get("model")):
        module = str(settings["model"]).rpartition(":")[0]
        texts = list(_texts_in([v for key, v in settings.items() if key not in _keys.MODEL]))
    command = settings.get("command") if stage.files == "command" else None
    texts += (text for text in as_list(settings.get("depends_on", ())) if not text.startswith("!"))
    if not (module or texts or command):
        return None

    from szcorpus._user_code.user_files import UserFiles

    user_files = UserFiles()
    for text in texts:
        user_files.add_path(text)
    if module:
        user_files.add_module(module, texts)
    if command:
        user_files.add_command(str(command))
    return user_files


def _texts_in(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _texts_in(item)


def stages_in(path: Path) -> dict[str, Any]:
    """Return the stages of `dvc.yaml` or `dvc.lock`, with every value as a text."""

    def parse(path: Path) -> dict[str, Any]:
        import yaml  # ten times as fast as ruamel.yaml

        try:
            content = yaml.load(path.read_bytes(), getattr(yaml, "CBaseLoader", yaml.BaseLoader))
            return dict((content or {}).get("stages") or {})
        except (yaml.YAMLError, AttributeError, ValueError):
            remedy = "after a merge, run `szcorpus stage merge`"
            raise SzcorpusError(f"{path}: it is damaged, or has conflicts; {remedy}") from None

    return dict(parsed_once(path, parse))


class Lock:
    @cached_property
    def stages(self) -> dict[str, Any]:
        return stages_in(LOCK) if os.path.lexists(LOCK) else {}

    def stamps(self, stage: Stage, params: Params, key: str | None) -> Iterator[Stamp]:
        """Yield the stamp that each stage of this entry last ran with."""
        values = [
            [key] if name == stage.entry else params.names(section)
            for name, section in stage.keys.items()
        ]
        for keys in product(*values):
            name = f"{stage.name}@{'-'.join(map(str, keys))}" if keys else stage.name
            parts = self.stages.get(name, {}).get("params", {}).get(INPUTS.as_posix(), {})
            if stamp := parts.get(stage.part_name(key)):
                yield stamp

    def md5(self, stage: str, path: Path) -> str | None:
        outs = self.stages.get(stage, {}).get("outs", ())
        return next((out.get("md5") for out in outs if out["path"] == path.as_posix()), None)
