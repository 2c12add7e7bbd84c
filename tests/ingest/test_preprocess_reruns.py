"""A preprocessed signal through its life: made, used, outdated, damaged and made again."""

import json
import shutil

import numpy as np
import pytest

from szcorpus import Corpus, SzcorpusError, SzcorpusWarning
from szcorpus._verify import verify
from szcorpus.challenge import plot, run_baseline
from szcorpus.ingest import ingest, preprocess
from szcorpus.ingest._preprocess import job
from szcorpus.loaders import Windows
from szcorpus.queries import make_split
from tests.support.servers import dask_cluster
from tests.support.sources import recording, waves
from tests.support.trees import file_bytes

SETTINGS = {"band": (1, 8), "rate": 20}


@pytest.fixture
def ward(tmp_path):
    for name, gain in (("a/x", 1), ("b/x", 0.9), ("c/x", 0.8)):
        recording(tmp_path / f"raw/{name}.edf", [(5, 10, "Seizure")], signals=gain * waves())
    ingest("edf", tmp_path / "raw", tmp_path / "ward", rate=32)
    assert preprocess(tmp_path / "ward", "clean", **SETTINGS).written == 3
    return tmp_path / "ward"


def again(ward):
    ingest("edf", ward.parent / "raw", ward, rate=32)


def test_a_rerun_redoes_only_what_changed_and_a_stale_one_is_refused(ward, tmp_path, cli):
    assert preprocess(ward, "clean", **SETTINGS).written == 0
    before = shutil.copytree(ward, tmp_path / "before")
    recording(tmp_path / "raw/b/x.edf", [(5, 10, "Seizure")], signals=2 * waves())
    recording(tmp_path / "raw/d/x.edf", [])
    again(ward)
    for use in (
        lambda: Corpus(ward).read("edf/b_x", signal="clean"),
        lambda: Corpus(ward).read("edf/d_x", signal="clean"),
        lambda: Windows(ward, signal="clean"),
    ):
        with pytest.raises(
            SzcorpusError, match=r"clean is stale: the (signal of|recording) edf/[bd]_x"
        ):
            use()
    assert "clean (stale)" in cli("info", ward).out
    assert "edf/b_x has changed and the recording edf/d_x has been added" in verify(ward)[0]

    done = preprocess(ward, "clean", **SETTINGS)
    assert (done.written, done.kept, verify(ward)) == (2, 2, [])
    assert "of edf: clean\n" in cli("info", ward).out
    assert "clean/edf: preprocessed changed: edf/b_x, edf/d_x" in cli("diff", before, ward).out
    assert preprocess(ward, "clean", band=(1, 8), rate=16).written == 4
    assert "clean/edf: parameter changed: rate: 20.0 -> 16.0" in cli("diff", before, ward).out


def test_a_recording_that_is_gone_goes_at_the_next_run(ward, tmp_path):
    shutil.rmtree(tmp_path / "raw/c")
    again(ward)
    assert "the recording edf/c_x has been removed" in verify(ward)[0]
    assert (preprocess(ward, "clean", **SETTINGS).recordings, verify(ward)) == (2, [])


def test_an_interrupted_run_leaves_the_old_signal_and_goes_on_from_there(ward, monkeypatch):
    before, write, written = file_bytes(ward / "preprocessed/clean/edf"), job._write, []

    def interrupted(*given):
        if len(written) == 2:
            raise KeyboardInterrupt
        written.append(write(*given))

    with monkeypatch.context() as patch:
        patch.setattr(job, "_write", interrupted)
        with pytest.raises(KeyboardInterrupt):
            preprocess(ward, "clean", rate=16, jobs=1)
    assert file_bytes(ward / "preprocessed/clean/edf") == before
    assert preprocess(ward, "clean", rate=16).written == 1


