"""A model card: the YAML of a challenge submission, old or new. Unknown keys are kept."""

import difflib
import os
import re
from collections.abc import Mapping
from typing import Any

from szcorpus._errors import SzcorpusError, first_few, warn
from szcorpus._text.numbers import NOTHING
from szcorpus._text.yaml_files import read_yaml

TEXTS = ("title", "short_title", "image", "license", "abstract", "version", "date_released")
_KEYS = (*TEXTS, "authors", "datasets", "repository", "publication")
_OLDER_KEYS = {"dataset": "datasets", "name": "short_title", "licence": "license"}
_OLDER_KEYS |= {"brief_summary": "abstract"}


def load_card(path: str | os.PathLike[str]) -> dict[str, Any]:
    card = read_yaml(path, "a submission")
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
