"""A lab's workspace, as small as can be: three people, and a model with a module of its own."""

import csv

import numpy as np

from szcorpus.challenge import init
from tests.support.sources import RATE, events_text, recording, waves
from tests.support.workspace import edit_params, sh

RUN = "loud_clinic-loso"
LOUD = """
from helper import factor

class Loud:
    length = step = 1

    def __init__(self, level=60):
        self.level = level

    def predict(self, windows):
        return [float(factor() * x.std() > self.level) for x, _ in windows]
"""


def write_label(source, person, onset=10, duration=10, text="seizure"):
    path = source / f"p{person}/night_events.tsv"
    path.write_text(events_text([(onset, duration, text)]), "utf-8")


def write_source(source):
    """The signal swells from 10 s to 20 s, and by half as much from 25 s to 30 s."""
    for person in (1, 2, 3):
        signals = np.roll(waves(), person, axis=0)
        signals[:, 10 * RATE : 20 * RATE] *= 4
        signals[:, 25 * RATE : 30 * RATE] *= 1.5
        recording(source / f"p{person}/night.edf", signals=signals)
        write_label(source, person)
    return source


def write_helper(workspace, factor):
    """With 1 the model finds just the seizures, and with 0 nothing."""
    (workspace / "helper.py").write_text(f"def factor():\n    return {factor}\n")


def make_lab(folder):
    """Return the workspace, in `folder` beside its source `eeg` and its remote `store`."""
    init(workspace := folder / "lab")
    write_source(folder / "eeg")
    (workspace / "loud.py").write_text(LOUD)
    write_helper(workspace, 1)
    edit_params(
        workspace,
        datasets={"clinic": {"kind": "edf", "source": "../eeg", "rate": RATE}},
        baselines={"loud": {"model": "loud:Loud"}},
        exports={},
        site={"plots": 0},
    )
    with (workspace / ".dvc/config").open("a") as config:
        config.write(f"['remote \"store\"']\n    url = {folder / 'store'}\n")
    text = (workspace / ".dvc/config").read_text()
    (workspace / ".dvc/config").write_text(text.replace("[core]", "[core]\n    remote = store"))
    return workspace


def keep(workspace, tag):
    sh(
        workspace,
        "sh",
        "-c",
        'git add -A && git commit --allow-empty -qm "$0" && git tag "$0"',
        tag,
    )


def sample_f1(workspace):
    """Return each run's, from the pipeline's own results."""
    with (workspace / "data/results/leaderboard.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["method"] == "sample"]
    return {row["run"]: round(float(row["f1"] or 0), 9) for row in rows}
