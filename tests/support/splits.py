"""The rules of the splits as plain loops, in whole microseconds.

A fold is a dict from role to a sorted list of (recording, start, stop).
"""

import hashlib
import warnings

from szcorpus import Corpus, SzcorpusWarning
from szcorpus.queries import make_split

HOUR = 3600 * 10**6


def micro(seconds):
    return round(seconds * 10**6)


def draw(seed, key):
    return int(hashlib.md5(f"{seed}:{key}".encode()).hexdigest()[:12], 16)


def made(corpus, scheme, **parameters):
    """Our folds. Random tables often have folds that deserve a warning."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* folds? ha(s|ve) ", SzcorpusWarning)
        warnings.filterwarnings("ignore", ".* former test ", SzcorpusWarning)
        make_split(corpus, scheme, name="s", **parameters)
    folds = {}
    for _, fold, role, name, start, stop in Corpus(corpus).splits.filter(split="s").rows():
        span = name.partition("/")[2], micro(start), micro(stop)
        folds.setdefault(fold, {}).setdefault(role, []).append(span)
    assert list(folds) == list(range(len(folds)))
    return [{role: sorted(spans) for role, spans in fold.items()} for fold in folds.values()]


def joined(intervals):
    result = []
    for start, stop in sorted(intervals):
        if result and start <= result[-1][1]:
            result[-1] = result[-1][0], max(stop, result[-1][1])
        elif stop > start:
            result.append((start, stop))
    return result


def seizures_of(recording):
    return joined((micro(start), micro(stop)) for start, stop in recording.seizures)


class Person:
    """Someone's recordings end to end."""

    def __init__(self, recordings):
        self.name, self.parts, self.seizures, self.end = recordings[0].subject, [], [], 0
        self.count = sum(stop > start for r in recordings for start, stop in r.seizures)
        for r in recordings:
            self.seizures += [(self.end + a, self.end + b) for a, b in seizures_of(r)]
            self.parts.append((r.stem, self.end, self.end + micro(r.seconds)))
            self.end += micro(r.seconds)

    def spans(self, *stretches):
        return sorted(
            (stem, max(start, first) - first, min(stop, last) - first)
            for start, stop in joined(stretches)
            for stem, first, last in self.parts
            if max(start, first) < min(stop, last)
        )

    def fold(self, **roles):
        return {role: spans for role, own in roles.items() if (spans := self.spans(*own))}

    def moved(self, cut):
        return next((stop for start, stop in self.seizures if start < cut < stop), max(cut, 0))


def people(recordings):
    names = sorted({r.subject for r in recordings})
    return [Person([r for r in recordings if r.subject == name]) for name in names]


def whole(persons):
    return sorted(span for person in persons for span in person.spans((0, person.end)))


def people_fold(number, train, test, validation=(), share=0, seed=0, dataset="d"):
    if share and not validation:
        train = sorted(train, key=lambda p: draw(seed, f"{number}:{dataset}/{p.name}"))
        count = min(max(int(share * len(train) + 0.5), 1), len(train) - 1)
        validation, train = train[:count], train[count:]
    roles = {"train": train, "validation": validation, "test": test}
    return {role: whole(persons) for role, persons in roles.items() if persons}


def tscv(recordings, initial_hours=5, step_hours=1, window=None, validation=False):
    folds, step = [], round(step_hours * HOUR)
    for person in people(recordings):
        if person.count < 3 or person.end < 1.5 * HOUR:
            continue
        cut = round(initial_hours * HOUR)
        while person.seizures[0][0] >= cut:
            cut += step
        before = person.moved(cut - step)
        while (start := person.moved(cut)) < person.end:
            while person.moved(cut + step) == start:
                cut += step
            first = person.moved(cut - round(window * HOUR)) if window else 0
            if first == start:  # one seizure fills the window
                first = next(a for a, b in person.seizures if b == start)
            spared = validation and any(first <= a and b <= before for a, b in person.seizures)
            ictal = any(first <= a < start for a, _ in person.seizures)
            middle = before if spared or (validation and not ictal and before > first) else start
            test = start, person.moved(cut + step)
            folds.append(
                person.fold(train=[(first, middle)], validation=[(middle, start)], test=[test])
            )
            before, cut = start, cut + step
    return folds


def by_seizure(recordings, future, validation=False):
    folds = []
    for person in people(recordings):
        ends = [stop for _, stop in person.seizures]
        stretches = list(zip([0, *ends], ends, strict=False))
        for number, test in enumerate(stretches if person.count >= 2 else []):
            train = stretches[:number] + (stretches[number + 1 :] if future else [])
            spared = [train.pop(number - 1)] if validation and len(train) > 1 else []
            if train:
                folds.append(person.fold(train=train, validation=spared, test=[test]))
    return folds
