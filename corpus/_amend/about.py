"""Reading the YAML file that describes a dataset."""

import os
import re
from collections.abc import Callable
from datetime import date
from typing import Any

from szcorpus._errors import SzcorpusError, unknown, warn
from szcorpus._store.about import ABOUT, DESCRIPTION_KEYS, source_credit
from szcorpus._store.licenses import known_license
from szcorpus._store.manifest import Manifest
from szcorpus._text.decoding import read_text
from szcorpus._text.yaml_files import read_yaml

_OTHER_SPELLINGS = {
    # As in BIDS, CITATION.cff and Croissant
    "name": "title",
    "abstract": "description",
    "author": "authors",
    "licence": "license",
    "ethicsapproval": "ethics",
    "ethicsapprovals": "ethics",
    "date": "date_published",
    "datereleased": "date_published",
    "howtoacknowledge": "citation",
    "citeas": "citation",
    "datasetdoi": "doi",
}
_KEYS = {key.replace("_", ""): key for key in DESCRIPTION_KEYS} | _OTHER_SPELLINGS
_NAME_PARTS = ("givennames", "nameparticle", "familynames", "namesuffix", "name")
_NOT_PUBLISHED = ("affiliation", "email", "orcid")
_NULL = ("", "~", "null", "Null", "NULL")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f\x7f]")


def describe(manifest: Manifest, path: str | os.PathLike[str] | None) -> None:
    """Make the file's description that of the manifest. None or an empty file takes it back."""
    about = {} if path is None else read_about(path)
    manifest.pop(ABOUT, None)
    if not about:
        return
    manifest[ABOUT] = about
    source = source_credit(manifest)
    if source and source.license and "license" in about:
        ours, theirs = (known_license(name) or name for name in (about["license"], source.license))
        if ours != theirs:
            warn(
                f'{path}: the licence is "{about["license"]}", but the source\'s is '
                f'"{source.license}", which still applies; exports state both'
            )


def read_about(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Return the fields of a `DatasetDescription` that the file gives."""
    content = read_yaml(path, "a description", as_text=True)
    if content is None or content in _NULL:
        return {}
    if not isinstance(content, dict):
        raise SzcorpusError(f"{path}: expected lines of `key: value`, such as `title: Ward EEG`")
    about = {}
    spellings: dict[str, str] = {}
    for written, value in content.items():
        key = _KEYS.get(_plain(written))
        if key is None:
            raise SzcorpusError(f"{path}: {unknown('key', written[:80], DESCRIPTION_KEYS)}")
        if key in spellings:
            raise SzcorpusError(f"{path}: it has both {spellings[key]} and {written}; keep one")
        spellings[key] = written
        try:
            about[key] = None if value in _NULL else _READERS[key](value)
        except ValueError as error:
            raise SzcorpusError(f"{path}: {written} {error}") from None
    _warn_of_lost_numbers(path, str(content))
    return {key: value for key, value in about.items() if value}


def _warn_of_lost_numbers(path: str | os.PathLike[str], values: str) -> None:
    """Warn of `ethics: IRB #2024-117`, whose number is a comment to YAML."""
    for number, line in enumerate(read_text(path).split("\n"), 1):
        comment = re.match(r"\s*[^#\s][^#]*\s(# ?[\w/-]*\d)", line)
        if comment and comment[1] not in values:
            warn(
                f'{path}, line {number}: "{comment[1][:80]}" starts a comment, which is left out; '
                "if it belongs to the text, put that in quotes"
            )


def _plain(key: str) -> str:
    return re.sub(r"[\s_-]", "", key.lower())


def _paragraphs(value: Any) -> str:
    if isinstance(value, dict):
        raise ValueError("has a `key: value`, expected a text; put a text with a colon in quotes")
    if not isinstance(value, str):
        raise ValueError("has a list, expected a text")
    if _CONTROL.search(value):
        raise ValueError("has a control character; put a text with a backslash in single quotes")
    return value.strip()


def _line(value: Any) -> str:
    return " ".join(_paragraphs(value).split())


def _lines(value: Any) -> list[str]:
    items = value if isinstance(value, list) else [value]
    return [line for item in items if (line := _line(item)) not in _NULL]


def _authors(value: Any) -> list[str]:
    """A text is cut at semicolons and line ends. A comma may be within a name, as in "Lee, Ann"."""
    if isinstance(value, str):
        return _lines(re.split(r"[;\n]", value))
    items = value if isinstance(value, list) else [value]
    return _lines([_name(item) if isinstance(item, dict) else item for item in items])


def _name(author: dict[str, Any]) -> str:
    """Return the name of an author as CITATION.cff lists one. BIDS has no place for the rest."""
    parts = {_plain(key): value for key, value in author.items()}
    expected = "expected name, or given-names and family-names"
    for key in author:
        if _plain(key) not in (*_NAME_PARTS, *_NOT_PUBLISHED):
            raise ValueError(f'has the key "{key[:80]}", {expected}')
    words = _lines([parts.get(key, "") for key in _NAME_PARTS])
    if not words:
        raise ValueError(f"has an entry without a name, {expected}")
    return " ".join(words)


def _date(value: Any) -> str:
    text = _line(value)
    parts = re.fullmatch(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[T ]\d\d:\d\d[\d:.Z+ -]*)?", text)
    try:
        if parts:
            return date(int(parts[1]), int(parts[2]), int(parts[3])).isoformat()
    except ValueError:
        pass
    raise ValueError(f'is "{text[:80]}", expected a date such as 2025-03-31')


def _doi(value: Any) -> str:
    text = _line(value)
    doi = re.fullmatch(r"(?:doi: ?|(?:https?://)?(?:dx\.)?doi\.org/)?(10\.[\d.]+/\S+)", text, re.I)
    if not doi:
        raise ValueError(f'is "{text[:80]}", expected a DOI such as 10.5281/zenodo.1234')
    return doi[1]


def _url(value: Any) -> str:
    text = _line(value)
    if not re.fullmatch(r'https?://[^\s<>"]+', text):
        raise ValueError(f'is "{text[:80]}", expected an address that starts with https://')
    return text


_READERS: dict[str, Callable[[Any], str | list[str]]] = {
    "title": _line,
    "description": _paragraphs,
    "authors": _authors,
    "license": _line,
    "ethics": _lines,
    "funding": _lines,
    "version": _line,
    "date_published": _date,
    "citation": _paragraphs,
    "doi": _doi,
    "url": _url,
}
