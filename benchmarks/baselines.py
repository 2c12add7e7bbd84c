"""`gotman` and the AZC features against their plain versions."""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pyedflib
from numpy.typing import NDArray

from benchmarks.inputs import real_excerpts
from benchmarks.measure import Row, faster, medians, one_core, scratch, timed
from szcorpus import Corpus
from szcorpus.ingest import ingest
from szcorpus.loaders import Windows
from szcorpus.models.baselines import azc_features
from szcorpus.models.baselines.gotman import Gotman
from tests.support.published import plain_azc, plain_gotman

PLAIN = "plain NumPy and SciPy"


def rows() -> Iterator[Row]:
    with scratch() as folder:
        ingest("edf", joined_eeg(folder / "raw", {"a": 3600}), folder / "corpus", name="d")
        with one_core():
            yield from speeds(Corpus(folder / "corpus"))


def joined_eeg(folder: Path, seconds: dict[str, int]) -> Path:
    """A file for each person, of the real excerpts one after another. They last 1.4 h in all."""
    with scratch() as excerpts:
        ingest("edf", real_excerpts(), excerpts)
        corpus = Corpus(excerpts)
        eeg = np.hstack([corpus.read(name) for name in corpus.recordings["recording_id"]])
        names = [name.partition("-")[0] for name in Windows(corpus).channels]
    headers = pyedflib.highlevel.make_signal_headers(
        names, sample_frequency=256, physical_min=-4000, physical_max=4000
    )
    records = eeg.clip(-4000, 4000).astype(float).reshape(len(eeg), -1, 256)
    for person, length in seconds.items():
        (folder / person).mkdir(parents=True)
        (folder / person / "x_events.tsv").write_text("onset\tduration\teventType\n50\t60\tsz\n")
        path = str(folder / person / "x.edf")
        with pyedflib.EdfWriter(path, len(names), pyedflib.FILETYPE_EDF) as edf:
            edf.setSignalHeaders(headers)
            for second in range(length):
                edf.blockWritePhysicalSamples(records[:, second % records.shape[1]].ravel())
    return folder


def speeds(corpus: Corpus) -> Iterator[Row]:
    """Both sides read the corpus. Ours also writes its cache, which is empty each time."""
    [name] = corpus.recordings["recording_id"]
    seconds = Windows(corpus, length=1, montage="bipolar")
    windows = Windows(corpus, length=4, step=0.5, montage="bipolar")

    def gotman(cache: Path) -> NDArray:
        return np.flatnonzero(Gotman(cache).predict(seconds))

    def azc(cache: Path) -> NDArray:
        return azc_features(cache, windows).of(np.arange(len(windows)))

    def read() -> NDArray:
        return corpus.read(name, montage="bipolar")

    yield compared("`gotman`", gotman, lambda: plain_gotman(read(), 256), 5)
    yield compared("AZC features", azc, lambda: plain_azc(read(), 256, 1024, 128), 20)


def compared(work: str, ours: Callable, plain: Callable, floor: float) -> Row:
    def uncached() -> NDArray:
        with tempfile.TemporaryDirectory() as cache:
            return ours(Path(cache))

    np.testing.assert_allclose(uncached().ravel(), np.ravel(plain()), atol=1e-4)
    times = medians(3, partial(timed, uncached), partial(timed, plain))
    return faster(f"{work} of an hour", times[0], PLAIN, times[1], floor)
