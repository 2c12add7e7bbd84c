"""Synthetic probabilities for a ward of six people, and plain versions of what is done to them."""

import numpy as np

from tests.support.tables import Recording, write_tables

SECONDS = 1500
TRUTH = {
    f"r{n}": [(200 + 37 * n, 240 + 40 * n), (900 + n, 915 + 3 * n)][: 2 - (n == 3)]
    for n in range(6)
}


def write_ward(folder, truth=TRUTH, name="ward"):
    recordings = [Recording(stem, f"p{stem[1]}", SECONDS, truth[stem]) for stem in truth]
    return write_tables(folder, name, recordings)


def mask(spans, seconds=SECONDS):
    return np.array([any(a <= second < b for a, b in spans) for second in range(seconds)])


def probabilities(seed=0, name="ward"):
    """They rise in seizures, and in some bursts elsewhere. Rounding gives them ties."""
    rng = np.random.default_rng(seed)
    found = {}
    for stem, spans in TRUTH.items():
        level = 2.0 * mask(spans) + rng.normal(-2, 0.7, SECONDS)
        for start in rng.integers(SECONDS - 20, size=4):
            level[start : start + rng.integers(2, 12)] += 2
        found[f"{name}/{stem}"] = (1 / (1 + np.exp(-level))).round(2).astype(np.float32)
    return found


def plain_events(values, threshold=0.5, smoothing=0, merge_gap=0, min_length=0):
    flags = [value >= np.float32(threshold) for value in values]
    if (width := round(smoothing)) > 1:
        votes = (flags[max(0, n - width // 2) : n + (width + 1) // 2] for n in range(len(flags)))
        flags = [2 * sum(vote) > len(vote) for vote in votes]
    events = []
    for second in (second for second, flag in enumerate(flags) if flag):
        if events and second - events[-1][1] < max(merge_gap, 1e-9):
            events[-1][1] = second + 1
        else:
            events.append([second, second + 1])
    return [(start, stop) for start, stop in events if stop - start >= min_length]


def stored_events(corpus, run, recording):
    rows = corpus.detections.filter(run=run, recording_id=recording)
    return [(onset, onset + length) for onset, length in rows["onset_s", "duration_s"].rows()]
