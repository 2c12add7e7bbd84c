"""What is derived from the counts: rates, totals, verdicts, latency and DET curves."""

import math
from collections import defaultdict

import numpy as np
import polars as pl
import pytest

from szcorpus._errors import SzcorpusError, SzcorpusWarning, UsageError
from szcorpus.queries import score
from szcorpus.queries._scoring import engine
from tests.support import scoring as slow
from tests.support.scoring_inputs import COUNTS, Case, counts_of, random_cases, score_cases

RATES = ("sensitivity", "precision", "f1", "fp_per_day")
RULES = {"merge_gap": 1, "max_duration": 100, "epoch": 0.5, "beta": 20, "tolerance_after": 2}
CASES = random_cases(7, 45)


def ratio(top, bottom):
    return top / bottom if abs(bottom) > 1e-9 else None


def rates_of(method, tp, fp, fn, tn, seconds):
    rates = {
        "sensitivity": ratio(tp, tp + fn),
        "precision": ratio(tp, tp + fp),
        "f1": ratio(2 * tp, 2 * tp + fp + fn),
        "fp_per_day": ratio(fp * 86400 * (RULES["epoch"] if method == "epch" else 1), seconds),
    } | dict.fromkeys(["specificity", "accuracy", "npv", "mcc", "kappa", "atwv"])
    if method == "atwv" and tp + fn and seconds != tp + fn:
        rates["atwv"] = 1 - fn / (tp + fn) - RULES["beta"] * fp / (seconds - tp - fn)
    if method == "seizeit2":
        return rates | {"precision": None, "f1": None}
    if method in ("event", "atwv"):
        return rates
    total, margins = tp + fp + fn + tn, (tp + fp) * (tp + fn) * (tn + fp) * (tn + fn)
    rates["specificity"], rates["npv"] = ratio(tn, tn + fp), ratio(tn, tn + fn)
    rates["accuracy"] = ratio(tp + tn, total)
    rates["mcc"] = ratio(tp * tn - fp * fn, math.sqrt(max(margins, 0)))
    if method in ("epch", "sample") and total:
        chance = ((tp + fp) * (tp + fn) + (tn + fp) * (tn + fn)) / total**2
        rates["kappa"] = ratio(rates["accuracy"] - chance, 1 - chance)
    return rates


@pytest.fixture(scope="module")
def scores():
    return score_cases(CASES, **RULES)


@pytest.fixture(scope="module")
def sums():
    """The obvious counts and seconds, by method and subject."""
    result = defaultdict(lambda: defaultdict(float))
    for method in slow.METHODS:
        for name, case in CASES.items():
            seconds = slow.scored_seconds(method, case.duration, slow.DEFAULTS)
            row = [count or 0 for count in slow.counts(method, *case, **RULES)]
            result[method][name.partition("_")[0]] += np.array([*row, float(seconds)])
    return result


def assert_has(row, expected):
    assert {name: row[name] for name in expected} == pytest.approx(expected, abs=1e-6), row


def test_each_recordings_rates_follow_from_its_counts(scores):
    for row in scores.by_recording.iter_rows(named=True):
        assert_has(row, rates_of(row["method"], *(row[k] for k in COUNTS), row["duration_s"]))


def test_a_subjects_rates_come_from_its_summed_counts(scores, sums):
    assert len(scores.by_subject) == 7 * len(slow.METHODS)
    for row in scores.by_subject.iter_rows(named=True):
        assert_has(row, rates_of(row["method"], *sums[row["method"]][row["subject"]]))


