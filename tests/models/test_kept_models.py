"""`train` and `detect`: a kept model finds in a file what it finds in a corpus."""

import json
import shutil
import subprocess
import sys
import textwrap
import warnings

import numpy as np
import pytest
from sklearn.ensemble import RandomForestClassifier

from szcorpus import Corpus, SzcorpusError, SzcorpusWarning, UsageError
from szcorpus.challenge import detect, run_baseline, train
from szcorpus.ingest import ingest, preprocess
from szcorpus.models.baselines._trees import Trees
from szcorpus.queries import make_split, score
from tests.support.edf import noise, timed, write_edf

pytestmark = pytest.mark.filterwarnings("ignore:.*trained on synthetic data")
QUICK = {"trees": 5, "step": 2}


@pytest.fixture(scope="module")
def kept(sample_corpus, tmp_path_factory):
    folder = tmp_path_factory.mktemp("kept")
    corpus = shutil.copytree(sample_corpus, folder / "corpus")
    train(corpus, "forest", folder / "model", datasets="tuh", parameters=QUICK)
    return folder / "model"


def through_the_corpus(corpus, run):
    corpus = Corpus(corpus)
    rows = corpus.detections.filter(run=run).join(corpus.recordings, on="recording_id")
    return sorted(rows["source_path", "onset_s", "duration_s", "confidence"].rows())


@pytest.mark.parametrize(
    ("model", "parameters"),
    [
        ("forest", QUICK),
        ("forest", QUICK | {"signal": "clean"}),
        ("transformer", {"samples": 64, "width": 4, "step": 6, "threshold": 0.3}),
        ("line-length", {"ratio": 1.5}),
        ("gotman", {}),
        ("azc-forest", {"trees": 5}),
        ("xgboost", {"trees": 5}),
    ],
)
def test_files_get_the_events_that_they_get_in_a_corpus(
    corpus, sample_source, tmp_path, request, model, parameters
):
    if model == "transformer":
        request.getfixturevalue("torch")
    if "signal" in parameters:
        preprocess(corpus, "clean", dataset="tuh,siena", band=(1, 30), notch=50, rate=100)
    make_split(corpus, "cross", train=["tuh"], test=["siena"], name="s")
    run = run_baseline(corpus, model, split="s", parameters=parameters)
    description = train(corpus, model, tmp_path / "m", datasets=["tuh"], parameters=parameters)
    found = detect(tmp_path / "m", sample_source / "siena", tmp_path / "out")
    assert found.rows() == through_the_corpus(corpus, run) != []
    assert not description["caveats"]
    assert (
        score(corpus, tmp_path / "out", dataset="siena")["sample"] == score(corpus, run)["sample"]
    )


def test_a_real_seizure_is_found_in_someone_who_was_not_trained_on(public, tmp_path):
    person = "PN03"
    others = shutil.ignore_patterns(person)
    shutil.copytree(public / "siena17", tmp_path / "raw", ignore=others)
    ingest("edf", tmp_path / "raw", tmp_path / "c", name="others")
    shutil.copytree(public / "siena17" / person, tmp_path / "one" / person)
    ingest("edf", tmp_path / "one", tmp_path / "c", name="one")
    make_split(tmp_path / "c", "cross", train=["others"], test=["one"], name="s")
    run = run_baseline(tmp_path / "c", "forest", split="s", parameters={"trees": 20})
    train(tmp_path / "c", "forest", tmp_path / "m", datasets="others", parameters={"trees": 20})
    with pytest.warns(SzcorpusWarning, match="lacks"):
        found = detect(tmp_path / "m", tmp_path / "one", tmp_path / "out")
    assert found.rows() == through_the_corpus(tmp_path / "c", run)
    assert score(tmp_path / "c", run)["event"]["sensitivity"] == 1


def test_a_kept_model_is_tuned_for_the_method_that_is_named(sample_corpus, tmp_path):
    options = {"tune": True, "tune_for": "seizeit2", "candidates": {"threshold": [0.5]}}
    with warnings.catch_warnings(action="ignore"):  # of what so little validation gives
        description = train(sample_corpus, "line-length", tmp_path, datasets="siena", **options)
    assert description["tuning"]["method"] == "seizeit2"


