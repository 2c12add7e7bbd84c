"""Small files that a workspace keeps between runs. They are not versioned, and may be lost."""

import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from szcorpus._errors import SzcorpusError
from szcorpus._store.manifest import file_digest
from szcorpus._system.files import write_file

NOTES = Path("data/.inputs")


class Notes:
    def __init__(self, name: str) -> None:
        self._path = NOTES / f"{name}.json"
        self._saved = b"{}"
        self.values: dict[str, Any] = {}
        with suppress(OSError, ValueError, TypeError):
            self._saved = self._path.read_bytes()
            self.values = dict(json.loads(self._saved))

    def save(self) -> None:
        content = json.dumps(self.values).encode()
        if content != self._saved:
            with suppress(OSError, SzcorpusError):
                write_file(self._path, content)
            self._saved = content


def parsed_once(path: Path, parse: Callable[[Path], Any]) -> Any:
    """Parse a YAML file, and cache the result. Parsing takes half of a stage's start-up time."""
    if not (path.is_file() and NOTES.is_dir()):
        return parse(path)
    notes = Notes(path.name)
    digest = file_digest(path)
    if digest in notes.values:
        return notes.values[digest]
    content = parse(path)
    with suppress(TypeError, ValueError):  # JSON has no dates, and no numbers as keys
        if json.loads(json.dumps(content)) == content and file_digest(path) == digest:
            notes.values = {digest: content}
            notes.save()
    return content
