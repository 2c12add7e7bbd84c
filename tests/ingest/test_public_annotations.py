"""The real annotation files of all four datasets, against their answer keys."""

import csv
from itertools import pairwise

import numpy as np
import pytest

from benchmarks.inputs import replica
from szcorpus import Corpus
from szcorpus.ingest import ingest
from szcorpus.ingest._kinds import DATASETS
from szcorpus.ingest._options import Options
from szcorpus.ingest._planning.plan import make_plan
from szcorpus.ingest._source import Source, errata

KINDS = ("chbmit", "siena", "tuh", "seizeit")


@pytest.fixture(scope="module")
def full(public, tmp_path_factory):
    return replica(tmp_path_factory.mktemp("replica"))


def planned(root, kind, **options):
    """All that ingest decides before it reads a signal: recordings by name, and the findings."""
    source = Source(kind, root / kind, Options(**options))
    plan = make_plan(DATASETS[kind], source)
    return {p.recordings[0].stem: p for p in plan}, source.findings


def key(public, kind, prefix=""):
    with (public / "expected" / "seizures.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["dataset"] == kind]
    return sorted(
        (r["recording"], float(r[f"{prefix}onset_s"]), float(r[f"{prefix}duration_s"]))
        for r in rows
    )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("labels", "prefix"), [("corrected", ""), ("published", "published_")])
def test_every_seizure_equals_the_key(public, full, kind, labels, prefix):
    plan, findings = planned(full, kind, labels=labels)
    found = [(name, *e[:2]) for name, p in plan.items() for e in p.recordings[0].seizures]
    assert sorted(found) == key(public, kind, prefix)
    assert [finding for finding in findings if finding.severity == "error"] == []


@pytest.mark.parametrize(
    ("kind", "totals"), [("chbmit", (23, 686, 982.9, 198)), ("siena", (14, 41, 141.0, 47))]
)
def test_totals_are_the_published_ones(full, kind, totals):
    plan = planned(full, kind)[0].values()
    hours = round(sum(p.recordings[0].duration_s for p in plan) / 3600, 1)
    seizures = sum(len(p.recordings[0].seizures) for p in plan)
    assert (len({p.entry.subject.name for p in plan}), len(plan), hours, seizures) == totals


def test_every_erratum_is_used_and_each_use_is_a_finding(full):
    messages = [f.message for kind in ("chbmit", "siena") for f in planned(full, kind)[1]]
    for erratum in errata()["chbmit"] + errata()["siena"]:
        assert any(f'"{erratum.found}"' in m and erratum.reason in m for m in messages), erratum


def test_chbmit_is_ordered_by_session_then_header_time_and_numbered_by_name(full):
    plan, _ = planned(full, "chbmit")
    order = list(plan)
    assert order.index("chb03_25") < order.index("chb03_24")
    assert order.index("chb01_46") + 1 == order.index("chb21_01")
    assert plan["chb21_01"].entry.subject == ("chb01", "f", 11, None)
    assert plan["chb24_01"].entry.subject == ("chb24", None, None, None)
    names = {stem: plan[stem].entry.bids_name for stem in ("chb21_01", "chb02_16+", "chb02_16")}
    assert names == {
        "chb21_01": "sub-01_ses-02_task-szMonitoring_run-00",
        "chb02_16+": "sub-02_ses-01_task-szMonitoring_run-15",
        "chb02_16": "sub-02_ses-01_task-szMonitoring_run-16",
    }
    for stem in ("chb12_27", "chb12_28", "chb12_29"):
        assert [row.present for row in plan[stem].job.recipe.rows] == [True] * 18
    assert {p.job.recipe.montage for p in plan.values()} == {"bipolar"}


