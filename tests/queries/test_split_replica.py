"""The splits of CHB-MIT, from its real headers and labels."""

import csv

import pytest

from benchmarks.inputs import replica
from szcorpus.ingest._options import Options
from szcorpus.ingest._planning.plan import make_plan
from szcorpus.ingest._source import Source
from szcorpus.ingest.datasets.chbmit import DATASET
from szcorpus.queries import audit
from tests.support import splits as plain
from tests.support.splits import made, micro
from tests.support.tables import Recording, write_tables


@pytest.fixture(scope="module")
def recordings(public, tmp_path_factory):
    root = replica(tmp_path_factory.mktemp("raw"), "chbmit") / "chbmit"
    return [
        Recording(
            own.stem,
            planned.entry.subject.name,
            own.duration_s,
            tuple((event.onset_s, event.onset_s + event.duration_s) for event in own.seizures),
        )
        for planned in make_plan(DATASET, Source("chbmit", root, Options()))
        for own in planned.recordings
    ]


@pytest.fixture
def chbmit(recordings, tmp_path):
    return write_tables(tmp_path, "chbmit", recordings, kind="chbmit", montage="bipolar")


def test_loso_has_23_folds_with_chb01_and_chb21_together(chbmit):
    cases = [{stem[:5] for stem, *_ in fold["test"]} for fold in made(chbmit, "loso")]
    assert len(cases) == 23
    assert [own for own in cases if len(own) > 1] == [{"chb01", "chb21"}]
    assert audit(chbmit, "s").is_empty()


@pytest.mark.parametrize("more", [{}, {"validation": True, "window": 5}])
def test_no_tscv_fold_trains_on_its_future_or_cuts_a_seizure(chbmit, recordings, public, more):
    seizures, place = {}, {r.stem: number for number, r in enumerate(recordings)}
    for row in csv.DictReader((public / "expected" / "seizures.csv").read_text().splitlines()):
        onset, length = micro(float(row["onset_s"])), micro(float(row["duration_s"]))
        seizures.setdefault(row["recording"], []).append((onset, onset + length))
    folds = made(chbmit, "tscv", **more)
    assert len(folds) > 500
    for fold in folds:
        past = fold["train"] + fold.get("validation", [])
        assert max((place[s], b) for s, _, b in past) <= min(
            (place[s], a) for s, a, _ in fold["test"]
        )
        for stem, *cuts in past + fold["test"]:
            assert not any(a < cut < b for a, b in seizures.get(stem, ()) for cut in cuts)
    assert folds == plain.tscv(recordings, **more)
    assert audit(chbmit, "s").is_empty()
