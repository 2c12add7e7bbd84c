"""What a user of timescoring would write. It runs in the peers' environment, and prints JSON."""

import json
import statistics
import sys
import time
import timeit
from itertools import product
from pathlib import Path

import numpy as np
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring, SampleScoring


def events(values, threshold, smoothing, merge_gap, min_length):
    flags = values >= np.float32(threshold)
    if smoothing:
        vote = np.ones(smoothing)
        flags = 2 * np.convolve(flags, vote, "same") > np.convolve(
            np.ones(len(flags)), vote, "same"
        )
    merged = []
    for start, stop in np.flatnonzero(np.diff(flags, prepend=0, append=0)).reshape(-1, 2).tolist():
        if merged and start - merged[-1][1] < merge_gap:
            merged[-1] = merged[-1][0], stop
        else:
            merged.append((start, stop))
    return [(start, stop) for start, stop in merged if stop - start >= min_length]


def tune(folder):
    labels, candidates, share = json.loads(Path(folder, "task.json").read_text())
    rows = np.load(Path(folder, "probabilities.npy"))
    seconds = rows.shape[1]
    references = [Annotation(list(map(tuple, seizures)), 1, seconds) for _, seizures in labels]
    scores = []
    started = time.perf_counter()
    for settings in list(product(*candidates.values()))[::share]:
        counts = {}
        for (subject, _), reference, values in zip(labels, references, rows, strict=True):
            scored = EventScoring(reference, Annotation(events(values, *settings), 1, seconds))
            own = np.array([2 * scored.tp, scored.tp + scored.fp + scored.refTrue])
            counts[subject] = counts.get(subject, 0) + own
        scores.append(
            [*settings, np.mean([above / below for above, below in counts.values() if below])]
        )
    return time.perf_counter() - started, scores


def one(sides):
    def scored():
        both = [Annotation(list(map(tuple, side)), 1, 3600) for side in json.loads(sides)]
        return EventScoring(*both), SampleScoring(*both)

    return statistics.median(timeit.repeat(scored, number=1, repeat=201))


print(json.dumps({"tune": tune, "one": one}[sys.argv[1]](sys.argv[2])))
