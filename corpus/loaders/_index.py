"""Where each window lies and how much of it is seizure, by arithmetic on spans."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from szcorpus.loaders._selection import Ints, Selection, SpanArrays

TICKS = 4096
"""The ticks in one sample. Labels are computed in whole ticks, so that 0 and 1 are exact."""


def expand(firsts: Ints, counts: Ints) -> Ints:
    """Concatenate the ranges that start at `firsts` and have the lengths `counts`."""
    shifts = np.repeat(firsts - (counts.cumsum() - counts), counts)
    return np.asarray(shifts + np.arange(len(shifts)))


def sample_bounds(
    start_s: NDArray[np.float64], stop_s: NDArray[np.float64], rate: float
) -> tuple[Ints, Ints]:
    """Return the range of the samples taken within each span. No two spans share a sample."""
    first, last = (np.ceil(times * rate - 1e-6).astype(np.int64) for times in (start_s, stop_s))
    return first, last


class WindowBounds(NamedTuple):
    """The recording and samples of some windows. Only a padded window is shorter than the rest."""

    recording: Ints
    """The index of the recording in the selection."""
    start: Ints
    stop: Ints


class Coverage:
    """The time that some intervals cover, in ticks. They are sorted by start, and may overlap."""

    def __init__(self, starts: Ints, stops: Ints) -> None:
        # Each interval is cut to what no earlier one covers. The first entry is an empty one.
        self.stops = np.maximum.accumulate(np.append(0, stops))
        self.starts = np.append(0, np.maximum(starts, self.stops[:-1]))
        lengths = self.stops - self.starts
        self._before = lengths.cumsum() - lengths

    def __bool__(self) -> bool:
        return len(self.starts) > 1

    def holds(self, ticks: Ints) -> NDArray[np.bool_]:
        return np.asarray(ticks < self.stops[self.starts.searchsorted(ticks, "right") - 1])

    def between(self, edges: Ints) -> Ints:
        """Count the covered ticks between neighbouring values in each row of `edges`."""
        last = self.starts.searchsorted(edges, "right") - 1
        covered = self._before[last] + np.minimum(edges, self.stops[last]) - self.starts[last]
        return np.asarray(np.diff(covered))


class WindowIndex:
    """Recordings lie end to end on one line, with recording r's sample s at `origins[r] + s`."""

    def __init__(self, selection: Selection, length: int, step: float, pad: bool) -> None:
        """Index the windows of a selection. `length` and `step` are in samples."""
        self.length = length
        self.step = step
        self.rate_hz = selection.rate_hz
        spaced = selection.samples + 1
        self.origins = spaced.cumsum() - spaced

        # These have an entry for each span.
        spans = selection.spans
        self.recording = spans.recording
        self.first, last = sample_bounds(spans.start_s, spans.stop_s, self.rate_hz)
        self.last = np.minimum(last, selection.samples[spans.recording])
        self.counts = self._windows_in(self.last - self.first, pad)
        self.ends = self.counts.cumsum()
        # A span that `leave_out` has cut keeps the grid of the whole: the sample at which that
        # starts, and how many of its windows come before this part.
        self._grid = self.first
        self._passed = np.zeros_like(self.counts)

        self.total = int(self.ends[-1])
        self.samples = selection.samples
        self._seizures = self.cover_of(selection.seizures)
        self._unlabelled = self._unlabelled_cover(selection.unlabelled)

    def _windows_in(self, sizes: Ints, pad: bool) -> Ints:
        """Count the windows in spans of `sizes` samples."""
        counts = self._starting_by(sizes - self.length)
        if pad:
            covered = np.where(counts > 0, self.offset(counts - 1) + self.length, 0)
            has_samples_left = covered < sizes
            next_starts_within = self.offset(counts) < sizes
            counts += has_samples_left & next_starts_within
        return counts

    def leave_out(self, spans: SpanArrays) -> None:
        """Drop the windows that overlap these spans, by cutting ours into runs of other windows."""
        samples = self.samples[spans.recording]
        first = np.floor(spans.start_s * self.rate_hz + 1e-6).astype(np.int64).clip(0, samples)
        last = np.ceil(spans.stop_s * self.rate_hz - 1e-6).astype(np.int64).clip(0, samples)
        origins = self.origins[spans.recording]
        cover = Coverage((origins + first)[first < last], (origins + last)[first < last])
        lows, highs = self._touching(cover.starts[1:], cover.stops[1:])
        dropped = Coverage(lows[lows < highs], highs[lows < highs])
        if not dropped:
            return

        # Between two cuts, all windows are of one span, and either all stay or none does.
        cuts = np.unique(np.concatenate([self.ends, dropped.starts, dropped.stops]))
        stays = ~dropped.holds(cuts[:-1])
        firsts, ends = cuts[:-1][stays], cuts[1:][stays]
        span = self.ends.searchsorted(firsts, "right")
        starts = self.locate(firsts).start
        stops = np.where(ends == self.ends[span], self.last[span], self.locate(ends - 1).stop)

        self._passed = self._passed[span] + firsts - (self.ends - self.counts)[span]
        self._grid = self._grid[span]
        self.recording = self.recording[span]
        self.first, self.last = starts, stops
        self.counts = ends - firsts
        self.ends = self.counts.cumsum()
        self.total = int(self.counts.sum())

    def cover_of(self, spans: SpanArrays) -> Coverage:
        starts = self.ticks(spans.recording, spans.start_s)
        return Coverage(starts, self.ticks(spans.recording, spans.stop_s))

    def ticks(self, recording: Ints, seconds: NDArray[np.float64]) -> Ints:
        """Convert times within recordings to ticks on the line."""
        samples = (seconds * self.rate_hz).clip(0, self.samples[recording])
        within = np.rint(samples * TICKS).astype(np.int64)
        return np.asarray(self.origins[recording] * TICKS + within)

    def window_ticks(self, windows: Ints) -> Ints:
        """Return the ticks at which each window starts and stops, as `[window, 2]`."""
        recording, start, stop = self.locate(windows)
        return np.asarray((self.origins[recording, None] + np.stack([start, stop], axis=1)) * TICKS)

    def of_samples(self, windows: Ints) -> NDArray[np.float32]:
        """Return `[window, sample]` labels: 1 within a seizure, NaN if unlabelled, else 0."""
        labels = np.zeros((len(windows), self.length), np.float32)
        edges = self.window_ticks(windows)
        for cover, label in ((self._unlabelled, np.nan), (self._seizures, 1)):
            touching = np.flatnonzero(cover.between(edges)[:, 0])
            times = edges[touching, :1] + np.arange(self.length) * TICKS
            is_within = cover.holds(times) & (times < edges[touching, 1:])
            labels[touching] = np.where(is_within, label, labels[touching])
        return labels

    def _unlabelled_cover(self, unlabelled: SpanArrays) -> Coverage:
        """Round unlabelled time to samples, as spans are, so no window of a split touches it."""
        first, last = sample_bounds(unlabelled.start_s, unlabelled.stop_s, self.rate_hz)
        origins = self.origins[unlabelled.recording]
        return Coverage((origins + first) * TICKS, (origins + last) * TICKS)

    def offset(self, number: Ints) -> Ints:
        """Return each window's first sample within its span. The step may be fractional."""
        return np.floor(number * self.step + 0.5).astype(np.int64)

    def _starting_by(self, offset: Ints) -> Ints:
        """Count the windows that start at or before this offset."""
        guess = np.ceil((offset + 0.5) / self.step).astype(np.int64).clip(0)
        guess -= (guess > 0) & (self.offset(guess - 1) > offset)
        return np.asarray(guess + (self.offset(guess) <= offset))

    def locate(self, windows: Ints) -> WindowBounds:
        span = self.ends.searchsorted(windows, "right")
        number_in_span = windows - self.ends[span] + self.counts[span]
        start = self._grid[span] + self.offset(self._passed[span] + number_in_span)
        stop = np.minimum(start + self.length, self.last[span])
        return WindowBounds(self.recording[span], start, stop)

    def shares(self, windows: Ints, per_second: bool) -> NDArray[np.float64]:
        """Return the share of seizure in each window, or in each second. Padding is background.

        It is NaN where any of the time is unlabelled.
        """
        cuts = np.arange(0, self.length - 1e-6, self.rate_hz) if per_second else np.zeros(1)
        edges = np.rint(np.append(cuts, self.length) * TICKS).astype(np.int64)
        bounds = self.window_ticks(windows)
        ticks = np.minimum(bounds[:, :1] + edges, bounds[:, 1:])
        shares: NDArray[np.float64] = self._seizures.between(ticks) / np.diff(edges)
        if self._unlabelled:
            shares[self._unlabelled.between(ticks) > 0] = np.nan
        return shares if per_second else shares[:, 0]

    def near_seizures(self) -> Ints:
        """Return, in order, all the windows that overlap a seizure, and a few that nearly do."""
        seizures = self._seizures
        firsts, ends = self._touching(seizures.starts[1:] // TICKS, seizures.stops[1:] // TICKS + 1)
        return np.unique(expand(firsts, (ends - firsts).clip(0)))

    def unlabelled_ranges(self) -> tuple[Ints, Ints]:
        """Return the starts and ends of the ranges of windows that touch unlabelled time."""
        unlabelled = self._unlabelled
        return self._touching(unlabelled.starts[1:] // TICKS, unlabelled.stops[1:] // TICKS)

    def _touching(self, starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
        """Return the ranges of the windows that hold a sample of these intervals."""
        firsts, lasts = (self.origins[self.recording] + edge for edge in (self.first, self.last))
        since = stops.searchsorted(firsts, "right")
        counts = (starts.searchsorted(lasts) - since).clip(0)
        span = np.repeat(np.arange(len(firsts)), counts)
        stretch = expand(since, counts)
        grid = (self.origins[self.recording] + self._grid)[span]
        low = self._starting_by(starts[stretch] - grid - self.length) - self._passed[span]
        high = self._starting_by(stops[stretch] - grid - 1) - self._passed[span]
        before = self.ends[span] - self.counts[span]
        return before + low.clip(0, self.counts[span]), before + high.clip(0, self.counts[span])
