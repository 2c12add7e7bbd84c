import csv
import json
import re
import shutil
from pathlib import Path
from urllib.parse import unquote, urlsplit
from xml.etree import ElementTree

import pytest

from szcorpus import Corpus
from szcorpus.challenge import run_baseline
from szcorpus.queries import add_run, make_split, score
from szcorpus.queries._figures import F1
from szcorpus.queries._leaderboard.board import Board
from szcorpus.queries._leaderboard.published import import_results
from szcorpus.website import _charts as charts
from szcorpus.website._site import write_site
from tests.support.browser import watched_page

HOSTILE = '=<script>alert(1)</script>"><img src=x>$x^$\x07脑{{7*7}}'


@pytest.fixture(scope="module")
def scored(sample_corpus, tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    path = shutil.copytree(sample_corpus, folder / "corpus")
    make_split(path, "loso", dataset="siena")
    run_baseline(path, "line-length", split="siena-loso")
    card = dict.fromkeys(("title", "authors", "abstract"), HOSTILE)
    card |= {"repository": "javascript:alert(1)", "publication": 'https://x.invalid/"onclick="a'}
    for dataset, name, split in (("siena", HOSTILE, "siena-loso"), ("tuh", "early", None)):
        names = Corpus(path).recordings.filter(dataset=dataset)["recording_id"]
        found = {recording: [(0, 1, n / 10)] for n, recording in enumerate(names)}
        options = {"dataset": dataset, "split": split, "name": f"on {dataset} #1"}
        add_run(path, found, algorithm=name, card=card, **options)
    (folder / "results" / "theirs").mkdir(parents=True)
    rates = dict.fromkeys(("sensitivity", "precision", "f1", "fpRate"), 0.5)
    results = json.dumps({"event_results": rates, "sample_results": rates})
    (folder / "results" / "theirs" / "dianalund.json").write_text(results)
    import_results(path, folder / "results", "szcore")
    return Corpus(path), folder


@pytest.fixture(scope="module")
def site(scored):
    corpus, folder = scored
    write_site(corpus, Board(corpus._catalog), folder / "site", plots=1)
    return folder / "site"


@pytest.fixture
def page(browser, site):
    """At a phone's width. It may log no error, open no dialog and ask for nothing off the disk."""
    phone = {"width": 360, "height": 700}
    with watched_page(browser, site.as_uri(), viewport=phone, offline=True) as page:
        page.goto((site / "index.html").as_uri())
        yield page


def test_tables_sort_by_mouse_and_by_keyboard(page):
    table = page.locator("section[data-dataset=siena][data-method=event] table")
    button, cells = table.get_by_role("button", name="F1").first, table.locator("td:nth-child(3)")
    values = sorted(cells.all_inner_texts(), key=float)
    assert len(set(values)) == 2
    button.click()
    assert cells.all_inner_texts() == values[::-1]
    table.get_by_role("button", name="Algorithm").focus()
    page.keyboard.press("ArrowRight")
    page.keyboard.press("Enter")
    assert cells.all_inner_texts() == values
    assert table.locator("th[aria-sort=ascending]").inner_text() == "F1"


def test_choosing_shows_only_the_matching_tables(page):
    def shown(**choices):
        for name, value in choices.items():
            page.select_option(f"select[name={name}]", value)
        script = "all => all.map(s => `${s.dataset.dataset} ${s.dataset.method}`)"
        return page.locator("section:visible").evaluate_all(script)

    assert shown() == ["siena event", "tuh event", "dianalund event"]
    assert shown(dataset="tuh", method="sample") == ["tuh sample"]
    assert shown(scenario="subject-independent") == []
    assert page.locator("#nothing").is_visible()


def test_the_overview_comes_first_and_follows_the_choices(page, scored):
    def name_of(row):
        return row.get_by_role("rowheader").inner_text().splitlines()[0]

    def table():
        rows = page.locator("article[data-scenario=subject-independent]:visible tbody tr")
        return {name_of(row): row.locator("a") for row in rows.all()}

    assert page.locator("table").first.evaluate("t => t.closest('article') !== null")
    totals = score(scored[0], "line-length_siena-loso")
    for method, figure, digits in (("event", "f1", 3), ("sample", "fp_per_day", 2)):
        page.select_option("select[name=method]", method)
        page.select_option("select[name=figure]", figure)
        assert table()["line-length"].inner_text() == f"{totals[method][figure]:,.{digits}f}"
    page.locator("article:visible").first.get_by_role("button", name="siena").click()
    alarms = [float(link.inner_text().replace(",", "")) for link in table().values()]
    assert alarms == sorted(alarms, reverse=True)
    assert next(iter(table())) == "(always on)"

    page.select_option("select[name=dataset]", "tuh")
    page.locator("article:visible tr", has_text="theirs (published)").locator("a").click()
    assert "published results" in page.locator(":target:visible").inner_text()
    table()["line-length"].click()
    heading = "Sample scoring run line-length_siena-loso on siena (synthetic)"
    assert page.locator(":target h3").inner_text() == heading
    f1s = page.locator(":target tbody td:nth-child(2):visible").all_inner_texts()
    assert sum(map(float, f1s)) / 3 == pytest.approx(totals["sample"]["f1"], abs=1e-3)


def test_the_url_keeps_the_figure_the_method_and_the_order(page):
    def state():
        table = page.locator("article:visible").first
        order = table.locator("[aria-sort]").evaluate_all("all => all.map(th => th.ariaSort)")
        chosen = [page.input_value(f"[name={name}]") for name in ("method", "figure")]
        return chosen, order, table.locator("tbody tr").all_inner_texts()

    states = [state()]
    page.select_option("[name=method]", "sample")
    states.append(state())
    page.locator("article:visible").first.get_by_role("button", name="siena").click()
    states.append(state())
    page.select_option("[name=figure]", "fp_per_day")
    chosen, order, rows = last = state()
    assert (chosen, order) == (["sample", "fp_per_day"], ["descending"])
    assert rows[0].startswith("(always on)")
    page.reload()
    assert state() == last
    page.locator("article:visible").get_by_role("link", name="line-length on siena").click()
    page.wait_for_url("**/algorithm-*")
    for earlier in (last, *reversed(states)):
        page.go_back()
        assert state() == earlier


def test_a_link_shows_its_ranking_whatever_else_it_asks(page, site):
    section = page.locator("section[data-dataset=tuh][data-method=sample]")
    query = "figure=none&dataset=siena&sort.cross-dataset=descending:gone"
    page.goto(f"{(site / 'index.html').as_uri()}?{query}#{section.get_attribute('id')}")
    section.get_by_role("button", name="Prec.").click()
    assert section.is_visible()
    assert page.input_value("[name=figure]") == "f1"


def test_a_table_is_one_tab_stop_and_arrows_reach_its_links(page):
    stops = "all => all.filter(one => one.tabIndex >= 0 && one.offsetParent).length"
    count = page.locator(".scroll, .scroll *").evaluate_all(stops)
    assert count == page.locator("table:visible").count()
    table = page.locator("article:visible").first
    table.get_by_role("button").first.focus()
    for link in table.get_by_role("link").all():
        page.keyboard.press("ArrowDown")
        assert link.evaluate("link => link === document.activeElement")


def test_rows_keep_their_names_in_sight_and_links_have_words(page, site):
    lost = """rows => rows.filter(row => {
        row.closest('.scroll').scrollLeft = 9999;
        const box = row.querySelector('th[scope=row], th span').getBoundingClientRect();
        return box.left < 0 || box.right > innerWidth;
    }).length"""
    for name in ("index.html", "algorithm-line-length.html", "dataset-siena.html"):
        page.goto((site / name).as_uri())
        assert page.locator("tbody tr:visible").evaluate_all(lost) == 0
        assert page.get_by_role("link", name=re.compile("^[^a-z]*$")).count() == 0


def test_without_javascript_every_table_shows_and_cells_lead_on(browser, site):
    page = browser.new_page(java_script_enabled=False, offline=True)
    page.goto((site / "index.html").as_uri())
    assert page.locator("table:visible").count() == page.locator("table").count()
    page.locator("article[data-method=sample]").get_by_role("link", name="line-length").click()
    assert page.locator(":target h3").inner_text().startswith("Sample scoring")
    page.close()


def test_no_table_scrolls_on_a_laptop(page, site):
    page.set_viewport_size({"width": 1300, "height": 800})
    for path in site.glob("*.html"):
        page.goto(path.as_uri())
        script = "all => all.filter(box => box.scrollWidth > box.clientWidth).length"
        assert page.locator(".scroll").evaluate_all(script) == 0, path


def test_the_card_and_the_checklist_say_what_is_known(page, site, scored):
    def answer(question):
        return page.locator(f'dt:text-is("{question}") + dd').first.inner_text()

    page.goto((site / "algorithm-line-length.html").as_uri())
    totals = score(scored[0], "line-length_siena-loso")
    cells = page.locator("table.card tr", has_text="Sensitivity").locator("td").all_inner_texts()
    found = [f"{totals[method]['sensitivity']:.3f}" for method in ("event", "sample")]
    assert cells == [found[0], "", found[1], ""]
    assert answer("Its input's rate and channels").startswith("256 Hz, 18 channels")
    assert answer("Subjects, seizures, types and hours").startswith("3 subjects, 27 min and 9 seiz")
    assert "core" in answer("Hardware")
    page.goto((site / "algorithm-early.html").as_uri())
    for question in ("Licence", "Trained on", "Hardware", "Its parameters", "Run time or energy"):
        assert answer(question) == "Not stated"


def test_every_page_fits_a_phone_and_every_link_leads_somewhere(page, site):
    links, anchors = set(), {}
    for path in site.glob("*.html"):
        page.goto(path.as_uri())
        page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
        page.evaluate(
            "Promise.all([...document.images].map(i => (i.loading = 'eager', i.decode())))"
        )
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, path
        assert "synthetic" in page.title()
        links |= set(page.locator("a, img").evaluate_all("all => all.map(a => a.href ?? a.src)"))
        anchors[path] = page.locator("[id]").evaluate_all("all => all.map(e => e.id)")
    local = [urlsplit(link) for link in links if not link.startswith("https://x.invalid/")]
    targets = {Path(unquote(link.path)) for link in local}
    assert targets == {p for p in site.rglob("*.*") if p.suffix not in ("", ".css", ".js", ".json")}
    assert all(url.fragment in anchors[Path(unquote(url.path))] for url in local if url.fragment)


def test_hostile_texts_stay_text(page, site):
    page.locator("a:visible", has_text="<script>").click()
    assert page.locator("h1").text_content() == HOSTILE
    assert page.locator("main script, [onclick], a[href^=javascript]").count() == 0
    pictures = [ElementTree.parse(path).getroot() for path in site.rglob("*.svg")]
    assert any("=<script>" in "".join(picture.itertext()) for picture in pictures)
    assert not any(node.tag.endswith("script") for picture in pictures for node in picture.iter())
    assert "\"'=<script>" in (site / "leaderboard.csv").read_text("utf-8")


def test_each_miss_and_false_alarm_is_listed(scored, site):
    [path] = site.glob("runs/on-siena*-errors.csv")
    kinds = [row["error"] for row in csv.DictReader(path.read_text().splitlines())]
    totals = score(scored[0], "on siena #1")["event"]
    assert (kinds.count("missed seizure"), kinds.count("false alarm")) == (
        totals["fn"],
        totals["fp"],
    )
    assert len(list(site.glob("runs/on-siena*.png"))) == len(set(kinds)) > 0


def test_a_private_site_has_no_eeg_and_no_names(scored, site, cli, tmp_path):
    corpus, folder = scored
    private = shutil.copytree(site, tmp_path / "site")  # nothing of an earlier site may stay
    cli("leaderboard", folder / "corpus", "--site", private, "--private")
    assert not list(private.rglob("*.png"))
    names = {*corpus.subjects["subject"], *corpus.recordings["recording_id"]}
    for where, has_names in ((site, True), (private, False)):
        text = b"".join(p.name.encode() + p.read_bytes() for p in where.rglob("*.*"))
        assert any(name.encode() in text for name in names) == has_names


def test_no_label_is_cut_off_at_a_charts_edge(browser):
    outside = """all => all.filter(text => {
        const [box, chart] = [text, text.ownerSVGElement].map(one => one.getBoundingClientRect());
        return box.left < chart.left || box.right > chart.right || box.bottom > chart.bottom;
    }).map(text => text.textContent)"""
    row = {"sensitivity": 1, "rank": 1, "label": "transformer_seizeit-loso", "f1": 1}
    row |= {"rank_best": 1, "rank_worst": 2, "subject": "aaaaazza-long"}
    drawn = [charts.ranking([row | {"fp_per_day": n}]) for n in (0, 100, 200, 2000, 20_000)]
    drawn += [charts.ranks([row] * 2), charts.subjects([row] * 7, F1)]
    drawn.append(charts.subjects_by_run([[1], [0]], [row["label"]] * 2, [row["subject"]]))
    with watched_page(browser) as page:
        page.set_content(b"".join(drawn).decode())
        assert page.locator("text").evaluate_all(outside) == []


def test_the_checklist_is_about_the_run_whatever_the_board_shows(cli, corpus, tmp_path):
    names = Corpus(corpus).recordings.filter(dataset="siena")["recording_id"]
    add_run(corpus, {name: [(100, 130)] for name in names}, algorithm="a", dataset="siena")
    cli("leaderboard", corpus, "--method", "event", "--site", tmp_path / "site", "--plots", 0)
    page = (tmp_path / "site/algorithm-a.html").read_text()
    words = " ".join(re.sub("<[^>]*>", " ", page).split())
    assert "Yes Both SzCORE scorings are reported" in words
    assert "Not stated It was not trained on the test set" in words
