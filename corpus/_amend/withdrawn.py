"""Recognizing withdrawn people without keeping their names.

A name is short, so its hash is slow to compute, which makes guessing costly. The salt is the
dataset's name, so that equal inputs still give equal bytes.
"""

import hashlib
import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Literal

from szcorpus._annotations.annotation_set import bare_name
from szcorpus._annotations.piece_names import parse_piece
from szcorpus._text.decoding import normalized
from szcorpus._text.writing import Row

HashedKind = Literal["subject", "recording", "source"]

_ROUNDS = 50_000
_SEGMENT = re.compile(r"_seg-\d+$|_acq-seg\d+(?=_)")


class Withdrawn:
    """The table `withdrawals` of one dataset. While it is empty, asking it costs nothing."""

    def __init__(self, dataset: str, rows: Iterable[Row] = ()) -> None:
        self.dataset = dataset
        self._hashes = {(row["kind"], row["hash"]) for row in rows}

    def __bool__(self) -> bool:
        return bool(self._hashes)

    def add(self, kind: HashedKind, texts: Iterable[str]) -> None:
        self._hashes |= {(kind, _hashed(self.dataset, kind, text)) for text in texts}

    def has(self, kind: HashedKind, text: str) -> bool:
        return bool(self) and (kind, _hashed(self.dataset, kind, text)) in self._hashes

    def has_recording(self, name: str) -> bool:
        """Return whether this is the id, stem, BIDS name or file of a withdrawn recording."""
        if not self:
            return False
        bare = bare_name(name)
        piece = parse_piece(bare)
        spellings = {name.rpartition("/")[2], piece[0] if piece else bare}
        return any(self.has("recording", spelling) for spelling in spellings)

    def rows(self) -> list[Row]:
        """Return the rows, in an order that does not tell which of them belong together."""
        hashes = sorted(self._hashes)
        return [{"dataset": self.dataset, "kind": kind, "hash": value} for kind, value in hashes]


@lru_cache(maxsize=1 << 14)
def _hashed(dataset: str, kind: HashedKind, text: str) -> str:
    """The segments of a file share a hash. A file's hash cannot be guessed, so one round does."""
    name = _SEGMENT.sub("", text) if kind == "recording" else text
    secret, salt = (normalized(one).encode("utf-8", "surrogatepass") for one in (name, dataset))
    return hashlib.pbkdf2_hmac("sha256", secret, salt, 1 if kind == "source" else _ROUNDS).hex()
