"""Models on a wearable's two channels: those that run, those that are refused, and kept ones."""

import json
import shutil
import warnings

import numpy as np
import pytest

import szcorpus as sz
from szcorpus import SzcorpusError, SzcorpusWarning
from szcorpus.ingest import ingest
from szcorpus.models._kept.folder import write_description
from szcorpus.models.baselines import FeatureModel
from szcorpus.runner._check import check_submission
from tests.support.edf import noise, write_edf
from tests.support.seizeit2 import run_path, signals_of, write_seizeit2, write_signals

QUICK = {"trees": 3, "step": 2}
SEIZURE = [(40, 20, "sz")]


class TenTwenty:
    montage = "bipolar"

    def predict(self, windows):
        raise AssertionError("it must never be given these channels")


class Lopsided:
    """Its answer tells the two rows apart, and changes with any sample."""

    def predict(self, windows):
        x, _ = windows.batch(range(len(windows)))
        return 1 / (1 + np.exp(5 * np.log(x[:, 0].std(axis=1) / x[:, 1].std(axis=1))))


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """`raw` has the three montages, and `corpus` has it as `ward`, beside the scalp's `lab`."""
    folder = tmp_path_factory.mktemp("wearable")
    write_seizeit2(folder / "raw", subjects=(1, 2, 97), runs=1)
    ingest("seizeit2", folder / "raw", folder / "corpus", name="ward")
    write_edf(folder / "scalp/p/x.edf", noise(30))
    (folder / "scalp/p/x_events.tsv").write_text("onset\tduration\teventType\n9\t9\tsz\n")
    ingest("edf", folder / "scalp", folder / "corpus", name="lab")
    sz.make_split(folder / "corpus", "loso", dataset="ward", name="s")
    sz.train(folder / "corpus", Lopsided, folder / "ear", datasets="ward")
    sz.train(folder / "corpus", "line-length", folder / "head", datasets="lab")
    return folder


@pytest.fixture
def corpus(made, tmp_path):
    return shutil.copytree(made / "corpus", tmp_path / "corpus")


def events_of(frame):
    return frame.select("onset_s", "duration_s", "confidence").rows()


@pytest.mark.parametrize(("model", "parameters"), [("line-length", {}), ("forest", QUICK)])
def test_a_baseline_finds_the_seizures_in_two_rows(corpus, model, parameters):
    run = sz.run_baseline(corpus, model, split="s", parameters=parameters, methods=None)
    event = sz.score(corpus, run)["event"]
    assert (event["tp"], event["fp"]) == (3, 0)
    assert json.loads(sz.Corpus(corpus).runs["windows"][0])["channels"] == ["focal", "cross"]


@pytest.mark.parametrize(
    ("model", "parameters", "named"),
    [
        (TenTwenty, {}, "TenTwenty needs the 10-20 system's bipolar montage"),
        ("forest", {"montage": "tcp"}, "forest needs the 10-20 system's tcp montage"),
        ("forest", {"montage": "T3-T5"}, "forest needs the pairs T3-T5"),
    ],
)
def test_a_model_for_the_scalp_is_refused_by_name(made, tmp_path, model, parameters, named):
    said = rf"{named}, and ward \(behind-the-ear\) has only focal, cross. .*line-length"
    with pytest.raises(SzcorpusError, match=said):
        sz.run_baseline(made / "corpus", model, split="s", parameters=parameters)
    with pytest.raises(SzcorpusError, match=said):
        sz.train(made / "corpus", model, tmp_path / "kept", datasets="ward", parameters=parameters)


@pytest.mark.filterwarnings("ignore::szcorpus.SzcorpusWarning")
def test_no_model_is_fitted_across_placements_that_it_cannot_bridge(corpus, tmp_path):
    with pytest.raises(SzcorpusError, match="choose a dataset"):
        sz.train(corpus, "forest", tmp_path / "kept")
    with pytest.raises(SzcorpusError, match=r"forest cannot train on scalp \(lab\) and behind"):
        sz.train(corpus, "forest", tmp_path / "kept", datasets="lab,ward")
    sz.make_split(corpus, "cross", train="lab", test="ward", name="across")
    with pytest.raises(SzcorpusError, match=r"forest needs the 1\d channels of lab .* ward"):
        sz.run_baseline(corpus, "forest", split="across")
    run = sz.run_baseline(corpus, "line-length", split="across")
    assert len(sz.Corpus(corpus).detections.filter(run=run)) == 3


def test_a_file_gets_what_its_ingested_recording_gets(made, corpus, tmp_path):
    description = json.loads((made / "ear/model.json").read_text())
    assert description["placement"] == "behind-the-ear"
    assert [name for name, _ in description["rows"]] == ["focal", "cross"]
    sz.export(corpus, tmp_path / "export", dataset="ward")
    for model, applied in ((Lopsided, made / "ear"), ("line-length", "line-length")):
        run = sz.run_baseline(corpus, model, split="s", methods=None)
        expected = events_of(sz.Corpus(corpus).detections.filter(run=run))
        assert len(expected) >= 3
        for files in (made / "raw", tmp_path / "export"):
            assert events_of(sz.detect(applied, files)) == expected


