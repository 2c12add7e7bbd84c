"""A review in a real browser: stepping through verdicts, and correcting labels."""

import csv
import shutil
from urllib.parse import parse_qs, urlsplit

import polars as pl
import pytest

import szcorpus as sz
from tests.support.browser import watched_page
from tests.support.tables import Recording, write_signals
from tests.support.viewer import serving

expect = pytest.importorskip("playwright.sync_api").expect

A, B = "clinic/a", "clinic/b"
HIT = (A, 102, 13, 0.95)
FALSE_ALARMS = [(A, 700, 5, 0.9), (B, 100, 4, 0.8), (A, 1000, 6, 0.7), (B, 400, 5, 0.6)]
HEADER = "recording_id,action,onset_s,duration_s\n"


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    """Both runs miss the seizures at 400 s of a and at 700 s of b."""
    root = tmp_path_factory.mktemp("review") / "corpus"
    recordings = [
        Recording("a", "a", 1200, ((100, 120), (400, 430))),
        Recording("b", "b", 1200, ((700, 705),)),
    ]
    write_signals(root, "clinic", recordings, shard_chunks=300)
    columns = ["recording_id", "onset_s", "duration_s", "confidence"]
    alarms = pl.DataFrame([HIT, *FALSE_ALARMS], columns, orient="row")
    for name in ("mine", "other"):
        sz.add_run(root, alarms, algorithm=name, dataset="clinic", name=name, methods="event")
    return root


@pytest.fixture
def file(tmp_path):
    return tmp_path / "corrections.csv"


def wait_for_page(page, recording, start):
    page.wait_for_selector(f'#eeg[data-recording="{recording}"][data-start="{start}"]')


def press(page, keys):
    for key in keys.split():
        page.keyboard.press(key)


def saved(page, words):
    expect(page.locator("#saved")).to_contain_text(words)


def point(page, time):
    x = page.evaluate("async (time) => (await import('./eeg.js')).xOf(time)", time)
    box = page.locator("#eeg").bounding_box()
    return box["x"] + x, box["y"] + box["height"] / 2


def drag(page, start, stop, release=True):
    page.mouse.move(*point(page, start))
    page.mouse.down()
    page.mouse.move(*point(page, stop), steps=2)
    if release:
        page.mouse.up()


def take_tool(page, key):
    press(page, key)
    expect(page.locator("#correct [aria-pressed=true]")).to_have_count(1)


def rows_in(file):
    rows = csv.DictReader(file.read_text().splitlines())
    return [(row["recording_id"], row["action"], float(row["onset_s"])) for row in rows]


def decisions(page):
    return page.locator("#verdicts [role=option] span:nth-child(4)")


def test_a_review_ends_in_a_file_that_changes_the_score_as_it_should(page, corpus, file, tmp_path):
    corpus = shutil.copytree(corpus, tmp_path / "corpus")
    with serving(corpus, file) as address:
        page.goto(f"{address}?review=mine&run=other")
        expect(page.locator("#lists .tabs b")).to_have_text(["4", "2", "1"])
        press(page, "n a")
        saved(page, "Saved: alarm accepted")
        drag(page, 700, 698.5)
        saved(page, "Saved: onset moved")
        press(page, "n r n s n a p Control+z")  # faster than the pages are drawn
        saved(page, "Undone")
        wait_for_page(page, B, 397)
        expect(decisions(page)).to_have_text(["accepted", "rejected", "unlabelled", ""])
        expect(page.locator("#reviewed")).to_have_text("3 of 4 reviewed")

        page.get_by_role("button", name="Misses").click()
        wait_for_page(page, A, 397)
        press(page, "c")
        saved(page, "Saved: seizure confirmed")
        press(page, "t")
        expect(page.locator("#seizure-type")).to_be_focused()
        page.select_option("#seizure-type", "sz_foc")
        saved(page, "Saved: type sz_foc")
        press(page, "PageDown PageDown PageDown PageDown")
        wait_for_page(page, A, 437)
        take_tool(page, "e")
        page.mouse.click(*point(page, 441))
        saved(page, "Saved: end moved")
        press(page, "f x")
        saved(page, "Saved: seizure removed")

        page.locator("#go-to").fill("903")
        press(page, "Enter")
        page.wait_for_selector('#eeg:not([data-start="697"])')
        start = int(float(page.locator("#eeg").get_attribute("data-start")))
        take_tool(page, "d")
        drag(page, start + 6, start + 2)
        saved(page, "Saved: seizure drawn")
        take_tool(page, "u")
        page.mouse.click(*point(page, start + 8))
        press(page, "PageDown")
        wait_for_page(page, B, start + 10)
        page.mouse.click(*point(page, start + 15))
        saved(page, "Saved: marked unlabelled")
        expect(page.locator("#applied")).to_contain_text("Apply the latest changes")
        expect(page.locator("#command")).to_contain_text("szcorpus amend")

        sz.amend(corpus, corrections=file)
        page.evaluate("window.dispatchEvent(new Event('focus'))")
        expect(page.locator("#applied")).to_contain_text("applied to the corpus")
        expect(page.locator("#review-warning")).to_contain_text("stale")

    with pytest.warns(sz.SzcorpusWarning, match="unlabelled time in 2 recordings"):
        sz.rescore(corpus)
    after = sz.Corpus(corpus)
    seizures = after.seizures.sort("recording_id", "onset_s")
    assert list(seizures["recording_id"]) == [A, A, A, B]
    assert list(seizures["event_type"]) == ["sz", "sz_foc", "sz", "sz"]
    assert list(seizures["onset_s"]) == pytest.approx([100, 400, 698.5, start + 2], abs=0.03)
    assert list(seizures["duration_s"]) == pytest.approx([20, 41, 6.5, 4], abs=0.03)
    unlabelled = after.unlabelled.sort("recording_id")
    assert list(unlabelled["start_s"]) == pytest.approx([1000, start + 8], abs=0.03)
    assert list(unlabelled["stop_s"]) == pytest.approx([1006, start + 15], abs=0.03)
    # Found: 100 and 698.5 s of a. Missed: 400 s of a, and the drawn one. False: both of b.
    assert after.leaderboard["tp", "fn", "fp"].rows() == [(2, 2, 2)] * 2
    assert list(after.leaderboard["caveat_codes"]) == ["viewed-run"] * 2


