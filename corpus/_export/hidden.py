"""What the exports of a split have hidden, so that a later one can warn before it shows that.

Each export leaves `.exports/<split's hash>/<export's hash>.json` in the corpus. It has the hidden
spans by the hash of their recording's name. With a file each, exports may run side by side.
"""

import json
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from szcorpus._amend.name_hashes import EXPORTS, hidden_key
from szcorpus._annotations.piece_names import parse_piece
from szcorpus._errors import SzcorpusError, counted, first_few, warn
from szcorpus._export.pieces import Piece, Tree
from szcorpus._replacing.output_folder import WrittenList
from szcorpus._spans import Span
from szcorpus._store.location import Files
from szcorpus._store.manifest import fingerprint
from szcorpus._system.files import local_path, write_file

_ENDINGS = ("_eeg.edf", "_events.tsv", ".csv_bi")

Spans = dict[str, list[Span]]


class HiddenLabels:
    """The labels that one export of a split hides and shows."""

    def __init__(self, files: Files, split: str, out: Path, trees: Sequence[Tree]) -> None:
        self._split = split
        self._out = local_path(out).resolve()
        self._shown = [piece for tree in trees if not tree.blind for piece in tree.pieces]
        self._hidden = _spans_of(piece for tree in trees if tree.blind for piece in tree.pieces)
        self._record: Path | None = None
        if not files.is_remote:
            name = fingerprint([ascii(str(self._out)), self._hidden, _spans_of(self._shown)])
            self._record = Path(files.root, EXPORTS, fingerprint([split]), f"{name}.json")

    def warn_if_revealed(self) -> None:
        if self._record is None or self._record.exists():  # the same export shows nothing new
            earlier = []
        else:
            earlier = [_read(path) for path in sorted(self._record.parent.glob("*.json"))]
        in_folder = self._hidden_in_folder()
        people = set()
        for piece in self._shown:
            key = hidden_key(piece.recording["recording_id"])
            spans = [span for record in earlier for span in record.get(key, ())]
            spans += in_folder.get(piece.recording["bids_name"], ())
            start, stop = _span(piece)
            if any(min(stop, last) > max(start, first) for first, last in spans):
                people.add(f"{piece.recording['dataset']}/{piece.recording['subject']}")
        if people:
            warn(
                f"{self._split}: this export shows labels that an earlier export hid, of "
                f"{counted(len(people), 'person', 'people')} ({first_few(sorted(people))}). "
                "Do not hand it to anyone who is to be tested on them"
            )

    def _hidden_in_folder(self) -> Spans:
        """Return the test spans that the output folder's own list has, by BIDS name.

        Datasets may have the same BIDS names, so a piece that is shown there already is left out.
        """
        hidden: set[str] = set()
        shown: set[str] = set()
        for path in WrittenList("export", self._out).hashes:
            file = path.rpartition("/")[2]
            for name in (file.removesuffix(end) for end in _ENDINGS if file.endswith(end)):
                (hidden if path.startswith("test/") else shown).add(name)
        spans: Spans = {}
        for name in hidden - shown:
            bids_name, start, stop = parse_piece(name) or (name, 0, float("inf"))
            spans.setdefault(bids_name, []).append((start, stop))
        return spans

    def remember(self) -> None:
        """Add this export to the corpus's record, if the corpus can be written."""
        if self._record and self._record.parents[2].is_dir():
            with suppress(OSError, SzcorpusError):
                write_file(self._record, json.dumps(self._hidden).encode())


def _span(piece: Piece) -> Span:
    return piece.start_s, piece.start_s + piece.duration_s


def _spans_of(pieces: Iterable[Piece]) -> Spans:
    spans: Spans = {}
    for piece in pieces:
        spans.setdefault(hidden_key(piece.recording["recording_id"]), []).append(_span(piece))
    return spans


def _read(path: Path) -> Spans:
    try:
        record = json.loads(path.read_bytes())
        return {key: [(float(a), float(b)) for a, b in spans] for key, spans in record.items()}
    except (OSError, ValueError, TypeError, AttributeError):
        warn(f"{path}: it cannot be read, so what one earlier export hid is not known; remove it")
        return {}
