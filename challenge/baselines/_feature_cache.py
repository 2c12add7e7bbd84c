"""Each recording's features on a grid from its start, worked out once and kept on disk."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from szcorpus._store.manifest import fingerprint
from szcorpus._system.files import rename, writing
from szcorpus._system.workers import Advance, Workers
from szcorpus.challenge.baselines.features import FEATURES, band_pass, features
from szcorpus.loaders import Windows

VERSION = 2
BLOCK_S = 900
MARGIN_CYCLES = 20
"""Of the filter's slowest edge. Its memory fades within them, so blocks equal the whole."""


class FeatureCache:
    def __init__(self, folder: Path, windows: Windows, low: float, high: float) -> None:
        self.windows = windows
        self.band = (low, high)
        self.rate = windows.rate_hz
        # These two are in samples.
        self.length = windows.shape[2]
        self.step = max(1, round(windows.step * self.rate))
        self.width = len(windows.channels) * FEATURES

        recipe = [VERSION, self.band, self.length, self.step, windows.montage, windows.channels]
        self.paths: dict[str, Path] = {}
        self.samples: dict[str, int] = {}
        for name, duration_s, signal_hash in windows.recordings.iter_rows():
            self.paths[name] = folder / f"{fingerprint([*recipe, signal_hash])}.npy"
            self.samples[name] = round(duration_s * self.rate)
        folder.mkdir(parents=True, exist_ok=True)

    def of(self, indices: NDArray[np.int64]) -> NDArray[np.float32]:
        """`[window, feature]` for windows in order. One off the grid gets the next on it."""
        located = self.windows.locate(indices)
        grid_rows = (self._in_samples(located["start_s"]) + self.step - 1) // self.step
        counts = located.group_by("recording_id", maintain_order=True).len().rows()
        absent = [name for name, _ in counts if not self.paths[name].exists()]
        Workers().run(self._store, absent, [self.samples[name] for name in absent])

        out = np.empty((len(indices), self.width), np.float32)
        done = 0
        for name, count in counts:
            stored = np.load(self.paths[name], mmap_mode="r")
            rows = np.minimum(grid_rows[done : done + count], len(stored) - 1)
            out[done : done + count] = stored[rows]
            done += count
        return out

    def reaching_outside(self) -> NDArray[np.int64]:
        """Each span's last window if it is off the grid, as its features see past the span."""
        spans = self.windows.spans
        last = (
            (spans["first_window"] + spans["windows"] - 1).filter(spans["windows"] > 0).to_numpy()
        )
        starts = self._in_samples(self.windows.locate(last)["start_s"])
        return np.asarray(last[starts % self.step > 0])

    def _in_samples(self, seconds: Any) -> NDArray[np.int64]:
        return np.asarray(np.rint(seconds.to_numpy() * self.rate), np.int64)

    def _store(self, name: str, advance: Advance) -> None:
        count = max(1, (self.samples[name] - self.length) // self.step + 1)
        per_block = max(1, int(BLOCK_S * self.rate / self.step))
        draft = self.paths[name].with_suffix(f".{os.urandom(4).hex()}")
        try:
            with writing(draft.parent), draft.open("wb") as file:
                header = {"descr": "<f4", "fortran_order": False, "shape": (count, self.width)}
                np.lib.format.write_array_header_1_0(file, header)
                for first in range(0, count, per_block):
                    last = min(first + per_block, count) - 1
                    eeg = self._filtered(name, first * self.step, last * self.step + self.length)
                    block = features(eeg, self.rate, self.length, self.step)
                    file.write(block.astype("<f4").tobytes())
                    advance(0)
            rename(draft, self.paths[name])
        finally:
            draft.unlink(missing_ok=True)

    def _filtered(self, name: str, start: int, stop: int) -> NDArray[Any]:
        """Filtered with a margin. Zeros fill up a recording that is shorter than a window."""
        low, high = self.band
        margin = int(MARGIN_CYCLES * self.rate / min(1, low or high, high - low))
        begin = max(0, start - margin)
        end = min(self.samples[name], stop + margin)
        eeg = self.windows.read(name, begin / self.rate, end / self.rate)
        if end < stop:
            eeg = np.pad(eeg, ((0, 0), (0, stop - end)))
        return band_pass(eeg, self.rate, low, high)[:, start - begin : stop - begin]
