"""What `info`, `verify`, `diff`, `to_mne` and the manual's query make of the table `quality`."""

import json
import random
import shutil
from pathlib import Path

import mne
import pytest

import szcorpus as sz
from tests.support.stored_faults import store_faults
from tests.support.tables import Recording, write_tables


@pytest.fixture
def siena(sample_corpus, tmp_path):
    shutil.copytree(sample_corpus / "datasets/siena", tmp_path / "corpus/datasets/siena")
    return tmp_path / "corpus"


FIRST = "siena/PN00-1"
FAULTS = [
    (FIRST, "Fp1", 0, 100, "flat"),
    (FIRST, "Fp1", 50, 150, "mains"),
    (FIRST, "Cz", 60, 70, "flat"),
]


def test_info_counts_time_with_two_kinds_once(siena, cli):
    store_faults(siena, "siena", FAULTS)
    corpus = sz.Corpus(siena)
    present = corpus.channels.filter(present=True).join(corpus.recordings, on="recording_id")
    channel_s = present["duration_s"].sum()
    [row] = json.loads(cli("info", siena, "--format", "json").out)
    shares = [row[f"{kind}_share"] for kind in ("fault", "flat", "mains", "noisy")]
    assert shares == pytest.approx([160 / channel_s, 110 / channel_s, 100 / channel_s, 0])
    assert f"faults in siena: {160 / channel_s:.1%} of channel time" in cli("info", siena).out


def test_info_gives_no_zero_for_what_was_not_measured(siena, cli):
    store_faults(siena, "siena", [], unmeasured=[FIRST])
    assert "not measured in 1 of 9 recordings (ingest it again" in cli("info", siena).out
    assert json.loads(cli("info", siena, "--format", "json").out)[0]["fault_share"] is None
    store_faults(siena, "siena", [], unmeasured=sz.Corpus(siena).recordings["recording_id"])
    assert "faults in siena: not measured; ingest it again" in cli("info", siena).out


@pytest.mark.parametrize(
    ("fault", "problem"),
    [
        (("siena/gone", "Cz", 0, 1, "flat"), "faults without a recording"),
        ((FIRST, "Cz", 100, 9999, "flat"), "outside the time of"),
        ((FIRST, "Cz", 0, 1, "odd"), "unknown kind"),
        ((FIRST, "Cz", 65, 75, "flat"), "that overlap"),
        (("siena/PN00-2", "Cz", 0, 1, "flat"), "was not measured"),
    ],
)
def test_verify_finds_faults_that_cannot_be_right(siena, fault, problem):
    store_faults(siena, "siena", [*FAULTS, fault], unmeasured=["siena/PN00-2"])
    [message] = sz.verify(siena)
    assert problem in message


def test_measuring_is_no_difference(siena, tmp_path):
    store_faults(siena, "siena", [], unmeasured=[FIRST])
    later = store_faults(shutil.copytree(siena, tmp_path / "later"), "siena", FAULTS)
    assert sz.diff(siena, later) == []
    sheet = tmp_path / "people.csv"
    sheet.write_text("subject,ward\nPN00,3\nPN01,3\nPN02,4\n")
    sz.amend(later, dataset="siena", metadata=sheet)
    assert {change.what for change in sz.diff(siena, later)} == {"attribute"}


def test_mne_gets_the_faults_on_their_channels_and_drops_no_epoch(siena):
    corpus = sz.Corpus(store_faults(siena, "siena", FAULTS))

    def faults_in(raw):
        marks = (mark for mark in raw.annotations if mark["description"].startswith("fault_"))
        return {(m["description"], m["onset"], m["duration"], *m["ch_names"]) for m in marks}

    raw = corpus.to_mne(FIRST, 70, 120)
    assert faults_in(raw) == {("fault_flat", 0, 30, "Fp1-Avg"), ("fault_mains", 0, 50, "Fp1-Avg")}
    assert len(mne.make_fixed_length_epochs(raw, 5, preload=True, verbose="error")) == 10
    pairs = corpus.to_mne(FIRST, 55, 65, montage=["Fz-Cz", "Cz-Pz", "F3-C3"])
    assert faults_in(pairs) == {("fault_flat", 5, 5, "Fz-Cz", "Cz-Pz")}


def test_the_manuals_query_gives_the_share_of_false_alarms_on_faults(tmp_path):
    manual = (Path(__file__).parents[2] / "docs/querying.md").read_text()
    section = manual.partition("## Which false alarms fall on faults")[2]
    query = section.partition("```sql")[2].partition("```")[0]
    rng = random.Random(0)
    names = ["ward/a", "ward/b", "ward/c"]
    corpus = write_tables(tmp_path, "ward", [Recording(name[-1], "p", 4000) for name in names])
    faults = [
        (name, channel, start, start + rng.choice([10, 100, 400]), "flat")
        for name in names[:2]
        for channel in ("Fp1", "F3", "Cz")
        for start in rng.sample(range(0, 3600, 500), 4)
    ]
    alarms = [(name, onset) for name in names for onset in range(0, 3900, 200)]
    detections = {name: [(at, at + 20) for own, at in alarms if own == name] for name in names}
    store_faults(corpus, "ward", faults)
    sz.add_run(corpus, detections, name="run", dataset="ward", algorithm="made-up")

    seconds = {(name, at) for name, _, start, stop, _ in faults for at in range(start, stop)}
    on_faults = sum(
        any((name, onset + at) in seconds for at in range(20)) for name, onset in alarms
    )
    expected = ("run", len(alarms), on_faults / len(alarms), len(seconds) / 12000)
    assert sz.connect(corpus).sql(query).fetchall() == [pytest.approx(expected)]
    store_faults(corpus, "ward", faults, unmeasured=["ward/c"])
    assert sz.connect(corpus).sql(query).fetchall() == [("run", len(alarms), None, None)]
