"""`window_scores` against scikit-learn, on the windows and labels of `Windows`."""

import numpy as np
import pytest
from sklearn import metrics

import szcorpus as sz
from tests.support.tables import Recording, write_signals

RECORDINGS = [
    Recording("a", "a", 203.5, ((18.3, 55.7), (150, 161))),
    Recording("b", "b", 200, ((100, 140),)),
]


@pytest.fixture
def corpus(tmp_path):
    return sz.Corpus(write_signals(tmp_path, "ward", RECORDINGS))


def add_loop(corpus, length, **options):
    """Store a run with tied probabilities. Return its windows, with their shares of seizure."""
    windows = sz.Windows(corpus, length=length)
    numbers = np.arange(len(windows))
    shares = np.asarray(windows.batch(numbers)[1], float)
    noise = np.random.default_rng(0).random(len(shares))
    table = windows.locate(numbers).with_columns(probability=(0.3 * shares + 0.7 * noise).round(1))
    sz.add_run(corpus, table, algorithm="loop", dataset="ward", name="loop", **options)
    return table.with_columns(share=shares)


def assert_equal_to_sklearn(row, truth, probability, threshold):
    assert row["windows"] == len(truth)
    detected = probability >= threshold
    expected = {
        "auroc": metrics.roc_auc_score(truth, probability),
        "average_precision": metrics.average_precision_score(truth, probability),
        "balanced_accuracy": metrics.balanced_accuracy_score(truth, detected),
        "f1": metrics.f1_score(truth, detected),
    }
    assert {name: row[name] for name in expected} == pytest.approx(expected, abs=1e-12)


@pytest.mark.filterwarnings("ignore::szcorpus.SzcorpusWarning")
@pytest.mark.parametrize("length", [10, 2.5])
def test_a_loop_gets_what_sklearn_gives_on_its_own_windows(corpus, length):
    table = add_loop(corpus, length, threshold=0.7)
    share, probability = table["share"].to_numpy(), table["probability"].to_numpy()
    [row] = sz.window_scores(corpus, "loop", length=length).to_dicts()
    assert_equal_to_sklearn(row, share > 0, probability, 0.7)
    [row] = sz.window_scores(corpus, ["loop"], length, min_share=0.5, threshold=0.3).to_dicts()
    assert_equal_to_sklearn(row, share >= 0.5, probability, 0.3)


@pytest.mark.filterwarnings("ignore::szcorpus.SzcorpusWarning")
def test_a_causal_run_is_read_at_the_end_of_each_window(corpus):
    table = add_loop(corpus, 10, causal=True)[:-1]  # the last one ends with its recording
    [row] = sz.window_scores(corpus, "loop").to_dicts()
    share, probability = table["share"].to_numpy(), table["probability"].to_numpy()
    assert_equal_to_sklearn(row, share > 0, probability, 0.5)


def test_a_window_has_the_mean_of_its_seconds_and_what_cannot_be_scored_is_said(corpus):
    values = np.random.default_rng(1).integers(0, 5, (2, 204)) / 4
    arrays = {"ward/a": values[0], "ward/b": values[1, :200]}
    split = sz.make_split(corpus, "loso", dataset="ward").name
    run = sz.add_run(corpus, arrays, algorithm="a", dataset="ward", split=split, rate=1)
    truth = sz.Windows(corpus, length=8).batch(range(50))[1] > 0
    [row] = sz.window_scores(corpus, run, length=8).to_dicts()
    assert_equal_to_sklearn(row, truth, values[:, :200].reshape(50, 8).mean(axis=1), 0.5)

    with pytest.warns(sz.SzcorpusWarning, match="every window of 200 s is a seizure"):
        assert sz.window_scores(corpus, run, length=200)["f1", "auroc"].row(0) == (None, None)
    with pytest.raises(sz.SzcorpusError, match="no window of 300 s fits"):
        sz.window_scores(corpus, run, length=300)
    with pytest.raises(ValueError, match="length"):
        sz.window_scores(corpus, run, length=0.5)
    events = sz.add_run(corpus, {"ward/a": [(20, 30)], "ward/b": []}, algorithm="b", dataset="ward")
    with pytest.raises(sz.SzcorpusError, match="has no probabilities"):
        sz.window_scores(corpus, events)


@pytest.mark.filterwarnings("ignore::szcorpus.SzcorpusWarning")
def test_windows_that_touch_unlabelled_time_are_left_out(corpus, tmp_path_factory):
    table = add_loop(corpus, 10)
    file = tmp_path_factory.mktemp("corrections") / "ward.csv"
    file.write_text("recording_id,action,onset_s,duration_s\nward/a,unlabelled,75,10\n")
    sz.amend(corpus, dataset="ward", corrections=file)
    with pytest.warns(sz.SzcorpusWarning, match="stale"):
        [row] = sz.window_scores(corpus, "loop").to_dicts()
    share, probability = (np.delete(table[name], [7, 8]) for name in ("share", "probability"))
    assert_equal_to_sklearn(row, share > 0, probability, 0.5)
