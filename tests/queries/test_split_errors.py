"""A split that cannot be made says why, and lists the choices."""

import numpy as np
import pytest

from szcorpus import SzcorpusError, SzcorpusWarning
from szcorpus.queries import make_split
from tests.support.tables import Recording, write_tables

THREE = (10, 20), (30, 40), (50, 60)


@pytest.fixture
def tables(tmp_path):
    few = Recording("r1", "few", 36000, ((10, 20), (30, 30), (40, 50)))
    others = Recording("r2", "short", 3600, THREE), Recording("r3", "brief", 7200, THREE)
    write_tables(tmp_path, "d", [few, *others])
    return write_tables(tmp_path, "one", [Recording("r", "p", 60, ((1, 2),))])


@pytest.mark.parametrize(
    ("scheme", "parameters", "message"),
    [
        ("lose", {}, 'no split scheme "lose"; choose from loso, kfold, .*custom'),
        ("loso", {"dataset": "x"}, 'no dataset "x"; choose from d, one'),
        ("loso", {"dataset": None}, "choose a dataset .*: d, one"),
        ("loso", {"dataset": "one"}, "needs 2 subjects, and there is 1 .* personalized"),
        ("loso", {"folds": 3}, "loso does not take folds; it takes validation"),
        ("loso", {"sed": 3}, 'no split parameter "sed"; choose from seed'),
        ("loso", {"name": "a/b"}, "cannot name a split"),
        ("loso", {"validation": "yes"}, "expected true or false"),
        ("loso", {"background_ratio": -1}, "expected a number from 0"),
        ("loso", {"background_roles": "test"}, "needs a background_ratio"),
        ("loso", {"background_ratio": 1, "background_roles": "dev"}, "train, validation, test"),
        ("kfold", {"folds": 4}, "needs 4 subjects, and there are 3 .* choose at most 3 folds"),
        ("kfold", {"folds": 2.5}, "expected a whole number from 2 to 10,000"),
        ("fixed", {}, "needs the subjects to --test.* brief, few, short"),
        ("fixed", {"test": "fw"}, 'no subject "fw"; choose from brief, few, short'),
        ("fixed", {"test": "few", "train": "few"}, "few is listed for more than one role"),
        ("fixed", {"test": "few,short,brief"}, "nobody is left to train on"),
        ("fixed", {"test": "few,short,brief", "background_ratio": 1}, "nobody is left to train"),
        ("cross", {}, "needs datasets to --train .* d, one"),
        ("cross", {"train": "d"}, "d cannot be both"),
        ("cross", {"train": "x"}, 'no dataset "x"; choose from d, one'),
        ("cross", {"train": "d", "test": "one"}, "--dataset d is not among those to --test"),
        ("tscv", {"step_hours": float("nan")}, "step_hours is nan"),
        ("tscv", {}, r"brief \(2.00 h, and nothing .*few \(2 seizures, .*short \(1.00 h, less"),
        ("tscv", {"window": 1, "validation": True}, "window .* must exceed step_hours"),
        ("seizure-to-seizure", {"dataset": "one"}, "1 seizure, fewer than the 2 needed"),
        ("custom", {}, "needs a --file"),
        ("custom", {"file": "nowhere.csv"}, "nowhere.csv"),
    ],
)
def test_a_refusal_says_why_and_stores_nothing(tables, scheme, parameters, message):
    with pytest.raises(SzcorpusError, match=message):
        make_split(tables, scheme, **{"dataset": "d"} | parameters)
    assert not list(tables.glob("splits/*"))


def test_numpys_numbers_are_numbers(tables):
    assert make_split(tables, "kfold", dataset="d", folds=np.int64(3)).folds["fold"].max() == 2


def test_a_fold_with_no_seizure_to_train_on_is_named(tmp_path):
    write_tables(tmp_path, "d", [Recording("a", "a", 60), Recording("b", "b", 60, THREE)])
    with pytest.warns(SzcorpusWarning, match="1 fold has no seizure to train on: 1"):
        make_split(tmp_path, "loso")
