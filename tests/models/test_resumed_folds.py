"""An interrupted run keeps a finished fold only while all that went into it stays the same."""

import sys

import numpy as np
import pytest

from szcorpus import SzcorpusWarning
from szcorpus.challenge import run_baseline
from szcorpus.queries import connect, make_split
from tests.support.tables import Recording, write_signals


class Prior:
    """It answers with the share of seizure that it was trained on, plus a tenth of the seed."""

    length, step, fits = 4, 4, 0

    def __init__(self, seed):
        self.seed = seed

    def fit(self, windows):
        Prior.fits += 1
        self.share = windows.labels().mean()

    def predict(self, windows):
        return np.full(len(windows), self.share + self.seed / 10)


def write_ward(corpus, seizure_s):
    """Each person has 40 s, which start with a seizure of this length."""
    recordings = [Recording(name, name, 40, ((0, length),)) for name, length in seizure_s.items()]
    write_signals(corpus, "ward", recordings)


@pytest.fixture
def ward(tmp_path):
    write_ward(tmp_path / "corpus", {"a": 4, "b": 8, "c": 16})
    make_split(tmp_path / "corpus", "fixed", name="s", train=["a"], test=["c"])
    return tmp_path / "corpus"


def interrupt_after_the_fold(corpus, model):
    def progress(done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_baseline(corpus, model, split="s", name="net", methods=None, progress=progress)


def answer(corpus, model, **options):
    """The one probability that a whole run gives to every second."""
    run_baseline(corpus, model, split="s", name="net", methods=None, **options)
    query = "select distinct unnest(probabilities) from probabilities"
    [(probability,)] = connect(corpus).sql(query).fetchall()
    return pytest.approx(probability)


def test_a_finished_fold_is_not_fitted_again(ward, monkeypatch):
    monkeypatch.setattr(Prior, "fits", 0)
    interrupt_after_the_fold(ward, Prior)
    assert answer(ward, Prior) == 4 / 40
    assert Prior.fits == 1


def test_a_fold_is_not_resumed_with_another_seed(ward):
    interrupt_after_the_fold(ward, Prior)
    assert answer(ward, Prior, seed=3) == 4 / 40 + 0.3


def test_a_fold_is_not_resumed_on_another_split_of_the_same_name(ward):
    interrupt_after_the_fold(ward, Prior)
    make_split(ward, "fixed", name="s", train=["b"], test=["c"])
    assert answer(ward, Prior) == 8 / 40


def test_a_fold_is_not_resumed_after_a_training_label_has_changed(ward):
    interrupt_after_the_fold(ward, Prior)
    (ward / "datasets").rename(ward.parent / "earlier")
    write_ward(ward, {"a": 12, "b": 8, "c": 16})
    with pytest.warns(SzcorpusWarning, match="has changed since this split was made"):
        assert answer(ward, Prior) == 12 / 40


@pytest.mark.parametrize(("edited", "expected"), [("lab_net", 0.375), ("lab_base", 0.625)])
def test_a_fold_is_not_resumed_after_an_edit_of_the_class_or_its_parent(
    ward, tmp_path, monkeypatch, edited, expected
):
    sources = {
        "lab_base": "class Base:\n    def predict(self, w): return [self.level + 0.25] * len(w)\n",
        "lab_net": "from lab_base import Base\nclass Net(Base):\n    level = 0.25\n",
    }
    changes = {"lab_base": "0.375", "lab_net": "0.125"}

    def forget_modules():
        for module in sources:
            sys.modules.pop(module, None)

    for module, source in sources.items():
        (tmp_path / f"{module}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    try:
        interrupt_after_the_fold(ward, "lab_net:Net")
        (tmp_path / f"{edited}.py").write_text(sources[edited].replace("0.25", changes[edited]))
        forget_modules()
        assert answer(ward, "lab_net:Net") == expected
    finally:
        forget_modules()
