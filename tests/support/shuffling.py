"""Training on labels that mean nothing."""

from unittest.mock import patch

import numpy as np

from szcorpus.loaders import Windows


def shuffled_labels():
    """Within it, the labels of any windows that are asked for together change places."""
    true, rng = Windows.labels, np.random.default_rng(0)
    return patch.object(Windows, "labels", lambda *given: rng.permutation(true(*given)))
