"""The BIDS names of an export's pieces. A name says where its piece was cut from."""

import math
import re

_PIECE = re.compile(r"(.*)_acq-([A-Za-z0-9+]*?)from(\d{1,9})to(\d{1,9})((?:_.*)?)")


def with_acquisition(bids_name: str, label: str) -> str:
    """Add to the name's `acq` entity, which stands after `task`."""
    if "_acq-" in bids_name:
        return re.sub(r"_acq-[^_]*", lambda match: match[0] + label, bids_name, count=1)
    head, run, tail = bids_name.partition("_run-")
    return f"{head}_acq-{label}{run}{tail}"


def piece_name(bids_name: str, start_s: int, stop_s: float) -> str:
    return with_acquisition(bids_name, f"from{start_s}to{math.ceil(stop_s)}")


def parse_piece(name: str) -> tuple[str, int, int] | None:
    """Return the recording's BIDS name, and the piece's start and stop in it."""
    if match := _PIECE.fullmatch(name):
        acquisition = f"_acq-{match[2]}" if match[2] else ""
        return f"{match[1]}{acquisition}{match[5]}", int(match[3]), int(match[4])
    return None
