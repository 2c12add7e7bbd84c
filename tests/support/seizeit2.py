"""A small synthetic tree in SeizeIT2's layout."""

import json

import numpy as np

from tests.support.edf import timed, write_edf

RATE = 256
LABELS = {
    "left": ["BTEleft SD", "CROSStop SD"],
    "right": ["BTEright SD", "CROSStop SD"],
    "generalized": ["BTEleft SD", "BTEright SD"],
}
COLUMNS = (
    "onset\tduration\teventType\tlateralization\tlocalization\tvigilance\tconfidence\tchannels\t"
    "dateTime\trecordingDuration"
)
SEIZURE = (40, 20, "sz_foc_ia_nm", "left", "temp", "asleep")
IMPEDANCE = (10, 5, "impd")


def run_path(folder, subject, run, suffix="eeg.edf"):
    """The path of a run's file, such as its `events.tsv` or `ecg.edf`."""
    kind = suffix[:3] if suffix.endswith(".edf") else "eeg"
    name = f"sub-{subject:03}_ses-01_task-szMonitoring_run-{run:02}_{suffix}"
    return folder / f"sub-{subject:03}" / "ses-01" / kind / name


def signals_of(subject, run, seconds=120, events=(), rows=2):
    """Microvolts in steps of 0.125: noise of its own, and a large 4 Hz rhythm in each seizure."""
    white = np.random.default_rng([subject, run, rows]).normal(0, 6, (rows, seconds * RATE))
    signals = np.array([np.convolve(row, 0.9 ** np.arange(40), "same") for row in white])
    times = np.arange(seconds * RATE) / RATE
    for onset, duration, kind, *_ in events:
        if kind.startswith("sz"):
            during = (times >= onset) & (times < onset + duration)
            signals[:, during] += 150 * np.sin(2 * np.pi * 4 * times[during])
    return np.rint(signals * 8) / 8


def write_signals(path, signals, labels):
    notes = timed(range(signals.shape[1] // RATE))
    dated = {"date": "01.01.00", "time": "00.00.00", "recording": "Startdate 01-JAN-2000 X X X"}
    return write_edf(path, signals, labels, RATE, notes=notes, **dated)


def write_run(folder, subject=1, run=1, events=(), montage="left", seconds=120, ecg=False):
    """One run. An event is (onset, duration, type), with or without side, lobe and vigilance.

    `montage` is a key of `LABELS`, or a list of labels.
    """
    labels = LABELS[montage] if isinstance(montage, str) else montage
    signals = signals_of(subject, run, seconds, events, len(labels))
    path = write_signals(run_path(folder, subject, run), signals, labels)
    sidecar = {"EEGPlacementScheme": "behind-the-ear", "PowerLineFrequency": "n/a"}
    run_path(folder, subject, run, "eeg.json").write_text(json.dumps(sidecar))
    lines = [COLUMNS]
    for onset, duration, *texts in events or [(0, seconds, "bckg")]:
        texts += ["n/a"] * (6 - len(texts))
        cells = [f"{onset:.2f}", f"{duration:.2f}", *texts, "2000-01-01 00:00:00", f"{seconds:.2f}"]
        lines.append("\t".join(cells))
    run_path(folder, subject, run, "events.tsv").write_text("\r\n".join(lines) + "\r\n")
    if ecg:
        heart = signals_of(subject, run, seconds, rows=1)
        write_signals(run_path(folder, subject, run, "ecg.edf"), heart, ["ECG SD"])
    return path


def write_seizeit2(folder, subjects=(1, 2, 97, 98), runs=2, seconds=120, ecg=False):
    """Write the tree, and return `folder`. Subjects up to 96 are `train`, and the others `dev`.

    Each odd run has `IMPEDANCE` and `SEIZURE`, so it needs 60 s, and each even run is background.
    The subjects have the montages left, right and generalized in turn.
    """
    for place, subject in enumerate(subjects):
        montage = list(LABELS)[place % 3]
        for run in range(1, runs + 1):
            events = [IMPEDANCE, SEIZURE] if run % 2 else []
            write_run(folder, subject, run, events, montage, seconds, ecg)
    about = {
        "Name": "SeizeIT2",
        "BIDSVersion": "1.8.0",
        "License": "CC0",
        "DatasetDOI": "doi:10.18112/openneuro.ds005873.v1.1.0",
    }
    (folder / "dataset_description.json").write_text(json.dumps(about))
    people = "".join(f"sub-{subject:03}\t{'mf'[subject % 2]}\n" for subject in subjects)
    (folder / "participants.tsv").write_text(f"participant_id\tsex\n{people}")
    return folder
