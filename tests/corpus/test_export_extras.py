"""Extra channels in an export, as pyedflib, MNE-BIDS and the BIDS validator see them."""

import json
import subprocess

import mne_bids
import numpy as np
import pyedflib
import pytest
import zarr

from szcorpus import Corpus, export
from szcorpus.ingest import ingest
from tests.support.edf import ELECTRODES, noise, write_edf

EXTRAS = "A1,ECG,LOC,EMG,SpO2,DC1"
NAMES = ["A1-Avg", "ECG", "LOC", "EMG", "SpO2", "DC1"]
UNITS = ["uV", "uV", "uV", "uV", "%", "mV"]
SIGNALS = np.vstack([noise(10, rows=23), np.full(2560, 97), np.full(2560, -11_000)])


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    """The first person has no extra channel, and the second has all."""
    folder = tmp_path_factory.mktemp("extras")
    write_edf(folder / "raw/a/x.edf")
    write_edf(
        folder / "raw/b/y.edf",
        SIGNALS,
        [*ELECTRODES, "A1", "EKG EKG", "LOC", "EMG", "SPO2", "DC1"],
        unit=["uV"] * 23 + ["%", "mV"],
        physical=[(-4096, 4095.875)] * 23 + [(0, 100), (-12_000, 12_000)],
    )
    ingest("edf", folder / "raw", folder / "corpus", extra_channels=EXTRAS)
    return folder / "corpus"


@pytest.fixture(scope="module")
def tree(corpus):
    export(corpus, corpus.parent / "tree")
    return corpus.parent / "tree"


@pytest.mark.parametrize("options", [{}, {"format": "edf"}, {"blind": True}])
def test_they_follow_the_standard_channels_in_their_own_unit(corpus, tmp_path, options):
    export(corpus, tmp_path / "out", **options)
    values, headers, _ = pyedflib.highlevel.read_edf(str(max(tmp_path.rglob("*.edf"))))
    assert [header["label"] for header in headers[19:]] == NAMES
    assert [header["dimension"] for header in headers[19:]] == UNITS
    np.testing.assert_allclose(values[19], SIGNALS[19] - SIGNALS[:19].mean(axis=0), atol=0.07)
    np.testing.assert_allclose(values[20:24], SIGNALS[20:24], atol=0.002)
    np.testing.assert_allclose(values[24], SIGNALS[24], atol=0.2)


def test_the_sidecars_give_their_types_units_and_counts(tree):
    (table,) = tree.glob("*_channels.tsv")
    types = ["EEG", "ECG", "EOG", "EMG", "MISC", "MISC"]
    rows = [tuple(line.split("\t")[:3]) for line in table.read_text().splitlines()[20:]]
    assert rows == list(zip(NAMES, types, UNITS, strict=True))
    sidecar = json.loads(min(tree.rglob("*_eeg.json")).read_text())
    counts = {key[:-12]: value for key, value in sidecar.items() if key.endswith("ChannelCount")}
    assert counts == {"EEG": 20, "ECG": 1, "EOG": 1, "EMG": 1, "MISC": 2}
    assert sidecar["MissingChannels"] == NAMES


@pytest.mark.filterwarnings("ignore:The unit for channel")
def test_mne_bids_reads_their_types(tree):
    path = mne_bids.get_bids_path_from_fname(max(tree.rglob("*.edf")))
    raw = mne_bids.read_raw_bids(path, verbose="error")
    assert raw.get_channel_types()[19:] == ["eeg", "ecg", "eog", "emg", "misc", "misc"]


def test_the_bids_validator_accepts_them(corpus, tmp_path, monkeypatch):
    """A blind tree has no HED keys, for which the validator would fetch a schema."""
    export(corpus, tmp_path / "tree", blind=True)
    monkeypatch.setenv("DENO_NO_UPDATE_CHECK", "1")
    done = subprocess.run(["bids-validator-deno", tmp_path / "tree", "--json"], capture_output=True)
    issues = json.loads(done.stdout)["issues"]["issues"]
    assert [i for i in issues if i["severity"] == "error" or "COUNT" in i["code"]] == []


def arrays(corpus):
    for folder in sorted(corpus.glob("datasets/*/signals.zarr/*/")):
        array = zarr.open_array(folder, mode="r")
        scale, offset = (np.array(array.attrs[key])[:, None] for key in ("scale", "offset"))
        yield array[:] * scale + offset, np.abs(scale), array.attrs["extra_units"]


def test_ingesting_the_export_gives_the_same_channels(corpus, tree, tmp_path):
    ingest("bids", tree, tmp_path / "again", extra_channels=EXTRAS)
    first, second = (Corpus(path).channels for path in (corpus, tmp_path / "again"))
    assert second.select("name", "present").rows() == first.select("name", "present").rows()
    for before, after in zip(arrays(corpus), arrays(tmp_path / "again"), strict=True):
        values, step, units = before
        assert (np.abs(after[0] - values) <= step).all()
        assert after[2] == units
