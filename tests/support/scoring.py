"""The scoring rules, written the slow and obvious way for one recording.

Events are `(start, stop)` in seconds. Each method returns `(tp, fp, fn, tn)`. Fractions keep the
arithmetic exact wherever a rule does not ask for doubles.
"""

import math
from fractions import Fraction

import numpy as np

DEFAULTS = {
    "grid": "floor",
    "sample_rate": 1,
    "merge_gap": 90,
    "max_duration": 300,
    "tolerance_before": 30,
    "tolerance_after": 60,
    "min_overlap": 0,
    "epoch": 0.25,
    "atwv_tolerance": 0,
}


def exact(seconds):
    return Fraction(round(seconds * 10_000), 10_000)


def joined(events, duration):
    """Within the recording, in order, and with those that overlap or touch as one."""
    result = []
    for start, stop in sorted(
        (max(exact(a), 0), min(exact(b), exact(duration))) for a, b in events
    ):
        if stop > start and result and start <= result[-1][1]:
            result[-1] = (result[-1][0], max(stop, result[-1][1]))
        elif stop > start:
            result.append((start, stop))
    return result


def shared(one, other):
    return max(0, min(one[1], other[1]) - max(one[0], other[0]))


def mask(events, duration, rules):
    rate = rules["sample_rate"]
    samples = np.zeros(math.floor(duration * rate), bool)
    if rules["grid"] == "majority":
        covered = {}
        for start, stop in joined(events, duration):
            span = (start * exact(rate), stop * exact(rate))
            for k in range(math.floor(span[0]), min(math.ceil(span[1]), len(samples))):
                covered[k] = covered.get(k, 0) + shared(span, (k, k + 1))
        samples[[k for k, share in covered.items() if 2 * share > 1]] = True
    else:
        for start, stop in events:
            samples[max(0, math.floor(start * rate)) : max(0, math.floor(stop * rate))] = True
    return samples


def table(ref, hyp):
    return tuple(int(cells.sum()) for cells in (ref & hyp, ~ref & hyp, ref & ~hyp, ~ref & ~hyp))


def sample(ref, hyp, duration, rules):
    return table(mask(ref, duration, rules), mask(hyp, duration, rules))


def pieces(events, duration, rules):
    if rules["grid"] == "none":
        events = joined(events, duration)
    else:
        edges = np.flatnonzero(np.diff(mask(events, duration, rules), prepend=0, append=0))
        times = [int(edge) / exact(rules["sample_rate"]) for edge in edges]
        events = zip(times[::2], times[1::2], strict=True)
    merged, result, longest = [], [], exact(rules["max_duration"])
    for start, stop in events:
        if merged and start - merged[-1][1] < exact(rules["merge_gap"]):
            start = merged.pop()[0]
        merged.append((start, stop))
    for start, stop in merged:
        while stop - start > longest:
            result.append((start, start + longest))
            start += longest
        result.append((start, stop))
    return result


def scored_seconds(method, duration, rules):
    if method == "sample" or (method == "event" and rules["grid"] != "none"):
        return math.floor(duration * rules["sample_rate"]) / exact(rules["sample_rate"])
    return exact(duration)


def event(ref, hyp, duration, rules):
    end = scored_seconds("event", duration, rules)
    ref, hyp = pieces(ref, duration, rules), pieces(hyp, duration, rules)
    before, after = exact(rules["tolerance_before"]), exact(rules["tolerance_after"])
    windows = [(max(0, start - before), min(end, stop + after)) for start, stop in ref]
    found = [
        window
        for window in windows
        if sum(shared(window, d) for d in hyp) / (window[1] - window[0])
        > rules["min_overlap"] + 1e-6
    ]
    false = [d for d in hyp if not any(shared(window, d) for window in found)]
    return len(found), len(false), len(ref) - len(found), None


def labelled(events, duration):
    """`(start, stop, is_seizure)` from the start of the recording to its end."""
    result, time = [], 0
    for start, stop in joined(events, duration):
        result += [(time, start, False), (start, stop, True)]
        time = stop
    return [row for row in [*result, (time, exact(duration), False)] if row[1] > row[0]]


def each_label(count):
    def method(ref, hyp, duration, rules):
        sides = labelled(ref, duration), labelled(hyp, duration)
        seizure, background = (
            count(*([row[:2] for row in side if row[2] == label] for side in sides))
            for label in (True, False)
        )
        return *seizure, background[0]

    return method


