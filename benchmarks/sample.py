"""The first `dvc repro` of a new workspace, which builds everything from the synthetic sample."""

import compileall
import json
import sys
from collections.abc import Iterator

from benchmarks.measure import Row, faster, scratch
from benchmarks.rerun import RELEASE
from benchmarks.whole_job import released, repro

FLOOR = 1.5


def rows(**sections: object) -> Iterator[Row]:
    """Each side runs once, with the `params.yaml` that its own `init` writes."""
    repros, runs = [], []
    with scratch() as folder:
        release = released(folder / "release", RELEASE)
        compileall.compile_dir(release, quiet=1)
        for side, code in {"theirs": release, "ours": None}.items():
            repros.append(repro(folder / side, code, **sections))
            metrics = json.loads((folder / side / "data/results/metrics.json").read_text())
            runs.append(sorted(metrics))
    if runs[0] != runs[1]:
        raise RuntimeError(f"both sides should rank the same runs: {runs}")
    theirs, ours = repros
    shares = (f"{stage} {s / ours.seconds:.0%}" for stage, s in ours.stages.most_common())
    print("The sample's stages:", ", ".join(shares), file=sys.stderr)

    work = "The sample's first `dvc repro`"
    yield faster(work, ours.seconds, RELEASE, theirs.seconds, FLOOR)._replace(is_shown=False)
    yield Row(work, f"{ours.seconds:.3g} s")
