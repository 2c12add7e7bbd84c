"""Where each window lies and how much of it is seizure, by arithmetic on spans."""

import numpy as np
from numpy.typing import NDArray

from szcorpus.loaders._selection import Ints, Selection

TICKS = 4096
"""Per sample. Labels are worked out in whole ticks, so that none and all come out exactly."""


def expand(firsts: Ints, counts: Ints) -> Ints:
    """The ranges that start at `firsts`, one after another."""
    shifts = np.repeat(firsts - (counts.cumsum() - counts), counts)
    return np.asarray(shifts + np.arange(len(shifts)))


def sample_bounds(
    start_s: NDArray[np.float64], stop_s: NDArray[np.float64], rate: float
) -> tuple[Ints, Ints]:
    """A span holds the samples that are taken within it, so no two spans share one."""
    first, last = (np.ceil(times * rate - 1e-6).astype(np.int64) for times in (start_s, stop_s))
    return first, last


class Cover:
    """Stretches of the line of ticks, in order of their starts. They may overlap."""

    def __init__(self, starts: Ints, stops: Ints) -> None:
        # Each keeps what no earlier one covers. The first entry is a stand-in for none.
        self.stops = np.maximum.accumulate(np.append(0, stops))
        self.starts = np.append(0, np.maximum(starts, self.stops[:-1]))
        lengths = self.stops - self.starts
        self._before = lengths.cumsum() - lengths

    def __bool__(self) -> bool:
        return len(self.starts) > 1

    def between(self, edges: Ints) -> Ints:
        """How many ticks are covered between each two neighbours in a row of `edges`."""
        last = self.starts.searchsorted(edges, "right") - 1
        covered = self._before[last] + np.minimum(edges, self.stops[last]) - self.starts[last]
        return np.asarray(np.diff(covered))


class Index:
    """Recordings lie end to end on one line, with recording r's sample s at `origins[r] + s`."""

    def __init__(self, chosen: Selection, length: int, step: float, pad: bool) -> None:
        self.length, self.step, self.rate_hz = length, step, chosen.rate_hz
        self.origins = (chosen.samples + 1).cumsum() - chosen.samples - 1
        self.recording, start_s, stop_s = chosen.spans
        self.first, self.last = sample_bounds(start_s, stop_s, self.rate_hz)
        self.last = np.minimum(self.last, chosen.samples[self.recording])
        size = self.last - self.first
        self.counts = self._starting_by(size - length)
        if pad:  # one more window where samples are left over and it would start within the span
            covered = np.where(self.counts > 0, self.offset(self.counts - 1) + length, 0)
            self.counts += (covered < size) & (self.offset(self.counts) < size)
        self.ends = self.counts.cumsum()
        self.total = int(self.ends[-1])
        owner, onset_s, end_s = chosen.seizures
        starts, stops = (
            self.origins[owner] * TICKS + np.rint(samples * TICKS).astype(np.int64)
            for samples in (np.array([onset_s, end_s]) * self.rate_hz).clip(
                0, chosen.samples[owner]
            )
        )
        self._seizures = Cover(starts, stops)
        # In whole samples, as spans are, so that no window of a split touches unlabelled time.
        owner, start_s, stop_s = chosen.unlabelled
        first, last = sample_bounds(start_s, stop_s, self.rate_hz)
        origin = self.origins[owner]
        self._unlabelled = Cover((origin + first) * TICKS, (origin + last) * TICKS)

    def offset(self, number: Ints) -> Ints:
        """How many samples into its span a window starts. A step need not be whole samples."""
        return np.floor(number * self.step + 0.5).astype(np.int64)

    def _starting_by(self, offset: Ints) -> Ints:
        """How many windows have an offset of at most this."""
        guess = np.ceil((offset + 0.5) / self.step).astype(np.int64).clip(0)
        guess -= (guess > 0) & (self.offset(guess - 1) > offset)
        return np.asarray(guess + (self.offset(guess) <= offset))

    def locate(self, windows: Ints) -> tuple[Ints, Ints, Ints]:
        """Each window's recording, first sample and end; only padding makes one shorter."""
        span = self.ends.searchsorted(windows, "right")
        start = self.first[span] + self.offset(windows - self.ends[span] + self.counts[span])
        return self.recording[span], start, np.minimum(start + self.length, self.last[span])

    def shares(self, windows: Ints, per_second: bool) -> NDArray[np.float64]:
        """The share of seizure in each window, or in each second of it. Padding is background.

        It is NaN where any of the time is unlabelled.
        """
        recording, start, stop = self.locate(windows)
        cuts = np.arange(0, self.length - 1e-6, self.rate_hz) if per_second else np.zeros(1)
        edges = np.rint(np.append(cuts, self.length) * TICKS).astype(np.int64)
        origin = self.origins[recording, None]
        ticks = np.minimum(
            (origin + start[:, None]) * TICKS + edges, (origin + stop[:, None]) * TICKS
        )
        shares: NDArray[np.float64] = self._seizures.between(ticks) / np.diff(edges)
        if self._unlabelled:
            shares[self._unlabelled.between(ticks) > 0] = np.nan
        return shares if per_second else shares[:, 0]

    def near_seizures(self) -> Ints:
        """In order, the windows that may overlap a seizure: all that do, and a few more."""
        seizures = self._seizures
        firsts, ends = self._touching(seizures.starts[1:] // TICKS, seizures.stops[1:] // TICKS + 1)
        return np.unique(expand(firsts, (ends - firsts).clip(0)))

    def unlabelled_ranges(self) -> tuple[Ints, Ints]:
        """The windows that touch unlabelled time, as each range's first window and its end."""
        unlabelled = self._unlabelled
        return self._touching(unlabelled.starts[1:] // TICKS, unlabelled.stops[1:] // TICKS)

    def _touching(self, starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
        """Ranges of the windows that hold a sample of these stretches of the line."""
        firsts, lasts = (self.origins[self.recording] + edge for edge in (self.first, self.last))
        since = stops.searchsorted(firsts, "right")
        counts = (starts.searchsorted(lasts) - since).clip(0)
        span, stretch = np.repeat(np.arange(len(firsts)), counts), expand(since, counts)
        low = self._starting_by(starts[stretch] - firsts[span] - self.length)
        high = self._starting_by(stops[stretch] - firsts[span] - 1)
        before = self.ends[span] - self.counts[span]
        return before + low, before + np.minimum(high, self.counts[span])
