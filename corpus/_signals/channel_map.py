"""Turning stored steps into microvolts, in the montage and the channels that were asked for."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from szcorpus._errors import SzcorpusError, UsageError, choice, first_few, unknown
from szcorpus._signals.layout import Layout
from szcorpus._signals.montage import BIPOLAR, ELECTRODES, NEWER_NAMES, PAIRS


class ChannelMap:
    """Output row i is stored row `plus[i]`, less stored row `minus[i]` if pairs are derived."""

    def __init__(
        self,
        recording_id: str,
        layout: Layout,
        montage: str | None = None,
        channels: Sequence[str] | None = None,
    ) -> None:
        self.scale = np.array(layout.scale, np.float32)[:, None]
        self.offset = np.array(layout.offset, np.float32)[:, None]
        # One number for all channels is applied twice as fast as a column of them.
        self._scale, offset = (v if np.ptp(v) else v[0, 0] for v in (self.scale, self.offset))
        self._offset = offset if offset.any() else None
        self.minus: NDArray[np.intp] | None = None
        names = layout.channels
        present = np.array(layout.present)
        plus: NDArray[np.intp] = np.arange(len(names))
        if montage not in (None, layout.montage):
            choice("montage", montage, ("average", "bipolar", "source"))
            if (layout.montage, montage) != ("average", "bipolar"):
                raise SzcorpusError(
                    f"{recording_id} is stored in the {layout.montage} montage, "
                    f"from which the {montage} montage cannot be derived"
                )
            ends = np.array([[ELECTRODES.index(end) for end in pair] for pair in PAIRS])
            plus, minus = ends[:, 0], ends[:, 1]
            names = BIPOLAR
            present = present[plus] & present[minus]
            self.minus = np.where(present, minus, plus)  # a row less itself is exactly zero
        if channels is not None and not len(channels):
            raise UsageError(f"expected one channel or more, from {first_few(names, 12)}")
        rows = channel_rows(recording_id, names, names if channels is None else channels)
        self.names = [names[row] for row in rows]
        self.present: NDArray[np.bool_] = present[rows]
        self.plus: NDArray[np.intp] = plus[rows]
        if self.minus is not None:
            self.minus = self.minus[rows]
        self.as_stored = self.minus is None and rows == list(range(len(names)))

    def microvolts(self, blocks: Sequence[NDArray[Any]], out: NDArray[np.float32]) -> None:
        """Convert consecutive `[channel, sample]` pieces into `out`; zeros fill what is left."""
        values = out if self.as_stored else np.empty((len(self.scale), out.shape[1]), np.float32)
        done = out.shape[1]
        if len(blocks) == 1 and blocks[0].shape[1] == done:  # a streamed window, as a rule
            values[...] = blocks[0]
        else:
            done = _side_by_side(blocks, values)
        values *= self._scale
        if self._offset is not None:
            values[:, :done] += self._offset
        if self.minus is not None:
            np.subtract(values[self.plus], values[self.minus], out=out)
        elif not self.as_stored:
            out[...] = values[self.plus]


def _side_by_side(blocks: Sequence[NDArray[Any]], values: NDArray[np.float32]) -> int:
    """Copy the pieces, and zeros after them. Returns where the zeros start."""
    done = 0
    for block in blocks:
        values[:, done : done + block.shape[1]] = block
        done += block.shape[1]
    if done < values.shape[1]:
        values[:, done:] = 0
    return done


def channel_rows(recording_id: str, names: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """Channels match in any letter case; `Fp1` stands for `Fp1-Avg`, and `T7` for `T3`."""
    known = {_plain(name): row for row, name in enumerate(names)}
    known |= {name.lower(): row for row, name in enumerate(names)}
    known |= {name: row for row, name in enumerate(names)}
    if isinstance(wanted, str):
        wanted = [wanted]
    rows = []
    for name in wanted:
        row = known.get(name, known.get(name.lower(), known.get(_plain(name))))
        if row is None:
            raise SzcorpusError(f"{recording_id}: {unknown('channel', name, names)}")
        rows.append(row)
    return rows


@lru_cache(maxsize=1024)
def _plain(name: str) -> str:
    ends = name.upper().removesuffix("-AVG").split("-")
    return "-".join(NEWER_NAMES.get(end, end) for end in ends).lower()
