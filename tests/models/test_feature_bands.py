"""The forest's bands, on sines: one of amplitude A has the power A² / 2."""

import numpy as np
import pytest

from szcorpus import Corpus
from szcorpus.ingest import ingest
from szcorpus.loaders import Windows
from szcorpus.models.baselines.forest import Forest, completed, features
from tests.support.sources import recording

BANDS = ((0, 0.5), (0.1, 0.5), (0.5, 4), (4, 8), (8, 12), (12, 30), (30, 45))
"""As docs/reference/models.md lists them."""
EDGES = sorted({edge for band in BANDS for edge in band} - {0})
ABSOLUTE, RELATIVE, TOTAL = slice(2, 9), slice(9, 16), 16
RATE, AMPLITUDE, POWER = 128, 10, 50
SECONDS = 200
"""So long a window spreads a sine over 0.005 Hz on either side, and no further."""


def features_of(signal):
    return features(signal[None], RATE, len(signal), len(signal))[0, 0]


@pytest.mark.parametrize("side", [-0.02, 0.02])
@pytest.mark.parametrize("edge", EDGES)
def test_a_sine_beside_an_edge_has_its_power_in_the_bands_that_hold_it(edge, side):
    hz, time = edge + side, np.arange(SECONDS * RATE) / RATE
    found = features_of(AMPLITUDE * np.sin(2 * np.pi * hz * time))
    holds = np.array([low <= hz < high for low, high in BANDS])
    assert found[ABSOLUTE] == pytest.approx(POWER * holds, abs=1e-3)
    assert found[TOTAL] == pytest.approx(POWER * holds.any(), abs=1e-3)
    if holds.any():
        assert found[RELATIVE] == pytest.approx(1.0 * holds, abs=1e-4)


def test_a_constant_has_its_power_in_the_first_band_alone():
    found = features_of(np.full(SECONDS * RATE, float(AMPLITUDE)))
    assert found[ABSOLUTE] == pytest.approx([AMPLITUDE**2, 0, 0, 0, 0, 0, 0], abs=1e-3)


@pytest.mark.parametrize("stops", [(20, 40), (1, 4)], ids=["low_hz", "high_hz"])
def test_features_of_one_filter_are_not_served_for_another(tmp_path, stops):
    """A sine of 10 Hz passes 1 to 40 Hz, and is lost if either edge moves beyond it."""
    sine = AMPLITUDE * np.sin(2 * np.pi * 10 * np.arange(20 * RATE) / RATE)
    signals = np.zeros((19, len(sine)))
    signals[0], signals[1] = sine, -sine  # so the average of all is zero
    recording(tmp_path / "raw/a/x.edf", [(1, 5, "Seizure")], 20, signals=signals, rate=RATE)
    ingest("edf", tmp_path / "raw", tmp_path / "corpus", rate=RATE)
    windows = Windows(Corpus(tmp_path / "corpus"), length=4, channels=["Fp1-Avg"])

    def power(low_hz, high_hz):
        [cache] = Forest(tmp_path / "cache", low_hz=low_hz, high_hz=high_hz).features(windows)
        return completed(cache.of(np.array([2])))[0, TOTAL]

    assert power(1, 40) == pytest.approx(POWER, rel=0.02)
    assert power(*stops) < POWER / 1000
