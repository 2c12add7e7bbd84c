"""`--against`, tables for a paper, and totals that do not depend on the order of rows."""

import re
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from markdown_it import MarkdownIt

from szcorpus.queries import add_run, connect, leaderboard, score
from szcorpus.queries._sql import Session
from tests.support.probable import TRUTH, write_ward

NAME = r"a|b *c* _d_ <i>e</i> [f](g) `h` $i$ & 5% #j \k ~l^ {m} --n"


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    """Run n has n false alarms in the first person, and one fewer in each next one."""
    ward = write_ward(tmp_path_factory.mktemp("ward"))
    for alarms, algorithm in ((0, "perfect"), (2, NAME), (6, "noisy")):
        false = [(1050 + 100 * n, 1055 + 100 * n) for n in range(4)] + [(5, 9), (100, 104)]
        found = {stem: [*TRUTH[stem], *false[: max(0, alarms - n)]] for n, stem in enumerate(TRUTH)}
        add_run(ward, found, algorithm=algorithm, dataset="ward", name=f"run{alarms}")
    return ward


def test_differences_are_paired_and_corrected_by_bonferroni(ward):
    query = "select f1 from subject_scores where method = 'event' and run = ? order by subject"
    f1 = {n: np.ravel(connect(ward).execute(query, [f"run{n}"]).fetchall()) for n in (0, 2, 6)}
    signs = np.array(list(product((1, -1), repeat=6)))
    gaps = {n: f1[n] - f1[0] for n in (2, 6)}
    plain = {n: np.mean(abs(signs @ gap) >= abs(gap.sum()) - 1e-9) for n, gap in gaps.items()}
    assert plain == {2: 1 / 2, 6: 1 / 32}
    rows = {r["run"]: r for r in leaderboard(ward, methods="event", against="run0").to_dicts()}
    assert [rows[f"run{n}"]["difference_p"] for n in (0, 2, 6)] == [None, 1, 2 / 32]
    for n, gap in gaps.items():
        row = rows[f"run{n}"]
        assert row["difference"] == pytest.approx(gap.mean())
        assert [row["difference_low"], row["difference_high"]] == [-1, 1]


def test_the_terminal_shows_differences_and_refuses_an_unknown_run(ward, cli):
    assert re.search(
        r"noisy +0\.\d+ +-0\.\d+ +-1", cli("leaderboard", ward, "--against", "run0").out
    )
    assert "choose from run0" in cli("leaderboard", ward, "--against", "run9", code=1).err


def test_a_name_stays_text_in_markdown(ward, cli):
    text = cli("leaderboard", ward, "--method", "event", "--format", "markdown").out
    tokens = MarkdownIt().enable(["table", "strikethrough"]).parse(text)
    cells = [token.children for token in tokens if token.children]
    assert [("text", NAME)] in [[(part.type, part.content) for part in cell] for cell in cells]
    assert sum(token.type == "td_open" for token in tokens) == 4 * 3 + 4 * 9  # overview and ranking


def test_a_name_stays_text_in_latex(ward, cli):
    text = cli("leaderboard", ward, "--method", "event", "--format", "latex").out
    expected = (
        r"a\textbar{}b {*}c{*} \_d\_ \textless{}i\textgreater{}e\textless{}/i\textgreater{} "
        r"{[}f{]}(g) `h` \$i\$ \& 5\% \#j \textbackslash{}k \textasciitilde{}l\textasciicircum{} "
        r"\{m\} -{}-n"
    )
    rows = [line.split(" & ") for line in text.splitlines() if line.endswith(r" \\")]
    assert [len(row) for row in rows] == [3] * 5 + [9] * 5
    assert rows[2][0] == rows[7][2] == expected


def test_a_mean_is_the_same_in_any_order():
    rng = np.random.default_rng(0)
    values = rng.integers(1, 9, 500) / rng.integers(9, 19, 500)
    session, means = Session("scoring"), set()
    for _ in range(20):
        session.load("given_values", {"x": rng.permutation(values)})
        [(steady, plain)] = session.run(
            "select steady_mean(x), avg(x) from given_values"
        ).fetchall()
        means.add((steady, plain))
    assert {steady for steady, _ in means} == {float(sum(map(Fraction, values))) / 500}
    assert len(means) > 1


@pytest.mark.parametrize("pooled", [None, True, False])
@pytest.mark.parametrize(
    ("truth", "found"),
    [([], []), ([(9, 70)], []), ([(9, 70.3), (400, 450)], [(20.7, 90), (700, 710)])],
)
def test_the_short_way_to_one_recordings_totals_agrees_with_the_long_one(truth, found, pooled):
    scores = score(truth, found, duration=900.5, methods="all", pooled=pooled, channels=4)
    for row in scores.totals.to_dicts():
        assert list(scores[row["method"]]) == list(row)
        assert scores[row["method"]] == pytest.approx(row, abs=1e-12)
