"""Commands that make and check splits."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from typer import Argument, Option

from szcorpus._errors import counted
from szcorpus.cli._options import CorpusPath, CorpusVersion, Format, given, number, with_flags
from szcorpus.cli._output import figure, harmless, print_data, print_table, say, tell

MOST_LINES = 40


def _names(text: str) -> Any:
    return Annotated[list[str] | None, Option(metavar="NAMES", help=text)]


SETTINGS = {
    "folds": Annotated[int | None, Option(help="kfold: how many. [default: 5]")],
    "train": _names("cross: the datasets to train on. fixed: the subjects."),
    "test": _names("cross: the datasets to test on. fixed: the subjects."),
    "validation": Annotated[
        bool | None, Option("--validation", help="Take a validation role from the training side.")
    ],
    "validation_share": number("Of the training subjects. [default: 0.2]", "SHARE"),
    "validation_subjects": _names("fixed: the subjects to validate on."),
    "min_seizures": Annotated[
        int | None, Option(help="Personalized: seizures needed. [default: 3 for tscv, else 2]")
    ],
    "min_hours": number("Personalized: time needed. [default: 1.5 for tscv, else 0]", "HOURS"),
    "initial_hours": number("tscv: the first training set. [default: 5]", "HOURS"),
    "step_hours": number("tscv: each test. [default: 1]", "HOURS"),
    "window": number("tscv: train on just this much before each test.", "HOURS"),
    "background_ratio": number("Keep the seizures and N times as much background.", "N"),
    "background_roles": _names("The roles that the ratio thins. [default: train]"),
    "seed": Annotated[int | None, Option(help="For every random choice. [default: 0]")],
    "file": Annotated[str | None, Option(metavar="CSV", help="custom: your own spans.")],
}


@with_flags(SETTINGS)
def split(
    corpus: CorpusPath,
    scheme: Annotated[
        str,
        Argument(
            metavar="SCHEME",
            help="loso, kfold, fixed, cross, tscv, seizure-to-seizure, leave-one-seizure-out "
            "or custom.",
        ),
    ],
    dataset: Annotated[
        list[str] | None,
        Option(metavar="NAMES", help="The dataset to split. kfold and loso can pool several."),
    ] = None,
    name: Annotated[str | None, Option(help="The split's name. [default: DATASET-SCHEME]")] = None,
    form: Format = "table",
    **flags: Any,
) -> None:
    """Make and store folds of training and test spans."""
    from szcorpus.queries import make_split

    summary = make_split(corpus, scheme, dataset=dataset or None, name=name, **given(flags))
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
    print_table(
        [
            "fold",
            *(title for role in roles for title in (f"{role}\nsubj.", "\nhours", "\nseiz.")),
        ],
        (
            [str(fold), *(figure(by_role.get(r, {}).get(size), 2) for r in roles for size in sizes)]
            for fold, by_role in list(folds.items())[:MOST_LINES]
        ),
        texts=0,
    )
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


def audit(
    corpus: CorpusVersion,
    name: Annotated[str, Argument(metavar="SPLIT", help="A stored split, or a CSV of spans.")],
    scenario: Annotated[
        Literal["personalized", "subject-independent", "cross-dataset"] | None,
        Option(help="What the split claims. [default: personalized if each fold has one person]"),
    ] = None,
    form: Format = "table",
) -> None:
    """Look for leaks in a split."""
    from szcorpus.queries import audit as find_leaks

    leaks = find_leaks(corpus, name, scenario=scenario)
    if form != "table":
        print_data(leaks.columns, leaks.rows(), form)
    elif leaks.is_empty():
        print(harmless(f"{name}: no leaks"))
        if scenario is None and Path(name).is_file():
            tell("Folds that each have one person were judged as personalized; see --scenario.")
    else:
        for leak, fold, message in leaks.rows():
            print(harmless(f"{leak}: {'' if fold is None else f'fold {fold}: '}{message}"))
    if len(leaks):
        tell(f"error: {name} has {counted(len(leaks), 'leak')}")
        raise typer.Exit(1)
