"""Arguments and flags that several commands share."""

import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, TypeVar

from typer import Argument, Option

from szcorpus._text.decoding import as_list

CommandFunction = TypeVar("CommandFunction", bound=Callable[..., None])

CorpusPath = Annotated[str, Argument(metavar="CORPUS", help="The corpus, such as data/corpus.")]
CorpusVersion = Annotated[
    str, Argument(metavar="CORPUS", help="The corpus or a version of it, as data/corpus@v1.")
]
Format = Annotated[Literal["table", "csv", "json"], Option("--format", help="How to print.")]
Jobs = Annotated[int | None, Option(min=1, help="Files at a time. [default: all cores]")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Methods = Annotated[
    list[str] | None,
    Option(
        "--method",
        metavar="NAMES",
        help="event, sample, ovlp, epch, taes, dpal, atwv or all, joined by commas. "
        "[default: event,sample]",
    ),
]
Strict = Annotated[
    bool, Option("--strict", help="Fail where files, rows or events would be ignored or cut.")
]
RunName = Annotated[
    str | None,
    Option(
        "--name",
        help="The run's name. [default: ALGORITHM_DATASET_SPLIT, with the dataset named once]",
    ),
]
Overwrite = Annotated[
    bool, Option("--overwrite", help="Write into a folder that this command did not make.")
]
Replace = Annotated[bool, Option("--replace", help="Replace a run of the same name.")]
DisplayBand = Annotated[
    str | None,
    Option("--band", metavar="LOW,HIGH", help="Show the EEG in this band, such as 0.5,70."),
]
DisplayNotch = Annotated[
    list[str] | None,
    Option("--notch", metavar="HZ,...|mains", help="Show the EEG without these frequencies."),
]


def number(text: str, metavar: str = "SECONDS") -> Any:
    return Annotated[float | None, Option(metavar=metavar, help=text)]


RULES = {
    "grid": Annotated[
        Literal["floor", "majority", "none"] | None,
        Option(help="event, sample: how times become samples. [default: floor]"),
    ],
    "sample_rate": number("event, sample: the grid's rate. [default: 1]", "HZ"),
    "merge_gap": number("event: merge events less than this apart. [default: 90]"),
    "max_duration": number("event: cut events longer than this. [default: 300]"),
    "tolerance_before": number("event: widen a seizure's start by this. [default: 30]"),
    "tolerance_after": number("event: widen a seizure's end by this. [default: 60]"),
    "min_overlap": number("event: share of that window to exceed. [default: 0]", "SHARE"),
    "epoch": number("epch: the epoch's length. [default: 0.25]"),
    "beta": number("atwv: the weight of a false alarm. [default: 999.9]", "NUMBER"),
    "atwv_tolerance": number("atwv: widen a seizure's ends by this. [default: 0]"),
    "duration_tolerance": number("How far a hypothesis's duration may be off. [default: 0]"),
    "pooled": Annotated[
        bool | None,
        Option(
            "--pooled/--per-subject",
            help="Sum over subjects, or average. [default: average event and sample, sum others]",
        ),
    ],
}
READING = {
    "seizure_types": Annotated[
        list[str] | None,
        Option("--seizure-type", metavar="TYPES", help="More event types that are seizures."),
    ],
    "other_types": Annotated[
        list[str] | None,
        Option("--other-type", metavar="TYPES", help="More event types that are not."),
    ],
    "type_column": Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="The column of HYP that says which rows are seizures: with types, flags or "
            "probabilities. `none` takes every row.",
        ),
    ],
    "threshold": number(
        "The least probability of a seizure, or logit in a table. [default: 0.5]",
        "NUMBER",
    ),
    "channels": number("Channels that the detector used, for Neureka. [default: 19]", "NUMBER"),
}


def with_flags(*groups: Mapping[str, Any]) -> Callable[[CommandFunction], CommandFunction]:
    """Give a command these flags too. They arrive in its `**flags`, as None where not given."""

    def decorate(command: CommandFunction) -> CommandFunction:
        added = {name: annotation for group in groups for name, annotation in group.items()}
        declared = inspect.signature(command).parameters.values()
        parameters = [p for p in declared if p.kind != p.VAR_KEYWORD and p.name not in added]
        only = inspect.Parameter.KEYWORD_ONLY
        parameters += (
            inspect.Parameter(k, only, default=None, annotation=v) for k, v in added.items()
        )
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return command

    return decorate


def listed(values: list[str] | None) -> list[str]:
    """A flag's values, whether it was repeated or they were joined by commas."""
    return as_list(",".join(values or ()))


def given(flags: Mapping[str, Any]) -> dict[str, Any]:
    return {k: listed(v) if isinstance(v, list) else v for k, v in flags.items() if v is not None}
