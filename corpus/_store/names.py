"""The names of datasets, splits and runs, each of which becomes a folder."""

import re

from szcorpus._errors import UsageError

_UNSAFE = r'[/\\:*?"<>|\x00-\x1f\x7f\ud800-\udfff]'
_LONGEST_NAME = 200


def check_name(what: str, name: str) -> str:
    """Raise unless every operating system allows this name for a folder."""
    unsafe = re.search(_UNSAFE, name) or not name or name != name.strip(". ")
    if unsafe or len(name.encode()) > _LONGEST_NAME:
        raise UsageError(
            f"{name!r} cannot name a {what}: a name has 1 to {_LONGEST_NAME} bytes, none of "
            '/ \\ : * ? " < > |, and no dot or space at either end'
        )
    return name


def name_from(*parts: str | None) -> str:
    """Join any texts into a valid name."""
    return re.sub(rf"{_UNSAFE}|\s", "-", "_".join(filter(None, parts))).strip(".")
