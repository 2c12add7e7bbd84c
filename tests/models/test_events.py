import math

import pytest
from hypothesis import given, strategies as st

from szcorpus import SzcorpusError
from szcorpus.challenge import to_events


def plain_events(values, rate, threshold, smoothing, merge_gap, min_length):
    width, events = max(1, round(smoothing * rate)), []
    for place in range(len(values)):
        around = values[max(0, place - width // 2) : place - width // 2 + width]
        if sum(value >= threshold for value in around) > len(around) / 2:
            if events and (events[-1][1] == place or (place - events[-1][1]) / rate < merge_gap):
                events[-1][1] = place + 1
            else:
                events.append([place, place + 1])
    return [(a / rate, b / rate, max(values[a:b])) for a, b in events if b - a >= min_length * rate]


@given(
    st.lists(st.sampled_from([0, 0.2, 0.5, 0.7, 1]), max_size=40),
    st.fixed_dictionaries(
        {"rate": st.sampled_from([0.5, 1, 2]), "threshold": st.sampled_from([0, 0.5, 0.6, 1])}
        | {key: st.integers(0, 8) for key in ("smoothing", "merge_gap", "min_length")}
    ),
)
def test_events_equal_a_plain_loop(values, steps):
    assert to_events(values, **steps) == plain_events(values, **steps)


@pytest.mark.parametrize("key", ["threshold", "smoothing", "merge_gap", "min_length"])
@pytest.mark.parametrize("value", [-1, math.nan, None])
def test_a_senseless_parameter_is_refused(key, value):
    with pytest.raises(SzcorpusError, match=key):
        to_events([0.9], **{key: value})


def test_a_threshold_in_percent_is_refused():
    with pytest.raises(SzcorpusError, match="threshold is 50"):
        to_events([0.9], threshold=50)


@pytest.mark.parametrize("values", [[math.nan], [1.5], [-0.1], [[0.5]]])
def test_what_is_no_row_of_probabilities_is_refused(values):
    with pytest.raises(SzcorpusError, match="probabilities"):
        to_events(values)
