"""Each of our parsers as a function of bytes, with a sound input to start from.

A target may return or raise `SzcorpusError`; anything else is a fault.
"""

import warnings
from contextlib import suppress
from functools import partial
from pathlib import Path

from szcorpus import SzcorpusError, SzcorpusWarning
from szcorpus._annotations.opening import open_annotations
from szcorpus._annotations.read_options import ReadOptions
from szcorpus._system.files import remove
from szcorpus.ingest._conversion.job import run_job
from szcorpus.ingest._kinds import DATASETS, BuiltInOptions
from szcorpus.ingest._planning.plan import make_plan
from szcorpus.ingest._source import Source
from szcorpus.runner._submission import read_submission
from tests.ingest import test_layouts as layouts
from tests.support.edf import noise, timed, write_edf

TSV = "onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration\n"
TSV += "1.50\t4.00\tsz_foc\t0.5\tT3,T5\tn/a\t60.00\n"
SUBMISSION = Path(__file__).parents[2] / "examples/line-length/submission.yaml"


def _plan(kind, root, **options):
    return make_plan(DATASETS[kind], Source(kind, root, BuiltInOptions(**options)))


def _convert(root):
    for planned in _plan("edf", root, montage="source", rate=16):
        remove(root.parent / "draft")
        run_job(root.parent / "live", root.parent / "draft", planned.job, lambda seconds: False)


def _open_cells(path):
    side = open_annotations(path, ReadOptions(is_reference=True))
    side.read(range(len(side.names)))


def targets(folder):
    """By name: the sound bytes, and the function that parses any."""
    found = {}

    def add(name, path, sound, parse):
        def target(content):
            path.write_bytes(content)
            with warnings.catch_warnings(), suppress(SzcorpusError):
                warnings.simplefilter("error")
                warnings.simplefilter("ignore", SzcorpusWarning)
                parse()

        found[name] = sound, target

    notes = timed([0, 1, 5], {1: (1.2, 0.5, b"seizure")})
    edf = write_edf(
        folder / "edf/raw/a/x.edf", noise(3, 8, 2), ["A", "B"], 8, notes=notes, reserved="EDF+D"
    )
    add("edf", edf, edf.read_bytes(), partial(_convert, folder / "edf/raw"))
    for layout in layouts.EXPECTED:
        root = folder / layout.__name__
        for number, (name, text) in enumerate(layout(root).items()):
            own = folder / f"{layout.__name__}-{number}"
            for other, content in layout(own).items():
                (own / other).write_text(content)
            add(own.name, own / name, text.encode(), partial(_plan, layout.__name__, own))
    for name, text in (
        ("a_events.tsv", TSV),
        ("a.csv_bi", layouts.NEDC + "TERM,1.0,5.5,seiz,1.0\n"),
    ):
        add(
            name.rpartition(".")[2],
            folder / name,
            text.encode(),
            partial(_open_cells, folder / name),
        )
    add(
        "submission",
        folder / "a.yaml",
        SUBMISSION.read_bytes(),
        partial(read_submission, folder / "a.yaml"),
    )
    return found
