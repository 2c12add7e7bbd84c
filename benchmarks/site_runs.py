"""`python site_runs.py CORPUS FIRST STOP` adds runs to the sample's corpus, with any release.

Each is an algorithm of its own. They take turns to give events, confidences and probabilities.
"""

import sys
from typing import Any

import numpy as np

from szcorpus import Corpus
from szcorpus.queries import add_run

KINDS = ("events", "confidences", "probabilities")


def output_of(kind: str, seconds: int, seizures: list[Any], rng: np.random.Generator) -> Any:
    """A detector that finds most seizures, and raises two false alarms."""
    onsets = [onset for onset, _ in seizures if rng.random() < 0.7]
    onsets += rng.uniform(0, seconds - 20, 2).tolist()
    events = [(int(a), min(int(a) + 15, seconds), round(rng.uniform(0.5, 1), 2)) for a in onsets]
    if kind == "events":
        return [event[:2] for event in events]
    if kind == "confidences":
        return events
    probabilities = rng.uniform(0, 0.2, seconds)
    for start, stop, confidence in events:
        probabilities[start:stop] = confidence
    return probabilities


def add_runs(path: str, numbers: range) -> None:
    corpus = Corpus(path)
    recordings = corpus.recordings.filter(dataset="siena").select("recording_id", "duration_s")
    seizures = corpus.seizures.select("recording_id", "onset_s", "duration_s")
    by_recording = seizures.rows_by_key("recording_id")
    for number in numbers:
        kind, rng = KINDS[number % len(KINDS)], np.random.default_rng(number)
        output = {
            name: output_of(kind, int(seconds), by_recording.get(name, []), rng)
            for name, seconds in recordings.rows()
        }
        rate = 1 if kind == "probabilities" else None
        add_run(corpus, output, algorithm=f"{kind}-{number}", dataset="siena", rate=rate)


if __name__ == "__main__":
    add_runs(sys.argv[1], range(int(sys.argv[2]), int(sys.argv[3])))
