"""`plot_runs` draws the stored figures, and says what would mislead."""

import io

import pytest

import szcorpus as sz
from tests.support.probable import TRUTH, probabilities, write_ward


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    corpus = sz.Corpus(write_ward(tmp_path_factory.mktemp("plots")))
    for seed in (0, 1):
        sz.add_run(corpus, probabilities(seed), algorithm="net", dataset="ward", rate=1, seed=seed)
    late = {f"ward/{stem}": [(spans[0][0] + 4, spans[0][1])] for stem, spans in TRUTH.items()}
    sz.add_run(corpus, late, algorithm="late", dataset="ward", name="late")
    sz.add_run(corpus, late, algorithm="late", dataset="ward", name="strict", tolerance_after=0)
    return corpus


def lines_of(figure, run):
    return [line.get_xydata().tolist() for line in figure.axes[0].lines if line.get_label() == run]


def test_a_run_without_confidences_is_only_its_point_and_seeds_share_an_entry(corpus):
    figure = sz.plot_runs(corpus, ["net_ward_seed0", "net_ward_seed1", "late"])
    assert lines_of(figure, "late") == [[[0, pytest.approx(3.5 / 6)]]]
    curve, [point] = lines_of(figure, "net_ward_seed0")
    assert max(y for x, y in curve if x <= point[0] + 1e-6) >= point[1]
    assert [text.get_text() for text in figure.legends[0].texts] == ["net_ward, 2 seeds", "late"]


def test_misses_keep_the_curve_of_latency_below_one_and_text_stays_text(corpus):
    figure = sz.plot_runs(corpus, "late", kind="latency")
    [curve] = lines_of(figure, "late")
    assert curve[-2] == [4, 6 / 11]
    figure.savefig(svg := io.StringIO(), format="svg")
    assert ">late (missed 5 of 11)<" in svg.getvalue()
    assert ">Synthetic data<" in svg.getvalue()


def test_runs_that_were_scored_differently_get_a_warning(corpus):
    with pytest.warns(sz.SzcorpusWarning, match="strict: not comparable with late"):
        figure = sz.plot_runs(corpus, ["late", "strict"], kind="subjects")
    [points] = lines_of(figure, "late")
    assert [y for _, y in points] == [0.5, 0.5, 0.5, 1, 0.5, 0.5]


def test_a_stale_run_is_refused(tmp_path):
    corpus = write_ward(tmp_path)
    run = sz.add_run(
        corpus, {f"ward/{k}": v for k, v in TRUTH.items()}, algorithm="a", dataset="ward"
    )
    write_ward(tmp_path, TRUTH | {"r0": [(5, 9)]})
    with pytest.raises(sz.SzcorpusError, match="stale"):
        sz.plot_runs(corpus, run)