@pytest.mark.parametrize("pooled", [None, True, False])
def test_totals_are_pooled_or_the_mean_over_subjects(sums, pooled):
    scores = score_cases(CASES, pooled=pooled, channels=4, **RULES)
    for method, subjects in sums.items():
        row, summed = scores[method], sum(subjects.values())
        assert_has(row, dict(zip(COUNTS[:3], summed, strict=False)) | {"duration_s": summed[4]})
        assert row["pooled"] == (method not in ("event", "sample") if pooled is None else pooled)
        if row["pooled"]:
            assert_has(row, rates_of(method, *summed) | {"f1_std": None})
            continue
        each = pl.DataFrame([rates_of(method, *own) for own in subjects.values()])
        assert_has(row, each.mean().row(0, named=True))
        assert_has(row, {f"{k}_std": each[k].cast(float).std(ddof=0) for k in RATES})
    taes = scores["taes"]
    assert_has(taes, {"neureka": 100 * taes["sensitivity"] - 2.5 * taes["fp_per_day"] - 30 / 19})
    assert_has(scores["ovlp"], {"f1_de": (scores["ovlp"]["f1"] + scores["sample"]["f1"]) / 2})


def test_a_subject_without_a_rate_is_left_out_of_its_mean():
    ref = {"sub-a": [(0, 10)], "sub-b": [(0, 10)], "sub-c": []}
    row = score(ref, {"sub-a": [(0, 10)], "sub-b": [], "sub-c": []}, duration=600)["event"]
    assert_has(row, {"sensitivity": 0.5, "precision": 1, "f1": 0.5, "f1_std": 0.5, "subjects": 3})
    assert_has(row, {"sensitivity_subjects": 2, "precision_subjects": 1, "f1_subjects": 2})


def test_recordings_without_a_subject_each_count_as_one_with_a_warning():
    scores = score({"a": [(0, 9)], "b": [(0, 9)]}, {"a": [(0, 9)], "b": []}, duration=60)
    with pytest.warns(SzcorpusWarning, match="no subject is known for 2 recordings"):
        assert scores["event"]["subjects"] == 2


def test_verdicts_add_up_to_the_counts(scores):
    added = scores.verdicts.group_by("recording", "method").agg(pl.col(COUNTS[:3]).sum())
    found = {row[:2]: row[2:] for row in added.iter_rows()}
    for key, counts in counts_of(scores).items():
        assert found.get(key, (0, 0, 0)) == pytest.approx(counts[:3], abs=1e-8), key


def test_verdicts_list_every_event_with_its_times(scores):
    listed = defaultdict(list)
    for row in scores.verdicts.iter_rows(named=True):
        listed[row["recording"], row["method"], row["side"]].append(row)
    for name, case in CASES.items():
        ref, hyp = (slow.joined(side, case.duration) for side in case[:2])
        for side, given, own, other, words in (
            ("reference", case.ref, ref, hyp, ("missed", "found")),
            ("detection", case.hyp, hyp, ref, ("false", "true")),
        ):
            expected = dict.fromkeys(("ovlp", "taes", "dpal", "atwv", "seizeit2"), own)
            expected["event"] = slow.pieces(given, case.duration, slow.DEFAULTS | RULES)
            for method, events in expected.items():
                times = [(row["onset_s"], row["duration_s"]) for row in listed[name, method, side]]
                assert times == [(float(a), float(b - a)) for a, b in events]
            met = [words[any(slow.shared(one, two) for two in other)] for one in own]
            assert [row["verdict"] for row in listed[name, "ovlp", side]] == met


def test_latency_is_the_first_detections_onset_less_the_seizures():
    ref, hyp = [(100, 140), (500, 560), (900, 910)], [(96, 110), (130, 135), (512, 520)]
    scores = score(ref, hyp, duration=1200, methods="event,ovlp,atwv")
    seizures = scores.verdicts.filter(side="reference")
    assert seizures["latency_s"].to_list() == [-4, 12, None] * 3
    assert seizures["verdict"].to_list() == ["found", "found", "missed"] * 3
    assert scores.totals["latency_s"].to_list() == [4] * 3


def test_a_perfect_detector_has_no_latency_in_a_long_seizure():
    row = score([(100, 1000)], [(100, 1000)], duration=1200)["event"]
    assert (row["tp"], row["latency_s"]) == (3, 0)


def test_latency_counts_from_a_true_detection_not_from_the_false_ones_merged_with_it():
    alarms = [(start, start + 5) for start in range(0, 2050, 60)]  # one event, cut every 300 s
    row = score([(2000, 2040)], alarms, duration=3600)["event"]
    assert (row["fp"], row["latency_s"]) == (6, 1980 - 2000)


