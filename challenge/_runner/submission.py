"""A challenge submission: its YAML, checked. Keys that we do not know are kept."""

import json
import os
import re
import warnings
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

from szcorpus._errors import SzcorpusError
from szcorpus._text import read_text

LARGEST_BYTES = 256 << 10
MOST_VALUES = 10_000
DEEPEST = 20

_IMAGE = re.compile(r"[A-Za-z0-9][\w.:/@+-]{0,499}", re.ASCII)
_TEXTS = ("title", "short_title", "image", "license", "abstract", "version", "date_released")


def read_submission(path: str | os.PathLike[str], *, needs_image: bool = True) -> dict[str, Any]:
    if Path(path).is_dir():
        raise SzcorpusError(f"{path}: a folder, expected a submission's YAML file")
    if Path(path).is_file() and Path(path).stat().st_size > LARGEST_BYTES:
        raise SzcorpusError(f"{path}: larger than the limit of 256 KiB for a submission")
    card = _load(read_text(path), path)
    if not isinstance(card, dict):
        raise SzcorpusError(f"{path}: expected lines of `key: value`, with title, image and so on")
    required = ["title", *["image"] * needs_image, "authors", "license"]
    faults = []
    for key in _TEXTS:
        if isinstance(card.get(key), dict | list) and key != "license":
            faults.append(f"{key} is a list or a mapping, expected a text")
        elif card.get(key) is not None and not isinstance(card[key], dict | list):
            card[key] = str(card[key]).strip()
    faults += [f"{key} is missing" for key in required if not card.get(key)]
    if isinstance(image := card.get("image"), str) and image and not _IMAGE.fullmatch(image):
        faults.append(f'image is "{image[:80]}", expected a name such as ghcr.io/lab/model:1.0')
    if card.get("authors") and not all(authors(card)):
        faults.append("authors must be a text, or a list with given_names and family_names")
    sets = card.get("datasets")
    if isinstance(sets, list) and any(isinstance(s, dict) and not s.get("title") for s in sets):
        faults.append("each of datasets must be a name, or a mapping with a title")
    if faults:
        raise SzcorpusError(f"{path}: {'; '.join(faults)}")
    return dict(card)


def authors(card: dict[str, Any]) -> list[str]:
    """Names with affiliations. Addresses are kept in the card, and never shown."""

    def named(author: Any) -> str:
        if not isinstance(author, dict):
            return "" if isinstance(author, list) else str(author or "").strip()
        fields = {key.replace("-", "_"): value for key, value in author.items()}
        keys = ("given_names", "family_names", "name")
        name = " ".join(str(fields[key]) for key in keys if fields.get(key))
        return f"{name} ({fields['affiliation']})" if name and fields.get("affiliation") else name

    given = card.get("authors") or []
    return [named(author) for author in (given if isinstance(given, list) else [given])]


def _load(text: str, path: Any) -> Any:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of a reused anchor, say
            _measure(YAML(typ="safe", pure=True).compose(text), [MOST_VALUES], 0, path)
            return _plain(YAML(typ="safe", pure=True).load(text))
    except SzcorpusError:
        raise
    except Exception as error:  # a value that belies its tag raises errors of any kind
        mark = getattr(error, "problem_mark", None)
        where = f"{path}, line {mark.line + 1}" if mark else path
        problem = str(getattr(error, "problem", error))[:200]
        raise SzcorpusError(f"{where}: not valid YAML ({problem})") from None


def _measure(node: Any, budget: list[int], depth: int, path: Any) -> None:
    """A few aliases can stand for billions of values, so they are counted before any is built."""
    value = getattr(node, "value", "")
    budget[0] -= 1 + (len(value) // 100 if isinstance(value, str) else 0)
    if budget[0] < 0 or depth > DEEPEST:
        raise SzcorpusError(
            f"{path}: more than {MOST_VALUES:,} values, or {DEEPEST} levels of them"
        )
    for item in () if isinstance(value, str) else value:
        for child in item if isinstance(item, tuple) else (item,):
            _measure(child, budget, depth + 1, path)


def _plain(value: Any) -> Any:
    """As JSON holds it."""
    if isinstance(value, dict):
        return {_text(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    try:
        json.dumps(value, allow_nan=False)
    except (TypeError, ValueError):
        return _text(value)
    return _text(value) if isinstance(value, str) else value


def _text(value: Any) -> str:
    return str(value).encode(errors="replace").decode().replace("\0", "")
