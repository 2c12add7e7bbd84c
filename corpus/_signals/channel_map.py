"""Turning stored steps into microvolts, in the montage and the channels that were asked for."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from szcorpus._errors import SzcorpusError, UsageError, first_few, unknown, warn
from szcorpus._signals.channel_names import find_channel, split_name
from szcorpus._signals.derive import NAMED_PAIRS, Montage, SignedRow, montage_name, rows_giving
from szcorpus._signals.layout import Layout


class OutputChannel(NamedTuple):
    """A channel that a reader can ask for."""

    name: str
    rows: tuple[SignedRow, ...]
    """The stored rows whose sum gives the channel. Without any, the channel is zeros."""
    present: bool
    unit: str = "uV"
    is_extra: bool = False


class ChannelMap:
    """Converts stored rows into the requested channels.

    Output row i is stored row `plus[i]`, minus stored row `minus[i]` if pairs are derived. If a
    channel needs more rows than that, the output is `weights` times the stored rows.
    """

    def __init__(
        self,
        recording_id: str,
        layout: Layout,
        montage: Montage | None = None,
        channels: Sequence[str] | None = None,
    ) -> None:
        self.recording_id = recording_id
        in_montage, self._underived = _montage_channels(recording_id, layout, montage)
        self._stored_montage = layout.montage
        self.served = in_montage
        if channels is not None:
            self.served = _chosen(recording_id, in_montage + extra_channels(layout), channels)
        self.names = [channel.name for channel in self.served]
        self.present = [channel.present for channel in self.served]

        used = [term.row for channel in self.served for term in channel.rows]
        self.rows = max(layout.main_rows, max(used, default=0) + 1)
        """How many of the stored rows are converted."""
        self._skips_rows = self.rows < len(layout.channels)
        self.scale = np.array(layout.scale[: self.rows], np.float32)[:, None]
        self.offset = np.array(layout.offset[: self.rows], np.float32)[:, None]
        self._scale = _scalar_if_uniform(self.scale)
        self._offset = _scalar_if_uniform(self.offset) if self.offset.any() else None

        self.plus: NDArray[np.intp] = np.zeros(len(self.served), np.intp)
        self.minus: NDArray[np.intp] | None = None
        self.weights: NDArray[np.float32] | None = None
        self._choose_arithmetic()
        picks_only = self.minus is None and self.weights is None
        self.as_stored = picks_only and self.plus.tolist() == list(range(self.rows))

    def _choose_arithmetic(self) -> None:
        signs = {tuple(term.sign for term in channel.rows) for channel in self.served}
        if signs == {(1,)}:
            self.plus[:] = [channel.rows[0].row for channel in self.served]
        elif signs <= {(1, -1), ()}:
            self.minus = np.zeros_like(self.plus)  # a row minus itself is exactly zero
            for index, channel in enumerate(self.served):
                if channel.rows:
                    self.plus[index], self.minus[index] = (term.row for term in channel.rows)
        else:
            self.weights = np.zeros((len(self.served), self.rows), np.float32)
            for index, channel in enumerate(self.served):
                for row, sign in channel.rows:
                    self.weights[index, row] = sign

    def warn_of_underived(self) -> None:
        """Warn of pairs that cannot be derived. Call it once, not for every recording."""
        if pairs := [name for name in self._underived if name in self.names]:
            remedy = ""
            lacks_ears = any(end in ("A1", "A2") for pair in pairs for end in split_name(pair))
            if lacks_ears and self._stored_montage == "average":
                remedy = " (`ingest --extra-channels A1,A2` keeps the ears, if the source has them)"
            dataset = self.recording_id.partition("/")[0]
            warn(f"{dataset}: its channels do not give {', '.join(pairs)}; served zeros{remedy}")

    def microvolts(self, steps: NDArray[Any], out: NDArray[np.float32]) -> None:
        """Convert `[channel, sample]` into `out`, and fill the rest of `out` with zeros."""
        if self._skips_rows:
            steps = steps[: self.rows]
        if steps.shape[1] < out.shape[1]:
            out[:, steps.shape[1] :] = 0
            out = out[:, : steps.shape[1]]
        values = out if self.as_stored else np.empty(steps.shape, np.float32)
        values[...] = steps
        values *= self._scale
        if self._offset is not None:
            values += self._offset
        if self.as_stored:
            return
        if self.weights is not None:
            out[...] = self.weights @ values
        elif self.minus is not None:
            np.subtract(values[self.plus], values[self.minus], out=out)
        else:
            out[...] = values[self.plus]


def _scalar_if_uniform(column: NDArray[np.float32]) -> Any:
    """Return one number if all are equal, since it is applied twice as fast as a column."""
    return column if np.ptp(column) else column[0, 0]


def _as_stored(layout: Layout, row: int) -> OutputChannel:
    return OutputChannel(layout.channels[row], (SignedRow(row, 1),), layout.present[row])


def extra_channels(layout: Layout) -> list[OutputChannel]:
    return [
        _as_stored(layout, row)._replace(unit=unit, is_extra=True)
        for row, unit in enumerate(layout.extra_units, layout.main_rows)
    ]


def _montage_channels(
    recording_id: str, layout: Layout, montage: Montage | None
) -> tuple[list[OutputChannel], list[str]]:
    """Return the montage's channels, and the names of those that can never be derived."""
    if montage is None or montage == layout.montage:
        return [_as_stored(layout, row) for row in range(layout.main_rows)], []
    pairs = NAMED_PAIRS.get(montage, ()) if isinstance(montage, str) else montage
    all_usable = (True,) * len(layout.channels)
    underived = [pair for pair in pairs if not rows_giving(pair, layout.channels, all_usable)]
    stored = f"{recording_id} is stored in the {layout.montage} montage"
    if underived and not isinstance(montage, str):
        raise SzcorpusError(
            f"{stored}, from which {first_few(underived)} cannot be derived; it has "
            f"{first_few(layout.channels, 24)} (`ingest --extra-channels` keeps more)"
        )
    if 2 * len(underived) >= len(pairs):
        has = f"; it has {first_few(layout.channels)}" if layout.montage == "source" else ""
        raise SzcorpusError(f"{stored}, from which the {montage} montage cannot be derived{has}")

    channels = []
    for pair in pairs:
        rows = rows_giving(pair, layout.channels, layout.present)
        channels.append(OutputChannel(pair, rows or (), present=rows is not None))
    is_linear = layout.scaling is None and layout.clip is None
    if not is_linear and any(len(channel.rows) > 1 for channel in channels):
        raise SzcorpusError(
            f"{stored}, and each channel is scaled or clipped separately, so the "
            f"{montage_name(montage)} montage would be wrong; give that montage to `preprocess`"
        )
    return channels, underived


def _chosen(
    recording_id: str, channels: list[OutputChannel], wanted: Sequence[str]
) -> list[OutputChannel]:
    names = tuple(channel.name for channel in channels)
    if not len(wanted):
        raise UsageError(f"expected one channel or more, from {first_few(names, 12)}")
    if isinstance(wanted, str):
        wanted = [wanted]
    chosen = []
    for name in wanted:
        if not isinstance(name, str):
            raise UsageError(f"channels has {name!r}, expected names such as {names[0]}")
        if (index := find_channel(name, names)) is None:
            raise SzcorpusError(f"{recording_id}: {unknown('channel', name, names)}")
        chosen.append(channels[index])
    return chosen
