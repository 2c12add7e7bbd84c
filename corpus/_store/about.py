"""A dataset's description: what `amend --about` has stored, over the credit that its source gave.

The manifest keeps it under `about`, beside `credit` and outside every fingerprint.
"""

from dataclasses import dataclass, fields, replace
from typing import Any

from szcorpus._store.manifest import Manifest
from szcorpus._store.traits import Credit, traits_of

ABOUT = "about"
"""The manifest's key. It is absent if no description was given."""
SYNTHETIC_LICENSE = "CC0"


@dataclass(frozen=True)
class DatasetDescription:
    """Each field is a key of the YAML file, and is empty if nobody has stated it."""

    title: str = ""
    description: str = ""
    authors: tuple[str, ...] = ()
    license: str = ""
    ethics: tuple[str, ...] = ()
    funding: tuple[str, ...] = ()
    version: str = ""
    date_published: str = ""
    citation: str = ""
    doi: str = ""
    url: str = ""


DESCRIPTION_KEYS = tuple(field.name for field in fields(DatasetDescription))


def stored_about(manifest: Manifest | None) -> dict[str, Any]:
    """Return the fields that `amend --about` has stored."""
    stored = (manifest or {}).get(ABOUT)
    return stored if isinstance(stored, dict) else {}


def kept_about(earlier: Manifest | None) -> Manifest:
    """Return what a new manifest must have to keep the description of the earlier one."""
    stored = stored_about(earlier)
    return {ABOUT: stored} if stored else {}


def description_of(manifest: Manifest) -> DatasetDescription:
    """Return the stored description, with the source's credit for what it leaves out."""
    given: dict[str, Any] = {
        key: tuple(value) if isinstance(value, list) else value
        for key, value in stored_about(manifest).items()
        if key in DESCRIPTION_KEYS
    }
    if manifest["synthetic"]:  # its credit is that of the real dataset, which it only imitates
        return replace(DatasetDescription(license=SYNTHETIC_LICENSE), **given)
    credit = Credit(**manifest["credit"])
    is_another_work = "title" in given or "version" in given
    inherited = DatasetDescription(
        title=credit.title,
        authors=tuple(credit.authors),
        license=credit.license,
        citation=credit.citation,
        doi="" if is_another_work else credit.doi,
    )
    return replace(inherited, **given)


def source_credit(manifest: Manifest) -> Credit | None:
    """Return the credit of the published dataset that a described one was made from."""
    if manifest["synthetic"] or not stored_about(manifest):
        return None
    credit = Credit(**manifest["credit"])
    is_published = traits_of(manifest).is_public or credit.doi or credit.shareable is not None
    return credit if is_published else None
