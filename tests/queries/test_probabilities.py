"""Probabilities from elsewhere, and the figures that need no threshold."""

import numpy as np
import polars as pl
import pytest
from sklearn.metrics import average_precision_score, roc_auc_score

from szcorpus import Corpus, SzcorpusError, SzcorpusWarning
from szcorpus.challenge import sweep
from szcorpus.queries import add_run, connect, make_split, rescore, score
from tests.support.probable import (
    SECONDS,
    TRUTH,
    mask,
    plain_events,
    probabilities,
    stored_events,
    write_ward,
)
from tests.support.ward import board

GIVEN = probabilities()


@pytest.fixture
def ward(tmp_path):
    return write_ward(tmp_path / "corpus")


def add(ward, given, **options):
    return add_run(ward, given, algorithm="mine", dataset="ward", **options)


def stored(ward):
    rows = Corpus(ward).probabilities["recording_id", "start_s", "probabilities"].rows()
    assert {start for _, start, _ in rows} == {0}
    return {name: np.array(values) for name, _, values in rows}


def windows(length, step, column="probability"):
    """A window's probability is that of its first second."""
    return pl.DataFrame(
        {"recording_id": name, "onset": start, "duration": length, column: float(values[start])}
        for name, values in GIVEN.items()
        for start in range(0, SECONDS - length + 1, step)
    )


@pytest.mark.parametrize("rate", [0.25, 1, 2.5, 64])
def test_arrays_at_any_rate_are_stored_by_second(ward, rate):
    rng = np.random.default_rng(0)
    given = {name: rng.random(int(SECONDS * rate)) ** 4 for name in GIVEN}
    run = add(ward, given, rate=rate, threshold=0.3)
    for name, values in stored(ward).items():
        finely = given[name].repeat(int(320 / rate))
        assert values == pytest.approx(finely.reshape(SECONDS, 320).mean(axis=1), abs=1e-6)
        assert stored_events(Corpus(ward), run, name) == plain_events(values, 0.3)


def test_a_folder_an_archive_and_a_table_give_the_same_run(ward, tmp_path, cli):
    (tmp_path / "npy/deep").mkdir(parents=True)
    for name, values in GIVEN.items():
        np.save(tmp_path / f"npy/deep/{name[5:]}.npy", values[:, None])
    np.savez(tmp_path / "all.npz", **{name[5:]: values for name, values in GIVEN.items()})
    windows(1, 1).write_csv(tmp_path / "table.csv")
    add(ward, GIVEN, rate=1, name="memory")
    about = ("--algorithm", "mine", "--dataset", "ward")
    for form in ("npy", "all.npz"):
        cli("add-run", ward, tmp_path / form, *about, "--name", form, "--rate", 1)
    assert "AUROC" in cli("add-run", ward, tmp_path / "table.csv", *about).out
    for table in (Corpus(ward).detections, Corpus(ward).probabilities):
        runs = [part.drop("run").rows() for part in table.partition_by("run")]
        assert runs == [runs[0]] * 4
    assert "need --rate" in cli("add-run", ward, tmp_path / "npy", *about, "--replace", code=2).err


def test_windows_that_overlap_are_averaged(ward):
    add(ward, windows(4, 1, "mine"), type_column="mine")
    for name, values in stored(ward).items():
        starts = GIVEN[name][: SECONDS - 3]
        expected = [starts[max(0, second - 3) : second + 1].mean() for second in range(SECONDS)]
        assert values == pytest.approx(expected, abs=1e-6)


def test_a_column_of_probabilities_is_not_chosen_over_another_that_could_decide(ward):
    with pytest.raises(SzcorpusError, match="--type-column"):
        add(ward, windows(4, 4).with_columns(prediction=pl.col("probability") > 0.3))


def test_zeros_and_ones_keep_their_exact_edges_and_flags_are_no_probabilities(ward):
    given = {name: np.zeros(SECONDS * 4) for name in GIVEN}
    given["ward/r0"][801:900] = 1
    add(ward, given, rate=4, name="floats")
    add(ward, {name: values > 0 for name, values in given.items()}, rate=4, name="flags")
    corpus = Corpus(ward)
    assert corpus.detections["onset_s", "duration_s"].rows() == [(200.25, 24.75)] * 2
    assert set(corpus.probabilities["run"]) == {"floats"}


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda values: values[:-3], "1,497 values, and expected 1,500"),
        (lambda values: values.repeat(2), "3,000 values"),
        (lambda values: np.append(values[1:], np.nan), "nan at 1499 s"),
        (lambda values: np.append(1.5, values[1:]), "1.5 at 0 s"),
        (lambda values: values - 1, "expected a probability"),
        (lambda values: np.column_stack([1 - values, values]), "seizure's column"),
        (lambda values: [], "0 values"),
    ],
)
def test_bad_arrays_are_refused_by_recording(ward, change, said):
    with pytest.raises(SzcorpusError, match=f"ward/r4 .*{said}"):
        add(ward, GIVEN | {"ward/r4": change(GIVEN["ward/r4"])}, rate=1)
    assert Corpus(ward).runs.is_empty()


