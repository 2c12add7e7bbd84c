"""Tuning 1,000 settings on synthetic probabilities the size of CHB-MIT's; `detect`; one `score`."""

import json
import subprocess
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from benchmarks.inputs import ROOT, peers, replica
from benchmarks.measure import SZCORPUS, Row, faster, medians, process, scratch, timed
from szcorpus import Corpus
from szcorpus.challenge import train
from szcorpus.ingest import ingest
from szcorpus.queries import add_run, make_split, score
from tests.support.tables import Recording, write_tables

FILES, SECONDS, PEOPLE, SEIZURES = 686, 5159, 23, 198
CANDIDATES = {
    "threshold": [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95],
    "smoothing": [0, 3, 5, 9, 15],
    "merge_gap": [0, 10, 30, 60],
    "min_length": [0, 3, 5, 10, 20],
}
PEERS_SHARE = 13
"""The peer tries every so many of the settings, and its time is multiplied."""
PEER = ROOT / "benchmarks" / "peer_timescoring.py"


def rows() -> Iterator[Row]:
    with scratch() as folder:
        yield from tuning(folder)
    with scratch() as folder:
        yield detecting(folder)
    yield one_recording()


def write_run(folder: Path) -> None:
    """All 686 files validate. A probability is noise that drifts, and rises in most seizures."""
    rng = np.random.default_rng(0)
    recordings = [Recording(role, role, 600, ((9, 50),)) for role in ("train", "test")]
    given = {"all/train": np.zeros(600), "all/test": np.full(600, 0.01)}
    with_seizure = set(rng.choice(FILES, SEIZURES, replace=False).tolist())
    for number in range(FILES):
        level = lfilter([1], [1, -0.9], rng.normal(0, 0.5, SECONDS)) - 4
        start = int(rng.integers(SECONDS - 200))
        seizures = ((start, start + int(rng.integers(15, 120))),) * (number in with_seizure)
        for start, stop in seizures:
            level[start:stop] += rng.uniform(2, 7)
        recordings.append(Recording(f"r{number}", f"p{number % PEOPLE}", SECONDS, seizures))
        given[f"all/r{number}"] = (1 / (1 + np.exp(-level))).astype(np.float32)
    corpus = write_tables(folder / "corpus", "all", recordings)
    people = [f"p{number}" for number in range(PEOPLE)]
    make_split(
        corpus, "fixed", name="s", train=["train"], test=["test"], validation_subjects=people
    )
    add_run(corpus, given, rate=1, algorithm="a", dataset="all", name="run", split="s")
    np.save(folder / "probabilities.npy", np.array(list(given.values())[2:]))
    labels = [[one.subject, one.seizures] for one in recordings[2:]]
    (folder / "task.json").write_text(json.dumps([labels, CANDIDATES, PEERS_SHARE]))


def tuning(folder: Path) -> Iterator[Row]:
    write_run(folder)
    flags = [f"--candidates={key}={','.join(map(str, own))}" for key, own in CANDIDATES.items()]
    ours = process(SZCORPUS, "tune", folder / "corpus", "run", *flags)
    seconds, scores = _ask_peer("tune", folder)
    tried = Corpus(folder / "corpus").tunings.select(*CANDIDATES, "f1").rows()
    own_f1 = {row[:4]: row[4] for row in tried}
    for *settings, f1 in scores:
        np.testing.assert_allclose(own_f1[tuple(settings)], f1, atol=1e-9)
    theirs = seconds * len(own_f1) / len(scores)
    work = f"Tune {len(own_f1):,} settings on {FILES * SECONDS / 3600:.0f} h"
    yield faster(work, ours.seconds, "NumPy and timescoring", theirs, 10)
    yield Row(
        f"{work}: memory", f"{ours.peak_mb:,.0f} MB", "", "", "< 2,000 MB", ours.peak_mb < 2000
    )


def detecting(folder: Path) -> Row:
    raw = replica(folder / "raw", "siena/PN00", "siena/PN05/PN05-4", signal="tiled")
    ingest("siena", raw / "siena", folder / "corpus")
    train(folder / "corpus", "forest", folder / "model")
    cost = process(SZCORPUS, "detect", folder / "model", raw / "siena/PN05/PN05-4.edf")
    shown = f"{cost.seconds:.1f} s, {cost.peak_mb:.0f} MB"
    return Row("`detect` on 1.4 h with the forest", shown, "", "", "< 500 MB", cost.peak_mb < 500)


def one_recording() -> Row:
    truth, found = [(10, 20), (300, 400)], [(12, 30), (1000, 1010)]
    [ours] = medians(51, lambda: timed(lambda: score(truth, found, duration=3600)["event"]))
    theirs = _ask_peer("one", json.dumps([truth, found]))
    row = faster(
        "Score one recording", ours, "timescoring", theirs, shown=lambda s: f"{s * 1e3:.3g} ms"
    )
    return row._replace(ratio=f"{ours / theirs:,.0f}× the time")


def _ask_peer(*arguments: object):
    command = [peers(), PEER, *map(str, arguments)]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
