"""Tables with notes, printed for a terminal, in Markdown or in LaTeX. Every cell stays text."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from szcorpus.cli._output import harmless, print_table, say

_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # at the start of a row, it would be an argument of the line break
    "]": "{]}",
    "*": "{*}",
    "±": r"$\pm$",
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
}


class Listing(NamedTuple):
    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    texts: int
    """The number of text columns, which come before the columns of numbers."""


def print_listings(listings: Iterable[Listing], notes: Iterable[str], form: str) -> None:
    for listing in listings:
        if form == "table":
            print(harmless(listing.title))
            print_table(listing.headers, listing.rows, listing.texts)
        else:
            print(*(_markdown if form == "markdown" else _latex)(listing), sep="\n")
        print()
    for note in notes:
        if form == "table":
            say(note)
        else:
            print(f"{_as_markdown(note) if form == 'markdown' else _as_latex(note)}\n")


def _one_line(text: str) -> str:
    return harmless(" ".join(text.split()))


def _as_markdown(text: str) -> str:
    """Escape Markdown, and also what GitHub would turn into links, mathematics or emoji."""
    escaped = re.sub(r"[\\`*_\[\]|~$#!@]|:(?=\S)|(?<=www)\.", r"\\\g<0>", _one_line(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _markdown(listing: Listing) -> list[str]:
    def line(cells: Sequence[str]) -> str:
        return f"| {' | '.join(map(_as_markdown, cells))} |"

    numbers = len(listing.headers) - listing.texts
    rule = "|" + "---|" * listing.texts + "---:|" * numbers
    title = f"**{_as_markdown(listing.title)}**"
    return [title, "", line(listing.headers), rule, *map(line, listing.rows)]


def _as_latex(text: str) -> str:
    escaped = "".join(_LATEX.get(letter, letter) for letter in _one_line(text))
    return re.sub(r"-(?=-)", "-{}", escaped)


def _latex(listing: Listing) -> list[str]:
    """Return the lines of a LaTeX table that needs no package."""

    def line(cells: Sequence[str]) -> str:
        return " & ".join(map(_as_latex, cells)) + r" \\"

    columns = "l" * listing.texts + "r" * (len(listing.headers) - listing.texts)
    return [
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{_as_latex(listing.title)}}}",
        rf"\begin{{tabular}}{{{columns}}}",
        *(r"\hline", line(listing.headers), r"\hline", *map(line, listing.rows), r"\hline"),
        r"\end{tabular}",
        r"\end{table}",
    ]
