"""Export, then `ingest bids`."""

import numpy as np
import pyedflib
import pytest

from szcorpus import Corpus, export
from szcorpus._errors import SzcorpusWarning
from szcorpus.ingest import ingest
from tests.support.edf import ELECTRODES, PAIRS, noise, write_edf

CASES = {
    "missing electrode": ({"labels": ELECTRODES[:-1]}, {}),
    "reversed and missing pairs": ({"labels": ["F3-Fp1", *PAIRS[1:-1]]}, {}),
    "inverted range": ({"labels": PAIRS, "physical": (4095.875, -4096)}, {}),
    "fractional duration": ({"signals": noise(10.25), "record_s": 0.25}, {}),
    "flat": ({"signals": noise(10) * 0}, {}),
    "another rate": ({}, {"rate": 200}),
    "source montage": ({"labels": ["BTE left", "BTE right"]}, {"montage": "source"}),
}


def check_round_trip(corpus, dataset, folder, rate=256):
    export(corpus, folder / "out", dataset=dataset)
    summary = ingest("bids", folder / "out", folder / "back", rate=rate)
    has_bad = any("\tbad\t" in path.read_text() for path in folder.glob("out/*_channels.tsv"))
    codes = {finding.code for finding in summary.findings if finding.severity != "note"}
    assert codes - {"missing-channel"} == ({"marked-bad"} if has_bad else set())
    old, new = Corpus(corpus), Corpus(folder / "back")
    rows = old.recordings.filter(dataset=dataset).to_dicts()
    assert len(rows) == len(new.recordings) > 0
    for before in rows:
        after = new.recordings.filter(bids_name=before["bids_name"]).row(0, named=True)
        for column in ("position", "duration_s", "montage", "start_time"):
            assert after[column] == before[column]
        ids = before["recording_id"], after["recording_id"]
        for table in ("annotations", "channels"):
            a, b = (
                getattr(side, table).filter(recording_id=name)
                for side, name in zip((old, new), ids, strict=True)
            )
            own = ["recording_id", "source_label"]
            assert a.drop(own, strict=False).equals(b.drop(own, strict=False))
        heads = pyedflib.highlevel.read_edf(str(folder / "out" / after["source_path"]))[1]
        step = max(
            (h["physical_max"] - h["physical_min"]) / (h["digital_max"] - h["digital_min"])
            for h in heads
        )
        assert np.abs(old.read(ids[0]) - new.read(ids[1])).max() <= step * 1.001


@pytest.mark.filterwarnings("ignore:.*forbid passing")
@pytest.mark.parametrize("dataset", ["chbmit", "siena", "tuh", "seizeit"])
def test_the_public_layouts_come_back(sample_corpus, tmp_path, dataset):
    check_round_trip(sample_corpus, dataset, tmp_path)


@pytest.mark.parametrize("case", CASES)
def test_unusual_recordings_come_back(tmp_path, case):
    edf, options = CASES[case]
    path = write_edf(tmp_path / "raw" / "a" / "x.edf", **edf)
    head = "onset\tduration\teventType\tconfidence\tchannels\n"
    path.with_suffix(".tsv").write_text(f"{head}1.00390625\t2.333\tsz_foc_a\t0.125\tT3,T5\n")
    ingest("edf", tmp_path / "raw", tmp_path / "corpus", **options)
    check_round_trip(tmp_path / "corpus", "edf", tmp_path, options.get("rate", 256))


def test_a_recording_wider_than_16_bits_comes_back_with_a_warning(tmp_path):
    path = tmp_path / "raw" / "a" / "x.bdf"
    offsets = np.linspace(-9e4, 9e4, 19)[:, None]
    write_edf(path, noise(10) * 9 + offsets, bdf=True, physical=(-262144, 262143))
    ingest("edf", tmp_path / "raw", tmp_path / "corpus")
    for _ in ("written", "kept"):
        with pytest.warns(SzcorpusWarning, match="coarser than the corpus's in edf/a_x"):
            check_round_trip(tmp_path / "corpus", "edf", tmp_path)
