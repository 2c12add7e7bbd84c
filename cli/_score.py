"""`szcorpus score`."""

import json
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Option

import szcorpus as sz
from szcorpus._errors import UsageError, warn
from szcorpus.cli import _score_tables as tables
from szcorpus.cli._options import Format, argument, option, with_flags
from szcorpus.cli._output import SYNTHETIC, print_data
from szcorpus.queries._options import HypothesisOptions, MethodChoice, ScoreOptions, Strictness
from szcorpus.queries._rules import SZCORE, Rules


@with_flags(ScoreOptions, HypothesisOptions, MethodChoice, Strictness, Rules)
def score(
    reference: Annotated[str, argument("REF", "A BIDS tree, folder, list, file, table or corpus.")],
    hypothesis: Annotated[str, argument("HYP", "A tree, folder, list, file, table or stored run.")],
    by: Annotated[
        Literal["dataset", "subject", "recording"], Option(help="Show a row for each of these.")
    ] = "dataset",
    verdicts: Annotated[
        bool, Option("--verdicts", help="List each event as found, missed, true or false.")
    ] = False,
    det: Annotated[bool, Option("--det", help="List the totals at each confidence.")] = False,
    sensitivity_at: Annotated[
        float | None, option("RATE", "Show the best sensitivity within RATE false alarms a day.")
    ] = None,
    form: Format = "table",
    output: Annotated[
        Path | None, option("FILE", "Also write szcore-evaluation's JSON to this file.")
    ] = None,
    **options: Any,
) -> None:
    """Score a hypothesis against a reference."""
    from szcorpus._system.files import write_file
    from szcorpus.queries._scoring.results import reports_of
    from szcorpus.queries._sql import as_table

    if sum((by != "dataset", verdicts, det, sensitivity_at is not None)) > 1:
        raise UsageError("choose one of --by, --verdicts, --det and --sensitivity-at")
    if output:
        options["methods"] = [*options.get("methods", ()), *SZCORE]
    scores = sz.score(reference, hypothesis, **options)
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
        show = partial(tables.totals, group="fold" if options.get("per_fold") else "subject")
    columns, rows = as_table(result)
    if form == "table":
        show([dict(zip(columns, row, strict=True)) for row in rows])
    else:
        print_data(columns, rows, form)
    if reports.synthetic and form == "table":
        print(f"\n{SYNTHETIC}")
    elif reports.synthetic:
        warn(SYNTHETIC)
