"""Arguments that several commands share, and the flags that are made from parameters."""

import inspect
from collections.abc import Callable, Collection
from functools import wraps
from typing import Annotated, Any, Literal

from typer import Argument, Option

from szcorpus._parameters import Flag, Function, Number, OneOf, Parameter, parameters_of


def argument(metavar: str, help_text: str) -> Any:
    return Argument(metavar=metavar, help=help_text)


def option(metavar: str, help_text: str) -> Any:
    return Option(metavar=metavar, help=help_text)


CorpusPath = Annotated[str, argument("CORPUS", "The corpus, such as data/corpus.")]
CorpusVersion = Annotated[
    str, argument("CORPUS", "The corpus, or a version of it such as data/corpus@v1.")
]
Format = Annotated[Literal["table", "csv", "json"], Option("--format", help="How to print.")]
FromDatasets = Callable[[str | None], tuple[type, str]]
"""Takes the dataset that the user named, and returns more flags and a paragraph for the help.

It imports the dataset modules, so it is called only for the command that is run.
"""


def with_flags(
    *groups: type, required: Collection[str] = (), from_datasets: FromDatasets | None = None
) -> Callable[[Function], Function]:
    """Give a command a flag for each parameter of these groups.

    Those that the user gives arrive in the command's `**options`, ready for the Python function.
    """

    def decorate(command: Function) -> Function:
        vars(command).update(groups=groups, required=required, from_datasets=from_datasets)
        return command

    return decorate


def for_typer(command: Callable[..., None], dataset: str | None = None) -> Callable[..., None]:
    """Return the command with its groups' flags in its signature, where typer reads them."""
    declared = parameters_of(*getattr(command, "groups", ()))
    help_text = inspect.getdoc(command)
    if from_datasets := getattr(command, "from_datasets", None):
        group, paragraph = from_datasets(dataset)
        declared |= parameters_of(group)
        help_text = f"{help_text}\n\n{paragraph}"

    @wraps(command)
    def call(**values: Any) -> None:
        arguments = {name: value for name, value in values.items() if name not in declared}
        options = {
            name: parameter.kind.from_flag(name, values[name])
            for name, parameter in declared.items()
            if values[name] is not None
        }
        command(**arguments, **{name: value for name, value in options.items() if value != []})

    signature = inspect.signature(command).parameters.values()
    arguments = [one for one in signature if one.kind != one.VAR_KEYWORD]
    for name, parameter in declared.items():
        default = inspect.Parameter.empty if name in vars(command)["required"] else None
        kind = inspect.Parameter.KEYWORD_ONLY
        arguments.append(
            inspect.Parameter(name, kind, default=default, annotation=_flag(parameter))
        )
    call.__doc__ = help_text
    vars(call)["__signature__"] = inspect.Signature(arguments)
    call.__annotations__ = {one.name: one.annotation for one in arguments}
    return call


def _flag(parameter: Parameter) -> Any:
    kind = parameter.kind
    flag_type: Any = Literal[*kind.choices] if isinstance(kind, OneOf) else kind.flag_type
    metavar = parameter.metavar or kind.metavar
    if isinstance(kind, Number) and parameter.unit:
        metavar = "SECONDS" if parameter.unit == "s" else parameter.unit.upper()
    text = parameter.sentence()
    if default := parameter.shown_default():
        text += f" [default: {default}]"
    if limits := kind.limits():
        text += f" [{limits.removeprefix('of ').removeprefix('from ')}]"
    name = parameter.flag or f"--{parameter.name.replace('_', '-')}"
    if parameter.default is True and not parameter.flag:
        name += f"/--no-{name[2:]}"
    flag = Option(name, metavar=metavar, help=text, show_default=not isinstance(kind, Flag))
    return Annotated[flag_type | None, flag]
