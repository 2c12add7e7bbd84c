"""What other tools make of an export."""

import csv
import json
import shutil
import subprocess

import mne_bids
import numpy as np
import pyedflib
import pytest

from benchmarks.inputs import peers_python, replica
from szcorpus import Corpus, export
from szcorpus._annotations.vocabulary import HED_VERSION, TYPES, hed_tags
from szcorpus.ingest import ingest
from tests.support.edf import noise, write_edf

PEERS = """
import json, pathlib, sys
from epilepsy2bids.annotations import Annotations, SeizureType
from epilepsy2bids.eeg import Eeg
from szcore_evaluation.evaluate import evaluate_dataset
tree, out = map(pathlib.Path, sys.argv[1:])
edf = min(tree.rglob("*.edf"))
print(json.dumps({
    "scores": evaluate_dataset(tree, tree, out, False),
    "eeg": Eeg.loadEdfAutoDetectMontage(str(edf)).data[:, :50].tolist(),
    "events": sorted(e for p in tree.rglob("*_events.tsv")
                     for e in Annotations.loadTsv(str(p)).getEvents()),
    "types": [kind.name for kind in SeizureType],
}))
"""


@pytest.fixture(scope="module")
def tree(sample_corpus, tmp_path_factory):
    export(sample_corpus, out := tmp_path_factory.mktemp("peers") / "tree", dataset="siena")
    return out


def test_the_bids_validator_reports_no_error(tree, tmp_path, monkeypatch):
    """Without the HED keys, for which it would fetch a schema."""
    copy = shutil.copytree(tree, tmp_path / "copy")
    for path in copy.glob("[!.]*.json"):
        content = json.loads(path.read_text())
        content.pop("HEDVersion", None)
        content.get("eventType", {}).pop("HED", None)
        path.write_text(json.dumps(content))
    monkeypatch.setenv("DENO_NO_UPDATE_CHECK", "1")
    done = subprocess.run(["bids-validator-deno", copy, "--json"], capture_output=True)
    report = json.loads(done.stdout)
    assert [i for i in report["issues"]["issues"] if i["severity"] == "error"] == []
    assert len(report["summary"]["subjects"]) == 3


def test_hedtools_accepts_the_tags_of_every_type():
    import hed

    bundled = hed.schema.hed_cache.INSTALLED_CACHE_LOCATION
    schema = hed.load_schema(f"{bundled}/HED_{HED_VERSION}.xml")
    assert hed.HedString("No-such-tag", schema).validate()
    for kind in [*TYPES, "bckg", "impd"]:
        assert hed.HedString(hed_tags(kind), schema).validate() == [], kind


def test_pyedflib_and_mne_bids_read_the_signals_and_the_seizures(tree, sample_corpus):
    corpus = Corpus(sample_corpus)
    for row in corpus.recordings.filter(dataset="siena").to_dicts():
        (path,) = tree.rglob(f"{row['bids_name']}_eeg.edf")
        stored = corpus.read(row["recording_id"])
        np.testing.assert_allclose(pyedflib.highlevel.read_edf(str(path))[0], stored, atol=0.01)
        raw = mne_bids.read_raw_bids(mne_bids.get_bids_path_from_fname(path), verbose="error")
        np.testing.assert_allclose(raw.get_data() * 1e6, stored, atol=0.01)
        own = corpus.seizures.filter(recording_id=row["recording_id"])
        seen = [(a["onset"], a["duration"], a["description"]) for a in raw.annotations]
        wanted = own.select("onset_s", "duration_s", "event_type").rows()
        assert seen == (wanted or [(0, row["duration_s"], "bckg")])


def test_epilepsy2bids_reads_it_and_szcore_evaluation_scores_it_at_f1_1(
    tree, sample_corpus, tmp_path
):
    python = peers_python() or pytest.skip("the peers need Python 3.12 or later")
    command = [python, "-c", PEERS, tree, tmp_path / "scores.json"]
    found = json.loads(subprocess.check_output(command, cwd=tmp_path).splitlines()[-1])
    assert [found["scores"][f"{m}_results"]["f1"] for m in ("event", "sample")] == [1, 1]
    corpus = Corpus(sample_corpus)
    first = corpus.recordings.filter(dataset="siena").sort("bids_name")["recording_id"][0]
    np.testing.assert_allclose(found["eeg"], corpus.read(first)[:, :50], atol=0.01)
    seizures = corpus.seizures.filter(dataset="siena").select("onset_s", "duration_s").rows()
    assert found["events"] == sorted([onset, onset + length] for onset, length in seizures)
    assert set(found["types"]) >= TYPES


def test_sienas_names_are_the_published_ones(public, tmp_path):
    source = replica(tmp_path / "raw", "siena/PN00", "siena/PN05/PN05-4") / "siena"
    ingest("siena", source, tmp_path / "corpus")
    export(tmp_path / "corpus", tmp_path / "out", format="tsv")
    with (public / "expected" / "siena_bids_names.csv").open() as file:
        key = {row["recording"]: row["bids_name"] for row in csv.DictReader(file)}
    wanted = {f"{key[path.stem]}_events.tsv" for path in source.rglob("*.edf")}
    assert {path.name for path in (tmp_path / "out").rglob("*_events.tsv")} == wanted
    assert len(wanted) == 6


def test_record_times_stay_exact_in_a_long_file_of_short_records(tmp_path):
    signals = noise(10_001, 64, rows=1)[:, : 10_000 * 64 + 3]
    write_edf(tmp_path / "raw/a/x.edf", signals, ["A"], 64, record_s=1 / 64)
    ingest("edf", tmp_path / "raw", tmp_path / "corpus", montage="source", rate=64)
    export(tmp_path / "corpus", tmp_path / "out", format="edf")
    with pyedflib.EdfReader(str(next((tmp_path / "out").rglob("*.edf")))) as edf:
        assert np.array_equal(edf.readSignal(0), signals[0])