def test_a_rejection_takes_back_an_unsure_and_new_scores_restart_the_list(
    page, corpus, file, tmp_path
):
    corpus = shutil.copytree(corpus, tmp_path / "corpus")
    with serving(corpus, file) as address:
        page.goto(f"{address}?review=mine")
        expect(decisions(page)).to_have_count(4)
        press(page, "n a n s r")
        expect(decisions(page)).to_have_text(["accepted", "rejected", "", ""])
        sz.amend(corpus, corrections=file)
        assert sz.Corpus(corpus).unlabelled.is_empty()
        sz.rescore(corpus)
        page.evaluate("window.dispatchEvent(new Event('focus'))")
        expect(page.locator("#status")).to_contain_text("starts anew")
        press(page, "n n")
        wait_for_page(page, A, 997)  # the first open alarm, which now has the old place


def test_an_address_from_before_new_scores_does_not_point_at_another_alarm(page, corpus, file):
    with serving(corpus, file) as address:
        page.goto(f"{address}?review=mine&item=1&event={A}+698+699&recording={A}&start=697")
        expect(page.locator("#status")).to_contain_text("starts anew")
        press(page, "r")
        expect(page.locator("#status")).to_contain_text("go to an alarm first")
    assert not file.exists()


def test_a_click_and_x_clear_unlabelled_time_and_nothing_else(page, corpus, file):
    file.write_text(f"{HEADER}{A},unlabelled,120,3\n")
    with serving(corpus, file) as address:
        page.goto(f"{address}?review=mine&kind=found&item=1&recording={A}&start=115")
        wait_for_page(page, A, 115)
        expect(page.locator("#selection")).to_contain_text("Seizure from")
        page.mouse.click(*point(page, 122))
        press(page, "x x")
        expect(page.locator("#status")).to_contain_text("Nothing was saved")
    assert rows_in(file) == [(A, "unlabelled", 120), (A, "background", 120)]


def test_a_decision_applies_once_and_only_to_what_is_on_the_screen(page, corpus, file):
    with serving(corpus, file) as address:
        page.goto(f"{address}?review=mine")
        expect(decisions(page)).to_have_count(4)
        press(page, "n")
        wait_for_page(page, A, 697)
        press(page, "PageDown a")
        expect(page.locator("#status")).to_contain_text("not on this page")
        press(page, "b")
        wait_for_page(page, A, 697)
        page.get_by_role("button", name="Accept").dblclick()
        saved(page, "Saved")
        page.mouse.click(*point(page, 700))
        page.mouse.click(*point(page, 702))
        drag(page, 698, 699)
        drag(page, 705, 703, release=False)
        press(page, "Escape")
        page.mouse.up()
        press(page, "a n")
        for _ in range(3):
            page.keyboard.down("r")
        page.keyboard.up("r")
        saved(page, "Saved: alarm rejected")
        assert rows_in(file) == [(A, "seizure", 700), (B, "background", 100)]

        held = []
        page.route("**/api/page?*start=397*", lambda route: held.append(route))
        press(page, "n n r n a")  # there is no fifth alarm, and `a` was not meant for the fourth
        expect(page.locator("#review-place")).to_have_text("4 of 4")
        page.wait_for_timeout(200)
        assert len(rows_in(file)) == 2
        page.unroute_all()
        expect(page.locator("#failures")).to_contain_text("ignored")
        assert rows_in(file)[2:] == [(B, "background", 400)]


