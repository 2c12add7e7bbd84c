"""Each recording's features on a grid from its start, worked out once and kept on disk."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from szcorpus._store.manifest import fingerprint
from szcorpus._system.files import rename, writing
from szcorpus._system.workers import Advance, Workers
from szcorpus.challenge._models.baselines.features import FEATURES, band_pass, features
from szcorpus.loaders import Windows

VERSION = 2
BLOCK_S = 900
MARGIN_CYCLES = 20
"""Of the filter's slowest edge. Its memory fades within them, so blocks equal the whole."""


class FeatureCache:
    def __init__(self, folder: Path, windows: Windows, low: float, high: float) -> None:
        self.windows, self.band = windows, (low, high)
        self.length, self.step = windows._index.length, max(1, round(windows._index.step))
        chosen = windows._chosen
        recipe = [VERSION, self.band, self.length, self.step, chosen.montage, windows.channels]
        self.paths = [folder / f"{fingerprint([*recipe, h])}.npy" for h in chosen.signal_hashes]
        folder.mkdir(parents=True, exist_ok=True)

    def of(self, indices: NDArray[np.int64]) -> NDArray[np.float32]:
        """`[window, feature]` for windows in order. One off the grid gets the next on it."""
        recordings, starts, _ = self.windows._index.locate(indices)
        needed, firsts = np.unique(recordings, return_index=True)
        absent = [int(place) for place in needed if not self.paths[place].exists()]
        Workers().run(self._store, absent, self.windows._chosen.samples[absent].tolist())
        out = np.empty((len(indices), len(self.windows.channels) * FEATURES), np.float32)
        for place, first, last in zip(needed, firsts, [*firsts[1:], len(indices)], strict=True):
            stored = np.load(self.paths[place], mmap_mode="r")
            out[first:last] = stored[
                np.minimum(-(-starts[first:last] // self.step), len(stored) - 1)
            ]
        return out

    def _store(self, place: int, advance: Advance) -> None:
        rate, samples = self.windows.rate_hz, int(self.windows._chosen.samples[place])
        count = max(1, (samples - self.length) // self.step + 1)
        low, high = self.band
        margin = int(MARGIN_CYCLES * rate / min(1, low or high, high - low))
        per_block = max(1, int(BLOCK_S * rate / self.step))
        draft = self.paths[place].with_suffix(f".{os.urandom(4).hex()}")
        try:
            with writing(draft.parent), draft.open("wb") as file:
                shape = count, len(self.windows.channels) * FEATURES
                about = {"descr": "<f4", "fortran_order": False, "shape": shape}
                np.lib.format.write_array_header_1_0(file, about)
                for first in range(0, count, per_block):
                    start = first * self.step
                    stop = (min(first + per_block, count) - 1) * self.step + self.length
                    begin = max(0, start - margin)
                    eeg = self._read(place, begin, min(samples, stop + margin), stop - begin)
                    eeg = band_pass(eeg, rate, *self.band)[:, start - begin : stop - begin]
                    file.write(features(eeg, rate, self.length, self.step).astype("<f4").tobytes())
                    advance(0)
            rename(draft, self.paths[place])
        finally:
            draft.unlink(missing_ok=True)

    def _read(self, place: int, start: int, stop: int, least: int) -> NDArray[Any]:
        [(_, channel_map, blocks)] = self.windows._reader.stretches([(place, start, stop)])
        eeg = np.empty((len(channel_map.names), max(least, stop - start)), np.float32)
        channel_map.microvolts(blocks, eeg)
        return eeg
