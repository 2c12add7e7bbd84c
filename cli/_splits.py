"""Commands that make and check splits."""

from pathlib import Path
from typing import Annotated, Any

import szcorpus as sz
from szcorpus._errors import SzcorpusError, counted
from szcorpus.cli._options import CorpusPath, CorpusVersion, Format, argument, with_flags
from szcorpus.cli._output import harmless, print_data, tell
from szcorpus.cli._summaries import print_split, split_remarks
from szcorpus.queries._options import AuditOptions, SplitOptions
from szcorpus.queries._schemes import SCENARIOS, SplitSettings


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
    for remark in split_remarks(summary, len(summary.left_out)):
        tell(f"warning: {remark}")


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