def test_a_file_from_elsewhere_on_the_head_is_refused_by_name(made):
    wearable = run_path(made / "raw", 1, 1)
    with pytest.raises(SzcorpusError, match=r"head \(line-length\) needs scalp EEG in the 10-20"):
        sz.detect(made / "head", wearable)
    with pytest.raises(SzcorpusError, match="TenTwenty needs scalp EEG in the 10-20"):
        sz.detect(f"{__file__}:TenTwenty", wearable)
    with pytest.raises(SzcorpusError, match=r"ear \(Lopsided\) needs behind-the-ear EEG with"):
        sz.detect(made / "ear", made / "scalp/p/x.edf")


def test_a_model_that_was_kept_without_a_placement_is_the_scalps(made, tmp_path):
    old = shutil.copytree(made / "head", tmp_path / "old")
    description = json.loads((old / "model.json").read_text())
    del description["placement"], description["rows"]
    write_description(old, description)
    assert sz.detect(old, made / "scalp/p/x.edf").is_empty()
    with pytest.raises(SzcorpusError, match="needs scalp EEG"):
        sz.detect(old, run_path(made / "raw", 1, 1))


def test_an_unfitted_baseline_reads_any_wearables_eeg_and_no_heart(tmp_path):
    signals = signals_of(1, 1, events=SEIZURE, rows=2)
    signals[1] = signals_of(1, 1, rows=1)
    write_signals(tmp_path / "a.edf", signals, ["EEG ear", "ECG"])
    write_signals(tmp_path / "b.edf", signals[:1], ["Pleth"])
    write_signals(tmp_path / "c.edf", signals[1:], ["ECG"])
    [alone] = events_of(sz.detect("line-length", tmp_path / "a.edf"))
    with pytest.warns(SzcorpusWarning, match="b.edf: took Pleth for EEG"):
        assert events_of(sz.detect("line-length", tmp_path / "b.edf")) == [alone]
    with pytest.raises(SzcorpusError, match="0 of the 19 electrodes"):
        sz.detect("line-length", tmp_path / "c.edf")


def test_the_runner_gives_a_submission_no_other_placement_unasked(made, tmp_path):
    for kept, dataset in (("head", "ward"), ("ear", "lab")):
        with pytest.raises(SzcorpusError, match=f"{kept}: this .* needs .*, and {dataset} is"):
            sz.run_submission(made / "corpus", made / kept, dataset=dataset, command="exit 1")
    card = shutil.copy(made / "ear/submission.yaml", tmp_path / "entry.yaml")
    for submission, dataset in ((card, "lab"), (made / "ear", "ward")):
        checked = check_submission(submission, str(made / "corpus"), None, command="exit 1")
        assert checked.attempt.recording_id.startswith(dataset)


@pytest.mark.parametrize("ratio", [0.5, 3, 1000, 1e308])
def test_background_is_drawn_as_from_a_list_of_all_of_it(ratio):
    class Model(FeatureModel):
        def features(self, windows): ...

    random = np.random.default_rng(0)
    ictal, is_usable = random.random(500) < 0.1, random.random(500) < 0.9
    seizure = [at for at in range(500) if is_usable[at] and ictal[at]]
    background = [at for at in range(500) if is_usable[at] and not ictal[at]]
    if (most := round(min(ratio, 1000) * len(seizure))) < len(background):
        background = np.random.default_rng(7).choice(background, most, False).tolist()
    chosen = Model(None, ratio, seed=7)._chosen(ictal, is_usable)
    assert chosen.tolist() == sorted(seizure + background)


@pytest.mark.filterwarnings("ignore:.*fails the audit")
def test_flat_rows_give_no_seizure_and_a_caveat(tmp_path):
    write_seizeit2(tmp_path / "raw", subjects=(1, 2), runs=1, seconds=60)
    for subject in (1, 2):
        flat = np.zeros((2, 60 * 256))
        write_signals(run_path(tmp_path / "raw", subject, 1), flat, ["BTEleft SD", "CROSStop SD"])
    with warnings.catch_warnings(action="ignore"):
        ingest("seizeit2", tmp_path / "raw", corpus := tmp_path / "corpus")
        sz.make_split(corpus, "loso", name="s")
    for model, parameters in (("line-length", {}), ("forest", QUICK)):
        with pytest.warns(SzcorpusWarning, match="channels are flat in 2 recordings"):
            sz.run_baseline(corpus, model, split="s", parameters=parameters, methods=None)
    assert sz.Corpus(corpus).detections.is_empty()


def test_detect_takes_no_ecg_file_of_a_run_for_a_recording(tmp_path):
    raw = write_seizeit2(tmp_path / "raw", subjects=(1,), runs=1, seconds=60, ecg=True)
    assert list(raw.rglob("*_ecg.edf"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SzcorpusWarning)
        sz.detect("line-length", raw, tmp_path / "out")
    assert [path.parent.name for path in (tmp_path / "out").rglob("*.tsv")] == ["eeg"]
