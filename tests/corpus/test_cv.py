import numpy as np
import polars as pl
import pytest
from sklearn.dummy import DummyRegressor
from sklearn.model_selection import GridSearchCV, cross_val_score

from szcorpus import Corpus, SzcorpusError
from szcorpus.loaders import SplitCV, Windows
from szcorpus.queries import make_split
from tests.support.tables import write_mixed

pytestmark = pytest.mark.filterwarnings("ignore:.*folds? ha(s|ve) ")


@pytest.fixture(scope="module")
def folds(tmp_path_factory):
    corpus = Corpus(write_mixed(tmp_path_factory.mktemp("cv")))
    make_split(corpus, "loso", dataset="avg", name="loso", validation=True)
    make_split(corpus, "leave-one-seizure-out", dataset="avg", name="personal", min_seizures=3)
    return corpus


def plain_folds(corpus, split, samples, tested="test"):
    def rows(fold, role):
        spans = [row[3:] for row in corpus.splits.filter(split=split, fold=fold, role=role).rows()]
        return [
            number
            for number, (name, start, stop) in enumerate(samples.rows())
            if any(name == own and a <= start and stop <= b for own, a, b in spans)
        ]

    count = corpus.splits.filter(split=split)["fold"].n_unique()
    return [(rows(fold, "train"), rows(fold, tested)) for fold in range(count)]


@pytest.mark.parametrize(
    ("split", "role"), [("loso", "test"), ("loso", "validation"), ("personal", "test")]
)
def test_a_sample_has_a_role_only_wholly_within_its_span(folds, split, role):
    samples = Windows(folds, length=2, step=0.5, montage="bipolar").locate()
    samples = samples.sample(fraction=1, shuffle=True, seed=0)
    cv = SplitCV(folds, split, samples, role=role)
    ours = [(train.tolist(), test.tolist()) for train, test in cv.split()]
    assert ours == plain_folds(folds, split, samples, role)
    assert cv.get_n_splits() == len(ours)


def test_scikit_learn_takes_it_as_cv(folds):
    windows = Windows(folds, "avg")
    x, y = np.zeros((len(windows), 1)), windows.labels()
    options = {"cv": SplitCV(folds, "loso", windows), "scoring": "neg_mean_absolute_error"}
    plain = plain_folds(folds, "loso", windows.locate())
    expected = [-np.abs(y[test] - y[train].mean()).mean() for train, test in plain]
    assert cross_val_score(DummyRegressor(), x, y, **options) == pytest.approx(expected)
    search = GridSearchCV(DummyRegressor(), {"strategy": ["mean", "median"]}, **options).fit(x, y)
    assert search.cv_results_["mean_test_score"][0] == pytest.approx(np.mean(expected))
    with pytest.raises(ValueError, match=f"X has 5 rows, and there are {len(y)} samples"):
        cross_val_score(DummyRegressor(), x[:5], y[:5], **options)


@pytest.mark.parametrize(
    "row",
    [("avg/zz", 0, 4), ("avg/a1", 68, 72), ("avg/a1", 9, 4), ("avg/a1", None, 4), (None, 0, 4)],
)
def test_a_sample_at_no_time_of_the_corpus_is_refused(folds, row):
    samples = pl.DataFrame(
        [("avg/b2", 0, 4), row], ["recording_id", "start_s", "stop_s"], orient="row"
    )
    with pytest.raises(SzcorpusError, match=f"no such time in the corpus: {row[0]}"):
        SplitCV(folds, "loso", samples)


def test_a_fold_without_samples_is_an_error(folds):
    with pytest.raises(SzcorpusError, match="no sample lies in a train span of fold 0"):
        list(SplitCV(folds, "loso", Windows(folds, recordings="avg/a1")).split())
