"""A complete submission that needs nothing of szcorpus: `python detect.py IN.edf OUT.tsv`."""

import sys
from itertools import pairwise
from pathlib import Path

import mne
import numpy as np

CHAINS = ("Fp1 F3 C3 P3 O1", "Fp1 F7 T3 T5 O1", "Fz Cz Pz", "Fp2 F4 C4 P4 O2", "Fp2 F8 T4 T6 O2")
HEADER = "onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration\n"


def line_lengths(edf: mne.io.BaseRaw) -> np.ndarray:
    """Per second and bipolar pair, after averaging 256 Hz down to 32."""
    slow = {}
    for label, values in zip(edf.ch_names, edf.get_data(units="uV"), strict=True):
        seconds = values[: len(values) // 256 * 256].reshape(-1, 32, 8)
        slow[label.removesuffix("-Avg")] = seconds.mean(axis=2)
    pairs = [pair for chain in CHAINS for pair in pairwise(chain.split())]
    signals = [slow[a] - slow[b] for a, b in pairs] if "Fp1" in slow else slow.values()
    return np.stack([np.abs(np.diff(signal)).sum(axis=1) for signal in signals], axis=1)


def seizures(lengths: np.ndarray) -> list[list[int]]:
    rises = np.empty_like(lengths)
    for first in range(0, len(lengths), 10):
        last = max(first, 300)
        background = np.median(lengths[last - 300 : last], axis=0) + 10
        rises[first : first + 10] = lengths[first : first + 10] / background
    high = np.sort(rises)[:, -3:].mean(axis=1) >= 2
    voted = [high[max(0, second - 2) : second + 3].mean() > 0.5 for second in range(len(high))]
    events: list[list[int]] = []
    for second in np.flatnonzero(voted).tolist():
        if events and second - events[-1][1] < 10:
            events[-1][1] = second + 1
        else:
            events.append([second, second + 1])
    return [event for event in events if event[1] - event[0] >= 8]


edf = mne.io.read_raw_edf(sys.argv[1], verbose="error")
found, length, start = seizures(line_lengths(edf)), edf.duration, edf.info["meas_date"]
rows = [(a, b - a, "sz") for a, b in found] or [(0, length, "bckg")]
tail = f"n/a\tn/a\t{start:%Y-%m-%d %H:%M:%S}\t{length:.2f}\n"
Path(sys.argv[2]).write_text(HEADER + "".join(f"{a:.2f}\t{n:.2f}\t{t}\t{tail}" for a, n, t in rows))
