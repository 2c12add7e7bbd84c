"""`szcorpus score`."""

import json
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

from szcorpus._errors import UsageError, warn
from szcorpus.cli import _score_tables as tables
from szcorpus.cli._options import READING, RULES, Format, Methods, Strict, given, listed, with_flags
from szcorpus.cli._output import SYNTHETIC, print_data


@with_flags(RULES, READING)
def score(
    reference: Annotated[
        str, Argument(metavar="REF", help="A BIDS tree, folder, list, file, table or corpus.")
    ],
    hypothesis: Annotated[
        str, Argument(metavar="HYP", help="A tree, folder, list, file, table or stored run.")
    ],
    dataset: Annotated[str | None, Option(help="With a corpus: its dataset.")] = None,
    split: Annotated[str | None, Option(help="With a corpus: score this split's tests.")] = None,
    per_fold: Annotated[
        bool, Option("--per-fold", help="Score folds apart, and average folds, not subjects.")
    ] = False,
    methods: Methods = None,
    by: Annotated[
        Literal["dataset", "subject", "recording"], Option(help="A row for each.")
    ] = "dataset",
    verdicts: Annotated[
        bool, Option("--verdicts", help="List each event as found, missed, true or false.")
    ] = False,
    det: Annotated[bool, Option("--det", help="List the totals at each confidence.")] = False,
    sensitivity_at: Annotated[
        float | None,
        Option(metavar="RATE", help="Show the best sensitivity within RATE false alarms a day."),
    ] = None,
    form: Format = "table",
    output: Annotated[
        Path | None, Option(metavar="FILE", help="Also write szcore-evaluation's JSON there.")
    ] = None,
    strict: Strict = False,
    reference_type_column: Annotated[
        str | None, Option(metavar="NAME", help="As --type-column, for REF.")
    ] = None,
    fold: Annotated[int | None, Option(help="With a split: only this fold.")] = None,
    role: Annotated[
        Literal["train", "validation", "test"], Option(help="With a split: the spans to score.")
    ] = "test",
    **flags: Any,
) -> None:
    """Score a hypothesis against a reference."""
    from szcorpus._system.files import write_file
    from szcorpus.queries._scoring.results import reports_of
    from szcorpus.queries._scoring.rules import SZCORE
    from szcorpus.queries._scoring.score import score as compare
    from szcorpus.queries._sql import as_table

    if sum((by != "dataset", verdicts, det, sensitivity_at is not None)) > 1:
        raise UsageError("choose one of --by, --verdicts, --det and --sensitivity-at")
    scores = compare(
        reference,
        hypothesis,
        methods=[*(listed(methods) or SZCORE), *(SZCORE if output else ())],
        dataset=dataset,
        split=split,
        fold=fold,
        role=role,
        per_fold=per_fold,
        strict=strict,
        reference_type_column=reference_type_column,
        **given(flags),
    )
    if output:
        write_file(output, json.dumps(scores.to_szcore(), indent=2).encode() + b"\n")
    reports = reports_of(scores)
    if det or sensitivity_at is not None:
        result = reports.curve("det" if det else "operating_point", sensitivity_at or 0)
        show = tables.curve
    elif verdicts:
        result = reports.table("verdicts")
        show = tables.verdicts
    elif by != "dataset":
        result = reports.table(f"per_{by}")
        show = tables.breakdown
    else:
        result = reports.table("totals")
        show = tables.fold_totals if per_fold else tables.totals
    columns, rows = as_table(result)
    if form == "table":
        show([dict(zip(columns, row, strict=True)) for row in rows])
    else:
        print_data(columns, rows, form)
    if reports.synthetic and form == "table":
        print(f"\n{SYNTHETIC}")
    elif reports.synthetic:
        warn(SYNTHETIC)
