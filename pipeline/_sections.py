"""The sections of a new `params.yaml` that list parameters, each with its default."""

import json
import re
import textwrap
from collections.abc import Iterable
from typing import Any

from szcorpus._parameters import OneOf, Parameter, parameters_of
from szcorpus.ingest._dataset import DatasetOption, as_group
from szcorpus.ingest._options import BadFiles, Options, SampleOptions
from szcorpus.plots._options import DisplayOptions
from szcorpus.queries._options import MethodChoice, Ranking, Strictness
from szcorpus.queries._rules import Rules
from szcorpus.runner._options import Limits, RunnerSettings
from szcorpus.website._options import SiteOptions

_GROUPS = {
    "sample": [SampleOptions],
    "ingest": [Options, BadFiles],
    "runner": [Limits, RunnerSettings],
    "scoring": [MethodChoice, Rules, Strictness],
    "site": [Ranking, SiteOptions, DisplayOptions],
}
_LEFT_OUT = {"channels", "rename", "seizure_types", "other_types", "pattern", "marker_duration"}
_LEFT_OUT |= {"marks", "type_column", "encoding", "command", "engine"}
"""These suit one dataset or one submission, and are set in its own entry."""
_WIDTH = 100
_SUGGESTED = {"band": (0.5, 70), "notch": "mains"}


def sections() -> dict[str, str]:
    return {
        section: "\n".join(
            _lines(parameter)
            for parameter in parameters_of(*groups).values()
            if parameter.name not in _LEFT_OUT
        )
        for section, groups in _GROUPS.items()
    }


def option_lines(options: Iterable[DatasetOption]) -> str:
    """Return the lines for a dataset's own options, which go into its entry."""
    return "".join(f"{_lines(one, '    ')}\n" for one in parameters_of(as_group(options)).values())


def _lines(parameter: Parameter, indent: str = "  ") -> str:
    comment = parameter.sentence()
    if parameter.unit:
        comment += f" Unit: {parameter.unit}."
    if isinstance(parameter.kind, OneOf):
        comment += f" One of {', '.join(parameter.kind.choices)}."
    if parameter.default is None and parameter.unset:
        comment += f" With null: {parameter.unset}."
    setting = (
        f"{indent}{parameter.name}: {as_yaml(_SUGGESTED.get(parameter.name, parameter.default))}"
    )
    if len(line := f"{setting:<26} # {comment}") <= _WIDTH:
        return line
    above = textwrap.fill(
        comment, _WIDTH, initial_indent=f"{indent}# ", subsequent_indent=f"{indent}# "
    )
    return f"{above}\n{setting}"


def as_yaml(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(as_yaml, value))}]"
    is_word = isinstance(value, str) and re.fullmatch(r"[A-Za-z][\w./-]*", value)
    if is_word and value.lower() not in ("true", "false", "null"):
        return str(value)
    return json.dumps(value).removesuffix(".0")
