import math

import numpy as np
import pytest
from hypothesis import given, strategies as st

from szcorpus import SzcorpusError
from szcorpus.challenge import to_events
from szcorpus.queries._traces.trace import LatestValues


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


def live_alarms(values, rate, threshold, smoothing, merge_gap, min_length):
    """Whether the alarm is on at each value, decided as the values arrive."""
    width, alarms = max(1, round(smoothing * rate)), []
    first = last = None
    for place in range(len(values)):
        past = values[max(0, place + 1 - width) : place + 1]
        if sum(value >= threshold for value in past) > len(past) / 2:
            first, last = place if first is None else first, place
        elif last is not None and place - last >= merge_gap * rate:
            first = last = None
        alarms.append(last is not None and last + 1 - first >= min_length * rate)
    return alarms


VALUES = st.lists(st.sampled_from([0, 0.2, 0.5, 0.7, 1]), max_size=40)
STEPS = st.fixed_dictionaries(
    {"rate": st.sampled_from([0.5, 1, 2]), "threshold": st.sampled_from([0, 0.5, 0.6, 1])}
    | {key: st.integers(0, 8) for key in ("smoothing", "merge_gap", "min_length")}
)


@given(VALUES, STEPS)
def test_causal_events_equal_a_detector_that_runs_live(values, steps):
    alarms = np.zeros(len(values), bool)
    for start, stop, _ in to_events(values, causal=True, **steps):
        alarms[round(start * steps["rate"]) : round(stop * steps["rate"])] = True
    assert alarms.tolist() == live_alarms(values, **steps)


@given(VALUES, st.sampled_from([0.25, 0.5, 1, 3]), st.sampled_from([0.5, 2, 2.5]), st.randoms())
def test_a_second_has_the_value_of_the_last_window_that_ended(values, step_s, length_s, random):
    starts_s = 10 + np.arange(len(values)) * step_s
    latest = LatestValues(10, 60)
    for block in np.array_split(np.array(random.sample(range(len(values)), len(values)), int), 3):
        latest.add(starts_s[block], length_s, np.array(values, np.float32)[block])
    ended = [int((starts_s + length_s <= second).sum()) for second in range(10, 60)]
    expected = np.array([[0, *values][count] for count in ended], np.float32)
    assert latest.trace("r").values.tolist() == expected.tolist()


@given(VALUES, STEPS)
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
