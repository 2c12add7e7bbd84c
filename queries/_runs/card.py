"""A model card: the YAML of a challenge submission, old or new. Unknown keys are kept."""

import codecs
import difflib
import json
import os
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from szcorpus._errors import SzcorpusError, first_few, warn
from szcorpus._text.decoding import decode, read_bytes
from szcorpus._text.numbers import NOTHING

LARGEST_BYTES = 256 << 10
MOST_VALUES = 10_000
DEEPEST = 20

TEXTS = ("title", "short_title", "image", "license", "abstract", "version", "date_released")
_KEYS = (*TEXTS, "authors", "datasets", "repository", "publication")
_OLDER_KEYS = {"dataset": "datasets", "name": "short_title", "licence": "license"}
_OLDER_KEYS |= {"brief_summary": "abstract"}


def load_card(path: str | os.PathLike[str]) -> dict[str, Any]:
    if Path(path).is_dir():
        raise SzcorpusError(f"{path}: a folder, expected a submission's YAML file")
    if Path(path).is_file() and Path(path).stat().st_size > LARGEST_BYTES:
        raise SzcorpusError(f"{path}: larger than the limit of 256 KiB for a submission")
    content = read_bytes(path, os.fspath(path))
    text = decode(content, os.fspath(path), "cp1252")
    if not _is_unicode(content):
        warn(f"{path}: it is not UTF-8, so names may be garbled; save it as UTF-8")
    card = _load(text, path)
    if not isinstance(card, dict):
        raise SzcorpusError(f"{path}: expected lines of `key: value`, with title, image and so on")
    return standard_card(card, path)


def standard_card(fields: Mapping[str, Any], shown: object) -> dict[str, Any]:
    """Return the card with the current keys, and without placeholders such as `image: "-"`."""
    card: dict[str, Any] = {}
    for key, value in sorted(fields.items(), key=lambda item: item[0] not in _KEYS):
        plain = re.sub(r"[\s-]", "_", str(key).lower())
        known = _OLDER_KEYS.get(plain, plain)
        if known not in _KEYS:
            card[key] = value
        elif _is_placeholder(value, known):
            continue
        elif known == "datasets" and known in card:
            card[known] = [*listed(card[known]), *listed(value)]
        else:
            card[key if known in card else known] = value
    missing = [key for key in _KEYS if key not in card]
    suspect = [key for key in card if key not in _KEYS and _may_stand_for(str(key), missing)]
    if suspect:
        keys = first_few(f'"{key}"' for key in suspect)
        warn(f"{shown}: nothing reads the key {keys}; the known ones are {', '.join(_KEYS)}")
    return card


def listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple | set) else [value]


def _is_placeholder(value: Any, key: str) -> bool:
    if not isinstance(value, str):
        return value is None
    text = value.strip().lower()
    return text in NOTHING and not (text == "none" and key in ("datasets", "license"))


def _may_stand_for(key: str, missing: list[str]) -> bool:
    is_about_data = re.search(r"train|data|corpus", key, re.IGNORECASE)
    return bool(is_about_data or difflib.get_close_matches(key.lower(), missing, 1, 0.8))


def _is_unicode(content: bytes) -> bool:
    if b"\0" in content or content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return True
    try:
        content.decode()
    except UnicodeDecodeError:
        return False
    return True


def _load(text: str, path: Any) -> Any:
    from ruamel.yaml import YAML

    try:
        with warnings.catch_warnings(action="ignore"):  # of a reused anchor, say
            _check_size(YAML(typ="safe", pure=True).compose(text), [MOST_VALUES], 0, path)
            return _as_json(YAML(typ="safe", pure=True).load(text))
    except SzcorpusError:
        raise
    except Exception as error:  # a value that does not fit its tag can raise any error
        mark = getattr(error, "problem_mark", None)
        where = f"{path}, line {mark.line + 1}" if mark else path
        problem = str(getattr(error, "problem", error))[:200]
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


def authors(card: dict[str, Any]) -> list[str]:
    """Return the authors' names with their affiliations. Their addresses are never shown."""

    def name_of(author: Any) -> str:
        if not isinstance(author, dict):
            return "" if isinstance(author, list) else str(author or "").strip()
        fields = {key.replace("-", "_"): value for key, value in author.items()}
        keys = ("given_names", "family_names", "name")
        name = " ".join(str(fields[key]) for key in keys if fields.get(key))
        return f"{name} ({fields['affiliation']})" if name and fields.get("affiliation") else name

    entries = card.get("authors") or []
    return [name_of(author) for author in (entries if isinstance(entries, list) else [entries])]
