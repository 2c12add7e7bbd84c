"""Corpora written directly from lists of recordings: the tables alone, or with random signals."""

import hashlib
import random
from dataclasses import asdict
from typing import NamedTuple

import numpy as np

from szcorpus._signals.layout import METADATA, SIGNALS, Layout
from szcorpus._signals.montage import BIPOLAR, ELECTRODES
from szcorpus._signals.writer import write_signal
from szcorpus._store import schema
from szcorpus._store.manifest import digest
from szcorpus._store.traits import Credit
from szcorpus._store.write_tables import write_folder

CREDIT = asdict(Credit())


class Recording(NamedTuple):
    """A subject's recordings are in order of time. Seizures are (start, stop) in seconds."""

    stem: str
    subject: str
    seconds: float
    seizures: tuple = ()
    partition: str | None = None
    source: str | None = None
    """Recordings with the same `source` are copies of one file."""
    dtype: str = "int16"
    missing: tuple = ()


def write_tables(
    corpus, dataset, recordings, *, kind="edf", montage="average", rate=256, hashes=()
):
    rows = {table: [] for table in schema.tables_of("datasets")}
    positions = {}
    for r in recordings:
        name, position = f"{dataset}/{r.stem}", positions.get(r.subject, 0)
        positions[r.subject] = position + 1
        person = {"dataset": dataset, "subject": r.subject}
        rows[schema.SUBJECTS] += [person | {"partition": r.partition}] * (position == 0)
        rows[schema.RECORDINGS].append(
            person
            | {"recording_id": name, "position": position, "duration_s": r.seconds}
            | {"bids_name": f"sub-{r.subject}_run-{position}", "rate_hz": rate, "montage": montage}
            | {"source_path": f"{r.stem}.edf", "source_hash": r.source or name}
            | {"signal_hash": hashes[r.stem] if hashes else None}
        )
        events = [(a, b, "sz") for a, b in r.seizures] + [(0, r.seconds / 2, "artifact")]
        rows[schema.ANNOTATIONS] += (
            {"recording_id": name, "onset_s": a, "duration_s": b - a}
            | {"event_type": event, "is_seizure": event == "sz"}
            for a, b, event in events
        )
    folder = corpus / "datasets" / dataset
    folder.mkdir(parents=True, exist_ok=True)
    tables = {t: {c: [row.get(c) for row in own] for c in t.names} for t, own in rows.items()}
    write_folder(
        folder,
        dataset,
        tables,
        kind=kind,
        synthetic=True,
        parameters={"rate": 256, "labels": "corrected"},
        credit=CREDIT,
    )
    return corpus


def write_signals(corpus, dataset, recordings, *, montage="average", rate=32, shard_chunks=5):
    """Chunks are 4 s, and shards 20 s. An int32 recording has a scale and offset per channel."""
    names = tuple(BIPOLAR if montage == "bipolar" else (f"{e}-Avg" for e in ELECTRODES))
    hashes = {}
    for r in recordings:
        rng = np.random.default_rng(list(hashlib.md5(f"{dataset}/{r.stem}".encode()).digest()))
        present = np.array([name.removesuffix("-Avg") not in r.missing for name in names])
        wide, shape = r.dtype == "int32", (len(names), round(r.seconds * rate))
        most = 2**26 if wide else 2**15
        scale = rng.uniform(0.001, 0.002, len(names)) if wide else np.full(len(names), 0.1)
        offset = rng.uniform(-50, 50, len(names)) * present * wide
        layout = Layout(
            *(shape[1], r.dtype, 4 * rate, shard_chunks, float(rate), montage, names),
            *(tuple(values.tolist()) for values in (present, scale, offset)),
            origin=r.stem,
        )
        folder = corpus / "datasets" / dataset / SIGNALS / r.stem
        write_signal(folder, layout, [rng.integers(-most, most, shape) * present[:, None]])
        hashes[r.stem] = digest((folder / METADATA).read_bytes())
    return write_tables(corpus, dataset, recordings, montage=montage, rate=rate, hashes=hashes)


def write_mixed(corpus):
    """`avg` and `bip`, at 32 Hz: odd lengths, int32, missing electrodes and awkward seizures."""
    average = [
        Recording("a1", "a", 70, ((0, 3), (18.3, 25.71), (20, 22), (25, 31), (66.5, 70))),
        Recording("a2", "a", 41 + 5 / 32, ((10, 10), (30.01, 30.02)), dtype="int32"),
        Recording("b1", "b", 2.5, ((1, 2),)),
        Recording("b2", "b", 200, ((100, 140),), missing=("Cz", "O1")),
        Recording("c1", "c", 33, ((12, 16),)),
    ]
    bipolar = [Recording("d1", "d", 45, ((39, 45),)), Recording("e1", "e", 24.25, dtype="int32")]
    write_signals(corpus, "avg", average)
    return write_signals(corpus, "bip", bipolar, montage="bipolar")


def random_recordings(seed, people=6):
    """Names that are not in order of time, and seizures at whole hours, at the recordings' edges,
    overlapping, empty, longer than an hour and at fractional times."""
    rng, recordings = random.Random(seed), []
    for person in range(people):
        partition = ("train", "dev", "eval", "train")[person % 4]
        for number in rng.sample(range(10, 99), rng.randint(1, 6)):
            seconds = rng.choice([3600, 7200, 14400, rng.randint(600 * 4, 15000 * 4) / 4])
            seizures = []
            for _ in range(rng.choice([0, 0, 1, 2, 3]) if person != 3 else 0):
                length = rng.choice([0, 30, 61.37, 400.1, 400.1, 4000, 9000])
                anchor = rng.choice([0, seconds, 1800 * rng.randint(0, int(seconds // 1800))])
                start = rng.choice(
                    [anchor, anchor - length, anchor - 10, round(rng.uniform(0, seconds), 2)]
                    + [edge for seizure in seizures[-1:] for edge in (seizure[1], seizure[0] + 5)]
                )
                start = round(min(max(start, 0), seconds - 1), 2)
                seizures.append((start, min(round(start + length, 2), seconds)))
            recordings.append(
                Recording(f"r{number}p{person}", f"p{person}", seconds, tuple(seizures), partition)
            )
    return recordings