def test_two_tabs_an_edit_by_hand_and_a_restart_lose_nothing(browser, page, corpus, file):
    with serving(corpus, file) as address, watched_page(browser) as other:
        for tab in (page, other):
            tab.goto(f"{address}?review=mine")
            expect(decisions(tab)).to_have_count(4)
        press(page, "n a")
        saved(page, "Saved")
        with file.open("a") as lines:
            lines.write(f"{A},background,1000,6,,,,,\n")
        press(other, "n n r")
        saved(other, "Saved")
        page.evaluate("window.dispatchEvent(new Event('focus'))")
        expect(decisions(page)).to_have_text(["accepted", "rejected", "rejected", ""])
        page.close()
    with serving(corpus, file) as address, watched_page(browser) as later:
        later.goto(f"{address}?review=mine&item=1&recording={A}&start=697")
        expect(decisions(later)).to_have_text(["accepted", "rejected", "rejected", ""])
        expect(later.locator("#selection")).to_have_text("Seizure from 0:11:40.0 to 0:11:45.0")
        later.get_by_role("button", name="Undo").click()
        wait_for_page(later, B, 97)
    assert rows_in(file) == [(A, "seizure", 700), (A, "background", 1000)]


def test_a_refused_write_stays_in_sight_and_can_be_tried_again(page, corpus, file):
    with serving(corpus, file) as address:
        page.goto(f"{address}?review=mine")
        expect(decisions(page)).to_have_count(4)
        file.write_text(f"{HEADER}{A},seizure,soon,5\n")
        press(page, "n r")
        expect(page.locator("#saved")).to_have_text("Not saved")
        expect(page.locator("#file-problem")).to_contain_text("line 2")
        file.write_text(HEADER)
        press(page, "n")
        wait_for_page(page, B, 97)
        expect(page.locator("#failures")).to_contain_text("Not saved: alarm rejected")
        page.get_by_role("button", name="Try again").click()
        saved(page, "Saved")
        page.close()
    assert rows_in(file) == [(A, "background", 700)]
    assert "Failed to load resource" in page.faults.pop()


def test_without_a_file_the_lists_work_and_nothing_writes(page, corpus):
    with serving(corpus) as address:
        methods = set()
        page.on("request", lambda request: methods.add(request.method))
        page.goto(address)
        page.select_option("#review-run", "mine")
        wait_for_page(page, A, 697)
        page.select_option("#review-order", "time")
        press(page, "a r n n")
        wait_for_page(page, B, 97)
        page.reload()
        expect(page.locator("#review-place")).to_have_text("3 of 4")
        assert parse_qs(urlsplit(page.url).query)["run"] == ["mine"]
        page.go_back()
        wait_for_page(page, A, 997)
        expect(page.locator("#verdicts [aria-selected=true]")).to_contain_text("0:16:40")
        expect(page.locator("#correct, #reviewed")).to_have_count(0)
        assert methods == {"GET"}
        page.close()


def test_a_long_list_is_fetched_and_shown_only_where_it_is_in_sight(page, corpus):
    total = 1_000_000
    fetched = []

    def answer(route):
        query = parse_qs(urlsplit(route.request.url).query)
        first, count = int(query.get("offset", [0])[0]), int(query["limit"][0])
        row = {"recording_id": A, "confidence": None, "latency_s": None, "decision": None}
        indices = range(first, min(first + count, total))
        fetched.extend(indices)
        rows = [row | {"index": n, "start": n % 1000, "stop": n % 1000 + 1} for n in indices]
        route.fulfill(json={"total": total, "reviewed": 0, "stale": False, "rows": rows})

    with serving(corpus) as address:
        page.route("**/api/verdicts?*", answer)
        page.goto(f"{address}?review=mine&item=500050")
        expect(page.locator("#verdicts [aria-selected=true]")).to_be_in_viewport()
        page.locator("#verdicts").evaluate("list => list.scrollTop = list.scrollHeight")
        page.locator(f'#verdicts [data-index="{total - 1}"]').click()
        wait_for_page(page, A, 996)
        assert page.locator("#verdicts [role=option]").count() < 60
        assert len(fetched) < 1000
        page.close()