def test_a_blip_that_merging_joins_to_a_detection_is_no_early_warning():
    row = score([(200, 240)], [(120, 121), (205, 230)], duration=900)["event"]
    assert (row["tp"], row["fp"], row["latency_s"]) == (1, 0, 5)


def test_event_latency_equals_a_plain_loop_over_the_unmerged_detections():
    rng = np.random.default_rng(3)
    onsets = range(300, 60_000, 600)
    alarms = [(int(at), int(at + rng.integers(1, 9))) for at in rng.permutation(6000)[:500] * 10]
    scores = score([(at, at + 40) for at in onsets], alarms, duration=60_000, methods="event")
    expected = [
        min(
            (start - at for start, stop in alarms if stop > at - 30 and start < at + 100),
            default=None,
        )
        for at in onsets
    ]
    assert 10 < expected.count(None) < 90
    assert scores.verdicts.filter(side="reference")["latency_s"].to_list() == expected


def with_confidence(cases, levels):
    rng = np.random.default_rng(1)
    return {
        name: case._replace(hyp=[(*event, rng.choice(levels)) for event in case.hyp])
        for name, case in cases.items()
    }


def above(cases, threshold):
    return {k: c._replace(hyp=[e for e in c.hyp if e[2] >= threshold]) for k, c in cases.items()}


@pytest.mark.parametrize("pooled", [True, False])
def test_det_equals_rescoring_at_each_threshold(pooled):
    cases = with_confidence(CASES, [0, 0.4, 0.9])
    curve = score_cases(cases, pooled=pooled, **RULES).det()
    assert curve.columns == ["method", "threshold", *COUNTS[:3], *RATES, "seizeit2"]
    assert curve["threshold"].to_list() == [0.9, 0.4, 0] * len(slow.METHODS)
    for (threshold,), points in curve.group_by("threshold"):
        again = score_cases(above(cases, threshold), pooled=pooled, **RULES)
        for point in points.iter_rows(named=True):
            assert_has(point, {k: again[point["method"]][k] for k in curve.columns[2:]})


def test_sensitivity_at_is_the_best_point_within_the_rate():
    ref = [(1000, 1100), (2000, 2100), (3000, 3100), (4000, 4100)]
    hyp = [(9000, 9010, 0.95), (1000, 1100, 0.9), (2000, 2100, 0.7), (8000, 8010, 0.6)]
    scores = score(ref, [*hyp, (3000, 3100, 0.5)], duration=86400, methods="event")
    points = [scores.sensitivity_at(rate).row(0, named=True) for rate in (0.5, 1, 1.9, 2)]
    found = [(point["threshold"], point["sensitivity"]) for point in points]
    assert found == [(None, 0), (0.7, 0.5), (0.7, 0.5), (0.5, 0.75)]
    with pytest.raises(UsageError, match="fp_per_day is -1"):
        scores.sensitivity_at(-1)


def test_det_needs_confidences():
    with pytest.raises(SzcorpusError, match="needs the detections' confidence"):
        score([(1, 2)], [(1, 2)], duration=9).det()


def test_a_detection_without_a_confidence_is_kept_at_every_threshold():
    hyp = [(0, 1, math.nan), (2, 4, 0.8), (5, 9, 0.3)]
    with pytest.warns(SzcorpusWarning, match="1 detection without a confidence"):
        assert score([], hyp, duration=9, methods="sample").det()["fp"].to_list() == [3, 7]


def test_a_curve_that_is_too_large_is_exact_at_fewer_thresholds(monkeypatch):
    monkeypatch.setattr(engine, "LARGEST_SWEEP", 3000)
    case = Case([], [(3 * k, 3 * k + 1, k / 100) for k in range(100)], 300)
    with pytest.warns(SzcorpusWarning, match="of the 100 thresholds"):
        curve = score(*case[:2], duration=300, methods="sample").det()
    assert 10 < len(curve) <= 30
    assert (curve["fp"] == 100 - (100 * curve["threshold"]).round()).all()
