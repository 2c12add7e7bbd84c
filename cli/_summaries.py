"""What a command and its stage both print. It is apart from typer, which would slow a stage."""

from typing import Any

from szcorpus._errors import counted
from szcorpus.cli._output import figure, print_table, say

MOST_LINES = 40


def print_amended(done: Any) -> None:
    if done.corrections or done.taken_back:
        corrections = counted(done.corrections, "correction")
        changes = f"{done.added:,} new, {done.taken_back:,} taken back"
        say(f"{done.dataset}: {corrections} ({changes}); {counted(done.seizures, 'seizure')} now.")
    if done.people:
        attributes = f"; the attributes are {', '.join(done.attributes)}" if done.attributes else ""
        say(f"{done.dataset}: metadata of {counted(done.people, 'person', 'people')}{attributes}.")
    if done.about:
        say(f"{done.dataset}: its description has {', '.join(done.about)}.")
    if done.about_taken_back:
        say(f"{done.dataset}: its description is taken back.")
    if done.out_of_reach:
        people = counted(done.withdrawn, "person", "people")
        say(f"{done.dataset}: withdrew {people}. These places are out of this command's reach:")
        for place, steps in done.out_of_reach.items():
            say(f"- {place}: {steps}", "  ")


def print_preprocessed(name: str, done: Any) -> None:
    say(
        f"{name}: {counted(done.recordings, 'recording')} of {', '.join(done.datasets)}, "
        f"{done.hours:,.1f} h; {done.written:,} written, {done.kept:,} unchanged"
    )


def print_exported(out: str, done: Any) -> None:
    signals = f"; {counted(done.edf_written, 'EDF file')} written, {done.edf_kept:,} unchanged"
    tail = signals if done.edf_written or done.edf_kept else ""
    say(f"{out}: {counted(done.recordings, 'recording')}, {done.hours:,.1f} h{tail}")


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
    for remark in split_remarks(summary, MOST_LINES):
        say(remark)


def split_remarks(summary: Any, most: int) -> list[str]:
    remarks = [f"Left out {who}: {why}" for who, why in summary.left_out.items()]
    if len(remarks) > most:
        remarks[most:] = [f"... and {len(remarks) - most} more; the split's manifest.json has all"]
    return remarks + [f"Beware: this split {caveat}." for caveat in summary.caveats]
