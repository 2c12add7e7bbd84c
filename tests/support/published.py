"""SzCORE's two hand-made methods, step by step in NumPy and SciPy, on `[channel, sample]`."""

import numpy as np
from scipy import signal
from scipy.interpolate import make_interp_spline


def simplified(filtered):
    maxima = signal.find_peaks(filtered, prominence=10)[0]
    minima = signal.find_peaks(-filtered, prominence=10)[0]
    kept = np.sort(np.concatenate([maxima, minima]))
    if len(kept) < 2:
        return np.full(len(filtered), filtered[kept[0]]) if len(kept) else filtered
    return make_interp_spline(kept, filtered[kept], k=1)(np.arange(len(filtered)))


def is_flagged(h, second, rate):
    def between(start, stop):
        return h[round(start * rate) : round(stop * rate)]

    epoch = between(second, second + 2)
    if not np.abs(epoch).mean() > 3 * np.abs(between(second - 28, second - 12)).mean():
        return False
    gaps = np.diff(signal.find_peaks(epoch)[0]) / rate
    return len(gaps) > 0 and 0.025 < gaps.mean() < 0.15 and gaps.std() < 0.6 * gaps.mean()


def plain_gotman(eeg, rate):
    """The seconds that are seizure."""
    low_pass = signal.butter(4, 60, fs=rate, output="sos")
    seconds = [k for k in range(28, int(eeg.shape[1] / rate) + 1) if round(k * rate) < eeg.shape[1]]
    flagged = []
    for channel in eeg:
        h = simplified(signal.sosfiltfilt(low_pass, channel.astype(float)))
        flagged.append({second for second in seconds if is_flagged(h, second, rate)})
    confirmed = set()
    for own in flagged:
        for second in sorted(own)[:-1]:
            goes_on = any(second + 1 in other for other in flagged)
            if goes_on or any(second in other for other in flagged if other is not own):
                confirmed.add(second)
    return sorted(confirmed)


def douglas_peucker(values, tolerance):
    kept = [0, len(values) - 1]
    segments = [(0, len(values) - 1)]
    while segments:
        first, last = segments.pop()
        if last - first < 2:
            continue
        slope = (values[last] - values[first]) / (last - first)
        chord = values[first] + slope * np.arange(last - first + 1)
        distances = np.abs(values[first : last + 1] - chord)
        farthest = int(distances.argmax())
        if distances[farthest] > tolerance:
            kept.append(first + farthest)
            segments += [(first, first + farthest), (first + farthest, last)]
    return np.sort(kept)


def plain_azc(eeg, rate, length, step):
    """`[window, channel, feature]`, for windows of `length` samples every `step`."""
    band_pass = signal.butter(4, (1, 20), "bandpass", fs=rate, output="sos")
    times = np.arange(eeg.shape[1])
    starts = np.arange(0, len(times) - length + 1, step)
    half = round(rate / 2)
    features = np.empty((len(starts), len(eeg), 6))
    for row, channel in enumerate(eeg):
        filtered = signal.sosfiltfilt(band_pass, channel.astype(float))
        copies = [filtered]
        for tolerance in (16, 32, 64, 128, 256):
            kept = douglas_peucker(filtered, tolerance)
            copies.append(np.interp(times, kept, filtered[kept]))
        for column, copy in enumerate(copies):
            marks = np.flatnonzero(np.diff(np.sign(np.diff(copy)))) + 1
            counts = marks.searchsorted(times + half, "right") - marks.searchsorted(
                times - half + 1
            )
            sums = np.append(0, counts.cumsum())
            features[:, row, column] = (sums[starts + length] - sums[starts]) / length
    return features
