"""Labels that are asked for in bulk take a short cut, which must change none of them."""

import numpy as np
import pytest

from szcorpus.loaders import Windows
from tests.support.tables import Recording, write_signals


@pytest.mark.parametrize("seizures", [(), ((0, 3.3), (200.01, 200.02), (390, 400))])
def test_many_labels_equal_those_of_small_batches(tmp_path, seizures):
    write_signals(tmp_path, "d", [Recording("a", "p", 400, seizures), Recording("b", "q", 400)])
    windows = Windows(tmp_path, length=4, step=1 / 16)
    numbers = np.random.default_rng(0).permutation(len(windows))
    batches = np.concatenate([windows.labels(part) for part in np.array_split(numbers, 20)])
    assert len(numbers) > 10_000
    assert batches.any() == bool(seizures)
    np.testing.assert_array_equal(windows.labels(numbers), batches)
