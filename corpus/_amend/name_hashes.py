"""The plain hashes that stand for names. They are easy to guess, so a withdrawal removes them."""

import re

from szcorpus._store.manifest import digest, fingerprint

EXPORTS = ".exports"
"""The folder of the corpus that records what each export has hidden."""


def person_key(person: str) -> str:
    """Return the key of `dataset/subject` in a split's `places`."""
    return fingerprint(["person", person])


def hidden_key(recording_id: str) -> str:
    """Return a recording's key in the record of an export."""
    return fingerprint(["hidden", recording_id])


def hashed_name(text: str) -> str:
    """Return a subject or a path as `retired_names` has it."""
    return digest(text.encode())[:16]


def reserved(bids_name: str) -> tuple[str, str, str]:
    """Return a withdrawn file's entry in `retired_names`, which has only its numbers."""
    return bids_name.partition("_")[0], "withdrawn", re.sub(r"_acq-[^_]+", "", bids_name)