def test_siena_names_order_types_and_channels(public, full):
    plan, _ = planned(full, "siena")
    with (public / "expected" / "siena_bids_names.csv").open() as file:
        assert {stem: p.entry.bids_name for stem, p in plan.items()} == dict(
            list(csv.reader(file))[1:]
        )
    numbers = [stem[5:] for stem in plan if stem.startswith("PN10")]
    assert numbers == ["1", "2", "3", "4.5.6", "7.8.9", "10"]
    described = {
        stem: plan[stem].recordings[0].seizures[0][2::2] for stem in ("PN01-1", "PN10-1", "PN14-1")
    }
    assert described == {
        "PN01-1": ("sz_foc_ia", "T3,T5"),
        "PN10-1": ("sz_foc_f2b", "Fp1,F3,F7,Fz,Fp2,F4,F8"),
        "PN14-1": ("sz_foc_a", "T3,T5"),
    }
    assert planned(full, "siena", first_run=1)[0]["PN00-1"].entry.bids_name.endswith("run-01")


def test_tuh_is_numbered_through_the_partitions_and_ordered_by_session_and_token(full):
    plan, findings = planned(full, "tuh")
    people = {
        p.entry.subject.name: (p.entry.bids_name[:7], p.entry.subject.partition)
        for p in plan.values()
    }
    assert people == {
        "aaaaapks": ("sub-000", "train"),
        "aaaaahln": ("sub-001", "dev"),
        "aaaaaool": ("sub-002", "dev"),
        "aaaaarnq": ("sub-003", "eval"),
    }
    assert all(a < b for a, b in pairwise(plan))
    assert plan["aaaaahln_s002_t000"].entry.bids_name == "sub-001_ses-01_task-szMonitoring_run-01"
    assert {f.code for f in findings} == {"bids-numbering", "missing-channel"}


def test_seizeit_is_ordered_by_number_and_named_by_file_name(full):
    plan, findings = planned(full, "seizeit")
    assert list(plan) == [f"P_ID64_r{number}" for number in range(1, 11)]
    assert plan["P_ID64_r10"].entry.bids_name == "sub-64_ses-01_task-szMonitoring_run-02"
    assert plan["P_ID64_r1"].recordings[0].seizures == [(8971, 30, "sz_foc_ia", 0.5, "T3,T5")]
    assert plan["P_ID64_r1"].entry.subject == ("P_ID64", "m", 20, None)
    assert [f.stem for f in findings if f.code == "duration-assumed"] == ["P_ID64_r1", "P_ID64_r4"]


@pytest.mark.parametrize(
    ("kind", "only"),
    [
        ("chbmit", ["chb12/chb12_2", "chb17/chb17b_69", "chb24/chb24_2"]),
        ("siena", ["PN00", "PN12/PN12-3"]),
        ("tuh", ["dev/aaaaahln"]),
    ],
)
def test_a_few_subjects_convert_with_the_names_and_seizures_of_the_whole(
    public, full, tmp_path, kind, only
):
    source = replica(tmp_path / "raw", *(f"{kind}/{part}" for part in only), signal="tiled")
    ingest(kind, source, tmp_path / "corpus")
    corpus, whole = Corpus(tmp_path / "corpus"), planned(full, kind)[0]
    stems = [name.partition("/")[2] for name in corpus.recordings["recording_id"]]
    seizures = corpus.seizures.select("recording_id", "onset_s", "duration_s").rows()
    assert sorted(seizures) == [
        (f"{kind}/{n}", a, b) for n, a, b in key(public, kind) if n in stems
    ]
    if kind != "tuh":  # which has no index to number by
        assert corpus.recordings["bids_name"].to_list() == [whole[s].entry.bids_name for s in stems]
    for name, duration in corpus.recordings.select("recording_id", "duration_s").rows():
        assert np.std(corpus.read(name, duration - 10)) > 1
    size = sum(path.stat().st_size for path in (tmp_path / "corpus").rglob("*") if path.is_file())
    if kind == "siena":
        assert size < 0.65 * corpus.recordings["duration_s"].sum() * 256 * 19 * 2
