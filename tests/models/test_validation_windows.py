"""`fit` is given the training and the validation spans of its fold, and never the test's."""

import numpy as np
import pytest

from szcorpus.challenge import run_baseline
from szcorpus.queries import make_split
from tests.support.tables import Recording, write_signals


@pytest.mark.parametrize(("subjects", "expected"), [(["b"], {"ward/b"}), ([], None)])
def test_fit_validates_on_the_validation_subjects_or_on_nobody(tmp_path, subjects, expected):
    given = {}

    def recordings(windows):
        return None if windows is None else set(windows.locate()["recording_id"])

    class Spy:
        def fit(self, windows, validation):
            given["train"] = recordings(windows)
            given["validation"] = recordings(validation)

        def predict(self, windows):
            given["test"] = recordings(windows)
            return np.zeros(len(windows))

    write_signals(tmp_path, "ward", [Recording(name, name, 20, ((4, 12),)) for name in "abc"])
    make_split(tmp_path, "fixed", name="s", train=["a"], validation_subjects=subjects, test=["c"])
    run_baseline(tmp_path, Spy, split="s", methods=None)
    assert given == {"train": {"ward/a"}, "validation": expected, "test": {"ward/c"}}
