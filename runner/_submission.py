"""Read and check the card of a challenge submission."""

import os
import re
from pathlib import Path
from typing import Any

from szcorpus._errors import SzcorpusError
from szcorpus.queries._runs.card import TEXTS, authors, load_card

_IMAGE = re.compile(r"[A-Za-z0-9][\w.:/@+-]{0,499}", re.ASCII)
_HUB_PAGE = re.compile(
    r"(?:https?://)?hub\.docker\.com/(?:r|repository/docker)/([\w.-]+/[\w.-]+)(?:/[\w/]*)?(?:\?.*)?"
)
_HUB_PAGE_WITH_TAG = re.compile(r"(?:https?://)?hub\.docker\.com/r/([\w.-]+/[\w.-]+:[\w.-]+)")


def read_submission(path: str | os.PathLike[str], *, needs_image: bool = True) -> dict[str, Any]:
    kept = Path(path, "submission.yaml")  # as in a folder of `szcorpus train`
    card = load_card(path := kept if kept.is_file() else path)
    faults = []
    for key in TEXTS:
        if isinstance(card.get(key), dict | list) and key != "license":
            faults.append(f"{key} is a list or a mapping, expected a text")
        elif key in card and not isinstance(card[key], dict | list):
            card[key] = str(card[key]).strip()
    if "short_title" in card:
        card.setdefault("title", card["short_title"])
    faults += [f"{key} is missing" for key in ("title", "authors", "license") if not card.get(key)]
    if needs_image and isinstance(image := card.get("image", ""), str):
        faults += _image_faults(image)
    if card.get("authors") and not all(authors(card)):
        faults.append("authors must be a text, or a list with given_names and family_names")
    sets = card.get("datasets")
    if isinstance(sets, list) and any(
        isinstance(item, dict) and not (item.get("title") or item.get("name")) for item in sets
    ):
        faults.append("each of datasets must be a name, or a mapping with a title")
    if faults:
        raise SzcorpusError(f"{path}: {'; '.join(faults)}")
    return card


def _image_faults(image: str) -> list[str]:
    if not image:
        return ["image is missing (--command runs a detector without one)"]
    actual = f'image is "{image[:80]}"'
    if page := _HUB_PAGE_WITH_TAG.fullmatch(image) or _HUB_PAGE.fullmatch(image):
        name = page[1] if ":" in page[1] else f"{page[1]}:TAG"
        return [f"{actual}, which is a web page and not an image name; write image: {name}"]
    if "://" in image or not _IMAGE.fullmatch(image):
        return [f"{actual}, expected a name such as ghcr.io/lab/model:1.0"]
    return []
