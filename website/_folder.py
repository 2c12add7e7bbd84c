"""The site's draft, and what it takes over from the site that it replaces.

A file that is costly to make has a *key*: a hash of all that it is made from. The site lists its
keys in a hidden file. An earlier file is taken only if it is still as szcorpus wrote it.
"""

import json
import stat
from collections.abc import Sequence
from pathlib import Path

from szcorpus._replacing.holdings import entries_in
from szcorpus._replacing.output_folder import WrittenList
from szcorpus._store.manifest import digest, file_digest, fingerprint, json_bytes
from szcorpus._system.files import link_file
from szcorpus._system.release import code_hash
from szcorpus._text.writing import Row, csv_text

KEYS = ".szcorpus-keys.json"


def key_of(*inputs: object) -> str:
    return fingerprint([code_hash(), *inputs])


class SiteFolder:
    def __init__(self, draft: Path, earlier: Path, private: bool) -> None:
        self._draft = draft
        self._earlier = earlier
        self._audience = "private" if private else "public"
        listed = WrittenList("site", earlier).hashes
        files = (path for path, one in entries_in(earlier).items() if stat.S_ISREG(one.st_mode))
        self._hashes = {path: listed[path] for path in files if listed.get(path)}
        keys = json.loads((earlier / KEYS).read_bytes()) if self._is_intact(KEYS) else {}
        if self._audience not in keys:  # so a private site has nothing of a public one
            self._hashes = {}
        self._earlier_keys: dict[str, list[str]] = keys.get(self._audience, {})
        self._keys: dict[str, list[str]] = {}

    def write(self, path: str, content: bytes) -> None:
        """Write a file. If the earlier site has the same one, it keeps its inode and its time."""
        if self._hashes.get(path) == digest(content) and self._is_intact(path):
            link_file(self._earlier / path, self._draft / path)
        else:
            (self._draft / path).parent.mkdir(exist_ok=True)
            (self._draft / path).write_bytes(content)

    def write_csv(self, path: str, rows: Sequence[Row]) -> None:
        self.write(path, csv_text(list(rows[0]), (list(row.values()) for row in rows)).encode())

    def has(self, path: str) -> bool:
        return (self._draft / path).exists()

    def reuse(self, key: str, paths: Sequence[str]) -> bool:
        """Put the earlier files with this key at `paths`. Return False if they must be made."""
        earlier = self._earlier_keys.get(key)
        if earlier is None or not all(map(self._is_intact, earlier)):
            return False
        if earlier:
            for source, path in zip(earlier, paths, strict=True):
                link_file(self._earlier / source, self._draft / path)
        self.note(key, paths if earlier else [])
        return True

    def note(self, key: str, paths: Sequence[str]) -> None:
        """Record the files that were made from a key. There may be none."""
        self._keys[key] = list(paths)

    def write_keys(self) -> None:
        self.write(KEYS, json_bytes({self._audience: self._keys}))

    def _is_intact(self, path: str) -> bool:
        return path in self._hashes and file_digest(self._earlier / path) == self._hashes[path]
