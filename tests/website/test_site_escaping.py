"""What a submitter writes is text on the site's pages, and never markup."""

from html.parser import HTMLParser

from szcorpus import Corpus
from szcorpus.queries import add_run


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.names = set()
        """Of its elements and their attributes."""
        self.text = ""
        self.feed(path.read_text("utf-8"))
        self.close()

    def handle_starttag(self, tag, attrs):
        self.names |= {tag, *(name for name, _ in attrs)}

    def handle_data(self, data):
        self.text += data


def markup(field):
    """It would leave a quoted attribute, add one, and open an element."""
    return f'{field}" planted="1"><planted>&amp;</planted>'


def test_markup_in_a_name_or_a_card_stays_text(cli, corpus, tmp_path):
    site = tmp_path / "site"
    names = Corpus(corpus).recordings.filter(dataset="siena")["recording_id"]
    found = {name: [(100, 130)] for name in names}
    card = {field: markup(field) for field in ("authors", "abstract")}
    add_run(corpus, found, algorithm=markup("name"), dataset="siena", card=card)
    cli("leaderboard", corpus, "--site", site, "--plots", 0)
    for path in site.glob("*.html"):
        assert "planted" not in Page(path).names, path.name
    assert markup("name") in Page(site / "index.html").text
    [own] = site.glob("algorithm-*.html")
    for field in ("name", *card):
        assert markup(field) in Page(own).text
