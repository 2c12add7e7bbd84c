"""Commands that make and check splits."""

from pathlib import Path
from typing import Annotated, Any

import szcorpus as sz
from szcorpus._errors import SzcorpusError, counted
from szcorpus.cli._options import CorpusPath, CorpusVersion, Format, argument, with_flags
from szcorpus.cli._output import figure, harmless, print_data, print_table, say, tell
from szcorpus.queries._options import AuditOptions, SplitOptions
from szcorpus.queries._schemes import SCENARIOS, SplitSettings

MOST_LINES = 40


@with_flags(SplitOptions, SplitSettings)
def split(
    corpus: CorpusPath,
    scheme: Annotated[str, argument("SCHEME", f"One of {', '.join(SCENARIOS)}.")],
    form: Format = "table",
    **options: Any,
) -> None:
    """Make and store folds of training and test spans."""
    summary = sz.make_split(corpus, scheme, **options)
    if form == "table":
        print_split(summary)
        return
    print_data(summary.folds.columns, summary.folds.rows(), form)
    for remark in _remarks(summary, len(summary.left_out)):
        tell(f"warning: {remark}")


def print_split(summary: Any) -> None:
    folds: dict[int, dict[str, Any]] = {}
    for row in summary.folds.to_dicts():
        folds.setdefault(row["fold"], {})[row["role"]] = row
    roles = [role for role in ("train", "validation", "test") if role in summary.folds["role"]]
    sizes = ("subjects", "hours", "seizures")
    say(f"{summary.name}: {counted(len(folds), 'fold')}, {summary.scenario}")
    titles = [title for role in roles for title in (f"{role}\nsubj.", "\nhours", "\nseiz.")]
    rows = []
    for fold, by_role in list(folds.items())[:MOST_LINES]:
        cells = [figure(by_role.get(role, {}).get(size), 2) for role in roles for size in sizes]
        rows.append([str(fold), *cells])
    print_table(["fold", *titles], rows, texts=0)
    if len(folds) > MOST_LINES:
        print(f"... and {counted(len(folds) - MOST_LINES, 'more fold')}; --format csv lists all")
    tests = summary.folds.filter(role="test")
    seizures = counted(tests["seizures"].sum(), "seizure")
    print(f"Tested in all: {tests['hours'].sum():,.2f} h, {seizures}")
    for remark in _remarks(summary, MOST_LINES):
        say(remark)


def _remarks(summary: Any, most: int) -> list[str]:
    remarks = [f"Left out {who}: {why}" for who, why in summary.left_out.items()]
    if len(remarks) > most:
        remarks[most:] = [f"... and {len(remarks) - most} more; the split's manifest.json has all"]
    return remarks + [f"Beware: this split {caveat}." for caveat in summary.caveats]


@with_flags(AuditOptions)
def audit(
    corpus: CorpusVersion,
    name: Annotated[str, argument("SPLIT", "A stored split, or a CSV of spans.")],
    form: Format = "table",
    **options: Any,
) -> None:
    """Look for leaks in a split."""
    leaks = sz.audit(corpus, name, **options)
    if form != "table":
        print_data(leaks.columns, leaks.rows(), form)
    elif leaks.is_empty():
        print(harmless(f"{name}: no leaks"))
        if "scenario" not in options and Path(name).is_file():
            tell("Folds that each have one person were judged as personalized; see --scenario.")
    else:
        for leak, fold, message in leaks.rows():
            print(harmless(f"{leak}: {'' if fold is None else f'fold {fold}: '}{message}"))
    if len(leaks):
        raise SzcorpusError(f"{name} has {counted(len(leaks), 'leak')}")
