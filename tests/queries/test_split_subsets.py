"""`background_ratio`: every seizure, and a drawn amount of background."""

from itertools import product

import pytest

from szcorpus.queries import make_split
from tests.support.splits import draw, joined, made, seizures_of
from tests.support.tables import Recording, random_recordings, write_tables

SCHEMES = ["loso", "kfold", "fixed", "tscv", "seizure-to-seizure", "leave-one-seizure-out"]


def within(spans, others):
    return sorted(
        (stem, max(a, c), min(b, d))
        for stem, a, b in spans
        for other, c, d in others
        if stem == other and max(a, c) < min(b, d)
    )


def length(spans):
    return sum(stop - start for _, start, stop in spans)


@pytest.mark.parametrize(
    ("scheme", "ratio"), [*product(SCHEMES, [0.37]), ("loso", 0), ("loso", 10), ("tscv", 10)]
)
def test_a_subset_keeps_every_seizure_and_the_exact_amount_of_background(tmp_path, scheme, ratio):
    recordings = random_recordings(SCHEMES.index(scheme), people=8)
    write_tables(tmp_path, "d", recordings)
    seizures = [(r.stem, *seizure) for r in recordings for seizure in seizures_of(r)]
    owner = {r.stem: r.subject for r in recordings}
    thinned = {"background_ratio": ratio, "background_roles": "train,validation"}
    full, thin = (made(tmp_path, scheme, validation=True, **more) for more in ({}, thinned))
    for before, after in zip(full, thin, strict=True):
        assert after["test"] == before["test"]
        for role in ("train", "validation"):
            spans, kept = before.get(role, []), after.get(role, [])
            assert within(kept, spans) == kept
            assert within(kept, seizures) == within(spans, seizures)
            for stem in owner:
                own = [span[1:] for span in kept if span[0] == stem]
                assert own == joined(own)
            for person in set(owner.values()):
                had, has = ([s for s in own if owner[s[0]] == person] for own in (spans, kept))
                ictal = length(within(had, seizures))
                assert length(has) == min(length(had), ictal + round(ratio * ictal))


@pytest.mark.parametrize(("ratio", "pieces", "seconds"), [(3, 3, 60), (10, 5, 120)])
def test_the_background_is_drawn_by_md5_from_equal_strata(tmp_path, ratio, pieces, seconds):
    recordings = [Recording("r", "p", 9060, ((9000, 9060),)), Recording("t", "q", 60, ((1, 2),))]
    write_tables(tmp_path, "d", recordings)
    stratum = 9000 // pieces
    for seed in (0, 2**62):
        starts = [
            stratum * n + draw(seed, f"d/r:{n}") % (stratum - seconds + 1) for n in range(pieces)
        ]
        spans = [(start, start + seconds) for start in starts] + [(9000, 9060)]
        [fold] = made(tmp_path, "fixed", test="q", background_ratio=ratio, seed=seed)
        assert fold["train"] == [("r", start * 10**6, stop * 10**6) for start, stop in spans]


def test_a_subset_of_the_test_side_is_marked(tmp_path):
    write_tables(tmp_path, "d", random_recordings(0))
    assert make_split(tmp_path, "kfold", folds=2, background_ratio=1).caveats == ()
    summary = make_split(tmp_path, "kfold", folds=2, background_ratio=1, background_roles="test")
    [caveat] = summary.caveats
    assert "false alarms mean nothing" in caveat


@pytest.mark.parametrize("scheme", ["loso", "tscv"])
def test_a_fold_whose_test_is_thinned_to_nothing_is_dropped(tmp_path, scheme):
    recordings = random_recordings(0)
    write_tables(tmp_path, "d", recordings)
    seizures = [(r.stem, *seizure) for r in recordings for seizure in seizures_of(r)]
    full = made(tmp_path, scheme)
    expected = [fold | {"test": own} for fold in full if (own := within(fold["test"], seizures))]
    assert 0 < len(expected) < len(full)
    assert made(tmp_path, scheme, background_ratio=0, background_roles="test") == expected