def test_stored_trees_vote_as_scikit_learns(tmp_path, monkeypatch):
    monkeypatch.setattr("szcorpus.models.baselines._trees._loops", lambda module: None)
    rng = np.random.default_rng(0)
    table = rng.integers(9, size=(3000, 7)).astype(np.float32)
    forest = RandomForestClassifier(9, random_state=0).fit(
        table, rng.random(3000) < table[:, 0] / 9
    )
    Trees.of(forest.estimators_).save(tmp_path / "trees.npz")
    table[::2] += 0.5  # which is where the limits lie
    votes = Trees.load(tmp_path / "trees.npz").predict(table)
    assert votes == pytest.approx(forest.predict_proba(table)[:, 1], abs=1e-12)


def test_the_folder_is_a_submission_that_passes_check(kept, cli, tmp_path):
    """The command runs the folder's own wheel, as its image would."""
    [wheel] = kept.glob("*.whl")
    install = ["install", "--quiet", "--no-index", "--no-compile", "--target", tmp_path, wheel]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True)
    program = f"PYTHONPATH={tmp_path} {tmp_path}/bin/szcorpus"
    said = cli("check", kept, "--command", f"{program} detect {kept} {{input}} {{output}}")
    assert ("forest works" in said.out, said.err) == (True, "")
    assert wheel.name in (kept / "Dockerfile").read_text()
    assert f"numpy=={np.__version__}" in (kept / "requirements.txt").read_text()
    assert 'datasets: ["tuh"]' in (kept / "submission.yaml").read_text()
    assert [path.name for path in (kept / "weights").iterdir()] == ["trees.npz"]


@pytest.mark.parametrize(
    ("file", "change", "said"),
    [
        ("weights/trees.npz", lambda content: content[:-9], "differs from what was stored"),
        ("weights/trees.npz", None, "is missing"),
        ("model.json", lambda content: content[:-9], "not valid JSON"),
        ("model.json", lambda text: text.replace(b'"seed": 0', b'"seed": 1'), "damaged or edited"),
        ("model.json", lambda text: text.replace(b'_version": 1', b'_version": 2'), "is newer"),
        ("model.json", None, "it has no model.json"),
    ],
)
def test_a_damaged_or_newer_folder_is_refused_by_name(kept, tmp_path, file, change, said):
    path = shutil.copytree(kept, tmp_path / "mine") / file
    path.write_bytes(change(path.read_bytes())) if change else path.unlink()
    with pytest.raises(SzcorpusError, match=f"mine.*{said}"):
        detect(tmp_path / "mine", write_edf(tmp_path / "x.edf"))


def test_no_code_in_the_folder_of_one_of_our_models_is_run(kept, tmp_path, monkeypatch):
    folder = shutil.copytree(kept, tmp_path / "mine")
    (folder / "code").mkdir()
    for place in (folder, folder / "code"):
        for name in ("forest", "sitecustomize", "pandas", "xgboost"):
            (place / f"{name}.py").write_text("raise SystemExit(9)")
    edf = write_edf(tmp_path / "x.edf")
    monkeypatch.delenv("PYTHONPATH")  # whose sitecustomize would hide these
    subprocess.run(["szcorpus", "detect", ".", edf], cwd=folder, check=True, capture_output=True)


def loud(seconds, *spans, seed=0):
    signals = noise(seconds, seed=seed) / 10
    for start, stop in spans:
        signals[:, start * 256 : stop * 256] *= 20
    return signals


def test_times_count_from_the_first_sample_across_a_gap_and_labels_are_not_read(tmp_path, cli):
    notes = timed([*range(100), *range(160, 260)], {5: (5, None, b"seizure end")})
    edf = write_edf(
        tmp_path / "x.bdf", loud(200, (120, 140)), bdf=True, notes=notes, reserved="BDF+D"
    )
    (tmp_path / "x.tsv").write_text("not a table")
    said = cli("detect", "line-length", edf)
    header, row = (line.split("\t") for line in said.out.splitlines())
    assert (row[:3], row[-1], said.err) == (["180.00", "20.00", "sz"], "260.00", "")
    assert header[-1] == "recordingDuration"