@pytest.mark.parametrize("compress", [True, False])
def test_damage_is_named_and_a_rerun_repairs_it(ward, compress):
    preprocess(ward, "clean", compress=compress)
    shard = ward / "preprocessed/clean/edf/signals.zarr/b_x/c/0/0"
    content = bytearray(shard.read_bytes())
    content[len(content) // 2] ^= 1
    shard.write_bytes(content)
    with pytest.raises(SzcorpusError, match=r"edf/b_x: .*checksum.*`szcorpus preprocess` again"):
        Windows(ward, signal="clean").batch(range(30))
    assert "edf/b_x" in verify(ward)[0]
    assert (preprocess(ward, "clean", compress=compress).written, verify(ward)) == (1, [])


def test_a_users_file_in_the_folder_is_kept(ward):
    (note := ward / "preprocessed/clean/edf/notes.txt").write_text("mine")
    preprocess(ward, "clean", rate=16)
    assert note.read_text() == "mine"


@pytest.mark.parametrize("name", ["../x", "a/b", "", ".hidden"])
def test_a_name_cannot_leave_its_folder(ward, name):
    with pytest.raises(SzcorpusError, match="cannot name a signal"):
        preprocess(ward, name)
    with pytest.raises(SzcorpusError, match="no preprocessed signal"):
        Corpus(ward).read("edf/a_x", signal=name)


def test_a_cluster_gives_the_same_bytes(ward, tmp_path):
    expected = file_bytes(ward / "preprocessed")
    shutil.rmtree(ward / "preprocessed")
    with dask_cluster(tmp_path) as (address, _):
        preprocess(ward, "clean", scheduler=address, **SETTINGS)
    assert file_bytes(ward / "preprocessed") == expected


def test_mains_is_each_datasets_own(corpus, cli):
    cli("preprocess", corpus, "quiet", "--dataset", "siena,chbmit", "--notch", "mains")
    opened = Corpus(corpus)
    for name, mains_hz, other_hz in (("siena/PN00-1", 50, 60), ("chbmit/chb01_01", 60, 50)):
        before, after = (
            np.abs(np.fft.rfft(opened.read(name, 20, 120, signal=signal))).mean(axis=0)
            for signal in (None, "quiet")
        )
        assert after[100 * mains_hz] < 0.02 * before[100 * mains_hz]
        assert after[100 * other_hz] == pytest.approx(before[100 * other_hz], rel=0.1)
    with pytest.raises(SzcorpusError, match="was not made for seizeit"):
        Windows(corpus, "seizeit", signal="quiet")


def test_one_name_for_unlike_settings_is_a_warning(ward):
    ingest("edf", ward.parent / "raw", ward, name="other", rate=32)
    preprocess(ward, "clean", dataset="other", rate=20)
    with pytest.warns(SzcorpusWarning, match="a different band in each dataset"):
        Windows(ward, signal="clean")


def test_a_model_reads_the_signal_that_it_or_the_user_names(ward):
    rates = []

    class Spy:
        def fit(self, windows):
            rates.append(windows.rate_hz)

        def predict(self, windows):
            rates.append(windows.rate_hz)
            return np.ones(len(windows))

    class Particular(Spy):
        signal = "clean"

    make_split(ward, "loso", name="s")
    preprocess(ward, "slow", rate=10)
    for model, parameters, rate in (
        (Spy, {}, 32),
        (Particular, {}, 20),
        (Particular, {"signal": "slow"}, 10),
    ):
        rates.clear()
        run = run_baseline(ward, model, split="s", parameters=parameters)
        assert set(rates) == {rate}
        assert Corpus(ward).detections.filter(run=run)["duration_s"].to_list() == [40] * 3
    recorded = json.loads(Corpus(ward).runs.filter(run=run)["parameters"][0])
    assert (recorded["signal"], recorded["preprocessing"]["rate"]) == ("slow", 10)


def test_a_baseline_takes_a_scaled_signal_as_it_is(ward, cli):
    make_split(ward, "loso", name="s")
    cli("preprocess", ward, "z", "--scale", "zscore", "--band", "1,", "--no-compress")
    flags = "--set", "signal=z", "--set", "trees=2", "--set", "high_hz=10"
    assert "forest_z_edf_s" in cli("baseline", ward, "forest", "--split", "s", *flags).out


def test_a_page_shows_the_signal_in_its_own_unit(ward):
    preprocess(ward, "z", scale="zscore", rate=20)
    axes = plot(ward, "edf/a_x", signal="z", start=0, duration=10).axes[0]
    assert "the signal z, average montage" in axes.get_title("left")
    assert len(axes.lines[0].get_xdata()) == 200
    assert axes.texts[0].get_text().split()[1] == "SD"
