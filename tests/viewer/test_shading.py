"""Faults in the pictures of `plot` and of the viewer."""

import random

import pytest

import szcorpus as sz
from tests.support.planted_faults import plant_faults
from tests.support.tables import Recording, write_signals
from tests.support.viewer import get, get_page, serving

FAULTS = [("F7", 2, 6, "flat"), ("T3", 5, 9, "flat"), ("T3", 4, 5, "mains"), ("P3", 1, 3, "noisy")]
LATER = [("Cz", 50, 60, "clipped")]
ON_TRACES = {
    "bipolar": {  # P3-O1 is missing
        "Fp1-F7": [(2, 6, "flat")],
        "F7-T3": [(2, 9, "flat"), (4, 5, "mains")],
        "T3-T5": [(4, 5, "mains"), (5, 9, "flat")],
        "C3-P3": [(1, 3, "noisy")],
    },
    "average": {
        "F7-Avg": [(2, 6, "flat")],
        "T3-Avg": [(4, 5, "mains"), (5, 9, "flat")],
        "P3-Avg": [(1, 3, "noisy")],
    },
}


def write(root, faults):
    recordings = [Recording("a", "a", 100, missing=("O1",)), Recording("old", "b", 20)]
    write_signals(root, "d", recordings, shard_chunks=50)
    plant_faults(root, "d", {"d/a": faults})
    return root


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    return write(tmp_path_factory.mktemp("shading"), FAULTS + LATER)


@pytest.fixture(scope="module")
def address(corpus):
    with serving(corpus) as served:
        yield served


@pytest.mark.parametrize("montage", ON_TRACES)
def test_a_page_has_each_fault_on_the_traces_that_it_touches(address, montage):
    header, _ = get_page(address, id="d/a", montage=montage, length=10)
    found = {one["name"]: list(map(tuple, one["faults"])) for one in header["channels"]}
    assert {name: faults for name, faults in found.items() if faults} == ON_TRACES[montage]


@pytest.mark.parametrize("montage", ON_TRACES)
def test_a_plot_shades_and_names_each_fault_on_its_traces(corpus, montage):
    [axes] = sz.plot(corpus, "d/a", montage=montage, duration=10).axes
    names = [label.get_text() for label in axes.get_yticklabels()]
    boxes = [path.get_extents() for bars in axes.collections for path in bars.get_paths()]
    shaded = {(names[round(box.y0 + 0.46)], box.x0, box.x1) for box in boxes}
    named = {(names[round(text.get_position()[1])], text.get_text()) for text in axes.texts[1:]}
    expected = [(name, *fault) for name, faults in ON_TRACES[montage].items() for fault in faults]
    assert shaded == {(name, start, stop) for name, start, stop, _ in expected}
    assert named == {(name, kind) for name, _, _, kind in expected}


def test_what_was_not_measured_does_not_pass_for_clean(corpus, address):
    for name, is_measured in {"d/a": True, "d/old": False}.items():
        assert get(address, "api/recording", id=name)["faults_measured"] == is_measured
        [legend] = sz.plot(corpus, name, start=15, duration=1, channels=["Cz-Avg"]).legends
        keys = [text.get_text() for text in legend.texts]
        assert keys == (["seizure"] if is_measured else ["faults not measured", "seizure"])


def test_the_strip_counts_the_faulty_channels_and_follows_a_new_ingest(tmp_path):
    rng = random.Random(0)
    faults = [
        (channel, start, start + rng.choice([1, 2, 4]), kind)
        for channel in ("F7", "Cz", "O2")
        for kind in ("flat", "mains")
        for start in rng.sample(range(0, 100, 5), 6)
    ]
    with serving(write(tmp_path, [])) as address:
        assert get(address, "api/faults", id="d/a", width=25)["channels"] == [0] * 25
        plant_faults(tmp_path, "d", {"d/a": faults})
        overview = get(address, "api/faults", id="d/a", width=25)
    counts = [
        len({channel for channel, start, stop, _ in faults if start < time + 4 and stop > time})
        for time in range(0, 100, 4)
    ]
    assert overview == {"step_s": 4, "channels": counts}
