"""Reading a small YAML file that someone wrote by hand."""

import codecs
import json
import os
import warnings
from pathlib import Path
from typing import Any

from szcorpus._errors import SzcorpusError, warn
from szcorpus._text.decoding import decode, read_bytes

LARGEST_BYTES = 256 << 10
MOST_VALUES = 10_000
DEEPEST = 20


def read_yaml(path: str | os.PathLike[str], what: str, *, as_text: bool = False) -> Any:
    """Return the file's content in a form that JSON can hold. `what` is for errors.

    With `as_text`, every value stays as it is written, so that 1.10 does not become 1.1.
    """
    if Path(path).is_dir():
        raise SzcorpusError(f"{path}: a folder, expected {what}'s YAML file")
    if Path(path).is_file() and Path(path).stat().st_size > LARGEST_BYTES:
        raise SzcorpusError(f"{path}: larger than the limit of 256 KiB for {what}")
    content = read_bytes(path, os.fspath(path))
    text = decode(content, os.fspath(path), "cp1252")
    if not _is_unicode(content):
        warn(f"{path}: it is not UTF-8, so names may be garbled; save it as UTF-8")
    return _load(text, path, as_text)


def _is_unicode(content: bytes) -> bool:
    if b"\0" in content or content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return True
    try:
        content.decode()
    except UnicodeDecodeError:
        return False
    return True


def _load(text: str, path: Any, as_text: bool) -> Any:
    from ruamel.yaml import YAML

    try:
        with warnings.catch_warnings(action="ignore"):  # of a reused anchor, say
            _check_size(YAML(typ="safe", pure=True).compose(text), [MOST_VALUES], 0, path)
            return _as_json(YAML(typ="base" if as_text else "safe", pure=True).load(text))
    except SzcorpusError:
        raise
    except Exception as error:  # a value that does not fit its tag can raise any error
        mark = getattr(error, "problem_mark", None)
        where = f"{path}, line {mark.line + 1}" if mark else path
        problem = str(getattr(error, "problem", error))[:200]
        if problem.startswith("mapping values are not allowed"):
            problem += "; put a text with a colon in quotes"
        raise SzcorpusError(f"{where}: not valid YAML ({problem})") from None


def _check_size(node: Any, budget: list[int], depth: int, path: Any) -> None:
    """Count the values before any is built, because a few aliases can stand for billions."""
    value = getattr(node, "value", "")
    budget[0] -= 1 + (len(value) // 100 if isinstance(value, str) else 0)
    if budget[0] < 0 or depth > DEEPEST:
        raise SzcorpusError(
            f"{path}: more than {MOST_VALUES:,} values, or {DEEPEST} levels of them"
        )
    if isinstance(value, str):
        return
    for item in value:
        children = item if isinstance(item, tuple) else (item,)  # a mapping has pairs
        for child in children:
            _check_size(child, budget, depth + 1, path)


def _as_json(value: Any) -> Any:
    """Return the value in a form that JSON can hold."""
    if isinstance(value, dict):
        return {_text(key): _as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_json(item) for item in value]
    try:
        json.dumps(value, allow_nan=False)
    except (TypeError, ValueError):
        return _text(value)
    return _text(value) if isinstance(value, str) else value


def _text(value: Any) -> str:
    return str(value).encode(errors="replace").decode().replace("\0", "")
