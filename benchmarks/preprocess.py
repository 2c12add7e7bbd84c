"""0.1 to 75 Hz, a notch and 200 Hz on one core, against MNE; and the memory that it takes."""

import shutil
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.inputs import TILED_SIENA, replica
from benchmarks.measure import SZCORPUS, Row, faster, medians, one_core, process, scratch, timed
from szcorpus import Corpus, export
from szcorpus.ingest import ingest, preprocess

BAND, NOTCH, RATE = (0.1, 75), 50, 200
SHORT, LONG = "siena/PN05/PN05-4", "siena/PN14/PN14-3"
"""Files of 1.4 h and of 11.7 h."""
MOST_MB = 500


def rows() -> Iterator[Row]:
    with scratch() as folder:
        ingest("siena", replica(folder, *TILED_SIENA, signal="tiled") / "siena", folder / "corpus")
        yield from speeds(folder)
    yield from memory()


def speeds(folder: Path) -> Iterator[Row]:
    from threadpoolctl import threadpool_limits

    corpus = folder / "corpus"
    export(corpus, folder / "edf", format="edf")
    files = sorted((folder / "edf").rglob("*.edf"))

    def ours() -> float:
        shutil.rmtree(corpus / "preprocessed", ignore_errors=True)
        return timed(lambda: preprocess(corpus, "clean", band=BAND, notch=NOTCH, rate=RATE, jobs=1))

    with one_core(), threadpool_limits(1):
        own, by_mne = medians(3, ours, partial(timed, partial(_by_mne, files, folder)))
    _check_same(Corpus(corpus), folder / f"{files[0].stem}_raw.fif")
    work = "Preprocess 11.5 h: 0.1 to 75 Hz, a notch, 200 Hz"
    yield faster(work, own, "MNE, polyphase", by_mne, 3)


def _by_mne(files: list[Path], out: Path) -> None:
    import mne

    with mne.use_log_level("error"):
        for path in files:
            raw = mne.io.read_raw_edf(path, preload=True)
            raw.filter(*BAND).notch_filter(NOTCH).resample(RATE, method="polyphase")
            raw.save(out / f"{path.stem}_raw.fif", overwrite=True)


def _check_same(corpus: Corpus, saved: Path) -> None:
    import mne

    ours = corpus.read(corpus.recordings["recording_id"][0], 100, 400, signal="clean")
    raw = mne.io.read_raw_fif(saved, verbose="error")
    theirs = raw.get_data(start=100 * RATE, stop=400 * RATE) * 1e6
    np.testing.assert_allclose(ours, theirs, atol=0.3)


def memory() -> Iterator[Row]:
    flags = ["--band", "0.1,75", "--notch", "mains", "--rate", "200", "--jobs", "1"]
    peaks: dict[str, list[float]] = {"": [], ", with robust scaling": []}
    hours = []
    for file in (SHORT, LONG):
        with scratch() as folder:
            corpus = folder / "corpus"
            ingest("siena", replica(folder, file, signal="tiled") / "siena", corpus)
            hours.append(Corpus(corpus).recordings["duration_s"].sum() / 3600)
            for peak, more in zip(peaks.values(), ([], ["--scale", "robust"]), strict=True):
                peak.append(process(SZCORPUS, "preprocess", corpus, "clean", *flags, *more).peak_mb)
    for what, (short, long) in peaks.items():
        work = f"Preprocess: memory for {hours[0]:.1f} h, for {hours[1]:.1f} h{what}"
        is_met = max(short, long) < MOST_MB
        yield Row(work, f"{short:.0f} MB, {long:.0f} MB", "", "", f"< {MOST_MB} MB", is_met)
