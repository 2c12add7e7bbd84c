"""Ingest and the forest on as much of SeizeIT2 as the disk holds, filled with scalp EEG."""

import os
import shutil
import subprocess
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.inputs import real_excerpts, required_folder
from benchmarks.measure import SZCORPUS, Row, process, scratch
from benchmarks.wearable import MOST_MB, recordings
from benchmarks.whole_job import size_of
from szcorpus import Corpus
from szcorpus.ingest import ingest

BYTES_AN_HOUR = 7.5e6
"""Of the raw files, the corpus and the features together, with some to spare."""
_RATE = 256
_HEADER_BYTES = 3 * 256


def rows() -> Iterator[Row]:
    hours = Counter[str]()
    for one in recordings(1):
        hours[one.subject] += one.seconds / 3600
    with scratch() as folder:
        room = float(os.environ.get("SZCORPUS_BENCH_BYTES", shutil.disk_usage(folder).free))
        choices = (list(hours)[::every] for every in range(1, len(hours)))
        people = next(own for own in choices if sum(map(hours.get, own)) * BYTES_AN_HOUR < room)
        raw, corpus = write_tree(folder, people), folder / "corpus"
        lead = f"{sum(map(hours.get, people)):,.0f} h of two channels"
        costs = {"ingest": process(SZCORPUS, "ingest", "seizeit2", raw, corpus)}
        stored = size_of(corpus)
        process(SZCORPUS, "split", corpus, "fixed", "--name", "official")
        costs["`forest`"] = process(SZCORPUS, "baseline", corpus, "forest", "--split", "official")
        for work, (seconds, peak_mb) in costs.items():
            shown = f"{seconds:.0f} s, {peak_mb:,.0f} MB"
            yield Row(f"{lead}: {work}", shown, target=f"< {MOST_MB:,} MB", met=peak_mb < MOST_MB)
        sizes = (size_of(raw), stored, size_of(corpus) - stored)
        yield Row(
            "Its raw files, corpus and features", ", ".join(f"{n / 1e9:.1f} GB" for n in sizes)
        )


def write_tree(folder: Path, people: list[str]) -> Path:
    """Each channel is the sum of two random stretches of real EEG, and swells in seizures."""
    tool = required_folder() / "tools" / "seizeit2_replica.py"
    command = [sys.executable, tool, raw := folder / "raw", "--only", *people]
    subprocess.run(command, check=True, capture_output=True)
    ingest("edf", real_excerpts(), folder / "excerpts")
    excerpts = Corpus(folder / "excerpts")
    eeg = np.hstack([excerpts.read(name) for name in excerpts.recordings["recording_id"]])
    steps = np.tile((eeg.ravel() * 7).clip(-4000, 4000).astype("<i2"), 3)
    rng = np.random.default_rng(0)
    for one in recordings(1):
        if one.subject in people:
            samples = int(one.seconds) * _RATE
            starts = rng.integers(len(steps) - samples, size=(2, 2))
            rows = np.stack([steps[a:][:samples] + steps[b:][:samples] for a, b in starts])
            records = rows.reshape(2, -1, _RATE)
            for start, stop in one.seizures:
                records[:, int(start) : int(stop)] *= 2
            with (raw / f"sub-{one.subject}/ses-01/eeg/{one.stem}.edf").open("r+b") as file:
                file.seek(_HEADER_BYTES)
                file.write(records.transpose(1, 0, 2).tobytes())
    return raw