def test_a_bad_file_stops_no_other_and_no_tsv_is_lost(tmp_path, cli):
    write_edf(tmp_path / "in/a/x_eeg.edf", loud(100, (50, 70)))
    write_edf(tmp_path / "in/b/x.EDF", loud(3))
    (tmp_path / "in/bad.edf").write_bytes(b"nothing")
    command = ("detect", "line-length", tmp_path / "in", tmp_path / "out")
    assert "1 of 3 files failed:\n  bad.edf" in cli(*command, code=1).err
    assert "\tsz\t" in (tmp_path / "out/a/x_events.tsv").read_text()
    labels = tmp_path / "out/b/x_events.tsv"
    assert "\tbckg\t" in labels.read_text()
    (tmp_path / "in/bad.edf").unlink()
    cli(*command)
    labels.write_text("my labels")
    assert "--overwrite" in cli(*command, code=1).err
    assert labels.read_text() == "my labels"
    assert "needs `szcorpus train`" in cli("detect", "forest", tmp_path / "in", code=2).err


MINE = """
    import numpy as np

    from lab_parts import loudness


    class Mine:
        step = 4

        def __init__(self, factor=1.0):
            self.factor = factor
            self.usual = 1

        def fit(self, windows):
            assert not np.isnan(windows.labels()).any()
            self.usual = np.median(loudness(windows))

        def predict(self, windows):
            return 1 - 0.5 ** (loudness(windows) / self.usual / self.factor)

        def save(self, folder):
            np.save(folder / "usual.npy", self.usual)

        def load(self, folder):
            self.usual = np.load(folder / "usual.npy")


    class Forgets(Mine):
        def load(self, folder):
            pass


    class Unsaved:
        fit = predict = print
"""


@pytest.fixture
def lab(tmp_path, monkeypatch):
    (folder := tmp_path / "lab").mkdir()
    (folder / "lab_mine.py").write_text(textwrap.dedent(MINE))
    parts = "def loudness(windows):\n    return windows.batch(range(len(windows)))[0].std((1, 2))\n"
    (folder / "lab_parts.py").write_text(parts)
    monkeypatch.syspath_prepend(folder)
    yield folder
    for name in ("lab_mine", "lab_parts"):
        sys.modules.pop(name, None)


def test_a_users_class_is_kept_with_its_code_and_trains_on_no_unlabelled_time(lab, tmp_path):
    for seed, person in enumerate("abc"):
        write_edf(tmp_path / f"raw/{person}/x.edf", loud(200, (100, 140), seed=seed), rate=256)
        rows = "100\t40\tsz\n10\t20\tunlabelled\n"
        (tmp_path / f"raw/{person}/x.tsv").write_text(f"onset\tduration\teventType\n{rows}")
    ingest("edf", tmp_path / "raw", tmp_path / "c")
    options = {"parameters": {"factor": 0.5}, "tune": True}
    description = train(tmp_path / "c", "lab_mine:Mine", tmp_path / "m", **options)
    assert description["trained_on"][0].items() >= {"subjects": 2, "hours": 0.1}.items()
    assert description["events"]["threshold"] > 0.75  # which is what the background gets
    assert json.loads((tmp_path / "m/model.json").read_text())["tuning"]["goal"] == "f1"
    shutil.rmtree(lab)
    command = ["szcorpus", "detect", tmp_path / "m", tmp_path / "raw/a/x.edf"]
    done = subprocess.run(command, check=True, capture_output=True, text=True)
    assert done.stdout.splitlines()[1].startswith("100.00\t40.00\tsz")


def test_a_class_that_cannot_be_kept_whole_is_told_so(lab, corpus, tmp_path):
    with pytest.raises(UsageError, match=r"without a method save\(self, folder\)"):
        train(corpus, "lab_mine:Unsaved", tmp_path / "m", datasets="siena")
    with pytest.warns(SzcorpusWarning, match="loaded again, its probabilities differ"):
        train(corpus, "lab_mine:Forgets", tmp_path / "m", datasets="siena")
    with pytest.warns(SzcorpusWarning, match="loaded again, its probabilities differ"):
        detect(tmp_path / "m", write_edf(tmp_path / "x.edf"))