@each_label
def ovlp(ref, hyp):
    tp = sum(any(shared(r, d) for d in hyp) for r in ref)
    return tp, sum(not any(shared(r, d) for r in ref) for d in hyp), len(ref) - tp


@each_label
def taes(ref, hyp):
    def touch(r, d):
        return math.floor(r[0]) <= math.floor(d[1]) and math.floor(d[0]) <= math.floor(r[1])

    def hit(r, d):
        return (min(r[1], d[1]) - max(r[0], d[0])) / Fraction(r[1] - r[0])

    def false(r, d):
        return min(1, (max(0, r[0] - d[0]) + max(0, d[1] - r[1])) / Fraction(r[1] - r[0]))

    tp = fp = fn = 0
    used_refs, used = set(), set()
    for i, r in enumerate(ref):
        if r in used_refs or not any(shared(r, d) for d in hyp):
            continue
        for j, d in enumerate(hyp):
            if d in used or not touch(r, d):
                continue
            tp, fn, fp = tp + hit(r, d), fn + 1 - hit(r, d), fp + false(r, d)
            used_refs.add(r)
            used.add(d)
            if d[1] >= r[1]:
                for later in ref[i + 1 :]:
                    if touch(later, d):
                        fn += 1
                        used_refs.add(later)
            else:
                for later in hyp[j + 1 :]:
                    if touch(r, later):
                        tp, fn, fp = tp + hit(r, later), fn - hit(r, later), fp + false(r, later)
                        used.add(later)
    return tp, fp + len(hyp) - len(used), fn + len(ref) - len(used_refs)


def epch(ref, hyp, duration, rules):
    epoch = round(rules["epoch"] * 20_000)  # in half ticks, so that middles are whole
    middles = np.arange(epoch // 2, int(exact(duration) * 20_000) + 1, epoch)

    def labels(events):
        result = np.zeros(len(middles), bool)
        for start, stop in joined(events, duration):
            result |= (int(start * 20_000) < middles) & (middles <= int(stop * 20_000))
        return result

    return table(labels(ref), labels(hyp))


def dpal(ref, hyp, duration, rules):
    ref, hyp = ([row[2] for row in labelled(side, duration)] for side in (ref, hyp))
    cost = [[i + j for j in range(len(hyp) + 1)] for i in range(len(ref) + 1)]
    for i, r in enumerate(ref):
        for j, h in enumerate(hyp):
            cost[i + 1][j + 1] = min(cost[i][j] + (r != h), cost[i + 1][j] + 1, cost[i][j + 1] + 1)
    i, j, pairs = len(ref), len(hyp), []
    while i or j:
        if i and j and cost[i][j] == cost[i - 1][j - 1] + (ref[i - 1] != hyp[j - 1]):
            i, j = i - 1, j - 1
            pairs.append((ref[i], hyp[j]))
        elif j and cost[i][j] == cost[i][j - 1] + 1:
            j -= 1
            pairs.append((None, hyp[j]))
        else:
            i -= 1
            pairs.append((ref[i], None))
    tp = pairs.count((True, True))
    return tp, pairs.count((None, True)), sum(ref) - tp, pairs.count((False, False))


def atwv(ref, hyp, duration, rules):
    """A maximum matching, by augmenting paths."""
    ref, slack = joined(ref, duration), exact(rules["atwv_tolerance"])
    middles = [(start + stop) / 2 for start, stop in joined(hyp, duration)]
    owners = {}

    def place(r, seen):
        for middle in middles:
            if r[0] - slack <= middle <= r[1] + slack and middle not in seen:
                seen.add(middle)
                if middle not in owners or place(owners[middle], seen):
                    owners[middle] = r
                    return True
        return False

    tp = sum(place(r, set()) for r in ref)
    return tp, len(middles) - tp, len(ref) - tp, None


def seizeit2(ref, hyp, duration, rules):
    def epochs(events):
        covered = set()
        for start, stop in joined(events, duration):
            covered |= {start // 2, *range(start // 2, stop // 2)}
        return covered & set(range(exact(duration) // 2))

    tp, _, fn, _ = ovlp(ref, hyp, duration, rules)
    return tp, len(epochs(hyp) - epochs(ref)), fn, None


METHODS = {
    "event": event,
    "sample": sample,
    "ovlp": ovlp,
    "epch": epch,
    "taes": taes,
    "dpal": dpal,
    "atwv": atwv,
    "seizeit2": seizeit2,
}


def counts(method, ref, hyp, duration, **rules):
    found = METHODS[method](ref, hyp, duration, DEFAULTS | rules)
    return tuple(None if count is None else float(count) for count in found)
