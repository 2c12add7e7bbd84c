"""From the raw tiled Siena replica to a BIDS tree, as whole processes."""

import shutil
from collections.abc import Iterator

from benchmarks import ingest
from benchmarks.inputs import TILED_SIENA, replica
from benchmarks.measure import SZCORPUS, Cost, Row, faster, medians, process, scratch


def rows() -> Iterator[Row]:
    with scratch() as folder:
        source = replica(folder, *TILED_SIENA, signal="tiled") / "siena"
        corpus, out = folder / "corpus", folder / "out"

        def both(*flags: str) -> Cost:
            for path in (corpus, out):
                shutil.rmtree(path, ignore_errors=True)
            first = process(SZCORPUS, "ingest", "siena", source, corpus, *flags)
            second = process(SZCORPUS, "export", corpus, out, *flags)
            if len(list(out.rglob("*.edf"))) != len(list(source.rglob("*.edf"))):
                raise RuntimeError(f"{out} lacks recordings")
            return Cost(first.seconds + second.seconds, max(first.peak_mb, second.peak_mb))

        (ours,) = medians(3, lambda: both().seconds)
        peak = both("--jobs", "1").peak_mb
    theirs = ingest.epilepsy2bids_seconds()
    yield faster("Raw data to a BIDS tree: ingest and export", ours, "epilepsy2bids", theirs, 25)
    yield Row("Memory for that, one worker", f"{peak:.0f} MB", target="< 500 MB", met=peak < 500)