@pytest.mark.parametrize("value", [np.nan, 1.5, -0.1])
def test_bad_cells_are_refused_by_recording(ward, value):
    table = windows(4, 4)
    table[800, "probability"] = value
    with pytest.raises(SzcorpusError, match=r"row 801: probability .* in ward/r2"):
        add(ward, table)


def test_a_pickle_is_never_loaded(ward, tmp_path):
    np.save(tmp_path / "r0.npy", np.array([{}]), allow_pickle=True)
    with pytest.raises(SzcorpusError, match=r"r0\.npy: not a readable NumPy file"):
        add(ward, tmp_path / "r0.npy", rate=1)


def test_a_sweep_equals_adding_the_run_at_each_threshold(ward):
    curve = sweep(ward, add(ward, GIVEN, rate=1), thresholds=[0.3, 0.7], methods="event,sample")
    for row in curve.to_dicts():
        events = {name: plain_events(values, row["threshold"]) for name, values in GIVEN.items()}
        expected = score(ward, events)[row["method"]]
        assert [row[key] for key in ("tp", "fp", "f1")] == [expected[k] for k in ("tp", "fp", "f1")]


@pytest.mark.parametrize("split", [None, "part"])
def test_auroc_and_average_precision_are_scikit_learns(ward, tmp_path, split):
    tested = dict.fromkeys(TRUTH, slice(None))
    if split:
        rows = "train,ward/r0,0,1500\ntest,ward/r1,250,1000\ntest,ward/r2,0,1500\n"
        (tmp_path / "spans.csv").write_text(f"role,recording_id,start_s,stop_s\n{rows}")
        make_split(ward, "custom", name=split, file=str(tmp_path / "spans.csv"))
        tested = {"r1": slice(250, 1000), "r2": slice(None)}
    run = add(ward, GIVEN, rate=1, split=split)
    truth = np.concatenate([mask(TRUTH[stem])[part] for stem, part in tested.items()])
    values = np.concatenate([GIVEN[f"ward/{stem}"][part] for stem, part in tested.items()])
    expected = roc_auc_score(truth, values), average_precision_score(truth, values)
    query = "select distinct auroc, average_precision from leaderboard"
    assert connect(ward).sql(query).fetchall() == [pytest.approx(expected, abs=1e-12)]
    rescore(ward, sample_rate=4)
    assert board(ward)[run]["auroc"] == pytest.approx(expected[0], abs=1e-12)


def test_a_recording_without_probabilities_counts_as_zeros(ward):
    with pytest.warns(SzcorpusWarning, match="no hypothesis for 1 of 6"):
        run = add(ward, {name: GIVEN[name] for name in list(GIVEN)[1:]}, rate=1)
    truth = np.concatenate([mask(spans) for spans in TRUTH.values()])
    values = np.concatenate([np.zeros(SECONDS), *list(GIVEN.values())[1:]])
    assert board(ward)[run]["auroc"] == pytest.approx(roc_auc_score(truth, values))


def test_probabilities_that_are_all_alike_have_no_sensitivity_area(tmp_path):
    ward = write_ward(tmp_path, {"r0": [(at, at + 20) for at in range(100, SECONDS, 300)]})
    run = add(ward, np.full(SECONDS, 0.1), rate=1)
    assert board(ward)[run]["sensitivity_area"] == 0


def test_the_sensitivity_area_by_hand(tmp_path):
    """One seizure is found at once, and the other after one false alarm: 57.6 a day."""
    ward = write_ward(tmp_path, {"r0": [(100, 120), (600, 620)]})
    values = np.zeros(SECONDS)
    values[100:120], values[1200:1220], values[600:620] = 0.9, 0.8, 0.7
    area = (0.5 * np.log10(57.6 / 0.1) + np.log10(100 / 57.6)) / 3
    add(ward, values, rate=1, name="plain")
    add(ward, values**2, rate=1, name="squared")
    add(ward, [(100, 120)], name="events")
    found = {run: row["sensitivity_area"] for run, row in board(ward).items()}
    assert found == {"plain": pytest.approx(area), "squared": pytest.approx(area), "events": None}
