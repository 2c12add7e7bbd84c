"""Synthetic reference and hypothesis trees with the shape of the four datasets."""

from pathlib import Path

import numpy as np
import polars as pl

# People, files, hours and seizures of CHB-MIT, Siena, TUH and SeizeIT1.
SHAPES = ((23, 686, 982.9, 198), (14, 41, 141, 47), (675, 7377, 1476, 4029), (42, 458, 4211, 182))
FALSE_ALARMS_PER_HOUR = 2
HEADER = "onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration\n"


def make_tables(scale: int = 1) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """Recordings, seizures, and a detector that finds 70% of them."""
    rng = np.random.default_rng(0)
    recordings, seizures, detections, first = [], [], [], 0
    for people, files, hours, count in SHAPES * scale:
        for number in range(files):
            subject = f"sub-{first + number % people:05}"
            name = f"{subject}_ses-01_task-szMonitoring_run-{number // people:02}"
            length = round(rng.uniform(0.5, 1.5) * hours * 3600 / files)
            recordings.append((name, subject, float(length)))
            for onset in rng.uniform(20, length - 150, rng.poisson(count / files)):
                seizures.append((name, round(onset, 2), round(rng.uniform(10, 120), 2), 1.0))
                if rng.random() < 0.7:
                    detections.append((name, onset + rng.uniform(-15, 25), rng.uniform(5, 90)))
            for _ in range(rng.poisson(FALSE_ALARMS_PER_HOUR * length / 3600)):
                detections.append((name, rng.uniform(0, length - 40), rng.uniform(2, 40)))
        first += people
    rows = [(name, round(a, 2), round(b, 2), round(rng.random(), 2)) for name, a, b in detections]
    columns = ["recording_id", "onset_s", "duration_s", "confidence"]
    return (
        pl.DataFrame(recordings, ["recording_id", "subject", "duration_s"], orient="row"),
        pl.DataFrame(seizures, columns, orient="row"),
        pl.DataFrame(rows, columns, orient="row"),
    )


def write_tree(root: Path, recordings: pl.DataFrame, events: pl.DataFrame) -> None:
    rows: dict[str, list[str]] = {}
    for name, onset, duration, confidence in events.sort("onset_s").iter_rows():
        rows.setdefault(name, []).append(f"{onset:.2f}\t{duration:.2f}\tsz\t{confidence:.2f}")
    for name, subject, length in recordings.iter_rows():
        folder = root / subject / "ses-01" / "eeg"
        folder.mkdir(parents=True, exist_ok=True)
        lines = rows.get(name, [f"0.00\t{length:.2f}\tbckg\tn/a"])
        body = "".join(f"{line}\tn/a\t2020-01-01 00:00:00\t{length:.2f}\n" for line in lines)
        (folder / f"{name}_events.tsv").write_text(HEADER + body)
